"""The rule `verify`: today's tables against the expected ones."""

from pathlib import Path

import numpy as np
import pandas as pd

from nlclaw.errors import ComputationError
from nlclaw.output import tables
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
        try:
            found = differences(
                tables.read_csv(path), tables.read_csv(expected), of_errors, of_rates
            )
        except (ValueError, KeyError) as error:
            found = [f"the expected table cannot be read ({error})"]
        print(
            f"{name}: {'differs from' if found else 'agrees with'} {expected}", *found, sep="\n  "
        )
        if found:
            failed.append(name)
    if failed:
        raise ComputationError(f"not as expected: {', '.join(failed)}")
    if not compared:
        raise ComputationError(
            "nothing to verify: copy NAME/convergence.csv to results/expected/NAME.csv"
        )


def differences(
    table: pd.DataFrame, expected: pd.DataFrame, of_errors: float, of_rates: float
) -> list[str]:
    """A line for each entry that is not as expected. The tolerance of the errors is relative."""
    if set(table) != set(expected) or len(table) != len(expected):
        shapes = [f"{len(each)} rows of {', '.join(each.columns)}" for each in (table, expected)]
        return [", expected ".join(shapes)]
    found = []
    for name in map(str, table):
        ours = table[name].to_numpy()
        theirs = expected[name].to_numpy()
        if ours.dtype != float:
            same = ours == theirs
        elif name.endswith("rate"):
            same = np.isclose(ours, theirs, 0, of_rates, equal_nan=True)
        else:
            same = np.isclose(ours, theirs, of_errors, _ROUND_OFF, equal_nan=True)
        found += [
            f"row {row + 1}, {name}: {ours[row]}, expected {theirs[row]}"
            for row in np.flatnonzero(~same)
        ]
    return found
