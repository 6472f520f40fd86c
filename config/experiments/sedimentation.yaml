# ∂ₜφ + ∂ₓ( φ(1 − φ) · (1 − K ∗ φ)³ ) = 0
#
# Solids settle in a closed column, hindered by those around them. φ is their share of the volume,
# and x the depth. The parameters are our own choice.
title: Sedimentation in a closed column
parameters:
  a: 0.05
domain:
  x: [0, 1]
boundary: wall
kernels:
  K:
    formula: a^2 - x^2
    support:
      x: [-a, a]
    normalize: true
components:
  phi:
    initial: 0.2
    flux: u*(1 - u)
    velocity: (1 - conv(K, phi))^3
time:
  end: 1.5
  outputs: {every: 0.025}
scheme:
  flux: godunov
mesh:
  dx: 0.0025
  levels: 5
