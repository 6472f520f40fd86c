"""A ladder: runs of one scheme on finer and finer meshes, and the error of the last.

Let d be the difference between a run and that with half the cells along each axis, and r the ratio
by which d falls when the cells are halved. The error of the run is then about d/(r − 1).

That counts the error in time only if the steps halve with the cells. Where a source or a slow speed
holds them at one length, one more run with half the step tells the error that d misses.
"""

import math
import warnings
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from nlclaw.analysis import jumps
from nlclaw.analysis.convergence import piecewise
from nlclaw.analysis.differences import Piecewise, averaged
from nlclaw.analysis.run import Run
from nlclaw.errors import NlclawWarning
from nlclaw.problem.build import build_experiment
from nlclaw.problem.experiment import Experiment
from nlclaw.problem.mesh import build_mesh
from nlclaw.simulation.preparation import prepare
from nlclaw.simulation.validation import validate
from nlclaw.support.arrays import Array

_ROUND_OFF = 2e-15
NEAR_ROUND_OFF = 1e-11
# The estimate is this multiple of d/(r − 1); and a new mesh is aimed at this share of the request.
_SAFETY = 1.3
_AIM = 0.9
_LEAST_REFINEMENT = 1.1
# Differences fall regularly if each is at least this many times the next.
_LEAST_RATIO = 1.2
_SMOOTH_RATIO = 2.6
# A ratio that is this many times the one before has not settled.
_RISE = 1.25
_NEARLY = 1.05
# Steps are held if they shrink to no less than this; their error may take this share of a request.
_HELD = 0.6
_SHARE_OF_TIME = 0.4
_BLUR_CELLS = 7
_KEYS_OF_A_STUDY = ("sweep", "figures", "study.abscissa", "study.columns", "study.published")


@dataclass
class Result:
    """A finished run, with its values at the stored times."""

    run: Run
    values: dict[str, Array]
    initial: list[Array]

    @property
    def work(self) -> float:
        """Its updates of a cell of a component along an axis, each WENO's counted thrice."""
        level = self.run.level
        stages = len(level.method.integrator.rows) * (3.0 if level.is_high_order else 1.0)
        stages *= 1 + self.run.simulation.stated.diffusion_stages / 4
        values = math.prod(level.mesh.shape) * len(level.problem.components) * len(level.axes)
        return stages * values * self.run.steps

    @property
    def longest_step(self) -> float:
        """The largest Δt."""
        return self.run.pace.largest_step if self.run.pace else float(self.run.level.time_step)

    @cached_property
    def final(self) -> list[Piecewise]:
        """Each component at T."""
        experiment = self.run.experiment
        names = experiment.problem.component_names
        return [piecewise(experiment, 0, self.values[name][-1]) for name in names]

    @cached_property
    def has_jumps(self) -> bool:
        """At T."""
        return any(jumps.has_jumps(own.values) for own in self.final)

    @cached_property
    def smearing(self) -> float:
        """The relative error of the jumps' profiles at T."""
        return sum(jumps.smearing(own.values) for own in self.final) / self._norm

    @cached_property
    def misplacement(self) -> float:
        """The relative error of the jumps in the initial data."""
        return sum(jumps.misplacement(values) for values in self.initial) / self._norm

    @property
    def _norm(self) -> float:
        return float(sum(np.nansum(abs(own.values)) for own in self.final)) or math.inf


class Difference(NamedTuple):
    """Between two runs, relative to the solution's norm."""

    value: float
    """d."""
    blurred: float
    """The same after a running mean, which keeps a shock's place and forgets its profile."""
    misplacement: float
    """As much of the finer run's as has not fallen with the halving, and so is not in d."""
    cells: int
    """Of the finer run, along the first axis."""

    def halvings_to(self, finer: "Difference") -> float:
        """How often the cells were halved between the two."""
        return math.log2(finer.cells / self.cells)

    def ratio_to(self, finer: "Difference") -> float:
        """By how much it has fallen with each of those halvings."""
        fall = self.value / finer.value if finer.value else math.inf
        return float(fall ** (1 / self.halvings_to(finer)))


@dataclass
class Ladder:
    """The runs of one scheme."""

    experiment: Experiment
    scheme: dict[str, Any]
    """The keys that are added to the file's."""
    cells: tuple[int, ...]
    """Of the next run."""
    last: Result | None = None
    differences: list[Difference] = field(default_factory=list)
    seconds_per_update: float = 0.0
    unseen_error: float | None = None
    """That in time, if the last two runs had steps of much the same length."""

    def climb(self, threads: int) -> None:
        """Makes the next run."""
        result = self._result(self.cells, self.scheme, threads)
        if self.last:
            self.differences.append(_difference(self.last, result))
            is_chosen = result.run.level.scheme.mesh_ratio is None
            is_held = is_chosen and result.longest_step > _HELD * self.last.longest_step
            self.unseen_error = self._error_in_time(self.last, threads) if is_held else None
        self.seconds_per_update = result.run.seconds / result.work
        self.last = result
        self.cells = tuple(2 * count for count in self.cells)

    def bound_the_steps(self, accuracy: float) -> None:
        """Gives steps that are held one length, whose error is small; the last run is then void."""
        if self.unseen_error is None or not self.last:
            return
        level = self.last.run.level
        step = self.last.longest_step
        excess = self.unseen_error / (_SHARE_OF_TIME * accuracy)
        if level.method.uses_theta or level.method.has_own_flux:
            # The viscosity may grow as a step shrinks, so λ has to stay.
            self.scheme["longest_step"] = f"{step / min(level.mesh.spacings):.3g}*dx"
        elif excess > 1 or "longest_step" not in self.scheme:
            shortening = (1.4 * excess) ** (1 / level.method.integrator.order)
            self.scheme["longest_step"] = f"{step / np.clip(shortening, 1.02, 16):.3g}"
        else:
            return
        self.cells = level.scheme.cells
        self.last = None
        self.differences.pop()
        self.unseen_error = None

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
        return self.last is not None and not self.last.run.misses_a_feature

    @property
    def measured_ratios(self) -> list[float]:
        """The last two, but none if the differences fall irregularly."""
        ratios = [coarse.ratio_to(fine) for coarse, fine in pairwise(self.differences[-3:])]
        is_regular = len(ratios) == 2 and min(ratios) >= _LEAST_RATIO and self.sees_all
        return ratios if is_regular else []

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
        """Whether the ratios have stopped rising."""
        ratios = self._ratios
        return bool(ratios) and ratios[1] <= _RISE * ratios[0]

    @property
    def error(self) -> float:
        """The estimate for the last run; infinite as long as none can be trusted."""
        if not (self.last and self.sees_all):
            return math.inf
        in_space = self._error_if(self.ratio) if self.ratio else self._error_without_a_ratio
        return in_space + (self.unseen_error or 0.0)

    def refinement(self, accuracy: float) -> float:
        """By how much the last mesh must be refined. Ratios that rise are expected to go on so."""
        if not self.ratio:
            return math.inf
        last = self._ratios[1]
        has_arrived = _NEARLY * last >= self._best_ratio
        is_rising = has_arrived or not self.is_settled
        expected = math.sqrt(last * self._best_ratio) if is_rising else self.ratio
        error = self._error_if(min(expected, math.sqrt(last * expected)))
        aim = _AIM * accuracy - min(self.unseen_error or 0.0, _SHARE_OF_TIME * accuracy)
        refinement = float((error / aim) ** (1 / math.log2(expected)))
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
        return _SAFETY * max(plain, by_parts) + last.misplacement + _ROUND_OFF

    @property
    def _error_without_a_ratio(self) -> float:
        """Round-off and the place of a jump within its cell scatter the differences for good.

        Twice the largest of the last three is believed once it has halved since the three before.
        """
        assert self.last
        values = [difference.value for difference in self.differences]
        if len(values) > 1 and max(values[-2:]) < NEAR_ROUND_OFF:
            return 2 * max(*values[-2:], _ROUND_OFF)
        if len(values) > 4 and 2 * max(values[-3:]) < max(values[-6:-3]):
            seen = _SAFETY * (2 * max(values[-3:]) + self.last.smearing)
            return seen + self.differences[-1].misplacement
        return math.inf

    @property
    def _best_ratio(self) -> float:
        """That of the order, or 2 if the solution jumps."""
        assert self.last
        return 2.0 if self.last.has_jumps else 2.0**self.order

    @property
    def _ratios(self) -> list[float]:
        return [min(ratio, self._best_ratio) for ratio in self.measured_ratios]

    def _error_in_time(self, result: Result, threads: int) -> float:
        """At most twice what halving its longest steps changes, at any order."""
        scheme = self.scheme | {"longest_step": f"{result.longest_step / 2:.6g}"}
        shorter = self._result(result.run.level.scheme.cells, scheme, threads)
        return 2 * _difference(result, shorter).value

    def _result(self, cells: tuple[int, ...], scheme: dict[str, Any], threads: int) -> Result:
        counts = dict(zip(self.experiment.problem.axes, map(str, cells), strict=True))
        changes: dict[str, Any] = dict.fromkeys(["accuracy", *_KEYS_OF_A_STUDY])
        changes |= {f"scheme.{key}": str(value) for key, value in scheme.items()}
        changes |= {"mesh.cells": counts, "mesh.levels": "1"}
        document = self.experiment.document
        for key, value in changes.items():
            document = document.with_value(key, value, ())
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", NlclawWarning)
            experiment = validate(build_experiment(self.experiment.name, document))
            mesh = build_mesh(experiment.problem, experiment.discretisation, 0)
            prepared = prepare(experiment, mesh)
            run = Run(prepared, threads, is_one_of_many=True, is_checked=False)
            return Result(run, run.stored_values(), prepared.initial)


def _difference(coarse: Result, fine: Result) -> Difference:
    from scipy.ndimage import uniform_filter

    plain = blurred = norm = 0.0
    for first, second in zip(coarse.final, fine.final, strict=True):
        gap = np.nan_to_num(first.values - averaged(second, first.edges).values)
        plain += abs(gap).mean()
        blurred += abs(uniform_filter(gap, _BLUR_CELLS)).mean()
        norm += np.nan_to_num(abs(second.values)).mean()
    norm = norm or math.inf
    misplacement = max(0.0, 2 * fine.misplacement - coarse.misplacement)
    cells = fine.run.level.scheme.cells[0]
    return Difference(float(plain / norm), float(blurred / norm), misplacement, cells)
