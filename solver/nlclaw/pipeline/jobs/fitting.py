"""The searches of a fit, and its tables."""

from collections.abc import Sequence
from pathlib import Path

from nlclaw.analysis.convergence.table import sweep_table
from nlclaw.analysis.fitting import report
from nlclaw.analysis.fitting.optimum import Optimum, explore, refine
from nlclaw.errors import ComputationError
from nlclaw.output.progress import Reporter
from nlclaw.output.tables import read_csv, write_csv
from nlclaw.pipeline.catalog import level_of
from nlclaw.pipeline.job import Job, read_record, write_record


def fit_start(job: Job) -> None:
    """One search on level 0. Its failure is a result too, since another start may succeed."""
    index = int(job.place.rpartition("start-")[2])
    optimum = explore(job.stated_experiment, index, Reporter().tell)
    write_record(job.outputs[0], **optimum._asdict())


def fit_level(job: Job) -> None:
    """A search from the starts, or from the level before. In a sweep, a failure stops no other."""
    starts = optima_in(job.inputs)
    optimum = refine(job.stated_experiment, level_of(job.place), starts, Reporter().tell)
    if optimum.failure and not job.catalog.is_in_a_sweep(job.place):
        raise ComputationError(optimum.failure)
    write_record(job.outputs[0], **optimum._asdict())


def fit_table(job: Job) -> None:
    """The values on each level, and the remarks on those of the finest."""
    fit = job.stated_experiment.fit
    assert fit
    optima = optima_in(job.inputs)
    write_csv(job.outputs[0], report.fit_table(fit, [own for own in optima if not own.failure]))
    failure = optima[-1].failure
    write_record(job.outputs[1], warnings=[failure] if failure else [*report.remarks(fit, optima)])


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
