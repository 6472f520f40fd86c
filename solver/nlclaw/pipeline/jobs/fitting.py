"""The searches of a fit, and the tables and the figure of a model against its measurements."""

import math
from pathlib import Path

from nlclaw.analysis.convergence.table import sweep_table
from nlclaw.analysis.fitting import optimum as fitting
from nlclaw.analysis.fitting.optimum import Optimum
from nlclaw.output.tables import read_csv, write_csv
from nlclaw.pipeline.job import Job, read_record, write_record
from nlclaw.pipeline.tasks import split_run, split_start


def fit_start(job: Job) -> None:
    """One search on level 0. Its failure is a result too, since another start may succeed."""
    study, index = split_start(job.task.place)
    optimum = fitting.explore(job.tasks.experiment(study), index)
    write_record(job.outputs[0], **optimum._asdict())


def fit_level(job: Job) -> None:
    """A search from the best of the starts, or from the level before."""
    level = split_run(job.task.place)[1]
    start = fitting.best_of(_optima(job.inputs))
    optimum = fitting.best_of([fitting.search(job.experiment, level, start.values)])
    write_record(job.outputs[0], **optimum._asdict())


def fit_table(job: Job) -> None:
    """The values on each level, and the remarks on those of the finest."""
    fit = job.experiment.fit
    assert fit
    optima = _optima(job.inputs)
    write_csv(job.outputs[0], fitting.fit_table(fit, optima))
    write_record(job.outputs[1], warnings=list(fitting.remarks(fit, optima[-1])))


def misfit(job: Job) -> None:
    """On every level, with its fitted values if there is a fit. The figure is of the finest."""
    from nlclaw.output.figures.misfits import draw_misfits

    experiment = job.experiment
    found = fitting.misfits(experiment, _optima(job.inputs))
    table, record, *pictures = job.outputs
    write_csv(table, found.table)
    write_record(record, warnings=found.warnings)
    until = experiment.fit.until if experiment.fit else math.inf
    draw_misfits(experiment.title, found.finest, until).save(pictures)


def sweep_fits(job: Job) -> None:
    """The cases' tables, one below another."""
    cases = list(job.tasks.catalog.entries[job.task.place].cases.values())
    write_csv(job.outputs[0], sweep_table(cases, list(map(read_csv, job.inputs))))


sweep_misfits = sweep_fits


def _optima(paths: list[Path]) -> list[Optimum]:
    return [Optimum(**read_record(path)) for path in paths]
