# ∂ₜρ + div( ρ(1 − ρ) Σᵢ v(x − pᵢ) ) = 0,   pᵢ′ = k (c + dᵢ − pᵢ),   c = ∫xρ / ∫ρ
#
# Agents and a crowd, of the type of Colombo and Lécureux-Mercier. Sheep flee from two dogs, which
# each make for a place dᵢ behind the centre c of the flock. The parameters are our own choice.
title: Two dogs herd a flock
domain:
  x: [0, 3]
  y: [-1, 1]
boundary: wall
define:
  fear_a: 4*exp(-((x - ax)^2 + (y - ay)^2)/0.3)
  fear_b: 4*exp(-((x - bx)^2 + (y - by)^2)/0.3)
  centre_x: integral(x*rho)/integral(rho)
  centre_y: integral(y*rho)/integral(rho)
components:
  rho:
    initial: 0.4*((x - 0.9)^2 + y^2 < 0.35^2)
    flux: u*(1 - u)
    velocity:
      x: fear_a*(x - ax) + fear_b*(x - bx)
      y: fear_a*(y - ay) + fear_b*(y - by)
odes:
  ax: {initial: 0.1, rate: 4*(centre_x - 0.7 - ax)}
  ay: {initial: 0.8, rate: 4*(centre_y + 0.35 - ay)}
  bx: {initial: 0.1, rate: 4*(centre_x - 0.7 - bx)}
  by: {initial: -0.8, rate: 4*(centre_y - 0.35 - by)}
diagnostics:
  flock: centre_x
time:
  end: 2
  outputs: {every: 0.1}
scheme:
  flux: godunov
mesh:
  dx: 0.05
  levels: 3
