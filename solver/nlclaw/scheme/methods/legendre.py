"""Runge–Kutta–Legendre methods of order 1 and 2, for diffusion.

Meyer, Balsara and Aslam (2014): s stages are stable for a step that is some s² explicit ones long.
"""

import math
from enum import IntEnum

import numpy as np

from nlclaw.support.arrays import Array

# Beyond stability, this keeps each stage's own weight in a cell at the boundary positive.
_MARGIN = 1.5


class Coefficient(IntEnum):
    """The columns of `legendre_table`."""

    MU = 0
    NU = 1
    OF_LAST = 2
    OF_FIRST = 3
    TIME = 4
    WEIGHT = 5


def stage_count(order: int, explicit_steps: float) -> int:
    """For a step that is this many times the longest stable step of Euler's method."""
    needed = _MARGIN * explicit_steps * (2 if order == 1 else 4) + 2 * (order > 1)
    return max(min(order, 2), math.ceil((math.sqrt(1 + 4 * needed) - 1) / 2))


def legendre_table(order: int, stages: int) -> Array:
    """Row j makes Yⱼ₊₁ − Y₀ = μ(Yⱼ − Y₀) + ν(Yⱼ₋₁ − Y₀) + τ(of_last · MYⱼ + of_first · MY₀).

    It also has Yⱼ's time, and the weight of MYⱼ in the result, both as shares of τ.
    """
    if order == 1:
        b = np.ones(stages + 1)
        w = 2 / (stages**2 + stages)
    else:
        j = np.arange(2, stages + 1)
        b = np.r_[1 / 3, 1 / 3, (j**2 + j - 2) / (2 * j * (j + 1))]
        w = 4 / (stages**2 + stages - 2)
    table = np.zeros((stages, len(Coefficient)))
    table[0, Coefficient.OF_LAST] = b[1] * w
    times = [0.0, b[1] * w]
    for k in range(2, stages + 1):
        mu = (2 * k - 1) / k * b[k] / b[k - 1]
        nu = (1 - k) / k * b[k] / b[k - 2]
        table[k - 1, : Coefficient.TIME] = mu, nu, mu * w, (b[k - 1] - 1) * mu * w
        times.append(mu * times[-1] + nu * times[-2] + b[k - 1] * mu * w)
    # How much a change of each Yⱼ would change the result.
    influence = np.zeros(stages + 1)
    influence[-1] = 1
    for k in range(stages - 1, 0, -1):
        influence[[k, k - 1]] += influence[k + 1] * table[k, [Coefficient.MU, Coefficient.NU]]
    table[:, Coefficient.TIME] = times[:-1]
    table[:, Coefficient.WEIGHT] = influence[1:] * table[:, Coefficient.OF_LAST]
    table[0, Coefficient.WEIGHT] += influence[1:] @ table[:, Coefficient.OF_FIRST]
    return table
