"""The convolution on a coarse grid, whose cost per cell does not grow with the mesh.

g is spread to the coarse nodes with the transpose of an interpolation, convolved there with
samples of the kernel, and interpolated to the faces. One coarse sum serves the faces of all axes.
"""

import math
from collections.abc import Sequence
from functools import cache

import numpy as np

from nlclaw.engines.convolution.coarse_error import error_bound, sampled
from nlclaw.engines.convolution.direct import DirectSum
from nlclaw.engines.convolution.fourier import FourierSum
from nlclaw.engines.convolution.lagrange import NODES, interpolation_weights
from nlclaw.engines.convolution.method import Input, Method, Wiring
from nlclaw.engines.convolution.source import Source, mixed_along
from nlclaw.engines.convolution.stencils import Stencils
from nlclaw.engines.native.arguments import LANES, Loop, RowMix, Stretch
from nlclaw.engines.native.program import Phase, loop_call, side_by_side, task_count
from nlclaw.engines.native.storage import work_copy
from nlclaw.support.arrays import Array, round_up

# The candidates, as coarse cells across the kernel's support.
_RESOLUTIONS = [8 * 2 ** (step / 4) for step in range(41)]
# Beyond this, the coarse sum is too cheap to matter.
_LARGEST_RATIO = 64


class CoarseGrid:
    error_bound: float

    def __init__(
        self,
        centres: Stencils,
        faces: Stencils,
        axes: Sequence[int | None],
        ratios: tuple[int, ...],
        shape: Sequence[int],
    ) -> None:
        """Stands in for `faces`, the weights for the faces along each of `axes` (None: centres)."""
        self._faces, self._axes, self._ratios = faces, axes, ratios
        self._real_axes = [axis for axis in range(3) if len(faces.offsets[axis]) > 1]
        offsets, samples = list(centres.offsets), centres.weights[0]
        for axis, ratio in enumerate(ratios):
            samples, offsets[axis] = sampled(samples, offsets[axis], axis, ratio)
        # With the right total, a constant g gives exactly the constant that the full sum gives.
        lacking = np.mean([w.sum() for w in faces.weights]) / math.prod(ratios) - samples.sum()
        self._correction = lacking / (abs(samples).sum() or 1.0)
        self._centres = centres.weights[0]
        weights = math.prod(ratios) * (samples + self._correction * abs(samples))
        stencils = Stencils(tuple(offsets), (weights,))
        sums: list[Method] = [DirectSum(stencils), FourierSum(stencils)]
        self._sum = min(sums, key=lambda method: method.cost(self._coarse_shape(shape)))

    @property
    def name(self) -> str:
        ratios = "×".join(str(self._ratios[axis]) for axis in self._real_axes)
        return f"coarse grid ({ratios} cells, {self._sum.name})"

    def measure_error(self, quick: bool) -> float:
        """The bound; or, if `quick`, one of the terms whose maximum it is."""
        corrected = self._centres + self._correction * abs(self._centres)
        targets = list(zip(self._axes, self._faces.weights, strict=True))
        return max(
            error_bound(weights, corrected, self._faces.offsets, axis, self._ratios, quick)
            for axis, weights in targets[: 1 if quick else None]
        )

    def cost(self, shape: Sequence[int]) -> float:
        along_rows = (0.4 + 4 / self._ratios[2]) / (self._ratios[0] * self._ratios[1])
        per_cell = (1 + len(self._axes)) * (0.3 * (len(self._real_axes) > 1) + along_rows)
        beyond = math.prod(n + len(o) for n, o in zip(shape, self._faces.offsets, strict=True))
        return (
            per_cell * math.prod(shape) + 0.1 * beyond + self._sum.cost(self._coarse_shape(shape))
        )

    def wire(self, source: Source, outputs: Sequence[range]) -> Wiring:
        counts = [len(cells) for cells in outputs]
        nodes = [
            range(NODES.start, NODES.start + count) if axis in self._real_axes else range(1)
            for axis, count in enumerate(self._coarse_shape(counts))
        ]
        phases, (coarse,) = self._sum.wire(source.coarsened(self._ratios), nodes)
        interpolations = [
            self._interpolation(coarse.grid, counts, axis, source) for axis in self._axes
        ]
        phases += side_by_side(steps for steps, _ in interpolations)
        return Wiring(phases, [result for _, result in interpolations])

    def _coarse_shape(self, shape: Sequence[int]) -> list[int]:
        # A pack that straddles nodes reads them all, and even with weight zero they must be finite.
        taps = (len(NODES), len(NODES), _stretch(self._ratios[2], 0.0).taps + LANES)
        return [
            (count - 1) // self._ratios[axis] + taps[axis] if axis in self._real_axes else 1
            for axis, count in enumerate(shape)
        ]

    def _interpolation(
        self, coarse: Array, counts: list[int], target: int | None, source: Source
    ) -> tuple[list[Phase], Input]:
        """The last of the axes to be interpolated is left to the reader, who does so row by row."""
        shifts = [0.5 * (axis == target) for axis in range(3)]
        weights = list(map(interpolation_weights, self._ratios[:2], shifts))
        stretch = _stretch(self._ratios[2], shifts[2])
        is_line, workspace = len(self._real_axes) == 1, source.workspace
        # The last face of a periodic line is to be overwritten with the first.
        if is_line and not source.ends[2].periodic:
            return [], Input(coarse, stretch=(self._ratios[2], shifts[2]))
        values = workspace.array(*coarse.shape[:2], round_up(counts[2], 4 * stretch.period))
        loop, tasks = Loop.STRETCH_ROWS, task_count(values.size)
        phases = [[loop_call(loop, values, coarse, stretch, tasks=tasks)]]
        if is_line:
            return phases, Input(values)
        if 0 in self._real_axes:
            values, call = mixed_along(
                0, values, _interpolating_mix(weights[0], counts[0]), workspace
            )
            phases.append([call])
        return phases, Input(values, _interpolating_mix(weights[1], counts[1]))


@cache
def _stretch(ratio: int, shift: float) -> Stretch:
    weights, period = interpolation_weights(ratio, shift), math.lcm(ratio, LANES)
    nodes, phases = np.divmod(np.arange(period).reshape(-1, LANES), ratio)
    taps = (nodes - nodes[:, :1])[:, None] + np.arange(len(NODES))[:, None]
    packs = np.zeros((len(nodes), taps.max() + 1, LANES))
    np.put_along_axis(packs, taps, weights[:, phases].swapaxes(0, 1), axis=1)
    aligned = work_copy(packs.ravel())[0, 0]
    return Stretch(packs.shape[1], period, period // ratio, nodes[:, 0].copy(), aligned)


def _interpolating_mix(weights: Array, count: int) -> RowMix:
    nodes, phases = np.divmod(np.arange(count), weights.shape[1])
    rows = nodes[:, None] + np.arange(len(NODES))
    return RowMix(len(NODES), rows, np.ascontiguousarray(weights.T[phases]), np.zeros(count))


def coarsest_grid(
    centres: Stencils,
    faces: Stencils,
    axes: Sequence[int | None],
    shape: Sequence[int],
    tolerance: float,
) -> CoarseGrid | None:
    """The coarsest of the candidate grids whose error bound meets the tolerance."""
    candidates = dict.fromkeys(
        tuple(_efficient_ratio(len(offsets) / resolution) for offsets in faces.offsets)
        for resolution in _RESOLUTIONS
    )
    ratios = [candidate for candidate in candidates if max(candidate) > 1]

    def grid(index: int) -> CoarseGrid:
        return CoarseGrid(centres, faces, axes, ratios[index], shape)

    # The error falls with the spacing, though not quite steadily: bisect, then make sure.
    low, high = 0, len(ratios)
    while low < high:
        middle = (low + high) // 2
        if grid(middle).measure_error(quick=True) <= tolerance:
            high = middle
        else:
            low = middle + 1
    for candidate in map(grid, range(low, min(low + 4, len(ratios)))):
        candidate.error_bound = candidate.measure_error(quick=False)
        if candidate.error_bound <= tolerance:
            return candidate
    return None


def _efficient_ratio(most: float) -> int:
    """Beyond one pack, a whole number of packs."""
    return max(1, int(most) if most < LANES else min(int(most) // LANES * LANES, _LARGEST_RATIO))
