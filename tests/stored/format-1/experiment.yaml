format: 1
title: Stored in format 1
parameters:
  η: 0.25
domain:
  x: [0, 1]
  y: [0, 0.5]
boundary:
  x: [{a: 0.2}, outflow]
  y: periodic
kernels:
  k:
    formula: 1 + x
    support: {x: [-η, 0], y: [-η, η]}
    normalize: true
components:
  a:
    initial: 0.5*(x < y)
    flux: u*(1 - u)
    sigma: sigma.csv
    velocity: {x: "1 - conv(k, a)", y: sin(x + t)}
time:
  end: 0.25
  outputs: [0, 0.01]
scheme:
  flux: godunov
  lambda: 1/8
mesh:
  dx: 0.125
  levels: 2
