# The choices that the paper leaves open in its one-dimensional experiment, beside its table.
extends: kk-1d.yaml
title: Sixteen readings of the one-dimensional experiment
description: >-
  Whichever way the open choices are made, the paper's one-dimensional table is not met.
parameters:
  side: -1  # The kernel lies on negative x, and so looks ahead; or, with 1, on positive x.
kernels:
  mu:
    formula: (side*x*(eta - side*x))**2.5
    support:
      x: [(side - 1)*eta/2, (side + 1)*eta/2]
define:
  # With the kernel behind, the stated ν grows until level 4 blows up near t = 0.16, for either
  # flux and either λ. So that this side can be shown at all, ν is cut off at 0 there.
  stated: (1 - conv(mu, U1)**2 - conv(mu, U2)**2)**3
  nu: where(side < 0, stated, max(0, stated))
sweep:
  scheme.flux: [lax-friedrichs, godunov]
  parameters.side: [-1, 1]
  time.end: [0.3, 0.5]
  scheme.lambda: [1/7, 0.2857]
