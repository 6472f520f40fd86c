"""The part of the mesh that is computed.

If nothing happens in empty space, a box around the mass with zeros outside is the same problem, for
as long as nothing reaches its sides. Mass moves a fixed number of cells per step at most.
"""

import math
from collections.abc import Sequence

import numpy as np

from nlclaw.engines.engine import Window
from nlclaw.formulas.expression import ZERO, Expression
from nlclaw.problem.model import Side
from nlclaw.scheme.level import Level
from nlclaw.scheme.stage import value_outside
from nlclaw.support.arrays import Array, on_axis

# On fewer cells than this, moving the window costs more than it saves.
_WORTHWHILE_CELLS = 2**13
_SPARE_SHARE = 1 / 32


def steps_between_checks(level: Level) -> int:
    if len(level.mesh.shape) > 1:
        return 8
    return min(256, max(64, level.mesh.shape[0] // 256))


def slices(window: Window, within: Window | None = None) -> tuple[slice, ...]:
    origins = [cells.start for cells in within] if within else [0] * len(window)
    return tuple(slice(w.start - o, w.stop - o) for w, o in zip(window, origins, strict=True))


def whole_mesh(level: Level) -> Window:
    return tuple(range(count) for count in level.mesh.shape)


def is_at_rest_when_empty(level: Level) -> bool:
    problem = level.problem

    def when_empty(formula: Expression) -> Expression:
        return value_outside(formula, Side("zero"), problem.component_names)

    if problem.diffuses or problem.manufactured or problem.has_history:
        return False
    given = [value for side in problem.sides for _, value in (*side.state, *side.inflows)]
    given += [when_empty(component.source) for component in problem.components]
    given += [when_empty(n.operands[0]) for n in problem.nonlocals if n.operation == "integral"]
    return (
        {*given, level.method.limiter(ZERO, ZERO)} == {ZERO}
        and all(component.rests_when_empty for component in problem.components)
        and all(when_empty(node.operands[0]).is_constant for node in problem.nonlocals)
    )


def first_window(level: Level, state: Sequence[Array]) -> Window:
    whole = whole_mesh(level)
    can_skip = math.prod(level.mesh.shape) >= _WORTHWHILE_CELLS and is_at_rest_when_empty(level)
    if not can_skip or not (occupied := np.logical_or.reduce([u != 0 for u in state])).any():
        return whole
    window = []
    for axis, is_periodic in enumerate(level.problem.periodic):
        others = tuple(other for other in range(occupied.ndim) if other != axis)
        cells = np.flatnonzero(occupied.any(axis=others))
        support = range(cells[0], cells[-1] + 1)
        window.append(whole[axis] if is_periodic else _widened(level, axis, support, True, True))
    return tuple(window)


def next_window(level: Level, window: Window, state: Sequence[Array]) -> Window:
    """The window, grown on each side that the mass could reach before the next check."""

    def occupied(axis: int, strip: slice) -> bool:
        return any(values[on_axis(axis, strip)].any() for values in state)

    reach = _reach(level)
    return tuple(
        _widened(
            level,
            axis,
            cells,
            cells.start > 0 and occupied(axis, slice(reach)),
            cells.stop < level.mesh.shape[axis] and occupied(axis, slice(-reach, None)),
        )
        for axis, cells in enumerate(window)
    )


def _reach(level: Level) -> int:
    # From order 3, the corrections between averages and centres add to the reconstruction's reach.
    per_stage = level.scheme.order if level.scheme.order <= 2 else 8
    return (steps_between_checks(level) + 1) * per_stage * len(level.method.integrator.rows)


def _widened(level: Level, axis: int, cells: range, low: bool, high: bool) -> range:
    margin = _reach(level) + int(len(cells) * _SPARE_SHARE)
    start, stop = cells.start - margin * low, cells.stop + margin * high
    return range(int(max(0, start)), int(min(level.mesh.shape[axis], stop)))
