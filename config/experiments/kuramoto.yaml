# ∂ₜρ − ∂ₓ( ρ K sin ∗ ρ ) = D ∂ₓₓρ
#
# Noisy oscillators with the phase x fall into step if K > 2D. `exact` is the steady state,
# exp((Kr/D) cos x) over its integral, with r = I₁(Kr/D)/I₀(Kr/D). K and D are our own choice.
title: Noisy Kuramoto oscillators
parameters:
  K: 2
  D: 0.5
  r: 0.8314620247543
  I_0: 6.378121635744  # of Kr/D
domain:
  x: [-pi, pi]
boundary: periodic
kernels:
  coupling:
    formula: sin(x)
components:
  rho:
    initial: (1 + 0.1*cos(x))/(2*pi)
    velocity: -K*conv(coupling, rho)
    diffusion: D
    exact: exp(K*r/D*cos(x))/(2*pi*I_0)
diagnostics:
  coherence: hypot(integral(cos(x)*rho), integral(sin(x)*rho))
time:
  end: 30
  outputs: [0, 4]
scheme:
  flux: godunov
  order: 2
mesh:
  cells: 32
  levels: 4
study:
  against: exact
  difference: averaged
figures:
  steady:
    times: [4, 30]
