# ∂ₜρᵢ + ∂ₓ( ρᵢ · vᵢ max(0, 1 − wᵢ ∗ (ρ₁ + ρ₂)) ) = 0
#
# Fast cars catch up with slow trucks, whose drivers see further. The parameters are our own choice.
title: Cars overtake trucks
domain:
  x: [0, 5]
kernels:
  near:
    formula: 0.1 + x
    support:
      x: [-0.1, 0]
    normalize: true
  far:
    formula: 0.3 + x
    support:
      x: [-0.3, 0]
    normalize: true
components:
  cars:
    initial: 0.4*(0.2 < x < 0.7)
    velocity: 1.3*max(0, 1 - conv(near, cars + trucks))
  trucks:
    initial: 0.4*(0.9 < x < 1.4)
    velocity: 0.6*max(0, 1 - conv(far, cars + trucks))
time:
  end: 3
  outputs: {every: 0.05}
scheme:
  flux: godunov
mesh:
  dx: 0.01
  levels: 5
