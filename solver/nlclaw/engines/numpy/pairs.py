"""A sum over pairs of cells, for a few targets at a time."""

from functools import partial

import numpy as np

from nlclaw.engines.engine import Engine
from nlclaw.engines.numpy.evaluation import Evaluation
from nlclaw.ir.statements import Field, Reading, Region, Sum
from nlclaw.support.arrays import Array

_PAIRS_AT_ONCE = 2**14


def sum_over_pairs(engine: Engine, statement: Sum, evaluate: Evaluation, step: int) -> None:
    """Each block has a row for each of its targets, which is as long as the longest sum."""
    of_targets = statement.region[:1]
    targets, terms = engine.ranges(statement.region)
    first, stop = (
        np.nan_to_num(engine.values(limit, step, of_targets))
        .clip(terms.start, terms.stop)
        .astype(int)[:, None]
        for limit in statement.limits
    )
    rows = max(1, _PAIRS_AT_ONCE // max(1, (stop - first).max()))
    for start in range(0, len(targets), rows):
        block = slice(start, start + rows)
        i = np.array(targets[block])[:, None]
        j = first[block] + np.arange((stop[block] - first[block]).max())
        indices = {Reading.TARGET: i, Reading.TERM: j, Reading.OFFSET: j - i}
        results = evaluate(partial(_read, engine, indices), step)
        for target, value in statement.assigns.items():
            sums = np.where(j < stop[block], results[value], 0).sum(axis=1)
            engine.values(target.detail, step, of_targets)[block] = sums


def _read(
    engine: Engine, indices: dict[Reading, Array], field: Field, step: int, region: Region | None
) -> Array:
    values = engine.array(field, step)
    if not region:
        return values
    return values.take(indices[field.reading] - engine.origin(field)[0], mode="clip")
