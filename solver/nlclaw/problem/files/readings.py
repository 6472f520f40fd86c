"""Measured values with their places and times, as every reader returns them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from nlclaw.errors import InputError
from nlclaw.formulas.tables import Coordinate, DataTable, checksum
from nlclaw.support import limits
from nlclaw.support.arrays import Array, midpoints


@dataclass(frozen=True, eq=False, repr=False)
class Readings:
    """Values that may lie anywhere. A gap is NaN."""

    coordinates: Mapping[str, Array]
    """The axes, or t, or the axes and then t. Each array broadcasts to the values."""
    values: Array
    linear: frozenset[str] = frozenset("t")
    """The coordinates along which a function joins the values by lines."""
    edges: Mapping[str, Array] = field(default_factory=dict)
    """Those of the cells, where the data state them."""

    @cached_property
    def rows(self) -> dict[str, Array]:
        """Each coordinate as a column, in the order of `values.ravel()`."""
        shape = self.values.shape
        return {name: np.broadcast_to(at, shape).ravel() for name, at in self.coordinates.items()}

    @cached_property
    def grid(self) -> tuple[Coordinate, ...]:
        """The distinct values of each coordinate. A cell reaches halfway to the next by default."""
        grid = []
        for name, at in self.coordinates.items():
            points = np.unique(at)
            edges = self.edges[name] if name in self.edges else _cells_around(points)
            grid.append(Coordinate(name, points, edges, name in self.linear))
        return tuple(grid)

    @cached_property
    def table(self) -> DataTable:
        """The function on its grid. A gap between two times is bridged by a line."""
        shape = [coordinate.points.size for coordinate in self.grid]
        limits.enforce(math.prod(shape), limits.DATA_VALUES, "points in the grid of these data")
        indices = tuple(np.searchsorted(c.points, self.coordinates[c.name]) for c in self.grid)
        self._refuse_repeats(indices, shape)
        values = np.full(shape, np.nan)
        values[indices] = self.values
        known_times = _bridge(values, self.grid[-1].points) if "t" in self.coordinates else None
        if (gaps := np.argwhere(np.isnan(values))).size:
            raise InputError(f"the value for {self._place(gaps[0])} is missing")
        return DataTable(self.grid, values, known_times)

    @cached_property
    def digest(self) -> str:
        """A checksum of its rows, in whichever order they came."""
        names = tuple(self.coordinates)
        order = np.lexsort([*self.rows.values()][::-1])
        columns = [column[order] for column in (*self.rows.values(), self.values.ravel())]
        is_linear = tuple(name in self.linear for name in names)
        return checksum((names, is_linear), [*columns, *self.edges.values()])

    def __repr__(self) -> str:
        return f"Readings({self.digest})"

    def _refuse_repeats(self, indices: tuple[Array, ...], shape: list[int]) -> None:
        is_taken = np.zeros(shape, bool)
        is_taken[indices] = True
        if np.count_nonzero(is_taken) < self.values.size:
            counts = np.bincount(np.ravel_multi_index(indices, shape).ravel())
            place = self._place(np.array(np.unravel_index(counts.argmax(), shape)))
            raise InputError(
                f"the data have several rows for {place}, and need one row for each point of a "
                "grid; keep some with the key select, or join them with combine"
            )

    def _place(self, indices: Sequence[int] | Array) -> str:
        pairs = zip(self.grid, indices, strict=True)
        return ", ".join(f"{c.name} = {c.points[index]:g}" for c, index in pairs)


def _bridge(values: Array, times: Array) -> tuple[float, float]:
    """Fills the gaps along the last axis. Returns the span in which none was at an end."""
    first = times[0]
    last = times[-1]
    lines = values.reshape(-1, times.size)
    for index in np.flatnonzero(np.isnan(lines).any(axis=1)):
        is_known = ~np.isnan(lines[index])
        if (known := times[is_known]).size:
            lines[index] = np.interp(times, known, lines[index][is_known])
            first = max(first, known[0])
            last = min(last, known[-1])
    return float(first), float(last)


def _cells_around(points: Array) -> Array:
    if points.size == 1:
        return np.repeat(points, 2)
    inner = midpoints(points)
    return np.r_[2 * points[0] - inner[0], inner, 2 * points[-1] - inner[-1]]
