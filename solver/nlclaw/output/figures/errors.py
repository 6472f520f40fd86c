"""Errors on logarithmic axes, for one study or for a sweep."""

import itertools
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, NullFormatter

from nlclaw.analysis.convergence.table import ABSCISSA_RATE, MESH_ERROR, swept_keys
from nlclaw.output.figures.colour_bars import colour_bar
from nlclaw.output.figures.drawing import Curve, draw_curve
from nlclaw.output.figures.style import (
    COLOURS,
    MARKERS,
    MOST_NAMED_CURVES,
    TEXT_WIDTH,
    figure_or_axes,
    line_style,
    number,
    prose,
)
from nlclaw.output.names import setting_as_prose, typeset

_STYLES = {
    "color": COLOURS,
    "linestyle": ("-", "--", ":", "-."),
    "marker": MARKERS,
    "fillstyle": ("full", "none"),
}
_NORMS = {
    "error": "$L^1$",
    "l2_error": "$L^2$",
    "max_error": r"$L^\infty$",
    "wasserstein_error": "$W_1$",
}
_SLOPES_IN_A_KEY = tuple(map(Fraction, ("1/4", "1/3", "1/2", "2/3", "1", "3/2", "2", "3", "4")))
_SLOPES = {1: ("1/3", "1/2", "1"), 2: ("1", "2"), 3: ("1", "2", "3"), 5: ("1", "3", "5")}


def error_label(column: str) -> str:
    """The label of an axis for a column of errors."""
    if column == MESH_ERROR:
        return "mesh error"
    return f"{_NORMS[column]} error" if column in _NORMS else f"error of {typeset(column[6:])}"


def draw_errors(
    title: str,
    table: pd.DataFrame,
    order: int,
    abscissa: str | None,
    into: Axes | None = None,
) -> Any:
    """A new picture; or, if it is drawn `into` the user's axes, their figure."""
    is_sweep = bool(swept_keys(table))
    size = (TEXT_WIDTH, 3.8) if is_sweep else (0.7 * TEXT_WIDTH, 3.3)
    with figure_or_axes(title, *size, into) as (figure, axes):
        if is_sweep:
            _sweep(axes, table, abscissa)
        else:
            _study(axes, table, order)
            if axes.lines and into:
                axes.legend()
            elif axes.lines:
                figure.legend(loc="outside lower center", ncols=4)
    return figure


def _study(axes: Axes, table: pd.DataFrame, order: int) -> None:
    spacings = distinct_spacings(table)
    norms = [column for column in _NORMS if column in table]
    for column, colour, marker in zip(norms, COLOURS, MARKERS, strict=False):
        label = _NORMS[column] if len(norms) > 1 else "computed"
        _plot(axes, spacings, table[column], color=colour, marker=marker, label=label)
    _guides(axes, spacings, table[norms].min(axis=1), list(map(Fraction, _SLOPES[order])))
    _printed(axes, spacings, table)
    finish_logarithmic(axes, r"$\Delta x$", "error" if len(norms) > 1 else error_label("error"))


def _sweep(axes: Axes, table: pd.DataFrame, abscissa: str | None) -> None:
    """A line for each case over Δx; or, with an abscissa, for each level over that key."""
    keys = swept_keys(table)
    along = abscissa or ""
    curves: dict[tuple[tuple[str, str], ...], list[tuple[float, float]]] = {}
    cases = [rows for _, rows in table.dropna(subset="error").groupby(keys, sort=False)]
    for rows in cases:
        settings = tuple((key, _as_text(rows[key].iloc[0])) for key in keys if key != along)
        for spacing, error in zip(distinct_spacings(rows), rows["error"], strict=True):
            if along:
                curve = curves.setdefault((*settings, ("mesh.dx", f"{spacing:.6g}")), [])
                curve.append((rows[along].iloc[0], error))
            else:
                curves.setdefault(settings, []).append((spacing, error))
    styles, handles = _styles_by_setting(list(curves))
    if len(handles) > 1.5 * MOST_NAMED_CURVES:
        styles = _with_colour_bar(axes, list(curves))
        handles = []
    for points, style in zip(curves.values(), styles, strict=True):
        _plot(axes, *np.array(sorted(points)).T, **style)
    if along:
        _slope_in_a_key(axes, table, along)
    else:
        printed = [_printed(axes, distinct_spacings(rows), rows) for rows in cases]
        handles += next(filter(None, printed), [])
    label = typeset(along) if along else r"$\Delta x$"
    finish_logarithmic(axes, label, error_label("error"))
    if handles:
        axes.legend(handles=handles, loc="center left", bbox_to_anchor=(1, 0.5), handlelength=2.6)


def _as_text(value: object) -> str:
    return value if isinstance(value, str) else f"{value:.6g}"


def _slope_in_a_key(axes: Axes, table: pd.DataFrame, key: str) -> None:
    """The simple fraction that is nearest to the finest level's rates, drawn below the errors."""
    solved = table[(table["error"] > 0) & (table[key] > 0)]
    rates = solved[ABSCISSA_RATE][solved["level"] == solved["level"].max()].dropna()
    if rates.empty:
        return
    rate = float(rates.median())
    slope = min(_SLOPES_IN_A_KEY, key=lambda own: abs(own - abs(rate))) * (1 if rate > 0 else -1)
    ends = np.array([solved[key].min(), solved[key].max()])
    heights = 0.7 * (solved["error"] / solved[key] ** float(slope)).min() * ends ** float(slope)
    axes.plot(ends, heights, color="0.55", linewidth=0.7, linestyle="--", zorder=1)
    middle = np.sqrt([ends.prod(), heights.prod()])
    side = "left" if slope > 0 else "right"
    text = f" slope {slope} ".replace("-", "−")
    axes.annotate(text, tuple(middle), ha=side, va="top", color="0.35", fontsize=8)


def _with_colour_bar(axes: Axes, curves: list[tuple[tuple[str, str], ...]]) -> list[dict[str, Any]]:
    """Colours for more curves than a legend can name."""
    labels = [prose(", ".join(itertools.starmap(setting_as_prose, curve))) for curve in curves]
    return [{"color": colour} for colour in colour_bar(axes, labels)]


def _styles_by_setting(
    curves: list[tuple[tuple[str, str], ...]],
) -> tuple[list[dict[str, Any]], list[Line2D]]:
    """Of several keys, each varies one property, so the legend lists values, not combinations."""
    values = [list(dict.fromkeys(column)) for column in zip(*curves, strict=True)]
    plain: dict[str, Any] = {"color": "black", "marker": "o"}
    if len(values) == 1 or any(
        len(v) > len(s) for v, s in itertools.zip_longest(values, _STYLES.values(), fillvalue=())
    ):
        styles = [line_style(k) | {"marker": MARKERS[k % len(MARKERS)]} for k in range(len(curves))]
        return styles, [_handle(curve, style) for curve, style in zip(curves, styles, strict=True)]
    look = {
        setting: {name: options[index]}
        for settings, (name, options) in zip(values, _STYLES.items(), strict=False)
        for index, setting in enumerate(settings)
    }
    styles = [
        plain | {k: v for setting in curve for k, v in look[setting].items()} for curve in curves
    ]
    is_marker = {"marker", "fillstyle"}.intersection
    handles = [
        _handle(
            [setting], plain | ({"linestyle": ""} if is_marker(style) else {"marker": ""}) | style
        )
        for setting, style in look.items()
    ]
    return styles, handles


def _handle(settings: Sequence[tuple[str, str]], style: dict[str, Any]) -> Line2D:
    label = ", ".join(itertools.starmap(setting_as_prose, settings))
    return Line2D([], [], label=prose(label, 34, 3), **style)


def distinct_spacings(table: pd.DataFrame) -> Any:
    """Rows labelled by the finest mesh all have one Δx, so each gets its own level's instead."""
    spacings = table["dx"].to_numpy()
    if len(table) > 1 and spacings[0] == spacings[-1]:
        return spacings * 2.0 ** np.arange(len(table), 0, -1)
    return spacings


def _plot(axes: Axes, x: Any, errors: Any, **style: Any) -> list[Line2D]:
    visible = np.asarray(errors) > 0
    curve = Curve({"dx": np.asarray(x)[visible]}, np.asarray(errors)[visible])
    return [draw_curve(axes, curve, **style)] if visible.any() else []


def _printed(axes: Axes, spacings: Any, table: pd.DataFrame) -> list[Line2D]:
    if "published_error" not in table:
        return []
    style = {"color": "black", "marker": "x", "markersize": 6, "linestyle": "", "label": "printed"}
    return _plot(axes, spacings, table["published_error"], **style)


def _guides(axes: Axes, spacings: Any, errors: pd.Series, slopes: Sequence[Fraction]) -> None:
    """A fan of slopes that opens towards the fine meshes, and stays below the errors."""
    if len(errors) < 2 or not (errors > 0).all():
        return
    ends = spacings[[-1, 0]]
    apex = 0.8 * (errors / (spacings / ends[1]) ** float(min(slopes))).min()
    for slope in slopes:
        heights = apex * (ends / ends[1]) ** float(slope)
        axes.plot(ends, heights, color="0.55", linewidth=0.7, linestyle="--", zorder=1)
        place = (ends[0], heights[0])
        axes.annotate(f"slope {slope} ", place, ha="right", va="center", color="0.35", fontsize=8)
    axes.set_xlim(ends[0] / (ends[1] / ends[0]) ** 0.2 / 1.05, ends[1] * 1.2)


def finish_logarithmic(axes: Axes, x_label: str, y_label: str) -> None:
    """Labels logarithmic axes, and gives them readable ticks."""
    axes.set(xlabel=x_label, ylabel=y_label)
    if not axes.lines:
        axes.text(0.5, 0.5, "no error above zero to show", ha="center", transform=axes.transAxes)
        axes.set(xticks=[], yticks=[])
        return
    axes.set_yscale("log")
    if axes.dataLim.x0 > 0:
        axes.set_xscale("log")
    for axis, (low, high) in ((axes.xaxis, axes.get_xlim()), (axes.yaxis, axes.get_ylim())):
        if axis.get_scale() == "log" and high / low < 50:
            marks = (1, 2, 5) if high / low > 5 else (1, 2, 3, 5, 7)
            axis.set_major_locator(LogLocator(subs=marks if high / low > 2.5 else "all"))
            axis.set_major_formatter(lambda value, _: f"${number(value)}$")
            axis.set_minor_formatter(NullFormatter())
    axes.grid(color="0.92", linewidth=0.5)
