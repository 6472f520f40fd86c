"""The cells of a text file, a spreadsheet or a DataFrame, and the numbers in them."""

import io
import re
import warnings
import zipfile
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from nlclaw.errors import InputError, shortened, suggestion
from nlclaw.problem.files.dialect import (
    COMMENT,
    GAPS,
    SPACES,
    Head,
    TableLayout,
    cells_of,
    is_gap,
    is_number,
)
from nlclaw.problem.files.request import matching
from nlclaw.problem.schema.keys import SPREADSHEETS, DataFile
from nlclaw.support import limits
from nlclaw.support.arrays import Array
from nlclaw.support.files import read_text

_OTHER_MARK = {".": ",", ",": "."}
# As the decimal mark, this leaves every number with a point or a comma as text, to be judged.
_NO_MARK = "\x7f"
# The mark of 1.234 or 1,234 may group thousands. One that this matches cannot.
_DECIMAL_MARK = re.compile(
    r"[-+−]?(?:0?(?P<after_zero>[.,])\d+"
    r"|(?:\d+|\d{1,3}(?:[.,'’\s]\d{3})+)(?P<not_three>[.,])(?:\d\d?|\d{4,})"
    r"|(?:\d{4,}|\d{1,3}(?P<group>[.,'’\s])\d{3})(?!(?P=group))(?P<after_many>[.,])\d+"
    r"|\d*(?P<with_exponent>[.,])\d*[eEdD][-+−]?\d+)(?:[eEdD][-+−]?\d+)?"
)


@dataclass
class Sheet:
    """Columns, counted from 0. For a file, the index of a row is its line."""

    place: str
    labels: list[str]
    frame: pd.DataFrame
    options: DataFile
    text: str = ""
    separator: str = ","
    decimal: str | None = None
    """The decimal mark, if that was known before the cells were read."""

    def values(self, column: int) -> Array:
        """A column of measured values, in which the words of the key `missing` are gaps too."""
        remedy = "; if it stands for a gap, list it under the key missing"
        values = self.numbers(column, remedy, self.options.missing or ())
        if (is_infinite := np.isinf(values)).any():
            raise self.mistake(int(is_infinite.argmax()), column, "is infinite")
        return values

    def numbers(self, column: int, remedy: str = "", codes: Collection[str] = ()) -> Array:
        """A column's values, with NaN for a gap. `codes` are further words for one."""
        cells = self.frame[column]
        if cells.dtype.kind in "fiub":
            return cells.to_numpy(float, na_value=np.nan)
        indices, texts = distinct(cells)
        is_missing = texts.map(is_gap).astype(bool) | texts.isin(codes)
        numbers = pd.to_numeric(self._in_plain_form(texts), errors="coerce")
        values = np.where(is_missing, np.nan, numbers.to_numpy(float, na_value=np.nan))
        is_unread = np.isnan(values) & ~is_missing.to_numpy()
        if is_unread.any():
            example = f"0{self._decimal_mark}25"
            row = int((indices == is_unread.argmax()).argmax())
            raise self.mistake(row, column, f"is not a number such as {example}{remedy}")
        return np.append(values, np.nan)[indices]

    def mistake(self, row: int, column: int, cause: str) -> InputError:
        """The error about one cell, with its place and its text."""
        line = self.frame.index[row]
        if not self.text:
            cell = self.frame[column].iloc[row]
            return InputError(f"{self.place}, row {line}: '{shortened(cell)}' {cause}")
        written = self.text.split("\n", line)[line - 1]
        cell = "".join(cells_of(written, self.separator)[column : column + 1])
        subject = f"'{shortened(cell)}'" if cell else f"an empty cell of '{shortened(written)}'"
        return InputError(f"{self.place}:{line}: {subject} {cause}")

    def _in_plain_form(self, texts: "pd.Series[str]") -> "pd.Series[str]":
        decimal = self._decimal_mark
        thousands = re.escape(self.options.thousands or _OTHER_MARK[decimal])
        texts = texts.str.replace("−", "-")
        mark = rf"[{thousands}'’\s]"
        is_grouped = texts.str.fullmatch(rf"[-+]?[1-9]\d?\d?(?:{mark}\d{{3}})+(?:[{decimal}]\d*)?")
        texts = texts.mask(is_grouped, texts[is_grouped].str.replace(mark, "", regex=True))
        if decimal == ",":
            texts = texts.str.translate(str.maketrans(",.", ".,"))
        # Fortran writes D for E, and drops the letter before an exponent of three digits.
        return texts.str.replace(r"(?<=[\d.])(?:[dD]|(?=[-+]\d{3}$))", "e", regex=True)

    @cached_property
    def _decimal_mark(self) -> str:
        """The one that any cell proves. Numbers that can be read in two ways are refused."""
        if self.decimal:
            return self.decimal
        columns = {c: distinct(cells) for c, cells in self.frame.items() if cells.dtype.kind == "O"}
        if mark := _proven_mark(cell for _, texts in columns.values() for cell in texts):
            return mark
        for column, (indices, texts) in columns.items():
            is_doubtful = texts.str.fullmatch(r"[-+−]?[1-9]\d?\d?[.,]\d{3}")
            has_commas = texts[is_doubtful].str.contains(",").any()
            has_whole_numbers = texts.str.fullmatch(r"[-+−]?\d+").any()
            is_continental = self.separator == ";" or (self.separator == "\t" and has_whole_numbers)
            if is_doubtful.any() and (has_commas or is_continental):
                row = int((indices == is_doubtful.argmax()).argmax())
                cause = "may hold a decimal mark or group thousands; say which with the key "
                raise self.mistake(row, int(str(column)), f"{cause}decimal or thousands")
        return "."


def distinct(cells: "pd.Series[Any]") -> tuple[Array, "pd.Series[str]"]:
    """For each row an index, or −1 if it is empty; and the distinct cells as text."""
    indices, found = pd.factorize(cells)
    return indices, pd.Series(
        [str(cell).strip() for cell in np.asarray(found, object)], dtype=object
    )


def table_text(path: Path, options: DataFile) -> str:
    """A text file as it is; or a spreadsheet's sheet as comma-separated text."""
    if path.suffix.lower() in (".xls", ".ods"):
        raise InputError(f"{path} is in a format that is not read; save it as .xlsx or .csv")
    if path.suffix.lower() not in SPREADSHEETS:
        if options.sheet:
            raise InputError("the key sheet does not apply to a text file")
        return read_text(path, limits.CSV_BYTES)
    if options.separator:
        raise InputError("the key separator does not apply to a spreadsheet")
    try:
        limits.enforce(path.stat().st_size, limits.SPREADSHEET_BYTES, f"bytes in {path}")
        sheets = pd.read_excel(path, None, header=None, engine="openpyxl", na_filter=False)
    except (OSError, ValueError, KeyError, zipfile.BadZipFile) as error:
        raise InputError(f"cannot read {path} as a spreadsheet: {error}") from None
    mark = _stated_mark(options) or "."

    def written(cell: object) -> object:
        return repr(cell).replace(".", mark) if isinstance(cell, float) else cell

    texts = {
        name: sheet.astype(object)
        .map(written)
        .to_csv(header=False, index=False, lineterminator="\n")
        for name, sheet in sheets.items()
    }
    if options.sheet:
        name = matching(options.sheet, texts)
        if name is None:
            hint = suggestion(options.sheet, texts)
            raise InputError(f"{path} has no sheet '{options.sheet}'{hint}")
        return texts[name]
    with_rows = [name for name, text in texts.items() if Head(text, path, ",").has_rows]
    if len(with_rows) > 1:
        names = ", ".join(with_rows)
        raise InputError(f"{path} has numbers on the sheets {names}; name one with the key sheet")
    return texts[with_rows[0]] if with_rows else ""


def sheet_of_text(text: str, path: Path, layout: TableLayout, options: DataFile) -> Sheet:
    """The rows from the first line of data on. Comments and blank lines are empty rows."""
    separator = layout.separator
    width = max(len(layout.labels), *map(len, layout.rows.values()))
    decimal = _known_mark(layout, options)
    read: Callable[..., Any] = partial(
        pd.read_csv,
        sep=r"\s+" if separator == SPACES else separator,
        decimal=decimal or _NO_MARK,
        names=range(width),
        dtype=_types_of_text(layout, options),
        skiprows=layout.first_line - 1,
        skip_blank_lines=False,
        skipinitialspace=True,
        na_values=["\t", *GAPS, *map(str.lower, GAPS)],
        keep_default_na=False,
    )
    body = _body(text, layout)
    try:
        with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):
            frame = read(io.BytesIO(body))
        # A long file is read in pieces, and a word in one must make the whole column text.
        if any(kind == np.dtype(object) for kind in frame.dtypes):
            frame = read(io.BytesIO(body), low_memory=False)
    except pd.errors.ParserError as error:
        raise InputError(f"{path} is no table: {str(error).rpartition(': ')[2].strip()}") from None
    frame.index += layout.first_line
    sheet = Sheet(str(path), layout.labels, frame, options, text, separator, decimal)
    _refuse_ragged_rows(sheet)
    return sheet


def sheet_of_frame(frame: "pd.DataFrame | pd.Series[Any]", options: DataFile) -> Sheet:
    """An index counts as a column if it has a name, or holds dates."""
    frame = pd.DataFrame(frame)
    if frame.index.name is None and frame.index.dtype.kind in "Mm":
        frame = frame.rename_axis("t")
    if any(frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    labels = [str(label).strip() for label in frame.columns]
    frame = frame.set_axis(range(len(labels)), axis="columns")
    return Sheet("the table", labels, frame, options, decimal=_stated_mark(options))


def _types_of_text(layout: TableLayout, options: DataFile) -> dict[int, str]:
    """A name or a date that looks like a number keeps its digits. Categories are quickly read."""
    renamed = options.columns if isinstance(options.columns, dict) else {}
    of_names = {*options.select, *(["x"] if options.places else [])}
    of_names |= {theirs for theirs, ours in renamed.items() if ours in of_names}
    named = {matching(name, layout.labels) for name in of_names}
    types = {}
    columns = zip(layout.labels, zip(*layout.rows.values(), strict=False), strict=False)
    for column, (label, cells) in enumerate(columns):
        is_date = options.date_format and re.fullmatch(r"\d{3,}|\d\d?\.\d\d", cells[0])
        if is_number(cells[0]) and (is_date or label in named or cells[0] in options.places):
            types[column] = "str"
        elif not (is_number(cells[0]) or is_gap(cells[0])) and len(set(cells)) < len(cells):
            types[column] = "category"
    return types


def _body(text: str, layout: TableLayout) -> bytes:
    """The text, with blank lines for its titles, its comments and repeats of its header."""
    titles = re.match(rf"(?:[^\n]*\n){{{layout.first_line - 1}}}", text)
    assert titles
    body = text.encode()
    if any(text.find(mark, titles.end()) >= 0 for mark in "#%!/"):
        body = re.sub(rf"\n{COMMENT}[^\n]*".encode(), b"\n", body)
    if layout.header and text.find(layout.header[0], titles.end()) >= 0:
        body = body.replace(f"\n{layout.header}\n".encode(), b"\n\n")
    # A quote in a title must not reach into the rows.
    if '"' in titles[0]:
        body = b"\n" * (layout.first_line - 1) + body.split(b"\n", layout.first_line - 1)[-1]
    return body


def _stated_mark(options: DataFile) -> str | None:
    if options.decimal and options.decimal == options.thousands:
        raise InputError("the keys decimal and thousands must differ")
    return options.decimal or _OTHER_MARK.get(options.thousands or "")


def _known_mark(layout: TableLayout, options: DataFile) -> str | None:
    """The decimal mark that the experiment states, or that the first rows show."""
    cells = [cell for row in layout.rows.values() for cell in row]
    is_plain = layout.separator in (",", SPACES) and not any("," in cell for cell in cells)
    return _stated_mark(options) or _proven_mark(cells) or ("." if is_plain else None)


def _proven_mark(cells: Iterable[str]) -> str | None:
    """The first decimal mark in these cells that cannot be one of thousands."""
    found = next(filter(None, map(_DECIMAL_MARK.fullmatch, cells)), None)
    return found[str(found.lastgroup)] if found else None


def _refuse_ragged_rows(sheet: Sheet) -> None:
    frame = sheet.frame
    width = len(sheet.labels)
    for column in frame.columns[width:]:
        if (is_filled := frame[column].notna()).any():
            cause = "is one of more values than there are columns; decimals take a point"
            raise sheet.mistake(int(is_filled.argmax()), int(column), cause)
    # Between blanks, a missing value leaves no trace of which column it was in.
    if sheet.separator == SPACES and frame[width - 1].hasnans:
        lines = sheet.text.split("\n")
        for line in frame.index[frame[width - 1].isna() & frame.notna().any(axis="columns")]:
            if len(cells_of(lines[line - 1], SPACES)) < width:
                raise InputError(f"{sheet.place}:{line}: fewer values than there are columns")
