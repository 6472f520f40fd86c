"""Rows that share their place and their time, as those of a road's lanes do."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from nlclaw.errors import InputError
from nlclaw.problem.files.dialect import is_number, is_value
from nlclaw.problem.files.readings import Readings

_MOST_LANES = 20

Columns = Mapping[str, "pd.Series[Any]"]
"""Those of a table that have no role, by their labels."""


def combined(readings: Readings, how: str, others: Columns) -> Readings:
    """One row for each place and time. A sum that lacks one of its usual rows is a gap."""
    _refuse_another_clock(readings, others)
    names = list(readings.coordinates)
    groups = pd.DataFrame(readings.rows).assign(value=readings.values.ravel()).groupby(names)
    rows = groups["value"].agg([how, "count", "size"]).reset_index()
    values = rows[how]
    if how == "sum":
        values = values.where(rows["count"] == rows["size"])
    if how == "sum" and "t" in names and rows["size"].nunique() > 1:
        places: list[Any] = [rows[name] for name in names[:-1]] or [np.zeros(len(rows))]
        usual = (
            rows["size"].groupby(places).transform("max" if lanes(readings, others) else "median")
        )
        if (is_repeated := rows["size"] > np.ceil(usual)).any():
            where = ", ".join(f"{name} = {rows[name][is_repeated].iloc[0]:.10g}" for name in names)
            raise InputError(f"the data have more rows for {where} than usual; is one repeated?")
        values = values.where(rows["size"] >= usual)
    columns = {name: rows[name].to_numpy(float) for name in names}
    return replace(readings, coordinates=columns, values=values.to_numpy(float))


def refuse_lanes(readings: Readings, others: Columns) -> None:
    """Repeated readings count each, unless a column shows that they are of different things."""
    _refuse_another_clock(readings, others)
    if label := lanes(readings, others):
        raise InputError(
            f"the table has a row for each {label}; keep one with the key select, join them with "
            "combine, or give stations their places"
        )


def lanes(readings: Readings, others: Columns) -> str | None:
    """The column with a few values that tells the repeated rows apart, if there is one."""
    for label, cells in others.items():
        if 1 < cells.nunique() <= _MOST_LANES and _distinct_rows(readings, cells) == (
            True,
            cells.size,
        ):
            return label
    return None


def _refuse_another_clock(readings: Readings, others: Columns) -> None:
    """Rows of different days or hours are not the same reading."""
    for label, cells in others.items():
        first = str(cells.iloc[0]).strip()
        if is_value(first) and not is_number(first) and _distinct_rows(readings, cells)[0]:
            raise InputError(
                f"rows with the same time differ in {label}; if that is part of the time, map it "
                "to t as well with the key columns"
            )


def _distinct_rows(readings: Readings, cells: "pd.Series[Any]") -> tuple[bool, int]:
    """Whether a column makes more rows distinct than the coordinates do, and how many then are."""
    rows = pd.DataFrame(readings.rows).head(cells.size)
    alone = (~rows.duplicated()).sum()
    together = (~rows.assign(other=pd.factorize(cells)[0]).duplicated()).sum()
    return bool(together > alone), int(together)
