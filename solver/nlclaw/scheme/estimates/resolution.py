"""Whether a mesh sees the features of a formula, and how many points it takes to see them."""

import math
from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from nlclaw.formulas.expression import Expression
from nlclaw.formulas.numerics.integrals import integrals
from nlclaw.problem.model.equations import Problem
from nlclaw.problem.model.mesh import Mesh
from nlclaw.problem.model.profiles import Profile, at_points, over_cells
from nlclaw.scheme.estimates.ranges import snapshots
from nlclaw.support.arrays import Array, compact, midpoints, on_axis

_MOST_POINTS = {1: 48, 2: 8, 3: 4}
"""In a cell, along each axis of a formula that has so many."""
_FINEST_SEARCH = {1: 2**16, 2: 2**10, 3: 2**6}
_COARSEST_SEARCH = 16
_QUADRATURE_ERROR = 0.02


def quadrature_points(problem: Problem, mesh: Mesh, formula: Expression) -> dict[str, int]:
    """How many points in a cell average a formula whose features move. Empty if its centre does."""
    wanted = _wanted_points(problem, mesh, formula)
    if max(wanted.values(), default=0) <= 1:
        return {}
    most = _MOST_POINTS[len(wanted)]
    return {name: min(most, max(3, math.ceil(1.5 * count))) for name, count in wanted.items()}


def is_too_narrow_to_average(problem: Problem, mesh: Mesh, formula: Expression) -> bool:
    """Whether even the most points in a cell leave its integral off by some tenth."""
    wanted = _wanted_points(problem, mesh, formula)
    return any(count > 8 * _MOST_POINTS[len(wanted)] for count in wanted.values())


def missed_feature(
    profile: Profile, edges: Mapping[str, Array], samples: Mapping[str, Array]
) -> dict[str, float] | None:
    """The centre of a cell whose average lies beyond the samples around it, if there is one.

    Each axis's samples are the centres of the cells between its edges, or else those edges.
    """
    means = compact(over_cells(profile, edges))
    points = {name: _around_cells(edges[name], samples[name]) for name in edges}
    least = greatest = compact(at_points(profile, points))
    for axis, name in enumerate(edges):
        if least.shape[axis] > 1:
            count = edges[name].size - 1
            window = [slice(k, k + count) for k in range(points[name].size - count + 1)]
            least = np.minimum.reduce([least[on_axis(axis, part)] for part in window])
            greatest = np.maximum.reduce([greatest[on_axis(axis, part)] for part in window])
    with np.errstate(invalid="ignore"):
        excess = np.nan_to_num(np.maximum(least - means, means - greatest), posinf=0, neginf=0)
    size = np.max(abs(means), where=np.isfinite(means), initial=0)
    # A smooth crest between two samples exceeds them too, but by less than they vary.
    variation = np.nan_to_num(greatest - least)
    is_missed = excess > 1e-7 * size + 0.5 * variation
    if not is_missed.any():
        return None
    cell = np.unravel_index(np.argmax(excess * is_missed), is_missed.shape)
    indices = zip(edges, cell, is_missed.shape, strict=True)
    return {name: float(midpoints(edges[name])[i]) for name, i, count in indices if count > 1}


def _around_cells(edges: Array, samples: Array) -> Array:
    """The samples, and one more at each end, so that each cell has some on both sides."""
    inset = 1e-9 * (edges[1] - edges[0])
    return np.r_[edges[0], samples, edges[-1]].clip(edges[0] + inset, edges[-1] - inset)


def _wanted_points(problem: Problem, mesh: Mesh, formula: Expression) -> dict[str, float]:
    names = tuple(name for name in problem.axes if name in formula.symbols)
    count = _resolving_count(problem, formula, names) if names else 0
    return {axis.name: count / axis.count for axis in mesh.axes if axis.name in names}


@lru_cache(maxsize=128)
def _resolving_count(problem: Problem, formula: Expression, names: tuple[str, ...]) -> int:
    """How many points along each axis give the integral of its square; 0 if the fewest do."""
    box = {name: problem.box[name] for name in names}
    volume = math.prod(high - low for low, high in box.values())
    squares = [snapshot**2 for snapshot in snapshots(problem, formula)]
    exact = [integrals(square, tuple(box.items()))[0] / volume for square in squares]

    def resolves(count: int) -> bool:
        shares = (np.arange(count) + 0.5) / count
        points = {name: low + (high - low) * shares for name, (low, high) in box.items()}
        errors = (abs(at_points(g, points).mean() - m) for g, m in zip(squares, exact, strict=True))
        return not any(error > _QUADRATURE_ERROR * max(exact) for error in errors)

    count = _COARSEST_SEARCH
    while count <= _FINEST_SEARCH[len(names)]:
        # One count alone may be right by luck.
        if all(resolves(count + more) for more in (0, 1, 3)):
            break
        count *= 2
    return 0 if count == _COARSEST_SEARCH else count
