"""Columns of numbers from text files as people, programs and spreadsheets write them."""

import csv
import re
from pathlib import Path

import numpy as np

from nlclaw.errors import InputError, shortened
from nlclaw.problem.text import read_text
from nlclaw.support import limits
from nlclaw.support.arrays import Array

_DELIMITERS = ",;\t| "
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eEdD][-+]?\d+)?", re.ASCII)
# The comma of 1,234 might group thousands; the commas that this matches cannot.
_DECIMAL_COMMA = re.compile(r"[-+−]?(0,\d+|\d*,(\d{1,2}|\d{4,}))([eEdD][-+]?\d+)?")
# A spreadsheet's #N/A or #DIV/0! is a lost value, and no comment.
_COMMENT = re.compile(r"\s*(%|!|//|#(?!N/?[AV]\b|[A-Z/0]+[!?]))")
_UNIT = re.compile(r"\[[^\]]*\]|\([^)]*\)")
_HEADER_WITHIN_LINES = 100

Line = tuple[int, str]


class CsvFile:
    """The axes and the values. Titles, comments, units and empty rows are passed over."""

    def __init__(self, path: Path, axes: list[str]) -> None:
        self._path, self._axes = path, axes
        text = read_text(path, limits.CSV_BYTES)
        lines = [(n, s) for n, s in enumerate(text.split("\n"), 1) if s.strip(_DELIMITERS + '"')]
        try:
            self._header, delimiter, first = self._layout(lines)
            data = (line for line in lines[first:] if not _COMMENT.match(line[1]))
            self._rows = [(number, _cells(text, delimiter)) for number, text in data]
        except csv.Error as error:
            raise InputError(f"{path} is not a CSV file: {error}") from None
        self.names = [name for name in self._header if name]
        if len(set(self.names)) < len(self.names):
            raise InputError(f"{path} has two columns with one name")
        for line, row in self._rows:
            if any(row[len(self._header) :]):
                raise InputError(f"{path}:{line}: more values than columns; decimals take a point")
            # Between spaces, a missing value leaves no trace of which column it was in.
            if delimiter == " " and len(row) < len(self._header):
                raise InputError(f"{path}:{line}: fewer values than the header has columns")
        cells = (cell for _, row in self._rows for cell in row if "," in cell)
        self._decimal_commas = any(map(_DECIMAL_COMMA.fullmatch, cells))

    def column(self, name: str) -> Array:
        index = self._header.index(name)
        cells = ((line, row[index] if index < len(row) else "") for line, row in self._rows)
        return np.array([self._number(line, cell) for line, cell in cells])

    def _layout(self, lines: list[Line]) -> tuple[list[str], str, int]:
        """The columns' names, the delimiter of the data, and the index of their first line."""
        head = lines[:_HEADER_WITHIN_LINES]
        naming = [i for i, (_, text) in enumerate(head) if self._headers(text)]
        start = naming[0] + 1 if naming else 0
        first = next((i for i in range(start, len(lines)) if _is_data(lines[i][1])), None)
        if first is None:
            raise InputError(f"{self._path} has no rows of numbers")
        rows = [text for _, text in lines[first : first + 20] if not _COMMENT.match(text)]
        above = [index for index in reversed(naming) if index < first]
        for index in above:
            for header, own in self._headers(lines[index][1]):
                for delimiter in (own, *_DELIMITERS):
                    if _fits(header, [_cells(row, delimiter) for row in rows], delimiter == own):
                        return header, delimiter, first
        if above:
            number, text = lines[above[0]]
            cause = f"the header '{shortened(text)}' does not match the columns below it; give "
            cause += "each column one word, with any unit in brackets"
            raise InputError(f"{self._path}:{number}: {cause}")
        # Without a header, only the axes and one column of values can mean just one thing.
        header, title = [*self._axes, "value"], lines[first - 1][1] if first else ""
        for delimiter in _DELIMITERS:
            has_other_names = len(_names(title, delimiter)) == len(header)
            if (
                _fits(header, [_cells(row, delimiter) for row in rows], False)
                and not has_other_names
            ):
                return header, delimiter, first
        raise InputError(
            f"{self._path} needs a header that names {', '.join(self._axes)} and the values"
        )

    def _headers(self, text: str) -> list[tuple[list[str], str]]:
        """Each way to read a line as a header that names the axes, with its delimiter."""
        found = []
        for delimiter in _DELIMITERS:
            names = _names(text, delimiter)
            names = [n.lower() if n.lower() in set(self._axes) - set(names) else n for n in names]
            if len(names) > len(self._axes) and set(self._axes) <= set(names):
                found.append((names, delimiter))
        return found

    def _number(self, line: int, cell: str) -> float:
        text = cell.replace("−", "-")
        if self._decimal_commas:
            text = text.translate(str.maketrans(",.", ".,"))
        if (value := _parsed(text)) is None:
            example = "0,25" if self._decimal_commas else "0.25"
            cause = f"'{shortened(cell)}' is not a plain number such as {example}"
            raise InputError(f"{self._path}:{line}: {cause}")
        return value


def _parsed(text: str) -> float | None:
    # Fortran writes D for E, and drops the letter before an exponent of three digits.
    text = re.sub(r"(\.\d+)([-+]\d{3})$", r"\1e\2", text) if text[-4:-3] in "+-" else text
    return float(text.lower().replace("d", "e")) if _NUMBER.fullmatch(text) else None


def _is_number(cell: str) -> bool:
    return _parsed(cell.replace("−", "-").replace(",", ".")) is not None


def _cells(text: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        text = " ".join(text.split())
    if '"' not in text:
        return [cell.strip() for cell in text.split(delimiter)]
    row = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
    return [cell.strip() for cell in row]


def _names(text: str, delimiter: str) -> list[str]:
    return _cells(_UNIT.sub(" ", re.sub(r'^(\s*"?)[#%!/]+', r"\1", text)), delimiter)


def _is_data(text: str) -> bool:
    """Even a damaged row is data, so that its damage is seen. A title may hold a number too."""
    if _COMMENT.match(text):
        return False
    cells = [cell for cell in re.split(r'[\s,;|"]+', text) if cell]
    numbers = sum(map(_is_number, cells))
    delimited = (_cells(text, delimiter) for delimiter in _DELIMITERS[:-1])
    is_table = any(len(row) > 1 and any(map(_is_number, row)) for row in delimited)
    return is_table or numbers >= 2 or (numbers == 1 and _is_number(cells[0]) and len(cells) <= 2)


def _fits(header: list[str], rows: list[list[str]], may_hold_text: bool) -> bool:
    def used(cells: list[str]) -> int:
        return max((index + 1 for index, cell in enumerate(cells) if cell), default=0)

    if may_hold_text:
        return max(map(len, rows)) >= used(header) and min(map(used, rows)) <= len(header)
    return used(rows[0]) == used(header) and all(map(_is_number, rows[0][: used(header)]))
