# ∂ₜn = ½ ∫₀ˣ K n(x − y) n(y) dy − n ∫ K n(y) dy + 2 ∫ₓ^∞ S n(y) dy − S x n
#
# Particles of size x merge at the rate K, and break at the rate S x into two of any sizes. With K = 1
# an exponential distribution stays one, and the number N of particles obeys N′ = S − N²/2.
title: Coagulation with breakage
parameters:
  S: 1/8
  steady: sqrt(2*S)
domain:
  x: [0, 40]
define:
  merging: 0.5*integral((x < here(x))*at(n, here(x) - x)*n) - n*integral(n)
  breaking: 2*S*integral((x > here(x))*n) - S*x*n
  N: steady*(1 + steady*tanh(steady*t/2))/(steady + tanh(steady*t/2))
components:
  n:
    initial: exp(-x)
    source: merging + breaking
    exact: N^2*exp(-N*x)
diagnostics:
  number: integral(n)
  mass: integral(x*n)
time:
  end: 8
  outputs: [0, 1]
mesh:
  cells: 100
  levels: 4
study:
  against: exact
  difference: averaged
figures:
  sizes: {times: all, log: y, xlim: [0, 15], ylim: [1e-5, 1]}
