"""Integrals up to a point at which a formula is unbounded.

A box with the point in a corner is peeled into shells, each half as large as the last. Their
integrals come to fall like a geometric series, whose tail is added; if they do not, it diverges.
"""

import itertools
from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np

from nlclaw.formulas.expression import Expression
from nlclaw.formulas.numerics.intervals import enclose
from nlclaw.support.arrays import Array, halves

BoxMeans = Callable[[Array, Array], Array]

_UNBOUNDED = ("tan", "log", "log2", "log10", "atanh", "gamma", "k0", "k1")
# More boxes than this cover a curve or a surface, and not a few points.
_MOST_BOXES = 512
_SHELLS = {1: 44, 2: 26, 3: 18}
_SLOWEST_DECAY = 0.9995


def may_be_unbounded(formula: Expression) -> bool:
    """Whether it has an operation that can have a pole."""
    return any(map(may_have_a_pole, formula.nodes))


def may_have_a_pole(node: Expression) -> bool:
    """Whether its own operation can."""
    if node.operation == "power":
        return not (node.operands[1].is_constant and node.operands[1].value >= 0)
    if node.operation == "divide":
        return not node.operands[1].is_constant
    return node.operation in _UNBOUNDED


@lru_cache(maxsize=64)
def singular_points(formula: Expression, sides: tuple[tuple[str, float, float], ...]) -> Array:
    """The lone points of a box near which no bound on the formula can be found, one to a row."""
    names, *ends = zip(*sides, strict=True)
    low, high = (np.array([end]) for end in ends)
    size = np.maximum(abs(low), abs(high))[0]
    nothing = np.empty((0, len(names)))
    if not may_be_unbounded(formula):
        return nothing
    for _ in range(48):
        low, high = halves(low, high)
        bounds = enclose(formula, dict(zip(names, zip(low.T, high.T, strict=True), strict=True)))
        unbounded = np.isinf(bounds.low) | np.isinf(bounds.high)
        if not 0 < unbounded.sum() <= _MOST_BOXES:
            return nothing
        low = low[unbounded]
        high = high[unbounded]
    points = []
    while len(low):
        near = (abs(low - low[0]) < 1e-11 * size).all(axis=1)
        points.append(list(map(simplest_between, low[near].min(axis=0), high[near].max(axis=0))))
        low = low[~near]
        high = high[~near]
    return np.array(points)


def simplest_between(low: float, high: float) -> float:
    """The number with the fewest digits, which is likely the one that was written."""
    candidates = (round(float(low + high) / 2, digits) for digits in range(400))
    return next(number for number in candidates if low <= number <= high)


def singular_mean(means: BoxMeans, low: Array, high: Array, points: Array) -> float:
    """Over one box that holds `points`, perhaps on its sides; NaN if it diverges."""
    cuts = []
    for axis, coordinates in enumerate(points.T):
        inner = np.unique(coordinates)
        inner = np.concatenate([inner, (inner[1:] + inner[:-1]) / 2])
        margin = 1e-9 * (high[axis] - low[axis])
        outer = [end for end in (low[axis], high[axis]) if abs(inner - end).min() > margin]
        cuts.append(list(itertools.pairwise(np.union1d(inner, outer))))
    integral = 0.0
    for part in itertools.product(*cuts):
        start, stop = np.array(part).T
        in_corner = ((points == start) | (points == stop)).all(axis=1)
        if in_corner.any():
            corner = points[in_corner][0]
            integral += _from_corner(means, corner, np.where(corner == start, stop, start) - corner)
        else:
            integral += means(start[None], stop[None])[0] * np.prod(stop - start)
    return float(integral / np.prod(high - low))


def _from_corner(means: BoxMeans, corner: Array, diagonal: Array) -> float:
    # Away from the origin, doubles cannot come as close to the point.
    room = np.min(abs(diagonal) / np.maximum(abs(corner), 1e-100))
    shells = int(np.clip(np.log2(room) + 22, 4, _SHELLS[corner.size]))
    near, far = (ends[1:] for ends in halves(0 * diagonal[None], diagonal[None]))
    terms = []
    sizes = []
    for shell in range(shells):
        ends = corner + near / 2**shell, corner + far / 2**shell
        low = np.minimum(*ends)
        high = np.maximum(*ends)
        parts = means(low, high) * np.prod(high - low, axis=1)
        terms.append(parts.sum())
        sizes.append(abs(parts).sum())
        if shell > 3 and sizes[-1] < 1e-14 * sum(sizes):
            return float(sum(terms))
    if not sizes[-1] <= _SLOWEST_DECAY * sizes[-2]:
        return np.nan
    return float(sum(terms) + _tail(terms))


def _tail(terms: Sequence[float]) -> float:
    """Of a sum of two geometric series, or of one times a logarithm, by their recurrence."""
    a, b, c, d = terms[-4:]
    if abs(determinant := a * c - b * b) > 1e-7 * b * b:
        p = (a * d - b * c) / determinant
        q = (c * c - b * d) / determinant
        if max(abs(np.roots([1, -p, -q]))) < 1:
            return (p * d + q * (c + d)) / (1 - p - q)
    return d * d / (c - d) if abs(d) < abs(c) else 0.0
