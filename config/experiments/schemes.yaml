# ∂ₜρ + ∂ₓ( ρ(1 − ρ) ) = 0
#
# Schemes side by side, on a platoon with a shock at its back and a fan at its front. The last flux
# is written out: it is Toro's FORCE, the mean of those of Lax–Friedrichs and Richtmyer.
title: Schemes compared on a platoon
domain:
  x: [-0.5, 2]
components:
  rho:
    initial: 0.8*(0 < x < 1)
    velocity: 1 - rho
    exact: (x > 0.2*t)*max(0, min(0.8, (1 - (x - 1)/t)/2))
time:
  end: 0.5
mesh:
  dx: 0.025
  levels: 4
study:
  against: exact
sweep:
  scheme:
    - {flux: rusanov}
    - {flux: engquist-osher}
    - {order: 2, flux: godunov, limiter: superbee}
    - {order: 5, flux: godunov}
    - flux:
        formula: >-
          nu*(f(left) + f(right))/4 - (right - left)/(4*lambda)
          + nu*f((left + right)/2 - lambda*nu*(f(right) - f(left))/2)/2
      lambda: 0.8
figures:
  shock:
    levels: 0
    zoom: [0, 0.2]
    labels: [Rusanov, Engquist–Osher, superbee, WENO 5, FORCE]
  errors:
    show: error
    labels: [Rusanov, Engquist–Osher, superbee, WENO 5, FORCE]
    width: column
