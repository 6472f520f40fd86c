"""L¹ norms, over the domain, of the difference between a solution and a better one."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nlclaw.arrays import Array, along, cell_of, midpoints, remap
from nlclaw.formulas.averages import cell_averages
from nlclaw.formulas.expression import Expression, apply, variable
from nlclaw.formulas.iterated import EFFORT, iterated_means

_VALUES_PER_SLAB = 2**21
_MOST_SUBCELLS = 2**22


class Piecewise(NamedTuple):
    """A piecewise constant function. Its end cells are cut off at the domain's ends."""

    edges: Sequence[Array]
    values: Array


def mesh_difference(coarse: Piecewise, fine: Piecewise, kind: str) -> float:
    """`kind` is the experiment's `study.difference`."""
    if coarse.values.size > fine.values.size:
        coarse, fine = fine, coarse
    if kind == "averaged":
        values = fine.values
        for axis, (old, new) in enumerate(zip(fine.edges, coarse.edges, strict=True)):
            values = remap(values, old, new, axis)
        fine = Piecewise(coarse.edges, values)
    pieces = map(_repeated if kind == "repeat" else _overlaps, coarse.edges, fine.edges)
    in_coarse, in_fine, widths = zip(*pieces, strict=True)
    total, rows = 0.0, max(1, _VALUES_PER_SLAB // math.prod(w.size for w in widths[1:]))
    for slab in (slice(start, start + rows) for start in range(0, widths[0].size, rows)):
        gap = coarse.values[np.ix_(in_coarse[0][slab], *in_coarse[1:])]
        gap = abs(gap - fine.values[np.ix_(in_fine[0][slab], *in_fine[1:])])
        for axis, width in enumerate([widths[0][slab], *widths[1:]]):
            gap *= along(width, axis, gap.ndim)
        total += float(gap.sum())
    return total


def formula_difference(
    solution: Piecewise, exact: Expression, axes: Sequence[str], kind: str
) -> float:
    """Against a formula of the axes: pointwise, or against its cell averages if `averaged`."""
    if kind != "averaged" and len(axes) == 1:
        (edges,), gap = solution.edges, apply("abs", apply("subtract", exact, variable(" ")))
        cells = edges[:-1, None], edges[1:, None]
        means = iterated_means(gap, axes, *cells, {" ": solution.values}, EFFORT[1])
        return float((means * np.diff(edges)).sum())
    # Beyond one dimension, averages over small parts of each cell stand in for the formula.
    affordable = int((_MOST_SUBCELLS / solution.values.size) ** (1 / len(axes)))
    parts = 1 if kind == "averaged" else min(8, max(2, affordable))
    fine = [
        np.append(np.linspace(edges[:-1], edges[1:], parts, endpoint=False, axis=1), edges[-1])
        for edges in solution.edges
    ]
    averages = cell_averages(exact, dict(zip(axes, fine, strict=True)))
    return mesh_difference(solution, Piecewise(fine, averages), "exact")


def _overlaps(coarse: Array, fine: Array) -> tuple[Array, Array, Array]:
    """For each piece on which both functions are constant: its cell in each, and its width."""
    edges = np.union1d(coarse, fine)
    return cell_of(coarse, midpoints(edges)), cell_of(fine, midpoints(edges)), np.diff(edges)


def _repeated(coarse: Array, fine: Array) -> tuple[Array, Array, Array]:
    cells = np.arange(fine.size - 1)
    ratio = round((coarse[1] - coarse[0]) / (fine[1] - fine[0]))
    return np.minimum(cells // ratio, coarse.size - 2), cells, np.diff(fine)
