"""The look that all figures share, and how they are saved."""

import re
import textwrap
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import matplotlib as mpl
import matplotlib.style
from matplotlib.figure import Figure

from nlclaw.arrays import Array
from nlclaw.files import replacing
from nlclaw.output.names import letter, symbol_and_index

TEXT_WIDTH = 6.5
"""Inches."""
COLOUR_MAP = "viridis"

_SETTINGS = {
    "font.family": ["STIXGeneral", "DejaVu Sans"],
    "mathtext.fontset": "stix",
    "font.size": 10,
    "axes.titlesize": 10,
    "axes.linewidth": 0.6,
    "lines.linewidth": 1.1,
    "lines.markersize": 4,
    "legend.frameon": False,
    "legend.fontsize": 9,
    "savefig.dpi": 220,
    # Journals refuse Type 3 fonts.
    "pdf.fonttype": 42,
}


def literal(text: str) -> str:
    """Text that matplotlib shows as it is, and never takes for mathematics."""
    return text.replace("$", r"\$")


def typeset(name: str) -> str:
    """A single letter, with any subscript, as mathematics; a word as it is."""
    symbol, index = map(letter, symbol_and_index(name))
    if not re.fullmatch("[A-Za-zΑ-Ωα-ω] [A-Za-z0-9α-ω]*", f"{symbol} {index}"):
        return literal(name)
    return f"${symbol}_{{{index}}}$" if index else f"${symbol}$"


@contextmanager
def new_figure(title: str, width: float, height: float) -> Iterator[Figure]:
    """A figure whose look does not depend on the user's matplotlib settings."""
    with mpl.style.context(["default", _SETTINGS]):
        lines = textwrap.wrap(title, int(15 * width), max_lines=4, placeholder=" …")
        figure = Figure(figsize=(width, height + 0.18 * len(lines)), layout="constrained")
        figure.suptitle(literal("\n".join(lines)), fontsize=10)
        yield figure


@contextmanager
def drawing(paths: Iterable[Path], title: str, width: float, height: float) -> Iterator[Figure]:
    """Saves the figure when the block ends, without a date, so that repeats are identical."""
    with new_figure(title, width, height) as figure:
        yield figure
        for path in paths:
            undated = {"CreationDate": None} if path.suffix == ".pdf" else None
            with replacing(path) as draft:
                figure.savefig(draft, format=path.suffix[1:], metadata=undated)
            # The layout is settled, and working it out again is most of the cost.
            figure.set_layout_engine("none")


def panels(figure: Figure, rows: int, columns: int, **sharing: bool | str) -> Array:
    return figure.subplots(rows, columns, squeeze=False, **sharing)  # type: ignore[call-overload]
