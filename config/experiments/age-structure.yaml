# ∂ₜn + ∂ₓn = −μ(x) n,   n(t, 0) = ∫ β n
#
# McKendrick's population, in which x is the age. A cohort of the young has children, and the
# waves of births fade into exponential growth. The parameters are our own choice.
title: An age-structured population
domain:
  x: [0, 5]
boundary:
  x: [{n: {inflow: integral(beta*n)}}, outflow]
fields:
  beta: 1.6*sin(pi*(x - 1)/2)^2*(1 < x < 3)
  mu: 0.05 + 0.05*x^2
components:
  n:
    initial: sin(pi*x)^2*(x < 1)
    velocity: 1
    source: -mu*n
diagnostics:
  people: integral(n)
  births: integral(beta*n)
time:
  end: 30
  outputs: {every: 2.5}
scheme:
  flux: godunov
  order: 2
mesh:
  cells: 100
  levels: 3
study:
  difference: averaged
