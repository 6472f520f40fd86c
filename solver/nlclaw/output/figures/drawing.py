"""A curve or a surface, and how any figure draws it."""

from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.image import AxesImage
from matplotlib.lines import Line2D

from nlclaw.formulas.axes import is_space
from nlclaw.output.names import typeset
from nlclaw.support.arrays import Array

_AXIS_LABELS = {"time": "$t$", "dx": r"$\Delta x$", "seconds": "run time in seconds"}
_SOLID_COLOUR = "#b8b8b8"


class Trait(NamedTuple):
    """One of the things that tell curves apart."""

    text: str
    typeset: str


class Curve(NamedTuple):
    """Values over one coordinate; or a surface, over two."""

    points: dict[str, Array]
    values: Array
    traits: Mapping[str, Trait] = MappingProxyType({})
    edges: Sequence[Array] = ()
    solid: Array | None = None
    is_exact: bool = False
    panel: str = ""
    """The title of the one that it is drawn in, if a figure along a line has several."""


def draw_curve(axes: Axes, curve: Curve, **style: Any) -> Line2D:
    """Its line, over an axis that is named after its coordinate."""
    ((name, points),) = curve.points.items()
    axes.set_xlabel(_AXIS_LABELS.get(name) or typeset(name))
    return axes.plot(points, curve.values, **style)[0]


def draw_surface(axes: Axes, surface: Curve, **colours: Any) -> AxesImage:
    """Its cells as colours, with the obstacle above them."""
    x, y = surface.edges
    image = axes.imshow(surface.values.T, origin="lower", extent=_extent(surface), **colours)
    is_to_scale = is_space(surface.points) and 1 / 5 <= np.ptp(y) / np.ptp(x) <= 2
    axes.set_aspect("equal" if is_to_scale else "auto")
    across, upwards = surface.points
    axes.set(xlabel=typeset(across), ylabel=typeset(upwards))
    shade_obstacle(axes, surface)
    return image


def shade_obstacle(axes: Axes, curve: Curve) -> None:
    """The solid cells of a curve or a surface, if it has any."""
    if curve.solid is None:
        return
    if curve.solid.ndim == 1:
        (edges,) = curve.edges
        for start, stop in np.flatnonzero(np.diff(curve.solid, prepend=0, append=0)).reshape(-1, 2):
            axes.axvspan(edges[start], edges[stop], color=_SOLID_COLOUR, linewidth=0, zorder=3)
        return
    colours = np.multiply.outer(np.ones(curve.solid.T.shape), [*to_rgb(_SOLID_COLOUR), 1])
    colours[..., 3] = curve.solid.T
    axes.imshow(colours, origin="lower", extent=_extent(curve), aspect=axes.get_aspect(), zorder=3)


def _extent(surface: Curve) -> tuple[float, float, float, float]:
    x, y = surface.edges
    return x[0], x[-1], y[0], y[-1]
