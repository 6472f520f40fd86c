"""One level of an experiment, from its initial data to its stored times and its verdicts."""

import math
import operator
from collections.abc import Callable, Iterable, Iterator
from dataclasses import asdict, replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from nlclaw.analysis import theorem
from nlclaw.analysis.densities import inflows_above_capacity, jammed_inflows
from nlclaw.analysis.diagnostics import Gauge
from nlclaw.analysis.doubts import doubts
from nlclaw.analysis.probe import Probe, SweepSample
from nlclaw.analysis.series import Series
from nlclaw.analysis.unresolved import NOT_RESOLVED, unresolved
from nlclaw.errors import ComputationError, InputError, warn
from nlclaw.scheme import cfl
from nlclaw.scheme.monitors import Speeds, WaveSpeeds
from nlclaw.scheme.parameters import rounded_ratio
from nlclaw.scheme.step_limits import changes_in, wave_limit
from nlclaw.simulation import failures
from nlclaw.simulation.checkpoints import Progress
from nlclaw.simulation.controller import Controller
from nlclaw.simulation.preparation import Prepared, prepare
from nlclaw.simulation.simulation import Simulation, split_time
from nlclaw.support.arrays import Array
from nlclaw.support.clock import off_the_clock, processor_seconds, working_seconds

_MOST_RESTARTS = 8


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
        self._is_one_of_many = is_one_of_many
        self._threads = threads
        self.experiment = prepared.experiment
        # The misfit of a trial that jams still shows a fit the way.
        is_trial = bool(self.experiment.fit) and not is_checked
        self._heeds_jams = not (is_trial or self.experiment.document.has_run)
        self.mesh = prepared.level.mesh
        self.warnings = list(self.experiment.warnings)
        """All that is known to be wrong or doubtful about it."""
        self.resumed_from: tuple[str, ...] = ()
        """The other solvers that have taken some of its steps."""
        self.estimated_error: float | None = None
        """If it is the last of the runs that were made to reach an accuracy."""
        self.verdicts: list[theorem.Verdict] = []
        """Of the theorem's checks, once the run is at T."""
        self._restarts = 0
        self._start(prepared)
        self._warn(self._unresolved if is_checked else ())

    def _start(self, prepared: Prepared) -> None:
        experiment = self.experiment
        problem = experiment.problem
        self.level = level = prepared.level
        self.controller = None
        """Where the steps adapt. `steps` is then an estimate, until the run is at T."""
        if level.adapts:
            self.controller = Controller(float(problem.start), float(level.time_step))
        # nlclaw answers for a step that it has chosen, as far as it knows the flux's limit.
        is_known = level.method.names["flux"] in cfl.WITH_KNOWN_BOUNDS
        self._is_guarded = is_known and not level.scheme.mesh_ratio
        monitors = [Speeds(), WaveSpeeds()] if self._is_guarded else [Speeds()]
        self._probe = Probe(with_estimates=not (self._is_one_of_many or level.adapts))
        with experiment.document.locating():
            self.simulation = Simulation(
                level,
                prepared.initial,
                self._threads,
                self._probe,
                monitors,
                is_one_of_many=self._is_one_of_many,
            )
            has_diagnostics = bool(experiment.diagnostics.formulas)
            self._gauge = Gauge(level, experiment.diagnostics) if has_diagnostics else None
        whole_steps, share = split_time(problem.duration, level.time_step)
        self.steps = whole_steps + (share > 0)
        self._last_share = share or 1.0
        self._sampled = theorem.sampled_steps(self.steps, math.prod(self.mesh.shape))
        if self._is_one_of_many:
            self._sampled = self._sampled[::-8][::-1]
        self._last_change = 0.0
        """z of the sources in the latest sampled step, if all steps have one length."""
        self.series = Series(experiment, self._followed_numbers)
        self._stored = 0
        self.seconds = 0.0
        """Of time stepping, without compiling or the theorem's checks."""
        self.processor_seconds = 0.0
        """The same in this thread's processor time, since the run was started or resumed."""

    def _start_again(self, mesh_ratio: Fraction) -> None:
        parameters = replace(self.level.parameters, mesh_ratio=mesh_ratio)
        self._start(prepare(self.experiment, self.mesh, parameters))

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
            "series": self.series.rows,
            "seconds": self.seconds,
            "time_step": float(self.level.time_step),
            "mesh_ratio": str(self.level.parameters.mesh_ratio),
            "controller": self.controller and asdict(self.controller),
            "may_thin_history": self.simulation.may_thin_history,
        }
        return Progress(self.simulation.snapshot(), self._stored, notes, self.resumed_from)

    def resume(self, progress: Progress) -> None:
        """Goes on from where a run of the same problem was."""
        step = self._step_of(progress)
        if step and not (self.controller or self.level.scheme.mesh_ratio):
            ratio = Fraction(step / min(self.mesh.spacings)).limit_denominator(10**9)
            self._start_again(Fraction(progress.notes.get("mesh_ratio", ratio)))
        self._probe.samples = progress.notes["probe"]
        self._stored = progress.stored
        self.series.rows = progress.notes["series"]
        self.seconds = progress.notes["seconds"]
        self.resumed_from = progress.solvers
        if self.controller:
            self.controller = self._controller_of(progress)
        if self.level.problem.has_history and not progress.notes.get("may_thin_history"):
            self.simulation.keep_whole_history()
        if progress.solvers and (misfit := self._misfit(progress)):
            raise InputError(f"the checkpoint cannot be resumed, since {misfit}; it is left alone")
        self.simulation.restore(progress.snapshot)

    def _step_of(self, progress: Progress) -> float | None:
        """The one Δt that a checkpoint was made with. Format 1 tells it only in its samples."""
        sweeps = progress.notes["probe"]["sweeps"]
        if sweeps and "time_step" not in progress.notes:
            first = SweepSample(*sweeps[0])
            return first.mesh_ratio * float(self.mesh.spacings[first.axis])
        return progress.notes.get("time_step")

    def _controller_of(self, progress: Progress) -> Controller:
        """Of an earlier release's steps, only the time that they have reached counts."""
        if progress.notes.get("controller"):
            return Controller(**progress.notes["controller"])
        elapsed = progress.snapshot.step * (self._step_of(progress) or 0.0)
        reached = progress.notes.get("pace") or {"time": float(self.level.problem.start) + elapsed}
        return Controller(reached["time"], float(self.level.time_step))

    def _misfit(self, progress: Progress) -> str:
        """Why another solver's progress is not that of this run."""
        snapshot = progress.snapshot
        is_inside = all(c.stop <= n for c, n in zip(snapshot.window, self.mesh.shape, strict=False))
        own = self.simulation.snapshot()
        is_whole = tuple(map(len, own.window)) == self.mesh.shape
        shapes = ([array.shape for array in each.arrays] for each in (snapshot, own))
        is_alike = operator.eq(*shapes) if is_whole else len(snapshot.arrays) == len(own.arrays)
        if not (is_inside and is_alike) or (snapshot.step > self.steps and not self.controller):
            return "it is of another mesh or problem"
        step = self._step_of(progress)
        if step is None and self.level.scheme.mesh_ratio is None:
            return "it does not tell which lambda was chosen; give scheme.lambda that number"
        if step and not (self.controller or math.isclose(step, self.level.time_step, rel_tol=1e-9)):
            return f"it has lambda = {step / min(self.mesh.spacings):.12g}; give scheme.lambda that"
        return ""

    def states(
        self, pause: Callable[[], None] = lambda: None
    ) -> Iterator[tuple[int, Iterator[Array]]]:
        """Each stored time's index, with its components and then the numbers that are followed.

        `pause` is called now and then between steps. If the one λ that nlclaw has chosen turns out
        to be too long, the run starts again with a shorter one, and so do the indices.
        """
        times = self.experiment.times
        while self._stored < len(times):
            is_last = self._stored == len(times) - 1
            time = times[self._stored]
            if not self._reach(time, is_last, pause):
                continue
            if is_last and self._is_checked:
                self.judge()
            share = split_time(time - self.level.problem.start, self.level.time_step)[1]
            share = 0.0 if is_last or self.controller else share
            yield self._stored, self._values_after(share, float(time))
            self._stored += 1

    def _reach(self, time: Fraction, is_last: bool, pause: Callable[[], None]) -> bool:
        """Takes the steps up to a stored time. False if the run had to start again."""
        goal = split_time(time - self.level.problem.start, self.level.time_step)[0]
        goal = self.steps if is_last else goal
        self.series.follow(self._time)
        while not self._has_reached(goal, float(time)):
            started = working_seconds()
            processor_started = processor_seconds()
            with self.experiment.document.locating():
                if self.controller:
                    self._take_a_batch(self.controller, float(time))
                elif shorter := self._take_equal_steps(goal):
                    self._restarts += 1
                    self._start_again(shorter)
                    return False
            self.seconds += working_seconds() - started
            self.processor_seconds += processor_seconds() - processor_started
            self.series.follow(self._time)
            if self._heeds_jams:
                self._end_for(jammed_inflows(self.simulation))
            pause()
        return True

    def _has_reached(self, step: int, time: float) -> bool:
        return self.controller.time >= time if self.controller else self.simulation.step >= step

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
        for index in range(len(self.level.coefficients)):
            sizes = theorem.sizes_met(simulation, self._probe, index)
            self._end_for(inflows_above_capacity(self.level, sizes))
        largest_share = None
        if self.controller:
            largest_share = self.controller.largest_share
        elif self._is_guarded and not self.level.scheme.follows_the_paper:
            largest_share = self._share_of_the_limit()
        self.verdicts = theorem.verdicts(simulation, self._probe, largest_share)
        self._warn(() if self._is_checked else self._unresolved)
        self._warn(doubts(simulation, self._probe, self.verdicts, self._last_change))

    def _end_for(self, causes: Iterable[str]) -> None:
        """A stored solution must repeat, though an earlier release let it come about."""
        if self.experiment.document.has_run:
            self._warn(causes)
        elif cause := next(iter(causes), None):
            raise ComputationError(f"the problem has no solution: {cause}")

    def _values_after(self, share: float, time: float) -> Iterator[Array]:
        kept = []
        for values in self.simulation.state_after(share):
            if self._gauge:
                kept.append(values)
            yield self.mesh.unwrapped(values) if values.ndim else values
        if self._gauge:
            yield from map(np.array, self._gauge.read(kept, time))

    def _followed_numbers(self, time: float) -> list[float]:
        values = list(self._values_after(0.0, time))
        return list(map(float, values[len(self.level.coefficients) :]))

    @property
    def _time(self) -> float:
        if self.controller:
            return self.controller.time
        problem = self.level.problem
        step = self.simulation.step
        return float(
            problem.end if step == self.steps else problem.start + step * self.level.time_step
        )

    def _take_a_batch(self, controller: Controller, goal: float) -> None:
        step = self.simulation.step
        controller.advance(self.simulation, goal, self.series.follow)
        left = (float(self.level.problem.end) - controller.time) / controller.step
        self.steps = self.simulation.step + math.ceil(left)
        if not left or step >= len(self._probe.extremes) * self.steps / len(self._sampled):
            self._probe.after_step(self.simulation)

    def _take_equal_steps(self, goal: int) -> Fraction | None:
        """Some, towards that step. Returns a shorter λ, if the one that was chosen will not do."""
        may_restart = not self.level.scheme.mesh_ratio and self._restarts < _MOST_RESTARTS
        ratio = float(self.level.parameters.mesh_ratio)
        try:
            self._advance(goal)
        except ComputationError:
            # A breakdown that a step of a sixteenth does not cure is the problem's own.
            if not may_restart or self._restarts >= 2:
                raise
            return rounded_ratio(ratio / 4)
        share = self._share_of_the_limit() if self._is_guarded else 0.0
        if share <= cfl.SLACK:
            return None
        if not may_restart:
            simulation = self.simulation
            raise failures.stalled(simulation.place(simulation.step), simulation.records)
        return rounded_ratio(ratio / min(16, 1.5 * share))

    def _share_of_the_limit(self) -> float:
        limit = wave_limit(self.level, self.simulation.records)
        return float(self.level.time_step) / limit if limit else math.inf

    def _advance(self, goal: int) -> None:
        step = self.simulation.step
        next_sample = next(sample for sample in self._sampled if sample >= step)
        if step < next_sample:
            self.simulation.advance_towards(self.series.follow(self._time), min(goal, next_sample))
        else:
            share = self._last_share if step == self.steps - 1 else 1.0
            noted = self.simulation.observed_step(share)
            length = share * float(self.level.time_step)
            self._last_change = changes_in(self.level, noted, length, {}).sources / share
            with off_the_clock():
                self._probe.after_step(self.simulation)

    def _warn(self, sentences: Iterable[str]) -> None:
        for sentence in dict.fromkeys(sentences):
            self.warnings.append(f"on level {self.mesh.level}, {sentence}")
            warn(self.warnings[-1])
