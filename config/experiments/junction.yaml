# ∂ₜρ + ∂ₓ( ρ V₁ + min(ρ, ρ₂) V₂ ) = 0,   Vᵢ = w ∗ (vᵢ(ρ) on road i),   vᵢ = 1 − ρ/ρᵢ
#
# A 1-to-1 junction at x = 0, where the road narrows to the capacity ρ₂. Drivers look ahead across
# it. The parameters are our own choice.
title: A road narrows at a junction
parameters:
  eta: 0.2
  rho_2: 0.5
domain:
  x: [-2, 2]
boundary: outflow
kernels:
  w:
    formula: eta + x
    support: {x: [-eta, 0]}
    normalize: true
components:
  rho:
    initial: where(x < 0, 0.4, 0.1)
    fluxes:
      - velocity: conv(w, (x < 0)*(1 - rho))
      - flux: min(u, rho_2)
        velocity: conv(w, (x > 0)*(1 - rho/rho_2))
time:
  end: 3
  outputs: {every: 0.1}
scheme:
  flux: godunov
mesh:
  dx: 0.02
  levels: 4
