"""Smooth functions of several variables as piecewise Chebyshev series, to near round-off."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev

from nlclaw.formulas.numerics.iterated import gauss
from nlclaw.formulas.tables import Table
from nlclaw.support.arrays import Array, cell_of, mapped

_FIRST_DEGREE = 18
_HIGHEST_DEGREE = 600
_MOST_VALUES = 8_000_000
_RESOLVED = 2e-15


@dataclass(frozen=True, eq=False, repr=False)
class Series(Table):
    """Along each axis, `values` has the coefficients of one piece after another."""

    edges: tuple[Array, ...]
    values: Array
    error: float = 0.0
    """The size of its last coefficients, relative to the function."""

    def terms(self, axis: int) -> int:
        """The number of terms on each piece along an axis."""
        return self.values.shape[axis] // (self.edges[axis].size - 1)

    def __call__(self, *points: Array) -> Array:
        """On a grid: each argument varies along an axis of its own, and they come in order."""
        values = self.values
        for axis, along_axis in enumerate(points):
            values = mapped(self.basis(axis, np.ravel(along_axis)), values, axis)
        return values.reshape(np.broadcast_shapes(*map(np.shape, points)))

    def basis(self, axis: int, points: Array) -> Array:
        """A row for each point, with the value there of each basis function."""
        edges = self.edges[axis]
        piece = cell_of(self.edges[axis], points)
        inside = 2 * (points - edges[piece]) / np.diff(edges)[piece] - 1
        matrix = np.zeros((points.size, edges.size - 1, self.terms(axis)))
        matrix[range(points.size), piece] = chebyshev.chebvander(inside, self.terms(axis) - 1)
        return matrix.reshape(points.size, -1)

    def derivative(self, axis: int) -> "Series":
        """The series of the derivative along an axis."""
        count = self.terms(axis)
        matrix = np.zeros((count, count))
        matrix[: max(1, count - 1)] = chebyshev.chebder(np.eye(count))
        whole = np.kron(np.diag(2 / np.diff(self.edges[axis])), matrix)
        return Series(self.edges, mapped(whole, self.values, axis), self.error)

    def means(self, axis: int, cells: Array) -> Array:
        """A row for each cell, with the mean over it of each basis function."""
        edges = self.edges[axis]
        count = self.terms(axis)
        inside = (2 * (cells[:, None] - edges[:-1]) / np.diff(edges) - 1).clip(-1, 1)
        primitives = chebyshev.chebvander(inside, count) @ chebyshev.chebint(np.eye(count))
        integrals = np.diff(primitives, axis=0) * np.diff(edges)[:, None] / 2
        return integrals.reshape(cells.size - 1, -1) / np.diff(cells)[:, None]


def fitted(
    function: Callable[[list[Array]], Array], edges: Sequence[Array], size: float = 0.0
) -> Series:
    """`function` gives values on the grid that the points span. Errors count relative to `size`."""
    counts = [_FIRST_DEGREE] * len(edges)
    before = [math.inf] * len(edges)
    pieces = [axis.size - 1 for axis in edges]
    while True:
        angles = [np.pi * (np.arange(count) + 0.5) / count for count in counts]
        points = [
            (axis[:-1, None] + np.diff(axis)[:, None] * (1 + np.cos(angle)) / 2).ravel()
            for axis, angle in zip(edges, angles, strict=True)
        ]
        values = np.broadcast_to(function(points), [p.size for p in points])
        if not np.isfinite(values).all():
            return Series(tuple(edges), values, math.inf)
        size = max(size, abs(values).max()) or 1.0
        for axis, angle in enumerate(angles):
            transform = np.cos(np.outer(range(angle.size), angle)) * 2 / angle.size
            transform[0] /= 2
            values = mapped(np.kron(np.eye(pieces[axis]), transform), values, axis)
        profiles = [
            abs(np.moveaxis(values, a, 0)).reshape(pieces[a], counts[a], -1).max(axis=(0, 2)) / size
            for a in range(len(edges))
        ]
        tails = [float(profile[-4:].max()) for profile in profiles]
        # A small tail that has stopped falling is the noise of the function's own round-off.
        wanted = [
            count if tail < _RESOLVED or 0.5 * old < tail < 1e-10 else math.ceil(1.5 * count)
            for count, tail, old in zip(counts, tails, before, strict=True)
        ]
        too_many = math.prod(wanted) * math.prod(pieces) > _MOST_VALUES
        if wanted == counts or too_many or max(wanted) > _HIGHEST_DEGREE:
            break
        counts = wanted
        before = [min(t, b) if t >= _RESOLVED else b for t, b in zip(tails, before, strict=True)]
    for axis, profile in enumerate(profiles):
        kept = np.flatnonzero(profile > _RESOLVED / 2).max(initial=0) + 1
        values = values.compress(np.tile(np.arange(counts[axis]) < kept, pieces[axis]), axis)
    return Series(tuple(edges), values, max(tails))


def convolved(
    kernel: Series, function: Series, periods: Sequence[float], first_axis: int
) -> Callable[[list[Array]], Array]:
    """∫ k(z) g(x − z) dz on grids, by Gauss's rule between the edges of both series.

    The kernel's axes are the function's from `first_axis` on. The function repeats along those
    that have a period, and otherwise continues its ends.
    """

    def operator(axis: int, points: Array) -> Array:
        """[point, basis function of the kernel, basis function of g]."""
        own = axis + first_axis
        period = periods[axis]
        edges = function.edges[own]
        support = kernel.edges[axis]
        if period:
            turns = math.ceil(abs(support).max() / period) + 1
            edges = np.add.outer(period * np.arange(-turns, turns + 1), edges[:-1]).ravel()
        rule = gauss((kernel.terms(axis) + function.terms(own)) // 2 + 1)
        rows = []
        for point in points:
            cuts = np.union1d(support, (point - edges).clip(*support[[0, -1]]))
            nodes = (cuts[:-1, None] + np.diff(cuts)[:, None] * rule.nodes).ravel()
            low, high = function.edges[own][[0, -1]]
            at = low + (point - nodes - low) % period if period else (point - nodes).clip(low, high)
            weights = np.outer(np.diff(cuts), rule.weights).reshape(-1, 1)
            rows.append((weights * kernel.basis(axis, nodes)).T @ function.basis(own, at))
        return np.array(rows)

    def on_grid(points: list[Array]) -> Array:
        operators = [operator(axis, points[axis + first_axis]) for axis in range(len(periods))]
        values = function.values
        for axis in {*range(values.ndim)} - {*range(first_axis, first_axis + len(periods))}:
            values = mapped(function.basis(axis, points[axis]), values, axis)
        floor = max(kernel.error / 10, _RESOLVED) * abs(kernel.values).max()
        result = np.zeros([p.size for p in points])
        for factors in _rank_one_terms(kernel.values, floor):
            part = values
            for axis, (factor, matrices) in enumerate(zip(factors, operators, strict=True)):
                part = mapped(factor @ matrices, part, axis + first_axis)
            result += part
        return result

    return on_grid


def _rank_one_terms(values: Array, floor: float) -> Iterator[list[Array]]:
    if values.ndim == 1:
        yield [values]
        return
    left, sizes, right = np.linalg.svd(values.reshape(len(values), -1), full_matrices=False)
    for k in np.flatnonzero(sizes > floor):
        for rest in _rank_one_terms((sizes[k] * right[k]).reshape(values.shape[1:]), floor):
            yield [left[:, k], *rest]
