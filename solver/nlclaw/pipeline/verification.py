"""The rule `verify`: today's tables against the expected ones."""

from pathlib import Path

import numpy as np
import pandas as pd

from nlclaw.analysis.convergence.table import ABSCISSA_RATE, FAILURE, MESH_ERROR
from nlclaw.errors import ComputationError
from nlclaw.pipeline.catalog import Catalog
from nlclaw.pipeline.shipped import SHIPPED

_ROUND_OFF = 1e-13


def verify(catalog: Catalog, paths: list[Path], of_errors: float, of_rates: float) -> None:
    """Compares each table with the one in results/expected: the study's own, or a shipped one."""
    compared = 0
    failed = []
    for path in paths:
        name = path.parent.name
        source = catalog.entries[name].source
        roots = (
            [Path(), SHIPPED] if source.resolve().is_relative_to(SHIPPED.resolve()) else [Path()]
        )
        candidates = (root / "results" / "expected" / f"{name}.csv" for root in roots)
        expected = next(filter(Path.is_file, candidates), None)
        if not expected:
            print(f"{name}: not checked, since there is no results/expected/{name}.csv")
            continue
        compared += 1
        if not agrees(path, expected, of_errors, of_rates):
            failed.append(name)
    if failed:
        raise ComputationError(f"not as expected: {', '.join(failed)}")
    if not compared:
        raise ComputationError(
            "nothing to verify: copy NAME/convergence.csv to results/expected/NAME.csv"
        )


def expected_name(table: Path) -> str:
    """Where its copy stands within results/expected."""
    name = table.parent.name
    return f"{name}.csv" if table.name == "convergence.csv" else f"{name}/{table.name}"


def agrees(path: Path, expected: Path, of_errors: float, of_rates: float) -> bool:
    """Says so, or else names each entry that differs."""
    try:
        found = differences(pd.read_csv(path), pd.read_csv(expected), of_errors, of_rates)
    except (OSError, ValueError) as error:
        found = [f"a table cannot be read ({error})"]
    name = Path(expected_name(path)).with_suffix("")
    print(f"{name}: {'differs from' if found else 'agrees with'} {expected}", *found, sep="\n  ")
    return not found


def differences(
    table: pd.DataFrame, expected: pd.DataFrame, of_errors: float, of_rates: float
) -> list[str]:
    """A line for each entry that is not as expected. The tolerance of the errors is relative."""
    # An expected table may be older than these columns.
    table = table.drop(columns=list({ABSCISSA_RATE, MESH_ERROR} & {*table} - {*expected}))
    if set(table) != set(expected) or len(table) != len(expected):
        shapes = [f"{len(each)} rows of {', '.join(each.columns)}" for each in (table, expected)]
        return [", expected ".join(shapes)]
    found = []
    for name in map(str, table):
        ours = table[name].to_numpy()
        theirs = expected[name].to_numpy()
        if name == FAILURE:
            same = pd.isna(ours) == pd.isna(theirs)
        elif {ours.dtype.kind, theirs.dtype.kind} - {"f", "i"}:
            same = ours.astype(str) == theirs.astype(str)
        elif name.partition(" (")[0].endswith("rate"):
            same = np.isclose(ours, theirs, 0, of_rates, equal_nan=True)
        else:
            same = np.isclose(ours, theirs, of_errors, _ROUND_OFF, equal_nan=True)
        found += [
            f"row {row + 1}, {name}: {ours[row]}, expected {theirs[row]}"
            for row in np.flatnonzero(~same)
        ]
    return found
