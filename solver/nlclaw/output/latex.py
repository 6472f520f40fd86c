"""The convergence table for pdflatex. It needs only the package booktabs."""

import itertools
import re
import unicodedata

import pandas as pd
from pylatexenc.latexencode import unicode_to_latex

from nlclaw.analysis.convergence.table import FAILURE
from nlclaw.output.captions import table_caption, table_note
from nlclaw.output.tables import Column, shown_columns
from nlclaw.problem.experiment import Experiment

# What the library leaves as it is, though it could join its neighbours or start an argument.
_GUARDED = {
    **{character: f"{{{character}}}" for character in "[]*-`'"},
    '"': "{''}",
    "|": r"\textbar{}",
}
# The library knows far more, but much of that needs a package or another font encoding.
_IN_THE_BASIC_FONTS = re.compile("[ -~ßøØæÆœŒłŁ–—‘’“”…−×·±≤≥≠≈→∞∂°§α-ξπ-ωΓΔΘΛΞΠΣΥΦΨΩ]")
_ACCENTED = re.compile("[A-Za-z][\u0300-\u0304\u0306-\u0308\u030a-\u030c\u0327]")
_HEADINGS = {"dx": r"$\Delta x$"}
_LINES_PER_PAGE = 36
# In points, with \scriptsize: the article class's text, a character, and the gap between columns.
_TEXT_WIDTH = 340
_CHARACTER = 4.1
_GAP = 6
_NARROWEST_TEXT = 40


def escape(text: str) -> str:
    """Text that prints as itself. What the basic fonts lack prints as its code point."""
    escaped = "".join(map(_escape_character, unicodedata.normalize("NFC", text)))
    # A lone hyphen needs no braces; two in a row would become a dash.
    return re.sub(r"(?<![-}])\{-\}(?![-{])", "-", escaped)


def _escape_character(character: str) -> str:
    plain = unicodedata.normalize("NFKD", character)
    kind = unicodedata.decomposition(character)
    if script := {"<super>": "^", "<sub>": "_"}.get(kind.split(" ")[0]):
        return f"${script}{{\\mbox{{\\scriptsize {_escape_character(plain[0])}}}}}$"
    if character.isspace() or not character.isprintable():
        return " "
    known = next(
        filter(_IN_THE_BASIC_FONTS.fullmatch, (character, plain)),
        character if _ACCENTED.fullmatch(plain) else "",
    )
    latex = known and (_GUARDED.get(known) or unicode_to_latex(known, unknown_char_warning=False))
    return latex if latex and latex.isascii() else f"{{[}}U+{ord(character):04X}{{]}}"


def latex_table(experiment: Experiment, table: pd.DataFrame) -> str:
    """One float, or several if its rows would not fit a page, or its columns the text."""
    columns = [column for column in shown_columns(table) if column.name != "level"]
    if any(column.is_text for column in columns):
        columns = [column for column in columns if not column.name.startswith("error_")]
    lines = [r"% Needs \usepackage{booktabs}."]
    caption = table_caption(experiment)
    note = table_note(experiment)
    for group in _groups(columns):
        widths = _text_widths(group)
        heights = [
            max((_lines(c, row, widths) for c in group), default=1) for row in range(len(table))
        ]
        pages = pd.Series(heights, dtype=int).cumsum().sub(1) // _LINES_PER_PAGE
        for rows in [list(page.index) for _, page in pages.groupby(pages)] or [[]]:
            lines += _float(caption, note, group, widths, rows)
            caption = f"{experiment.title}, continued."
    return "\n".join(lines) + "\n"


def _float(
    caption: str, note: str, columns: list[Column], widths: dict[str, float], rows: list[int]
) -> list[str]:
    def cell(column: Column, text: str) -> str:
        if column.name in widths:
            breakable = r"\hspace{0pt}".join(map(escape, re.findall(r"\w{1,8}\W*|\W+", text)))
            return rf"\parbox[t]{{{widths[column.name]:.0f}pt}}{{\raggedright {breakable}\strut}}"
        if column.is_text or text == column.heading:
            return _HEADINGS.get(text) or escape(text)
        power = re.sub(r"e([-+]\d+)", lambda m: rf"\times 10^{{{int(m[1])}}}", text)
        return f"${power}$" if text else ""

    natural = sum(map(_width, columns))
    size = r"\scriptsize" if natural > 0.85 * _TEXT_WIDTH else r"\footnotesize"
    is_tight = len(columns) > 5 or natural > 0.6 * _TEXT_WIDTH
    return [
        r"\begin{table}[htbp]",
        r"\centering",
        rf"\caption{{{escape(caption)}}}",
        rf"\smallskip{size}\setlength{{\tabcolsep}}{{3pt}}" if is_tight else r"\smallskip",
        rf"\begin{{tabular}}{{{''.join('l' if column.is_text else 'r' for column in columns)}}}",
        r"\toprule",
        *_group_headings(columns),
        " & ".join(cell(column, column.heading) for column in columns) + r" \\",
        r"\midrule",
        *(
            " & ".join(cell(column, column.cells[row]) for column in columns) + r" \\"
            for row in rows
        ),
        r"\bottomrule",
        r"\end{tabular}",
        *([rf"\par\smallskip{{\footnotesize {escape(note)}\par}}"] if note else []),
        r"\end{table}",
    ]


def _group_headings(columns: list[Column]) -> list[str]:
    """In a comparison, each value of the swept key spans its own columns."""
    if not any(column.group for column in columns):
        return []
    headings = []
    rules = []
    first = 1
    for group, members in itertools.groupby(columns, lambda column: column.group):
        widths = list(map(_width, members))
        text = escape(group.strip("{}"))
        if _CHARACTER * len(group) > sum(widths):
            text = rf"\parbox[b]{{{sum(widths) - _GAP:.0f}pt}}{{\centering {text}\strut}}"
        headings.append(rf"\multicolumn{{{len(widths)}}}{{c}}{{{text}}}")
        if group:
            rules.append(rf"\cmidrule(lr){{{first}-{first + len(widths) - 1}}}")
        first += len(widths)
    return [" & ".join(headings) + r" \\", "".join(rules)]


def _width(column: Column) -> float:
    # A power of ten is set wider than its e and exponent.
    lengths = (len(cell) + 3.5 * (not column.is_text and "e" in cell) for cell in column.cells)
    return _GAP + _CHARACTER * max([len(column.heading), *lengths])


def _groups(columns: list[Column]) -> list[list[Column]]:
    """The columns that name a row, each time with as many of the others as fit beside them."""
    naming = [c for c in columns if (c.is_text and c.name != FAILURE) or c.name == "dx"]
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
