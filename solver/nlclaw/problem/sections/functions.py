"""A Python function of the axes as data: the table of it that one mesh needs."""

import inspect
import math
from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Any, NamedTuple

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
# What is not averaged over the cells is kept on parts of them, so that a narrow feature is seen.
_MOST_KEPT_PARTS = 15
_MOST_KEPT_VALUES = 2**16
_UNSETTLED_MASS = 2e-3


class Sampling(NamedTuple):
    """How a function is read on one mesh."""

    method: Callable[[Function, Edges], DataTable | Readings]
    edges: tuple[tuple[str, bytes], ...]
    """Along each axis, those of the cells of its table."""

    def table(self, function: Function) -> DataTable | Readings:
        """The function's values."""
        edges = {axis: np.frombuffer(own) for axis, own in self.edges}
        return self.method(_in_the_order_of(list(edges), function), edges)


def sampling_of(
    reader: Reader, key: Key, request: Request, level: int, cells: tuple[int, ...] | None
) -> Sampling:
    """Initial data and kernels are averaged, a field is interpolated, and the rest sampled."""
    request.refuse_other_keys("a function")
    if request.role in ("measurement", "reference"):
        raise InputError("a function has no times, so write it as a formula or pass its values")
    if len(reader.axes) < len(reader.file.domain):
        raise InputError("a function takes all the axes, so give a formula or data beside axes")
    counts = [count << level for count in cells or cell_counts(reader)]
    limits.enforce(math.prod(counts), limits.DATA_VALUES, "values of a function")
    sides = zip(reader.axes, reader.domain, counts, strict=True)
    spacings = {axis: (high - low) / count for axis, (low, high), count in sides}
    mesh = reader.file.mesh
    room = (_MOST_KEPT_VALUES / math.prod(counts)) ** (1 / len(counts))
    # An odd number of parts has one in the cell's centre.
    parts = 1 if request.role == "initial" else min(_MOST_KEPT_PARTS, int(room) | 1)
    if key[0] == "kernels":
        support = reader.file.kernels[str(key[1])].support
        if not support or "t" in support:
            raise InputError("a function needs the key support, over the axes")
        extents = zip(spacings.items(), reader.extents(key, support), strict=True)
        edges = {axis: _cut(ends, 0, dx / (2 * parts)) for (axis, dx), ends in extents}
        return _sampling(_kernel_averages, edges)
    shift = Fraction(mesh.layout == "nodes", 2)
    extents = zip(spacings.items(), reader.domain, strict=True)
    edges = {axis: _cut(ends, ends[0] + shift * dx, dx / parts) for (axis, dx), ends in extents}
    if request.role == "field":
        return _sampling(_between_points, edges)
    if request.role == "initial" and mesh.initial == "average":
        return _sampling(_averages_of, edges)
    return _sampling(_at_nodes if shift else _at_centres, edges)


def _sampling(method: Callable[[Function, Edges], DataTable | Readings], edges: Edges) -> Sampling:
    return Sampling(method, tuple((axis, own.tobytes()) for axis, own in edges.items()))


def _in_the_order_of(axes: list[str], function: Function) -> Function:
    """Arguments that are named after coordinates get those."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return function
    names = [parameter.name for parameter in parameters if parameter.default is parameter.empty]
    if "t" in names:
        raise InputError("a function cannot depend on t; write it as a formula, or pass its values")
    if sorted(names) != axes:
        return function
    return lambda *arrays: function(*(arrays[axes.index(name)] for name in names))


def _cut(ends: Extent, origin: Fraction | int, spacing: Fraction) -> Array:
    """The ends of an interval, and the points origin + k·spacing between them."""
    low, high = ends
    first = math.floor((low - origin) / spacing) + 1
    count = math.ceil((high - origin) / spacing) - first
    return np.r_[float(low), lattice(origin + first * spacing, spacing, count), float(high)]


def _kernel_averages(function: Function, edges: Edges) -> DataTable:
    """Its means, unless its mass depends on how closely it is looked at."""
    table, rough = (_averages_of(function, edges, most) for most in (_MOST_PARTS, 4))
    if abs(table.values - rough.values).sum() > _UNSETTLED_MASS * abs(table.values).sum():
        raise InputError("the function has a pole or a peak too sharp to average; use a formula")
    return table


def _averages_of(function: Function, edges: Edges, most_parts: int = _MOST_PARTS) -> DataTable:
    """Its mean over each cell, by Gauss's rule on equal parts of that cell."""
    cells = math.prod(own.size - 1 for own in edges.values())
    parts = int(np.clip((_MOST_POINTS / cells) ** (1 / len(edges)) / _GAUSS_POINTS, 1, most_parts))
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


def _at_nodes(function: Function, edges: Edges) -> DataTable:
    """The same, but for the outer cells, whose nodes lie on the domain's ends."""
    nodes = (np.r_[own[0], midpoints(own)[1:-1], own[-1]] for own in edges.values())
    return DataTable(cells_between(edges), _on_the_grid(function, nodes))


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
