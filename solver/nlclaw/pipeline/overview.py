"""What concerns all the experiments together: the page, the summary and the verification."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from nlclaw.analysis.theorem import CONSERVATION
from nlclaw.errors import ComputationError
from nlclaw.files import write_text
from nlclaw.output import tables
from nlclaw.output.page import Section, render_page
from nlclaw.pipeline.address import RESULTS
from nlclaw.pipeline.catalog import Catalog
from nlclaw.pipeline.shipped import SHIPPED

# Room for another processor, and for another choice of the convolution's method.
ERROR_TOLERANCE, RATE_TOLERANCE = 1e-4, 5e-4
_ROUND_OFF = 1e-13


def write_page(catalog: Catalog, extras: list[str], output: Path) -> None:
    def section(folder: str) -> Section:
        entry = catalog.entries[folder]
        return Section(
            entry.experiment, folder, [(label, section(c)) for c, label in entry.cases.items()]
        )

    write_text(
        output, render_page(RESULTS, list(map(section, catalog.names)), set(catalog.files(extras)))
    )


def summary(catalog: Catalog, made: set[str]) -> Iterator[str]:
    """The tables that are among the files `made`, which are up to date."""
    for name in catalog.names:
        if str(table := RESULTS / name / "convergence.csv") in made:
            yield f"\n{name}: {catalog.entries[name].experiment.title}"
            yield tables.as_text(tables.read_csv(table))
        if str(path := RESULTS / name / "theorem.csv") in made:
            checks = tables.read_csv(path)
            counts, failed = checks["holds"].value_counts(), checks[checks["holds"] == "false"]
            which = f" ({', '.join(failed['property'].unique())})" if len(failed) else ""
            yield (
                f"  the theorem's checks: {counts.get('true', 0)} hold, {len(failed)} fail{which}, "
                f"{counts.get(tables.NOT_APPLICABLE, 0)} do not apply"
            )
            remarks = checks["note"][checks["property"] == CONSERVATION]
            yield from (f"  warning: {note}" for note in dict.fromkeys(remarks) if note)
    page = f"; open {RESULTS / 'index.html'}" if str(RESULTS / "index.html") in made else ""
    yield f"\nThe results are in {RESULTS.resolve()}{page}"


def verify(catalog: Catalog) -> None:
    """Compares each table with the one in results/expected: the study's own, or a shipped one."""
    compared, failed = 0, []
    for name in catalog.names:
        source = catalog.entries[name].address.source
        roots = [Path(), *[SHIPPED] * source.resolve().is_relative_to(SHIPPED.resolve())]
        candidates = (root / RESULTS / "expected" / f"{name}.csv" for root in roots)
        if not (expected := next(filter(Path.is_file, candidates), None)):
            print(f"{name}: not checked, since there is no {RESULTS}/expected/{name}.csv")
            continue
        compared += 1
        try:
            found = differences(
                tables.read_csv(RESULTS / name / "convergence.csv"), tables.read_csv(expected)
            )
        except (ValueError, KeyError) as error:
            found = [f"the expected table cannot be read ({error})"]
        print(
            f"{name}: {'differs from' if found else 'agrees with'} {expected}", *found, sep="\n  "
        )
        failed += [name] * bool(found)
    if failed:
        raise ComputationError(f"not as expected: {', '.join(failed)}")
    if not compared:
        raise ComputationError(
            "nothing to verify: copy NAME/convergence.csv to results/expected/NAME.csv"
        )


def differences(table: pd.DataFrame, expected: pd.DataFrame) -> list[str]:
    if set(table) != set(expected) or len(table) != len(expected):
        shapes = [f"{len(each)} rows of {', '.join(each.columns)}" for each in (table, expected)]
        return [", expected ".join(shapes)]
    found = []
    for name in map(str, table):
        ours, theirs = table[name].to_numpy(), expected[name].to_numpy()
        if ours.dtype != float:
            same = ours == theirs
        elif name.endswith("rate"):
            same = np.isclose(ours, theirs, 0, RATE_TOLERANCE, equal_nan=True)
        else:
            same = np.isclose(ours, theirs, ERROR_TOLERANCE, _ROUND_OFF, equal_nan=True)
        found += [
            f"row {row + 1}, {name}: {ours[row]}, expected {theirs[row]}"
            for row in np.flatnonzero(~same)
        ]
    return found
