"""The open share of each face, and the cells that are solid.

A face is crossed by parallel lines, from the plane of one centre to that of the next. A door is a
narrow band of lines that the obstacle leaves free. A face in a door is open by the share of those
lines, so the door has its true width on every mesh. Any other face is open if its middle line is.
"""

import math
from functools import lru_cache, reduce
from typing import NamedTuple

import numpy as np

from nlclaw.formulas.expression import ZERO
from nlclaw.problem.model.equations import Discretisation, Problem
from nlclaw.problem.model.mesh import Mesh
from nlclaw.problem.model.obstacles import closed_faces, covered, straight_edges
from nlclaw.support.arrays import Array, along, cell_of, midpoints, on_axis

# A band of more cells than this has its width to a few per cent anyway.
_WIDEST_DOOR = 16


class _Lines(NamedTuple):
    """Along one axis: where the lines lie that run across it."""

    positions: Array
    shares: Array
    """Of its cell's width that each stands for."""
    cells: Array
    is_cut: bool
    """Whether the obstacle has an edge inside a cell."""

    @property
    def firsts(self) -> Array:
        """The first line of each cell."""
        return np.flatnonzero(np.diff(self.cells, prepend=-1))


def solid_cells(problem: Problem, scheme: Discretisation, mesh: Mesh) -> Array:
    """Those whose centre is covered, unless a door leads through them. It may be read-only."""
    solid = covered(problem.obstacle, mesh.centres)
    for axis in range(len(mesh.axes)) if problem.obstacle != ZERO else ():
        is_closed = open_shares(problem, scheme, mesh, axis) == 0
        below, above = (is_closed[on_axis(axis, part)] for part in (slice(-1), slice(1, None)))
        solid = solid & below & above
    return solid


@lru_cache(maxsize=6)
def open_shares(problem: Problem, scheme: Discretisation, mesh: Mesh, axis: int) -> Array:
    """Of the faces along an axis."""
    ends = problem.box[problem.axes[axis]]
    shares = 1.0 * ~closed_faces(problem.obstacle, mesh.centres, axis, ends, problem.periodic[axis])
    across = {
        other: _lines(problem, mesh, other) for other in range(len(mesh.axes)) if other != axis
    }
    if scheme.faces == "point" or not any(lines.is_cut for lines in across.values()):
        return shares
    points = mesh.centres | {problem.axes[other]: own.positions for other, own in across.items()}
    is_free = ~closed_faces(problem.obstacle, points, axis, ends, problem.periodic[axis])
    widths = math.prod(along(own.shares, other, len(points)) for other, own in across.items())
    bands = _parts(is_free, axis)
    areas = np.bincount(bands.ravel(), np.broadcast_to(widths, bands.shape).ravel())
    section = math.prod(mesh.shape[other] for other in across)
    is_door = is_free & (areas[bands] < min(_WIDEST_DOOR ** len(across), section / 2))
    is_free &= _joins_its_cells(problem, mesh, points, axis, across)
    has_a_door = _by_cell(np.logical_or, is_free & is_door, across)
    return np.where(has_a_door, _by_cell(np.add, is_free * widths, across), shares)


def _lines(problem: Problem, mesh: Mesh, axis: int) -> _Lines:
    """One in each piece between the edges of the cells and of the obstacle.

    The centres and the obstacle's edges have lines too, of no width.
    """
    name = problem.axes[axis]
    own = mesh.axes[axis]
    edges = own.edges[: own.count + 1]
    breaks = straight_edges(problem.obstacle, tuple(problem.box.items()), name)
    cell = cell_of(edges, breaks)
    margin = np.minimum(breaks - edges[cell], edges[cell + 1] - breaks)
    breaks = breaks[margin > 1e-9 * float(own.spacing)]
    cuts = np.union1d(edges, breaks)
    positions = reduce(np.union1d, (midpoints(cuts), mesh.centres[name], breaks))
    shares = np.zeros(positions.size)
    shares[np.searchsorted(positions, midpoints(cuts))] = np.diff(cuts) / float(own.spacing)
    return _Lines(positions, shares, cell_of(edges, positions), bool(breaks.size))


def _joins_its_cells(
    problem: Problem, mesh: Mesh, points: dict[str, Array], axis: int, across: dict[int, _Lines]
) -> Array:
    """Whether each line ends in the same room as the centres do, so that no thin wall leaks.

    A cell whose centre is covered belongs to one of the rooms that it touches.
    """
    rooms = _parts(~covered(problem.obstacle, points), axis)
    of_centres = rooms
    for other, lines in across.items():
        centres = mesh.centres[problem.axes[other]]
        of_centres = of_centres.take(np.searchsorted(lines.positions, centres), other)
    own = np.where(of_centres, of_centres, _by_cell(np.maximum, rooms, across))
    for other, lines in across.items():
        own = own.take(lines.cells, other)
    padding = [(int(other == axis),) * 2 for other in range(rooms.ndim)]
    is_own = np.pad(rooms == own, padding, "wrap" if problem.periodic[axis] else "edge")
    return np.logical_and(is_own[on_axis(axis, slice(-1))], is_own[on_axis(axis, slice(1, None))])


def _parts(is_free: Array, axis: int) -> Array:
    """A number above 0 for each connected part of each plane across an axis."""
    from scipy import ndimage

    neighbours = ndimage.generate_binary_structure(is_free.ndim, 1)
    neighbours[on_axis(axis, slice(None, None, 2))] = False
    return np.asarray(ndimage.label(is_free, neighbours)[0])


def _by_cell(operation: np.ufunc, values: Array, across: dict[int, _Lines]) -> Array:
    """Combines the values of each cell's lines."""
    for axis, lines in across.items():
        values = operation.reduceat(values, lines.firsts, axis)
    return values
