# ∂ₜf + v ∂ₓf + ∂ᵥ( f · (φ ∗ j − v φ ∗ ρ) ) = D ∂ᵥᵥf,  with ρ = ∫ f dv and j = ∫ v f dv
#
# A kinetic model of the type of Cucker and Smale. Two groups on a ring fly at each other, and each
# bird adapts its velocity v to those near it. The noise D keeps them from agreeing exactly. The
# parameters are our own choice.
title: Flocking with noise
parameters:
  D: 0.1
domain:
  x: [0, 2*pi]
  v: [-3, 3]
boundary: {x: periodic, v: wall}
kernels:
  phi:
    formula: 1 + cos(x)
    axes: [x]
define:
  rho: integral(f, v)
  j: integral(v*f, v)
components:
  f:
    initial: >-
      0.5*exp(2*(cos(x - 1.5) - 1) - 4*(v - 1.5)^2)
      + 0.25*exp(2*(cos(x - 4.5) - 1) - 4*(v + 1.5)^2)
    velocity:
      x: v
      v: conv(phi, j) - v*conv(phi, rho)
    diffusion: {v: D}
diagnostics:
  mean_velocity: integral(v*f)/integral(f)
  variance: integral(v^2*f)/integral(f) - (integral(v*f)/integral(f))^2
time:
  end: 3
  outputs: [0, 0.5, 1]
mesh:
  cells: 48
  levels: 4
figures:
  phase: {times: all}
  density: {show: rho, times: all}
