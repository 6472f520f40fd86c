# ∂ₜρ + div( ρ(1 − ρ) · ∇(G ∗ ρ) ) = 0
#
# Two swarms attract each other, and cannot be packed beyond ρ = 1. G is a bump of radius r.
# The parameters are our own choice.
title: Two swarms draw together in three dimensions
parameters:
  r: 1
domain:
  x: [-1, 1]
  y: [-0.75, 0.75]
  z: [-0.5, 0.5]
boundary: wall
define:
  slope: -60*max(0, 1 - (x^2 + y^2 + z^2)/r^2)^3
  blob: max(0, 1 - (min((x - 0.35)^2 + (y - 0.15)^2, (x + 0.35)^2 + (y + 0.15)^2) + z^2)/0.16)
kernels:
  G_x:
    formula: slope*x
    support: {x: [-r, r], y: [-r, r], z: [-r, r]}
  G_y:
    formula: slope*y
    support: {x: [-r, r], y: [-r, r], z: [-r, r]}
  G_z:
    formula: slope*z
    support: {x: [-r, r], y: [-r, r], z: [-r, r]}
components:
  rho:
    initial: 0.8*blob^2
    flux: u*(1 - u)
    velocity:
      x: conv(G_x, rho)
      y: conv(G_y, rho)
      z: conv(G_z, rho)
time:
  end: 1.5
  outputs: {every: 0.1}
scheme:
  flux: godunov
  kernel_quadrature: point
mesh:
  dx: 0.125
  levels: 3
  initial: point
