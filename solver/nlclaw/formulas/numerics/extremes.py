"""The range of a formula over a box, and the turning points of a formula of one variable."""

import itertools
import math
from collections.abc import Mapping
from functools import cache, lru_cache

import numpy as np

from nlclaw.formulas.degrees import degree_of
from nlclaw.formulas.derivative import derivative
from nlclaw.formulas.expression import Expression
from nlclaw.formulas.numerics.intervals import find_breaks
from nlclaw.support.arrays import Array, midpoints

Box = Mapping[str, tuple[float, float]]

_POINTS_PER_AXIS = {1: 4097, 2: 129, 3: 33}
_MOST_SYMBOLS_FOR_CORNERS = 12


def value_range(expression: Expression, box: Box) -> tuple[float, float]:
    """The least and the greatest value found by sampling and then zooming in on the best points.

    Points where the formula is undefined are passed over; if all are, the result is NaN.
    """
    if not expression.symbols:
        value = expression.value if expression.is_constant else float(expression.evaluate({}))
        return value, value
    return _value_range(expression, *((*box[name],) for name in sorted(expression.symbols)))


@lru_cache(maxsize=1024)
@np.errstate(invalid="ignore", over="ignore")
def _value_range(expression: Expression, *sides: tuple[float, float]) -> tuple[float, float]:
    names = sorted(expression.symbols)
    if len(names) <= _MOST_SYMBOLS_FOR_CORNERS and degree_of(expression) <= 1:
        # A formula that is linear in each symbol is extreme in a corner.
        corners = np.array([*itertools.product(*sides)], float).T
        found = expression.evaluate(dict(zip(names, corners, strict=True))).tolist()
        if all(map(math.isfinite, found)):
            return min(found), max(found)
    low, high = np.array(sides, dtype=float).T[:, :, None]
    points = _samples(expression, names, low, high)
    values = expression.evaluate(dict(zip(names, points, strict=True)))
    if np.isnan(values).all():
        return np.nan, np.nan

    def peak(sign: int) -> float:
        best = np.nanargmax(sign * values)
        centre = points[:, best, None]
        value = values[best]
        radius = (high - low) / (_POINTS_PER_AXIS.get(len(names), 5) - 1)
        for _ in range(5 if len(names) <= 3 else 0):
            nearby = np.clip(centre + radius * (2 * _grid(len(names), 17) - 1), low, high)
            found = expression.evaluate(dict(zip(names, nearby, strict=True)))
            if (sign * found > sign * value).any():
                best = np.nanargmax(sign * found)
                centre = nearby[:, best, None]
                value = found[best]
            radius = radius / 8
        return float(value)

    return peak(-1), peak(+1)


def largest_magnitude(expression: Expression, box: Box) -> float:
    """max |expression| over a box."""
    return max(map(abs, value_range(expression, box)))


def lipschitz_constant(expression: Expression, name: str, low: float, high: float) -> float:
    """The largest slope of a continuous formula of one variable."""
    return largest_magnitude(derivative(expression, name), {name: (low, high)})


def turning_points(expression: Expression, name: str, grid: Array) -> Array:
    """Where the slope changes sign, smoothly or at a kink, between the ends of a fine grid."""
    slope = derivative(expression, name)
    if slope.is_constant:
        return np.empty(0)
    grid = _around_breaks(expression, name, grid)
    signs = np.sign(slope.evaluate({name: grid}))
    grid = grid[~np.isnan(signs)]
    signs = signs[~np.isnan(signs)]
    changes = np.flatnonzero(signs[:-1] != signs[1:])
    left = grid[changes]
    right = grid[changes + 1]
    for _ in range(55):
        middle = (left + right) / 2
        unchanged = np.sign(slope.evaluate({name: middle})) == signs[changes]
        left = np.where(unchanged, middle, left)
        right = np.where(unchanged, right, middle)
    return np.unique(np.where(signs[changes] == 0, left, right))


def _around_breaks(expression: Expression, name: str, grid: Array) -> Array:
    """The grid, and a point in each smooth piece however narrow it is."""
    breaks = find_breaks(expression, name, grid[:-1], grid[1:], {})[1]
    if not breaks.size:
        return grid
    grid = np.union1d(grid, breaks)
    return np.union1d(grid, midpoints(grid))


def _samples(expression: Expression, names: list[str], low: Array, high: Array) -> Array:
    if len(names) in _POINTS_PER_AXIS:
        unit = _grid(len(names), _POINTS_PER_AXIS[len(names)])
    else:
        # Clipping puts many of the points on faces and corners, where extremes often lie.
        unit = np.random.default_rng(0).uniform(-0.5, 1.5, (len(names), 20_000)).clip(0, 1)
    points = low * (1 - unit) + high * unit
    return _around_breaks(expression, names[0], points[0])[None] if len(names) == 1 else points


@cache
def _grid(dimensions: int, count: int) -> Array:
    return np.indices([count] * dimensions).reshape(dimensions, -1) / (count - 1)
