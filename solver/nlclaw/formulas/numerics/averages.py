"""Averages of a formula over the cells of a grid, right wherever its jumps fall."""

import math
from collections.abc import Mapping
from functools import lru_cache, partial, reduce

import numpy as np

from nlclaw.formulas.degrees import degree_of
from nlclaw.formulas.expression import Expression, apply, constant
from nlclaw.formulas.numerics.intervals import Enclosure, enclose
from nlclaw.formulas.numerics.iterated import (
    EFFORT,
    Quadrature,
    gauss,
    iterated_means,
    may_hide_a_peak,
)
from nlclaw.formulas.numerics.singular import singular_mean, singular_points
from nlclaw.formulas.operations import OPERATIONS
from nlclaw.support.arrays import Array, along, halves

_BATCH = 2**14
_EXACT_DEGREE = 13
# Halving goes on until a grid's breaks cross this many boxes, so each sees a nearly flat curve.
_FEW_BOXES = 64


def cell_averages(expression: Expression, edges: Mapping[str, Array]) -> Array:
    """One average per cell, as a read-only array that may be broadcast; NaN if undefined."""
    shape = [axis.size - 1 for axis in edges.values()]
    find = _remembered if math.prod(shape) <= _BATCH else _on_grid
    grid = ((name, np.asarray(own, float).tobytes()) for name, own in edges.items())
    return np.broadcast_to(find(expression, *grid), shape)


@np.errstate(invalid="ignore", over="ignore")
def _on_grid(expression: Expression, *grid: tuple[str, bytes]) -> Array:
    return _averages(expression, {name: np.frombuffer(edges) for name, edges in grid}, depth=0)


# Runs with other parameters mostly start from the same data.
_remembered = lru_cache(maxsize=32)(_on_grid)


def _averages(expression: Expression, edges: Mapping[str, Array], depth: int) -> Array:
    """Sums, and products of factors on different axes, reduce to integrals in fewer dimensions."""
    if not expression.symbols:
        return np.full([1] * len(edges), expression.evaluate({}))
    if len(expression.symbols) > 1 and depth < 12:
        part = partial(_averages, edges=edges, depth=depth + 1)
        if expression.operation in ("add", "subtract", "negative"):
            return OPERATIONS[expression.operation](*map(part, expression.operands))
        if len(factors := _independent_factors(expression)) > 1:
            return reduce(np.multiply, map(part, factors))
    names = [name for name in edges if name in expression.symbols]
    broadcast = [axis.size - 1 if name in names else 1 for name, axis in edges.items()]
    if len(names) == 1 and degree_of(expression) <= _EXACT_DEGREE:
        return _polynomial_means(expression, names[0], edges[names[0]]).reshape(broadcast)
    shape = [edges[name].size - 1 for name in names]
    averages = np.empty(math.prod(shape))
    points = singular_points(expression, tuple((n, *edges[n][[0, -1]]) for n in names))
    for first in range(0, averages.size, _BATCH):
        cells = np.unravel_index(np.arange(first, min(first + _BATCH, averages.size)), shape)
        low, high = (
            np.stack([edges[name][i + side] for name, i in zip(names, cells, strict=True)], axis=1)
            for side in (0, 1)
        )
        means = partial(_box_means, expression, names, few=_FEW_BOXES * len(low) / averages.size)
        margin = 1e-9 * (high - low)[:, None]
        holds = ((low[:, None] - margin <= points) & (points <= high[:, None] + margin)).all(axis=2)
        batch = averages[first : first + _BATCH]
        regular = ~holds.any(axis=1)
        batch[regular] = means(low[regular], high[regular])
        for cell in np.flatnonzero(~regular):
            batch[cell] = singular_mean(means, low[cell], high[cell], points[holds[cell]])
    return averages.reshape(broadcast)


def _polynomial_means(polynomial: Expression, name: str, edges: Array) -> Array:
    rule = gauss(_EXACT_DEGREE // 2 + 1)
    nodes = edges[:-1, None] + np.diff(edges)[:, None] * rule.nodes
    return rule.apply(polynomial.evaluate({name: nodes}))[0]


def _independent_factors(expression: Expression) -> list[Expression]:
    groups: list[Expression] = []
    pending = [expression]
    for _ in range(100):
        if not pending:
            return sorted(groups, key=lambda group: len(group.symbols))
        factor = pending.pop()
        if factor.operation == "multiply" and len(factor.symbols) > 1:
            pending.extend(factor.operands)
        elif factor.operation == "divide" and factor.operands[1].is_constant:
            pending += [factor.operands[0], apply("divide", constant(1), factor.operands[1])]
        else:
            linked = [group for group in groups if group.symbols & factor.symbols]
            groups = [group for group in groups if not group.symbols & factor.symbols]
            groups.append(reduce(partial(apply, "multiply"), linked, factor))
    return [expression]


def _box_means(
    expression: Expression, names: list[str], low: Array, high: Array, few: float
) -> Array:
    """Takes constant and smooth boxes at once, and halves the others before iterating."""
    effort = EFFORT[len(names)]
    if len(names) == 1:
        bounds = enclose(expression, {names[0]: (low[:, 0], high[:, 0])})
        means = bounds.low.copy()
        varies = bounds.low != bounds.high
        means[varies] = iterated_means(expression, names, low[varies], high[varies], {}, effort)
        return _within(means, bounds)
    means = np.zeros(len(low))
    owner = np.arange(len(low))
    share = 1.0
    scale = 0.0
    whole = None
    for halving in range(31):
        inset = 1e-12 * (high - low)
        ends = zip((low + inset).T, (high - inset).T, strict=True)
        bounds = enclose(expression, dict(zip(names, ends, strict=True)))
        mean = bounds.low.copy()
        rough = np.zeros(len(low), bool)
        smooth = ~bounds.broken & (bounds.low != bounds.high)
        values = _gauss_values(expression, names, low[smooth], high[smooth])
        mean[smooth], error = _tensor_rule(len(names)).apply(values)
        seen = np.isfinite(mean) & ~bounds.broken
        scale = max(scale, share * np.max(abs(mean), where=seen, initial=0))
        rough[smooth] = error * share > 10 * effort.tolerance * scale
        rough[smooth] |= may_hide_a_peak(bounds.low[smooth], bounds.high[smooth], values, scale)
        rough &= halving < 30 and rough.sum() <= _BATCH
        broken = bounds.broken
        if broken.any() and (halving == 30 or broken.sum() > few):
            for batch in np.array_split(np.flatnonzero(broken), 1 + broken.sum() // 1024):
                mean[batch] = iterated_means(expression, names, low[batch], high[batch], {}, effort)
        else:
            rough |= broken
        np.add.at(means, owner[~rough], share * mean[~rough])
        whole = whole or bounds
        if not rough.any():
            break
        owner = np.tile(owner[rough], 2 ** len(names))
        share = share / 2 ** len(names)
        low, high = halves(low[rough], high[rough])
    return _within(means, whole or bounds)


def _within(means: Array, bounds: Enclosure) -> Array:
    """Round-off must not carry the mean of 0 and 1 past 1."""
    nearest = np.fmin(np.fmax(means, bounds.low), bounds.high)
    return np.where(abs(nearest - means) <= 1e-12 * abs(means), nearest, means)


def _tensor_rule(dimensions: int) -> Quadrature:
    fine, coarse = (
        reduce(np.multiply.outer, [gauss(count).weights] * dimensions).ravel() for count in (4, 3)
    )
    return Quadrature(
        np.empty(0), np.concatenate([fine, 0 * coarse]), np.concatenate([fine, -coarse])
    )


def _gauss_values(expression: Expression, names: list[str], low: Array, high: Array) -> Array:
    """The formula at the points of `_tensor_rule`, one row per box."""
    blocks = []
    dimensions = len(names) + 1
    for count in (4, 3):
        points = {
            name: along(low[:, axis], len(names), dimensions)
            + along(high[:, axis] - low[:, axis], len(names), dimensions)
            * along(gauss(count).nodes, axis, dimensions)
            for axis, name in enumerate(names)
        }
        blocks.append(expression.evaluate(points).reshape(count ** len(names), len(low)))
    return np.concatenate(blocks).T
