"""Readings from a table: with a row for each, or with a column for each station."""

import math
import re
from functools import cached_property, partial
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from nlclaw.errors import InputError, shortened, suggestion
from nlclaw.problem.files import dates
from nlclaw.problem.files.dialect import Head, TableLayout, is_value, span_of
from nlclaw.problem.files.lanes import combined, refuse_lanes
from nlclaw.problem.files.readings import Readings
from nlclaw.problem.files.request import UNIT, Data, Request, as_number, matching
from nlclaw.problem.files.sheets import Sheet, distinct, sheet_of_frame, sheet_of_text, table_text
from nlclaw.problem.schema.keys import DataFile
from nlclaw.support.arrays import Array

_CLOCKS = ("t", "time", "timestamp", "datetime", "date")
_DAY = re.compile(r"\w[-/. ]\w+[-/., ]+\d")
_MIDNIGHT = r"[ T]00:00(:00)?$"
_OF_ANY_TABLE = DataFile.model_fields.keys() - {"matrix", "separator", "sheet"}


class Rows(Data):
    """Readings that have all been read."""

    def __init__(self, readings: Readings) -> None:
        self._readings = readings
        self.time_count = self.times.size

    @property
    def times(self) -> Array:
        """The distinct ones, ascending."""
        return self._readings.grid[-1].points if "t" in self._readings.coordinates else np.zeros(0)

    def readings(self, index: int | None = None) -> Readings:
        """Those of one of its times, as a function of the axes; or all of them."""
        if index is None:
            return self._readings
        rows = dict(self._readings.rows)
        is_then = rows.pop("t") == self.times[index]
        places = {axis: column[is_then] for axis, column in rows.items()}
        return Readings(places, self._readings.values.ravel()[is_then])


def read_table(source: Any, request: Request) -> Rows:
    """From a path, a DataFrame or a Series."""
    options = request.options
    if isinstance(source, Path):
        text = table_text(source, options)
        layout = _layout(
            Head(text, source, options.separator, options.missing or ()), request, source
        )
        sheet = sheet_of_text(text, source, layout, options)
    else:
        request.refuse_other_keys("a DataFrame", *_OF_ANY_TABLE)
        sheet = sheet_of_frame(source, options)
        if isinstance(options.columns, list):
            _require_a_name_for_each(len(sheet.labels), options.columns, sheet.place)
            sheet.labels = options.columns
    return Rows(_Table(sheet, request).readings())


def _layout(head: Head, request: Request, path: Path) -> TableLayout:
    columns = request.options.columns
    known_names = partial(_known_names, request)
    if not isinstance(columns, list) and (layout := head.below_header(known_names)):
        return layout
    layout = head.without_header()
    spans = [span for span in map(span_of, layout.rows.values()) if span]
    margin = [""] * min(span.start for span in spans)
    width = max(span.stop for span in spans) - len(margin)
    if isinstance(columns, list):
        # An empty column at either end may have been given a name, or not.
        if len(columns) != len(layout.rows[layout.first_line]):
            _require_a_name_for_each(width, columns, path)
            columns = margin + columns
        units = ("".join(UNIT.findall(label)) for label in [*layout.labels, *[""] * len(columns)])
        return layout._replace(
            labels=[n and n + unit for n, unit in zip(columns, units, strict=False)]
        )
    has_other_names = len(span_of(layout.labels)) == width
    if (columns or request.options.places) and has_other_names:
        return layout
    # Without a header, only the axes and one column of values can mean just one thing.
    labels = [*request.axes, "value"]
    if columns or has_other_names or width != len(labels):
        found = f"; its own are {shortened(', '.join(layout.labels))}" if has_other_names else ""
        raise InputError(
            f"{path} needs a header that names {', '.join(request.axes)} or t, and the values, or "
            f"else the key columns to name them{found}"
        )
    return layout._replace(labels=margin + labels)


def _known_names(request: Request, labels: list[str]) -> int:
    """How many coordinates and renamed columns a line names; 0 if it cannot be the header."""
    names = {UNIT.sub("", label).casefold() for label in labels}
    renamed = {UNIT.sub("", name).casefold() for name in request.options.columns or ()}
    axes = {*request.axes} if names >= {*request.axes} else set()
    known = renamed | axes | names.intersection(_CLOCKS)
    has_values = len(span_of(labels)) > max(1, len(axes))
    return len(known) if has_values and names >= renamed else 0


def _require_a_name_for_each(width: int, names: list[str], place: object) -> None:
    if width != len(names):
        raise InputError(f"{place} has {width} columns, and there are {len(names)} names for them")


class _Table:
    """Gives each column of a sheet its role."""

    def __init__(self, sheet: Sheet, request: Request) -> None:
        self._sheet = sheet
        self._request = request
        self._options = request.options
        self._free = {column: label for column, label in enumerate(sheet.labels) if label}
        """The columns that have no role yet, with our names for them."""
        self._renamed: dict[int, str] = {}
        if isinstance(self._options.columns, dict):
            pairs = self._options.columns.items()
            self._renamed = {self._column(theirs): ours for theirs, ours in pairs}
            self._free |= self._renamed

    def readings(self) -> Readings:
        """The selected rows, combined as the experiment says."""
        self._keep_selected_rows()
        stations = self._columns_of_stations()
        coordinates = {} if stations else self._places()
        if clocks := self._clock_columns(coordinates, is_wide=bool(stations)):
            coordinates["t"] = self._times(clocks)
        if stations:
            places = np.array(list(stations.values()))
            coordinates = {
                a: places[:, [i]] for i, a in enumerate(self._request.axes)
            } | coordinates
            values = np.stack([self._values(column) for column in stations])
        elif coordinates:
            values = self._values(self._column_of_values(), may_have_gaps="t" in coordinates)
        else:
            raise InputError(
                f"{self._sheet.place} has no column {', '.join(self._request.axes)} or t; say "
                f"which they are with the key columns, of {', '.join(self._free.values())}"
            )
        readings = Readings(coordinates, self._request.without_codes(values))
        others = {label: self._sheet.frame[column] for column, label in self._free.items()}
        if self._options.combine:
            return combined(readings, self._options.combine, others)
        if self._request.role == "measurement":
            refuse_lanes(readings, others)
        return readings

    def _column(self, name: str) -> int:
        """The one that has this name, of ours or of the file's."""
        labels = self._sheet.labels
        for names in (self._renamed, dict(enumerate(labels))):
            if (found := matching(name, names.values())) is not None:
                return next(column for column, label in names.items() if label == found)
        raise InputError(f"{self._sheet.place} has no column '{name}'{suggestion(name, labels)}")

    def _free_columns(self, name: str) -> list[int]:
        """Those without a role that are called so. Several may have been given one name."""
        named = self._column(self._options.variable) if self._options.variable else None
        free = {column: label for column, label in self._free.items() if column != named}
        if renamed := [column for column in self._renamed if free.get(column) == name]:
            return renamed
        found = matching(name, free.values())
        return [column for column, label in free.items() if label == found]

    def _keep_selected_rows(self) -> None:
        frame = self._sheet.frame
        is_kept = np.logical_or.reduce([cells.notna().to_numpy() for _, cells in frame.items()])
        for name, wanted in self._options.select.items():
            column = self._column(name)
            indices, texts = distinct(frame[column])
            is_wanted = np.zeros(texts.size + 1, bool)
            for value in wanted:
                if not (is_named := _rows_named(value, texts)).any():
                    raise InputError(f"no row has {name} = {value}{suggestion(value, texts)}")
                is_wanted[:-1] |= is_named
            is_kept = is_kept & is_wanted[indices]
        if not is_kept.any():
            raise InputError(f"{self._sheet.place} has no rows to read")
        if not is_kept.all():
            self._sheet.frame = frame[is_kept]

    @cached_property
    def _stations(self) -> dict[str, list[float]]:
        """The positions of the key `places`."""
        stations = {}
        for name, position in self._options.places.items():
            if len(position) != len(self._request.axes):
                raise InputError(f"the place of {name} needs {', '.join(self._request.axes)}")
            stations[name] = list(map(self._request.number, position))
        return stations

    def _columns_of_stations(self) -> dict[int, list[float]]:
        """The positions by column, if the table has one column for each station."""
        if not any(matching(name, self._free.values()) for name in self._stations):
            return {}
        if self._options.variable:
            raise InputError("the key variable does not apply to a column for each station")
        stations = {self._column(name): position for name, position in self._stations.items()}
        for column in stations:
            del self._free[column]
        return stations

    def _places(self) -> dict[str, Array]:
        """Each row's place; nothing if the table is one of t alone."""
        axes = self._request.axes
        columns = {axis: found[0] for axis in axes if (found := self._free_columns(axis))}
        if self._stations:
            return self._places_of_stations(columns.get(axes[0]))
        if columns and len(columns) < len(axes):
            only = ", ".join(columns)
            raise InputError(f"the data need the coordinates {', '.join(axes)}, and have {only}")
        remedy = "; for the names of stations, give the key places"
        return {axis: self._coordinate(column, remedy) for axis, column in columns.items()}

    def _places_of_stations(self, column: int | None) -> dict[str, Array]:
        """By the names in this column, or else in the only one that begins with one."""
        frame = self._sheet.frame
        if column is None:
            firsts = pd.Series([str(frame[c].iloc[0]).strip() for c in self._free], dtype=object)
            is_holder = np.any([_rows_named(name, firsts) for name in self._stations], axis=0)
            holders = list(compress(self._free, is_holder))
            if len(holders) != 1:
                raise InputError(
                    f"it is not clear which column of {self._sheet.place} holds the stations of "
                    "the key places; map it to x with the key columns"
                )
            column = holders[0]
        del self._free[column]
        indices, texts = distinct(frame[column])
        places = np.full((texts.size + 1, len(self._request.axes)), np.nan)
        # A name that is written just as in the file has the last word.
        for name in sorted(self._stations, key=set(texts).__contains__):
            places[:-1][_rows_named(name, texts)] = self._stations[name]
        is_placed = np.isfinite(places[indices, 0])
        if not is_placed.all():
            cause = "is not among the places; add it, or keep the others with the key select"
            raise self._sheet.mistake(int(is_placed.argmin()), column, cause)
        return {axis: places[indices, i] for i, axis in enumerate(self._request.axes)}

    def _coordinate(self, column: int, remedy: str = "") -> Array:
        del self._free[column]
        return self._without_gaps(self._sheet.numbers(column, remedy), column)

    def _without_gaps(self, values: Array, column: int) -> Array:
        if not (is_finite := np.isfinite(values)).all():
            cause = f"stands where {self._sheet.labels[column]} must not be missing"
            raise self._sheet.mistake(int(is_finite.argmin()), column, cause)
        return values

    def _clock_columns(self, places: dict[str, Array], is_wide: bool) -> list[int]:
        """The column of the times, after that of their days if those stand apart."""
        found = {name: own for name in _CLOCKS if (own := self._free_columns(name))}
        if len(found) > 1 and any(self._free[column][0] == "T" for column in found.get("t", ())):
            del found["t"]
        if not found or (len(self._free) == 1 and not is_wide):
            return []
        name, columns = next(iter(found.items()))
        cells = self._sheet.frame[columns[0]]
        if places and not (self._request.role == "measurement" or self._options.columns):
            # With one row for each place, a column such as T is just one more value.
            is_one_time = self._free[columns[0]] in ("t", "time") and cells.nunique() == 1
            count = math.prod(np.unique(column).size for column in places.values())
            if count == cells.size and not is_one_time:
                return []
        first = str(cells.iloc[0]).strip()
        is_time_of_day = re.match(r"\d\d?:\d\d", first) or self._options.date_format
        if len(columns) == 1 and name != "date" and is_time_of_day and not _DAY.search(first):
            columns = found.pop("date", []) + columns
        if is_value(first) and _DAY.search(first) and name != "date":
            found.pop("date", None)
        if len(found) > 1 and name != "t" and self._request.time.origin:
            labels = " and ".join(self._free[own[0]] for own in found.values())
            raise InputError(f"{labels} may each be the time; map one or both to t with columns")
        return sorted(columns, key=lambda c: not _DAY.search(str(self._sheet.frame[c].iloc[0])))

    def _times(self, columns: list[int]) -> Array:
        time = self._request.time
        date_format = self._options.date_format
        cells = self._sheet.frame[columns[-1]]
        if len(columns) == 2 and cells.dtype.kind in "fiu" and not date_format:
            return self._times(columns[:1]) + self._times(columns[1:])
        for day in reversed(columns[:-1]):
            days = self._sheet.frame[day].astype(str).str.replace(_MIDNIGHT, "", regex=True)
            cells = (days + " " + cells.astype(str)).where(cells.notna())
        first = str(cells.iloc[0]).strip()
        is_number = cells.dtype.kind in "fiu" or not (":" in first or _DAY.search(first))
        if is_number and not date_format:
            unit = UNIT.search(self._sheet.labels[columns[0]])
            factor = time.units_in(unit[0].strip(" ()[]") if unit else "")
            return factor * self._coordinate(columns[0], "; for a date, give the key date_format")
        for column in columns:
            del self._free[column]
        if cells.dtype.kind in "Mm":
            return self._without_gaps(dates.times_of_dates(cells, time), columns[-1])
        indices, texts = distinct(cells)
        times = dates.times_of_texts(texts, time, date_format)
        return self._without_gaps(np.append(times, np.nan)[indices], columns[-1])

    def _column_of_values(self) -> int:
        if self._options.variable:
            return self._column(self._options.variable)
        selectors = set(map(self._column, self._options.select))
        columns = {label: c for c, label in self._free.items() if c not in selectors}
        labels = [label for c, label in self._free.items() if c not in selectors]
        return columns[self._request.variable_among(labels, self._sheet.place)]

    def _values(self, column: int, may_have_gaps: bool = True) -> Array:
        self._free.pop(column, None)
        values = self._sheet.values(column)
        if may_have_gaps or self._options.combine:
            return values
        return self._without_gaps(values, column)


def _rows_named(name: str, texts: "pd.Series[str]") -> Array:
    """Which texts are a name: as it is written; or else but for the case; or else as a number."""
    for key in (str, str.casefold, as_number):
        is_same = np.array([key(text) == key(name) for text in texts], bool)
        if key(name) is not None and is_same.any():
            return is_same
    return np.zeros(texts.size, bool)
