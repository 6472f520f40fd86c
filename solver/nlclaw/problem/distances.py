"""The walking distance to a set, round the obstacles, by the fast marching method.

It is found once, on a grid of its own, so that every level of a study solves the same problem.
"""

from functools import lru_cache

import numpy as np

from nlclaw.errors import InputError
from nlclaw.formulas.expression import Expression
from nlclaw.formulas.tables import SmoothTable
from nlclaw.problem.profiles import at_points
from nlclaw.support.arrays import Array, midpoints, on_axis

# The library starts from one point. Crossing the goal takes no time, and an obstacle an age.
_IN_GOAL, _IN_OBSTACLE = 1e9, 1e-12
_MOST_PARTS = 64


@lru_cache(maxsize=8)
def walking_distance(
    goal: Expression,
    obstacle: Expression,
    sides: tuple[tuple[str, tuple[float, float]], ...],
    periodic: tuple[bool, ...],
    cells: int,
) -> SmoothTable:
    from scipy import ndimage

    longest = max(high - low for _, (low, high) in sides)
    counts = [max(4, round(cells * (high - low) / longest)) for _, (low, high) in sides]
    edges = [np.linspace(*ends, n + 1) for (_, ends), n in zip(sides, counts, strict=True)]
    spacings, axes = [e[1] - e[0] for e in edges], [axis for axis, _ in sides]
    centres = dict(zip(axes, map(midpoints, edges), strict=True))
    free = at_points(obstacle, centres) == 0
    # The outermost cells also look just beyond the domain, where a door such as x >= 4 lies.
    beyond = {a: np.r_[2 * c[0] - c[1], c, 2 * c[-1] - c[-2]] for a, c in centres.items()}
    wanted = np.nan_to_num(at_points(goal, beyond)) != 0
    for axis, count in enumerate(counts):
        wanted = np.logical_or.reduceat(wanted, [0, *range(2, count + 1)], axis)
    if not (wanted & free).any():
        raise InputError("the set is empty, solid, or too thin for the grid; widen it")
    padding = [(count * wraps,) * 2 for count, wraps in zip(counts, periodic, strict=True)]
    targets, passable = (np.pad(cells, padding, "wrap") for cells in (wanted & free, free))
    distance = _march(targets, passable, spacings)
    slopes = [_downhill(distance, axis, spacing) for axis, spacing in enumerate(spacings)]
    inner = tuple(slice(pad, pad + n) for (pad, _), n in zip(padding, counts, strict=True))

    def nearest_outside(cells: Array) -> tuple[Array, ...]:
        options = {"return_distances": False, "return_indices": True}
        return tuple(ndimage.distance_transform_edt(cells[inner], spacings, **options))

    # Solid and enclosed cells take the nearest reachable one's values. The direction also goes on
    # into the set, or nobody would step through a door.
    reachable, moving = map(nearest_outside, (np.isinf(distance), np.isinf(distance) | targets))
    length = np.maximum(np.sqrt(sum(slope**2 for slope in slopes)), 1e-6)
    directions = tuple((slope / length)[inner][moving] for slope in slopes)
    return SmoothTable(tuple(edges), distance[inner][reachable], directions)


def _march(goal: Array, free: Array, spacings: list[float]) -> Array:
    """Infinite where there is no way."""
    import eikonalfm
    from scipy import ndimage

    parts, count = ndimage.label(goal)
    if count > _MOST_PARTS:
        raise InputError(f"the set has {count} separate parts, and the limit is {_MOST_PARTS}")
    speed = np.where(goal, _IN_GOAL, np.where(free, 1.0, _IN_OBSTACLE))
    distance = np.full(goal.shape, np.inf)
    for part in range(1, count + 1):
        start = tuple(map(int, np.argwhere(parts == part)[0]))
        distance = np.fmin(distance, eikonalfm.fast_marching(speed, start, spacings, 1))
    regions, _ = ndimage.label(free)
    return np.where(goal, 0.0, np.where(np.isin(regions, regions[goal]), distance, np.inf))


def _downhill(distance: Array, axis: int, spacing: float) -> Array:
    """The difference towards the nearer neighbour, which never points into an obstacle."""
    padding = [(int(a == axis),) * 2 for a in range(distance.ndim)]
    padded = np.pad(distance, padding, constant_values=np.inf)
    before, after = (padded[on_axis(axis, part)] for part in (slice(-2), slice(2, None)))
    with np.errstate(invalid="ignore"):
        drop = np.nan_to_num(np.maximum(distance - np.minimum(before, after), 0), posinf=0)
    return np.where(before <= after, drop, -drop) / spacing
