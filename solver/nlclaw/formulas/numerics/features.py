"""The pulses, cycles and jumps of a formula of one variable, however narrow they are.

Interval arithmetic says where samples might miss something, and more are taken there.
"""

import math
from collections.abc import Iterator

import numpy as np

from nlclaw.formulas.expression import Expression
from nlclaw.formulas.numerics.intervals import enclose, find_breaks
from nlclaw.formulas.operations import SWITCHES
from nlclaw.support.arrays import Array, midpoints

_FIRST_PIECES = 256
_MOST_PIECES = 100_000
_HALVINGS = 36
# Both are shares of the formula's whole range.
_SAMPLING_ERROR = 0.02
_LEAST_HEIGHT = 0.05


def faithful_samples(formula: Expression, name: str, low: float, high: float) -> Array:
    """Points between which the formula changes by a small share of its range, or jumps."""
    points = np.linspace(low, high, _FIRST_PIECES + 1)
    for _ in range(_HALVINGS):
        values = formula.evaluate({name: points})
        finite = values[np.isfinite(values)]
        allowed = _SAMPLING_ERROR * np.ptp(finite) if finite.size else 0.0
        bounds = enclose(formula, {name: (points[:-1], points[1:])})
        with np.errstate(invalid="ignore"):
            is_coarse = bounds.high - bounds.low > allowed
        if not is_coarse.any() or points.size > _MOST_PIECES:
            break
        points = np.union1d(points, midpoints(points)[is_coarse])
    return points


def humps(formula: Expression, name: str, low: float, high: float) -> Iterator[tuple[float, float]]:
    """Where each rise and fall, or fall and rise, passes half of its height.

    A fall from the very start counts as the second half of one.
    """
    points = faithful_samples(formula, name, low, high)
    values = formula.evaluate({name: points})
    # A value at an end alone, as in t > 0, lasts no time at all.
    is_used = np.isfinite(values) & (points > low) & (points < high)
    points = points[is_used]
    values = values[is_used]
    if not values.size or np.ptp(values) <= 1e-12 * abs(values).max():
        return
    turns = _turns(values, _LEAST_HEIGHT * np.ptp(values))
    for before, top, after in zip([turns[0], *turns], turns, turns[1:], strict=False):
        heights = [abs(values[top] - values[foot]) for foot in (before, after) if foot != top]
        is_foot = abs(values[before : after + 1] - values[top]) > min(heights) / 2
        feet = before + np.flatnonzero(is_foot)
        stop = points[feet[feet > top][0]]
        start = points[feet[feet < top][-1]] if before < top else 2 * low - stop
        if stop - start > 1e-9 * (high - low):
            yield float(start), float(stop)


def with_its_terms(formula: Expression) -> Iterator[Expression]:
    """The formula and the terms of its sum, since a small pulse goes unnoticed in a large one."""
    pending = [formula]
    yield formula
    while pending:
        node = pending.pop()
        if node.operation in ("add", "subtract"):
            pending += node.operands
        elif node != formula and node.symbols:
            yield node


def switches_along(formula: Expression, name: str) -> list[Expression]:
    """Its conditions, staircases and data that depend on this one variable."""
    return [node for node in formula.nodes if node.operation in SWITCHES and node.symbols == {name}]


def jumps(formula: Expression, name: str, low: float, high: float) -> Array:
    """The points between two ends at which one of those switches."""
    # An uneven count keeps the round numbers, where formulas switch, inside the pieces.
    edges = np.linspace(low, high, 1010)
    nodes = switches_along(formula, name)
    found = [find_breaks(node, name, edges[:-1], edges[1:], {}, 18)[1] for node in nodes]
    points = np.sort(np.concatenate([[], *found]))
    slack = 1e-12 * max(abs(low), abs(high))
    points = points[(np.diff(points, prepend=low) > slack) & (points < high - slack)]
    # The search ends a few roundings beside a number such as 0.3 or 1/3, which is what is meant.
    short = np.array([float(f"{point:.12g}") for point in points])
    points = np.where(abs(short - points) < 1e-2 * slack, short, points)
    for number in (part.value for node in nodes for part in node.nodes if part.is_constant):
        points[abs(points - number) < slack] = number
    return points


def _turns(values: Array, least_height: float) -> list[int]:
    """The first index, and those of the extremes from which the values move away by that much."""
    turns = [0]
    extreme = 0
    direction = 0.0
    for index, value in enumerate(heights := values.tolist()):
        move = value - heights[extreme]
        if move * direction > 0:
            extreme = index
        elif abs(move) >= least_height:
            if direction:
                turns.append(extreme)
            extreme = index
            direction = math.copysign(1, move)
    return [*turns, extreme]
