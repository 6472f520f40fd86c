# ∂ₜρ + ∂ₓ( ρ / (1 + W) ) = 0,   W = ∫ρ,   with the influx q(t) at x = 0
#
# A factory of the type of Armbruster et al.: x is the stage of completion, and the more work there
# is in progress, the slower all of it moves. The influx steps up at t = 3. The parameters are our
# own choice.
title: A supply chain with a given influx
domain:
  x: [0, 1]
boundary:
  x: [{rho: {inflow: 0.25 + 0.25*(t > 3)}}, outflow]
components:
  rho:
    initial: 0
    velocity: 1/(1 + integral(rho))
diagnostics:
  work: integral(rho)
time:
  end: 5
  outputs: [0, 0.5, 3, 3.5]
scheme:
  flux: godunov
  order: 2
mesh:
  cells: 50
  levels: 3
figures:
  filling:
    times: [0.5, 3, 3.5, 5]
