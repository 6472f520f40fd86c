# ∂ₜρ + div( ρ ∇c ) = Δρ,   c = −(log r)/(2π) ∗ ρ
#
# Cells follow a chemical of their own making. In the plane they spread out if their mass is below
# 8π, and above it they collapse to a point, which on a mesh is a few cells. The errors of that case
# therefore do not fall. The masses and the initial data are our own choice.
title: Keller–Segel aggregation about its critical mass
parameters:
  mass: 0.7  # in units of 8π
domain:
  x: [-2, 2]
  y: [-2, 2]
boundary: wall
kernels:
  N:
    formula: -log(x^2 + y^2)/(4*pi)
components:
  rho:
    initial: 8*mass/0.2*exp(-(x^2 + y^2)/0.2)
    velocity:
      x: diff(conv(N, rho), x)
      y: diff(conv(N, rho), y)
    diffusion: 1
diagnostics:
  peak: highest(rho)
  spread: integral((x^2 + y^2)*rho)/integral(rho)
time:
  end: 0.1
  outputs: {every: 0.01}
scheme:
  flux: godunov
  order: 2
  lambda: dx/16
mesh:
  cells: 40
  levels: 3
sweep:
  parameters.mass: [0.7, 1.5]
figures:
  peak:
    show: peak
    log: y
