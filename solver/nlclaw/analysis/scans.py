"""The solutions of a sweep's cases as one Dataset."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from nlclaw.errors import InputError
from nlclaw.problem.variants import Case, swept_columns

_ROW = "#case"
_KEPT = ("source", "nlclaw_version", "level")


def joined(cases: Sequence[Case], solutions: Sequence[xr.Dataset]) -> xr.Dataset:
    """With a dimension for each swept key. What a case lacks, such as a time, is NaN."""
    first = solutions[0]
    for case, solution in zip(cases, solutions, strict=True):
        for axis in solution.indexes.keys() - {"time"}:
            if axis not in first.indexes or not np.array_equal(solution[axis], first[axis]):
                cause = f"the cases {cases[0].label} and {case.label} have different cells"
                raise InputError(f"{cause}, which one Dataset cannot hold; solve each by itself")
    names = {name for solution in solutions for name in solution.data_vars}
    if clash := names.intersection(cases[0].settings):
        raise InputError(f"the variable {clash.pop()} has the name of a swept key; rename it")
    rows = xr.concat(
        solutions, _ROW, data_vars="all", coords="different", compat="equals", join="outer"
    )
    columns = swept_columns(cases)
    index = xr.Coordinates.from_pandas_multiindex(
        pd.MultiIndex.from_frame(pd.DataFrame(columns)), _ROW
    )
    whole = rows.assign_coords(index).unstack(_ROW)
    whole = whole.sel({key: list(dict.fromkeys(values)) for key, values in columns.items()})
    whole.attrs = {name: first.attrs[name] for name in _KEPT if name in first.attrs}
    return whole.transpose(*columns, ...)
