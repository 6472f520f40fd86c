"""Readings from a bare matrix, whose rows and columns are evenly spaced."""

import math
import re
from pathlib import Path

import numpy as np

from nlclaw.errors import InputError
from nlclaw.problem.files.dialect import COMMENT, SPACES, Head, cells_of, span_of
from nlclaw.problem.files.readings import Readings
from nlclaw.problem.files.request import Request
from nlclaw.problem.files.sheets import sheet_of_text, table_text
from nlclaw.problem.files.tabular import Rows
from nlclaw.support.arrays import Array, along

_KEYS = ("matrix", "time", "interpolate", "missing", "separator", "decimal", "thousands", "sheet")


def read_matrix(path: Path, request: Request) -> Rows:
    """A row or a column of empty cells keeps its place, as a gap. A blank line is nothing."""
    options = request.options
    request.refuse_other_keys("a matrix", *_KEYS)
    ends = {name.replace("time", "t"): own for name, own in (options.matrix or {}).items()}
    names = (*request.axes, "t")[:2]
    if ends.keys() != {*names} or len(request.axes) > 2:
        raise InputError("a matrix has two coordinates: x and t on a line, or x and y in a plane")
    values, margins = _cells(path, request)
    coordinates = {}
    for axis, (name, own) in enumerate(ends.items()):
        first, last = map(request.number, own)
        count = values.shape[axis]
        if first == last or count < 2:
            raise InputError(f"the matrix needs two or more different values of {name}")
        spacings = (abs(last - first) / (total - 1) for total in (count, count + margins[axis]))
        if tuple(map(_is_round, spacings)) == (False, True):
            raise InputError(
                f"{path} begins or ends with an empty {('row', 'column')[axis]}, which may be a "
                f"lost value of {name}; write NaN into its cells, or else delete it"
            )
        coordinates[name] = along(np.linspace(first, last, count), axis, 2)
    return Rows(Readings({n: coordinates[n] for n in names}, request.without_codes(values)))


def _cells(path: Path, request: Request) -> tuple[Array, tuple[int, int]]:
    """The numbers; and how many rows and columns of empty cells lie around them."""
    options = request.options
    text = table_text(path, options)
    layout = Head(text, path, options.separator, options.missing or ()).without_header()
    width = max(map(len, layout.rows.values()))
    sheet = sheet_of_text(text, path, layout._replace(labels=[""] * width), options)
    values = np.stack([sheet.values(column) for column in range(width)], axis=1)
    blanks = " \t" if layout.separator == SPACES else " "
    spans = {
        number: span_of(cells_of(line, layout.separator))
        for number, line in enumerate(text.split("\n"), start=1)
        if line.strip(blanks) and not re.match(COMMENT, line)
    }
    written = [number for number, span in spans.items() if span and number >= layout.first_line]
    rows = [number for number in spans if written[0] <= number <= written[-1]]
    left = min(spans[number].start for number in written)
    right = max(spans[number].stop for number in written)
    empty_rows = sum(not (span or written[0] < n < written[-1]) for n, span in spans.items())
    inside = values[sheet.frame.index.isin(rows), left:right]
    return inside, (empty_rows, width - (right - left))


def _is_round(spacing: float) -> bool:
    return math.isclose(spacing, float(f"{spacing:.3g}"), rel_tol=1e-9)
