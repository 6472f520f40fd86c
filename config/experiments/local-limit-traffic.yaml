# ∂ₜρ + ∂ₓ( ρ · (1 − w ∗ ρ) ) = 0,   against the LWR model   ∂ₜρ + ∂ₓ( ρ(1 − ρ) ) = 0
#
# w is the mean over the distance η ahead. `exact` is the entropy solution of the LWR model: a shock
# at the back of a platoon and a fan at its front. The parameters are our own choice.
title: Look-ahead traffic approaches the LWR model
parameters:
  eta: 0.2
domain:
  x: [-0.5, 2]
kernels:
  w:
    formula: 1/eta
    support:
      x: [-eta, 0]
components:
  rho:
    initial: 0.8*(0 < x < 1)
    velocity: 1 - conv(w, rho)
    exact: (x > 0.2*t)*max(0, min(0.8, (1 - (x - 1)/t)/2))
time:
  end: 0.5
scheme:
  lambda: 1/7
mesh:
  dx: 0.0005
  levels: 3
study:
  against: exact
  abscissa: parameters.eta
sweep:
  scheme.flux: [lax-friedrichs, godunov]
  parameters.eta: {from: 0.256, to: 0.016, count: 5, spacing: log}
