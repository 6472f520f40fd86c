"""The ODE variables and the diagnostics over time."""

import json
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from nlclaw.output.figures.colour_bars import recolour
from nlclaw.output.figures.drawing import Curve, draw_curve
from nlclaw.output.figures.style import (
    MOST_NAMED_CURVES,
    TEXT_WIDTH,
    Picture,
    line_style,
    new_figure,
    panels,
    rows_and_columns,
)
from nlclaw.output.names import typeset


def series_of(solution: xr.Dataset, name: str) -> Curve:
    """As its run has followed it; or at the stored times, if the user has cut or changed those."""
    stored = Curve({"time": solution["time"].to_numpy()}, solution[name].to_numpy())
    series = json.loads(solution.attrs.get("series", "{}"))
    if name not in series:
        return stored
    followed = Curve({"time": np.array(series["time"])}, np.array(series[name]))
    ends = [(own.points["time"][-1], own.values[-1]) for own in (stored, followed)]
    is_as_solved = np.allclose(ends[0], ends[1], 1e-9, 0, equal_nan=True)
    outputs = json.loads(solution.attrs["experiment"])["time"].get("outputs")
    is_cut = not isinstance(outputs, list) and stored.points["time"][0] > series["time"][0]
    return followed if is_as_solved and not is_cut else stored


def draw_levels_over_time(title: str, table: pd.DataFrame) -> Picture:
    """The table of `diagnostics.csv`, with a curve for each level."""
    levels = {f"level {level}": rows for level, rows in table.groupby("level")}
    curves = {
        name: [Curve({"time": r["time"].to_numpy()}, r[name].to_numpy()) for r in levels.values()]
        for name in map(str, table.columns.drop(["level", "time"]))
    }
    return draw_series(title, curves, list(levels))


def draw_series(
    title: str, curves: Mapping[str, Sequence[Curve]], labels: Sequence[str]
) -> Picture:
    """A panel for each number, with a curve for each label."""
    rows, columns = rows_and_columns(len(curves), 3)
    width = TEXT_WIDTH * (0.7 if columns == 1 else 1)
    with new_figure(title, width, 0.5 + 2.2 * rows) as figure:
        grid = panels(figure, rows, columns).ravel()
        for axes, (name, own) in zip(grid, curves.items(), strict=False):
            draw_over_time(axes, own, labels)
            axes.set_ylabel(typeset(name))
        for axes in grid[len(curves) :]:
            axes.remove()
        if len(labels) > MOST_NAMED_CURVES:
            recolour(list(grid[: len(curves)]), labels)
        else:
            figure.legend(handles=grid[0].lines, loc="outside lower center", ncols=1 + columns)
    return figure


def draw_over_time(axes: Axes, curves: Sequence[Curve], labels: Sequence[str]) -> None:
    """Some curves in one panel."""
    for index, (curve, label) in enumerate(zip(curves, labels, strict=True), len(axes.lines)):
        draw_curve(axes, curve, label=label, **line_style(index))
    low, high = axes.dataLim.intervaly
    if 0 < high - low < 1e-9 * abs(high):
        # Round-off in a conserved number would otherwise fill the panel.
        axes.update_datalim([(0, 0.95 * high), (0, 1.05 * high)], updatex=False)
    axes.margins(x=0)
