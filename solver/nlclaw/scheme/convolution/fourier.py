"""The full sum by the fast Fourier transform.

The transform goes axis by axis in pieces that fit the cache, and skips rows that are known to be
zero or are not needed. Each real array shares its memory with its half spectrum.
"""

import math
from collections.abc import Sequence
from functools import lru_cache, partial

import numpy as np

from nlclaw.arrays import Array, on_axis
from nlclaw.runtime.arguments import NO_MIX, Input
from nlclaw.runtime.program import PythonCall
from nlclaw.scheme.convolution.method import Wiring
from nlclaw.scheme.convolution.source import Source
from nlclaw.scheme.convolution.stencils import Stencils
from nlclaw.scheme.storage import work_array

_VALUES_PER_PIECE = 2**15


class FourierSum:
    name = "fft"
    error_bound = 0.0

    def __init__(self, stencils: Stencils) -> None:
        self._stencils = stencils
        # Every g that meets this kernel uses the same spectra.
        self._spectra = lru_cache(maxsize=2)(partial(_spectra, stencils))

    def cost(self, shape: Sequence[int]) -> float:
        size = math.prod(n + len(o) - 1 for n, o in zip(shape, self._stencils.offsets, strict=True))
        return 30_000 + 4.5 * size * (1 + len(self._stencils.weights))

    def wire(self, source: Source, outputs: Sequence[range]) -> Wiring:
        inputs = source.nonzero_part(self._stencils.inputs_for(outputs))
        periods = tuple(map(_period, self._stencils.offsets, inputs, outputs))
        sizes = [size for size, _, _ in periods]
        spectra = self._spectra(periods)
        forward = _Rows(inputs, sizes[2])
        backward = [_Rows(outputs, sizes[2]) for _ in spectra]
        columns = _pieces(sizes[2] // 2 + 1, 2 * sizes[0] * sizes[1])
        outer_axes = [axis for axis in (1, 0) if sizes[axis] > 1]

        def filter_columns(task: int) -> None:
            block = forward.spectrum[..., columns[task]]
            for axis in outer_axes:
                block = _padded(block, axis, sizes[axis])
                np.fft.fft(block, axis=axis, out=block)
            for rows, spectrum in zip(backward, spectra, strict=True):
                product = block * spectrum[..., columns[task]]
                for axis in reversed(outer_axes):
                    np.fft.ifft(product, axis=axis, out=product, norm="forward")
                    product = product[on_axis(axis, slice(len(outputs[axis])))]
                rows.spectrum[..., columns[task]] = product

        phases = [
            *source.write(forward.values, inputs),
            [PythonCall(forward.transform, len(forward.pieces))],
            [PythonCall(filter_columns, len(columns))],
            [PythonCall(rows.invert, len(rows.pieces)) for rows in backward],
        ]
        return Wiring(phases, [Input(rows.values, NO_MIX) for rows in backward])


class _Rows:
    """Real rows that are transformed in place."""

    def __init__(self, nodes: Sequence[range], size: int) -> None:
        planes, rows, self._width = map(len, nodes)
        storage = work_array(1, planes * rows, 2 * (size // 2 + 1))[0]
        self._real, self._complex = storage[:, :size], storage.view(complex)
        self.values = storage.reshape(planes, rows, -1)[..., : self._width]
        self.spectrum = self._complex.reshape(planes, rows, -1)
        self.pieces = _pieces(planes * rows, size)

    def transform(self, task: int) -> None:
        real = self._real[self.pieces[task]]
        real[:, self._width :] = 0
        self._complex[self.pieces[task]] = np.fft.rfft(real)

    def invert(self, task: int) -> None:
        spectrum = self._complex[self.pieces[task]]
        self._real[self.pieces[task]] = np.fft.irfft(spectrum, self._real.shape[1], norm="forward")


def _period(offsets: range, inputs: range, outputs: range) -> tuple[int, int, range]:
    """Along one axis: a period free of aliasing, the offsets' shift, and those that matter."""
    shift = inputs.start - outputs.start
    used = range(max(offsets.start, 1 - len(inputs) - shift), min(offsets.stop, len(outputs) - shift))
    needed = max(len(inputs), len(outputs))
    if used:
        needed = max(needed, len(outputs) - used.start - shift, used[-1] + shift + len(inputs))
    return fast_size(needed), shift, used


def _spectra(stencils: Stencils, periods: tuple[tuple[int, int, range], ...]) -> list[Array]:
    sizes = [size for size, _, _ in periods]
    places = np.ix_(*((np.array(used, int) + shift) % size for size, shift, used in periods))
    picks = np.ix_(*(np.array(used, int) - o.start for (_, _, used), o in zip(periods, stencils.offsets, strict=True)))
    spectra = []
    for weights in stencils.weights:
        wrapped = np.zeros(sizes)
        np.add.at(wrapped, places, weights[picks] / math.prod(sizes))
        spectrum = np.fft.rfft(wrapped)
        spectra.append(np.fft.fftn(spectrum, axes=(0, 1), out=spectrum))
    return spectra


def fast_size(needed: int) -> int:
    """The least size with no prime factor beyond 5."""
    odd_parts = (3**i * 5**j for i in range(5) for j in range(4))
    return min(odd << (-(-needed // odd) - 1).bit_length() for odd in odd_parts)


def _pieces(count: int, values_in_each: int) -> list[slice]:
    length = max(1, _VALUES_PER_PIECE // values_in_each)
    length += length % 2
    return [slice(start, start + length) for start in range(0, count, length)]


def _padded(block: Array, axis: int, size: int) -> Array:
    """NumPy can pad as it transforms, but then takes one line at a time."""
    result = np.zeros([size if a == axis else n for a, n in enumerate(block.shape)], complex)
    result[on_axis(axis, slice(block.shape[axis]))] = block
    return result
