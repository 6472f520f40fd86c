"""Errors on logarithmic axes, for one study or for a sweep."""

import itertools
import textwrap
from collections.abc import Sequence
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, NullFormatter

from nlclaw.output.figures.style import TEXT_WIDTH, drawing, literal, typeset
from nlclaw.problem.experiment import Experiment
from nlclaw.problem.variants import Case, short_key

_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7f3c8d", "#555555")
_STYLES = {
    "color": _COLOURS,
    "linestyle": ("-", "--", ":", "-."),
    "marker": tuple("os^Dv<>P"),
    "fillstyle": ("full", "none"),
}
_ERROR_LABEL = "$L^1$ error"


def draw_convergence(experiment: Experiment, table: pd.DataFrame, paths: Sequence[Path]) -> None:
    with drawing(paths, experiment.title, 0.7 * TEXT_WIDTH, 3.3) as figure:
        axes = figure.subplots()
        spacings = _distinct_spacings(table)
        _plot(axes, spacings, table["error"], color=_COLOURS[0], marker="o", label="computed")
        slopes = (
            [Fraction(1, 3), Fraction(1, 2), Fraction(1)]
            if experiment.discretisation.order == 1
            else [Fraction(1), Fraction(2)]
        )
        _guides(axes, spacings, table["error"], slopes)
        _printed(axes, spacings, table)
        _finish(axes, r"$\Delta x$")
        if axes.lines:
            figure.legend(loc="outside lower center", ncols=2)


def draw_sweep(
    experiment: Experiment,
    cases: Sequence[Case],
    tables: Sequence[pd.DataFrame],
    paths: Sequence[Path],
) -> None:
    """A line for each case over Δx; or, with `study.abscissa`, for each level over that key."""
    abscissa = experiment.study.abscissa
    curves: dict[tuple[tuple[str, str], ...], list[tuple[float, float]]] = {}
    for case, table in zip(cases, tables, strict=True):
        settings = tuple((short_key(k), text) for k, text in case.settings.items() if k != abscissa)
        for spacing, error in zip(_distinct_spacings(table), table["error"], strict=True):
            if abscissa:
                curve = curves.setdefault((*settings, ("Δx", f"{spacing:.6g}")), [])
                curve.append((case.numbers[abscissa], error))
            else:
                curves.setdefault(settings, []).append((spacing, error))
    styles, handles = _styles_by_setting(list(curves))
    with drawing(paths, experiment.title, TEXT_WIDTH, 3.8) as figure:
        axes = figure.subplots()
        for points, style in zip(curves.values(), styles, strict=True):
            _plot(axes, *np.array(sorted(points)).T, **style)
        if not abscissa:
            handles += _printed(axes, _distinct_spacings(tables[0]), tables[0])
        _finish(axes, typeset(short_key(abscissa)) if abscissa else r"$\Delta x$")
        axes.legend(
            handles=handles[:24], loc="center left", bbox_to_anchor=(1, 0.5), handlelength=2.6
        )


def _styles_by_setting(
    curves: list[tuple[tuple[str, str], ...]],
) -> tuple[list[dict[str, Any]], list[Line2D]]:
    """Each key varies one property of the lines, so the legend lists values, not combinations."""
    values = [list(dict.fromkeys(column)) for column in zip(*curves, strict=True)]
    plain: dict[str, Any] = {"color": "black", "marker": "o"}
    if any(
        len(v) > len(s) for v, s in itertools.zip_longest(values, _STYLES.values(), fillvalue=())
    ):
        looks = itertools.cycle(itertools.product(_STYLES["linestyle"], _COLOURS))
        styles = [
            plain | {"linestyle": line, "color": colour}
            for (line, colour), _ in zip(looks, curves, strict=False)
        ]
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
    label = ", ".join(f"{key} = {text}" for key, text in settings)
    return Line2D(
        [], [], label=literal(textwrap.fill(label, 34, max_lines=3, placeholder="…")), **style
    )


def _distinct_spacings(table: pd.DataFrame) -> Any:
    """Rows labelled by the finest mesh all have one Δx, so each gets its own level's instead."""
    spacings = table["dx"].to_numpy()
    if len(table) > 1 and spacings[0] == spacings[-1]:
        return spacings * 2.0 ** np.arange(len(table), 0, -1)
    return spacings


def _plot(axes: Axes, x: Any, errors: Any, **style: Any) -> list[Line2D]:
    visible = np.asarray(errors) > 0
    return (
        axes.plot(np.asarray(x)[visible], np.asarray(errors)[visible], **style)
        if visible.any()
        else []
    )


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


def _finish(axes: Axes, x_label: str) -> None:
    axes.set(xlabel=x_label, ylabel=_ERROR_LABEL)
    if not axes.lines:
        axes.text(0.5, 0.5, "no error above zero to show", ha="center", transform=axes.transAxes)
        axes.set(xticks=[], yticks=[])
        return
    axes.set_yscale("log")
    if axes.dataLim.x0 > 0:
        axes.set_xscale("log")
    for axis, (low, high) in ((axes.xaxis, axes.get_xlim()), (axes.yaxis, axes.get_ylim())):
        if axis.get_scale() == "log" and high / low < 50:
            axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high / low > 5 else "all"))
            axis.set_major_formatter("{x:g}")
            axis.set_minor_formatter(NullFormatter())
    axes.grid(color="0.92", linewidth=0.5)
