"""The convolution on a coarse grid, whose cost per cell does not grow with the mesh.

g is spread to the coarse nodes with the transpose of an interpolation, convolved there with
samples of the kernel, and interpolated to the faces. One coarse sum serves the faces of all axes.
"""

import math
from collections.abc import Iterator, Sequence
from functools import cache, partial

import numpy as np

from nlclaw.engines.convolution.coarse_error import (
    Measure,
    error_bound,
    exact_bound,
    sampled_on_all_axes,
)
from nlclaw.engines.convolution.direct import DirectSum
from nlclaw.engines.convolution.fourier import FourierSum
from nlclaw.engines.convolution.lagrange import Lagrange
from nlclaw.engines.convolution.method import Input, SumMethod, Wiring
from nlclaw.engines.convolution.source import Source, mixed_along
from nlclaw.engines.convolution.stencils import Stencils
from nlclaw.engines.native.arguments import LANES, NARROW, WIDE, Loop, RowMix, Stretch
from nlclaw.engines.native.program import Phase, loop_call, side_by_side, task_count
from nlclaw.engines.native.storage import work_copy
from nlclaw.support.arrays import Array, round_up

# The candidates, as coarse cells across the kernel's support.
_RESOLUTIONS = [8 * 2 ** (step / 4) for step in range(41)]
# Beyond this, the coarse sum is too cheap to matter.
_LARGEST_RATIO = 64
# The bound is seldom more than this many times the exact one, so only then is that worth finding.
_MOST_SLACK = 3


class CoarseGrid:
    """Spreads g to a coarse grid, sums there, and interpolates the result."""

    def __init__(
        self,
        centres: Stencils,
        faces: Stencils,
        axes: Sequence[int | None],
        rules: tuple[Lagrange, ...],
        shape: Sequence[int],
        measure: Measure,
    ) -> None:
        """Stands in for `faces`, the weights for the faces along each of `axes` (None: centres)."""
        self._offsets = faces.offsets
        self._axes = axes
        self._rules = rules
        self._ratios = [rule.ratio for rule in rules]
        self._real_axes = [axis for axis in range(3) if len(faces.offsets[axis]) > 1]
        kernel = centres.weights[0]
        cells = math.prod(self._ratios)
        corrected = abs(kernel)
        sizes, _ = sampled_on_all_axes(corrected, centres.offsets, rules)
        samples, offsets = sampled_on_all_axes(kernel, centres.offsets, rules)
        # With the right total, a constant g gives exactly the constant that the full sum gives.
        lacking = np.mean([w.sum() for w in faces.weights]) / cells - samples.sum()
        correction = lacking / (sizes.sum() or 1.0)
        stencils = Stencils(tuple(offsets), (cells * (samples + correction * sizes),))
        corrected *= correction
        corrected += kernel
        self.error_bound = max(
            measure(weights, corrected, faces.offsets, axis, rules)
            for axis, weights in zip(axes, faces.weights, strict=True)
        )
        sums: list[SumMethod] = [DirectSum(stencils), FourierSum(stencils)]
        self._sum = min(sums, key=lambda method: method.cost(self._coarse_shape(shape)))

    @property
    def name(self) -> str:
        """With the ratios of the cells, and the method that sums on the coarse grid."""
        ratios = "×".join(str(self._ratios[axis]) for axis in self._real_axes)
        return f"coarse grid ({ratios} cells, {self._sum.name})"

    def cost(self, shape: Sequence[int]) -> float:
        """Of spreading, summing and interpolating."""
        outer, inner = (rule.points / 6 for rule in self._rules[1:])
        along_rows = inner * (0.4 + 4 / self._ratios[2]) / (self._ratios[0] * self._ratios[1])
        per_cell = (1 + len(self._axes)) * (0.6 * outer * (len(self._real_axes) > 1) + along_rows)
        beyond = math.prod(n + len(o) for n, o in zip(shape, self._offsets, strict=True))
        return (
            per_cell * math.prod(shape) + 0.1 * beyond + self._sum.cost(self._coarse_shape(shape))
        )

    def wire(self, source: Source, outputs: Sequence[range]) -> Wiring:
        """The calls that spread, sum and interpolate."""
        counts = [len(cells) for cells in outputs]
        nodes = [
            range(rule.nodes.start, rule.nodes.start + count)
            if axis in self._real_axes
            else range(1)
            for axis, (rule, count) in enumerate(
                zip(self._rules, self._coarse_shape(counts), strict=True)
            )
        ]
        phases, (coarse,) = self._sum.wire(source.coarsened(self._rules), nodes)
        interpolations = [
            self._interpolation(coarse.grid, counts, axis, source) for axis in self._axes
        ]
        phases += side_by_side(steps for steps, _ in interpolations)
        return Wiring(phases, [result for _, result in interpolations])

    def _coarse_shape(self, shape: Sequence[int]) -> list[int]:
        # A pack that straddles nodes reads them all, and even with weight zero they must be finite.
        taps = (self._rules[0].points, self._rules[1].points, _stretch(self._rules[2]).taps + WIDE)
        return [
            (count - 1) // self._ratios[axis] + taps[axis] if axis in self._real_axes else 1
            for axis, count in enumerate(shape)
        ]

    def _interpolation(
        self, coarse: Array, counts: list[int], target: int | None, source: Source
    ) -> tuple[list[Phase], Input]:
        """The last of the axes to be interpolated is left to the reader, who does so row by row."""
        rules = [rule._replace(shift=0.5 * (a == target)) for a, rule in enumerate(self._rules)]
        stretch = _stretch(rules[2])
        is_line = len(self._real_axes) == 1
        workspace = source.workspace
        # The last face of a periodic line is to be overwritten with the first.
        if is_line and not source.ends[2].periodic:
            return [], Input(coarse, stretch=rules[2])
        values = workspace.array(*coarse.shape[:2], round_up(counts[2], 4 * stretch.period))
        loop = Loop.STRETCH_ROWS
        tasks = task_count(values.size)
        phases = [[loop_call(loop, values, coarse, stretch, tasks=tasks)]]
        if is_line:
            return phases, Input(values)
        if 0 in self._real_axes:
            values, call = mixed_along(
                0, values, _interpolating_mix(rules[0], counts[0]), workspace
            )
            phases.append([call])
        return phases, Input(values, _interpolating_mix(rules[1], counts[1]))


@cache
def _stretch(rule: Lagrange) -> Stretch:
    ratio = rule.ratio
    weights = rule.weights
    period = math.lcm(rule.ratio, LANES)
    nodes, phases = np.divmod(np.arange(period).reshape(-1, LANES), ratio)
    taps = (nodes - nodes[:, :1])[:, None] + np.arange(rule.points)[:, None]
    packs = np.zeros((len(nodes), taps.max() + 1, LANES))
    np.put_along_axis(packs, taps, weights[:, phases].swapaxes(0, 1), axis=1)
    aligned = work_copy(packs.ravel())[0, 0]
    return Stretch(packs.shape[1], period, period // ratio, nodes[:, 0].copy(), aligned)


def _interpolating_mix(rule: Lagrange, count: int) -> RowMix:
    nodes, phases = np.divmod(np.arange(count), rule.ratio)
    rows = nodes[:, None] + np.arange(rule.points)
    return RowMix(rule.points, rows, np.ascontiguousarray(rule.weights.T[phases]), np.zeros(count))


def coarsest_grid(
    centres: Stencils,
    faces: Stencils,
    axes: Sequence[int | None],
    shape: Sequence[int],
    tolerance: float,
) -> CoarseGrid | None:
    """The coarsest grid whose bound meets the tolerance, or a cheaper one with fewer points."""
    candidates = dict.fromkeys(
        tuple(_efficient_ratio(len(offsets) / resolution) for offsets in faces.offsets)
        for resolution in _RESOLUTIONS
    )
    ratios = [candidate for candidate in candidates if max(candidate) > 1]

    def grid(
        index: int, measure: Measure = error_bound, points: Sequence[int] = (6, 6, 6)
    ) -> CoarseGrid:
        rules = tuple(map(Lagrange, ratios[index], points))
        return CoarseGrid(centres, faces, axes, rules, shape, measure)

    def with_four_points(index: int) -> Iterator[CoarseGrid]:
        """Beyond 1D, six along the rows cost little, since only the coarse rows take them."""
        is_line = all(len(offsets) == 1 for offsets in faces.offsets[:2])
        for finer in range(index, min(index + 2, len(ratios))):
            if (found := grid(finer, points=(4, 4, 4 if is_line else 6))).error_bound <= tolerance:
                yield found
                return

    # The error falls with the spacing, though not quite steadily: bisect, then make sure.
    low = 0
    high = len(ratios)
    estimate = math.inf
    while low < high:
        middle = (low + high) // 2
        estimate = grid(middle, partial(error_bound, quick=True)).error_bound
        if estimate <= tolerance:
            high = middle
        else:
            low = middle + 1
    for index in range(low, min(low + 4, len(ratios))):
        estimate = (candidate := grid(index)).error_bound
        if estimate <= tolerance:
            return min([candidate, *with_four_points(index)], key=lambda found: found.cost(shape))
    # Beyond 1D even a grid of every other cell saves much, and is worth the dearer bound.
    halved = tuple(2 if len(offsets) > 1 else 1 for offsets in faces.offsets)
    if halved.count(2) > 1 and halved in ratios and estimate <= _MOST_SLACK * tolerance:
        rescue = grid(ratios.index(halved), exact_bound, points=(8, 8, 8))
        return rescue if rescue.error_bound <= tolerance else None
    return None


def _efficient_ratio(most: float) -> int:
    """Beyond one pack, a whole number of the narrow ones in which cells are spread."""
    return max(1, int(most) if most < LANES else min(int(most) // NARROW * NARROW, _LARGEST_RATIO))
