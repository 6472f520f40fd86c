"""Norms, over the domain, of the difference between a solution and a better one.

A solid cell holds NaN here, and what is solid in either of the two is left out.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nlclaw.formulas.expression import ZERO, Expression, variable
from nlclaw.formulas.numerics.iterated import EFFORT, iterated_means
from nlclaw.problem.build import on_level
from nlclaw.problem.experiment import Experiment
from nlclaw.problem.model.doors import solid_cells
from nlclaw.problem.model.mesh import build_mesh
from nlclaw.problem.model.profiles import at_points, over_cells
from nlclaw.support.arrays import Array, along, cell_of, midpoints, remap

_VALUES_PER_SLAB = 2**21
_MOST_SUBCELLS = 2**22
_POINTS_PER_CELL = 9
_SLIVER = 1e-9

_Pieces = tuple[Array, Array, Array]
"""Those on which two functions are constant: their cells in each, and their edges."""


class Piecewise(NamedTuple):
    """A piecewise constant function. Its end cells are cut off at the domain's ends."""

    edges: Sequence[Array]
    values: Array


class Norms(NamedTuple):
    """The norms of one difference U − V."""

    l1: float
    l2: float
    max: float
    wasserstein: float
    """∫ |∫ˣ (U − V)| dx on a line, and else NaN."""


Window = Sequence[tuple[float, float]]
"""The ends of the part that counts, along each axis."""
_EVERYWHERE = ((-math.inf, math.inf),) * 3


def piecewise(experiment: Experiment, level: int, values: Array) -> Piecewise:
    """A level's values as a function that is constant on each cell."""
    problem = on_level(experiment, level).problem
    mesh = build_mesh(problem, experiment.discretisation, level)
    edges = [axis.edges.clip(*problem.box[axis.name]) for axis in mesh.axes]
    if problem.obstacle != ZERO:
        solid = solid_cells(problem, experiment.discretisation, mesh)
        values = np.where(mesh.unwrapped(solid), np.nan, values)
    return Piecewise(edges, values)


def mesh_difference(
    coarse: Piecewise, fine: Piecewise, kind: str, window: Window = _EVERYWHERE
) -> Norms:
    """`kind` is the experiment's `study.difference`."""
    if coarse.values.size > fine.values.size:
        coarse, fine = fine, coarse
    if kind == "averaged":
        fine = averaged(fine, coarse.edges)
    pieces = map(_repeated if kind == "repeat" else _overlaps, coarse.edges, fine.edges)
    in_coarse, in_fine, widths = zip(*map(_within, pieces, window), strict=True)
    wasserstein = math.nan
    if len(widths) == 1:
        wasserstein = _wasserstein(coarse.values[in_coarse] - fine.values[in_fine], widths[0])
    sums = np.zeros(3)
    rows = max(1, _VALUES_PER_SLAB // math.prod(w.size for w in widths[1:]))
    for slab in (slice(start, start + rows) for start in range(0, widths[0].size, rows)):
        gap = coarse.values[np.ix_(in_coarse[0][slab], *in_coarse[1:])]
        gap = np.fmax(abs(gap - fine.values[np.ix_(in_fine[0][slab], *in_fine[1:])]), 0)
        weighted = gap
        for axis, width in enumerate([widths[0][slab], *widths[1:]]):
            weighted = weighted * along(width, axis, gap.ndim)
        sums[:] = (
            sums[0] + weighted.sum(),
            sums[1] + (weighted * gap).sum(),
            max(sums[2], gap.max()),
        )
    return Norms(float(sums[0]), math.sqrt(sums[1]), float(sums[2]), wasserstein)


def _wasserstein(gaps: Array, widths: Array) -> float:
    """The primitive is a line on each piece, from a to b, and may change its sign there."""
    primitive = np.r_[0, np.nancumsum(gaps * widths)]
    a = primitive[:-1]
    b = primitive[1:]
    both = abs(a) + abs(b)
    np.divide(a**2 + b**2, both, out=both, where=a * b < 0)
    return float(both @ widths / 2)


def formula_difference(
    solution: Piecewise, exact: Expression, axes: Sequence[str], kind: str, window: Window
) -> Norms | None:
    """Against a formula, or its cell averages if `averaged`; None if it is undefined."""
    solution = _cut(solution, window, keeps_whole_cells=kind == "averaged")
    is_free = ~np.isnan(solution.values)
    if kind != "averaged" and len(axes) == 1:
        (edges,) = solution.edges
        gap = abs(exact - variable(" "))
        low = edges[:-1][is_free]
        high = edges[1:][is_free]
        values = solution.values[is_free]
        l1, squared = (
            float(
                (
                    iterated_means(
                        part, axes, low[:, None], high[:, None], {" ": values}, EFFORT[1]
                    )
                    * (high - low)
                ).sum()
            )
            for part in (gap, gap * gap)
        )
        points = np.linspace(
            low + 1e-9 * (high - low), high - 1e-9 * (high - low), _POINTS_PER_CELL
        )
        samples = at_points(exact, {axes[0]: points.ravel()}).reshape(points.shape)
        highest = float(np.fmax.reduce(abs(samples - values), axis=None))
        by_parts = _against_averages(solution, exact, axes, kind, window)
        if not (math.isfinite(l1) and by_parts):
            return None
        return Norms(l1, math.sqrt(squared), highest, by_parts.wasserstein)
    return _against_averages(solution, exact, axes, kind, window)


def _against_averages(
    solution: Piecewise, exact: Expression, axes: Sequence[str], kind: str, window: Window
) -> Norms | None:
    """Averages over the cells, or over small parts of each, stand in for the formula."""
    is_free = ~np.isnan(solution.values)
    affordable = int((_MOST_SUBCELLS / solution.values.size) ** (1 / len(axes)))
    parts = 1 if kind == "averaged" else min(32 if len(axes) == 1 else 8, max(2, affordable))
    fine = [
        np.append(np.linspace(edges[:-1], edges[1:], parts, endpoint=False, axis=1), edges[-1])
        for edges in solution.edges
    ]
    averages = over_cells(exact, dict(zip(axes, fine, strict=True)))
    is_defined = np.isfinite(averages).reshape(
        [n for count in is_free.shape for n in (count, parts)]
    )
    if not np.all(is_defined.all(axis=tuple(range(1, 2 * len(axes), 2))), where=is_free):
        return None
    return mesh_difference(solution, Piecewise(fine, averages), "exact", window)


def averaged(fine: Piecewise, edges: Sequence[Array]) -> Piecewise:
    """Its averages over other cells, without what is solid."""

    def remapped(values: Array) -> Array:
        for axis, (old, new) in enumerate(zip(fine.edges, edges, strict=True)):
            values = remap(values, old, new, axis)
        return values

    if not (is_solid := np.isnan(fine.values)).any():
        return Piecewise(edges, remapped(fine.values))
    with np.errstate(invalid="ignore"):
        return Piecewise(edges, remapped(np.nan_to_num(fine.values)) / remapped(1.0 - is_solid))


def _cut(function: Piecewise, window: Window, keeps_whole_cells: bool) -> Piecewise:
    """To the cells that reach into a window."""
    edges = []
    cells = []
    for own, ends in zip(function.edges, window, strict=True):
        widths = np.diff(own.clip(*ends))
        first, last = np.flatnonzero(widths > _SLIVER * widths.max())[[0, -1]]
        edges.append(
            own[first : last + 2] if keeps_whole_cells else own[first : last + 2].clip(*ends)
        )
        cells.append(slice(first, last + 1))
    return Piecewise(edges, function.values[tuple(cells)])


def _within(pieces: _Pieces, ends: tuple[float, float]) -> _Pieces:
    """With the widths of those that lie between two ends, in place of the edges."""
    in_coarse, in_fine, edges = pieces
    widths = np.diff(edges.clip(*ends))
    # Two edges that differ by round-off leave a sliver, which would count in the maximum.
    is_wide = widths > _SLIVER * widths.max()
    return in_coarse[is_wide], in_fine[is_wide], widths[is_wide]


def _overlaps(coarse: Array, fine: Array) -> _Pieces:
    edges = np.union1d(coarse, fine)
    middles = midpoints(edges)
    return cell_of(coarse, middles), cell_of(fine, middles), edges


def _repeated(coarse: Array, fine: Array) -> _Pieces:
    cells = np.arange(fine.size - 1)
    ratio = round((coarse[1] - coarse[0]) / (fine[1] - fine[0]))
    return np.minimum(cells // ratio, coarse.size - 2), cells, fine
