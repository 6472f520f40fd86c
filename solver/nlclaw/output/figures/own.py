"""Draws one of the user's own figures."""

import itertools
import re
from collections.abc import Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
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

_INSET_SIZES = 0.4, 0.3


def draw_own(figure: Figure, curves: Sequence[Curve]) -> Picture:
    """The picture of the curves, as the figure's section asks for it."""
    section = figure.section
    (width, height) = figure.inches
    if not curves:
        with new_figure("Every case of this figure broke down.", width, 0.3) as picture:
            return picture
    labels = _labels(curves)
    labels[: len(section.labels or ())] = (section.labels or [])[: len(labels)]
    is_plane = len(curves[0].points) == 2
    rows, columns = rows_and_columns(len(curves) if is_plane else 1, 3 if width > 6 else 2)
    shape = np.divide(*(np.ptp(e) for e in curves[0].edges[::-1])) if is_plane else 0.0
    natural = (
        0.3 + rows * (0.45 + (width - 1.4) / columns * float(np.clip(shape, 0.3, 1.5)))
        if is_plane
        else 0.7 * width
    )
    with new_figure("", width, height or natural, figure.style) as picture:
        grid = panels(picture, rows, columns, sharex=is_plane, sharey=is_plane).ravel()
        if is_plane:
            _planes(picture, list(grid), figure, curves, labels)
        else:
            _lines(picture, grid[0], figure, curves, labels)
        for axes in grid[: len(curves)]:
            axes.set(
                **{
                    key: text
                    for key in ("xlabel", "ylabel")
                    if (text := getattr(section, key)) is not None
                }
            )
            axes.set(**{key: ends for key, ends in figure.ranges.items() if key != "zoom"})
            axes.label_outer()
        for axes in grid[len(curves) :]:
            axes.remove()
        if "zoom" in figure.ranges:
            _inset(grid[0], figure, curves)
        if section.title:
            picture.suptitle(section.title, fontsize=mpl.rcParams["font.size"])
    return picture


def _labels(curves: Sequence[Curve]) -> list[str]:
    """Only what tells the curves apart. An exact curve is told from the other exact ones."""

    def label(curve: Curve) -> str:
        alike = [other for other in curves if _kind(other) == _kind(curve)]
        names = [n for n in curve.traits if len({other.traits[n].text for other in alike}) > 1]
        parts = [curve.traits[name].typeset for name in names]
        if curve.is_exact:
            parts.append(_kind(curve))
        return ", ".join(parts) or "computed"

    return list(map(label, curves))


def _kind(curve: Curve) -> str:
    return curve.traits["level"].text if curve.is_exact else "computed"


def _style(figure: Figure, curves: Sequence[Curve], index: int) -> dict[str, Any]:
    style = line_style(index)
    if curves[index].is_exact:
        colour = "black" if _kind(curves[index]) == "exact" else "0.35"
        earlier = list(map(_kind, curves[:index])).count(_kind(curves[index]))
        dashes = line_style(earlier)["linestyle"]
        return {"color": colour, "linestyle": dashes, "linewidth": 0.6, "zorder": 1.5}
    if figure.kind == "error":
        style["marker"] = MARKERS[index % len(MARKERS)]
    cycle = mpl.rcParams["axes.prop_cycle"]
    if cycle != mpl.rcParamsDefault["axes.prop_cycle"]:
        style |= list(cycle)[index % len(cycle)]
    return style


def _lines(
    picture: Picture, axes: Axes, figure: Figure, curves: Sequence[Curve], labels: list[str]
) -> None:
    for index, curve in enumerate(curves):
        draw_curve(axes, curve, label=labels[index], **_style(figure, curves, index))
    quantities = dict.fromkeys(c.traits["quantity"].typeset for c in curves)
    y_label = ", ".join(quantities) if len(quantities) <= 3 else ""
    if figure.kind == "error" and not figure.section.log:
        finish_logarithmic(axes, axes.get_xlabel(), y_label)
    else:
        axes.set(ylabel=y_label, **{f"{a}scale": "log" for a in figure.section.log or ""})
        axes.margins(x=0.05 * (figure.kind == "error"))
    shade_obstacle(axes, curves[0])
    handles = list(axes.lines)
    computed = [line for line, curve in zip(handles, curves, strict=True) if not curve.is_exact]
    if len(computed) > MOST_NAMED_CURVES:
        colours = colour_bar(axes, labels[: len(computed)])
        for line, colour in zip(computed, colours, strict=True):
            line.set(color=colour, linestyle="-", marker="")
        # One entry stands for all the exact curves.
        handles = handles[len(computed) :][:1]
        for line in handles:
            line.set_label(_kind(curves[len(computed)]))
    if handles and (len(curves) > 1 or figure.section.labels):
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
    for index, (curve, line) in enumerate(zip(curves, axes.lines, strict=True)):
        style: dict[str, Any] = _style(figure, curves, index)
        style |= {"color": line.get_color()}
        if line.get_linestyle() == "-":
            style["linestyle"] = "-"
        inset.plot(*curve.points.values(), curve.values, **style)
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


def _planes(
    picture: Picture, grid: list[Axes], figure: Figure, curves: Sequence[Curve], labels: list[str]
) -> None:
    """A panel for each, with one scale of colours for each quantity."""
    for quantity in dict.fromkeys(curve.traits["quantity"] for curve in curves):
        members = [k for k, curve in enumerate(curves) if curve.traits["quantity"] == quantity]
        low, high = (f([f(curves[k].values) for k in members]) for f in (np.nanmin, np.nanmax))
        levels = figure.contours
        if isinstance(levels, int):
            levels = tuple(np.unique(np.linspace(low, high, levels + 2)[1:-1]))
        for index in members:
            axes = grid[index]
            curve = curves[index]
            colour_map = COLOUR_MAP if figure.style is None else None
            image = draw_surface(axes, curve, cmap=colour_map, vmin=low, vmax=high)
            if levels and high > low:
                axes.contour(
                    *curve.points.values(), curve.values.T, levels, colors="white", linewidths=0.5
                )
            axes.set_title(labels[index] if len(curves) > 1 or figure.section.labels else "")
        picture.colorbar(
            image, ax=[grid[k] for k in members], label=quantity.typeset, shrink=0.85, aspect=16
        )
