"""The data, the model and their difference, for each measurement."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable

from nlclaw.analysis.fitting.misfit import Comparison
from nlclaw.output.figures.style import (
    COLOUR_MAP,
    COLOURS,
    TEXT_WIDTH,
    Picture,
    literal,
    new_figure,
    number,
    panels,
)
from nlclaw.output.names import typeset
from nlclaw.support.arrays import Array

_TITLES = ("data", "model", "model − data")


def draw_misfits(title: str, comparisons: Sequence[Comparison], until: float) -> Picture:
    """A row of three panels for each. A dashed line marks where the held-out data begin."""
    with new_figure(title, TEXT_WIDTH, 0.3 + 2.4 * len(comparisons)) as figure:
        grid = panels(figure, max(1, len(comparisons)), 3, sharex="row")
        for row, each in zip(grid, comparisons, strict=False):
            for axes, text in zip(row, _TITLES, strict=True):
                axes.set_title(text)
            named = zip(each.measurement.data.coordinates, each.coordinates[:-1], strict=False)
            places = {axis: column for axis, column in named if np.ptp(column)}
            if places:
                _as_colours(row, each, places)
            else:
                _over_time(row, each)
            if len(places) < 2 and until < each.coordinates[-1][-1]:
                for axes in row:
                    axes.axvline(until, color="black", linestyle="--", linewidth=0.7)
    return figure


def _over_time(row: Sequence[Axes], each: Comparison) -> None:
    times = each.coordinates[-1]
    row[1].sharey(row[0])
    for axes, values in zip(row, (each.data, each.data, each.model - each.data), strict=True):
        axes.plot(times, values, ".", color="0.6" if axes is row[1] else "black", markersize=2.5)
        axes.set_xlabel("$t$")
    row[1].plot(times, each.model, color=COLOURS[1])
    row[2].axhline(0, color="0.6", linewidth=0.6)
    row[0].set_ylabel(literal(each.measurement.name))


def _as_colours(row: Sequence[Axes], each: Comparison, places: dict[str, Array]) -> None:
    """Over t and the one axis along which the places differ; or over two at the last time."""
    times = each.coordinates[-1]
    shown = np.full(times.size, True)
    plane = {"t": times, **places}
    name = literal(each.measurement.name)
    if len(places) > 1:
        shown = times == times[-1]
        plane = places
        name += f" at $t = {number(times[-1])}$"
    across, up, *_ = plane.values()
    labels = list(map(typeset, plane))
    gaps = each.model - each.data
    both = np.r_[each.data[shown], each.model[shown]]
    largest = abs(gaps[shown]).max() or 1.0
    looks = [(COLOUR_MAP, both.min(), both.max())] * 2 + [("RdBu_r", -largest, largest)]
    images = []
    for axes, values, look in zip(row, (each.data, each.model, gaps), looks, strict=True):
        images.append(_image(axes, across[shown], up[shown], values[shown], *look))
        axes.set_xlabel(labels[0])
        axes.tick_params(labelleft=axes is row[0])
    row[0].set_ylabel(labels[1])
    row[0].figure.colorbar(images[0], ax=list(row[:2]), label=name, aspect=25)
    row[0].figure.colorbar(images[2], ax=row[2], aspect=25)


def _image(
    axes: Axes, across: Array, up: Array, values: Array, colours: str, low: float, high: float
) -> ScalarMappable:
    """Cells if the data nearly fill a grid, and else dots."""
    columns, column = np.unique(across, return_inverse=True)
    rows, row = np.unique(up, return_inverse=True)
    if min(rows.size, columns.size) < 2 or rows.size * columns.size > 4 * values.size:
        return axes.scatter(
            across, up, 4, values, cmap=colours, vmin=low, vmax=high, rasterized=True
        )
    grid = np.full((rows.size, columns.size), np.nan)
    grid[row, column] = values
    return axes.pcolormesh(columns, rows, grid, cmap=colours, vmin=low, vmax=high, rasterized=True)
