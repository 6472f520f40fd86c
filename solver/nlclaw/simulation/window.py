"""The part of the mesh that is computed.

If nothing happens in empty space, a box around the mass with zeros outside is the same problem, for
as long as nothing reaches its sides. Mass moves a fixed number of cells per step at most.
"""

import math
from collections.abc import Sequence
from functools import reduce

import numpy as np

from nlclaw.engines.engine import CELLS_AT_ONCE, Window
from nlclaw.formulas.expression import MEASURES, OVER_CELLS, ZERO, Expression
from nlclaw.formulas.pairs import is_in_an_integral
from nlclaw.ir.clock import STEPS_AT_ONCE
from nlclaw.scheme.boundary_rules import rules_of
from nlclaw.scheme.setup.exterior import with_values
from nlclaw.scheme.setup.level import Level
from nlclaw.support.arrays import Array, on_axis, round_up

# On fewer cells than this, moving the window costs more than it saves.
_WORTHWHILE_CELLS = 2**13
_SPARE_SHARE = 1 / 64
_UPDATES_BETWEEN_CHECKS = 2**20


def steps_between_checks(level: Level) -> int:
    """A check returns to Python, which on a tiny mesh takes as long as many steps."""
    cells = math.prod(level.mesh.shape)
    if cells < _WORTHWHILE_CELLS:
        return min(STEPS_AT_ONCE, _UPDATES_BETWEEN_CHECKS >> cells.bit_length())
    if len(level.mesh.shape) > 1:
        return 8
    return min(256, max(64, cells // 256))


def slices(window: Window, within: Window | None = None) -> tuple[slice, ...]:
    """A window's place in an array of the mesh, or of another window."""
    origins = [cells.start for cells in within] if within else [0] * len(window)
    return tuple(slice(w.start - o, w.stop - o) for w, o in zip(window, origins, strict=True))


def overlap(first: Window, second: Window) -> Window:
    """The cells that two windows share."""
    pairs = zip(first, second, strict=True)
    return tuple(range(max(a.start, b.start), min(a.stop, b.stop)) for a, b in pairs)


def whole_mesh(level: Level) -> Window:
    """The window of all the cells."""
    return tuple(range(count) for count in level.mesh.shape)


def is_at_rest_when_empty(level: Level) -> bool:
    """Whether empty space stays empty, and looks to the rest as the boundary's rules do."""
    problem = level.problem

    def when_empty(formula: Expression) -> Expression:
        return with_values(formula, dict.fromkeys(problem.component_names, ZERO))

    if problem.diffuses or problem.manufactured or problem.has_history or level.scheme.step:
        return False
    if any(n.operation in (*MEASURES, *OVER_CELLS) for n in problem.nonlocals):
        return False
    if any(is_in_an_integral(kernel.name) for kernel in problem.kernels):
        return False
    # A mirror on a window's side would show the convolutions mass that is not there.
    if any(rule.is_mirror for rule in rules_of(problem)):
        return False
    given = [rule.formula for rule in rules_of(problem)]
    given += [when_empty(component.source) for component in problem.components]
    given += [when_empty(n.operands[0]) for n in problem.nonlocals if n.operation == "integral"]
    return (
        {*given, level.method.limiter(ZERO, ZERO)} == {ZERO}
        and all(component.rests_when_empty for component in problem.components)
        and all(when_empty(node.operands[0]).is_constant for node in problem.nonlocals)
    )


def first_window(level: Level, state: Sequence[Array]) -> Window:
    """The cells around the initial mass; or all, if empty space does not stay empty."""
    whole = whole_mesh(level)
    can_skip = math.prod(level.mesh.shape) >= _WORTHWHILE_CELLS and is_at_rest_when_empty(level)
    return _around_the_mass(level, whole, state) if can_skip else whole


def next_window(level: Level, window: Window, state: Sequence[Array]) -> Window:
    """A new one if the mass could reach a side before the next check."""
    reach = _reach(level)
    strips = (
        on_axis(axis, strip)
        for axis, (cells, count) in enumerate(zip(window, level.mesh.shape, strict=True))
        for strip, is_inside in (
            (slice(reach), cells.start > 0),
            (slice(-reach, None), cells.stop < count),
        )
        if is_inside
    )
    is_near = any(values[strip].any() for strip in strips for values in state)
    return _around_the_mass(level, window, state) if is_near else window


def _reach(level: Level) -> int:
    per_stage = level.method.reconstruction.reach
    return (steps_between_checks(level) + 1) * per_stage * len(level.method.integrator.rows)


def _around_the_mass(level: Level, window: Window, state: Sequence[Array]) -> Window:
    occupied = reduce(np.logical_or, (values != 0 for values in state))
    around = list(window)
    for axis, is_periodic in enumerate(level.problem.periodic):
        others = tuple(other for other in range(occupied.ndim) if other != axis)
        cells = window[axis].start + np.flatnonzero(occupied.any(axis=others))
        if cells.size and not is_periodic:
            first = int(cells[0])
            stop = int(cells[-1]) + 1
            margin = _reach(level) + int((stop - first) * _SPARE_SHARE)
            first = max(0, first - margin)
            stop = stop + margin
            length = round_up(stop - first, CELLS_AT_ONCE if axis == occupied.ndim - 1 else 1)
            around[axis] = range(first, min(level.mesh.shape[axis], first + length))
    return tuple(around)
