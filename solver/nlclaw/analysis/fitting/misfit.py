"""The model's value for each datum, and the table of the differences."""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from nlclaw.analysis.fitting.sampling import Sampling
from nlclaw.analysis.judging import judged_run
from nlclaw.errors import ComputationError, InputError, NlclawWarning
from nlclaw.formulas.expression import ZERO
from nlclaw.problem.build import on_level
from nlclaw.problem.experiment import Diagnostics, Experiment
from nlclaw.problem.model.mesh import build_mesh
from nlclaw.problem.sections.measurements import Measurement
from nlclaw.simulation.preparation import Prepared, prepare_level
from nlclaw.simulation.recorder import Recorder
from nlclaw.simulation.run import Run
from nlclaw.support.arrays import Array

MISFIT_COLUMNS = ("level", "measurement", "points", "rms", "mean", "max", "left_out")


class Comparison(NamedTuple):
    """The rows of a measurement that count, in the order of their times."""

    measurement: Measurement
    coordinates: list[Array]
    data: Array
    model: Array


class Detectors:
    """Read the model where and when the data of one level were taken, up to some time."""

    def __init__(
        self, experiment: Experiment, level: int, until: float = np.inf, counts_solid: bool = False
    ) -> None:
        """Data inside the obstacle are left out; or, with `counts_solid`, compared with 0."""
        experiment = on_level(experiment, level)
        problem = experiment.problem
        scheme = experiment.discretisation
        mesh = build_mesh(problem, scheme, level)
        self._level = level
        self.rows = []
        """Those of each measurement that count."""
        self.data = []
        self._samplings = []
        for each in experiment.measurements:
            rows = _rows_of(each, experiment, until)
            if problem.obstacle != ZERO and not counts_solid:
                rows = rows[Sampling(each, rows, problem, scheme, mesh).is_free]
            self.rows.append(rows)
            self.data.append(each.data.values.ravel()[rows])
            self._samplings.append(Sampling(each, rows, problem, scheme, mesh))
        if not any(map(len, self.rows)):
            raise InputError("all the data lie inside the obstacle", ("measurements",))
        self._times = np.unique(np.concatenate([own.times for own in self._samplings]))

    def read(self, experiment: Experiment, is_trial: bool) -> tuple[list[Array], list[str]]:
        """The model for each datum, with any derivatives beside it; and the run's warnings.

        A trial of a fit ends with the data, and is not checked for what is doubtful about it.
        """
        samplings = self._samplings
        reach = max(own.nodes // 2 for own in samplings)
        recorder = Recorder(self._times, reach, [own.basis.__matmul__ for own in samplings])
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", NlclawWarning)
            start = Run if is_trial else judged_run
            prepared = self._prepared(experiment, reach if is_trial else None)
            with start(prepared, threads=1, is_one_of_many=True, recorder=recorder) as run:
                for _ in run.states():
                    run.simulation.record(run.stepping.time)
        steps, values = recorder.recording()
        models = [own.sampled(steps, kept) for own, kept in zip(samplings, values, strict=True)]
        for each, model in zip(experiment.measurements, models, strict=True):
            if not np.isfinite(model[:, 0]).all():
                cause = f"the model of the measurement {each.name} is undefined at some data"
                raise ComputationError(cause)
        return models, run.warnings

    def _prepared(self, experiment: Experiment, steps_beyond: int | None) -> Prepared:
        """Its one stored time is T, or lies so many steps beyond the data."""
        experiment = on_level(experiment, self._level)
        measured = (kernel for each in experiment.measurements for kernel in each.kernels)
        kernels = {kernel.name: kernel for kernel in (*experiment.problem.kernels, *measured)}
        problem = replace(experiment.problem, kernels=tuple(kernels.values()))
        prepared = prepare_level(replace(experiment, problem=problem), self._level)
        last = prepared.level.problem.end
        if steps_beyond is not None:
            last = min(last, Fraction(self._times[-1]) + steps_beyond * prepared.level.time_step)
        bare = replace(prepared.experiment, times=(last,), diagnostics=Diagnostics())
        return replace(prepared, experiment=bare)


def compare(experiment: Experiment, level: int) -> tuple[list[Comparison], list[str]]:
    """Solves a level beside its data. Returns the run's warnings too."""
    if not experiment.measurements:
        return [], []
    detectors = Detectors(experiment, level)
    models, warned = detectors.read(experiment, is_trial=False)
    parts = zip(experiment.measurements, detectors.rows, detectors.data, models, strict=True)
    comparisons = [
        Comparison(each, [at[rows] for at in each.data.rows.values()], data, model[:, 0])
        for each, rows, data, model in parts
    ]
    return comparisons, warned


def misfit_rows(
    comparisons: Sequence[Comparison], level: int, until: float = np.inf
) -> Iterator[tuple[object, ...]]:
    """Of model − data, with `MISFIT_COLUMNS`. What lies after `until` has a row of its own.

    A measurement's first row counts the data that are gaps, or lie in the obstacle, or outside
    the domain or the run.
    """
    for each in comparisons:
        is_held_out = _is_after(each.coordinates[-1], until)
        left_out = each.measurement.data.values.size - each.data.size
        for suffix, rows in (("", ~is_held_out), (" (after fit.until)", is_held_out)):
            gaps = (each.model - each.data)[rows]
            if gaps.size:
                sizes = np.sqrt(np.mean(gaps**2)), gaps.mean(), abs(gaps).max()
                yield level, each.measurement.name + suffix, gaps.size, *sizes, left_out
                left_out = 0


def _rows_of(measurement: Measurement, experiment: Experiment, until: float) -> Array:
    times = measurement.data.rows["t"]
    rows = np.flatnonzero(measurement.counted_rows(experiment.problem) & ~_is_after(times, until))
    return rows[np.argsort(times[rows], kind="stable")]


def _is_after(times: Array, until: float) -> Array:
    return times > until * (1 + np.sign(until) * 1e-9)
