"""The interval outside which a formula surely vanishes."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from nlclaw.formulas.expression import Expression
from nlclaw.formulas.numerics.intervals import enclose
from nlclaw.support.arrays import Array


def end_of_support(
    formula: Expression,
    name: str,
    ends: tuple[Any, Any],
    others: Mapping[str, tuple[Any, Any]],
    halvings: int,
) -> tuple[Array, Array]:
    """Two points on the way from the first of `ends` to the second, around the support's end.

    The formula is 0 up to the first. `others` has the intervals of its other symbols. All may be
    arrays, for many searches at once.
    """
    start, goal = (np.asarray(end, float) for end in ends)
    empty, full = start, goal
    for _ in range(halvings):
        middle = (empty + full) / 2
        stretch = np.minimum(start, middle), np.maximum(start, middle)
        bounds = enclose(formula, {**others, name: stretch})
        vanishes = (bounds.low == 0) & (bounds.high == 0)
        empty = np.where(vanishes, middle, empty)
        full = np.where(vanishes, full, middle)
    return empty, full
