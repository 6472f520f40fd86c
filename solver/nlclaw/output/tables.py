"""Tables as CSV files, and as the cells that the terminal, LaTeX and the page all show."""

import json
import math
import re
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from nlclaw.analysis.convergence.table import FAILURE
from nlclaw.problem.variants import short_key
from nlclaw.support.files import write_text

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_FORMULA_START = ("=", "+", "-", "@")
_WIDEST = 48
_OF_A_FIT = {"value": ".6g", "cost": ".8g", "standard_error": ".2g"}
_OF_A_FIT |= dict.fromkeys(("points", "left_out"), ".0f")
_OF_A_FIT |= dict.fromkeys(("rms", "mean", "max"), ".4g")
NOT_APPLICABLE = "n/a"


class Column(NamedTuple):
    """A column whose cells are formatted already."""

    name: str
    heading: str
    cells: list[str]
    is_text: bool
    group: str = ""
    """In a comparison: the value of the swept key that it belongs to."""


def write_csv(path: Path, table: pd.DataFrame) -> None:
    """Writes a table, in which no text can be taken for a spreadsheet's formula."""
    write_text(
        path,
        table.map(_inert).to_csv(index=False, lineterminator="\n")
        if len(table)
        else ",".join(table.columns) + "\n",
    )


def _inert(value: Any) -> Any:
    """A leading apostrophe keeps a spreadsheet from running text as a formula."""
    is_risky = isinstance(value, str) and value.startswith(_FORMULA_START)
    return f"'{value}" if is_risky and not _NUMBER.fullmatch(value) else value


def read_csv(path: Path) -> pd.DataFrame:
    """A table of errors, of the theorem's checks, of a fit or of misfits."""
    table = pd.read_csv(path, dtype=str, keep_default_na=False)
    for name in table:
        if _format_of(_without_group(str(name))[0]) or name in ("measured", "bound"):
            table[name] = [float(cell or "nan") for cell in table[name]]
        else:
            table[name] = table[name].str.removeprefix("'")
    return table.astype({name: int for name in ("level", "points", "left_out") if name in table})


def theorem_table(records: Iterable[tuple[int, str]], components: list[str]) -> pd.DataFrame:
    """From each level's `theorem` attribute."""
    rows = [{"level": level, **row} for level, text in records for row in json.loads(text)]
    rows.sort(key=lambda row: (row["level"], components.index(row["component"])))
    words = {True: "true", False: "false", None: NOT_APPLICABLE}
    return pd.DataFrame([row | {"holds": words[row["holds"]]} for row in rows])


def series_table(records: Iterable[tuple[int, str]]) -> pd.DataFrame:
    """From each level's `series` attribute."""
    parts = (pd.DataFrame({"level": level, **json.loads(text)}) for level, text in records)
    return pd.concat(parts, ignore_index=True)


def shown_columns(table: pd.DataFrame) -> list[Column]:
    """Swept keys first, and the components' own errors only where there are several."""
    headings = {"published_error": "printed error", "published_rate": "printed rate"}
    headings |= {
        f"{n}_{k}": f"{n.replace('l2', 'L²')} {k}" for n in ("l2", "max") for k in ("error", "rate")
    }
    parts = [str(name) for name in table if str(name).startswith("error_")]
    columns = []
    for column in map(str, table):
        name, group = _without_group(column)
        if name in parts and not 1 < len(parts) <= 3:
            continue
        if name in headings and table[column].isna().all():
            continue
        if form := _format_of(name):
            cells = ["" if math.isnan(value) else form(value) for value in table[column]]
            heading = headings.get(name, name.replace("error_", "error of ", 1))
            columns.append(Column(name, heading, cells, is_text=False, group=group))
        else:
            columns.append(Column(name, short_key(name), list(table[name]), is_text=True))
    return sorted(columns, key=lambda column: (column.name == FAILURE, not column.is_text))


def as_text(table: pd.DataFrame) -> str:
    """The lines of a table for the terminal."""
    if FAILURE in table:
        table = table.assign(
            **{FAILURE: ["broke down" if cause else "" for cause in table[FAILURE]]}
        )
    columns = [[column.heading, *_abridged(column.cells)] for column in shown_columns(table)]
    padded = [[cell.rjust(max(map(len, column))) for cell in column] for column in columns]
    return "\n".join(f"  {'  '.join(row)}".rstrip() for row in zip(*padded, strict=True))


def _without_group(column: str) -> tuple[str, str]:
    """`error (godunov)` as its two parts."""
    found = re.fullmatch(r"(\w+) \((.*)\)", column, re.DOTALL)
    return (found[1], found[2]) if found else (column, "")


def _abridged(cells: list[str]) -> list[str]:
    """Long text is cut, unless that would make two values look alike."""
    short = [cell if len(cell) <= _WIDEST else f"{cell[: _WIDEST - 1]}…" for cell in cells]
    return short if len(set(short)) == len(set(cells)) else cells


def _format_of(name: str) -> Callable[[float], str] | None:
    if name in ("level", "dx"):
        return "{:.6g}".format
    if name in ("rate", "published_rate", "l2_rate", "max_rate"):
        return "{:z.2f}".format
    if name in _OF_A_FIT:
        return lambda value: format(value, _OF_A_FIT[name])
    if name == "published_error":
        return lambda value: re.sub(r"\.?0*e", "e", f"{value:.5e}")
    return (
        "{:.3e}".format
        if name in ("error", "l2_error", "max_error") or name.startswith("error_")
        else None
    )
