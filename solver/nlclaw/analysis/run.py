"""One level of an experiment, from its initial data to its stored times and its verdicts."""

import math
import operator
from collections.abc import Callable, Iterable, Iterator
from dataclasses import asdict
from functools import cached_property

import numpy as np

from nlclaw.analysis import theorem
from nlclaw.analysis.diagnostics import Gauge
from nlclaw.analysis.doubts import doubts
from nlclaw.analysis.probe import Probe
from nlclaw.analysis.unresolved import NOT_RESOLVED, unresolved
from nlclaw.errors import InputError, warn
from nlclaw.scheme.increments import Monitor
from nlclaw.scheme.monitors import Speeds, WaveSpeeds
from nlclaw.scheme.parameters import adapts
from nlclaw.simulation.checkpoints import Progress
from nlclaw.simulation.observed import sampled
from nlclaw.simulation.pace import Pace
from nlclaw.simulation.preparation import Prepared
from nlclaw.simulation.simulation import Simulation, split_time
from nlclaw.support.arrays import Array
from nlclaw.support.clock import off_the_clock, processor_seconds, working_seconds

_SERIES_INTERVALS = 200


class Run:
    """Takes a prepared level to T, and keeps what is measured on the way."""

    def __init__(
        self,
        prepared: Prepared,
        threads: int,
        is_one_of_many: bool = False,
        is_checked: bool = True,
    ) -> None:
        """One of many, such as a sample, warns as any other, but skips the theorem's estimates.

        One that is not checked has no warnings and no verdicts, until `judge` is called at T.
        """
        self._is_checked = is_checked
        self.experiment = experiment = prepared.experiment
        self.level = prepared.level
        self.mesh = mesh = prepared.level.mesh
        self.warnings = list(experiment.warnings)
        """All that is known to be wrong or doubtful about it."""
        problem = experiment.problem
        self.resumed_from: tuple[str, ...] = ()
        """The other solvers that have taken some of its steps."""
        self.pace = None
        """Where the steps adapt. `steps` is then an estimate, until the run is at T."""
        monitors: list[Monitor] = [Speeds()]
        if adapts(problem, self.level.scheme):
            self.pace = Pace(float(problem.start), float(problem.duration) / self.level.steps)
            monitors.append(WaveSpeeds())
        self._probe = Probe(with_estimates=not (is_one_of_many or self.pace))
        self._gauge = None
        with experiment.document.locating():
            self.simulation = Simulation(
                self.level,
                prepared.initial,
                threads,
                self._probe,
                monitors,
                is_one_of_many=is_one_of_many,
            )
            if experiment.diagnostics.formulas:
                self._gauge = Gauge(self.level, experiment.diagnostics)
        self._warn(self._unresolved if is_checked else ())
        self._first_samples = sampled(
            self.level, self.simulation.state_after(), float(problem.start)
        )
        self.estimated_error: float | None = None
        """If it is the last of the runs that were made to reach an accuracy."""
        self.verdicts: list[theorem.Verdict] = []
        """Of the theorem's checks, once the run is at T."""
        whole_steps, share = split_time(problem.duration, self.level.time_step)
        self.steps = self.level.steps if self.pace else whole_steps + (share > 0)
        self._last_share = share or 1.0
        self._sampled = theorem.sampled_steps(self.steps, math.prod(mesh.shape))
        if is_one_of_many:
            self._sampled = self._sampled[::-8][::-1]
        followed = np.linspace(0, self.steps, _SERIES_INTERVALS + 1).round().astype(int)
        self._followed = sorted(set(followed.tolist())) if experiment.series_names else []
        self.series: list[list[float]] = []
        """Rows of the time and each number that is followed."""
        self._stored = 0
        self.seconds = 0.0
        """Of time stepping, without compiling or the theorem's checks."""
        self.processor_seconds = 0.0
        """The same in this thread's processor time, since the run was started or resumed."""

    @property
    def misses_a_feature(self) -> bool:
        """Whether the problem has one that is too narrow for this mesh."""
        return any(NOT_RESOLVED in sentence for sentence in self._unresolved)

    @cached_property
    def _unresolved(self) -> list[str]:
        with self.experiment.document.locating():
            return list(unresolved(self.level))

    @property
    def progress(self) -> Progress:
        """All that it needs to go on from here."""
        notes = {
            "probe": self._probe.samples,
            "series": self.series,
            "seconds": self.seconds,
            "time_step": float(self.level.time_step),
            "pace": self.pace and asdict(self.pace),
            "may_thin_history": self.simulation.may_thin_history,
        }
        return Progress(self.simulation.snapshot(), self._stored, notes, self.resumed_from)

    def resume(self, progress: Progress) -> None:
        """Goes on from where a run of the same problem was."""
        self._probe.samples = progress.notes["probe"]
        self._stored = progress.stored
        self.series = progress.notes["series"]
        self.seconds = progress.notes["seconds"]
        self.resumed_from = progress.solvers
        if self.pace and progress.notes.get("pace"):
            self.pace = Pace(**progress.notes["pace"])
        if self.level.problem.has_history and not progress.notes.get("may_thin_history"):
            self.simulation.keep_whole_history()
        if progress.solvers and (misfit := self._misfit(progress)):
            raise InputError(f"the checkpoint cannot be resumed, since {misfit}; it is left alone")
        self.simulation.restore(progress.snapshot)

    def _misfit(self, progress: Progress) -> str:
        """Why another solver's progress is not that of this run."""
        snapshot = progress.snapshot
        is_inside = all(c.stop <= n for c, n in zip(snapshot.window, self.mesh.shape, strict=False))
        own = self.simulation.snapshot()
        is_whole = tuple(map(len, own.window)) == self.mesh.shape
        shapes = ([array.shape for array in each.arrays] for each in (snapshot, own))
        is_alike = operator.eq(*shapes) if is_whole else len(snapshot.arrays) == len(own.arrays)
        if not (is_inside and is_alike) or snapshot.step > self.steps:
            return "it is of another mesh or problem"
        step = progress.notes.get("time_step")
        if self._probe.sweeps:
            first = self._probe.sweeps[0]
            step = first.mesh_ratio * float(self.mesh.spacings[first.axis])
        if step is None and self.level.scheme.mesh_ratio is None:
            return "it does not tell which lambda was chosen; give scheme.lambda that number"
        if step and not math.isclose(step, self.level.time_step, rel_tol=1e-9):
            return f"it has lambda = {step / min(self.mesh.spacings):.12g}; give scheme.lambda that"
        return ""

    def states(
        self, pause: Callable[[], None] = lambda: None
    ) -> Iterator[tuple[int, Iterator[Array]]]:
        """Each stored time's index, with its components and then the numbers that are followed.

        `pause` is called now and then between steps.
        """
        times = self.experiment.times
        self._follow()
        while self._stored < len(times):
            time = times[self._stored]
            is_last = self._stored == len(times) - 1
            goal, share = split_time(time - self.level.problem.start, self.level.time_step)
            if is_last or self.pace:
                goal = self.steps
                share = 0.0
            while self.pace.time < float(time) if self.pace else self.simulation.step < goal:
                started = working_seconds()
                processor_started = processor_seconds()
                with self.experiment.document.locating():
                    self._advance(goal, float(time))
                self.seconds += working_seconds() - started
                self.processor_seconds += processor_seconds() - processor_started
                self._follow()
                pause()
            if is_last and self._is_checked:
                self.judge()
            yield self._stored, self._values_after(share, float(time))
            self._stored += 1

    def stored_values(self) -> dict[str, Array]:
        """Runs to T, and returns each component and each followed number at the stored times."""
        experiment = self.experiment
        cells = [axis.centres.size for axis in self.mesh.axes]
        count = len(experiment.times)
        arrays = {name: np.empty([count, *cells]) for name in experiment.problem.component_names}
        arrays |= {name: np.empty(count) for name in experiment.series_names}
        for index, state in self.states():
            for array, values in zip(arrays.values(), state, strict=True):
                array[index] = values
        return arrays

    def judge(self) -> None:
        """Finds the verdicts and the warnings, once the run is at T."""
        simulation = self.simulation
        simulation.check()
        largest_share = self.pace.largest_share if self.pace else None
        self.verdicts = theorem.verdicts(simulation, self._probe, largest_share)
        self._warn(() if self._is_checked else self._unresolved)
        self._warn(doubts(simulation, self._probe, self.verdicts, self._first_samples))

    def _values_after(self, share: float, time: float) -> Iterator[Array]:
        kept = []
        for values in self.simulation.state_after(share):
            if self._gauge:
                kept.append(values)
            yield self.mesh.unwrapped(values) if values.ndim else values
        if self._gauge:
            yield from map(np.array, self._gauge.read(kept, time))

    def _follow(self) -> None:
        problem = self.level.problem
        step = self.simulation.step
        if self.pace:
            time = self.pace.time
            last = self.series[-1][0] if self.series else -math.inf
            is_due = time - last > float(problem.duration) / _SERIES_INTERVALS
            is_due = bool(self._followed) and (is_due or last < time == float(problem.end))
        else:
            time = float(min(problem.start + step * self.level.time_step, problem.end))
            time = float(problem.end) if step == self.steps else time
            is_due = self._followed[len(self.series) : len(self.series) + 1] == [step]
        if is_due:
            numbers = list(self._values_after(0.0, time))[len(problem.components) :]
            self.series.append([time, *map(float, numbers)])

    def _advance(self, goal: int, time: float) -> None:
        """Towards that step; or, where the steps adapt, towards that time."""
        step = self.simulation.step
        if self.pace:
            self.pace.advance(self.simulation, time)
            left = (float(self.level.problem.end) - self.pace.time) / self.pace.step
            self.steps = self.simulation.step + math.ceil(left)
            if not left or step >= len(self._probe.extremes) * self.steps / len(self._sampled):
                self._probe.after_step(self.simulation)
            return
        next_sample = next(sample for sample in self._sampled if sample >= step)
        if step < next_sample:
            self.simulation.advance(min(goal, next_sample, *self._followed[len(self.series) :][:1]))
        else:
            self.simulation.observed_step(self._last_share if step == self.steps - 1 else 1.0)
            with off_the_clock():
                self._probe.after_step(self.simulation)

    def _warn(self, sentences: Iterable[str]) -> None:
        for sentence in dict.fromkeys(sentences):
            self.warnings.append(f"on level {self.mesh.level}, {sentence}")
            warn(self.warnings[-1])
