"""The linear maps from a formula's values, in the cells and at the steps, to those of the data."""

import math
from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy import sparse

from nlclaw.formulas.expression import ZERO
from nlclaw.problem.model.doors import solid_cells
from nlclaw.problem.model.equations import Discretisation, Problem
from nlclaw.problem.model.mesh import Axis, Mesh
from nlclaw.problem.sections.measurements import Measurement
from nlclaw.support.arrays import Array, cell_of, midpoints


class Stencil(NamedTuple):
    """For each datum, some indices and their weights."""

    indices: Array
    weights: Array

    def times(self, other: "Stencil", count: int) -> "Stencil":
        """The tensor product, where the other's indices are below `count`."""
        indices = self.indices[:, :, None] * count + other.indices[:, None, :]
        weights = self.weights[:, :, None] * other.weights[:, None, :]
        return Stencil(
            *(own.reshape(len(own), math.prod(own.shape[1:])) for own in (indices, weights))
        )

    def matrix(self, columns: int) -> sparse.csr_array:
        """With a row for each datum."""
        starts = np.arange(0, self.indices.size + 1, self.indices.shape[1])
        entries = self.weights.ravel(), self.indices.ravel(), starts
        matrix = sparse.csr_array(entries, (len(self.indices), columns), copy=True)
        matrix.eliminate_zeros()
        return matrix


class Sampling:
    """That of some rows of a measurement, on a mesh."""

    def __init__(
        self,
        measurement: Measurement,
        rows: Array,
        problem: Problem,
        scheme: Discretisation,
        mesh: Mesh,
    ) -> None:
        order = scheme.order
        *places, self._times = (column[rows] for column in measurement.data.rows.values())
        self._interval = measurement.interval
        self._slack = 1e-9 * float(problem.duration)
        # A line between two steps of order 1 is the very state that a shorter step gives.
        self.nodes = 2 if order == 1 and not self._interval else max(4, order + 1)
        """Through how many steps a polynomial in time is laid."""
        if measurement.over_cells:
            basis, stencil = _over_cells(measurement, places, problem, mesh)
        elif places:
            basis, stencil = _at_points(places, problem, mesh)
        else:
            basis, stencil = sparse.eye_array(1, format="csr"), _single(np.zeros(rows.size, int))
        used, indices = np.unique(stencil.indices, return_inverse=True)
        self.basis: sparse.csr_array = basis[used]
        """From the values in the cells to the few that the data need."""
        self._in_space = stencil._replace(indices=indices)
        self.is_free = np.full(rows.size, True)
        """Whether each datum has any cell that is not solid. Only those cells count."""
        if places and problem.obstacle != ZERO:
            free = self.basis @ (1.0 - solid_cells(problem, scheme, mesh)).ravel()
            shares = self._in_space.matrix(free.size) @ free
            self.is_free = shares > 1e-9
            weights = stencil.weights / np.where(self.is_free, shares, np.inf)[:, None]
            self._in_space = Stencil(indices, weights)
        self._steps = np.empty(0)

    @property
    def times(self) -> Array:
        """Those near which it needs the values."""
        return np.r_[self._times, self._times - self._interval]

    def sampled(self, steps: Array, values: Array) -> Array:
        """`values` are by step, by row of `basis`, and by whatever else.

        With an interval τ they are integrals A over time, and the mean is (A(t) − A(t − τ))/τ.
        """
        if not np.array_equal(steps, self._steps):
            self._steps = steps
            self._matrix = self._at(self._times)
            if self._interval:
                self._matrix -= self._at(self._times - self._interval)
                self._matrix /= self._interval
        return self._matrix @ values.reshape(self._matrix.shape[1], -1)

    def _at(self, times: Array) -> sparse.csr_array:
        steps = self._steps
        # The last step may be a sliver, over which a polynomial would magnify round-off.
        distinct = np.flatnonzero(np.diff(steps, append=np.inf) > self._slack)
        indices, weights = _lagrange(steps[distinct], times, self.nodes)
        places = self.basis.shape[0]
        stencil = Stencil(distinct[indices], weights).times(self._in_space, places)
        return stencil.matrix(steps.size * places)


def _lagrange(nodes: Array, points: Array, count: int) -> Stencil:
    """ℓⱼ(t) = Π (t − tₖ)/(tⱼ − tₖ), over the other ones of `count` nodes around each point."""
    count = min(count, nodes.size)
    first = (np.searchsorted(nodes, points) - count // 2).clip(0, nodes.size - count)
    indices = first[:, None] + np.arange(count)
    near = nodes[indices].T
    weights = np.ones(near.shape)
    for j, k in np.argwhere(~np.eye(count, dtype=bool)):
        weights[j] *= (points - near[k]) / (near[j] - near[k])
    return Stencil(indices, weights.T)


def _single(indices: Array) -> Stencil:
    return Stencil(indices[:, None], np.ones((indices.size, 1)))


def _at_points(
    places: Sequence[Array], problem: Problem, mesh: Mesh
) -> tuple[sparse.csr_array, Stencil]:
    """Linear between the centres along each axis, and constant beyond the last one."""
    stencil = _single(np.zeros(places[0].size, int))
    for axis, at, is_periodic in zip(mesh.axes, places, problem.periodic, strict=True):
        below, share = np.divmod((at - axis.centres[0]) / float(axis.spacing), 1)
        cells = below.astype(int)[:, None] + [0, 1]
        cells = cells % axis.count if is_periodic else cells.clip(0, axis.count - 1)
        stencil = stencil.times(Stencil(cells, np.c_[1 - share, share]), axis.count)
    return sparse.eye_array(math.prod(mesh.shape), format="csr"), stencil


def _over_cells(
    measurement: Measurement, places: Sequence[Array], problem: Problem, mesh: Mesh
) -> tuple[sparse.csr_array, Stencil]:
    """The mean over the part of each datum's cell that lies in the domain."""
    means = []
    indices = []
    along_axes = zip(mesh.axes, measurement.data.grid, places, problem.box.values(), strict=False)
    for axis, coordinate, at, ends in along_axes:
        edges = np.unique(coordinate.edges.clip(*ends))
        means.append(_overlaps(axis, edges))
        indices.append(cell_of(edges, at))
    index = np.ravel_multi_index(indices, [own.shape[0] for own in means])
    return sparse.csr_array(reduce(sparse.kron, means)), _single(index)


def _overlaps(axis: Axis, edges: Array) -> sparse.csr_array:
    """The share that each cell of the axis has in each of some others."""
    cuts = np.union1d(edges, axis.edges.clip(edges[0], edges[-1]))
    middles = midpoints(cuts)
    rows = cell_of(edges, middles)
    columns = cell_of(axis.edges, middles) % axis.count
    shares = np.diff(cuts) / np.diff(edges)[rows]
    return sparse.csr_array((shares, (rows, columns)), (edges.size - 1, axis.count))
