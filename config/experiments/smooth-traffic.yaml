# ∂ₜρ + ∂ₓ( ρ · (1 − R) ) = 0,   R the mean of ρ over (x, x + 0.1)
#
# An outside check of the second-order scheme. The printed errors are for a minmod limiter and
# Δt = Δx/(2 + 10Δx), and ours, with a sharper limiter, are smaller.
title: Smooth look-ahead traffic at second order
domain:
  x: [-1, 1]
boundary: periodic
kernels:
  ahead:
    formula: 10
    support:
      x: [-0.1, 0]
components:
  rho:
    initial: 0.5 + 0.4*sin(pi*x)
    velocity: 1 - conv(ahead, rho)
time:
  end: 0.15
scheme:
  order: 2
  flux: godunov
  lambda: 0.4
mesh:
  dx: 0.05
  levels: 7
study:
  against: finest
  difference: averaged
  published:
    source: Gowda, Kenettinkara and Manoj, ESAIM M2AN 57 (2023), table 1
    error: [1.686e-3, 4.63e-4, 1.22e-4, 3.24e-5, 8.06e-6]
