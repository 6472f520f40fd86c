"""Steps that adapt: each is the shortest that the waves, the error and the timetable allow.

A batch of steps has one length, chosen from what the steps before have measured. If one of them
breaks a limit or a bound, or breaks down, the whole batch is taken again with shorter steps.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

from nlclaw.engines.engine import Records
from nlclaw.errors import ComputationError
from nlclaw.ir import records
from nlclaw.scheme.estimates.time_scales import timetable
from nlclaw.scheme.setup.level import Level
from nlclaw.scheme.timestep import step_limits
from nlclaw.simulation import failures
from nlclaw.simulation.simulation import Simulation
from nlclaw.support import limits

_MOST_STEPS_AT_ONCE = 256
# Reports and checkpoints come between batches, so one has at most so many updates of a cell.
_MOST_UPDATES_AT_ONCE = 2**24
# Where the error limits it, a batch is at most this share of the steps so far. It then lags behind
# a limit that changes by as much on each level.
_SHARE_SO_FAR = 1 / 24
_MOST_OVERSHOOTS = 10
_MOST_GROWTH = 4.0
_MOST_SHRINKING = 100.0
# A step may exceed its share of the waves' limit by this factor, though never that limit itself.
_WAVE_LEEWAY = 1.1
_ERROR_LEEWAY = 1.4
# The limit on the number of steps is passed only after so many at a pace that would do so.
_MOST_TINY_STEPS = 20_000
_STEPS_OF_A_FAILURE = 20
_ROUND_OFF = 1e-12

Follower = Callable[[float], float]
"""Looks at the simulation at this time, and returns the time at which it wants to do so next."""


@dataclass
class Controller:
    """All that decides the next steps. A checkpoint keeps it."""

    time: float
    step: float
    """The next Δt."""
    count: int = 1
    """Of the steps in the next batch."""
    growth: float = _MOST_GROWTH
    """By how much Δt may grow. It is near 1 after a failure, of which no limit gives notice."""
    may_overshoot: bool = True
    """Whether a high order may go beyond the step that surely keeps its bounds."""
    paths: dict[str, float] = field(default_factory=dict)
    """The integral of each rate and flux so far."""
    largest_share: float = 0.0
    """Of the waves' limit, over all the steps so far."""
    overshoots: int = 0
    """How many batches in a row have left a bound. After many, it is not for the step's length."""
    tiny_steps: int = 0

    def advance(self, simulation: Simulation, goal: float, follow: Follower) -> None:
        """Takes a batch of steps towards a time, and lands on it if it is near."""
        level = simulation.level
        goal = min(goal, timetable(level.problem).next_switch(self.time))
        self.step = min(self.step, self._scheduled_step(level))
        while True:
            simulation.expect_steps_of(self.step)
            before = simulation.copy()
            try:
                time = self._take_steps(simulation, goal, follow)
            except ComputationError as error:
                self._after_a_failure(simulation, error)
            else:
                if self._accept(simulation, before.records, time, simulation.step - before.step):
                    simulation.records = simulation.records.plus(Records({}, before.records.maxima))
                    return
            simulation.go_back(before)

    def _take_steps(self, simulation: Simulation, goal: float, follow: Follower) -> float:
        """Returns the time that they reach. The simulation's maxima are then theirs alone."""
        level = simulation.level
        first = simulation.step
        left = goal - self.time
        needed = math.ceil(left / self.step * (1 - _ROUND_OFF))
        finer = step_limits.refinement(level)
        count = timetable(level.problem).steps_that_fit(self.time, self.step, self.count, finer)
        count = min(count, needed)
        simulation.full_step = left / needed if 1 < needed == count else self.step
        simulation.origin = self.time - first * simulation.full_step
        gauged = (key for name in level.coefficients for key in records.fluxes(name))
        simulation.records = simulation.records.without_maxima(*gauged)
        last = first + count - 1
        due = follow(self.time)
        while simulation.step < last:
            simulation.advance_towards(due, last)
            due = follow(simulation.time)
        # A lone step is cut short by its share, which leaves the viscosity θ/(2λ) as it is.
        simulation.observed_step(left / self.step if needed == 1 else 1.0)
        return goal if count == needed else self.time + count * simulation.full_step

    def _accept(self, simulation: Simulation, earlier: Records, time: float, count: int) -> bool:
        """Judges the steps that were just taken, and chooses the next ones."""
        level = simulation.level
        noted = simulation.records
        share = level.scheme.cfl or 1.0
        step = (time - self.time) / count
        has_overshot = _has_overshot(simulation, earlier, time - self.time)
        if has_overshot and level.is_high_order:
            self.may_overshoot = False
        waves = step_limits.wave_limit(level, noted, self.may_overshoot)
        changes = step_limits.changes_in(level, noted, step, self.paths)
        accurate = step_limits.error_limit(level, changes, step, simulation.step)
        used = simulation.full_step / waves if waves else math.inf
        if used > min(1 + _ROUND_OFF, _WAVE_LEEWAY * share) or step > _ERROR_LEEWAY * accurate:
            wanted = min(min(share, 0.99) * waves, accurate)
            self._shorten(simulation, max(wanted, self.step / _MOST_SHRINKING))
            return False
        if has_overshot and level.method.keeps_bounds and self.overshoots < _MOST_OVERSHOOTS:
            self.overshoots += 1
            self._after_a_failure(simulation)
            return False
        if self.overshoots < _MOST_OVERSHOOTS:
            self.overshoots = 0
        self.paths = step_limits.longer_paths(level, noted, time - self.time, self.paths)
        self.largest_share = max(self.largest_share, used)
        self.time = time
        # The error's estimate scatters, so a step goes only half the way up to it.
        accurate = min(accurate, math.sqrt(accurate * self.step))
        wanted = min(share * waves, accurate, self._scheduled_step(level))
        self._plan(simulation, min(wanted, self.growth * self.step), count)
        if wanted == accurate:
            self.count = min(self.count, 1 + int(_SHARE_SO_FAR * simulation.step))
        return True

    def _scheduled_step(self, level: Level) -> float:
        """The longest that is allowed now, whatever the state."""
        resolving = timetable(level.problem).longest_step(self.time)
        return min(resolving / step_limits.refinement(level), level.longest_step)

    def _plan(self, simulation: Simulation, step: float, taken: int) -> None:
        """Batches grow for as long as the step stays much the same."""
        level = simulation.level
        most = min(
            _MOST_STEPS_AT_ONCE, max(8, _MOST_UPDATES_AT_ONCE // math.prod(level.mesh.shape))
        )
        is_steady = 0.85 < step / self.step < 1.2
        self.count = min(most, 2 * self.count) if is_steady else max(1, self.count // 2)
        self._set_step(simulation, step)
        self.growth = min(_MOST_GROWTH, self.growth**1.5)
        self._count_if_tiny(simulation, taken)

    def _count_if_tiny(self, simulation: Simulation, steps: int) -> None:
        if self.step < float(simulation.level.problem.duration) / limits.STEPS:
            self.tiny_steps += steps
        if self.tiny_steps > _MOST_TINY_STEPS:
            raise failures.stalled(simulation.place(simulation.step), simulation.records)

    def _after_a_failure(self, simulation: Simulation, error: Exception | None = None) -> None:
        self.growth = 1.1
        self._count_if_tiny(simulation, _STEPS_OF_A_FAILURE)
        self._shorten(simulation, min(self.step, simulation.full_step) / 2, error)

    def _shorten(self, simulation: Simulation, step: float, error: Exception | None = None) -> None:
        self._set_step(simulation, step, error)
        self.count = max(1, self.count // 4)

    def _set_step(
        self, simulation: Simulation, step: float, error: Exception | None = None
    ) -> None:
        """Ends the run if t can no longer tell such a step from none."""
        if not step > 1e-14 * max(abs(self.time), 1e-3 * float(simulation.level.problem.duration)):
            raise error or failures.stalled(simulation.place(simulation.step), simulation.records)
        self.step = step


def _has_overshot(simulation: Simulation, earlier: Records, duration: float) -> bool:
    """Whether a value is further beyond its bounds than before.

    Round-off does not count, nor what the error of a fast convolution can put into a source.
    """
    level = simulation.level
    noted = simulation.records
    error = max((own.error_bound for own in simulation.engine.summations.values()), default=0.0)
    for name in level.bounded_names:
        key = records.overshoot(name)
        noise = _ROUND_OFF * level.scale(name) + 10 * error * duration * noted[records.rate(name)]
        if noted[key] > max(0.0, earlier[key]) + noise:
            return True
    return False
