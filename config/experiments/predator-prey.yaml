# ∂ₜh + div( h κ ∇(η ∗ w) / √(1 + |∇(η ∗ w)|²) ) = (αw − β) h,   ∂ₜw − μΔw = (γ − δh) w
#
# A model of the type of Colombo and Rossi: hunters h move towards the prey w that they can see, and
# the prey diffuses. The parameters are our own choice.
title: Predators chase diffusing prey
parameters:
  r: 0.25
domain:
  x: [-1, 1]
  y: [-1, 1]
boundary: wall
kernels:
  eta:
    formula: max(0, 1 - (x^2 + y^2)/r^2)^3
    support: {x: [-r, r], y: [-r, r]}
    normalize: true
define:
  scent_x: diff(conv(eta, w), x)
  scent_y: diff(conv(eta, w), y)
  pace: 0.5/sqrt(1 + scent_x^2 + scent_y^2)
components:
  h:
    initial: 1.5*((x + 0.4)^2 + (y + 0.4)^2 < 0.3^2)
    velocity: {x: pace*scent_x, y: pace*scent_y}
    source: (2*w - 0.5)*h
  w:
    initial: exp(-4*((x - 0.2)^2 + (y - 0.1)^2))
    diffusion: 0.02
    source: (0.5 - h)*w
diagnostics:
  hunters: integral(h)
  prey: integral(w)
time:
  end: 2
  outputs: {every: 0.1}
scheme:
  flux: godunov
mesh:
  cells: 40
  levels: 3
