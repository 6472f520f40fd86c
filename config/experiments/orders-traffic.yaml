# ∂ₜρ + ∂ₓ( ρ · (1 − w ∗ ρ) ) = 0
#
# Smooth look-ahead traffic at each order, with a kernel that jumps. The parameters are our own
# choice.
title: Smooth traffic at orders 1, 2, 3 and 5
parameters:
  eta: 0.1
domain:
  x: [-1, 1]
boundary: periodic
kernels:
  w:
    formula: eta + x
    support: {x: [-eta, 0]}
    normalize: true
components:
  rho:
    initial: 0.5 + 0.4*sin(pi*x)
    velocity: 1 - conv(w, rho)
time:
  end: 0.15
scheme:
  flux: godunov
mesh:
  cells: 40
  levels: 5
study:
  difference: averaged
sweep:
  scheme.order: [1, 2, 3, 5]
