"""The tables of a study, and those of a sweep."""

import math
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path

import pandas as pd

from nlclaw.analysis.convergence.table import (
    FAILURE,
    FinalStates,
    convergence_table,
    sweep_table,
    with_abscissa_rates,
)
from nlclaw.errors import ComputationError, InputError
from nlclaw.output import tables
from nlclaw.pipeline.catalog import level_of
from nlclaw.pipeline.job import Job, failures_of, read_record, write_record
from nlclaw.pipeline.jobs.reading import attributes_of
from nlclaw.pipeline.receipts import contents_of
from nlclaw.problem.experiment import Experiment
from nlclaw.problem.stored import opened
from nlclaw.support.arrays import Array


def differences(job: Job) -> None:
    """The errors and their rates, from the solutions of the levels and then of any reference."""
    levels = job.experiment.study.levels
    states = _final_states(job.experiment, job.inputs[:levels])
    reference = None
    if other := job.catalog.reference_of(job.place):
        experiment = job.catalog.experiment(other)
        reference = experiment, _final_states(experiment, job.inputs[levels:])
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
    for case in job.catalog.cases(job.place):
        runs = job.catalog.runs_of_study(case)
        causes = (read_record(job.results / run / "outcome.json")["failure"] for run in runs)
        try:
            if cause := next(filter(None, causes), ""):
                raise ComputationError(cause)
            _tables_of_a_case(job, case)
        except (ComputationError, InputError) as error:
            failures[case] = str(error)
    # With this, new data make the record a new one for all that reads it.
    given = contents_of(job.catalog.given_files(job.place))
    write_record(job.outputs[0], failures=failures, given=given)


def _tables_of_a_case(job: Job, case: str) -> None:
    solutions = job.solutions(job.catalog.own_runs(case))
    job.do_part(
        differences, case, job.solutions(job.catalog.runs_of_study(case)), "convergence.csv"
    )
    job.do_part(theorem_table, case, solutions, "theorem.csv")
    if job.catalog.experiment(case).series_names:
        job.do_part(diagnostics_table, case, solutions, "diagnostics.csv")


def sweep_tables(job: Job) -> None:
    """The cases' tables of errors and of checks, one below another."""
    errors, checks = job.outputs
    failures = failures_of(job.results, job.place)
    blank = {"level": [0], "dx": math.nan, "error": math.nan, "rate": math.nan}
    parts = {case: pd.DataFrame(blank | {FAILURE: cause}) for case, cause in failures.items()}
    parts |= {case: tables.read_csv(path) for case, path in _of_cases(job, errors).items()}
    tables.write_csv(
        errors, with_abscissa_rates(_joined(job, parts, []), job.experiment.study.abscissa)
    )
    parts = {case: tables.read_csv(path) for case, path in _of_cases(job, checks).items()}
    tables.write_csv(checks, _joined(job, parts, ["property", "holds", "note"]))


def sweep_diagnostics(job: Job) -> None:
    """The cases' diagnostics, one below another."""
    (output,) = job.outputs
    paths = _of_cases(job, output)
    parts = {case: pd.read_csv(path, float_precision="round_trip") for case, path in paths.items()}
    tables.write_csv(output, _joined(job, parts, ["time"]))


def _of_cases(job: Job, output: Path) -> dict[str, Path]:
    """The table of the same name, for each case that has one."""
    failures = failures_of(job.results, job.place)
    paths = {case: job.results / case / output.name for case in job.catalog.cases(job.place)}
    return {case: path for case, path in paths.items() if case not in failures and path.is_file()}


def _joined(job: Job, parts: dict[str, pd.DataFrame], columns: list[str]) -> pd.DataFrame:
    """`columns` are those of the table if no case has one."""
    cases = job.catalog.entries[job.place].cases
    if not parts:
        return pd.DataFrame(columns=["level", *columns])
    return sweep_table(list(cases.values()), list(map(parts.get, cases)))


def _final_states(experiment: Experiment, paths: Sequence[Path]) -> FinalStates:
    of_level = {level_of(path.as_posix()): path for path in paths}
    names = [*experiment.problem.component_names, *experiment.problem.ode_names]

    @lru_cache(maxsize=3)
    def read(level: int) -> dict[str, Array]:
        if not experiment.samples:
            attributes_of(of_level[level], experiment)
        ending = "_mean" if experiment.samples else ""
        with opened(of_level[level]) as dataset:
            return {name: dataset[name + ending][-1] for name in names}

    return read
