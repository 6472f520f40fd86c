"""The tables of a study, and those of a sweep."""

import math
from functools import lru_cache
from pathlib import Path

import pandas as pd

from nlclaw.analysis.convergence.table import FAILURE, FinalStates, convergence_table, sweep_table
from nlclaw.errors import InputError
from nlclaw.output import tables
from nlclaw.pipeline.job import Job, failures_of, read_record, write_record
from nlclaw.pipeline.jobs.reading import attributes_of
from nlclaw.pipeline.tasks import OUTCOME
from nlclaw.problem.experiment import Experiment
from nlclaw.problem.stored import opened
from nlclaw.support.arrays import Array


def differences(job: Job) -> None:
    """The errors and their rates."""
    catalog = job.tasks.catalog
    folder = job.task.place
    reference = None
    if other := catalog.reference_of(folder):
        experiment = catalog.entries[other].experiment
        reference = experiment, _final_states(experiment, job.results / other)
    states = _final_states(job.experiment, job.results / folder)
    tables.write_csv(job.outputs[0], convergence_table(job.experiment, states, reference))


def theorem_table(job: Job) -> None:
    """The checks of all the levels."""
    records = enumerate(attributes_of(path, job.experiment)["theorem"] for path in job.inputs)
    table = tables.theorem_table(records, job.experiment.problem.component_names)
    tables.write_csv(job.outputs[0], table)


def diagnostics_table(job: Job) -> None:
    """The ODE variables and the diagnostics of all the levels."""
    records = enumerate(attributes_of(path, job.experiment)["series"] for path in job.inputs)
    tables.write_csv(job.outputs[0], tables.series_table(records))


def cases(job: Job) -> None:
    """The tables of each case of a sweep. A case that broke down is noted, and stops no other."""
    failures = {}
    for case in job.tasks.cases(job.task.place):
        outcomes = (job.results / run / OUTCOME for run in job.tasks.catalog.runs_of_study(case))
        if cause := next(filter(None, (read_record(path)["failure"] for path in outcomes)), ""):
            failures[case] = cause
    for part in job.pending_parts():
        if part.task.place in failures:
            part.skip()
            continue
        try:
            part.run()
        except InputError as error:
            failures[part.task.place] = str(error)
    write_record(job.outputs[0], failures=failures)


def sweep_tables(job: Job) -> None:
    """The cases' tables of errors and of checks, one below another."""
    errors, checks = job.outputs
    failures = failures_of(job.results, job.task.place)
    blank = {"level": [0], "dx": math.nan, "error": math.nan, "rate": math.nan}
    parts = {case: pd.DataFrame(blank | {FAILURE: cause}) for case, cause in failures.items()}
    parts |= {case: tables.read_csv(path) for case, path in _of_cases(job, errors).items()}
    _write_joined(job, errors, parts, [])
    parts = {case: tables.read_csv(path) for case, path in _of_cases(job, checks).items()}
    _write_joined(job, checks, parts, ["property", "holds", "note"])


def sweep_diagnostics(job: Job) -> None:
    """The cases' diagnostics, one below another."""
    (output,) = job.outputs
    paths = _of_cases(job, output)
    parts = {case: pd.read_csv(path, float_precision="round_trip") for case, path in paths.items()}
    _write_joined(job, output, parts, ["time"])


def _of_cases(job: Job, output: Path) -> dict[str, Path]:
    """The table of the same name, for each case that has one."""
    failures = failures_of(job.results, job.task.place)
    paths = {case: job.results / case / output.name for case in job.tasks.cases(job.task.place)}
    return {case: path for case, path in paths.items() if case not in failures and path.is_file()}


def _write_joined(
    job: Job, output: Path, parts: dict[str, pd.DataFrame], columns: list[str]
) -> None:
    """`columns` are those of the table if no case has one."""
    everything = job.tasks.catalog.entries[job.task.place].cases
    present = {folder: case for folder, case in everything.items() if folder in parts}
    table = pd.DataFrame(columns=["level", *columns])
    if present:
        table = sweep_table(list(present.values()), [parts[folder] for folder in present])
    tables.write_csv(output, table)


def _final_states(experiment: Experiment, folder: Path) -> FinalStates:
    names = [*experiment.problem.component_names, *experiment.problem.ode_names]

    @lru_cache(maxsize=2)
    def read(level: int) -> dict[str, Array]:
        if experiment.samples:
            with opened(folder / f"level-{level}" / "statistics.nc") as dataset:
                return {name: dataset[f"{name}_mean"][-1] for name in names}
        path = folder / f"level-{level}" / "solution.nc"
        attributes_of(path, experiment)
        with opened(path) as dataset:
            return {name: dataset[name][-1] for name in names}

    return read
