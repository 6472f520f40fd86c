# ∂ₜU + ∂ₓ( σU · (1 − |μ ∗ U|²)³ ) = 0,   against the local system   ∂ₜU + ∂ₓ( σU · (1 − |U|²)³ ) = 0
#
# The local solution is computed on the same mesh and with the same flux: no exact one is known.
extends: kk-1d.yaml
title: The Keyfitz–Kranzer system as its kernel narrows
description: null
scheme:
  kernel_quadrature: average
mesh:
  dx: 0.0005
  levels: 2
study:
  published: null
  against: reference
  reference:
    define.nu: (1 - U1**2 - U2**2)**3
  abscissa: parameters.eta
sweep:
  scheme.flux: [lax-friedrichs, godunov]
  parameters.eta: [0.256, 0.064, 0.016, 0.004, 0.001]
