"""One run of a search for an accuracy, and how it differs from another."""

import math
import warnings
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from nlclaw.analysis.accuracy import jumps
from nlclaw.analysis.convergence.differences import Piecewise, averaged, piecewise
from nlclaw.analysis.judging import Jams, Judge
from nlclaw.analysis.theorem.probe import Probe
from nlclaw.analysis.warnings.unresolved import NOT_RESOLVED, unresolved
from nlclaw.errors import NlclawWarning
from nlclaw.ir import records
from nlclaw.problem.build import check_size, with_choices
from nlclaw.problem.experiment import Experiment
from nlclaw.problem.schema.document import Document
from nlclaw.simulation.preparation import prepare_level
from nlclaw.simulation.run import Run
from nlclaw.simulation.series import TimeSeries
from nlclaw.support.arrays import Array

_BLUR_CELLS = 7
_KEYS_OF_A_STUDY = (
    "sweep",
    "cases",
    "figures",
    "study.abscissa",
    "study.columns",
    "study.published",
)


@dataclass
class Result:
    """A finished run, with its values at the stored times."""

    run: Run
    values: dict[str, Array]
    initial: list[Array]
    probe: Probe

    @cached_property
    def sees_all(self) -> bool:
        """Whether its mesh resolves all the features of the problem."""
        return not any(NOT_RESOLVED in sentence for sentence in unresolved(self.run.level))

    @property
    def work(self) -> float:
        """Its updates of a cell of a component along an axis, each WENO's counted thrice."""
        level = self.run.level
        stages = len(level.method.integrator.rows) * (3.0 if level.is_high_order else 1.0)
        stages *= 1 + self.run.simulation.stated.diffusion_stages / 4
        values = math.prod(level.mesh.shape) * len(level.problem.components) * len(level.axes)
        return stages * values * self.run.steps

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
        return sum(jumps.smearing(own.values) for own in self.final) / self.norm

    @cached_property
    def misplacement(self) -> float:
        """The relative error of the jumps in the initial data."""
        pairs = zip(self.run.level.problem.components, self.initial, strict=True)
        # Diffusion forgets where in its cell a jump was, unless D vanishes somewhere.
        kept = (u for c, u in pairs if not all(d.is_constant and d.value for d in c.diffusion))
        return sum(map(jumps.misplacement, kept)) / self.norm

    @property
    def damped_cells(self) -> float:
        """The width of a Gaussian that takes out the waves which the scheme damps on their way.

        At order 2, a wave of m cells loses a multiple of 1/m⁴ of its height in each cell that it
        crosses. WENO does no better on so short a wave, since it takes it for a jump.
        """
        level = self.run.level
        noted = self.run.simulation.records
        crossed = (
            max(noted[records.wave_speed(name, axis)], noted[records.speed(name, axis, 0)])
            * float(level.problem.duration / level.mesh.spacings[axis])
            for name in level.coefficients
            for axis in level.axes
        )
        return float(1.5 * max(crossed) ** (1 / 4))

    def ripples(self, width: float) -> float:
        """The part of the initial data that a Gaussian of so many cells takes out, relatively."""
        from scipy.ndimage import gaussian_filter

        modes = ["wrap" if is_ring else "reflect" for is_ring in self.run.level.problem.periodic]
        total = 0.0
        for rest in self.initial:
            # Each pass leaves less of what is smooth.
            for _ in range(3):
                rest = rest - gaussian_filter(rest, width, mode=modes)
            total += float(abs(rest).sum())
        return total / self.norm

    @cached_property
    def norm(self) -> float:
        """Σ|U| at T, which errors are relative to. It is infinite where that sum is 0."""
        return float(sum(np.nansum(abs(own.values)) for own in self.final)) or math.inf


def solved(
    experiment: Experiment, cells: tuple[int, ...], choices: dict[str, Any], threads: int
) -> Result:
    """On these cells, and with these choices of its discretisation. It is not yet judged."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", NlclawWarning)
        chosen = with_choices(experiment, cells=cells, **choices)
        check_size(chosen, 0)
        prepared = prepare_level(chosen, 0)
        probe = Probe()
        run = Run(prepared, threads, [TimeSeries(chosen), probe, Jams()], is_one_of_many=True)
        return Result(run, run.stored_values(), prepared.initial, probe)


def concluded(result: Result, error: float) -> Result:
    """The trial that has met the request: judged, and with a file that repeats it."""
    run = result.run
    run.experiment = replace(run.experiment, document=_as_chosen(run.experiment))
    run.findings["estimated_error"] = error
    judge = Judge(result.probe)
    judge.begin(run)
    judge.finish(run)
    return result


def _as_chosen(experiment: Experiment) -> Document:
    """Its document, with the keys that record nlclaw's choices in place of `accuracy`."""
    choices = dict(experiment.choices)
    keys: dict[str, Any] = dict.fromkeys(["accuracy", *_KEYS_OF_A_STUDY])
    keys["mesh.cells"] = dict(zip(experiment.problem.axes, choices.pop("cells"), strict=True))
    keys["mesh.levels"] = 1
    if choices.pop("has_implicit_sources", False):
        keys["scheme.sources"] = "implicit"
    choices.pop("has_viscosity_by_speed", None)
    keys |= {f"scheme.{key}": getattr(value, "value", value) for key, value in choices.items()}
    document = experiment.document
    return replace(document.with_changes(keys), has_run=document.has_run)


class Difference(NamedTuple):
    """Between two runs, relative to the solution's norm."""

    value: float
    """d."""
    blurred: float
    """The same after a running mean, which keeps a shock's place and forgets its profile."""
    unseen: float
    """What both runs miss of the initial data: a jump's place in its cell, or a short ripple.

    It is as much of that as has not fallen with the halving, and so is not in d.
    """
    cells: int
    """Of the finer run, along the first axis."""

    def halvings_to(self, finer: "Difference") -> float:
        """How often the cells were halved between the two."""
        return math.log2(finer.cells / self.cells)

    def ratio_to(self, finer: "Difference") -> float:
        """By how much it has fallen with each of those halvings."""
        fall = self.value / finer.value if finer.value else math.inf
        return float(fall ** (1 / self.halvings_to(finer)))


def seconds_per_update(coarse: Result | None, fine: Result) -> float:
    """Without what both runs have spent in Python, which does not grow with the mesh."""
    if not coarse:
        return fine.run.seconds / fine.work
    more = max(fine.run.seconds - coarse.run.seconds, fine.run.seconds / 4)
    return more / max(fine.work - coarse.work, fine.work / 2)


def difference_between(coarse: Result, fine: Result) -> Difference:
    """At T, on the cells of the coarse run."""
    from scipy.ndimage import uniform_filter

    plain = blurred = 0.0
    for first, second in zip(coarse.final, fine.final, strict=True):
        gap = np.nan_to_num(first.values - averaged(second, first.edges).values)
        plain += abs(gap).mean()
        blurred += abs(uniform_filter(gap, _BLUR_CELLS)).mean()
    norm = fine.norm / fine.final[0].values.size
    unseen = max(0.0, 2 * fine.misplacement - coarse.misplacement)
    if width := fine.damped_cells:
        unseen += max(0.0, 2 * fine.ripples(width) - coarse.ripples(width))
    cells = fine.run.level.scheme.cells[0]
    return Difference(float(plain / norm), float(blurred / norm), unseen, cells)
