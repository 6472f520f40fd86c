# ∂ₜρ + div( min(ρ, 2 − ρ) · (v(x, y) − ε H(η ∗ ρ) ∇(η ∗ ρ) / √(1 + |∇(η ∗ ρ)|²)) ) = 0
#
# Parts ride a belt to the right. A slanting deflector turns v along itself, and parts push each
# other away where they are packed, which H switches on. They jam at ρ = 2.
# The parameters are our own choice.
title: A conveyor belt with a deflector
parameters:
  r: 0.1
  epsilon: 0.8
domain:
  x: [0, 2]
  y: [0, 1]
boundary:
  x: [zero, outflow]
  y: wall
define:
  # η is Wendland's bump, with integral 1, and slope·(x, y) is its gradient.
  s: min(1, sqrt(x^2 + y^2)/r)
  slope: -140/(pi*r^4)*(1 - s)^3
  # 1 in the deflector, which stands behind the line x − y = 1 up to y = 0.6, and 0 on the belt.
  blocked: (1 + tanh(20*(x - y - 1)))*(1 + tanh(20*(0.6 - y)))/4
  packed: (1 + tanh(8*(conv(eta, rho) - 1)))/2
  push: epsilon*packed/sqrt(1 + conv(eta_x, rho)^2 + conv(eta_y, rho)^2)
kernels:
  eta:
    formula: (1 - s)^4*(1 + 4*s)
    support: {x: [-r, r], y: [-r, r]}
    normalize: true
  eta_x:
    formula: slope*x
    support: {x: [-r, r], y: [-r, r]}
  eta_y:
    formula: slope*y
    support: {x: [-r, r], y: [-r, r]}
components:
  rho:
    initial: 0.6*(0.1 < x < 0.9)*(0.1 < y < 0.7)
    flux: min(u, 2 - u)
    velocity:
      x: 1 - 1.5*blocked - push*conv(eta_x, rho)
      y: 1.5*blocked - push*conv(eta_y, rho)
time:
  end: 1
  outputs: {every: 0.05}
scheme:
  flux: godunov
  kernel_quadrature: point
mesh:
  dx: 0.025
  levels: 3
