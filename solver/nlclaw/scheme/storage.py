"""Arrays laid out for the compiled loops: always three axes, with aligned and padded rows.

A problem with fewer axes leaves the first ones of length one, so its last axis is contiguous.
"""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from nlclaw.arrays import Array, round_up
from nlclaw.runtime.arguments import LANES, MOST_THREADS, WIDE

T = TypeVar("T")

GHOSTS = 2
_SLACK = 4 * WIDE


def lift(values: Array) -> Array:
    return values[(None,) * (3 - values.ndim)]


def lifted(per_axis: Sequence[T], unused: T) -> tuple[T, ...]:
    return (*[unused] * (3 - len(per_axis)), *per_axis)


def aligned_zeros(size: int) -> Array:
    """Starts on a cache line, and has room for loads that run past its end."""
    buffer = np.zeros(size + LANES + _SLACK)
    return buffer[-buffer.ctypes.data // 8 % LANES :]


def work_array(*shape: int) -> Array:
    """Zeros whose rows have room for whole wide packs."""
    planes, rows, width = shape
    stride = round_up(width, WIDE)
    # Rows a multiple of a page apart would compete for the same few cache lines.
    stride += LANES * (stride % 256 == 0)
    size = planes * rows * stride
    return aligned_zeros(size)[:size].reshape(planes, rows, stride)[..., :width]


def scratch_array(rows: int, width: int) -> Array:
    """A plane for each thread. Those of threads that never run are never given memory."""
    return work_array(MOST_THREADS, rows, width)


def work_copy(values: Array) -> Array:
    copy = work_array(*lift(values).shape)
    copy[...] = values
    return copy


class Workspace:
    """Hands out work arrays, and after `rewind` the same ones again.

    A step's sums are wired once for each buffer. The two never run at once, so they can share.
    """

    def __init__(self) -> None:
        self._arrays: list[Array] = []
        self._unused: list[Array] = []

    def array(self, *shape: int) -> Array:
        if self._unused:
            return self._unused.pop()
        self._arrays.append(work_array(*shape))
        return self._arrays[-1]

    def rewind(self) -> None:
        self._unused = self._arrays[::-1]


class Field:
    """Values on the cells of a box and the ghosts around it. A face has its high cell's place.

    Fields of one shape have one layout, so a loop can reach them all with one index.
    """

    def __init__(self, shape: Sequence[int]) -> None:
        self.shape = lifted(shape, 1)
        ghosts = lifted([GHOSTS] * len(shape), 0)
        row_stride = round_up(self.shape[2] + 2 * GHOSTS, LANES)
        plane_stride = row_stride * (self.shape[1] + 2 * ghosts[1])
        self._strides = (plane_stride, row_stride, 1)
        self._origin = LANES + ghosts[0] * plane_stride + ghosts[1] * row_stride
        self._buffer = aligned_zeros(LANES + plane_stride * (self.shape[0] + 2 * ghosts[0]))
        self.cells = self.span(2, 0, self.shape[2])

    def span(self, axis: int, start: int, stop: int) -> Array:
        """The cells from `start` to `stop` along an axis, which may reach into the ghosts."""
        shape = [stop - start if a == axis else count for a, count in enumerate(self.shape)]
        first = 8 * (self._origin + start * self._strides[axis])
        return np.ndarray(shape, float, self._buffer, first, [8 * s for s in self._strides])

    def layer(self, axis: int, index: int) -> Array:
        return self.span(axis, index, index + 1)

    def faces(self, axis: int) -> Array:
        return self.span(axis, 0, self.shape[axis] + 1)
