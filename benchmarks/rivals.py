"""What the solver is measured against, besides the yardstick."""

import time

import numba
import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


@numba.njit(fastmath=True)
def _sweep(new: Array, old: Array, velocity: Array, stride: int) -> None:
    left, middle, right = old[: -2 * stride], old[stride:-stride], old[2 * stride :]
    low, high, inner = velocity[stride:-stride], velocity[2 * stride :], new[stride:-stride]
    for i in range(middle.size):
        outflow = 0.5 * high[i] * (middle[i] + right[i]) - 7 / 6 * (right[i] - middle[i])
        inflow = 0.5 * low[i] * (left[i] + middle[i]) - 7 / 6 * (middle[i] - left[i])
        inner[i] = middle[i] - (outflow - inflow) / 7


def bare_sweep_seconds(shape: tuple[int, ...], steps: int) -> float:
    """Per step, for two components: the Lax–Friedrichs update alone, with the velocity given."""
    cells = int(np.prod(shape))
    buffers, velocities = np.ones((2, 2, cells)), np.full((len(shape), cells), 0.5)
    strides = [shape[-1], 1][-len(shape) :]
    _sweep(buffers[0, 1], buffers[0, 0], velocities[0], 1)
    start = time.perf_counter()
    for turn in range(steps * len(shape)):
        axis = turn % len(shape)
        for pair in buffers:
            _sweep(pair[1 - turn % 2], pair[turn % 2], velocities[axis], strides[axis])
    return (time.perf_counter() - start) / steps


def traffic_in_numpy(level: int) -> tuple[Array, float]:
    """`traffic-block` with a cumulative sum for the mean ahead: the state and the seconds."""
    cells, dx = 100 << level, 0.02 / 2**level
    centres, ahead = -0.5 + (np.arange(cells) + 0.5) * dx, cells // 2
    density = np.where((centres > 0) & (centres < 0.5), 0.8, 0.0)
    mass, flux = np.zeros(cells + ahead + 1), np.zeros(cells + 1)
    start = time.perf_counter()
    for _ in range(50 << level):
        np.cumsum(density, out=mass[1 : cells + 1])
        mass[cells + 1 :] = mass[cells]
        flux[1:] = density * (1 - dx * (mass[ahead + 1 :] - mass[1 : cells + 1]))
        density -= 0.5 * np.diff(flux)
    return density, time.perf_counter() - start
