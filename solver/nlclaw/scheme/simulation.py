"""Time stepping: a state that moves forward, on a window that follows the mass."""

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple, Protocol

import numpy as np

from nlclaw.arrays import Array
from nlclaw.runtime.arguments import STEP_SHARE, THROUGH_LOW_SIDE
from nlclaw.runtime.program import Program
from nlclaw.scheme import failures
from nlclaw.scheme.setup import Setup
from nlclaw.scheme.stepper import Records, Stepper
from nlclaw.scheme.storage import lift
from nlclaw.scheme.summary import Summary, summarise
from nlclaw.scheme.window import (
    Window,
    first_window,
    next_window,
    slices,
    steps_between_checks,
    whole_mesh,
)


class Observer(Protocol):
    """Looks at the stepper's fields between the parts of a step."""

    def after_velocities(self, stepper: Stepper, buffer: int) -> None: ...

    def after_sweep(self, stepper: Stepper, axis: int, source: int) -> None: ...

    def after_step(self, stepper: Stepper, buffer: int) -> None: ...


class Snapshot(NamedTuple):
    """All that a simulation needs to go on exactly as it would have."""

    step: int
    window: Window
    state: list[Array]
    records: Records


def split_time(time: Fraction, time_step: Fraction) -> tuple[int, float]:
    """The whole steps up to a time, and the share of a step that remains."""
    steps = time / time_step
    if abs(steps - round(steps)) <= Fraction(1, 10**13) * steps:
        return round(steps), 0.0
    return math.floor(steps), float(steps % 1)


class Simulation:
    def __init__(
        self, setup: Setup, initial: list[Array], threads: int = 1, skip_empty: bool = True
    ) -> None:
        self.setup, self.threads = setup, threads
        self.interval = steps_between_checks(setup)
        window = first_window(setup, initial) if skip_empty else whole_mesh(setup)
        shape = (len(initial), len(window))
        nothing = Records(np.zeros((*shape, 3)), np.zeros(shape))
        self.restore(Snapshot(0, window, [values[slices(window)] for values in initial], nothing))
        self.initial_summaries = self.summaries()

    def snapshot(self) -> Snapshot:
        """Its arrays are views, valid until the next step."""
        return Snapshot(self.step, self.stepper.window, self.stepper.state(self.step), self.records)

    def restore(self, snapshot: Snapshot, window: Window | None = None) -> None:
        """Takes up a snapshot, on its own window or on a wider one."""
        self.step, self.records = snapshot.step, snapshot.records
        # The old fields go first, or two sets of them would be in memory at once.
        self.__dict__.pop("stepper", None)
        self.stepper = Stepper(self.setup, window or snapshot.window, self.threads)
        for target, values in zip(self.stepper.state(self.step), snapshot.state, strict=True):
            target[slices(snapshot.window, self.stepper.window)] = values

    def advance(self, until: int) -> None:
        """Takes whole steps, and returns early at each regular check of the state."""
        steps = min(until - self.step, self.interval - self.step % self.interval)
        self._run(self.stepper.program, steps)
        self._count(steps)

    def observed_step(self, observer: Observer, share: float = 1.0) -> None:
        """One step, sweep by sweep at first order. Only a run's last may have a share below 1."""
        stepper = self.stepper
        stepper.clock[STEP_SHARE] = share
        buffer = stepper.buffer_at(self.step)
        self._run(Program(stepper.velocities[buffer].phases))
        observer.after_velocities(stepper, buffer)
        if self.setup.scheme.order == 2:
            self._run(stepper.program)
        else:
            for axis in range(len(stepper.shape)):
                self._run(Program(stepper.split_sweep(axis, (buffer + axis) % 2)))
                observer.after_sweep(stepper, axis, (buffer + axis) % 2)
        observer.after_step(stepper, stepper.buffer_at(self.step + 1))
        self._count(1)

    def state_after(self, share: float = 0.0) -> Iterator[Array]:
        """Each component on the whole mesh, a share of a step from now. The run is not affected."""
        stepper = self.stepper
        state = stepper.state(self.step)
        if share:
            kept = [values.copy() for values in state]
            stepper.clock[STEP_SHARE] = share
            self._run(stepper.program)
            stepper.clock[STEP_SHARE] = 1.0
            stepper.take_records()
            later = [values.copy() for values in stepper.state(self.step + 1)]
            for target, values in zip(state, kept, strict=True):
                target[...] = values
            state = later
        return map(self._on_mesh, state)

    def summaries(self) -> list[Summary]:
        return [summarise(lift(values), self.threads) for values in self.stepper.state(self.step)]

    def check(self) -> None:
        """Ends the run if it is unstable, though its values are still finite."""
        crossed = self.records.crossings[..., THROUGH_LOW_SIDE:].sum(axis=(1, 2))
        for index, now in enumerate(self.summaries()):
            allowed = self.initial_summaries[index].absolute_total
            allowed += crossed[index] / self.setup.mesh.cell_volume
            failures.check_state(self.setup, self.step, index, now, allowed, self.records.speeds)

    def _on_mesh(self, values: Array) -> Array:
        whole = np.zeros(self.setup.mesh.shape)
        whole[slices(self.stepper.window)] = values
        return self.setup.mesh.unwrapped(whole)

    def _run(self, program: Program, steps: int = 1) -> None:
        if failure := program.run(self.step, steps, self.threads):
            records = self.records.plus(self.stepper.take_records())
            raise failures.explain(self.stepper, failure, records.speeds)

    def _count(self, steps: int) -> None:
        self.step += steps
        self.records = self.records.plus(self.stepper.take_records())
        if self.step % self.interval == 0:
            self.check()
            snapshot = self.snapshot()
            if (
                window := next_window(self.setup, snapshot.window, snapshot.state)
            ) != snapshot.window:
                self.restore(snapshot, window)
