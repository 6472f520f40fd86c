"""Time stepping: a state that moves forward, on a window that follows the mass."""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from fractions import Fraction
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np

from nlclaw.engines.engine import Failure, Records, Window
from nlclaw.engines.numpy.engine import NumpyEngine
from nlclaw.ir import records
from nlclaw.ir.clock import Setting
from nlclaw.ir.statements import Field, Statement
from nlclaw.problem.experiment import Experiment
from nlclaw.scheme.setup.level import Level
from nlclaw.scheme.stepping.monitors import Speeds
from nlclaw.scheme.terms.increments import Monitor
from nlclaw.simulation import failures
from nlclaw.simulation.ready import Order, Sampler, keep, ready_step
from nlclaw.simulation.recorder import Recorder
from nlclaw.simulation.window import (
    first_window,
    next_window,
    overlap,
    slices,
    steps_between_checks,
    whole_mesh,
)
from nlclaw.support.arrays import Array
from nlclaw.support.clock import off_the_clock

_STEPS_BETWEEN_WEIGHINGS = 64
_MOST_SINGLE_STEPS = 64
_MOST_RETRIES = 12
# An assumption that was exceeded grows by a factor in this range.
_LEAST_GROWTH = 1.5
_MOST_GROWTH = 16

Outcome = tuple[Records, Failure | None]


class Looking(Sampler, Protocol):
    """Measures between the statements of a step, when it is observed."""

    def look(self, simulation: "Simulation", after: Statement) -> None:
        """Is called when one of the statements that its own follow is done."""


class Snapshot(NamedTuple):
    """All that a simulation needs to go on exactly as it would have."""

    step: int
    window: Window
    arrays: list[Array]
    """The components, the ODE variables, and then any history."""
    records: Records
    assumed: dict[str, float]


class Mass(NamedTuple):
    """A component's least value, its integral, and that of its absolute value."""

    least: float
    total: float
    absolute_total: float


def split_time(duration: Fraction, time_step: Fraction) -> tuple[int, float]:
    """The whole steps in a duration, and the share of a step that remains."""
    steps = duration / time_step
    if abs(steps - round(steps)) <= Fraction(1, 10**13) * steps:
        return round(steps), 0.0
    return math.floor(steps), float(steps % 1)


class Simulation:
    """A level's state, and the engine that advances it."""

    def __init__(
        self,
        level: Level,
        initial: Sequence[Array],
        threads: int = 1,
        sampler: Looking | None = None,
        monitors: Sequence[Monitor] = (Speeds(),),
        skips_empty_space: bool = True,
        always_compiles: bool = False,
        experiment: Experiment | None = None,
        recorder: Recorder | None = None,
    ) -> None:
        """Given its `experiment`, it shares the step with the runs that have other parameters."""
        derivatives = experiment.derivatives if experiment else ()
        slots = recorder.slots_for(level.mesh.shape) if recorder else 0
        self._order = Order(tuple(monitors), (), True, threads, always_compiles, derivatives)
        self._order = self._order._replace(slots=slots)
        self._recorder = recorder
        self._experiment = experiment
        self.level = level
        self.origin = float(level.problem.start)
        self.full_step = float(level.time_step)
        """Step n starts at `origin` + n·`full_step`."""
        self._sampler = sampler
        # A derivative and a measured formula need not vanish where the state does.
        self._skips = skips_empty_space and not (derivatives or recorder)
        self._interval = steps_between_checks(level)
        self.step = 0
        self._state_the_step({})
        window = first_window(level, initial) if self._skips else whole_mesh(level)
        arrays = [values[slices(window)] for values in initial]
        arrays += [np.array(ode.initial) for ode in level.problem.odes]
        self.restore(Snapshot(0, window, arrays, Records(), self.stated.assumed))
        self.initial_masses = self.masses()
        if slopes := self._ready.slopes:
            for index, views in enumerate(self._tangents(0)):
                for view, parameter in zip(views, derivatives, strict=True):
                    view[...] = slopes.of_initial(index, parameter)

    def close(self) -> None:
        """Leaves its step and its engine to a later run."""
        keep(self._ready)

    @property
    def may_thin_history(self) -> bool:
        """Whether a long delay may keep only some of its steps."""
        return self._order.may_thin_history

    @property
    def time(self) -> float:
        """t at the start of the next step."""
        return self.origin + self.step * self.full_step

    @property
    def state(self) -> list[Array]:
        """The components on the window. They are views, valid until the next step."""
        return self._variables(self.step)[: len(self.level.coefficients)]

    @property
    def ode_values(self) -> list[float]:
        """The ODE variables."""
        return list(map(float, self._variables(self.step)[len(self.level.coefficients) :]))

    def snapshot(self) -> Snapshot:
        """Its arrays are views, valid until the next step."""
        arrays = [*self._arrays(self.step), *self._past()]
        return Snapshot(self.step, self.engine.window, arrays, self.records, self.stated.assumed)

    def restore(self, snapshot: Snapshot, window: Window | None = None) -> None:
        """Takes up a snapshot, on its own window or on another that holds all its mass."""
        window = window or snapshot.window
        self.step = snapshot.step
        self.records = snapshot.records
        if snapshot.assumed and snapshot.assumed != self.stated.assumed:
            self._state_the_step(snapshot.assumed)
        if window != self.engine.window:
            self.engine.move_to(window)
        new: tuple[slice, ...] = ()
        old: tuple[slice, ...] = ()
        if window != snapshot.window:
            shared = overlap(window, snapshot.window)
            new = slices(shared, window)
            old = slices(shared, snapshot.window)
        for target, values in zip(self.snapshot().arrays, snapshot.arrays, strict=False):
            target[new[: target.ndim]] = values[old[: target.ndim]]

    def keep_whole_history(self) -> None:
        """Makes room for a snapshot that holds every step within a delay. The state is lost."""
        window = self.engine.window
        self._order = self._order._replace(may_thin_history=False)
        self._state_the_step(self.stated.assumed)
        self.engine.move_to(window)

    def expect_steps_of(self, length: float) -> None:
        """States the step anew if diffusion needs other stages, or NumPy has become too slow."""
        assumed = self.stated.assumed
        longest = assumed.get(records.LONGEST_STEP, 0.0)
        if self.level.problem.diffuses and not longest / 6 < length <= longest:
            assumed = assumed | {records.LONGEST_STEP: 2 * length}
        is_slow = isinstance(self.engine, NumpyEngine) and self.step > self.level.steps / 2
        is_slow = is_slow and self._ready.choice(self._likely_steps)[0] is not NumpyEngine
        if is_slow or assumed != self.stated.assumed:
            now = self.copy()
            self._state_the_step(assumed)
            self.restore(now._replace(assumed=self.stated.assumed))

    def advance(self, until: int) -> None:
        """Takes whole steps, and returns early at each regular check of the state."""
        steps = min(until - self.step, self._interval - self.step % self._interval)
        if not self.stated.assumed:
            self._count(steps, self._attempt(partial(self._run, self._statements, steps)))
        elif not self._advance_within_assumptions(steps):
            for _ in range(min(steps, _MOST_SINGLE_STEPS)):
                self._count(1, self._attempt(self._one_step))

    def advance_towards(self, time: float, last: int) -> None:
        """The same, up to the first step that ends at that time or later, and at most the last."""
        wanted = min(last, (time - self.origin) / self.full_step)
        self.advance(max(self.step + 1, math.ceil(wanted)))

    def observed_step(self, share: float = 1.0) -> Records:
        """One step, with the sampler looking on and the gauges after it. Returns its records."""

        def in_parts() -> Outcome:
            noted = Records()
            stops = [k + 1 for k, s in enumerate(self._statements) if s in self._ready.sampled]
            for start, stop in itertools.pairwise(sorted({0, *stops, len(self._statements)})):
                more, failure = self._run(self._statements[start:stop], share=share)
                noted = noted.plus(more)
                if failure:
                    return noted, failure
                if self._sampler and stop in stops:
                    with off_the_clock():
                        self._sampler.look(self, self._statements[stop - 1])
            return noted.plus(self.measure(self.stated.gauges)), None

        noted = self._attempt(in_parts)
        self._count(1, noted)
        return noted

    def measure(self, statements: Sequence[Statement]) -> Records:
        """Runs statements that change no state, and returns what they note."""
        if statements:
            self.engine.run(tuple(statements), self.step)
        return self.engine.take_records()

    def record(self, time: float) -> None:
        """Has the recorder keep the present state, which no step may follow."""
        assert self._recorder
        setting = Setting(time - self.step * self.full_step, self.full_step, 0.0)
        steps = range(self.step, self.step + 1)
        # The means over this step of no length are 0/0, and nothing reads them.
        with np.errstate(invalid="ignore", divide="ignore"):
            array_of = partial(self.engine.array, step=self.step)
            self.stated.listing.clock.set(array_of, setting, steps)
        self._recorder.run(self._ready, self._ready.observing, setting, steps)

    def state_after(self, share: float = 0.0) -> Iterator[Array]:
        """The components on the distinct cells, then the ODE variables, a share of a step from now.

        Any derivatives of each follow, by parameter. The run is not affected.
        """
        window = self.engine.window
        arrays = self._with_derivatives(self.step)
        if share:
            kept = self.copy()
            self._attempt(partial(self._one_step, share))
            arrays = [values.copy() for values in self._with_derivatives(self.step + 1)]
            self.go_back(kept)
        for values in arrays:
            if window == whole_mesh(self.level) or not values.ndim:
                yield values.copy()
            else:
                whole = np.zeros(self.level.mesh.shape)
                whole[slices(window)] = values
                yield whole

    def masses(self) -> dict[str, Mass]:
        """Of each component, now."""

        def integral(values: Array) -> float:
            # Along the rows first: NumPy sums pairwise only along the last axis.
            return self.level.mesh.cell_volume * float(values.sum(axis=-1).sum())

        pairs = zip(self.level.coefficients, self.state, strict=True)
        return {name: Mass(float(u.min()), integral(u), integral(abs(u))) for name, u in pairs}

    def check(self) -> None:
        """Ends the run if it is unstable, though its values are still finite."""
        weighed = self.measure([self._ready.weighing])
        for name, initial in self.initial_masses.items():
            crossings = (records.crossed(name, a, end) for a in self.level.axes for end in (0, 1))
            allowed = initial.absolute_total + self.records[records.produced_or_removed(name)]
            allowed += sum(self.records[crossing] for crossing in crossings)
            failures.check_growth(self.place(self.step), name, weighed[name], allowed, self.records)

    def _state_the_step(self, assumed: Mapping[str, float]) -> None:
        """Writes the step and starts an engine for it, unless an earlier run has."""
        order = self._order._replace(assumed=tuple(assumed.items()))
        arguments = self._experiment, order, self._sampler, self._likely_steps
        self._ready = ready_step(self.level, *arguments)
        self.stated = self._ready.stated
        self.engine = self._ready.engine
        self._statements = self._ready.statements

    @property
    def _likely_steps(self) -> int:
        """Steps that adapt may turn out to be many more than was thought."""
        return max(self.level.steps, 2 * self.step if self.level.adapts else 0)

    def _variables(self, step: int) -> list[Array]:
        cells = self.stated.listing.grid.cells
        fields = self.stated.first.state.values()
        return [self.engine.values(field, step, cells if field.extent else ()) for field in fields]

    def _tangents(self, step: int) -> Iterator[list[Array]]:
        """Those of each variable, by parameter."""
        for field in self.stated.first.state.values() if self._order.derivatives else ():
            region = self.stated.listing.grid.cells if field.extent else ()
            yield [self.engine.values(own, step, region) for own in self._ready.tangents_of(field)]

    def _with_derivatives(self, step: int) -> list[Array]:
        return [*self._variables(step), *map(np.stack, self._tangents(step))]

    def _arrays(self, step: int) -> list[Array]:
        """The variables, and the other fields that each step replaces."""
        state = self.stated.first.state.values()
        others = (field for field in self.stated.listing.successors if field not in state)
        return self._variables(step) + [self.engine.values(field, step) for field in others]

    def _past(self) -> list[Array]:
        fields: list[Field] = [field for field in self.stated.listing.lasting if field.slots]
        return [self.engine.values(field, self.step) for field in fields]

    def copy(self) -> Snapshot:
        """Without the past, which a step writes in the same way however often it is taken."""
        arrays = [values.copy() for values in self._arrays(self.step)]
        return Snapshot(self.step, self.engine.window, arrays, self.records, self.stated.assumed)

    def go_back(self, copy: Snapshot) -> None:
        """Takes up what `copy` gave."""
        self.restore(copy._replace(arrays=[*copy.arrays, *self._past()]))

    def _run(
        self, statements: tuple[Statement, ...], count: int = 1, share: float = 1.0
    ) -> Outcome:
        setting = Setting(self.origin, self.full_step, share)
        array_of = partial(self.engine.array, step=self.step)
        steps = range(self.step, self.step + count)
        self.stated.listing.clock.set(array_of, setting, steps)
        plateaus = self._skips and count > 1 and self._ready.plateaus
        if plateaus and self.engine.window == whole_mesh(self.level):
            return plateaus.run(self.step, count)
        if self._recorder:
            failure = self._recorder.run(self._ready, statements, setting, steps)
        else:
            failure = self.engine.run(statements, self.step, count)
        return self.engine.take_records(), failure

    def _one_step(self, share: float = 1.0) -> Outcome:
        """With the statements of the moment, since a retry states them anew."""
        return self._run(self._statements, share=share)

    def _exceeded(self, noted: Records) -> dict[str, float]:
        """New bounds for the records that have passed those that were assumed."""
        return {
            key: min(_LEAST_GROWTH * noted[key], _MOST_GROWTH * bound or math.inf)
            for key, bound in self.stated.assumed.items()
            if noted[key] > bound
        }

    def _advance_within_assumptions(self, steps: int) -> bool:
        """Takes the steps at once, or else none. Several steps would overwrite a history."""
        if self.level.problem.has_history:
            return False
        before = self.copy()
        noted, failure = self._run(self._statements, steps)
        if failure or self._exceeded(noted):
            self.go_back(before)
            return False
        self._count(steps, noted)
        return True

    def _attempt(self, take_step: Callable[[], Outcome]) -> Records:
        """Takes a step again, stated anew, for as long as it exceeds what was assumed."""
        before = self.copy() if self.stated.assumed else None
        for retries_left in range(_MOST_RETRIES, -1, -1):
            noted, failure = take_step()
            exceeded = self._exceeded(noted)
            if not (exceeded and before):
                break
            if not retries_left or not all(map(math.isfinite, exceeded.values())):
                raise failures.runaway(self.place(self.step), exceeded)
            self.go_back(before._replace(assumed=self.stated.assumed | exceeded))
        if failure:
            place = self.place(failure.step)
            raise failures.explain(place, self.engine, failure.check, self.records.plus(noted))
        return noted

    def place(self, step: int) -> failures.Moment:
        """Where a message about that step points to."""
        return failures.Moment(
            self.level, step, self.origin + step * self.full_step, self.full_step
        )

    def _count(self, steps: int, noted: Records) -> None:
        self.step += steps
        self.records = self.records.plus(noted)
        if self.step % self._interval == 0:
            if self.step % max(self._interval, _STEPS_BETWEEN_WEIGHINGS) == 0:
                self.check()
            window = next_window(self.level, self.engine.window, self.state)
            if window != self.engine.window:
                self.restore(self.snapshot(), window)
