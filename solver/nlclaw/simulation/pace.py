"""`scheme.cfl`: the length of the steps follows the state.

A few steps at a time have one length, chosen from the speeds in the steps before. If one of them
turns out to have been too long for its own state, they are all taken again with a shorter one.
"""

import math
from dataclasses import dataclass

from nlclaw.errors import ComputationError
from nlclaw.problem.mesh import spacing_shares
from nlclaw.scheme import cfl, records
from nlclaw.simulation.simulation import Simulation
from nlclaw.support import limits

_MOST_STEPS_AT_ONCE = 256
_FEWEST_GROUPS = 40
_MOST_GROWTH = 1.5
# A step may exceed its share by this factor, though never the longest step itself.
_LEEWAY = 1.1
_MOST_FAILURES = 4
_ROUND_OFF = 1e-12


@dataclass
class Pace:
    """All that decides the next steps. A checkpoint keeps it."""

    time: float
    step: float
    """The next Δt."""
    count: int = 1
    """Of the steps that are taken at once."""
    may_overshoot: bool = True
    """Whether a high order may go beyond the step that surely keeps its bounds."""
    largest_share: float = 0.0
    """Of the longest step, over all the steps so far."""
    largest_step: float = 0.0
    """The largest Δt that was chosen so far."""

    def advance(self, simulation: Simulation, goal: float) -> None:
        """Takes some steps towards a time, and lands on it if it is near."""
        failures = 0
        while True:
            self._count_stages(simulation)
            before = simulation.copy()
            try:
                time = self._take_steps(simulation, goal)
            except ComputationError:
                failures += 1
                if failures > _MOST_FAILURES:
                    raise
                self._shorten(simulation, self.step / 2)
            else:
                if self._accept(simulation):
                    self.time = time
                    return
            simulation.go_back(before)

    def _take_steps(self, simulation: Simulation, goal: float) -> float:
        """Returns the time that they reach."""
        first = simulation.step
        left = goal - self.time
        needed = math.ceil(left / self.step * (1 - _ROUND_OFF))
        simulation.full_step = left / needed if 1 < needed <= self.count else self.step
        simulation.origin = self.time - first * simulation.full_step
        simulation.records = simulation.records.without(_watched(simulation))
        if needed <= 1:
            simulation.observed_step(left / self.step)
        else:
            simulation.advance(first + min(needed, self.count))
        taken = simulation.step - first
        return goal if taken >= needed else self.time + taken * simulation.full_step

    def _accept(self, simulation: Simulation) -> bool:
        """Judges the steps that were just taken, and chooses the next ones."""
        level = simulation.level
        share = level.scheme.cfl or 1.0
        noted = simulation.records
        overshoots = (noted[records.overshoot(n)] / c.scale for n, c in level.coefficients.items())
        if self.may_overshoot and max(overshoots) > _ROUND_OFF:
            self.may_overshoot = False
            self._shorten(simulation, min(self.step, share * self._longest(simulation)))
            return False
        longest = self._longest(simulation)
        used = simulation.full_step / longest
        if used > min(1 + _ROUND_OFF, _LEEWAY * share):
            self._shorten(simulation, max(min(share, 0.99) * longest, self.step / 16))
            return False
        self.largest_share = max(self.largest_share, used)
        self.largest_step = max(self.largest_step, self.step)
        step = min(share * longest, _MOST_GROWTH * self.step, float(level.time_step))
        is_steady = abs(step / self.step - 1) < 0.02
        most = min(_MOST_STEPS_AT_ONCE, float(level.problem.duration) / step / _FEWEST_GROUPS)
        self.count = max(1, int(min(most, 2 * self.count if is_steady else self.count / 2)))
        self.step = step
        return True

    def _longest(self, simulation: Simulation) -> float:
        """The longest Δt that was stable in all the steps just taken."""
        level = simulation.level
        shares = spacing_shares(level.mesh.spacings)

        def waves_of(name: str, sigma: float) -> cfl.Waves:
            speeds = [simulation.records[records.wave_speed(name, axis)] for axis in level.axes]
            return cfl.Waves(level.parameters.theta, sigma, speeds, shares)

        waves = (waves_of(name, own.sigma_range[1]) for name, own in level.coefficients.items())
        ratio = cfl.longest_ratio(level.method, waves, self.may_overshoot)
        return ratio * float(min(level.mesh.spacings))

    def _shorten(self, simulation: Simulation, step: float) -> None:
        if not step > float(simulation.level.problem.duration) / limits.STEPS:
            cause = "a speed grows without bound, so that the steps of scheme.cfl shrink to nothing"
            raise ComputationError(f"at t = {self.time:.6g}, {cause}")
        self.step = step
        self.count = max(1, self.count // 4)

    def _count_stages(self, simulation: Simulation) -> None:
        """Diffusion has as many stages as a step of about this length needs."""
        assumed = simulation.stated.assumed
        longest = assumed.get(records.LONGEST_STEP, 0.0)
        if simulation.level.problem.diffuses and not longest / 2.5 < self.step <= longest:
            assumed = assumed | {records.LONGEST_STEP: 1.3 * self.step}
            simulation.go_back(simulation.copy()._replace(assumed=assumed))


def _watched(simulation: Simulation) -> list[str]:
    level = simulation.level
    speeds = [records.wave_speed(name, axis) for name in level.coefficients for axis in level.axes]
    return [*speeds, *map(records.overshoot, level.coefficients)]
