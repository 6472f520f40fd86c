# ∂ₜρ + div( ρ v(x, y) + ρ H(ρ − 1) I ) = 0,   I = −ε ∇(η ∗ ρ) / √(1 + |∇(η ∗ ρ)|²)
#
# The form of Göttlich et al., with H(s) = atan(50s)/π + 1/2. Parts ride a belt to the right, a
# deflector turns v along itself, and they push each other away where they are packed. The geometry
# and the parameters are our own choice.
title: A conveyor belt with two flux terms
parameters:
  r: 0.1
  epsilon: 2
domain:
  x: [0, 2]
  y: [0, 1]
boundary:
  x: [wall, outflow]
  y: wall
obstacle: x - y > 1.05 and y < 0.55 and x < 1.7
kernels:
  eta:
    formula: max(0, 1 - (x^2 + y^2)/r^2)^3
    support: {x: [-r, r], y: [-r, r]}
    normalize: true
fields:
  turned: x - y > 0.97 and y < 0.6 and x < 1.7
define:
  slope_x: diff(conv(eta, rho), x)
  slope_y: diff(conv(eta, rho), y)
  push: epsilon/sqrt(1 + slope_x^2 + slope_y^2)
components:
  rho:
    initial: 0.6*(0.1 < x < 0.9)*(0.1 < y < 0.7)
    fluxes:
      - velocity: {x: 1 - turned*0.8, y: turned*0.8}
      - flux: u*(atan(50*(u - 1))/pi + 1/2)
        velocity: {x: -push*slope_x, y: -push*slope_y}
time:
  end: 1
  outputs: {every: 0.05}
scheme:
  flux: godunov
  lambda: 1/80
mesh:
  dx: 0.025
  levels: 3
figures:
  belt:
    show: min(rho, 2)  # The cells along the deflector hold more.
    times: [0.5, 1]
    width: page
