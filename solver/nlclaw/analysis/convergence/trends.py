"""What must be said if the errors of a table do not fall: with Δx, or with a swept key."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from nlclaw.analysis.convergence.table import MESH_ERROR, swept_keys
from nlclaw.problem.variants import short_key

# Errors this small need not fall any further; and a rate this low is no fall.
_TINY_ERROR = 1e-11
_LEAST_RATE = 0.1
# The mesh decides a rate in a key if it could change that by this share.
_MOST_DOUBT = 1 / 3


class _Case(NamedTuple):
    value: float
    error: float
    share: float
    """Of the mesh, in the error."""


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
    solved = rows[(rows["error"] > _TINY_ERROR) & (rows[key] != 0)]
    # A move of the solution counts as far as it shows in the error, which may move as much again.
    moves = np.minimum(solved[MESH_ERROR], 2 * solved.groupby(key)["error"].diff().abs())
    finest = solved.assign(share=moves / solved["error"])[solved["level"] == solved["level"].max()]
    if len(finest) < 2:
        return
    cases = [_Case(*row) for row in finest[[key, "error", "share"]].to_numpy(float)]
    is_to_infinity = abs(cases[0].value) < abs(cases[-1].value) and cases[0].error > cases[-1].error
    cases.sort(key=lambda case: abs(case.value), reverse=not is_to_infinity)
    name = short_key(key)
    doubtful = [
        (first, second)
        for first, second in itertools.pairwise(cases)
        if first.share + second.share > _MOST_DOUBT * abs(math.log(first.error / second.error))
    ]
    first, second = max(
        doubtful, key=lambda pair: pair[0].share + pair[1].share, default=cases[-2:]
    )
    span = f"from {name} = {first.value:g} to {second.value:g} "
    span += f"they go from {first.error:.3g} to {second.error:.3g}"
    if doubtful:
        shares = " and ".join(f"{100 * case.share:.0f} %" for case in (first, second))
        yield (
            f"the mesh decides the trend of the errors in {name}",
            f"{span}, and the mesh's shares in them are {shares}; add levels",
        )
    elif second.error >= first.error:
        yield f"the errors do not fall with {name}", span
