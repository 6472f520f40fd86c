"""The figures of a study, those of a sweep's cases, and the user's own."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from nlclaw.analysis.convergence.table import reference_data
from nlclaw.errors import ComputationError, InputError
from nlclaw.output.figures.checks import draw_checks
from nlclaw.output.figures.coefficients import draw_coefficients
from nlclaw.output.figures.curves import Subject, as_table, curves_of
from nlclaw.output.figures.drawing import Trait
from nlclaw.output.figures.errors import draw_errors
from nlclaw.output.figures.misfits import draw_misfits
from nlclaw.output.figures.own import draw_own
from nlclaw.output.figures.series import draw_levels_over_time
from nlclaw.output.figures.solutions import animate, draw_solution, draw_spacetime, draw_statistics
from nlclaw.output.figures.style import prose
from nlclaw.output.tables import read_csv, write_csv
from nlclaw.pipeline.fitted import require_a_fit
from nlclaw.pipeline.job import Job, Work, failures_of, write_record
from nlclaw.pipeline.jobs.reading import solution_at
from nlclaw.pipeline.jobs.typesetting import latex_table
from nlclaw.pipeline.own_figures import OwnFigure
from nlclaw.problem.experiment import Experiment
from nlclaw.support.arrays import midpoints


def solution_figures(job: Job) -> None:
    """The solution, and σ with the kernels."""
    experiment = job.experiment
    solutions = [solution_at(path, experiment) for path in job.inputs]
    pictures = {
        "solution": draw_solution(experiment.title, solutions),
        "coefficients": draw_coefficients(experiment.title, experiment.problem),
    }
    for stem, picture in pictures.items():
        picture.save(path for path in job.outputs if path.stem == stem)


def convergence_figure(job: Job) -> None:
    """The errors."""
    experiment = job.experiment
    order = experiment.discretisation.order
    table = read_csv(job.inputs[0])
    draw_errors(experiment.title, table, order, experiment.study.abscissa).save(job.outputs)


def theorem_figure(job: Job) -> None:
    """Each check's measured value over its bound."""
    draw_checks(job.experiment.title, read_csv(job.inputs[0])).save(job.outputs)


def diagnostics_figure(job: Job) -> None:
    """The ODE variables and the diagnostics over time."""
    draw_levels_over_time(job.experiment.title, pd.read_csv(job.inputs[0])).save(job.outputs)


def statistics_figure(job: Job) -> None:
    """The mean of the samples on the finest level, and its band."""
    with xr.open_dataset(job.inputs[0], engine="netcdf4") as statistics:
        draw_statistics(job.experiment.title, statistics).save(job.outputs)


def misfit(job: Job) -> None:
    """On every level, with its fitted values if there is a fit. The figure is of the finest."""
    from nlclaw.analysis.fitting.report import Misfits, misfits
    from nlclaw.pipeline.jobs.fitting import optima_in

    experiment = job.experiment
    try:
        require_a_fit(job.catalog, job.results, job.place)
        found = misfits(experiment, optima_in(job.inputs))
    except (ComputationError, InputError) as error:
        if not job.catalog.is_in_a_sweep(job.place):
            raise
        found = Misfits.none(str(error))
    table, record, *pictures = job.outputs
    write_csv(table, found.table)
    write_record(record, warnings=found.warnings)
    until = experiment.fit.until if experiment.fit else math.inf
    draw_misfits(experiment.title, found.finest, until).save(pictures)


def spacetime(job: Job) -> None:
    """A solution on a line, over x and t."""
    solution = solution_at(job.inputs[0], job.experiment)
    draw_spacetime(job.experiment.title, solution).save(job.outputs)


def animation(job: Job) -> None:
    """The stored times, one after another."""
    animate(job.experiment.title, solution_at(job.inputs[0], job.experiment), job.outputs[0])


def case_figures(job: Job) -> None:
    """All of the above, and the LaTeX table, for some cases of a sweep."""
    cases = job.catalog.cases(job.place)
    failures = failures_of(job.results, job.place.partition("/")[0])
    for case in cases:
        if case not in failures:
            _figures_of_a_case(job, case)
    write_record(job.outputs[0], cases=cases)


def _figures_of_a_case(job: Job, case: str) -> None:
    def draw(work: Work, inputs: list[Path], *names: str) -> None:
        job.do_part(work, case, inputs, *(f"{n}.{kind}" for n in names for kind in ("png", "pdf")))

    experiment = job.catalog.experiment(case)
    folder = job.results / case
    solutions = job.solutions(job.catalog.drawn_runs(case))
    job.do_part(
        latex_table,
        case,
        [folder / "convergence.csv"],
        "convergence.tex",
        "convergence-tabular.tex",
    )
    draw(convergence_figure, [folder / "convergence.csv"], "convergence")
    draw(solution_figures, solutions, "solution", "coefficients")
    if experiment.given:
        return
    draw(theorem_figure, [folder / "theorem.csv"], "theorem")
    if experiment.series_names:
        draw(diagnostics_figure, [folder / "diagnostics.csv"], "diagnostics")
    if "spacetime" in job.settings.extras and len(experiment.problem.axes) == 1:
        draw(spacetime, solutions[-1:], "spacetime")
    if "animation" in job.settings.extras:
        job.do_part(animation, case, solutions[-1:], "animation.gif")


def own_figure(job: Job) -> None:
    """One of those under `figures`, with the numbers that it plots."""
    own = OwnFigure(job.catalog, *job.place.split("/figures/"))
    failed = {case for name in own.names for case in failures_of(job.results, name)}
    labels = {folder: label for folder, label in own.labels().items() if folder not in failed}
    legend = own.legend()
    traits = {folder: Trait(label, prose(legend[folder])) for folder, label in labels.items()}
    subjects = [_subject(job, own, folder, trait) for folder, trait in traits.items()]
    curves = curves_of(own.figure, subjects) if subjects else []
    draw_own(own.figure, curves).save(path for path in job.outputs if path.suffix != ".csv")
    write_csv(next(path for path in job.outputs if path.suffix == ".csv"), as_table(curves))


def _subject(job: Job, own: OwnFigure, folder: str, label: Trait) -> Subject:
    experiment = job.catalog.experiment(folder)

    def seconds(level: int) -> float:
        times = pd.read_csv(job.results / folder.partition("/")[0] / "timing.csv", dtype=str)
        studies = times["study"].str.removeprefix("'")
        return float(times["seconds"][(studies == folder) & (times["level"] == str(level))].item())

    errors = partial(read_csv, job.results / folder / "convergence.csv")
    subject = Subject(
        label,
        experiment,
        own.levels(folder),
        _solutions(job, folder),
        errors,
        seconds,
        own.settings(folder),
        own.position(folder),
    )
    for other, level in own.reference_runs(folder):
        problem = job.catalog.experiment(other)
        solutions = _solutions(job, other)
        reference = replace(subject, experiment=problem, levels=[level], solution=solutions)
        return replace(subject, reference=reference)
    if experiment.study.reference_file and own.shows_reference(folder):
        data = _reference_file(experiment)
        return replace(subject, reference=replace(subject, levels=[0], solution=lambda _: data))
    return subject


def _solutions(job: Job, folder: str) -> Callable[[int], xr.Dataset]:
    experiment = job.catalog.experiment(folder)
    return cache(lambda n: solution_at(job.results / folder / f"level-{n}/solution.nc", experiment))


def _reference_file(experiment: Experiment) -> xr.Dataset:
    """Its data, laid out as a solution with the one time T."""
    axes = experiment.problem.axes
    data = reference_data(experiment)
    coordinates: dict[str, Any] = {"time": [float(experiment.end)]}
    for axis, edges in zip(axes, next(iter(data.values())).edges, strict=True):
        coordinates[axis] = midpoints(edges)
        coordinates[f"{axis}_bounds"] = (axis, "bounds"), np.stack([edges[:-1], edges[1:]], axis=1)
    variables = {name: (("time", *axes), own.values[None]) for name, own in data.items()}
    return xr.Dataset(variables, coordinates)
