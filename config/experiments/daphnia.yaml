# ∂ₜn + ∂ₓ( max(h − x, 0) n ) = −μn,   births = ∫ 0.75 x² h n,   h = S/(1 + S)
# S′ = 0.5 S (1 − S/3) − h ∫ x² n
#
# De Roos's water fleas of size x, and their food S. The parameters are those of the demo of
# libpspm, which settles at S = 1.155223 with the largest size 0.536011. The animals pile up
# at that size, where n has no bound, so the L¹ errors of n do not fall. Those of S do.
title: Daphnia and its food
domain:
  x: [0, 1]
boundary:
  x: [{n: {inflow: 0.75*h*integral(x^2*n)}}, wall]
define:
  h: S/(1 + S)
components:
  n:
    initial: exp(-8*x^3)
    velocity: max(h - x, 0)
    source: -0.1*n
odes:
  S:
    initial: 3
    rate: 0.5*S*(1 - S/3) - h*integral(x^2*n)
diagnostics:
  animals: integral(n)
  largest_size: h
time:
  end: 150
  outputs: [0, 10]
scheme:
  flux: godunov
  order: 2
mesh:
  cells: 50
  levels: 4
