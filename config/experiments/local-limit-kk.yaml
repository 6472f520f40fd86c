# ∂ₜU + ∂ₓ( U · (1 − |μ ∗ U|²)³ ) = 0,   against the local system   ∂ₜU + ∂ₓ( U · (1 − |U|²)³ ) = 0
#
# The data are smooth, and T is too short for waves on the kernel's scale to grow. Both are our own
# choice. The local solution is computed on the same mesh and with the same flux.
title: The Keyfitz–Kranzer system as its kernel narrows
parameters:
  eta: 0.125
domain:
  x: [0, 4]
boundary: periodic
kernels:
  mu:
    formula: (-x*(eta + x))**2.5
    support:
      x: [-eta, 0]
    normalize: true
define:
  nu: (1 - conv(mu, U1)**2 - conv(mu, U2)**2)**3
components:
  U1: {initial: 0.25 + 0.1*cos(pi*x/2), velocity: nu}
  U2: {initial: 0.5 + 0.3*sin(pi*x/2), velocity: nu}
time:
  end: 0.05
scheme:
  order: 2
mesh:
  dx: 0.004
  levels: 2
study:
  against: reference
  reference:
    define.nu: (1 - U1**2 - U2**2)**3
  abscissa: parameters.eta
sweep:
  scheme.flux: [lax-friedrichs, godunov]
  parameters.eta: {from: 0.256, to: 0.016, count: 5, spacing: log}
