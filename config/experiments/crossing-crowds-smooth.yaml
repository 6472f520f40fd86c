# ∂ₜρᵢ + div( ρᵢ(1 − ρᵢ) · (dᵢ − ε ∇cᵢ / √(1 + |∇cᵢ|²)) ) = D Δρᵢ,   cᵢ = η ∗ (ρⱼ + ρᵢ/3),  j ≠ i
#
# The crossing crowds in a setting that converges. A little diffusion gives the lanes a width of
# their own, and the crowds start side by side in part, so that the data and not the mesh decide
# where the lanes lie. The parameters are our own choice.
title: Two crowds cross, in lanes that converge
parameters:
  r: 0.25
  epsilon: 0.6
domain:
  x: [0, 4]
  y: [-1, 1]
boundary:
  x: periodic
  y: wall
kernels:
  eta:
    formula: max(0, 1 - (x^2 + y^2)/r^2)^4
    support: {x: [-r, r], y: [-r, r]}
    normalize: true
define:
  east_x: diff(conv(eta, west + east/3), x)
  east_y: diff(conv(eta, west + east/3), y)
  west_x: diff(conv(eta, east + west/3), x)
  west_y: diff(conv(eta, east + west/3), y)
components:
  east:
    initial: 0.4*exp(-((x - 1)/0.7)^4 - ((y + 0.2)/0.6)^4)*(1 + 0.3*cos(2*pi*y))
    flux: u*(1 - u)
    velocity:
      x: 1 - epsilon*east_x/hypot(1, east_x, east_y)
      y: -epsilon*east_y/hypot(1, east_x, east_y)
    diffusion: 0.01
  west:
    initial: 0.4*exp(-((x - 3)/0.7)^4 - ((y - 0.2)/0.6)^4)*(1 - 0.3*cos(2*pi*y))
    flux: u*(1 - u)
    velocity:
      x: -1 - epsilon*west_x/hypot(1, west_x, west_y)
      y: -epsilon*west_y/hypot(1, west_x, west_y)
    diffusion: 0.01
time:
  end: 2.5
  outputs: {every: 0.1}
scheme:
  flux: godunov
  order: 2
  lambda: 0.2
mesh:
  dx: 0.0625
  levels: 3
study:
  difference: averaged
