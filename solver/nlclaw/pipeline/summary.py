"""What the terminal shows at the end of a run: each study's table and its warnings."""

import sys
import textwrap
from collections.abc import Collection, Iterator
from dataclasses import replace
from pathlib import Path

import pandas as pd

from nlclaw.analysis.convergence.table import swept_keys
from nlclaw.analysis.convergence.trends import stalls
from nlclaw.output import mathml, tables
from nlclaw.output.captions import table_note
from nlclaw.pipeline.catalog import Catalog
from nlclaw.pipeline.job import failures_of, log_folder
from nlclaw.pipeline.jobs.reading import warnings_of, warnings_of_fit
from nlclaw.pipeline.receipts import Receipt
from nlclaw.problem.sections.study import Study

_MOST_ROWS = 36
_MOST_REMARKS = 5
_OF_A_FIT = {"fit.csv": {"fit_table", "sweep_fits"}, "misfit.csv": {"misfit", "sweep_misfits"}}


def print_summary(
    catalog: Catalog, results: Path, asked: Collection[Receipt], warned: Collection[str]
) -> bool:
    """Of the jobs that were asked for, which are up to date. Returns whether no case broke down.

    `warned` are the warnings that have been shown before.
    """
    errors: list[str] = []
    for name in catalog.names:
        jobs = {done.job for done in asked if done.place == name}
        warnings = [w for w in _warnings(catalog, results, name, asked) if w not in warned]
        if jobs & {"differences", "sweep_tables"}:
            path = results / name / "convergence.csv"
            table = tables.read_csv(path)
            experiment = catalog.experiment(name)
            description = mathml.plain_prose(experiment.document.data.get("description", ""))
            lines = (
                *_wrapped(description),
                *_table(table, experiment.study, path),
                *_wrapped(table_note(experiment)),
            )
            print(f"\n{name}: {mathml.plain_prose(experiment.title)}", *lines, sep="\n")
            warnings = [*stalls(table, experiment.study.abscissa), *warnings]
        if jobs & {"theorem_table", "sweep_tables"}:
            print(_verdicts(tables.read_csv(results / name / "theorem.csv")))
        for file, makers in _OF_A_FIT.items():
            if jobs & makers:
                table = tables.read_csv(results / name / file)
                print(f"\n{name}: {file}", tables.as_text(table[-_MOST_ROWS:]), sep="\n")
        if any(jobs & makers for makers in _OF_A_FIT.values()):
            warnings = [*_fit_warnings(catalog, results, name), *warnings]
        _complain([f"warning: {name}: {warning}" for warning in warnings])
        if "cases" in jobs:
            errors += _breakdowns(catalog, results, name)
    page = f"; open {results / 'index.html'}" if any(done.job == "page" for done in asked) else ""
    print(f"\nThe results are in {results.resolve()}{page}")
    _complain(errors)
    return not errors


def _wrapped(text: str) -> list[str]:
    return textwrap.wrap(text, 100, initial_indent="  ", subsequent_indent="  ")


def _warnings(
    catalog: Catalog, results: Path, name: str, asked: Collection[Receipt]
) -> Iterator[str]:
    cases = catalog.entries[name].cases
    if not cases:
        places = {done.place for done in asked if done.job in ("solve", "statistics")}
        runs = [run for run in catalog.runs([name]) if run in places]
        yield from warnings_of(results, runs)
    is_solved = any((done.job, done.place) == ("cases", name) for done in asked)
    for folder, case in cases.items() if is_solved else ():
        for warning in warnings_of(results, catalog.runs_of_study(folder)):
            is_of_the_file = warning in catalog.entries[folder].experiment.warnings
            yield warning if is_of_the_file else f"for {case.label}, {warning}"


def _fit_warnings(catalog: Catalog, results: Path, name: str) -> Iterator[str]:
    yield from warnings_of_fit(results, name)
    for folder, case in catalog.entries[name].cases.items():
        yield from (f"for {case.label}, {line}" for line in warnings_of_fit(results, folder))


def _verdicts(checks: pd.DataFrame) -> str:
    counts = checks["holds"].value_counts()
    failed = checks[checks["holds"] == "false"]
    which = f" ({', '.join(failed['property'].unique())})" if len(failed) else ""
    return (
        f"  the theorem's checks on all levels: {counts.get('true', 0)} hold, "
        f"{len(failed)} fail{which}, {counts.get(tables.NOT_APPLICABLE, 0)} do not apply"
    )


def _breakdowns(catalog: Catalog, results: Path, name: str) -> Iterator[str]:
    entry = catalog.entries[name]
    for folder, cause in failures_of(results, name).items():
        place = f"{entry.source}, in the case {entry.cases[folder].label}"
        yield f"error: {place}: {cause}\n  its logs: {log_folder(results, folder)}"


def _complain(lines: list[str]) -> None:
    sys.stdout.flush()
    for line in lines[:_MOST_REMARKS]:
        print(line, file=sys.stderr, flush=True)
    if lines[_MOST_REMARKS:]:
        print(f"  and {len(lines) - _MOST_REMARKS} more", file=sys.stderr, flush=True)


def _table(table: pd.DataFrame, study: Study, path: Path) -> Iterator[str]:
    shown = table
    keys = swept_keys(table)
    if len(table) > _MOST_ROWS and keys:
        # The last row that has a rate says most about a case.
        is_rated = table["error" if study.abscissa else "rate"].notna()
        rated = table.assign(is_rated=is_rated).sort_values("is_rated", kind="stable")
        shown = table.loc[rated.groupby(keys, sort=False).tail(1).index.sort_values()]
        study = replace(study, rate_row="first")
    yield tables.as_text(shown[:_MOST_ROWS], study)
    if len(shown[:_MOST_ROWS]) < len(table):
        yield f"  all {len(table)} rows are in {path}"
