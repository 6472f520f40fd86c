"""The model's value for each datum, and the table of the differences."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from scipy.ndimage import map_coordinates

from nlclaw.analysis.judging import judged_run
from nlclaw.errors import ComputationError, NlclawWarning
from nlclaw.problem.build import on_level
from nlclaw.problem.experiment import Diagnostics, Experiment
from nlclaw.problem.sections.measurements import Measurement, counted_rows
from nlclaw.scheme.setup.level import Level
from nlclaw.simulation.diagnostics import FieldGauge, Gauge
from nlclaw.simulation.preparation import prepare_level
from nlclaw.simulation.run import Run
from nlclaw.support.arrays import Array, cell_of

MISFIT_COLUMNS = ("level", "measurement", "points", "rms", "mean", "max", "left_out")


class Comparison(NamedTuple):
    """The rows of a measurement that count, in the order of their times."""

    measurement: Measurement
    coordinates: list[Array]
    data: Array
    model: Array


def compare(
    experiment: Experiment, level: int, until: float = np.inf, is_trial: bool = False
) -> tuple[list[Comparison], list[str]]:
    """Solves a level through the times of the data. Returns the run's warnings too.

    A trial of a fit is not checked for what is doubtful about it.
    """
    experiment = on_level(experiment, level)
    problem = experiment.problem
    comparisons = [
        _rows_of(measurement, experiment, until) for measurement in experiment.measurements
    ]
    times = np.unique(np.concatenate([[], *(each.coordinates[-1] for each in comparisons)]))
    stored = sorted({*(min(Fraction(time), problem.end) for time in times.tolist()), problem.end})
    experiment = replace(experiment, times=tuple(stored), diagnostics=Diagnostics())
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", NlclawWarning)
        prepared = prepare_level(experiment, level)
        start = Run if is_trial else judged_run
        with start(prepared, threads=1, is_one_of_many=True) as run:
            _fill_in(comparisons, run, times, is_trial)
    for each in comparisons:
        if not np.isfinite(each.model).all():
            name = each.measurement.name
            raise ComputationError(f"the model of the measurement {name} is undefined at some data")
    return comparisons, run.warnings


def _fill_in(comparisons: list[Comparison], run: Run, times: Array, is_trial: bool) -> None:
    """Runs through the times of the data. A trial stops at the last of them."""
    samplers = [_sampler(each, run.level) for each in comparisons]
    ends = [
        np.searchsorted(each.coordinates[-1], [-np.inf, *times], "right") for each in comparisons
    ]
    distinct = tuple(map(slice, run.mesh.shape))
    for index, stored_state in run.states():
        if index == times.size:
            break
        state = [values[distinct] if values.ndim else values for values in stored_state]
        for each, sample, starts in zip(comparisons, samplers, ends, strict=True):
            rows = slice(starts[index], starts[index + 1])
            if rows.start < rows.stop:
                each.model[rows] = sample(state, float(times[index]), rows)
        if is_trial and index == times.size - 1:
            break


def misfit_rows(
    comparisons: Sequence[Comparison], level: int, until: float = np.inf
) -> Iterator[tuple[object, ...]]:
    """Of model − data, with `MISFIT_COLUMNS`. What lies after `until` has a row of its own.

    A measurement's first row counts the data that are gaps, or lie outside the domain or the run.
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


def _rows_of(measurement: Measurement, experiment: Experiment, until: float) -> Comparison:
    data = measurement.data
    counts = counted_rows(data, experiment.problem)
    times = data.rows["t"]
    rows = np.flatnonzero(counts & ~_is_after(times, until))
    rows = rows[np.argsort(times[rows], kind="stable")]
    coordinates = [column[rows] for column in data.rows.values()]
    values = data.values.ravel()[rows]
    return Comparison(measurement, coordinates, values, np.full(rows.size, np.nan))


def _is_after(times: Array, until: float) -> Array:
    return times > until * (1 + np.sign(until) * 1e-9)


def _sampler(each: Comparison, level: Level) -> Callable[[list[Array], float, slice], Array]:
    """What gives the model's values for some rows, from the state at their time."""
    measurement = each.measurement
    places = each.coordinates[:-1]
    if not places:
        gauge = Gauge(level, Diagnostics((("model", measurement.model),), measurement.kernels))
        return lambda state, time, _rows: np.array(gauge.read(state, time))
    field = FieldGauge(level, measurement.model, measurement.kernels)
    mesh = level.mesh
    box = list(level.problem.box.values())
    if measurement.over_cells:
        pairs = zip(measurement.data.grid, box, strict=False)
        cells = [np.unique(axis.edges.clip(*ends)) for axis, ends in pairs]
        indices = list(map(cell_of, cells, places))
        own = [axis.edges.clip(*ends) for axis, ends in zip(mesh.axes, box, strict=True)]
        along_axes = list(map(_averaging, own, cells, level.axes))

        def over_cells(state: list[Array], time: float, rows: slice) -> Array:
            values = mesh.unwrapped(field.read(state, time))
            for means in along_axes:
                values = means(values)
            return values[tuple(index[rows] for index in indices)]

        return over_cells

    # One more cell at each end, which on a ring comes from the other end.
    centres = [
        np.r_[points[0] - float(spacing), points, points[-1] + float(spacing)]
        for points, spacing in zip(mesh.centres.values(), mesh.spacings, strict=True)
    ]
    positions = [
        np.interp(at, c, np.arange(c.size) - 1) for at, c in zip(places, centres, strict=True)
    ]
    modes = ["wrap" if is_periodic else "edge" for is_periodic in level.problem.periodic]

    def at_points(state: list[Array], time: float, rows: slice) -> Array:
        values = field.read(state, time)
        for axis, mode in enumerate(modes):
            widths = [(1, 1) if other == axis else (0, 0) for other in level.axes]
            values = np.pad(values, widths, mode)  # type: ignore[call-overload]
        return map_coordinates(values, [own[rows] + 1 for own in positions], order=1)

    return at_points


def _averaging(old_edges: Array, new_edges: Array, axis: int) -> Callable[[Array], Array]:
    """As `remap`, but by differences of the running sum, which is quick enough for every time."""
    cells = cell_of(old_edges, new_edges)
    beyond = old_edges[cells + 1] - new_edges
    old_widths = np.diff(old_edges)
    new_widths = np.diff(new_edges)

    def means(values: Array) -> Array:
        lines = values.swapaxes(axis, -1)
        primitive = (lines * old_widths).cumsum(axis=-1)[..., cells] - lines[..., cells] * beyond
        return ((primitive[..., 1:] - primitive[..., :-1]) / new_widths).swapaxes(axis, -1)

    return means
