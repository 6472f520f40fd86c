"""Extremes and sums of fields and of their differences, without temporary arrays."""

from typing import NamedTuple

import numpy as np

from nlclaw.arrays import Array, on_axis
from nlclaw.runtime.arguments import LANES
from nlclaw.runtime.cache import Loop
from nlclaw.runtime.program import Call, run_once, task_count

Terms = list[tuple[float, Array]]
"""A linear combination of up to four views of padded arrays."""


class Summary(NamedTuple):
    least: float
    greatest: float
    total: float
    absolute_total: float

    @property
    def magnitude(self) -> float:
        return max(-self.least, self.greatest, 0.0)


def summarise(values: Array | Terms, threads: int = 1) -> Summary:
    terms = values if isinstance(values, list) else [(1.0, values)]
    factors, grids = zip(*terms, *[(0.0, terms[0][1])] * (4 - len(terms)), strict=True)
    results = np.empty((task_count(grids[0].size), 4, LANES))
    arguments = (len(terms), grids, factors, results.ravel())
    run_once(Call(Loop("measures.summarise"), *arguments, tasks=len(results)), threads)
    least, greatest, total, absolute_total = results.swapaxes(0, 1).reshape(4, -1).tolist()
    return Summary(min(least), max(greatest), sum(total), sum(absolute_total))


def differences(terms: Terms, *axes: int) -> Terms:
    """The forward difference along each of `axes` in turn."""
    for axis in axes:
        ahead, behind = on_axis(axis, slice(1, None)), on_axis(axis, slice(-1))
        terms = [t for f, view in terms for t in ((f, view[ahead]), (-f, view[behind]))]
    return terms
