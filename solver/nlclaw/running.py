"""One level of an experiment, from its initial data to its stored times and its verdicts."""

import math
import os
from collections.abc import Callable, Iterator
from typing import NamedTuple

from nlclaw.analysis import theorem
from nlclaw.analysis.hypotheses import lost_mass
from nlclaw.analysis.probe import Probe
from nlclaw.arrays import Array
from nlclaw.errors import ComputationError, InputError, warn
from nlclaw.problem.build import check_steps
from nlclaw.problem.experiment import Experiment
from nlclaw.scheme.mesh import Mesh, level_shape
from nlclaw.scheme.pilot import choose_parameters
from nlclaw.scheme.setup import Setup, initial_state
from nlclaw.scheme.simulation import Simulation, Snapshot, split_time


class Progress(NamedTuple):
    """All that a run needs to go on: what a checkpoint holds."""

    snapshot: Snapshot
    probe: Probe
    stored: int
    """How many of the stored times are done."""


def available_threads(wanted: int | None = None) -> int:
    if wanted is not None and wanted < 1:
        raise InputError(f"the number of threads must be at least 1, not {wanted}")
    cores = (
        len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    )
    return min(wanted or cores, cores)


def state_bytes(experiment: Experiment, level: int) -> int:
    cells = math.prod(level_shape(experiment.discretisation, level))
    return 8 * cells * len(experiment.problem.components)


def require_memory(experiment: Experiment, level: int, states: int = 3) -> None:
    """Refuses a level that cannot fit even in this many states, before the system would kill it."""
    needed = states * state_bytes(experiment, level)
    present = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    if needed > present:
        sizes = (
            f"at least {needed / 1e9:.0f} GB of memory, and this machine has {present / 1e9:.0f}"
        )
        raise ComputationError(f"level {level} needs {sizes}")


class Run:
    def __init__(self, experiment: Experiment, mesh: Mesh, threads: int) -> None:
        self.experiment, self.mesh = experiment, mesh
        problem, scheme = experiment.problem, experiment.discretisation
        with experiment.document.locating():
            initial = initial_state(problem, scheme, mesh)
            parameters = choose_parameters(problem, scheme, experiment.end)
            check_steps(experiment, mesh.level, parameters.mesh_ratio)
            self.setup = Setup(problem, scheme, mesh, parameters, initial)
        self.simulation = Simulation(self.setup, initial, threads)
        whole_steps, share = split_time(experiment.end, self.setup.time_step)
        self.steps, self._last_share = whole_steps + (share > 0), share or 1.0
        self._sampled = theorem.sampled_steps(self.steps, math.prod(mesh.shape))
        self._probe, self._stored = Probe(), 0

    @property
    def progress(self) -> Progress:
        return Progress(self.simulation.snapshot(), self._probe, self._stored)

    def resume(self, progress: Progress) -> None:
        self.simulation.restore(progress.snapshot)
        self._probe, self._stored = progress.probe, progress.stored

    def states(
        self, pause: Callable[[], None] = lambda: None
    ) -> Iterator[tuple[int, Iterator[Array]]]:
        """Each stored time's index and components. `pause` is called now and then between steps."""
        simulation, times = self.simulation, self.experiment.times
        while self._stored < len(times):
            is_last = self._stored == len(times) - 1
            goal, share = (
                (self.steps, 0.0)
                if is_last
                else split_time(times[self._stored], self.setup.time_step)
            )
            while simulation.step < goal:
                self._advance(goal)
                pause()
            if is_last:
                simulation.check()
                self._warn_of_lost_mass()
            yield self._stored, simulation.state_after(share)
            self._stored += 1

    def verdicts(self) -> list[theorem.Verdict]:
        return theorem.verdicts(self.simulation, self._probe)

    def _advance(self, goal: int) -> None:
        step = self.simulation.step
        next_sample = next(sample for sample in self._sampled if sample >= step)
        if step < next_sample:
            self.simulation.advance(min(goal, next_sample))
        else:
            self.simulation.observed_step(
                self._probe, self._last_share if step == self.steps - 1 else 1.0
            )

    def _warn_of_lost_mass(self) -> None:
        for index in range(len(self.setup.coefficients)):
            if loss := lost_mass(self.simulation, index):
                warn(f"on level {self.mesh.level}, {loss}; widen the domain if that is not meant")
