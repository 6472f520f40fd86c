"""What a compiled loop is given, and how Python values are laid out for it."""

import struct
from typing import Any, NamedTuple

import numpy as np

LANES = 8
"""The doubles in a pack. Loops work on whole packs, so rows are padded to them."""
WIDE = 4 * LANES
"""Sums use four packs at a time, which hides the latency of a multiply-add."""

COMPLEX = 2 * LANES
MOST_THREADS = 64

Pointer = Any
"""A C pointer inside a loop; a NumPy array outside."""


class Work(NamedTuple):
    """Every loop's first argument: which share of the job to do, and in which time step."""

    task: int
    tasks: int
    step: int
    thread: int


class Grid(NamedTuple):
    """What a three-dimensional array with contiguous rows becomes inside a loop."""

    data: Pointer
    planes: int
    rows: int
    width: int
    plane_stride: int
    row_stride: int


class RowMix(NamedTuple):
    """New row i is constants[i] + Σₖ weights[i, k] · old row rows[i, k]. No taps: no mixing."""

    taps: int
    rows: Pointer
    weights: Pointer
    constants: Pointer


class RowEnds(NamedTuple):
    """What lies beyond a row's ends: the row again, the end cell, or a value."""

    periodic: int
    low_continues: int
    high_continues: int
    low_value: float
    high_value: float


class Stretch(NamedTuple):
    """Interpolation along a row, whose pattern repeats after `period` cells and `step` nodes."""

    taps: int
    period: int
    step: int
    first_nodes: Pointer
    """For each pack of a period, the first node that it draws on."""
    weights: Pointer
    """For each pack of a period, a pack for each tap."""


NO_MIX = RowMix(0, np.zeros(1, np.int64), np.zeros(1), np.zeros(1))
NO_STRETCH = Stretch(0, 0, 0, np.zeros(1, np.int64), np.zeros(1))
STRETCH_LENGTH = 2048
"""A formula takes this many cells at a time, so that stretched values stay in the fastest cache."""


class Input(NamedTuple):
    """A field that a formula reads: `grid` itself, or else rows made from it as they are needed."""

    grid: Any
    mix: RowMix = NO_MIX
    stretch: Stretch = NO_STRETCH


class FluxData(NamedTuple):
    """The numbers of a numerical flux."""

    constants: Pointer
    viscosity: float
    """θ/(2λ), for Lax–Friedrichs."""
    turns: int
    turning_points: Pointer
    """The local extrema of f, ascending, for Godunov."""
    turning_values: Pointer


class Faces(NamedTuple):
    """All that the fluxes along one axis depend on. The three fields share one layout."""

    state: Any
    sigma: Any
    velocity: Any
    axis: int
    flux: FluxData


class Schedule(NamedTuple):
    """The passes of a Fourier transform of one size."""

    size: int
    passes: int
    table: Pointer
    """For each pass: the radix r, the length m of the parts, its first block of r·m and the one
    after its last, and where the twiddles of block 0 would be."""
    twiddles: Pointer
    """For each block: the complex ρ, ρ² and ρ³."""


PASS_COLUMNS, TWIDDLES = 5, 6
RECORDS = {
    r.__name__: r for r in (Grid, RowMix, RowEnds, Stretch, Input, FluxData, Faces, Schedule)
}

Layout = str | tuple[Any, ...]


def lay_out(value: Any, words: list[int]) -> Layout:
    """Appends the value to `words`, eight bytes to each field, and returns its type."""
    if isinstance(value, np.ndarray):
        if value.itemsize != 8 or (value.shape[-1] > 1 and value.strides[-1] != 8):
            raise TypeError("loops need contiguous rows of eight-byte numbers")
        words.append(value.ctypes.data)
        if value.ndim != 3:
            return "float*" if value.dtype == float else "int*"
        words.extend([*value.shape, value.strides[0] // 8, value.strides[1] // 8])
        return ("Grid", "float*", *["int"] * 5)
    if isinstance(value, tuple):
        return (type(value).__name__, *(lay_out(field, words) for field in value))
    if isinstance(value, float):
        words.extend(struct.unpack("q", struct.pack("d", value)))
        return "float"
    words.append(int(value))
    return "int"


# Where a sweep adds up what crosses the boundary, in each task's row of its tally.
NET_OUTFLOW, THROUGH_LOW_SIDE, THROUGH_HIGH_SIDE = range(3)
# The clock holds Δt, and the share of it that the present step takes.
STEP_LENGTH, STEP_SHARE = range(2)
