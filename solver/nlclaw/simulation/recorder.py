"""Collects what the steps keep of the measured formulas, at the steps around the data's times."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from nlclaw.engines.engine import Failure
from nlclaw.ir.clock import STEPS_AT_ONCE, Setting
from nlclaw.ir.statements import Statement
from nlclaw.simulation.ready import ReadyStep
from nlclaw.support.arrays import Array

# The slots of a formula are to stay in the processor's cache.
_VALUES_IN_SLOTS = 2**15
_FEWEST_SLOTS = 4


class Recording(NamedTuple):
    """The values at the starts of some steps."""

    times: Array
    values: list[Array]
    """For each measurement: by step, then by place, then the value and its derivatives."""


class Recorder:
    """Takes a simulation's steps in its place, and empties the slots whenever they are full."""

    def __init__(
        self, times: Array, reach: int, reductions: Sequence[Callable[[Array], Array]]
    ) -> None:
        """It keeps the steps that start within `reach` steps of one of the ascending `times`.

        Each reduction takes values in the cells, along its first axis, to those that are kept.
        """
        self._times = times
        self._reach = reach
        self._reductions = reductions
        self._parts: list[Recording] = []

    @staticmethod
    def slots_for(shape: Sequence[int]) -> int:
        """On a mesh. The steps that are not kept all write to slot 0."""
        return max(_FEWEST_SLOTS, _VALUES_IN_SLOTS // math.prod(shape))

    def run(
        self, ready: ReadyStep, statements: tuple[Statement, ...], setting: Setting, steps: range
    ) -> Failure | None:
        """The first and the last are always kept, since other steps may have another length."""
        assert ready.stated.observations
        engine = ready.engine
        numbers = np.arange(steps.start, steps.stop)
        starts = setting.origin + numbers * setting.full_step
        margin = self._reach * setting.full_step
        before, after = (np.searchsorted(self._times, starts + side) for side in (-margin, margin))
        is_kept = before < after
        is_kept[[0, -1]] = True
        kept = np.flatnonzero(is_kept)
        self._forget_from(starts[0] - 1e-9 * setting.full_step)
        table = engine.array(ready.stated.observations.slots, steps.start)
        table[:] = 0
        room = ready.order.slots - 1
        done = 0
        for batch in (kept[first : first + room] for first in range(0, kept.size, room)):
            table[numbers[batch] % STEPS_AT_ONCE] = np.arange(1, batch.size + 1)
            if failure := engine.run(statements, steps[done], int(batch[-1]) + 1 - done):
                return failure
            done = int(batch[-1]) + 1
            self._empty(ready, starts[batch])
        return None

    def recording(self) -> Recording:
        """All that it has kept."""
        times, values = zip(*self._parts, strict=True)
        return Recording(np.concatenate(times), [*map(np.concatenate, zip(*values, strict=True))])

    def _empty(self, ready: ReadyStep, times: Array) -> None:
        assert ready.stated.observations
        values = []
        for field, reduced in zip(ready.stated.observations.kept, self._reductions, strict=True):
            fields = field, *ready.tangents_of(field)
            slots = [ready.engine.values(own, 0)[1 : times.size + 1] for own in fields]
            in_cells = np.stack(slots, axis=1).reshape(times.size * len(fields), -1).T
            by_place = reduced(in_cells).reshape(-1, times.size, len(fields))
            values.append(np.ascontiguousarray(by_place.swapaxes(0, 1)))
        self._parts.append(Recording(times, values))

    def _forget_from(self, time: float) -> None:
        """Steps are taken again after they have been taken back."""
        while self._parts and self._parts[-1].times[-1] >= time:
            times, values = self._parts.pop()
            if count := np.searchsorted(times, time):
                self._parts.append(Recording(times[:count], [own[:count] for own in values]))
