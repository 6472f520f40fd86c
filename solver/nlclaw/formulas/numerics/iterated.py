"""Means over boxes by iterated adaptive quadrature, split at the formula's jumps and kinks."""

import itertools
from collections.abc import Mapping, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from nlclaw.formulas.expression import Expression
from nlclaw.formulas.numerics.intervals import enclose, find_breaks
from nlclaw.support.arrays import Array


class Effort(NamedTuple):
    """How hard the quadrature tries."""

    tolerance: float
    digits: int
    """Octal digits to which a jump is located."""
    refinements: int


# The work grows as a power of the dimension, so the accuracy asked for falls with it.
EFFORT = {1: Effort(1e-13, 16, 40), 2: Effort(1e-10, 13, 12), 3: Effort(1e-8, 6, 0)}
_MOST_PIECES = 200_000


class Quadrature(NamedTuple):
    """Nodes in [0, 1], their weights, and weights that estimate the error."""

    nodes: Array
    weights: Array
    error_weights: Array

    def apply(self, values: Array) -> tuple[Array, Array]:
        """The mean of each row of values, and an estimate of its error."""
        # Measuring from the first value keeps the mean of a constant exact.
        with np.errstate(invalid="ignore"):
            offsets = values - values[:, :1]
            mean = values[:, 0] + np.einsum("ij,j", offsets, self.weights)
            return mean, abs(np.einsum("ij,j", offsets, self.error_weights))


@cache
def gauss(count: int, check: int = 0) -> Quadrature:
    """Gauss's rule with `count` points, checked against the one with `check` points."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    if not check:
        return Quadrature((nodes + 1) / 2, weights / 2, 0 * weights)
    rule = gauss(count)
    other = gauss(check)
    return Quadrature(
        np.concatenate([rule.nodes, other.nodes]),
        np.concatenate([rule.weights, 0 * other.weights]),
        np.concatenate([rule.weights, -other.weights]),
    )


@cache
def _clenshaw_curtis() -> Quadrature:
    """Nine points checked against five. Its end points see a shape that barely enters a box."""
    root = 2**0.5
    half = [1 / 126, 8 / 63 - 4 * root / 105, 44 / 315, 8 / 63 + 4 * root / 105]
    weights = np.array([*half, 62 / 315, *half[::-1]])
    check = np.array([1, 0, 8, 0, 12, 0, 8, 0, 1]) / 30
    nodes = np.clip((1 - np.cos(np.linspace(0, np.pi, 9))) / 2, 1e-11, 1 - 1e-11)
    return Quadrature(nodes, weights, weights - check)


def iterated_means(
    expression: Expression,
    names: Sequence[str],
    low: Array,
    high: Array,
    fixed: Mapping[str, Array],
    effort: Effort,
) -> Array:
    """The mean over each box [low[i], high[i]], on which `fixed` gives the other symbols."""
    if not effort.refinements:
        rule = gauss(3)
    else:
        rule = gauss(7, check=5) if len(names) == 1 else _clenshaw_curtis()
    means = np.zeros(len(low))
    owner, start, stop = _smooth_pieces(expression, names, low, high, fixed, effort.digits)
    scale = 0.0
    for refinement in range(effort.refinements + 1):
        nodes = start[:, None] + (stop - start)[:, None] * rule.nodes
        others = {symbol: values[owner, None] for symbol, values in fixed.items()}
        if len(names) == 1:
            values = expression.evaluate({**others, names[0]: nodes})
        else:
            line = np.repeat(owner, rule.nodes.size)
            on_line = {**{s: v[line] for s, v in fixed.items()}, names[0]: nodes.ravel()}
            values = iterated_means(
                expression, names[1:], low[line, 1:], high[line, 1:], on_line, effort
            ).reshape(nodes.shape)
        mean, error = rule.apply(values)
        share = (stop - start) / (high[owner, 0] - low[owner, 0])
        scale = max(scale, np.max(abs(mean) * share, where=np.isfinite(mean), initial=0))
        rough = error * share > effort.tolerance * scale
        if len(names) == 1 and refinement < min(12, effort.refinements):
            box = {**{s: (v[:, 0],) * 2 for s, v in others.items()}, names[0]: (start, stop)}
            bounds = enclose(expression, box)
            rough |= may_hide_a_peak(bounds.low, bounds.high, values, scale)
        if refinement == effort.refinements or rough.sum() > _MOST_PIECES / 9 ** (len(names) - 1):
            rough[:] = False
        np.add.at(means, owner[~rough], (mean * share)[~rough])
        if not rough.any():
            break
        ends = np.linspace(start[rough], stop[rough], 5, axis=1)
        owner = np.repeat(owner[rough], 4)
        start = ends[:, :-1].ravel()
        stop = ends[:, 1:].ravel()
    return means


def may_hide_a_peak(low: Array, high: Array, values: Array, scale: float) -> Array:
    """Whether the enclosure is so much wider than the samples that a peak may lie between them."""
    with np.errstate(invalid="ignore"):
        unseen = high - low - 1000 * np.ptp(values, axis=1)
        return np.isfinite(unseen) & (unseen > 1e-3 * scale)


def _smooth_pieces(
    expression: Expression,
    names: Sequence[str],
    low: Array,
    high: Array,
    fixed: Mapping[str, Array],
    digits: int,
) -> tuple[Array, Array, Array]:
    """Cuts the first axis where a break crosses an edge of the box: the inner mean kinks there."""
    boxes = np.arange(len(low))
    inset = 1e-11 * (high - low)
    corners = list(itertools.product((low + inset, high - inset), repeat=len(names) - 1))
    edge = np.tile(boxes, len(corners))
    on_edge = {symbol: values[edge] for symbol, values in fixed.items()}
    for axis, name in enumerate(names[1:], start=1):
        on_edge[name] = np.concatenate([corner[axis - 1][:, axis] for corner in corners])
    found, breaks = find_breaks(expression, names[0], low[edge, 0], high[edge, 0], on_edge, digits)
    owner = np.concatenate([boxes, boxes, edge[found]])
    points = np.concatenate([low[:, 0], high[:, 0], breaks])
    order = np.lexsort((points, owner))
    owner = owner[order]
    points = points[order]
    is_piece = (owner[:-1] == owner[1:]) & (points[:-1] < points[1:])
    return owner[:-1][is_piece], points[:-1][is_piece], points[1:][is_piece]
