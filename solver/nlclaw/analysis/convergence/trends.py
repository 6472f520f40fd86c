"""What must be said if the errors of a table do not fall: with Δx, or with a swept key."""

import itertools
from collections.abc import Iterator

import numpy as np
import pandas as pd

from nlclaw.analysis.convergence.table import MESH_ERROR, swept_keys
from nlclaw.problem.variants import short_key

# Errors this small need not fall any further; and a rate this low is no fall.
_TINY_ERROR = 1e-11
_LEAST_RATE = 0.1


def stalls(table: pd.DataFrame, abscissa: str | None = None) -> list[str]:
    """A sentence for each kind of fault, which names the first of the cases that have it."""
    keys = [key for key in swept_keys(table) if key != abscissa]
    found: dict[str, list[tuple[str, str]]] = {}
    for values, rows in table.groupby(keys, sort=False) if keys else [((), table)]:
        label = ", ".join(f"{key} = {value}" for key, value in zip(keys, values, strict=True))
        for fault, details in _in_a_key(rows, abscissa) if abscissa else _in_the_mesh(rows):
            found.setdefault(fault, []).append((label, details))
    sentences = []
    for fault, ((label, details), *others) in found.items():
        place = (
            f" in {1 + len(others)} of the cases, such as {label}" if others else f" for {label}"
        )
        sentences.append(f"{fault}{place if keys else ''}: {details}")
    return sentences


def _in_the_mesh(rows: pd.DataFrame) -> Iterator[tuple[str, str]]:
    errors = rows["error"].to_numpy()
    if len(errors) < 2 or not errors[-1] > _TINY_ERROR or np.isnan(rows["rate"].iloc[-2]):
        return
    # Meshes that are too coarse for a feature may miss it alike, until one resolves it.
    has_peaked = errors[0] < errors.max() and errors[-1] < errors[-2]
    if (rows["rate"].iloc[-2] < _LEAST_RATE or errors[-1] > errors[0]) and not has_peaked:
        shown = ", ".join(f"{error:.3g}" for error in errors[-5:])
        yield "the errors do not fall as the mesh is refined", shown


def _in_a_key(rows: pd.DataFrame, key: str) -> Iterator[tuple[str, str]]:
    """On the finest level. The limit is 0, unless the errors fall along ascending values."""
    solved = rows.dropna(subset="error")
    finest = solved[solved["level"] == solved["level"].max()]
    if len(finest) < 2:
        return
    columns = finest[[key, "error", MESH_ERROR]].to_numpy(float)
    first, last = columns[[0, -1]]
    is_to_infinity = abs(first[0]) < abs(last[0]) and first[1] > last[1]
    steps = list(
        itertools.pairwise(sorted(columns, key=lambda row: abs(row[0]), reverse=not is_to_infinity))
    )
    name = short_key(key)
    for (value, error, share), (next_value, next_error, next_share) in steps:
        span = f"from {name} = {value:g} to {next_value:g}"
        span += f" they go from {error:.3g} to {next_error:.3g}"
        moved = np.fmax(share, next_share)
        if max(error, next_error) <= _TINY_ERROR:
            return
        if abs(next_error - error) <= moved:
            yield (
                f"the mesh decides the trend of the errors in {name}",
                f"{span}, and the last refinement has moved a solution by {moved:.2g}; add levels",
            )
            return
        if next_error >= error and next_value == steps[-1][1][0]:
            yield f"the errors do not fall with {name}", span
