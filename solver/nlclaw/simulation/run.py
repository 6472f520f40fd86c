"""The one loop that takes a level from its initial data through its stored times to T."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple, Self

import numpy as np

from nlclaw.engines.engine import Records
from nlclaw.errors import ComputationError, warn
from nlclaw.scheme.estimates.ranges import is_balance_law
from nlclaw.scheme.stepping.monitors import Speeds, WaveSpeeds
from nlclaw.simulation.diagnostics import Gauge
from nlclaw.simulation.preparation import Prepared, prepare
from nlclaw.simulation.recorder import Recorder
from nlclaw.simulation.simulation import Looking, Simulation
from nlclaw.simulation.stepping import AdaptiveSteps, EqualSteps, StepTooLong, is_guarded
from nlclaw.support.arrays import Array
from nlclaw.support.clock import processor_seconds, working_seconds


class Stored(NamedTuple):
    """One of the stored times."""

    number: int
    values: Iterator[Array]
    """In the order of `Experiment.variable_names`. They are valid until the run goes on."""


class Observer:
    """Watches a run. It may take notes, warn, or end the run, and changes no value.

    Each method is called at one moment of the run, and by default does nothing.
    """

    sampler: Looking | None = None
    """What it measures within the sampled steps."""

    def begin(self, run: "Run") -> None:
        """Before the first step."""

    def forget(self) -> None:
        """When the run starts again with a shorter step."""

    def follow(self, run: "Run", time: float) -> float:
        """Looks at the state at this time, and returns the time from which it wants to again.

        The steps may yet be taken back, and the next call then has an earlier time.
        """
        return math.inf

    def after_steps(self, run: "Run", sample: Records | None) -> None:
        """After each batch that stands. `sample` has the records of its last step, if sampled."""

    def finish(self, run: "Run") -> None:
        """At T."""

    def notes(self) -> dict[str, Any]:
        """What a checkpoint must keep for it."""
        return {}

    def resume(self, notes: dict[str, Any]) -> None:
        """Takes up the notes of a checkpoint."""


class Run:
    """Takes the steps, and lets its observers watch."""

    def __init__(
        self,
        prepared: Prepared,
        threads: int,
        observers: Sequence[Observer] = (),
        is_one_of_many: bool = False,
        recorder: Recorder | None = None,
    ) -> None:
        """One of many, such as a sample, always compiles, and has fewer of its steps sampled."""
        self.experiment = prepared.experiment
        self.mesh = prepared.level.mesh
        self.observers = list(observers)
        self.warnings = list(self.experiment.warnings)
        """All that is known to be wrong or doubtful about it."""
        self.findings: dict[str, Any] = {}
        """What the observers have to say at T, by the attribute of the solution that holds it."""
        self._threads = threads
        self._is_one_of_many = is_one_of_many
        self._recorder = recorder
        self._restarts = 0
        self._start(prepared)
        for observer in self.observers:
            observer.begin(self)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        """A run that has gone well leaves its step to the next one with other parameters."""
        if kind is None:
            self.simulation.close()

    def _start(self, prepared: Prepared) -> None:
        experiment = self.experiment
        self.level = level = prepared.level
        with experiment.document.locating():
            self.simulation = Simulation(
                level,
                prepared.initial,
                self._threads,
                next((each.sampler for each in self.observers if each.sampler), None),
                [Speeds(), WaveSpeeds()] if is_guarded(level) else [Speeds()],
                always_compiles=self._is_one_of_many,
                experiment=experiment,
                recorder=self._recorder,
            )
            diagnostics = experiment.diagnostics
            numbers = replace(experiment, diagnostics=replace(diagnostics, fields=()))
            self._gauge = self._series_gauge = (
                Gauge(level, numbers) if diagnostics.formulas else None
            )
            if diagnostics.fields:
                self._gauge = Gauge(level, experiment)
        # Only the sampled steps tell how far a source or an inflow drives a density.
        is_sparse = self._is_one_of_many and not (self.observers and is_balance_law(level.problem))
        self.stepping: EqualSteps | AdaptiveSteps = (
            AdaptiveSteps(self.simulation, is_sparse)
            if level.adapts
            else EqualSteps(self.simulation, is_sparse, self._restarts)
        )
        self.stored = 0
        """How many of the stored times are done."""
        self.samples = 0
        """How many steps were sampled."""
        self.seconds = 0.0
        """Of time stepping, without compiling or the theorem's checks."""
        self.processor_seconds = 0.0
        """The same in this thread's processor time, since the run was started or resumed."""

    def start_again(self, mesh_ratio: Fraction) -> None:
        """From the initial data, with this λ."""
        for observer in self.observers:
            observer.forget()
        constants = replace(self.level.constants, mesh_ratio=mesh_ratio)
        self._start(prepare(self.experiment, self.mesh, constants))

    @property
    def steps(self) -> int:
        """How many it takes. Where they adapt, this is an estimate until the run is at T."""
        return self.stepping.steps

    def pauses(self) -> Iterator[Stored | None]:
        """Each stored time; and None after each batch of steps.

        If the one λ that nlclaw has chosen turns out to be too long, the run starts again with a
        shorter one, and so do the stored times.
        """
        times = self.experiment.times
        while self.stored < len(times):
            share = self.stepping.aim_at(times[self.stored])
            try:
                yield from self._batches()
            except StepTooLong as remedy:
                self._restarts += 1
                self.start_again(remedy.mesh_ratio)
                continue
            self.simulation.check()
            if self.stored == len(times) - 1:
                for observer in self.observers:
                    observer.finish(self)
            yield Stored(self.stored, self.values(float(times[self.stored]), share))
            self.stored += 1

    def states(self) -> Iterator[Stored]:
        """The stored times alone."""
        return filter(None, self.pauses())

    def stored_values(self, into: dict[str, Array] | None = None) -> dict[str, Array]:
        """Runs to T, and returns each variable at the stored times. `into` is filled as it goes."""
        arrays = {} if into is None else into
        count = len(self.experiment.times)
        for number, state in self.states():
            for name, values in zip(self.experiment.variable_names, state, strict=True):
                if name not in arrays:
                    arrays[name] = np.empty([count, *values.shape])
                arrays[name][number] = values
        return arrays

    def values(self, time: float, share: float = 0.0) -> Iterator[Array]:
        """Its variables at a time that lies a share of a step ahead, one after another."""
        problem = self.level.problem
        arrays: Iterable[Array] = self.simulation.state_after(share)
        if self._gauge:
            state = list(arrays)
            found = self._gauge.read(state, time)
            own = len(problem.components) + len(problem.odes)
            derived = len(found) * own // len(state)
            arrays = [*state[:own], *found[:derived], *state[own:], *found[derived:]]
        for name, values in zip(self.experiment.variable_names, arrays, strict=True):
            is_derivative = name in self.experiment.derivative_names
            if is_derivative and not np.isfinite(values).all():
                raise ComputationError(f"{name} is not finite at t = {time:g}")
            if values.ndim > is_derivative:
                left = self.experiment.axes_of(name)
                cut = (slice(None) if axis in left else 0 for axis in problem.axes)
                values = self.mesh.unwrapped(values)[..., *cut]
            yield values

    def series(self, time: float) -> list[float]:
        """The ODE variables and the diagnostics, now."""
        numbers = self.simulation.ode_values
        if self._series_gauge:
            found = self._series_gauge.read(list(self.simulation.state_after()), time)
            numbers += map(float, found[: len(self.experiment.diagnostics.formulas)])
        return numbers

    def warn(self, sentences: Iterable[str]) -> None:
        """Says each, and keeps it for the solution."""
        for sentence in dict.fromkeys(sentences):
            self.warnings.append(f"on level {self.mesh.level}, {sentence}")
            warn(self.warnings[-1])

    def _batches(self) -> Iterator[None]:
        self._follow(self.stepping.time)
        while not self.stepping.has_arrived:
            started = working_seconds()
            processor_started = processor_seconds()
            with self.experiment.document.locating():
                sample = self.stepping.advance(self._follow, self.samples)
            self.seconds += working_seconds() - started
            self.processor_seconds += processor_seconds() - processor_started
            self.samples += sample is not None
            self._follow(self.stepping.time)
            for observer in self.observers:
                observer.after_steps(self, sample)
            yield None

    def _follow(self, time: float) -> float:
        return min((observer.follow(self, time) for observer in self.observers), default=math.inf)
