"""What the terminal shows at the end of a run: each study's table and its warnings."""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from nlclaw.analysis.convergence import stalls, swept_keys
from nlclaw.analysis.theorem import CONSERVATION
from nlclaw.output import tables
from nlclaw.pipeline.address import log_folder
from nlclaw.pipeline.catalog import Catalog
from nlclaw.pipeline.sweeps import SOLVED, read_record

_MOST_ROWS, _MOST_REMARKS = 36, 5


def summary(catalog: Catalog, results: Path, made: set[str]) -> Iterator[str]:
    """Of the files `made`, which are up to date."""
    for name in catalog.names:
        warnings = _logged_warnings(catalog, results, name)
        if str(path := results / name / "convergence.csv") in made:
            yield f"\n{name}: {catalog.entries[name].experiment.title}"
            table = tables.read_csv(path)
            warnings += stalls(table)
            yield from _table(table, path)
        if str(path := results / name / "theorem.csv") in made:
            checks = tables.read_csv(path)
            counts, failed = checks["holds"].value_counts(), checks[checks["holds"] == "false"]
            which = f" ({', '.join(failed['property'].unique())})" if len(failed) else ""
            yield (
                f"  the theorem's checks: {counts.get('true', 0)} hold, {len(failed)} fail{which}, "
                f"{counts.get(tables.NOT_APPLICABLE, 0)} do not apply"
            )
            warnings += filter(None, checks["note"][checks["property"] == CONSERVATION])
        yield from _at_most([f"  warning: {warning}" for warning in dict.fromkeys(warnings)])
    page = f"; open {results / 'index.html'}" if str(results / "index.html") in made else ""
    yield f"\nThe results are in {results.resolve()}{page}"


def breakdowns(catalog: Catalog, results: Path, made: set[str]) -> list[str]:
    lines = []
    for name in (name for name in catalog.sweeps if str(results / name / SOLVED) in made):
        entry = catalog.entries[name]
        for folder, cause in read_record(results / name / SOLVED).get("failures", {}).items():
            place = f"{entry.source}, in the case {entry.cases[folder].label}"
            lines.append(f"error: {place}: {cause}\n  its logs: {log_folder(results, folder)}")
    return _at_most(lines)


def _table(table: pd.DataFrame, path: Path) -> Iterator[str]:
    shown, keys = table, swept_keys(table)
    if len(table) > _MOST_ROWS and keys:
        # The last row that has a rate says most about a case.
        rated = table.assign(is_rated=table["rate"].notna()).sort_values("is_rated", kind="stable")
        shown = table.loc[rated.groupby(keys, sort=False).tail(1).index.sort_values()]
    yield tables.as_text(shown[:_MOST_ROWS])
    if len(shown[:_MOST_ROWS]) < len(table):
        yield f"  all {len(table)} rows are in {path}"


def _logged_warnings(catalog: Catalog, results: Path, name: str) -> list[str]:
    """The solves' own, but for lost mass, which the theorem's table has."""
    logs = (
        log_folder(results, f"{f}/level-{level}") / "solve.log"
        for f, level in catalog.levels([name])
    )
    lines = (
        line
        for log in filter(Path.is_file, logs)
        for line in log.read_text(errors="replace").splitlines()
    )
    return [
        line[9:] for line in lines if line.startswith("warning: ") and "zero boundary" not in line
    ]


def _at_most(lines: list[str]) -> list[str]:
    rest = len(lines) - _MOST_REMARKS
    return lines[:_MOST_REMARKS] + [f"  and {rest} more"] * (rest > 0)
