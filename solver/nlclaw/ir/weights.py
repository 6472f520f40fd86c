"""A kernel as the weights of a discrete convolution: c[i] = Σₒ weights[o] · g[i − o]."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from nlclaw.errors import InputError, warn
from nlclaw.formulas.expression import floor, variable
from nlclaw.problem.model.equations import Kernel
from nlclaw.problem.model.mesh import Mesh, lattice
from nlclaw.problem.model.profiles import at_points, over_cells
from nlclaw.support.arrays import Array, along, midpoints, on_axis

_HALF = Fraction(1, 2)
# The differences of a derivative carry the end of a kernel so many cells inwards.
_NEAR_THE_END = 4
# Centred first differences from the points half a cell, one and a half cells, … to each side.
_DIFFERENCES = {1: [1.0], 2: [1.0], 3: [9 / 8, -1 / 24], 5: [75 / 64, -25 / 384, 3 / 640]}


class WeightSizes(NamedTuple):
    """Of the weights for one place."""

    norm: float
    """Σ|w|, which is ‖k‖₁ as the mesh sees it."""
    variation: float
    """Σ|wₒ₊₁ − wₒ| along the axis of its faces."""


@dataclass(eq=False)
class Weights:
    """g holds cell averages. From order 3 the kernel is integrated against their polynomials."""

    kernel: Kernel
    mesh: Mesh
    periodic: Sequence[bool]
    quadrature: str
    order: int
    derivative: tuple[str, ...] = ()
    _sizes: dict[int | None, WeightSizes] = field(default_factory=dict)

    def take(self, kernel: Kernel) -> None:
        """Becomes the weights of the same kernel with other parameters."""
        self.kernel = kernel
        self._sizes = {}

    @property
    def offsets(self) -> tuple[range, ...]:
        """The offsets at which a weight may differ from 0, along each axis."""
        ranges = []
        for axis, (low, high) in zip(self.mesh.axes, self.kernel.support, strict=True):
            margin = self._degree // 2
            margin += self.derivative.count(axis.name) * len(_DIFFERENCES[self.order])
            start, stop = _reach(low, high, axis.spacing)
            ranges.append(range(start - margin, stop + margin))
        return tuple(ranges)

    def at(self, target: int | None) -> Array:
        """For the low faces along an axis, or for the centres."""
        names = [axis.name for axis in self.mesh.axes]
        # Each difference is taken from points half a cell further down.
        halves = [(a == target) + self.derivative.count(name) for a, name in enumerate(names)]
        weights = self._plain([count % 2 for count in halves])
        for axis, count in enumerate(halves):
            weights = np.roll(weights, count // 2, axis) if count > 1 else weights
            for _ in range(count - (axis == target)):
                weights = sum(
                    factor * (np.roll(weights, -k - 1, axis) - np.roll(weights, k, axis))
                    for k, factor in enumerate(_DIFFERENCES[self.order])
                ) / float(self.mesh.spacings[axis])  # type: ignore[assignment]
        self._sizes[target] = self._sizes_of(weights, target or 0)
        if self.kernel.integral and not self._sizes[target].norm:
            cause = "no point of it falls on the support; use kernel_quadrature: average"
            warn(f"the kernel {self.kernel.name} vanishes on level {self.mesh.level}: {cause}")
        return weights

    def sizes_at(self, target: int | None) -> WeightSizes:
        """They are noted when the weights are made, which need not be kept."""
        if target not in self._sizes:
            self.at(target)
        return self._sizes[target]

    def _sizes_of(self, weights: Array, axis: int) -> WeightSizes:
        """A kernel as wide as the domain ends in a jump, which no pair of cells lies across."""
        offsets, (seen,) = folded(self.offsets, [weights], self.mesh.shape, self.periodic)
        if self.periodic[axis] and len(offsets[axis]) == self.mesh.shape[axis]:
            rises = abs(seen - np.roll(seen, 1, axis))
        else:
            rises = abs(np.diff(seen, axis=axis, prepend=0, append=0))
        for other, count in enumerate(self.mesh.shape):
            distances = abs(offsets[other].start + np.arange(rises.shape[other]))
            if not self.periodic[other]:
                rises = rises.compress(distances <= max(2, count - _NEAR_THE_END), other)
        return WeightSizes(float(abs(weights).sum()), float(rises.sum()))

    @property
    def _degree(self) -> int:
        return self.order - 1 if self.order > 2 and self.quadrature == "average" else 0

    def _plain(self, halves: Sequence[int]) -> Array:
        axes = [
            (axis.name, (offsets.start - _HALF * half) * axis.spacing, axis.spacing, len(offsets))
            for axis, offsets, half in zip(self.mesh.axes, self.offsets, halves, strict=True)
        ]
        weights: Array = np.zeros(())
        for powers in itertools.product(range(self._degree + 1), repeat=len(axes)):
            if sum(powers) <= self._degree:
                part = moments(self.kernel, axes, powers, self.quadrature)
                for axis, power in enumerate(powers if self._degree else ()):
                    part = _spread(part, axis, _polynomial_stencils(self._degree)[power])
                weights = np.add(part, weights, out=part)
        if not np.isfinite(weights).all():
            cause = f"the kernel is not finite at a point that level {self.mesh.level} needs"
            if self.quadrature != "average":
                cause += "; use kernel_quadrature: average"
            raise InputError(cause, ("kernels", self.kernel.name, "formula"))
        if self.kernel.normalized != "weights":
            return weights
        if not abs(weights.sum()) > 1e-9 * abs(weights).sum():
            cause = f"the weights of level {self.mesh.level} add up to 0"
            raise InputError(cause, ("kernels", self.kernel.name, "normalize"))
        return weights / weights.sum()


@lru_cache(maxsize=64)
def _reach(low: Fraction, high: Fraction, spacing: Fraction) -> tuple[int, int]:
    """The first offset at which a face or a centre sees a support, and that after the last."""
    return math.ceil(low / spacing - _HALF), math.floor(high / spacing) + 2


def folded(
    ranges: Sequence[range], weights: list[Array], shape: Sequence[int], periodic: Sequence[bool]
) -> tuple[tuple[range, ...], list[Array]]:
    """The same convolution with no more offsets than inputs of this shape can tell apart.

    Offsets a period apart read the same cell, and those past the mesh all read the same exterior.
    """
    offsets = list(ranges)
    for axis, (count, wraps) in enumerate(zip(shape, periodic, strict=True)):
        old = np.arange(offsets[axis].start, offsets[axis].stop)
        new = old[0] + (old - old[0]) % count if wraps else old.clip(-count, count + 1)
        if (new != old).any():
            offsets[axis] = range(new.min(), new.max() + 1)
            weights = [_gathered(values, new - new.min(), axis) for values in weights]
    return tuple(offsets), weights


def _gathered(values: Array, destinations: Array, axis: int) -> Array:
    order = np.argsort(destinations, kind="stable")
    starts = np.searchsorted(destinations[order], np.arange(destinations.max() + 1))
    return np.add.reduceat(values.take(order, axis), starts, axis)


def moments(
    kernel: Kernel,
    axes: Sequence[tuple[str, Fraction, Fraction, int]],
    powers: Sequence[int],
    quadrature: str = "average",
) -> Array:
    """∫ k ξ^powers over each cell, where ξ goes from −1/2 to 1/2 across it.

    Each axis has its name, the centre of the first cell, the spacing and the number of cells.
    """
    points = {}
    inside = []
    sizes = []
    formula = kernel.formula
    for index, ((name, first, spacing, count), ends) in enumerate(
        zip(axes, kernel.support, strict=True)
    ):
        low, high = map(float, ends)
        if low == high:
            # Dirac's measure lies in the middle of one cell, or half in each of two that meet.
            places = -lattice(first / spacing, Fraction(1), count)
            used = np.flatnonzero(abs(places) <= 0.5)
            points[name] = np.arange(used.size + (quadrature == "average"), dtype=float)
            inside.append(slice(used[0], used[-1] + 1))
            sizes.append(along(places[used] ** powers[index] / used.size, index, len(axes)))
            continue
        # Seen from a centre, the support's ends cut cells in half, and so those count by half.
        is_cut = quadrature == "edge" and first % spacing == 0
        if quadrature != "average" and not is_cut:
            centres = lattice(first, spacing, count)
            if quadrature == "edge":
                centres = _nearer_edges(centres, float(spacing))
            used = np.flatnonzero((low <= centres) & (centres <= high))
            points[name] = centres[used]
            size = np.full(used.size, float(spacing))
        else:
            edges = lattice(first - spacing / 2, spacing, count + 1).clip(low, high)
            used = np.flatnonzero(np.diff(edges))
            points[name] = np.unique(edges)
            size = np.diff(points[name])
            if is_cut:
                points[name] = _nearer_edges(midpoints(points[name]), size)
        inside.append(slice(used[0], used[-1] + 1) if used.size else slice(0))
        sizes.append(along(size, index, len(axes)))
        position = variable(name) / float(spacing) - float(first / spacing % 1)
        formula = formula * (position - floor(position + 0.5)) ** powers[index]
    result = np.zeros([count for *_, count in axes])
    if all(size.size for size in sizes):
        values = (over_cells if quadrature == "average" else at_points)(formula, points)
        np.multiply(values, sizes[0] / kernel.divisor, out=result[tuple(inside)])
        for size in sizes[1:]:
            result[tuple(inside)] *= size
    return result


def _nearer_edges(centres: Array, widths: Array | float) -> Array:
    """Each cell's point that is nearest to 0, from just inside. A cell around 0 has 0 itself."""
    distances = abs(centres) - widths / 2 + 1e-14 * (abs(centres) + widths)
    return np.sign(centres) * distances.clip(0)


@cache
def _polynomial_stencils(degree: int) -> Array:
    """Row m gives the coefficient of ξᵐ in the polynomial that has the neighbours' averages."""
    cells = np.arange(degree + 1)[:, None] - degree // 2
    powers = np.arange(1, degree + 2)
    return np.linalg.inv(((cells + 0.5) ** powers - (cells - 0.5) ** powers) / powers)


def _spread(values: Array, axis: int, stencil: Array) -> Array:
    """Offsets and the kernel's ξ both run against the cells, so the stencil stays as it is."""
    reach = stencil.size // 2
    count = values.shape[axis]
    padded = np.pad(values, [(reach * (a == axis),) * 2 for a in range(values.ndim)])
    parts = (f * padded[on_axis(axis, slice(k, k + count))] for k, f in enumerate(stencil[::-1]))
    return sum(parts)  # type: ignore[return-value]
