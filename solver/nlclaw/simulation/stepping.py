"""The two ways to take a run's steps: all of one length, or as the controller chooses."""

import math
from fractions import Fraction

from nlclaw.engines.engine import Records
from nlclaw.errors import ComputationError
from nlclaw.scheme.methods import cfl
from nlclaw.scheme.setup.level import Level
from nlclaw.scheme.timestep.constants import rounded_ratio
from nlclaw.scheme.timestep.step_limits import wave_limit
from nlclaw.simulation import failures
from nlclaw.simulation.controller import Controller, Follower
from nlclaw.simulation.simulation import Simulation, split_time

_MOST_SAMPLES = 32
_MOST_RESTARTS = 8


class StepTooLong(Exception):
    """The one λ that nlclaw has chosen will not do, and the run must start again with this."""

    def __init__(self, mesh_ratio: Fraction) -> None:
        super().__init__(mesh_ratio)
        self.mesh_ratio = mesh_ratio


def is_guarded(level: Level) -> bool:
    """Whether nlclaw answers for the step: it has chosen it, and knows the flux's limit."""
    return level.method.names["flux"] in cfl.WITH_KNOWN_BOUNDS and not level.scheme.mesh_ratio


class EqualSteps:
    """Steps of one length, of which the last is cut short at T."""

    def __init__(self, simulation: Simulation, is_sparse: bool, restarts: int = 0) -> None:
        """With `is_sparse`, only an eighth of the usual steps are sampled."""
        self._simulation = simulation
        self._level = level = simulation.level
        self._restarts = restarts
        whole_steps, share = split_time(level.problem.duration, level.time_step)
        self.steps = whole_steps + (share > 0)
        self.last_share = share or 1.0
        self._sampled = _sampled_steps(self.steps, math.prod(level.mesh.shape), is_sparse)
        self._goal = 0

    @property
    def time(self) -> float:
        """t of the present state."""
        problem = self._level.problem
        step = self._simulation.step
        is_done = step == self.steps
        return float(problem.end if is_done else problem.start + step * self._level.time_step)

    @property
    def largest_share(self) -> float:
        """Of the waves' limit, over all the steps so far."""
        limit = wave_limit(self._level, self._simulation.records)
        return float(self._level.time_step) / limit if limit else math.inf

    @property
    def has_arrived(self) -> bool:
        """Whether the steps up to the goal are taken."""
        return self._simulation.step >= self._goal

    def aim_at(self, time: Fraction) -> float:
        """Sets the goal. Returns the share of a step by which that lies beyond the last step."""
        problem = self._level.problem
        self._goal, share = split_time(time - problem.start, self._level.time_step)
        if time < problem.end:
            return share
        self._goal = self.steps
        return 0.0

    def advance(self, follow: Follower, _samples: int) -> Records | None:
        """Takes some steps. Returns the records of the last, if it is a sampled one."""
        may_restart = not self._level.scheme.mesh_ratio and self._restarts < _MOST_RESTARTS
        ratio = float(self._level.constants.mesh_ratio)
        try:
            sample = self._take_steps(follow)
        except ComputationError:
            # A breakdown that a step of a sixteenth does not cure is the problem's own.
            if not may_restart or self._restarts >= 2:
                raise
            raise StepTooLong(rounded_ratio(ratio / 4)) from None
        if not is_guarded(self._level) or self.largest_share <= cfl.SLACK:
            return sample
        if may_restart:
            raise StepTooLong(rounded_ratio(ratio / min(16, 1.5 * self.largest_share)))
        simulation = self._simulation
        raise failures.stalled(simulation.place(simulation.step), simulation.records)

    def _take_steps(self, follow: Follower) -> Records | None:
        simulation = self._simulation
        step = simulation.step
        next_sample = next(sample for sample in self._sampled if sample >= step)
        if step == next_sample:
            return simulation.observed_step(self.last_share if step == self.steps - 1 else 1.0)
        simulation.advance_towards(follow(self.time), min(self._goal, next_sample))
        return None


class AdaptiveSteps:
    """Steps that the controller chooses, and that land on each goal."""

    def __init__(self, simulation: Simulation, is_sparse: bool) -> None:
        """With `is_sparse`, only an eighth of the usual steps are sampled."""
        self._simulation = simulation
        level = simulation.level
        self.controller = Controller(float(level.problem.start), float(level.time_step))
        self.steps = level.steps
        """An estimate, until the run is at T."""
        self._wanted = len(_sampled_steps(self.steps, math.prod(level.mesh.shape), is_sparse))
        self._goal = self.controller.time

    @property
    def time(self) -> float:
        """t of the present state."""
        return self.controller.time

    @property
    def largest_share(self) -> float:
        """Of the waves' limit, over all the steps so far."""
        return self.controller.largest_share

    @property
    def has_arrived(self) -> bool:
        """Whether the state is that of the goal."""
        return self.controller.time >= self._goal

    def aim_at(self, time: Fraction) -> float:
        """Sets the goal. No share of a step will be left to it."""
        self._goal = float(time)
        return 0.0

    def advance(self, follow: Follower, samples: int) -> Records | None:
        """Takes a batch. Returns the records so far if it is to be sampled, after so many were."""
        simulation = self._simulation
        controller = self.controller
        first = simulation.step
        controller.advance(simulation, self._goal, follow)
        left = (float(simulation.level.problem.end) - controller.time) / controller.step
        self.steps = simulation.step + math.ceil(left)
        is_due = not left or first >= samples * self.steps / self._wanted
        return simulation.records if is_due else None


def _sampled_steps(steps: int, cells: int, is_sparse: bool) -> list[int]:
    """Evenly spread from the first to the last. The theorem's checks of one cost some 20 steps."""
    count = min(steps, _MOST_SAMPLES, max(3, steps // 256, 2**20 // cells))
    sampled = [index * (steps - 1) // max(1, count - 1) for index in range(count)]
    return sampled[::-8][::-1] if is_sparse else sampled
