# ∂ₜm + div( m V ) = L,   ∂ₜs = −L,   V = (w(x − x_L) − τm) · (−∇(η ∗ s)) / √(1 + |∇(η ∗ s)|²)
#
# A model of the type of Colombo and Marcellini. A beam moves along a plate of height s and melts it
# at the rate L, less where the surface is steep. A jet of gas w blows the melt m downhill, against
# the friction τ. The parameters are our own choice.
title: A laser cuts a groove
parameters:
  r: 0.1
domain:
  x: [0, 2]
  y: [-0.5, 0.5]
boundary: outflow
kernels:
  eta:
    formula: max(0, 1 - (x^2 + y^2)/r^2)^3
    support: {x: [-r, r], y: [-r, r]}
    normalize: true
define:
  off_beam: (x - 0.4 - t)^2 + y^2
  slope_x: diff(conv(eta, s), x)
  slope_y: diff(conv(eta, s), y)
  steepness: 1 + slope_x^2 + slope_y^2
  melting: 6*exp(-off_beam/0.015)*s/steepness
  blown: (2*exp(-off_beam/0.1) - 0.1*m)/sqrt(steepness)
components:
  m:
    initial: 0
    velocity: {x: -blown*slope_x, y: -blown*slope_y}
    source: melting
  s:
    initial: 1
    source: -melting
time:
  end: 1.2
  outputs: {every: 0.1}
scheme:
  flux: rusanov
mesh:
  dx: 0.025
  levels: 3
