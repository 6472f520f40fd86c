"""A Python function of the axes as data: the table of it that one mesh needs."""

import math
from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Any

import numpy as np

from nlclaw.errors import InputError, Key
from nlclaw.formulas.numerics.iterated import gauss
from nlclaw.formulas.tables import DataTable, cells_between
from nlclaw.problem.files.readings import Readings
from nlclaw.problem.files.request import Request
from nlclaw.problem.model.equations import Extent
from nlclaw.problem.model.mesh import lattice
from nlclaw.problem.sections.cell_counts import cell_counts
from nlclaw.problem.sections.reader import Reader
from nlclaw.support import limits
from nlclaw.support.arrays import Array, along, midpoints

Function = Callable[..., Any]
Edges = Mapping[str, Array]

_GAUSS_POINTS = 3
# An average takes up to so many parts of a cell along each axis, and about so many points in all.
_MOST_PARTS = 64
_MOST_POINTS = 2**22


def table_of_function(
    reader: Reader, key: Key, request: Request, level: int, cells: tuple[int, ...] | None
) -> DataTable | Readings:
    """Initial data and kernels are averaged, a field is interpolated, and the rest sampled."""
    function = request.options.file
    request.refuse_other_keys("a function")
    if request.role in ("measurement", "reference"):
        raise InputError("a function has no times, so write it as a formula or pass its values")
    counts = [count << level for count in cells or cell_counts(reader)]
    limits.enforce(math.prod(counts), limits.DATA_VALUES, "values of a function")
    sides = zip(reader.axes, reader.domain, counts, strict=True)
    spacings = {axis: (high - low) / count for axis, (low, high), count in sides}
    if key[0] == "kernels":
        support = reader.file.kernels[str(key[1])].support
        if not support or "t" in support:
            raise InputError("a function needs the key support, over the axes")
        extents = zip(spacings.items(), reader.extents(key, support), strict=True)
        halves = {axis: _cut(ends, 0, spacing / 2) for (axis, spacing), ends in extents}
        return _averages_of(function, halves)
    shift = Fraction(reader.file.mesh.layout == "nodes", 2)
    extents = zip(spacings.items(), reader.domain, strict=True)
    edges = {axis: _cut(ends, ends[0] + shift * dx, dx) for (axis, dx), ends in extents}
    if request.role == "field":
        return _between_points(function, edges)
    is_averaged = request.role == "initial" and reader.file.mesh.initial == "average"
    return (_averages_of if is_averaged else _at_centres)(function, edges)


def _cut(ends: Extent, origin: Fraction | int, spacing: Fraction) -> Array:
    """The ends of an interval, and the points origin + k·spacing between them."""
    low, high = ends
    first = math.floor((low - origin) / spacing) + 1
    count = math.ceil((high - origin) / spacing) - first
    return np.r_[float(low), lattice(origin + first * spacing, spacing, count), float(high)]


def _averages_of(function: Function, edges: Edges) -> DataTable:
    """Its mean over each cell, by Gauss's rule on equal parts of that cell."""
    cells = math.prod(own.size - 1 for own in edges.values())
    parts = int(np.clip((_MOST_POINTS / cells) ** (1 / len(edges)) / _GAUSS_POINTS, 1, _MOST_PARTS))
    rule = gauss(_GAUSS_POINTS)
    shares = ((np.arange(parts)[:, None] + rule.nodes) / parts).ravel()
    weights = np.tile(rule.weights, parts) / parts
    points = [(own[:-1, None] + np.diff(own)[:, None] * shares).ravel() for own in edges.values()]
    values = _on_the_grid(function, points)
    for axis in range(len(edges)):
        lines = np.moveaxis(values, axis, -1)
        in_cells = lines.reshape(*lines.shape[:-1], -1, shares.size)
        # Measuring from the first value keeps the mean of a constant exact.
        means = in_cells[..., 0] + (in_cells - in_cells[..., :1]) @ weights
        values = np.moveaxis(means, -1, axis)
    return DataTable(cells_between(edges), values)


def _at_centres(function: Function, edges: Edges) -> DataTable:
    """Its value at the centre of each cell."""
    return DataTable(cells_between(edges), _on_the_grid(function, map(midpoints, edges.values())))


def _between_points(function: Function, edges: Edges) -> Readings:
    """Its values at the centres and on the faces, joined by lines."""
    points = {axis: np.union1d(own, midpoints(own)) for axis, own in edges.items()}
    grid = {axis: along(own, index, len(edges)) for index, (axis, own) in enumerate(points.items())}
    return Readings(grid, _on_the_grid(function, points.values()), frozenset(edges))


def _on_the_grid(function: Function, points: Any) -> Array:
    arrays = np.meshgrid(*points, indexing="ij")
    try:
        values = np.asarray(function(*arrays))
        values = np.broadcast_to(values, arrays[0].shape).astype(float, casting="same_kind")
    except (TypeError, ValueError) as error:
        raise InputError(
            "a function must take an array for each axis, and return real numbers in an array of "
            f"that shape; but {error}"
        ) from error
    if not np.isfinite(values).all():
        first = tuple(np.argwhere(~np.isfinite(values))[0])
        raise InputError(f"the function is not finite at {[float(own[first]) for own in arrays]}")
    return values
