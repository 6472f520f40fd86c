# yaml-language-server: $schema=../experiment.schema.json
#
#   ∂ₜρ + ∂ₓ( σρ · (1 − w ∗ ρ) ) = 0
#
# Drivers slow down for the traffic ahead of them, and for a stretch with a lower speed limit.
# Change anything, and run Snakemake again: only what is affected reruns.
# `nlclaw check` on this file shows how it is understood.
title: A platoon meets a speed limit

parameters:
  eta: 0.4                      # any number below may be a formula of these

domain:
  x: [0, 3]                     # add y, and z, for more dimensions
boundary: zero                  # or outflow, wall, periodic, {rho: 0.3}, or x: [low, high]

kernels:
  w:                            # conv(w, g)(x) = ∫ w(x − y) g(y) dy,
    formula: (-x*(eta + x))^3   # so a kernel that looks ahead lies on negative x
    support:
      x: [-eta, 0]
    normalize: true

components:                     # one entry for each equation of the system
  rho:
    initial: 0.4*(0.5 < x < 1.2)
    flux: u                     # f(u), where u stands for σρ
    sigma: where(x < 1.4, 1, 0.7)
    velocity: 1 - conv(w, rho)

time:
  end: 1
  outputs: [0, 0.5, 1]

# scheme: {lambda: paper}       # the scheme of the theorem, in place of Godunov's at order 2

mesh:
  dx: 0.01
  levels: 4                     # each level halves Δx, and is compared with the next
