"""The tables of errors for pdflatex. They need only the package booktabs."""

import itertools
import re
from collections.abc import Sequence

import pandas as pd

from nlclaw.analysis.convergence.table import FAILURE
from nlclaw.output.captions import table_caption, table_note
from nlclaw.output.latex_text import escape, prose
from nlclaw.output.mathml import plain_prose
from nlclaw.output.tables import Column, shown_columns
from nlclaw.problem.experiment import Experiment
from nlclaw.problem.sections.sweeps import CASE

_PREAMBLE = r"% Needs \usepackage{booktabs}."
_LINES_PER_PAGE = 36
# In points, with \scriptsize: the article class's text, a character, and the gap between columns.
_TEXT_WIDTH = 340
_CHARACTER = 4.1
_GAP = 6
_NARROWEST_TEXT = 40


def latex_table(experiment: Experiment, table: pd.DataFrame, label: str, remark: str = "") -> str:
    """One float, or several if its rows would not fit a page, or its columns the text."""
    lines = [_PREAMBLE]
    name = re.sub(r"[^A-Za-z0-9:./-]+", "-", label)
    heading = rf"\caption{{{prose(table_caption(experiment))}}}\label{{tab:{name}}}"
    note = f"{table_note(experiment)} {remark}".strip()
    for group in _groups(_columns(experiment, table)):
        widths = _text_widths(group)
        heights = [
            max((_lines(c, row, widths) for c in group), default=1) for row in range(len(table))
        ]
        pages = pd.Series(heights, dtype=int).cumsum().sub(1) // _LINES_PER_PAGE
        for rows in [list(page.index) for _, page in pages.groupby(pages)] or [[]]:
            lines += _float(heading, _tabular(group, widths, rows), note, group)
            heading = rf"\caption{{{prose(experiment.title)}, continued.}}"
    return "\n".join(lines) + "\n"


def bare_tabular(experiment: Experiment, table: pd.DataFrame) -> str:
    """All of it in one piece, for a float of one's own."""
    return f"{_PREAMBLE}\n{_tabular(_columns(experiment, table), {}, range(len(table)))}\n"


def _columns(experiment: Experiment, table: pd.DataFrame) -> list[Column]:
    columns = [own for own in shown_columns(table, experiment.study) if own.name != "level"]
    is_sweep = any(column.is_swept for column in columns)
    return [column for column in columns if not (is_sweep and column.name.startswith("error_"))]


def _float(heading: str, tabular: str, note: str, columns: list[Column]) -> list[str]:
    natural = sum(map(_width, columns))
    size = r"\scriptsize" if natural > 0.85 * _TEXT_WIDTH else r"\footnotesize"
    is_tight = len(columns) > 5 or natural > 0.6 * _TEXT_WIDTH
    return [
        r"\begin{table}[htbp]",
        r"\centering",
        heading,
        rf"\smallskip{size}\setlength{{\tabcolsep}}{{3pt}}" if is_tight else r"\smallskip",
        tabular,
        *([rf"\par\smallskip{{\footnotesize {prose(note)}\par}}"] if note else []),
        r"\end{table}",
    ]


def _tabular(columns: list[Column], widths: dict[str, float], rows: Sequence[int]) -> str:
    """In a comparison, each case spans its own columns."""
    cells = [[_cell(column, column.cells[row], widths) for column in columns] for row in rows]
    headings = [
        _cell(column, column.heading, widths)
        if column.name in widths and "$" not in column.heading
        else prose(column.heading)
        for column in columns
    ]
    cases, rules = _spans(columns)
    levels = pd.MultiIndex.from_arrays([cases, headings]) if rules else pd.Index(headings)
    laid_out = (
        pd.DataFrame(cells, columns=levels)
        .style.hide(axis="index")
        .to_latex(
            column_format="".join("l" if column.is_text else "r" for column in columns),
            hrules=True,
            multicol_align="c",
        )
    )
    # pandas draws no rules between two rows of headings.
    return laid_out.strip().replace("\\\\\n", f"\\\\\n{rules}\n", 1 if rules else 0)


def _cell(column: Column, text: str, widths: dict[str, float]) -> str:
    if column.name in widths:
        pieces = re.findall(r"\w{1,8}\W*|\W+", text)
        breakable = (
            prose(text) if column.name == CASE else r"\hspace{0pt}".join(map(escape, pieces))
        )
        return rf"\parbox[t]{{{widths[column.name]:.0f}pt}}{{\raggedright {breakable}\strut}}"
    if column.is_text:
        return prose(text) if column.name == CASE else escape(text)
    power = re.sub(r"e([-+]\d+)", lambda m: rf"\times 10^{{{int(m[1])}}}", text)
    return f"${power}$" if text else ""


def _spans(columns: list[Column]) -> tuple[list[str], str]:
    """The case above each column, and the rules below those."""
    cases: list[str] = []
    rules = ""
    for group, members in itertools.groupby(columns, lambda column: column.group):
        widths = list(map(_width, members))
        text = prose(group)
        if _CHARACTER * len(plain_prose(group)) > sum(widths):
            text = rf"\parbox[b]{{{sum(widths) - _GAP:.0f}pt}}{{\centering {text}\strut}}"
        if group:
            rules += rf"\cmidrule(lr){{{len(cases) + 1}-{len(cases) + len(widths)}}}"
        cases += [text] * len(widths)
    return cases, rules


def _width(column: Column) -> float:
    # A power of ten is set wider than its e and exponent.
    lengths = (len(cell) + 3.5 * (not column.is_text and "e" in cell) for cell in column.cells)
    return _GAP + _CHARACTER * max([len(plain_prose(column.heading)), *lengths])


def _groups(columns: list[Column]) -> list[list[Column]]:
    """The columns that name a row, each time with as many of the others as fit beside them."""
    naming = [c for c in columns if c.is_swept or c.name == "dx"]
    groups = [list(naming)]
    others = (column for column in columns if column not in naming)
    # The columns of one scheme in a comparison stay together.
    for _, members in itertools.groupby(others, lambda column: column.group or column.name):
        added = list(members)
        least = (
            min(_width(c), _NARROWEST_TEXT * (1 + (c.name == FAILURE)) + _GAP)
            if c.is_text
            else _width(c)
            for c in (*groups[-1], *added)
        )
        if sum(least) > _TEXT_WIDTH and len(groups[-1]) > len(naming):
            groups.append(list(naming))
        groups[-1] += added
    return groups


def _text_widths(columns: list[Column]) -> dict[str, float]:
    """For the columns of text that must be broken into lines."""
    texts = sorted((column for column in columns if column.is_text), key=_width)
    room = _TEXT_WIDTH - sum(_width(c) for c in columns if not c.is_text)
    widths = {}
    for index, column in enumerate(texts):
        share = room / (len(texts) - index)
        if _width(column) > share:
            widths[column.name] = max(share - _GAP, 10)
        room -= min(share, _width(column))
    return widths


def _lines(column: Column, row: int, widths: dict[str, float]) -> int:
    return 1 + int(1.2 * _CHARACTER * len(column.cells[row]) / widths.get(column.name, 1e9))
