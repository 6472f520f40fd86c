# ∂ₜρ + ∂ₓ( ρ · ∫ (y − x) ρ(y) dy ) = 0,   the integral over |y − x| < r
#
# Bounded confidence: everyone moves towards the opinions that are close to their own, and camps
# form. The parameters are our own choice.
title: Opinions split into camps
parameters:
  r: 0.4
domain:
  x: [-1, 1]
boundary: wall
kernels:
  pull:
    formula: -x
    support:
      x: [-r, r]
components:
  rho:
    initial: 0.5
    velocity: conv(pull, rho)
time:
  end: 11
  outputs: {every: 0.25}
scheme:
  flux: godunov
mesh:
  dx: 0.01
  levels: 5
