"""The convergence table for pdflatex. It needs only the package booktabs."""

import re
import unicodedata

import pandas as pd

from nlclaw.output.captions import table_caption
from nlclaw.output.tables import Column, shown_columns
from nlclaw.problem.experiment import Experiment

_REPLACEMENTS = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    **{character: f"{{{character}}}" for character in "[]*-`'"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': "{''}",
    "–": "--",
    "—": "---",
    "‘": "`",
    "’": "'",
    "“": "``",
    "”": "''",
    "…": r"\dots{}",
    **{
        letter: f"\\{command}{{}}"
        for letter, command in zip("ßøØæÆœŒłŁ", "ss o O ae AE oe OE l L".split(), strict=True)  # noqa: SIM905
    },
    **{
        sign: f"${command}$"
        for sign, command in {
            "−": "-",
            "×": r"\times",
            "·": r"\cdot",
            "±": r"\pm",
            "≤": r"\le",
            "≥": r"\ge",
            "≠": r"\ne",
            "≈": r"\approx",
            "→": r"\to",
            "∞": r"\infty",
            "∂": r"\partial",
            "°": r"^\circ",
        }.items()
    },
}
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327",
        "`'^~=u.\"rHvc",
        strict=True,
    )
)
_GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ"
_HEADINGS = {"dx": r"$\Delta x$"}
_ROWS_PER_PAGE = 36


def escape(text: str) -> str:
    """Text that prints as itself. What the basic fonts lack prints as its code point."""
    escaped = "".join(map(_escape_character, unicodedata.normalize("NFC", text)))
    # A lone hyphen needs no braces; two in a row would become a dash.
    return re.sub(r"(?<![-}])\{-\}(?![-{])", "-", escaped)


def _escape_character(character: str) -> str:
    if character in _REPLACEMENTS:
        return _REPLACEMENTS[character]
    if character.isascii():
        return character if character.isprintable() else " "
    base, *marks = list(unicodedata.normalize("NFKD", character))
    kind = unicodedata.decomposition(character).split(" ")[0]
    if script := {"<super>": "^", "<sub>": "_"}.get(kind):
        return f"${script}{{\\mbox{{\\scriptsize {_escape_character(base)}}}}}$"
    if base in _GREEK and not marks:
        name = unicodedata.name(base).split()[-1].lower().replace("lamda", "lambda")
        return f"$\\{name.capitalize() if base.isupper() else name}$"
    if base.isascii() and base.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{base}}}"
    return f"{{[}}U+{ord(character):04X}{{]}}"


def latex_table(experiment: Experiment, table: pd.DataFrame) -> str:
    """One float, or several if a sweep's rows would not fit a page."""
    columns = [column for column in shown_columns(table) if column.name != "level"]
    if any(column.is_text for column in columns):
        columns = [column for column in columns if not column.name.startswith("error_")]
    heading = " & ".join(_HEADINGS.get(column.name) or escape(column.heading) for column in columns)
    rows = [" & ".join(row) + r" \\" for row in zip(*map(_cells, columns), strict=True)]
    alignment = "".join("l" if column.is_text else "r" for column in columns)
    size = r"\scriptsize" if len(columns) > 7 else r"\footnotesize"
    lines = [r"% Needs \usepackage{booktabs}."]
    for first in range(0, max(1, len(rows)), _ROWS_PER_PAGE):
        caption = f"{experiment.title}, continued." if first else table_caption(experiment)
        lines += [
            r"\begin{table}[htbp]",
            r"\centering",
            rf"\caption{{{escape(caption)}}}",
            r"\smallskip" + (rf"{size}\setlength{{\tabcolsep}}{{3pt}}" if len(columns) > 5 else ""),
            rf"\begin{{tabular}}{{{alignment}}}",
            r"\toprule",
            heading + r" \\",
            r"\midrule",
            *rows[first : first + _ROWS_PER_PAGE],
            r"\bottomrule",
            r"\end{tabular}",
            r"\end{table}",
        ]
    return "\n".join(lines) + "\n"


def _cells(column: Column) -> list[str]:
    if column.is_text:
        return list(map(escape, column.cells))
    powers = (
        re.sub(r"e([-+]\d+)", lambda m: rf"\times 10^{{{int(m[1])}}}", c) for c in column.cells
    )
    return [f"${cell}$" if cell else "" for cell in powers]
