"""A ladder: runs of one scheme on finer and finer meshes, and the error of the last.

Let d be the difference between a run and that with half the cells along each axis, and r the ratio
by which d falls when the cells are halved. The error of the run is then about d/(r − 1).

The tolerance in time and the longest step halve with the cells, so d holds the error in time too.
"""

import math
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import pairwise
from typing import Any

from nlclaw.analysis.accuracy.trials import (
    Difference,
    Result,
    difference_between,
    seconds_per_update,
    solved,
)
from nlclaw.formulas.expression import constant
from nlclaw.problem.experiment import Experiment

_ROUND_OFF = 2e-15
NEAR_ROUND_OFF = 1e-11
# The estimate is this multiple of d/(r − 1); and a new mesh is aimed at this share of the request.
_SAFETY = 1.3
_AIM = 0.9
_LEAST_REFINEMENT = 1.1
# Differences fall regularly if each is at least this many times the next.
_LEAST_RATIO = 1.2
_SMOOTH_RATIO = 2.6
# Ratios of which one is this many times the other have not settled.
_RISE = 1.25
_NEARLY = 1.05
_NEARLY_TWICE = 1.6


@dataclass
class Ladder:
    """The runs of one scheme."""

    experiment: Experiment
    scheme: dict[str, Any]
    """The choices that the file has left open."""
    cells: tuple[int, ...]
    """Of the next run."""
    halved: dict[str, float]
    """The choices that bound the steps, each times the cells along the first axis."""
    last: Result | None = None
    differences: list[Difference] = field(default_factory=list)
    seconds_per_update: float = 0.0
    is_paced_by_tolerance: bool = False
    """Whether the tolerance in time has set the steps, so that they have not halved."""

    def climb(self, threads: int) -> None:
        """Makes the next run."""
        bounds: dict[str, Any] = {
            name: float(f"{own / self.cells[0]:.3g}") for name, own in self.halved.items()
        }
        if "longest_step" in bounds:
            bounds["longest_step"] = constant(Fraction(repr(bounds["longest_step"])))
        result = solved(self.experiment, self.cells, self.scheme | bounds, threads)
        if self.last:
            self.differences.append(difference_between(self.last, result))
            self.is_paced_by_tolerance = result.run.steps < _NEARLY_TWICE * self.last.run.steps
        self.seconds_per_update = seconds_per_update(self.last, result)
        self.last = result
        self.cells = tuple(2 * count for count in self.cells)

    def leap(self, half: tuple[int, ...], threads: int) -> None:
        """Goes on from a run on these cells, unless they are those of the last."""
        if tuple(2 * count for count in half) != self.cells:
            self.differences = [d for d in self.differences if d.cells <= half[0]]
            self.cells = half
            self.last = None
            self.climb(threads)

    def start_again(self) -> None:
        """Forgets its runs, and skips the next mesh."""
        self.cells = tuple(2 * count for count in self.cells)
        self.last = None
        self.differences = []

    @property
    def order(self) -> int:
        """That of its scheme. An own step may have any."""
        assert self.last
        scheme = self.last.run.level.scheme
        return 2 if scheme.step else scheme.order

    @property
    def sees_all(self) -> bool:
        """Whether the last mesh resolves all the features of the problem."""
        return self.last is not None and self.last.sees_all

    @property
    def measured_ratios(self) -> list[float]:
        """The last two, but none if the differences fall irregularly."""
        ratios = [coarse.ratio_to(fine) for coarse, fine in pairwise(self.differences[-4:])]
        if len(ratios) < 2 or min(ratios[-2:]) < _LEAST_RATIO or not self.sees_all:
            return []
        # Differences that have only just begun to fall, and ever faster, may be small by luck.
        is_rising = min(ratios[-1], self._best_ratio) > _RISE * ratios[-2]
        return [] if is_rising and ratios[0] < _LEAST_RATIO else ratios[-2:]

    @property
    def is_smooth(self) -> bool:
        """Whether its differences show that no jump or kink holds the order back."""
        return min(self.measured_ratios, default=0) >= _SMOOTH_RATIO

    @property
    def ratio(self) -> float | None:
        """r. A rise of the ratios is only half believed."""
        ratios = self._ratios
        return min(ratios[1], math.sqrt(ratios[0] * ratios[1])) if ratios else None

    @property
    def is_settled(self) -> bool:
        """Whether the last two ratios are much alike."""
        ratios = self._ratios
        return bool(ratios) and max(ratios) <= _RISE * min(ratios)

    @property
    def error(self) -> float:
        """The estimate for the last run; infinite as long as none can be trusted."""
        if not (self.last and self.sees_all):
            return math.inf
        return self._error_if(self.ratio) if self.ratio else self._error_without_a_ratio

    def refinement(self, accuracy: float) -> float:
        """By how much the last mesh must be refined. Ratios that are unsettled should rise."""
        if not self.ratio:
            return math.inf
        last = self._ratios[1]
        has_arrived = _NEARLY * last >= self._best_ratio
        is_rising = has_arrived or not self.is_settled
        expected = math.sqrt(last * self._best_ratio) if is_rising else self.ratio
        error = self._error_if(min(expected, math.sqrt(last * expected)))
        refinement = float((error / (_AIM * accuracy)) ** (1 / math.log2(expected)))
        return max(refinement, _LEAST_REFINEMENT) if self.error > accuracy else 1.0

    def work(self, refinement: float = 1.0) -> float:
        """Of a run on a mesh that is so many times finer than the last."""
        return self.last.work * min(refinement, 1e30) ** (len(self.cells) + 1) if self.last else 0.0

    def seconds(self, refinement: float) -> float:
        """What that work should take."""
        return self.seconds_per_update * self.work(refinement)

    def _error_if(self, ratio: float) -> float:
        """The larger of two estimates, since d may miss how a shock is smeared within its cells."""
        assert self.last
        before, last = self.differences[-2:]
        # A difference may also be small by luck.
        least = before.value / self._best_ratio ** (before.halvings_to(last) - 1)
        plain = max(last.value, least / 2.0 ** (self.order + 2)) / (ratio - 1)
        by_parts = last.blurred / (ratio - 1) + self.last.smearing
        return _SAFETY * max(plain, by_parts) + last.unseen + _ROUND_OFF

    @property
    def _error_without_a_ratio(self) -> float:
        """Round-off and the place of a jump within its cell scatter the differences for good.

        Twice the largest of the last three is believed once it has halved since the three before.
        """
        assert self.last
        values = [difference.value for difference in self.differences]
        if len(values) > 1 and max(values[-2:]) < NEAR_ROUND_OFF:
            seen = 2 * max(*values[-2:], _ROUND_OFF) + _SAFETY * self.last.smearing
            return seen + self.differences[-1].unseen
        if len(values) > 4 and 2 * max(values[-3:]) < max(values[-6:-3]):
            seen = _SAFETY * (2 * max(values[-3:]) + self.last.smearing)
            return seen + self.differences[-1].unseen
        return math.inf

    @property
    def _best_ratio(self) -> float:
        """That of the order, or 2 if the solution jumps or the error in time only halves."""
        assert self.last
        return 2.0 if self.last.has_jumps or self.is_paced_by_tolerance else 2.0**self.order

    @property
    def _ratios(self) -> list[float]:
        return [min(ratio, self._best_ratio) for ratio in self.measured_ratios]
