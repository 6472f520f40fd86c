# ∂ₜq + ∂ₓ( exp(∫ₓ⁰ f(q)) f(q) ) = 0,   f(q) = q/(1 + q)
#
# Slow erosion of the type of Amadori and Shen. A heap has the slope 1 + q, and sand that is poured
# on at x = 0 runs down to the left. It erodes where the slope is steep, and settles where it is
# gentle. The parameters are our own choice.
title: Slow erosion of a granular slope
domain:
  x: [-4, 0]
boundary:
  x: [zero, outflow]
kernels:
  uphill:
    formula: 1
    support: {x: [-4, 0]}
components:
  q:
    initial: 0.8*(-3.5 < x < -3) - 0.4*(-2.75 < x < -1.75)
    flux: u/(1 + u)
    velocity: exp(conv(uphill, q/(1 + q)))
time:
  end: 0.5
  outputs: {every: 0.05}
scheme:
  flux: godunov
mesh:
  cells: 160
  levels: 4
