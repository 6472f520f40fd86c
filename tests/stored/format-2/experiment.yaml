# Its checkpoint has format 2. This file and the NetCDF files have format 1.
format: 1
title: Stored with a past, an ODE and a diagnostic
domain:
  x: [0, 1]
boundary:
  x: [{a: {inflow: p/4}}, outflow]
kernels:
  k:
    formula: 4
    support: {x: [-0.25, 0]}
  fading:
    formula: exp(-5*t)
    support: {t: [0, 0.2]}
components:
  a:
    initial: 0.5*(x < 0.5)
    velocity: 1 - delay(conv(k, a), 0.037)
    source: -conv(fading, a)
    diffusion: 0.01*u
odes:
  p:
    initial: 1
    rate: delay(integral(a), 0.05) - p
diagnostics:
  peak: highest(a)
time:
  end: 0.25
  outputs: [0, 0.01]
scheme:
  order: 2
  flux: godunov
  lambda: 1/4
mesh:
  cells: 16
  levels: 2
