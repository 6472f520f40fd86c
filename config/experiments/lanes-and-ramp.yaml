# ∂ₜρⱼ + ∂ₓ( ρⱼ vⱼ(w ∗ ρⱼ) ) = Sⱼ₋₁ − Sⱼ,   and a ramp feeds the slow lane
#
# Drivers change to the lane that is faster for them, if it has room. The parameters are our own
# choice.
title: Two lanes and a ramp
parameters:
  eta: 0.2
domain:
  x: [0, 4]
boundary:
  x: [{slow: 0.2, fast: 0.2}, outflow]
kernels:
  w:
    formula: eta + x
    support: {x: [-eta, 0]}
    normalize: true
define:
  v_slow: 1 - conv(w, slow)
  v_fast: 1.2*(1 - conv(w, fast))
  gain: v_fast - v_slow
  changing: 2*(max(gain, 0)*slow*(1 - fast) + min(gain, 0)*fast*(1 - slow))
  ramp: 1.2*(2 < x < 2.3)*(1 - slow)
components:
  slow:
    initial: 0.2
    velocity: v_slow
    source: ramp - changing
  fast:
    initial: 0.2
    velocity: v_fast
    source: changing
time:
  end: 6
  outputs: {every: 0.25}
scheme:
  flux: godunov
mesh:
  dx: 0.02
  levels: 4
figures:
  lanes:
    show: [slow, fast, slow + fast]
