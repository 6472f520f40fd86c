"""Columns of numbers from CSV files as people and spreadsheets write them."""

import csv
import io
import re
from pathlib import Path

import numpy as np

from nlclaw import limits
from nlclaw.arrays import Array
from nlclaw.errors import InputError, shortened
from nlclaw.problem.text import read_text

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
# The comma of 1,234 might group thousands; the commas that this matches cannot.
_DECIMAL_COMMA = re.compile(r"[-+−]?(0,\d+|\d*,(\d{1,2}|\d{4,}))([eE][-+]?\d+)?")
# A spreadsheet's #N/A or #DIV/0! is a lost value, and no comment.
_COMMENT = re.compile(r"#(?!N/?[AV]$|[A-Z/0]+[!?]$)")
_HEADER_WITHIN_LINES = 100

Rows = list[tuple[int, list[str]]]


class CsvFile:
    """A file whose header names the axes. Titles, comments and empty rows are passed over."""

    def __init__(self, path: Path, axes: list[str]) -> None:
        self._path = path
        text = read_text(path, limits.CSV_BYTES)
        try:
            split = next(filter(None, (_split(text, mark, axes) for mark in ",;\t| ")), None)
        except csv.Error as error:
            raise InputError(f"{path} is not a CSV file: {error}") from None
        if not split:
            raise InputError(f"{path} needs a header that names {', '.join(axes)} and the values")
        self._header, self._rows = split
        self.names = [name for name in self._header if name]
        if len(set(self.names)) < len(self.names):
            raise InputError(f"{path} has two columns with one name")
        for line, row in self._rows:
            if any(row[len(self._header) :]):
                raise InputError(f"{path}:{line}: more values than columns; decimals take a point")
        cells = (cell for _, row in self._rows for cell in row if "," in cell)
        self._decimal_commas = any(map(_DECIMAL_COMMA.fullmatch, cells))

    def column(self, name: str) -> Array:
        index = self._header.index(name)
        cells = ((line, row[index] if index < len(row) else "") for line, row in self._rows)
        return np.array([self._number(line, cell) for line, cell in cells])

    def _number(self, line: int, cell: str) -> float:
        text = cell.replace("−", "-")
        if self._decimal_commas:
            text = text.translate(str.maketrans(",.", ".,"))
        if not _NUMBER.fullmatch(text):
            example = "0,25" if self._decimal_commas else "0.25"
            cause = f"'{shortened(cell)}' is not a plain number such as {example}"
            raise InputError(f"{self._path}:{line}: {cause}")
        return float(text)


def _split(text: str, delimiter: str, axes: list[str]) -> tuple[list[str], Rows] | None:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    for row in reader:
        header = [cell.strip().removeprefix("#").strip() for cell in row]
        header = [name.lower() if name.lower() in axes else name for name in header]
        if delimiter == " ":
            header = list(filter(None, header))
        if len(header) > len(axes) and set(axes) <= set(header):
            rows = [(reader.line_num, [cell.strip() for cell in row]) for row in reader]
            return header, [(n, row) for n, row in rows if any(row) and not _COMMENT.match(row[0])]
        if reader.line_num > _HEADER_WITHIN_LINES:
            break
    return None
