"""The walking distance to a set, round the obstacles, by the fast marching method.

It is found once, on a grid of its own, so that every level of a study solves the same problem.
"""

from functools import lru_cache

import numpy as np

from nlclaw.errors import InputError
from nlclaw.formulas.expression import Expression
from nlclaw.formulas.tables import WalkingDistance, cells_between
from nlclaw.problem.model.obstacles import Sides, closed_faces, covered, touched_cells
from nlclaw.problem.model.profiles import at_points
from nlclaw.support.arrays import Array, midpoints, on_axis

# The library starts from one point. Crossing the goal takes no time, and an obstacle an age.
_IN_GOAL = 1e9
_IN_OBSTACLE = 1e-12
_MOST_PARTS = 64
_CELLS = {1: 4096, 2: 512, 3: 96}
_FEWEST_ACROSS = {1: 1, 2: 64, 3: 16}


def default_cells(sides: Sides) -> int:
    """Along the longest axis. A long, narrow domain gets more, within the same number in all."""
    lengths = np.array([high - low for _, (low, high) in sides])
    shares = lengths / lengths.max()
    usual = _CELLS[len(sides)]
    wanted = _FEWEST_ACROSS[len(sides)] / shares.min()
    affordable = usual / shares.prod() ** (1 / len(sides))
    return round(max(usual, min(wanted, affordable, usual ** len(sides) / 4 ** (len(sides) - 1))))


def most_cells(sides: Sides) -> int:
    """The most that a user may ask for."""
    return 8 * default_cells(sides)


@lru_cache(maxsize=8)
def walking_distance(
    goal: Expression, obstacle: Expression, sides: Sides, periodic: tuple[bool, ...], cells: int
) -> WalkingDistance:
    """The distance, with the unit direction in which it rises as its slopes."""
    from scipy import ndimage

    longest = max(high - low for _, (low, high) in sides)
    counts = [max(4, round(cells * (high - low) / longest)) for _, (low, high) in sides]
    edges = {a: np.linspace(*ends, n + 1) for (a, ends), n in zip(sides, counts, strict=True)}
    spacings = [points[1] - points[0] for points in edges.values()]
    free = _free_cells(obstacle, edges, periodic)
    wanted = _goal_cells(goal, edges) & free
    if not wanted.any():
        raise InputError("the set is empty, or solid")
    padding = [(count * wraps,) * 2 for count, wraps in zip(counts, periodic, strict=True)]
    targets = np.pad(wanted, padding, "wrap")
    distance = _march(targets, np.pad(free, padding, "wrap"), spacings)
    slopes = [_downhill(distance, axis, spacing) for axis, spacing in enumerate(spacings)]
    inner = tuple(slice(pad, pad + n) for (pad, _), n in zip(padding, counts, strict=True))

    def nearest_outside(cells: Array) -> tuple[Array, ...]:
        options = {"return_distances": False, "return_indices": True}
        return tuple(ndimage.distance_transform_edt(cells[inner], spacings, **options))

    # Solid and enclosed cells take the nearest reachable one's values. The direction also goes on
    # into the set, or nobody would step through a door.
    reachable = nearest_outside(np.isinf(distance))
    moving = nearest_outside(np.isinf(distance) | targets)
    length = np.maximum(np.sqrt(sum(slope**2 for slope in slopes)), 1e-6)
    directions = tuple((slope / length)[inner][moving] for slope in slopes)
    grid = cells_between(edges, is_linear=True)
    return WalkingDistance(grid, distance[inner][reachable], direction=directions)


def _free_cells(obstacle: Expression, edges: dict[str, Array], periodic: tuple[bool, ...]) -> Array:
    """A wall that passes between two centres makes both cells solid, so that it stays closed."""
    centres = {axis: midpoints(points) for axis, points in edges.items()}
    solid = covered(obstacle, centres)
    free = ~solid
    for axis, points in enumerate(edges.values() if obstacle.symbols else ()):
        closed = closed_faces(obstacle, centres, axis, (points[0], points[-1]), periodic[axis])
        below = closed[on_axis(axis, slice(-1))] & ~np.roll(solid, 1, axis) & ~solid
        if not periodic[axis]:
            below[on_axis(axis, slice(1))] = False
        free &= ~(below | np.roll(below, -1, axis))
    return free


def _goal_cells(goal: Expression, edges: dict[str, Array]) -> Array:
    """Those whose centre is in the set, and those that a thin part of it passes through."""
    from scipy import ndimage

    # The outermost cells also look just beyond the domain, where a door such as x >= 4 lies.
    centres = {axis: midpoints(points) for axis, points in edges.items()}
    beyond = {a: np.r_[2 * c[0] - c[1], c, 2 * c[-1] - c[-2]] for a, c in centres.items()}
    wanted = np.nan_to_num(at_points(goal, beyond)) != 0
    for axis, points in enumerate(centres.values()):
        wanted = np.logical_or.reduceat(wanted, [0, *range(2, points.size + 1)], axis)
    is_beside = ndimage.binary_dilation(wanted, np.ones((3,) * wanted.ndim, bool))
    return np.logical_or(wanted, touched_cells(goal, edges) & ~is_beside)


def _march(goal: Array, free: Array, spacings: list[float]) -> Array:
    """Infinite where there is no way."""
    import eikonalfm
    from scipy import ndimage

    parts, count = ndimage.label(goal)
    if count > _MOST_PARTS:
        raise InputError(f"the set has {count} separate parts, and the limit is {_MOST_PARTS}")
    rooms, _ = ndimage.label(free)
    distance = np.full(goal.shape, np.inf)
    for part in range(1, count + 1):
        start = tuple(map(int, np.argwhere(parts == part)[0]))
        is_reachable = rooms == rooms[start]
        # The library fails where a cell's time is tiny beside the time that has passed. So the
        # other parts of the set are ordinary ground, and the other rooms are solid.
        speed = np.where(parts == part, _IN_GOAL, np.where(is_reachable, 1.0, _IN_OBSTACLE))
        times = eikonalfm.fast_marching(speed, start, spacings, 1)
        distance = np.where(is_reachable, np.fmin(distance, times), distance)
    return np.where(goal, 0.0, distance)


def _downhill(distance: Array, axis: int, spacing: float) -> Array:
    """The difference towards the nearer neighbour, which never points into an obstacle."""
    padding = [(int(a == axis),) * 2 for a in range(distance.ndim)]
    padded = np.pad(distance, padding, constant_values=np.inf)
    before, after = (padded[on_axis(axis, part)] for part in (slice(-2), slice(2, None)))
    with np.errstate(invalid="ignore"):
        drop = np.nan_to_num(np.maximum(distance - np.minimum(before, after), 0), posinf=0)
    return np.where(before <= after, drop, -drop) / spacing
