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


class Piecewise(NamedTuple):
    """A piecewise constant function. Its end cells are cut off at the domain's ends."""

    edges: Sequence[Array]
    values: Array


class Norms(NamedTuple):
    """The L¹, L² and maximum norms of one difference."""

    l1: float
    l2: float
    max: float


def piecewise(experiment: Experiment, level: int, values: Array) -> Piecewise:
    """A level's values as a function that is constant on each cell."""
    problem = on_level(experiment, level).problem
    mesh = build_mesh(problem, experiment.discretisation, level)
    edges = [axis.edges.clip(*problem.box[axis.name]) for axis in mesh.axes]
    if problem.obstacle != ZERO:
        solid = solid_cells(problem, experiment.discretisation, mesh)
        values = np.where(mesh.unwrapped(solid), np.nan, values)
    return Piecewise(edges, values)


def mesh_difference(coarse: Piecewise, fine: Piecewise, kind: str) -> Norms:
    """`kind` is the experiment's `study.difference`."""
    if coarse.values.size > fine.values.size:
        coarse, fine = fine, coarse
    if kind == "averaged":
        fine = averaged(fine, coarse.edges)
    pieces = map(_repeated if kind == "repeat" else _overlaps, coarse.edges, fine.edges)
    in_coarse, in_fine, widths = zip(*pieces, strict=True)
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
    return Norms(float(sums[0]), math.sqrt(sums[1]), float(sums[2]))


def formula_difference(
    solution: Piecewise, exact: Expression, axes: Sequence[str], kind: str
) -> Norms | None:
    """Against a formula, or its cell averages if `averaged`; None if it is undefined."""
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
        return Norms(l1, math.sqrt(squared), highest) if math.isfinite(l1) else None
    # Beyond one dimension, averages over small parts of each cell stand in for the formula.
    affordable = int((_MOST_SUBCELLS / solution.values.size) ** (1 / len(axes)))
    parts = 1 if kind == "averaged" else min(8, max(2, affordable))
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
    return mesh_difference(solution, Piecewise(fine, averages), "exact")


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


def _overlaps(coarse: Array, fine: Array) -> tuple[Array, Array, Array]:
    """For each piece on which both functions are constant: its cell in each, and its width."""
    edges = np.union1d(coarse, fine)
    # Two edges that differ by round-off leave a sliver, which would count in the maximum.
    is_wide = np.diff(edges) > 1e-9 * np.diff(fine).min()
    centres = midpoints(edges)[is_wide]
    return cell_of(coarse, centres), cell_of(fine, centres), np.diff(edges)[is_wide]


def _repeated(coarse: Array, fine: Array) -> tuple[Array, Array, Array]:
    cells = np.arange(fine.size - 1)
    ratio = round((coarse[1] - coarse[0]) / (fine[1] - fine[0]))
    return np.minimum(cells // ratio, coarse.size - 2), cells, np.diff(fine)
