"""Finds the header, the separator and the first row of a table, from the start of its text."""

import csv
import re
from collections.abc import Callable, Collection, Iterator
from itertools import islice
from typing import NamedTuple

from nlclaw.errors import InputError, shortened
from nlclaw.problem.files.request import UNIT

SPACES = " "
"""As a separator: any run of blanks."""
GAPS = ("", "NaN", "NA", "N/A", "#N/A", "#NV", "NULL", "None", "NaT", "-", "--")
COMMENT = r"[ \t]*(?:%|!|//|#(?!N/?[AV]\b|[A-Z/0]+[!?]))"
"""The start of a line. A spreadsheet's #N/A or #DIV/0! is a lost value, and no comment."""

_SEPARATORS = ";\t|," + SPACES
_NUMBER = r"[-+−]?(?=[.,]?\d)(\d{1,3}([.,'’\s]\d{3})+|\d*)(\.\d*|,\d+)?([eEdD]?[-+−]\d+|[eEdD]\d+)?"
_DAY = r"\d{1,4}[-/.]\w{1,9}[-/.]\d{1,4}"
_TIME = r"\d\d?:\d\d[\d:.]*( ?[AaPp][Mm])?( ?(Z|UTC|[-+][\d:]+))?"
_VALUE = re.compile(rf"{_NUMBER}|{_DAY}([ T]+{_TIME})?|{_TIME}|#[A-Z/0]+[!?]")
_GAPS = {gap.lower() for gap in GAPS}
_HEAD = 300
"""The lines that are looked at, not counting empty ones."""

Line = tuple[int, str]


class TableLayout(NamedTuple):
    """How a table's text is laid out."""

    labels: list[str]
    separator: str
    rows: dict[int, list[str]]
    """The cells of its first rows of data, by their lines."""
    header: str = ""
    """The line that holds the labels, if there is one."""

    @property
    def first_line(self) -> int:
        """The number of the line on which the data begin."""
        return min(self.rows)


class Head:
    """The first lines of a text, in which titles, comments and units may stand above a table."""

    def __init__(
        self, text: str, place: object, separator: str | None = None, codes: Collection[str] = ()
    ) -> None:
        """`separator` is the only one to try, if it is given. `codes` are more words for a gap."""
        self._codes = codes
        self._place = place
        self._lines = list(islice(_filled_lines(text), _HEAD))
        self._separators = sorted(separator or _SEPARATORS, key=self._likelihood, reverse=True)

    @property
    def has_rows(self) -> bool:
        """Whether it holds any row of data."""
        return any(map(self._rows, self._separators))

    def below_header(self, known_names: Callable[[list[str]], int]) -> TableLayout | None:
        """The table under the line with the most known names; None if no line has one."""
        headers = []
        for number, line in self._lines:
            for own in dict.fromkeys([*self._separators, *_SEPARATORS]):
                labels = _labels(line, own)
                if count := known_names(labels):
                    headers.append((number, line, own, labels, count))
        for separator in self._separators if headers else ():
            rows = self._rows(separator)
            fitting: dict[tuple[int, int, int], TableLayout] = {}
            for number, line, own, labels, count in headers:
                below = {other: cells for other, cells in rows.items() if other > number}
                if below and _fits(labels, list(below.values())[:20], own == separator):
                    # A title may hold such names too, so the line nearest to the data wins.
                    rank = min(below), -count, -number
                    between = [text for other, text in self._lines if number < other < min(below)]
                    with_units = _with_units(labels, between, separator)
                    fitting.setdefault(rank, TableLayout(with_units, separator, below, line))
            if fitting:
                return fitting[min(fitting)]
        if not headers:
            return None
        self._require_rows()
        number, line, *_ = headers[-1]
        raise InputError(
            f"{self._place}:{number}: the header '{shortened(line)}' does not match the columns "
            "below it; give each column one word, with any unit in brackets, or name them all "
            "with the key columns"
        )

    def without_header(self) -> TableLayout:
        """The table from its first row of data. Its labels are those of the line above that."""
        self._require_rows()
        separator = next(filter(self._rows, self._separators))
        rows = self._rows(separator, with_gaps=True)
        usual = rows[max(self._rows(separator))]
        first = next(number for number, cells in rows.items() if not _is_title(cells, usual))
        above = [line for number, line in self._lines if number < first]
        labels = _labels(above[-1], separator) if above else []
        return TableLayout(labels, separator, {n: cells for n, cells in rows.items() if n >= first})

    def _require_rows(self) -> None:
        if not self.has_rows:
            raise InputError(
                f"{self._place} has no rows of numbers in two or more columns; if they have an "
                "unusual separator, give the key separator"
            )

    def _rows(self, separator: str, with_gaps: bool = False) -> dict[int, list[str]]:
        """The lines with a number or a date. Even a damaged row is one, so that it is seen."""
        rows = {}
        for number, line in self._lines:
            cells = ["NaN" if cell in self._codes else cell for cell in cells_of(line, separator)]
            is_lost = with_gaps and all(map(is_gap, cells))
            has_value = any(map(is_value, cells))
            if len(cells) > 1 and (has_value or is_lost) and not re.match(COMMENT, line):
                rows[number] = cells
        return rows

    def _likelihood(self, separator: str) -> int:
        """How many characters the separator turns into numbers and dates."""
        lines = (line for _, line in self._lines[-30:] if separator in line.strip(" "))
        cells = (cell.strip() for line in lines for cell in _split(line, separator))
        return sum(len(cell) for cell in cells if is_value(cell))


def cells_of(line: str, separator: str) -> list[str]:
    """The cells of one line, without quotes and blanks."""
    if separator == SPACES:
        line = " ".join(line.split())
    return [cell.strip() for cell in _split(line, separator)]


def is_number(cell: str) -> bool:
    """Whether a cell looks like a number, in any notation."""
    return bool(re.fullmatch(_NUMBER, cell))


def is_value(cell: str) -> bool:
    """Whether a cell looks like a number, a date or a time of day."""
    return bool(_VALUE.fullmatch(cell))


def is_gap(cell: str) -> bool:
    """Whether a cell says that its value is missing."""
    return cell.lower() in _GAPS


def span_of(cells: list[str]) -> range:
    """The columns from the first cell that is not empty to the last."""
    filled = [column for column, cell in enumerate(cells) if cell]
    return range(filled[0], filled[-1] + 1) if filled else range(0)


def _split(line: str, separator: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return [line]


def _filled_lines(text: str) -> Iterator[Line]:
    lines = enumerate((found[1] for found in re.finditer(r"([^\n]*)\n?", text)), start=1)
    return ((number, line) for number, line in lines if line.strip(_SEPARATORS + '"'))


def _labels(line: str, separator: str) -> list[str]:
    """A unit stays with its name, whatever it holds."""
    line = re.sub(r'^(\s*"?)[#%!/]+', r"\1", line)
    return cells_of(UNIT.sub(lambda unit: unit[0].replace(separator, ""), line), separator)


def _with_units(labels: list[str], lines: list[str], separator: str) -> list[str]:
    """With those of a row of units that stands first below the header."""
    units = _labels(lines[0], separator) if lines else []
    if len(units) != len(labels) or re.match(COMMENT, lines[0]):
        return labels
    pairs = zip(labels, (unit.strip("()[]") for unit in units), strict=True)
    return [
        f"{label} [{unit}]" if label and unit and not UNIT.search(label) else label
        for label, unit in pairs
    ]


def _fits(labels: list[str], rows: list[list[str]], has_same_separator: bool) -> bool:
    """A header with another separator than the rows' is believed only above plain values."""
    width = span_of(labels).stop
    widths = [span_of(row).stop for row in rows]
    if has_same_separator:
        return max(map(len, rows)) >= width and min(widths) <= len(labels)
    return widths[0] == width and all(map(is_value, rows[0][:width]))


def _is_title(cells: list[str], usual: list[str]) -> bool:
    """Whether it mostly has words where a row has values. A row with one word is damaged data."""
    pairs = zip(cells, usual, strict=False)
    words = [not is_value(cell) for cell, other in pairs if is_value(other) and not is_gap(cell)]
    return 2 * sum(words) + any(words[:1]) > len(words)
