# ∂ₜρ + div( min(ρ, 2 − ρ) · (v(x, y) − ε H(η ∗ ρ) ∇(η ∗ ρ) / √(1 + |∇(η ∗ ρ)|²)) ) = 0
#
# conveyor-belt.yaml, with the gradient from η alone. Centred differences stand in for the kernel's
# own gradient, so the numbers differ a little. The parameters are our own choice.
title: The conveyor belt, from its kernel alone
parameters:
  r: 0.1
  epsilon: 0.8
domain:
  x: [0, 2]
  y: [0, 1]
boundary:
  x: [zero, outflow]
  y: wall
kernels:
  eta:
    formula: max(0, 1 - hypot(x, y)/r)^4*(1 + 4*hypot(x, y)/r)
    support: {x: [-r, r], y: [-r, r]}
    normalize: true
define:
  blocked: (1 + tanh(20*(x - y - 1)))*(1 + tanh(20*(0.6 - y)))/4
  c: conv(eta, rho)
  push: epsilon*(1 + tanh(8*(c - 1)))/2/hypot(1, diff(c, x), diff(c, y))
components:
  rho:
    initial: 0.6*(0.1 < x < 0.9)*(0.1 < y < 0.7)
    flux: min(u, 2 - u)
    velocity:
      x: 1 - 1.5*blocked - push*diff(c, x)
      y: 1.5*blocked - push*diff(c, y)
time:
  end: 1
  outputs: {every: 0.05}
scheme:
  flux: godunov
  kernel_quadrature: point
mesh:
  dx: 0.025
  levels: 3
