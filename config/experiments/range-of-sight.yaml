# ∂ₜρ + ∂ₓ( ρ · (1 − ∫ w(x, y) ρ(y) dy) ) = 0,  with w = 2(η − d)/η² for 0 < d = y − x < η(x)
#
# Drivers on a ring road see as far as η, which fog shortens around x = 1. Those who see far brake
# early, so a jam's tail is smeared in clear air and sharp in the fog. The parameters are our own.
title: Traffic whose range of sight depends on the place
domain:
  x: [0, 4]
boundary: periodic
define:
  eta: 0.5 - 0.47*exp(-((x - 1)/0.6)^4)
  d: x - here(x)
  w: (0 < d < here(eta))*2*(here(eta) - d)/here(eta)^2
components:
  rho:
    initial: 0.2 + 0.7*(1.2 < x < 1.8) + 0.7*(3.2 < x < 3.8)
    velocity: 1 - integral(w*rho)
time:
  end: 1
  outputs: {every: 0.02}
mesh:
  dx: 0.01
  levels: 4
figures:
  jams: {show: [rho, eta], exact: false}
