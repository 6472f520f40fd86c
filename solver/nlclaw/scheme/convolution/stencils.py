"""A kernel as the weights of a discrete convolution: c[i] = Σₒ weights[o] · g[i − o]."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from nlclaw.arrays import Array, along
from nlclaw.errors import InputError
from nlclaw.scheme.mesh import Mesh, lattice
from nlclaw.scheme.model import Kernel
from nlclaw.scheme.profiles import at_points, over_cells
from nlclaw.scheme.storage import lift, lifted

_HALF = Fraction(1, 2)


@dataclass(frozen=True, eq=False)
class Stencils:
    """Weights for one or more kinds of target, over the same offsets on three axes."""

    offsets: tuple[range, ...]
    weights: tuple[Array, ...]

    @property
    def size(self) -> int:
        return self.weights[0].size

    def inputs_for(self, outputs: Sequence[range]) -> tuple[range, ...]:
        pairs = zip(outputs, self.offsets, strict=True)
        return tuple(range(out.start - o[-1], out.stop - o.start) for out, o in pairs)


def kernel_stencils(
    kernel: Kernel, mesh: Mesh, quadrature: str, targets: Sequence[int | None]
) -> Stencils:
    """For each target: the low faces along that axis of the mesh, or the centres for None."""
    offsets = [
        range(math.ceil(low / spacing - _HALF), math.floor(high / spacing) + 2)
        for (low, high), spacing in zip(kernel.support, mesh.spacings, strict=True)
    ]
    weights = tuple(lift(_weights(kernel, mesh, quadrature, offsets, t)) for t in targets)
    return Stencils(lifted(offsets, range(1)), weights)


def neighbour_stencils(dimensions: int, targets: Sequence[int]) -> Stencils:
    weights = []
    for target in targets:
        values = np.zeros([2] * dimensions)
        values[tuple(slice(None) if axis == target else 0 for axis in range(dimensions))] = 0.5
        weights.append(lift(values))
    return Stencils(lifted([range(2)] * dimensions, range(1)), tuple(weights))


def _weights(
    kernel: Kernel, mesh: Mesh, quadrature: str, offsets: list[range], target: int | None
) -> Array:
    points, inside, sizes = {}, [], []
    for index, (axis, (low, high)) in enumerate(zip(mesh.axes, kernel.support, strict=True)):
        count, spacing = len(offsets[index]), axis.spacing
        first = (offsets[index].start - _HALF * (index == target)) * spacing
        if quadrature == "point":
            centres = lattice(first, spacing, count)
            used = np.flatnonzero((float(low) <= centres) & (centres <= float(high)))
            points[axis.name], size = centres[used], np.full(used.size, float(spacing))
        else:
            edges = lattice(first - spacing / 2, spacing, count + 1).clip(float(low), float(high))
            used = np.flatnonzero(np.diff(edges))
            points[axis.name] = np.unique(edges)
            size = np.diff(points[axis.name])
        inside.append(slice(used[0], used[-1] + 1) if used.size else slice(0))
        sizes.append(along(size, index, len(offsets)))
    values = (at_points if quadrature == "point" else over_cells)(kernel.formula, points)
    if not np.isfinite(values).all():
        cause = f"the kernel is not finite at a point that level {mesh.level} needs"
        raise InputError(cause, ("kernels", kernel.name, "formula"))
    weights = np.zeros([len(axis) for axis in offsets])
    weights[tuple(inside)] = values * (math.prod(sizes) / kernel.divisor)
    return weights


def folded(stencils: Stencils, shape: Sequence[int], periodic: Sequence[bool]) -> Stencils:
    """The same convolution with no more offsets than the mesh can tell apart.

    Offsets a period apart read the same cell, and those past the mesh all read the same exterior.
    """
    offsets, weights = list(stencils.offsets), stencils.weights
    for axis, (count, wraps) in enumerate(zip(shape, periodic, strict=True)):
        old = np.arange(offsets[axis].start, offsets[axis].stop)
        new = old[0] + (old - old[0]) % count if wraps else old.clip(-count, count + 1)
        if (new != old).any():
            offsets[axis] = range(new.min(), new.max() + 1)
            weights = tuple(_gathered(values, new - new.min(), axis) for values in weights)
    return Stencils(tuple(offsets), weights)


def _gathered(values: Array, destinations: Array, axis: int) -> Array:
    order = np.argsort(destinations, kind="stable")
    starts = np.searchsorted(destinations[order], np.arange(destinations.max() + 1))
    return np.add.reduceat(values.take(order, axis), starts, axis)
