"""The searches of a fit, and its tables."""

from collections.abc import Sequence
from pathlib import Path

from nlclaw.analysis.convergence.table import sweep_table
from nlclaw.analysis.fitting import optimum as fitting
from nlclaw.analysis.fitting.optimum import Optimum
from nlclaw.output.tables import read_csv, write_csv
from nlclaw.pipeline.catalog import level_of
from nlclaw.pipeline.job import Job, read_record, write_record


def fit_start(job: Job) -> None:
    """One search on level 0. Its failure is a result too, since another start may succeed."""
    optimum = fitting.explore(job.experiment, int(job.place.rpartition("start-")[2]))
    write_record(job.outputs[0], **optimum._asdict())


def fit_level(job: Job) -> None:
    """A search from the best of the starts, or from the level before."""
    level = level_of(job.place)
    start = fitting.best_of(optima_in(job.inputs))
    optimum = fitting.best_of([fitting.search(job.experiment, level, start.values)])
    write_record(job.outputs[0], **optimum._asdict())


def fit_table(job: Job) -> None:
    """The values on each level, and the remarks on those of the finest."""
    fit = job.experiment.fit
    assert fit
    optima = optima_in(job.inputs)
    write_csv(job.outputs[0], fitting.fit_table(fit, optima))
    write_record(job.outputs[1], warnings=list(fitting.remarks(fit, optima[-1])))


def sweep_fits(job: Job) -> None:
    """The cases' tables, one below another."""
    cases = list(job.catalog.entries[job.place].cases.values())
    write_csv(job.outputs[0], sweep_table(cases, list(map(read_csv, job.inputs))))


def sweep_misfits(job: Job) -> None:
    """The same for their misfits."""
    sweep_fits(job)


def optima_in(paths: Sequence[Path]) -> list[Optimum]:
    """What some searches have found."""
    return [Optimum(**read_record(path)) for path in paths]
