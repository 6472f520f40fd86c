"""Functions that are known by numbers, and that a formula can look up."""

import hashlib
import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np

from nlclaw.formulas.expression import Expression, variable
from nlclaw.support.arrays import Array, cell_of, midpoints


class Table(ABC):
    """Values between edges along each axis."""

    edges: tuple[Array, ...]
    """Along each axis, the ends of the pieces on which the function is smooth."""
    values: Array

    @abstractmethod
    def __call__(self, *points: Array) -> Array: ...

    @abstractmethod
    def derivative(self, axis: int) -> "Table":
        """The table of the derivative along an axis."""

    def bounds(self, lows: Sequence[Array], highs: Sequence[Array]) -> tuple[Array, Array, Array]:
        """Over boxes: the least and the greatest value, and whether a jump may lie inside."""
        return self.values.min(), self.values.max(), np.array(False)

    def of(self, axes: Iterable[str]) -> Expression:
        """The formula that looks it up at these coordinates."""
        return Expression("lookup", [variable(axis) for axis in axes], detail=self)

    @cached_property
    def digest(self) -> str:
        """A checksum of its numbers, by which it is recognised."""
        return checksum(self.values.shape, [*self.edges, self.values])

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.digest})"


class Coordinate(NamedTuple):
    """An axis of a grid, or its times."""

    name: str
    points: Array
    edges: Array
    """Those of each point's own cell."""
    is_linear: bool = False
    """Whether values are joined by lines between the points. Otherwise each holds in its cell."""

    def position(self, at: Array) -> Array:
        """Where these lie, counted in points: with a fraction if it is linear."""
        if self.is_linear:
            return np.interp(at, self.points, np.arange(self.points.size))
        return cell_of(self.edges, at)

    def neighbours(self, at: Array) -> list[tuple[Array, Array | float]]:
        """The indices of the points that give the values there, each with its weight."""
        if not self.is_linear:
            return [(self.position(at), 1.0)]
        position = np.nan_to_num(self.position(at))
        below = np.floor(position).astype(int)
        above = np.minimum(below + 1, self.points.size - 1)
        return [(below, 1 - (position - below)), (above, position - below)]


@dataclass(frozen=True, eq=False, repr=False)
class DataTable(Table):
    """Values on a grid over the axes, over t, or over both. They continue beyond its ends."""

    coordinates: tuple[Coordinate, ...]
    values: Array
    known_times: tuple[float, float] | None = None
    """The span of time in which no place lacks a measured value before it and one after it."""

    @property
    def names(self) -> tuple[str, ...]:
        """Those of its coordinates."""
        return tuple(coordinate.name for coordinate in self.coordinates)

    @property
    def edges(self) -> tuple[Array, ...]:  # type: ignore[override]
        """The edges of the cells; or the points, along a linear coordinate."""
        return tuple(c.points if c.is_linear else c.edges for c in self.coordinates)

    @property
    def is_cellwise(self) -> bool:
        """Whether it is a function of the axes alone that is constant in each of its cells."""
        return not any(c.is_linear or c.name == "t" for c in self.coordinates)

    def __call__(self, *points: Array) -> Array:
        pairs = zip(self.coordinates, points, strict=True)
        corners = itertools.product(*(c.neighbours(np.asarray(at)) for c, at in pairs))
        terms = (zip(*corner, strict=True) for corner in corners)
        return reduce(np.add, (self.values[index] * math.prod(weights) for index, weights in terms))

    def derivative(self, axis: int) -> "DataTable":
        """The table of the central differences between its points."""
        points = self.coordinates[axis].points
        if points.size == 1:
            return replace(self, values=np.zeros_like(self.values))
        return replace(self, values=np.gradient(self.values, points, axis=axis))

    def bounds(self, lows: Sequence[Array], highs: Sequence[Array]) -> tuple[Array, Array, Array]:
        """Its range; and a jump may lie in a box that spans cells of constant values."""
        may_jump = varies = np.array(False)
        for coordinate, low, high in zip(self.coordinates, lows, highs, strict=True):
            if coordinate.is_linear:
                varies = varies | (low != high)
            else:
                may_jump = may_jump | (coordinate.position(low) != coordinate.position(high))
        value = self(*lows)
        least = np.where(varies | may_jump, self.values.min(), value)
        greatest = np.where(varies | may_jump, self.values.max(), value)
        return least, greatest, np.array(may_jump)

    def at_time(self, time: float) -> "DataTable":
        """The function of the axes that it is at one time."""
        *in_space, times = self.coordinates
        slices = (self.values[..., k] * weight for k, weight in times.neighbours(np.array(time)))
        return DataTable(tuple(in_space), reduce(np.add, slices))


@dataclass(frozen=True, eq=False, repr=False)
class WalkingDistance(DataTable):
    """A distance, which comes with the unit direction in which it rises."""

    direction: tuple[Array, ...] = ()

    def derivative(self, axis: int) -> DataTable:
        """A part of the direction; and further derivatives by central differences."""
        if self.direction:
            return WalkingDistance(self.coordinates, self.direction[axis])
        return super().derivative(axis)


def cells_between(edges: Mapping[str, Array], is_linear: bool = False) -> tuple[Coordinate, ...]:
    """The coordinates of the cells between each axis's edges."""
    return tuple(Coordinate(name, midpoints(own), own, is_linear) for name, own in edges.items())


def checksum(description: object, arrays: Iterable[Array]) -> str:
    """A short hash of some arrays, and of what describes them."""
    digest = hashlib.sha256(repr(description).encode())
    for array in arrays:
        digest.update(np.ascontiguousarray(array).data)
    return digest.hexdigest()[:24]


def tables_in(formula: Expression) -> list[Table]:
    """The tables that a formula looks up."""
    return [node.detail for node in formula.nodes if node.operation == "lookup"]
