"""Tables as CSV files, and as the cells that the terminal, LaTeX and the page all show."""

import json
import math
import re
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from nlclaw.analysis.convergence.table import ABSCISSA_RATE, FAILURE, swept_keys
from nlclaw.output.mathml import plain_prose
from nlclaw.output.names import setting_as_prose, spelled, typeset
from nlclaw.problem.sections.study import Study
from nlclaw.problem.sections.sweeps import CASE
from nlclaw.support.files import write_text

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_FORMULA_START = ("=", "+", "-", "@")
_WIDEST = 48
_OF_A_FIT = {"value": ".6g", "cost": ".8g", "standard_error": ".2g"}
_OF_A_FIT |= dict.fromkeys(("points", "left_out"), ".0f")
_OF_A_FIT |= dict.fromkeys(("rms", "mean", "max"), ".4g")
_MEASURES = {
    "published": "printed",
    "l2": "$L^2$",
    "max": "max",
    "wasserstein": "$W_1$",
    "mesh": "mesh",
}
NOT_APPLICABLE = "n/a"


class Column(NamedTuple):
    """A column whose cells are formatted already."""

    name: str
    heading: str
    """As prose, in which mathematics stands between dollars."""
    cells: list[str]
    is_text: bool
    group: str = ""
    """In a comparison: the case that it belongs to, as prose."""
    is_swept: bool = False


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
        elif (
            name in swept_keys(table) and name != CASE and table[name].str.fullmatch(_NUMBER).all()
        ):
            table[name] = table[name].map(float)
        else:
            table[name] = table[name].str.removeprefix("'")
    return table.astype({name: int for name in ("level", "points", "left_out") if name in table})


def theorem_table(records: Iterable[tuple[int, str]], components: list[str]) -> pd.DataFrame:
    """From each level's `theorem` attribute."""
    rows = [{"level": level, **row} for level, text in records for row in json.loads(text)]
    rows.sort(key=lambda row: (row["level"], components.index(row["component"])))
    words = {True: "true", False: "false", None: NOT_APPLICABLE}
    if not rows:
        return pd.DataFrame(columns=["level", "component", "property", "holds", "note"])
    return pd.DataFrame([row | {"holds": words[row["holds"]]} for row in rows])


def series_table(records: Iterable[tuple[int, str]]) -> pd.DataFrame:
    """From each level's `series` attribute."""
    parts = (pd.DataFrame({"level": level, **json.loads(text)}) for level, text in records)
    return pd.concat(parts, ignore_index=True)


def shown_columns(table: pd.DataFrame, study: Study | None = None) -> list[Column]:
    """Swept keys first, and the components' own errors only where there are several."""
    table = _as_shown(table, study) if study else table
    parts = [str(name) for name in table if str(name).startswith("error_")]
    swept = swept_keys(table)
    columns = []
    for column in map(str, table):
        name, group = _without_group(column)
        if name in parts and not 1 < len(parts) <= 3:
            continue
        is_optional = name.endswith(("_error", "_rate"))
        if is_optional and table[column].isna().all():
            continue
        if name in swept:
            is_text = table[name].dtype.kind not in "fi"
            cells = [spelled(name, v) if is_text else f"{v:.6g}" for v in table[name]]
            columns.append(Column(name, typeset(name), cells, is_text, is_swept=True))
        elif form := _format_of(name):
            cells = ["" if math.isnan(value) else form(value) for value in table[column]]
            case = (
                setting_as_prose(study.columns, group)
                if group and study and study.columns
                else group
            )
            columns.append(Column(name, _heading(name, study), cells, False, case))
        else:
            columns.append(Column(name, name, list(table[name]), is_text=True))
    return sorted(columns, key=lambda own: (own.name == FAILURE, not (own.is_text or own.is_swept)))


def _as_shown(table: pd.DataFrame, study: Study) -> pd.DataFrame:
    """Each rate stands beside one of its two errors. With an abscissa, only that rate is shown."""
    measures = {column: _without_group(str(column))[0] for column in table}
    rates = [column for column, name in measures.items() if name.endswith("rate")]
    keys = swept_keys(table)
    if study.abscissa in keys:
        of_the_mesh = [column for column in rates if measures[column] != ABSCISSA_RATE]
        keys = [*(key for key in keys if key != study.abscissa), "level"]
        runs = table.groupby(keys, sort=False).ngroup()
        table = table.drop(columns=of_the_mesh).loc[runs.sort_values(kind="stable").index]
        rates = [column for column in rates if column not in of_the_mesh]
    if study.rate_row == "second":
        shifted = table.groupby(keys or (lambda _: 0), sort=False)[rates].shift()
        table = table.assign(**{str(column): shifted[column] for column in rates})
    return table


def _heading(name: str, study: Study | None) -> str:
    if name == ABSCISSA_RATE and study and study.abscissa:
        return f"rate in {typeset(study.abscissa)}"
    if name.startswith("error_"):
        return f"error of {typeset(name.removeprefix('error_'))}"
    start, _, measure = name.partition("_")
    if measure in ("error", "rate") and start in _MEASURES:
        return f"{_MEASURES[start]} {measure}"
    return r"$\Delta x$" if name == "dx" else name


def as_text(table: pd.DataFrame, study: Study | None = None) -> str:
    """The lines of a table for the terminal."""
    if FAILURE in table:
        causes = ["broke down" if cause else "" for cause in table[FAILURE]]
        table = table.assign(**{FAILURE: causes})
    columns = [
        [
            column.name if column.name == "dx" else plain_prose(column.heading),
            *_abridged(
                list(map(plain_prose, column.cells)) if column.name == CASE else column.cells
            ),
        ]
        for column in shown_columns(table, study)
    ]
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
    if name in _OF_A_FIT:
        return lambda value: format(value, _OF_A_FIT[name])
    if name == "published_error":
        return lambda value: re.sub(r"\.?0*e", "e", f"{value:.5e}")
    if re.fullmatch(r"([a-z2]+_)?error|error_\w+", name):
        return "{:.3e}".format
    return "{:z.2f}".format if re.fullmatch(r"([a-z2]+_)?rate", name) else None
