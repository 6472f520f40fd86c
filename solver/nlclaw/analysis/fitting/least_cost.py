"""The search for the least cost."""

import numpy as np
from scipy.optimize import minimize

from nlclaw.analysis.fitting.bounds import Scaled
from nlclaw.analysis.fitting.trials import Trials
from nlclaw.support.arrays import Array

_MOST_ROUNDS = 3
# Of a parameter's size.
_SETTLED = 1e-5
_ROUND_OFF = 1e-13


def descend(trials: Trials, start: Array, most: int) -> tuple[Array, bool]:
    """L-BFGS-B, in rounds of at most so many trials. Says whether it has converged."""
    values = start
    for _ in range(_MOST_ROUNDS):
        if not trials.first(values).slopes.all():
            break
        values, has_run_out = _round(trials, values, most)
        if has_run_out:
            break
        if _has_settled(trials, values, _ROUND_OFF * abs(trials.objective(start))):
            return values, True
    return values, False


def _sizes(trials: Trials, values: Array) -> Array:
    """A parameter that is 0 has only its bounds to tell its size."""
    return np.where(values, abs(values), (trials.highs - trials.lows) / 100)


def _round(trials: Trials, start: Array, most: int) -> tuple[Array, bool]:
    """In variables that start with sizes of 1, and with a gradient of length 1/10."""
    first = trials.first(start)
    units = _sizes(trials, start)
    size = 10 * float(np.linalg.norm(first.slopes[0] * units))
    scaled = Scaled(trials, start, units)

    def cost(point: Array) -> tuple[float, Array]:
        if not (trial := trials.at(scaled.values(point))):
            return 1.0, np.zeros(point.size)
        return (trial.objective - first.objective) / size, trial.slopes[0] * units / size

    found = minimize(
        cost,
        np.zeros(start.size),
        jac=True,
        bounds=list(zip(scaled.low, scaled.high, strict=True)),
        method="L-BFGS-B",
        options={"maxfun": most, "gtol": 1e-7, "ftol": 1e-12},
    )
    return scaled.values(found.x), found.nfev >= most


def _has_settled(trials: Trials, values: Array, round_off: float) -> bool:
    """Whether Newton's step is negligible, in the parameters that no bound holds back.

    The Hessian, from differences of exact gradients, serves this test alone.
    """
    gradient = trials.first(values).slopes[0]
    is_held = np.where(gradient > 0, values == trials.lows, values == trials.highs)
    free = np.flatnonzero(~is_held)
    sizes = _sizes(trials, values)
    steps = _SETTLED * np.where(trials.highs - values > values - trials.lows, sizes, -sizes)
    hessian = np.empty((free.size, free.size))
    for row, index in enumerate(free):
        if not (near := trials.at(values + np.diag(steps)[index])):
            return False
        hessian[row] = (near.slopes[0] - gradient)[free] / steps[index] * sizes[index] * sizes[free]
    if (np.linalg.eigvalsh(hessian) <= 0).any():
        return False
    scaled = (gradient * sizes)[free]
    newton = np.linalg.solve(hessian, scaled)
    return bool((abs(newton) < _SETTLED).all() or abs(newton @ scaled) < round_off)
