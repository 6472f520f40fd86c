"""What concerns all the experiments together: the page and the verification."""

from pathlib import Path

import numpy as np
import pandas as pd

from nlclaw.errors import ComputationError
from nlclaw.output import tables
from nlclaw.output.page import Section, render_page
from nlclaw.pipeline.address import RESULTS
from nlclaw.pipeline.catalog import Catalog
from nlclaw.pipeline.recipes import experiment_files
from nlclaw.pipeline.shipped import SHIPPED
from nlclaw.pipeline.sweeps import DRAWN, SOLVED, read_record
from nlclaw.support.files import write_text

# Room for another processor, and for another choice of the convolution's method.
ERROR_TOLERANCE, RATE_TOLERANCE = 1e-4, 5e-4
_ROUND_OFF = 1e-13


def write_page(catalog: Catalog, results: Path, extras: list[str], case_figures: bool) -> None:
    files, failures = set(), {}
    for name in catalog.names:
        files.update(experiment_files(catalog, name, extras))
        for record in (SOLVED, DRAWN)[: 1 + case_figures] if catalog.entries[name].cases else ():
            facts = read_record(results / name / record)
            files.update(facts["files"])
            failures.update(facts.get("failures", {}))

    def section(folder: str) -> Section:
        entry = catalog.entries[folder]
        cases = [(case.label, section(own)) for own, case in entry.cases.items()]
        return Section(entry.experiment, folder, cases, failures.get(folder, ""))

    write_text(
        results / "index.html", render_page(results, list(map(section, catalog.names)), files)
    )


def verify(catalog: Catalog, results: Path) -> None:
    """Compares each table with the one in results/expected: the study's own, or a shipped one."""
    compared, failed = 0, []
    for name in catalog.names:
        source = catalog.entries[name].source
        roots = [Path(), *[SHIPPED] * source.resolve().is_relative_to(SHIPPED.resolve())]
        candidates = (root / RESULTS / "expected" / f"{name}.csv" for root in roots)
        if not (expected := next(filter(Path.is_file, candidates), None)):
            print(f"{name}: not checked, since there is no {RESULTS}/expected/{name}.csv")
            continue
        compared += 1
        try:
            found = differences(
                tables.read_csv(results / name / "convergence.csv"), tables.read_csv(expected)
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
