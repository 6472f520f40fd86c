"""The box between the parameters' bounds, and the search in it that needs no derivative."""

import numpy as np
from scipy.optimize import minimize

from nlclaw.analysis.fitting.trials import Trials
from nlclaw.problem.sections.measurements import Fit
from nlclaw.support.arrays import Array

# Bounds that are further apart than this factor are spanned by the logarithm.
_WIDE = 100
_FIRST_SIMPLEX = 0.25
_LAST_SIMPLEX = 1e-5


class Box:
    """Maps each parameter's bounds to [0, 1]."""

    def __init__(self, fit: Fit) -> None:
        self._ends = np.array([fit.lows, fit.highs])
        self._is_wide = (self._ends[0] > 0) & (_WIDE * self._ends[0] < self._ends[1])
        self._low, self._high = self._warped(self._ends)

    def point(self, values: Array) -> Array:
        """Where some values lie in it."""
        return np.clip((self._warped(values) - self._low) / (self._high - self._low), 0, 1)

    def values(self, point: Array) -> Array:
        """Those at a point. On a side they are exactly the bounds."""
        values = self._low + point * (self._high - self._low)
        np.exp(values, out=values, where=self._is_wide)
        return np.select([point <= 0, point >= 1], list(self._ends), values.clip(*self._ends))

    def _warped(self, values: Array) -> Array:
        return np.log(values, out=values.astype(float), where=self._is_wide)


class Scaled:
    """The variables of a search: origin + (value − start)/unit for each parameter."""

    def __init__(self, trials: Trials, start: Array, units: Array, origin: float = 0) -> None:
        self._start = start
        self._units = units
        self._origin = origin
        self._ends = [trials.lows, trials.highs]
        self.low, self.high = (origin + (end - start) / units for end in self._ends)

    def values(self, point: Array) -> Array:
        """Those at a point. On a side they are exactly the bounds."""
        inside = (self._start + (point - self._origin) * self._units).clip(*self._ends)
        return np.select([point <= self.low, point >= self.high], self._ends, inside)


def simplex_search(trials: Trials, start: Array, most: int) -> tuple[Array, bool]:
    """Nelder and Mead's, with `most` trials for each parameter. Says whether it has converged.

    It ends when the simplex is small beside the values, however wide their bounds are.
    """
    box = Box(trials.fit)
    point = box.point(start)
    steps = np.diag(np.where(point < 0.5, _FIRST_SIMPLEX, -_FIRST_SIMPLEX))
    sizes = abs(box.point(start * (1 + _LAST_SIMPLEX)) - box.point(start * (1 - _LAST_SIMPLEX)))
    found = minimize(
        lambda point: trials.objective(box.values(point)),
        point,
        method="Nelder-Mead",
        bounds=[(0, 1)] * point.size,
        options={
            "initial_simplex": [point, *(point + steps)],
            "xatol": min([_LAST_SIMPLEX, *sizes[sizes > 1e-14]]),
            "fatol": np.inf,
            "maxfev": most * point.size,
        },
    )
    return box.values(found.x), bool(found.success)
