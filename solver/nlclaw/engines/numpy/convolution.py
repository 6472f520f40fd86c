"""The full sum of a convolution, directly or by SciPy's FFT."""

from collections.abc import Callable, Sequence

import numpy as np

from nlclaw.ir.statements import Convolve, Region, faces_of
from nlclaw.support.arrays import Array, on_axis

_MOST_DIRECT_TERMS = 200_000


class FullSum:
    """One convolution, with its weights prepared."""

    def __init__(
        self, statement: Convolve, ranges: Callable[[Region], list[range]], shape: Sequence[int]
    ) -> None:
        self._ends = statement.ends
        self._outputs = {p: ranges(faces_of(statement.region, p)) for p in statement.targets}
        self._offsets, weights = statement.stencils(list(statement.targets), shape)
        self._kernels = dict(zip(statement.targets, weights, strict=True))
        counts = [max(map(len, along)) for along in zip(*self._outputs.values(), strict=True)]
        self._inputs = [
            np.arange(-o[-1], n - o.start) for n, o in zip(counts, self._offsets, strict=True)
        ]
        is_direct = len(shape) == 1 and counts[0] * len(self._offsets[0]) <= _MOST_DIRECT_TERMS
        self.name = "direct" if is_direct or statement.term_by_term else "fft"
        if self.name == "fft":
            from scipy import fft

            self._sizes = [fft.next_fast_len(cells.size, real=True) for cells in self._inputs]
            self._kernels = {p: fft.rfftn(w, self._sizes) for p, w in self._kernels.items()}

    def __call__(self, values: Array) -> dict[int | None, Array]:
        values = self._extended(values)
        results = {}
        if self.name == "fft":
            from scipy import fft

            values = fft.rfftn(values, self._sizes)
        for place, kernel in self._kernels.items():
            full = (
                fft.irfftn(values * kernel, self._sizes)
                if self.name == "fft"
                else _direct_sum(values, kernel)
            )
            pairs = zip(self._outputs[place], self._offsets, strict=True)
            results[place] = result = full[
                tuple(slice(len(o) - 1, len(o) - 1 + len(out)) for out, o in pairs)
            ]
            if place is not None and self._ends[place].periodic:
                result[on_axis(place, slice(-1, None))] = result[on_axis(place, slice(1))]
        return results

    def _extended(self, values: Array) -> Array:
        for axis, (cells, ends) in enumerate(zip(self._inputs, self._ends, strict=True)):
            count = values.shape[axis]
            values = values.take(cells, axis, mode="wrap" if ends.periodic else "clip")
            if not (ends.periodic or ends.low_continues):
                values[on_axis(axis, slice(max(0, -cells[0])))] = ends.low_value
            if not (ends.periodic or ends.high_continues):
                values[on_axis(axis, slice(max(0, count - cells[0]), None))] = ends.high_value
        return values


def _direct_sum(values: Array, kernel: Array) -> Array:
    """Σₒ kernel[o] · values[i − o], for every i at which the two overlap."""
    if values.ndim == 1:
        return np.convolve(values, kernel)
    result = np.zeros([n + k - 1 for n, k in zip(values.shape, kernel.shape, strict=True)])
    for offset in np.argwhere(kernel):
        part = tuple(slice(o, o + n) for o, n in zip(offset, values.shape, strict=True))
        result[part] += kernel[tuple(offset)] * values
    return result
