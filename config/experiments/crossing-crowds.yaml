# ∂ₜρᵢ + div( ρᵢ(1 − ρᵢ) · (dᵢ − ε ∇cᵢ / √(1 + |∇cᵢ|²)) ) = 0,   cᵢ = η ∗ (ρⱼ + ρᵢ/3),  j ≠ i
#
# Two crowds walk through each other in a corridor, in the directions d = (±1, 0), and each swerves
# from the other, and less so from its own. The parameters are our own choice.
title: Two crowds cross and form lanes
parameters:
  r: 0.25
  epsilon: 0.6
domain:
  x: [0, 4]
  y: [-1, 1]
boundary:
  x: periodic
  y: wall
define:
  # η = 5/(πr²) · bump⁴ has integral 1, and slope·(x, y) is its gradient.
  bump: max(0, 1 - (x^2 + y^2)/r^2)
  slope: -40/(pi*r^4)*bump^3
  east_x: conv(eta_x, west + east/3)
  east_y: conv(eta_y, west + east/3)
  west_x: conv(eta_x, east + west/3)
  west_y: conv(eta_y, east + west/3)
kernels:
  eta_x:
    formula: slope*x
    support: {x: [-r, r], y: [-r, r]}
  eta_y:
    formula: slope*y
    support: {x: [-r, r], y: [-r, r]}
components:
  east:
    initial: 0.4*(0.2 < x < 1.8)*(-0.8 < y < 0.7)
    flux: u*(1 - u)
    velocity:
      x: 1 - epsilon*east_x/sqrt(1 + east_x^2 + east_y^2)
      y: -epsilon*east_y/sqrt(1 + east_x^2 + east_y^2)
  west:
    initial: 0.4*(2.2 < x < 3.8)*(-0.7 < y < 0.8)
    flux: u*(1 - u)
    velocity:
      x: -1 - epsilon*west_x/sqrt(1 + west_x^2 + west_y^2)
      y: -epsilon*west_y/sqrt(1 + west_x^2 + west_y^2)
time:
  end: 3
  outputs: {every: 0.1}
scheme:
  flux: godunov
mesh:
  dx: 0.0625
  levels: 3
