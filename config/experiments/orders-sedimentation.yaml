# ∂ₜφ + ∂ₓ( φ(1 − φ) · (1 − K ∗ φ)³ ) = 0
#
# Smooth sedimentation at each order, in a periodic column. The parameters are our own choice.
title: Smooth sedimentation at orders 1, 2, 3 and 5
parameters:
  a: 0.1
domain:
  x: [0, 1]
boundary: periodic
kernels:
  K:
    formula: a^2 - x^2
    support: {x: [-a, a]}
    normalize: true
components:
  phi:
    initial: 0.3 + 0.15*sin(2*pi*x)
    flux: u*(1 - u)
    velocity: (1 - conv(K, phi))^3
time:
  end: 0.2
scheme:
  flux: godunov
mesh:
  cells: 20
  levels: 5
study:
  difference: averaged
sweep:
  scheme.order: [1, 2, 3, 5]
