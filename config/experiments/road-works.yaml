# ∂ₜρ + ∂ₓ( σρ · (1 − w ∗ ρ) ) = 0
#
# Drivers slow down for the traffic ahead. σ is the speed limit, which road works halve on (2, 3).
# They let less through than arrives, so a queue grows. The parameters are our own choice.
title: Look-ahead traffic through road works
parameters:
  eta: 0.25
  inflow: 0.3
domain:
  x: [0, 4]
boundary:
  x: [{rho: inflow}, outflow]
kernels:
  w:
    formula: eta + x
    support:
      x: [-eta, 0]
    normalize: true
components:
  rho:
    initial: inflow
    sigma: where(2 < x < 3, 0.5, 1)
    velocity: 1 - conv(w, rho)
time:
  end: 6
  outputs: {every: 0.05}
scheme:
  flux: godunov
mesh:
  dx: 0.02
  levels: 5
