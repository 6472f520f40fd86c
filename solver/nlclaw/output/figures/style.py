"""The look that all figures share, and how they are saved."""

import io
import math
import textwrap
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, cast

import matplotlib as mpl
import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.transforms import Bbox

from nlclaw.errors import InputError
from nlclaw.output.names import mathtext_fault, split_at_dollars
from nlclaw.support.arrays import Array
from nlclaw.support.files import write_bytes

TEXT_WIDTH = 6.5
"""Inches."""
COLOUR_MAP = "viridis"
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7f3c8d", "#555555")
MARKERS = tuple("os^Dv<>P")
MOST_NAMED_CURVES = 10
"""More than these get a colour bar in place of a legend."""
_DASHES = ((), (5, 2), (1, 1.4), (6, 1.6, 1, 1.6), (10, 2), (2.5, 2.5), (5, 1.4, 1, 1.4, 1, 1.4))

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


Style = str | Path | dict[str, Any]

# Matplotlib's settings are global, and two threads would each restore what the other had set.
_settings_lock = threading.RLock()


@contextmanager
def _styled(styles: list[Style]) -> Iterator[None]:
    with _settings_lock, mpl.style.context(styles), np.errstate(under="ignore"):
        yield


def literal(text: str) -> str:
    """Text that matplotlib shows as it is, and never takes for mathematics."""
    return text.replace("$", r"\$")


def number(value: float, digits: int = 6) -> str:
    """For use within mathematics, where 1e-05 would be set as a letter and a difference."""
    mantissa, _, exponent = f"{value:.{digits}g}".partition("e")
    if not exponent:
        return mantissa
    power = f"10^{{{int(exponent)}}}"
    return power if mantissa == "1" else rf"{mantissa} \times {power}"


def prose(text: str, width: int = 1000, lines: int = 4) -> str:
    """With what Matplotlib can set of its mathematics, in lines that break only outside that."""
    parts = split_at_dollars(text)
    parts[::2] = map(literal, parts[::2])
    parts[1::2] = [_mathematics(part).replace(" ", "\0") for part in parts[1::2]]
    wrapped = textwrap.fill(
        "".join(parts),
        width,
        max_lines=lines,
        placeholder=" …",
        break_long_words=len(parts) == 1,
        break_on_hyphens=False,
    )
    return wrapped.replace("\0", " ")


def _mathematics(source: str) -> str:
    formula = f"${source}$"
    return literal(formula) if mathtext_fault(formula) else formula


class Picture(Figure):
    """A figure that keeps its look when it is saved, and shows itself in a notebook."""

    styles: list[Style]
    heading: Text | None = None
    """The experiment's title. A PDF leaves it out, since a paper's caption says the same."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        """As Matplotlib's, with the settings that it was drawn with."""
        with _styled(self.styles):
            super().savefig(*arguments, **options)

    def save(self, paths: Iterable[Path]) -> None:
        """Writes a file for each path, in the format of its suffix."""
        for path in paths:
            write_bytes(path, self.encoded(path.suffix))

    def encoded(self, suffix: str) -> bytes:
        """Without a date, so that repeats are identical."""
        options: dict[str, Any] = {"pil_kwargs": {"compress_level": 3}}
        with _styled(self.styles):
            self._settle_layout()
        if suffix == ".pdf":
            options = {"metadata": {"CreationDate": None}, "bbox_inches": self._below_heading()}
        if self.heading:
            self.heading.set_visible(suffix != ".pdf")
        self.savefig(file := io.BytesIO(), format=suffix[1:], **options)
        return file.getvalue()

    def _below_heading(self) -> Bbox | None:
        if not self.heading:
            return None
        self.heading.set_visible(True)
        top = self.heading.get_window_extent().y0 / self.dpi
        return Bbox.from_extents(0, 0, self.get_figwidth(), top)

    def _settle_layout(self) -> None:
        """Once for all formats. With any engine left, even an idle one, saving draws twice."""
        if engine := self.get_layout_engine():
            FigureCanvasAgg(self)
            if mpl.rcParams["savefig.dpi"] != "figure":
                self.set_dpi(mpl.rcParams["savefig.dpi"])
            engine.execute(self)
            with mpl.rc_context(
                {"figure.autolayout": False, "figure.constrained_layout.use": False}
            ):
                self.set_layout_engine(None)

    def _repr_png_(self) -> bytes:
        self.savefig(picture := io.BytesIO(), format="png", dpi=120)
        return picture.getvalue()


@contextmanager
def new_figure(
    title: str, width: float, height: float, style: str | Path | None = None
) -> Iterator[Picture]:
    """Its look depends on `style`, and not on the user's other matplotlib settings."""
    styles: list[Style] = ["default", _SETTINGS, style] if style else ["default", _SETTINGS]
    with _styled(styles):
        lines = prose(title, int(15 * width)).splitlines()
        figure = Picture(figsize=(width, height + 0.18 * len(lines)), layout="constrained")
        figure.styles = styles
        if lines:
            figure.heading = figure.suptitle("\n".join(lines), fontsize=10)
        yield figure


def line_style(index: int) -> dict[str, Any]:
    """Neighbours differ in their dashes too, so that they can be told apart in grey."""
    dashes = _DASHES[index % len(_DASHES)]
    return {"color": COLOURS[index % len(COLOURS)], "linestyle": (0, dashes) if dashes else "-"}


def panels(figure: Figure, rows: int, columns: int, **sharing: bool | str) -> Array:
    """A grid of axes, as an array with two indices."""
    # The last number on one axis would otherwise touch the first on the next.
    spaced = {"wspace": 0.07}
    return figure.subplots(rows, columns, squeeze=False, gridspec_kw=spaced, **sharing)  # type: ignore[call-overload]


def rows_and_columns(count: int, most_columns: int) -> tuple[int, int]:
    """For so many panels. Up to four leave no hole, and more the smallest."""
    widths = range(min(count, most_columns), 0 if count <= 4 else min(most_columns, 2) - 1, -1)
    columns = min(widths, key=lambda columns: -count % columns)
    return math.ceil(count / columns), columns


@contextmanager
def figure_or_axes(
    title: str, width: float, height: float, axes: Axes | None
) -> Iterator[tuple[Figure, Axes]]:
    """A new figure with one panel; or the user's own axes, whose look is left as it is."""
    if axes is None:
        with new_figure(title, width, height) as figure:
            yield figure, figure.subplots()
    elif isinstance(axes, Axes):
        yield cast(Figure, axes.figure.figure), axes
    else:
        raise InputError(f"ax must be one of Matplotlib's axes, not {type(axes).__name__}")
