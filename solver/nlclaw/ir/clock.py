"""The time and the step's length, as values of the running step."""

from collections.abc import Callable, Hashable
from typing import NamedTuple

import numpy as np

from nlclaw.formulas.expression import Expression, Operand, floor
from nlclaw.formulas.numerics.intervals import find_breaks
from nlclaw.ir.statements import STEP, Field
from nlclaw.support.arrays import Array, cell_of, midpoints

STEPS_AT_ONCE = 4096
"""The most steps that are taken before the clock's fields are set anew."""

OverSteps = Callable[[Array, float], Array]
"""A value for each of some steps, from the times at which they start and their length."""


STEP_SLOT = STEP - STEPS_AT_ONCE * floor(STEP / STEPS_AT_ONCE)
"""Where a field with a slot for each of those steps has the running one."""


class Setting(NamedTuple):
    """The values of a clock's own three fields."""

    origin: float
    full_step: float = 0.0
    share: float = 0.0


class Clock:
    """Step n starts at t = origin + n Δt, and is share·Δt long. Whoever runs it sets all three."""

    def __init__(self, start: float, end: float) -> None:
        self.origin = Field("#origin", is_finite=True, label="t₀")
        self.full_step = Field("#full step", is_finite=True, label="Δt")
        self.share = Field("#share", is_finite=True, label="share")
        """1, except on the way to a time that lies between two steps."""
        self.step_length = self.full_step.value * self.share.value
        self.supplied: dict[Field, OverSteps] = {}
        """Numbers that are worked out beforehand, with a slot for each of the next steps."""
        self._span = start, end
        self._fields: dict[Hashable, Field] = {}

    @property
    def fields(self) -> list[Field]:
        """All that must be set before a step."""
        return [self.origin, self.full_step, self.share, *self.supplied]

    def steps_done(self, part: Operand) -> Expression:
        """The number of steps, with its fraction, after that part of the running one."""
        return STEP + part * self.share.value

    def time(self, part: Operand) -> Expression:
        """t after that part of the running step."""
        return self.origin.value + self.steps_done(part) * self.full_step.value

    def step_mean(self, switch: Expression) -> Expression:
        """The mean over the running step of a formula of t that is constant between its jumps."""
        if switch not in self._fields:
            self.supply(switch, _means_of(switch, *self._span), f"step_mean({switch})")
        return self._fields[switch].slot(STEP_SLOT)

    def supply(self, key: Hashable, over_steps: OverSteps, label: str) -> Expression:
        """A number that is worked out for each step beforehand. There is one for each key."""
        if key not in self._fields:
            self._fields[key] = Field(
                f"#supplied {len(self._fields)}", slots=STEPS_AT_ONCE, label=label
            )
            self.supplied[self._fields[key]] = over_steps
        return self._fields[key].slot(STEP_SLOT)

    def set(self, array_of: Callable[[Field], Array], setting: Setting, steps: range) -> None:
        """Fills its fields for these steps."""
        for field, value in zip(self.fields, setting, strict=False):
            array_of(field)[...] = value
        for field, over_steps in self.supplied.items():
            numbers = np.array(steps)
            starts = setting.origin + numbers * setting.full_step
            array_of(field)[numbers % STEPS_AT_ONCE] = over_steps(
                starts, setting.share * setting.full_step
            )


def _means_of(switch: Expression, start: float, end: float) -> OverSteps:
    pieces = np.linspace(start, end, 1010)
    _, jumps = find_breaks(switch, "t", pieces[:-1], pieces[1:], {})
    edges = np.union1d(pieces, jumps)
    values = switch.evaluate({"t": midpoints(edges)})
    primitive = np.r_[0, np.cumsum(values * np.diff(edges))]
    stretch = np.r_[0, np.cumsum(np.diff(values) != 0)]

    def means(times: Array, length: float) -> Array:
        first = cell_of(edges, times + 1e-9 * length)
        last = cell_of(edges, times + (1 - 1e-9) * length)
        gain = np.interp(times + length, edges, primitive) - np.interp(times, edges, primitive)
        return np.where(stretch[first] == stretch[last], values[first], gain / length)

    return means
