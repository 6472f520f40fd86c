"""What an obstacle closes on a grid: the cells whose centres it covers, and the ways between."""

from collections.abc import Mapping, Sequence
from functools import lru_cache, reduce
from typing import NamedTuple

import numpy as np

from nlclaw.formulas.expression import Expression, apply
from nlclaw.formulas.numerics.extremes import Box
from nlclaw.formulas.numerics.features import jumps
from nlclaw.formulas.numerics.intervals import enclose, find_breaks
from nlclaw.formulas.operations import COMPARISONS
from nlclaw.formulas.tables import tables_in
from nlclaw.problem.model.profiles import at_points
from nlclaw.support.arrays import Array, along, halves, midpoints, on_axis

Sides = tuple[tuple[str, tuple[float, float]], ...]

# Along each of one or two other axes; and the pieces in which each is searched.
_LINES = {1: 512, 2: 32}
_PIECES = 13


def covered(region: Expression, points: Mapping[str, Array]) -> Array:
    """Whether the formula is not 0, on the grid that each axis's points span."""
    return at_points(apply("not_equal", region, 0), points) != 0


def closed_faces(
    obstacle: Expression,
    centres: Mapping[str, Array],
    axis: int,
    ends: tuple[float, float],
    is_periodic: bool,
) -> Array:
    """Whether the obstacle lies anywhere between the two centres beside each face along an axis.

    So a wall is closed however thin it is. For the first and the last face, the way ends at the
    domain's side, or goes on from the other one.
    """
    name = list(centres)[axis]
    nodes = np.r_[ends[0], centres[name], ends[1]]
    # Data change only at their own edges, so between those only the formula can break.
    cuts = reduce(np.union1d, (table.edges[axis] for table in tables_in(obstacle)), nodes)
    cuts = cuts[(ends[0] <= cuts) & (cuts <= ends[1])]
    is_long = np.diff(cuts) > 1e-9 * (ends[1] - ends[0]) / nodes.size
    starts = cuts[:-1][is_long]
    stops = cuts[1:][is_long]
    blocked = _blocked(obstacle, centres, name, starts, stops)
    closed = np.zeros([len(points) + (other == name) for other, points in centres.items()], bool)
    faces = np.searchsorted(nodes, (starts + stops) / 2) - 1
    used, firsts = np.unique(faces, return_index=True)
    closed.swapaxes(0, axis)[used] = np.logical_or.reduceat(blocked, firsts, axis).swapaxes(0, axis)
    solid = covered(obstacle, centres)
    closed[on_axis(axis, slice(-1))] |= solid
    closed[on_axis(axis, slice(1, None))] |= solid
    if is_periodic:
        first = on_axis(axis, slice(1))
        last = on_axis(axis, slice(-1, None))
        closed[first] = closed[last] = closed[first] | closed[last]
    return closed


@lru_cache(maxsize=16)
def straight_edges(obstacle: Expression, sides: Sides, name: str) -> Array:
    """The values of one coordinate at which the obstacle has an edge or a face across that axis."""
    box = dict(sides)
    found = [jumps(obstacle, name, *box[name])]
    found += [table.edges[list(box).index(name)] for table in tables_in(obstacle)]
    for node in obstacle.nodes:
        if node.operation in COMPARISONS and {name} < node.symbols and not tables_in(node):
            found.append(_repeated_breaks(node, box, name))
    return reduce(np.union1d, found)


def _repeated_breaks(condition: Expression, box: Box, name: str) -> Array:
    """Where a condition such as max(|x|, |y|) < 1 switches on several lines that are neighbours."""
    others = sorted(condition.symbols - {name})
    count = _LINES[len(others)]
    lines = np.meshgrid(*(midpoints(np.linspace(*box[other], count + 1)) for other in others))
    edges = np.linspace(*box[name], _PIECES + 1)
    fixed = {other: own.ravel().repeat(_PIECES) for other, own in zip(others, lines, strict=True)}
    starts, stops = (np.tile(ends, lines[0].size) for ends in (edges[:-1], edges[1:]))
    pieces, points = find_breaks(condition, name, starts, stops, fixed)
    length = edges[-1] - edges[0]
    seen = set(zip((pieces // _PIECES).tolist(), (points / length).round(12).tolist(), strict=True))
    # A curve that is symmetric has the same point on two neighbouring lines, but not on three.
    repeated = {at for line, at in seen if {(line + 1, at), (line + 2, at)} <= seen}
    return length * np.array(sorted(repeated))


def touched_cells(region: Expression, edges: Mapping[str, Array]) -> Array:
    """Whether the set where the formula is not 0 meets each cell, be it only in a line or point."""
    names = list(edges)
    shape = [len(points) - 1 for points in edges.values()]
    condition = apply("not_equal", region, 0)
    sides = {
        name: (along(points[:-1], axis, len(names)), along(points[1:], axis, len(names)))
        for axis, (name, points) in enumerate(edges.items())
    }
    touched = covered(region, {name: midpoints(points) for name, points in edges.items()}).copy()
    if tables_in(region):
        return touched
    cells = np.nonzero((enclose(condition, sides).high > 0) & ~touched)
    owner = np.ravel_multi_index(cells, shape)
    low = np.stack([edges[name][i] for name, i in zip(names, cells, strict=True)], axis=1)
    high = np.stack([edges[name][i + 1] for name, i in zip(names, cells, strict=True)], axis=1)
    # Enclosures are too wide on large boxes, so a cell counts only if some small part still does.
    for _ in range(6 // len(names)):
        low, high = halves(low, high)
        owner = np.tile(owner, 2 ** len(names))
        boxes = dict(zip(names, zip(low.T, high.T, strict=True), strict=True))
        is_possible = enclose(condition, boxes).high > 0
        owner = owner[is_possible]
        low = low[is_possible]
        high = high[is_possible]
    touched.flat[owner] = True
    return touched


def _blocked(
    obstacle: Expression, lines: Mapping[str, Array], name: str, starts: Array, stops: Array
) -> Array:
    """Whether it meets each segment along the axis `name`, on the lines of the other axes."""
    inset = 1e-7 * (stops - starts)
    blocked = covered(obstacle, {**lines, name: (starts + stops) / 2}).copy()
    grid = {other: along(lines[other], axis, len(lines)) for axis, other in enumerate(lines)}
    axis = list(lines).index(name)
    low = along(starts + inset, axis, len(lines))
    high = along(stops - inset, axis, len(lines))
    condition = apply("not_equal", obstacle, 0)
    box = {other: (points, points) for other, points in grid.items()} | {name: (low, high)}
    doubtful = np.nonzero(enclose(condition, box).broken & ~blocked)
    fixed = {other: lines[other][doubtful[k]] for k, other in enumerate(lines) if other != name}
    segments = doubtful[axis]
    found, _ = find_breaks(condition, name, low.ravel()[segments], high.ravel()[segments], fixed)
    blocked[tuple(indices[found] for indices in doubtful)] = True
    return blocked


class Connectivity(NamedTuple):
    """How many separate parts the open space has, with the outside, and how many the obstacle."""

    rooms: int
    walls: int


def connectivity(solid_cells: Array, closed: Sequence[Array]) -> Connectivity:
    """As a grid with these closed faces along each axis sees it.

    A door that the grid closes makes one more room, or one wall less.
    """
    from scipy import ndimage

    # A picture with a pixel for each cell, each face and each corner.
    solid = np.zeros([2 * count + 1 for count in solid_cells.shape], bool)
    cells = (slice(1, None, 2),) * solid.ndim
    solid[cells] = solid_cells
    for axis, faces in enumerate(closed):
        solid[(*cells[:axis], slice(None, None, 2), *cells[axis + 1 :])] = faces
    is_corner = sum(np.indices(solid.shape, sparse=True)[a] % 2 for a in range(solid.ndim))
    corners = np.less(is_corner, solid.ndim - 1)
    inside = ndimage.label(~solid & ~corners)[1]
    with_outside = ndimage.label(np.pad(~solid & ~corners, 1, constant_values=True))[1]
    for _ in range(solid.ndim - 1):
        solid |= corners & ndimage.binary_dilation(solid)
    walls = ndimage.label(np.pad(solid, 1, constant_values=True))[1]
    return Connectivity(inside + with_outside, walls)
