"""The part of the mesh that is computed.

If empty space carries no flux, a box around the mass with zeros outside is the same problem, for as
long as nothing reaches its sides. Mass moves a fixed number of cells per step at most.
"""

import math
from collections.abc import Sequence

import numpy as np

from nlclaw.arrays import Array, on_axis
from nlclaw.scheme.model import Boundary, Side
from nlclaw.scheme.setup import Setup

Window = tuple[range, ...]

# On fewer cells than this, moving the window costs more than it saves.
_WORTHWHILE_CELLS = 2**13
_SPARE_SHARE = 1 / 32


def steps_between_checks(setup: Setup) -> int:
    if len(setup.mesh.shape) > 1:
        return 8
    return min(256, max(64, setup.mesh.shape[0] // 256))


def slices(window: Window, within: Window | None = None) -> tuple[slice, ...]:
    origins = [cells.start for cells in within] if within else [0] * len(window)
    return tuple(slice(w.start - o, w.stop - o) for w, o in zip(window, origins, strict=True))


def whole_mesh(setup: Setup) -> Window:
    return tuple(range(count) for count in setup.mesh.shape)


def window_boundary(setup: Setup, window: Window) -> Boundary:
    return tuple(
        (low if cells.start == 0 else Side("zero"), high if cells.stop == count else Side("zero"))
        for (low, high), cells, count in zip(
            setup.problem.boundary, window, setup.mesh.shape, strict=True
        )
    )


def first_window(setup: Setup, state: Sequence[Array]) -> Window:
    problem, whole = setup.problem, whole_mesh(setup)
    can_skip = (
        math.prod(setup.mesh.shape) >= _WORTHWHILE_CELLS
        and all(component.rests_when_empty for component in problem.components)
        and not any(value for side in problem.sides for _, value in side.state)
    )
    if not can_skip or not (occupied := np.logical_or.reduce([u != 0 for u in state])).any():
        return whole
    window = []
    for axis, (low, _) in enumerate(problem.boundary):
        others = tuple(other for other in range(occupied.ndim) if other != axis)
        cells = np.flatnonzero(occupied.any(axis=others))
        support = range(cells[0], cells[-1] + 1)
        window.append(
            whole[axis] if low.rule == "periodic" else _widened(setup, axis, support, True, True)
        )
    return tuple(window)


def next_window(setup: Setup, window: Window, state: Sequence[Array]) -> Window:
    """The window, grown on each side that the mass could reach before the next check."""

    def occupied(axis: int, strip: slice) -> bool:
        return any(values[on_axis(axis, strip)].any() for values in state)

    reach = _reach(setup)
    return tuple(
        _widened(
            setup,
            axis,
            cells,
            cells.start > 0 and occupied(axis, slice(reach)),
            cells.stop < setup.mesh.shape[axis] and occupied(axis, slice(-reach, None)),
        )
        for axis, cells in enumerate(window)
    )


def _reach(setup: Setup) -> int:
    return (steps_between_checks(setup) + 1) * setup.scheme.order**2


def _widened(setup: Setup, axis: int, cells: range, low: bool, high: bool) -> range:
    margin = _reach(setup) + int(len(cells) * _SPARE_SHARE)
    start, stop = cells.start - margin * low, cells.stop + margin * high
    return range(int(max(0, start)), int(min(setup.mesh.shape[axis], stop)))
