# ∂ₜρ + div( ρ(1 − ρ) · (−∇d − ε ∇c / √(1 + |∇c|²)) ) = D Δρ,   c = η ∗ (ρ + walls)
#
# People walk the shortest way to the door, d being the distance to it round the obstacles, and
# swerve from crowds and walls, and wander a little. The model is of the type of Colombo and Rossi.
# The room and the parameters are our own choice.
title: A room empties, with and without a pillar
parameters:
  r: 0.25
  epsilon: 0.2
  pillar: 1
domain:
  x: [0, 4]
  y: [-1, 1]
boundary:
  x: [wall, {rho: 0}]
  y: wall
obstacle: walls
fields:
  walls: (3.5 < x < 3.7 and abs(y) > 0.3) or (pillar and 2.7 < x < 3 and abs(y) < 0.2)
  d: {distance_to: x >= 4}
kernels:
  eta:
    formula: max(0, 1 - (x^2 + y^2)/r^2)^3
    support: {x: [-r, r], y: [-r, r]}
    normalize: true
define:
  slope_x: diff(conv(eta, rho + walls), x)
  slope_y: diff(conv(eta, rho + walls), y)
  swerve: epsilon/sqrt(1 + slope_x^2 + slope_y^2)
components:
  rho:
    initial: 0.5*(0.5 < x < 2)*(abs(y) < 0.7)
    flux: u*(1 - u)
    velocity:
      x: -diff(d, x) - swerve*slope_x
      y: -diff(d, y) - swerve*slope_y
    diffusion: 0.02
diagnostics:
  people: integral(rho*(x < 3.5))
time:
  end: 10
  outputs: {every: 1}
scheme:
  flux: godunov
  order: 2
  lambda: 0.2
mesh:
  dx: 0.1
  levels: 3
sweep:
  parameters.pillar: [0, 1]
figures:
  rooms:
    times: [2, 5]
    width: page
  leaving:
    show: people
