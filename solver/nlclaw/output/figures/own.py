"""Draws one of the user's own figures."""

import itertools
import re
from collections.abc import Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.patches import Rectangle

from nlclaw.output.figures.colour_bars import colour_bar
from nlclaw.output.figures.drawing import Curve, draw_curve, draw_surface, shade_obstacle
from nlclaw.output.figures.errors import finish_logarithmic
from nlclaw.output.figures.style import (
    COLOUR_MAP,
    MARKERS,
    MOST_NAMED_CURVES,
    Picture,
    line_style,
    new_figure,
    panels,
    rows_and_columns,
)
from nlclaw.problem.sections.figures import Figure
from nlclaw.support.arrays import Array

_INSET_SIZES = 0.4, 0.3
_MOST_DECADES = 8


def draw_own(figure: Figure, curves: Sequence[Curve]) -> Picture:
    """The picture of the curves, as the figure's section asks for it."""
    section = figure.section
    (width, height) = figure.inches
    if not curves:
        with new_figure("Every case of this figure broke down.", width, 0.3) as picture:
            return picture
    is_plane = len(curves[0].points) == 2
    titles = list(dict.fromkeys(curve.panel for curve in curves))
    count = len(curves) if is_plane else len(titles)
    rows, columns = rows_and_columns(count, 3 if width > 4.5 else 2)
    natural = 0.7 * width if count == 1 else 0.5 + rows * (0.3 + 0.72 * width / columns)
    if is_plane:
        shape = np.divide(*(np.ptp(edges) for edges in curves[0].edges[::-1]))
        natural = 0.3 + rows * (0.45 + (width - 1.4) / columns * float(np.clip(shape, 0.3, 1.5)))
    shares_y = figure.panels != "show"
    with new_figure("", width, height or natural, figure.style) as picture:
        grid = list(panels(picture, rows, columns, sharex=True, sharey=shares_y).ravel())
        for axes in grid[count:]:
            axes.remove()
        grid = grid[:count]
        if is_plane:
            _planes(picture, grid, figure, curves)
        else:
            _lines(picture, dict(zip(titles, grid, strict=True)), figure, curves)
        for index, axes in enumerate(grid):
            texts = {key: getattr(section, key) for key in ("xlabel", "ylabel")}
            axes.set(**{key: text for key, text in texts.items() if text is not None})
            axes.set(**{key: ends for key, ends in figure.ranges.items() if key != "zoom"})
            axes.tick_params(labelbottom=index + columns >= count)
            axes.xaxis.label.set_visible(index + columns >= count)
            axes.yaxis.label.set_visible(not (shares_y and index % columns))
        for title, axes in zip(titles, grid, strict=False):
            if "zoom" in figure.ranges:
                _inset(axes, figure, [curve for curve in curves if curve.panel == title])
        if section.title:
            picture.suptitle(section.title, fontsize=mpl.rcParams["font.size"])
    return picture


def _labels(curves: Sequence[Curve]) -> list[str]:
    """Only what tells the curves of a panel apart. An exact one is told from other exact ones."""

    def label(curve: Curve) -> str:
        alike = [own for own in curves if (_kind(own), own.panel) == (_kind(curve), curve.panel)]
        values = {
            n: {own.traits[n].typeset for own in alike if n in own.traits} for n in curve.traits
        }
        parts = [trait.typeset for name, trait in curve.traits.items() if len(values[name]) > 1]
        if curve.is_exact:
            parts.append(_kind(curve))
        return ", ".join(parts) or "computed"

    return list(map(label, curves))


def _with_own_labels(figure: Figure, labels: list[str]) -> list[str]:
    own = (figure.section.labels or [])[: len(labels)]
    return [*own, *labels[len(own) :]]


def _kind(curve: Curve) -> str:
    return curve.traits["level"].text if curve.is_exact else "computed"


def _style(figure: Figure, curves: Sequence[Curve], index: int) -> dict[str, Any]:
    style = line_style(index)
    if curves[index].is_exact:
        colour = "black" if _kind(curves[index]) == "exact" else "0.35"
        earlier = list(map(_kind, curves[:index])).count(_kind(curves[index]))
        dashes = line_style(earlier)["linestyle"]
        return {"color": colour, "linestyle": dashes, "linewidth": 0.6, "zorder": 1.5}
    if figure.kind == "error" or figure.against:
        style["marker"] = MARKERS[index % len(MARKERS)]
    cycle = mpl.rcParams["axes.prop_cycle"]
    if cycle != mpl.rcParamsDefault["axes.prop_cycle"]:
        style |= list(cycle)[index % len(cycle)]
    return style


def _lines(
    picture: Picture, grid: dict[str, Axes], figure: Figure, curves: Sequence[Curve]
) -> None:
    """Curves with one label in different panels look alike, and share an entry of the legend."""
    labels = _labels(curves)
    keys = labels if len(grid) > 1 else list(map(str, range(len(curves))))
    entries = list(dict.fromkeys(sorted(keys, key=lambda key: curves[keys.index(key)].is_exact)))
    examples = [curves[keys.index(entry)] for entry in entries]
    names = _with_own_labels(figure, [labels[keys.index(entry)] for entry in entries])
    styles = [_style(figure, examples, index) for index in range(len(entries))]
    computed = sum(not curve.is_exact for curve in examples)
    if computed > MOST_NAMED_CURVES:
        for style, colour in zip(
            styles, colour_bar([*grid.values()], names[:computed]), strict=False
        ):
            style |= {"color": colour, "linestyle": "-", "marker": ""}
    lines = {}
    for curve, key in zip(curves, keys, strict=True):
        index = entries.index(key)
        lines[key] = draw_curve(grid[curve.panel], curve, label=names[index], **styles[index])
    for title, axes in grid.items():
        _finish(axes, figure, [curve for curve in curves if curve.panel == title])
        axes.set_title("" if figure.panels == "show" else title)
    handles = [lines[entry] for entry in entries]
    if computed > MOST_NAMED_CURVES:
        # One entry stands for all the exact curves.
        handles = handles[computed:][:1]
        for line in handles:
            line.set_label(_kind(examples[computed]))
    if handles and (len(entries) > 1 or figure.section.labels):
        texts = (str(line.get_label()) for line in handles)
        longest = max(len(re.sub(r"\\Delta|\\times|[${}^]", "", text)) for text in texts)
        fitting = max(1, int(figure.inches[0] / (0.62 + 0.058 * longest)))
        picture.legend(
            handles=handles,
            loc="outside lower center",
            ncols=fitting,
            handlelength=2.6,
            columnspacing=1.2,
        )


def _finish(axes: Axes, figure: Figure, curves: Sequence[Curve]) -> None:
    quantities = dict.fromkeys(curve.traits["quantity"].typeset for curve in curves)
    y_label = ", ".join(quantities) if len(quantities) <= 3 else ""
    (positions,) = curves[0].points.values()
    if positions.dtype.kind == "U":
        # Names have no order, so no line joins them.
        for line in axes.lines:
            line.set_linestyle("")
        axes.set(
            xlabel="",
            ylabel=y_label,
            yscale="log" if figure.kind == "error" or figure.section.log else "linear",
        )
        axes.margins(x=0.15)
    elif figure.kind == "error" and not figure.section.log:
        finish_logarithmic(axes, axes.get_xlabel(), y_label)
    else:
        axes.set(ylabel=y_label, **{f"{a}scale": "log" for a in figure.section.log or ""})
        axes.margins(x=0.05 * (figure.kind == "error" or bool(figure.against)))
    shade_obstacle(axes, curves[0])


def _inset(axes: Axes, figure: Figure, curves: Sequence[Curve]) -> None:
    """Where it hides least of the curves, and not the zoomed part."""
    (low, high) = figure.ranges["zoom"]
    to_axes = axes.transScale + axes.transLimits
    axes.autoscale_view()
    samples = []
    for curve in curves:
        (x,) = curve.points.values()
        # Evenly along the line as it is drawn, so that a shock counts by its height.
        strides = np.diff(to_axes.transform(np.column_stack([x, curve.values])), axis=0)
        way = np.r_[0, np.nan_to_num(np.hypot(*strides.T), posinf=0).cumsum()]
        even = np.union1d(way, np.linspace(0, way[-1], 2000))
        samples.append(np.column_stack([np.interp(even, way, v) for v in (x, curve.values)]))
    points = np.concatenate(samples)
    is_zoomed = (low <= points[:, 0]) & (points[:, 0] <= high)
    seen = to_axes.transform(points)

    def hidden(box: tuple[float, float, float, float]) -> float:
        """With the room that its tick labels take."""
        corner = np.array(box[:2])
        size = box[2]
        is_under = (abs(seen - (corner + size / 2 - 0.02)) < size / 2 + 0.04).all(axis=1)
        return float(is_under.sum() + 10 * (is_under & is_zoomed).sum())

    boxes = [
        (x, y, size, size)
        for size in _INSET_SIZES
        for y, x in itertools.product(np.linspace(0.97 - size, 0.1, 7), repeat=2)
    ]
    inset = axes.inset_axes(min(boxes, key=hidden))
    for curve, line in zip(curves, axes.lines, strict=True):
        (copy,) = inset.plot(*curve.points.values(), curve.values)
        copy.update_from(line)
        copy.set(transform=inset.transData, clip_path=inset.patch, clip_box=inset.bbox)
    inset.set(xlim=(low, high), xscale=axes.get_xscale(), yscale=axes.get_yscale())
    if (values := points[is_zoomed & np.isfinite(points[:, 1]), 1]).size and np.ptp(values):
        margin = 0.05 * np.ptp(values) * (axes.get_yscale() == "linear")
        inset.set_ylim(values.min() - margin, values.max() + margin)
    inset.tick_params(labelsize=6.5, length=2, pad=1.5)
    # A frame of the inset's own colour marks the part, since lines to it would cross the curves.
    bottom, top = inset.get_ylim()
    frame: dict[str, Any] = {"fill": False, "edgecolor": "0.45", "linestyle": (0, (3, 1.5))}
    axes.add_artist(Rectangle((low, bottom), high - low, top - bottom, linewidth=0.7, **frame))
    for spine in inset.spines.values():
        spine.set(**frame)


def _planes(picture: Picture, grid: list[Axes], figure: Figure, curves: Sequence[Curve]) -> None:
    """A panel for each, with one scale of colours for each quantity."""
    labels = _with_own_labels(figure, _labels(curves))
    colour_map = figure.section.colormap or (COLOUR_MAP if figure.style is None else None)
    for quantity in dict.fromkeys(curve.traits["quantity"] for curve in curves):
        members = [k for k, curve in enumerate(curves) if curve.traits["quantity"] == quantity]
        scale = _scale_of_colours(
            figure, np.concatenate([curves[k].values.ravel() for k in members])
        )
        low, high = np.asarray(scale.inverse([0, 1]))
        levels = figure.contours
        if isinstance(levels, int):
            levels = tuple(np.unique(scale.inverse(np.linspace(0, 1, levels + 2)[1:-1])))
        for index in members:
            axes = grid[index]
            curve = curves[index]
            image = draw_surface(
                axes, curve._replace(values=curve.values.clip(low)), cmap=colour_map, norm=scale
            )
            if levels and high > low:
                axes.contour(
                    *curve.points.values(), curve.values.T, levels, colors="white", linewidths=0.5
                )
            axes.set_title(labels[index] if len(curves) > 1 or figure.section.labels else "")
        picture.colorbar(
            image, ax=[grid[k] for k in members], label=quantity.typeset, shrink=0.85, aspect=16
        )


def _scale_of_colours(figure: Figure, values: Array) -> Normalize:
    """A logarithmic one spans so many decades at most. Anything less takes its first colour."""
    high = float(np.nanmax(values))
    if figure.section.log == "color" and high > 0:
        return LogNorm(max(values[values > 0].min(), high / 10**_MOST_DECADES), high)
    return Normalize(np.nanmin(values), high)
