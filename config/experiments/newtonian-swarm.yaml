# ∂ₜρ = div( ρ ∇W ∗ ρ ),   W = r²/2 − log r
#
# Far individuals attract and near ones repel. A swarm of mass 1 settles into the unit disc, with
# the density 1/π, which is what `exact` states. The initial swarm is our own choice.
title: A Newtonian swarm becomes a disc
domain:
  x: [-1.5, 1.5]
  y: [-1.5, 1.5]
boundary: wall
kernels:
  W:
    formula: (x^2 + y^2)/2 - log(x^2 + y^2)/2
components:
  rho:
    initial: (abs(x) < 1.25 and abs(y) < 0.2)
    velocity:
      x: -diff(conv(W, rho), x)
      y: -diff(conv(W, rho), y)
    exact: (x^2 + y^2 < 1)/pi
time:
  end: 8
  outputs: {every: 0.5}
scheme:
  flux: godunov
  lambda: 0.15
mesh:
  cells: 30
  levels: 3
study:
  against: exact
