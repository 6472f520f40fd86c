"""Uniform meshes whose coordinates are the doubles nearest to their exact values."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from nlclaw.problem.model.equations import Discretisation, Problem
from nlclaw.support.arrays import Array


@dataclass(frozen=True, eq=False)
class Axis:
    """The cells along one axis."""

    name: str
    spacing: Fraction
    centres: Array
    edges: Array
    wraps: bool
    """Whether the last cell repeats the first, as on a periodic axis of nodes."""

    @property
    def count(self) -> int:
        """The number of distinct cells."""
        return self.centres.size - self.wraps


@dataclass(frozen=True, eq=False)
class Mesh:
    """The cells of one level."""

    level: int
    axes: tuple[Axis, ...]

    @cached_property
    def shape(self) -> tuple[int, ...]:
        """The number of distinct cells along each axis."""
        return tuple(axis.count for axis in self.axes)

    @cached_property
    def spacings(self) -> tuple[Fraction, ...]:
        """Δx along each axis, exactly."""
        return tuple(axis.spacing for axis in self.axes)

    @cached_property
    def cell_volume(self) -> float:
        """The product of the spacings."""
        return float(math.prod(self.spacings))

    @property
    def centres(self) -> dict[str, Array]:
        """The centres of the distinct cells."""
        return {axis.name: axis.centres[: axis.count] for axis in self.axes}

    @property
    def edges_within_period(self) -> dict[str, Array]:
        """A cell that straddles a periodic end has a half at each end of the domain."""
        return {
            axis.name: axis.edges.clip(*axis.centres[[0, -1]]) if axis.wraps else axis.edges
            for axis in self.axes
        }

    def folded(self, values: Array) -> Array:
        """From averages between `edges_within_period`, on the last axes, to the distinct cells."""
        for index, axis in enumerate(self.axes, start=values.ndim - len(self.axes)):
            if axis.wraps:
                first, inner, last = np.split(values, [1, -1], index)
                values = np.concatenate([(first + last) / 2, inner], index)
        return values

    def unwrapped(self, values: Array) -> Array:
        """Values on the distinct cells, on the last axes, with the repeated cells added."""
        padding = [(0, 0)] * (values.ndim - len(self.axes))
        padding += [(0, int(axis.wraps)) for axis in self.axes]
        return np.pad(values, padding, mode="wrap") if any(a.wraps for a in self.axes) else values


def level_spacings(problem: Problem, scheme: Discretisation, level: int) -> list[Fraction]:
    """Δx along each axis, which halves from each level to the next."""
    pairs = zip(problem.domain, scheme.cells, strict=True)
    return [(high - low) / (cells << level) for (low, high), cells in pairs]


def spacing_shares(spacings: Sequence[Fraction]) -> list[float]:
    """Each axis's λ over the scheme's λ."""
    return [float(min(spacings) / spacing) for spacing in spacings]


def level_shape(scheme: Discretisation, level: int) -> list[int]:
    """The number of stored values along each axis."""
    return [(cells << level) + (scheme.layout == "nodes") for cells in scheme.cells]


def build_mesh(problem: Problem, scheme: Discretisation, level: int) -> Mesh:
    """The mesh of a level."""
    axes = []
    nodes = scheme.layout == "nodes"
    for axis, spacing in enumerate(level_spacings(problem, scheme, level)):
        count = level_shape(scheme, level)[axis]
        start = problem.domain[axis][0] - (spacing / 2 if nodes else 0)
        centres = lattice(start + spacing / 2, spacing, count)
        wraps = nodes and problem.periodic[axis]
        edges = lattice(start, spacing, count + 1)
        axes.append(Axis(problem.axes[axis], spacing, centres, edges, wraps))
    return Mesh(level, tuple(axes))


def lattice(start: Fraction, spacing: Fraction, count: int) -> Array:
    """The doubles nearest to start + i·spacing: one correctly rounded division each."""
    denominator = math.lcm(start.denominator, spacing.denominator)
    first = int(start * denominator)
    step = int(spacing * denominator)
    if max(denominator, abs(first) + abs(step) * count) < 2**53:
        return (first + step * np.arange(count)) / denominator
    return np.fromiter(((first + step * i) / denominator for i in range(count)), float, count)
