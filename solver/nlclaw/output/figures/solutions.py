"""Pictures of a solution: snapshots, space and time together, and an animation."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.image import AxesImage
from PIL import Image

from nlclaw.formulas.axes import in_order, is_space
from nlclaw.output.figures.colour_bars import recolour
from nlclaw.output.figures.drawing import Curve, draw_curve, draw_surface, shade_obstacle
from nlclaw.output.figures.style import (
    COLOUR_MAP,
    COLOURS,
    MOST_NAMED_CURVES,
    TEXT_WIDTH,
    Picture,
    line_style,
    new_figure,
    number,
    panels,
)
from nlclaw.output.names import typeset
from nlclaw.problem.sections.reader import SOLID
from nlclaw.support.arrays import Array, midpoints
from nlclaw.support.files import replacing

_MESH_STYLES = (("blue", "-"), ("red", ":"), ("black", "--"))
_MOST_PIXELS = 1200
_MOST_FRAMES = 200


def axes_of(solution: xr.Dataset) -> tuple[str, ...]:
    """Its dimensions that have cells."""
    return in_order(str(name) for name in solution.dims if f"{name}_bounds" in solution)


def components_of(solution: xr.Dataset) -> list[str]:
    """The names of the variables that have all the axes."""
    axes = {*axes_of(solution)}
    return [str(name) for name, values in solution.data_vars.items() if axes <= {*values.dims}]


def edges_of(solution: xr.Dataset, axis: str) -> Array:
    """The edges of the cells along an axis."""
    bounds = solution[f"{axis}_bounds"].to_numpy()
    return np.append(bounds[:, 0], bounds[-1, 1])


def spacing_label(solution: xr.Dataset) -> str:
    """Its spacing along the first axis, for a legend."""
    axis = axes_of(solution)[0]
    return rf"$\Delta${typeset(axis)}$ = {number(_spacing(solution, axis))}$".replace("$$", " ")


def _spacing(solution: xr.Dataset, axis: str) -> float:
    return float(np.ptp(solution[f"{axis}_bounds"][0].to_numpy()))


def draw_solution(
    title: str,
    solutions: Sequence[xr.Dataset],
    labels: Sequence[str] = (),
    shows_all_times: bool = False,
) -> Picture:
    """On a line, any number, by default named by Δx, at three times. Beyond, one at two times."""
    labels = labels or list(map(spacing_label, solutions))
    names = components_of(solutions[0])
    times = solutions[0]["time"].to_numpy()
    is_line = len(axes_of(solutions[0])) == 1
    count = times.size if shows_all_times else 3 if is_line else 2
    shown = np.unique(np.linspace(0, times.size - 1, count).round().astype(int))
    panel_height = 1.9 if is_line else _image_height(solutions[0], TEXT_WIDTH / max(2, count))
    with new_figure(title, TEXT_WIDTH, 0.6 + panel_height * len(names)) as figure:
        grid = panels(figure, len(names), shown.size, sharex=True, sharey="row")
        for row, name in zip(grid, names, strict=True):
            if is_line:
                for axes, time in zip(row, shown, strict=True):
                    profiles = [profile_at(own, name, times[time]) for own in solutions]
                    draw_lines(axes, profiles, labels)
                    axes.set_ylabel(typeset(name))
            else:
                images = [
                    draw_image(axes, solutions[0], name, t)
                    for axes, t in zip(row, shown, strict=True)
                ]
                _share_colours(images)
                figure.colorbar(images[0], ax=row, label=_quantity(solutions[0], name), aspect=15)
        for axes, time in zip(grid[0], shown, strict=True):
            axes.set_title(f"$t = {number(times[time])}$" if np.isfinite(times[time]) else "")
        for axes in grid.flat:
            axes.label_outer()
        if is_line and len(solutions) > MOST_NAMED_CURVES:
            recolour(list(grid.flat), labels)
        elif is_line:
            figure.legend(handles=grid[0, 0].lines, loc="outside lower center", ncols=3)
    return figure


def draw_statistics(title: str, statistics: xr.Dataset) -> Picture:
    """At T: the mean with its band of quantiles; or, beyond one dimension, beside the deviation."""
    names = [n.removesuffix("_mean") for n in components_of(statistics) if n.endswith("_mean")]
    is_line = len(axes_of(statistics)) == 1
    height = 2.6 if is_line else _image_height(statistics, TEXT_WIDTH / 2)
    with new_figure(title, TEXT_WIDTH, 0.5 + height * len(names)) as figure:
        grid = panels(figure, len(names), 1 if is_line else 2, sharex=True)
        for row, name in zip(grid, names, strict=True):
            if is_line:
                _band(row[0], statistics, name)
                continue
            for axes, ending, words in zip(
                row, ("mean", "std"), ("mean", "deviation"), strict=True
            ):
                image = draw_image(axes, statistics, f"{name}_{ending}", -1)
                figure.colorbar(
                    image, label=f"{words} of {_quantity(statistics, name)}", shrink=0.8
                )
        for axes in grid[0]:
            axes.set_title(f"$t = {number(float(statistics['time'][-1]))}$")
        if is_line:
            handles = grid[0, 0].get_legend_handles_labels()
            figure.legend(*handles, loc="outside lower center", ncols=3)
    return figure


def _band(axes: Axes, statistics: xr.Dataset, name: str) -> None:
    x = statistics[axes_of(statistics)[0]]
    low, median, high = statistics[f"{name}_quantile"].isel(time=-1)
    label = f"mean of {statistics.attrs['samples']} samples"
    mean = profile_of(statistics, f"{name}_mean", -1)
    draw_curve(axes, mean, color=COLOURS[0], label=label)
    axes.plot(x, median, color="black", linestyle=":", linewidth=0.8, label="median")
    axes.fill_between(x, low, high, color=COLOURS[0], alpha=0.22, linewidth=0, label="5 % to 95 %")
    axes.set(ylabel=typeset(name), xlim=mean.edges[0][[0, -1]])
    shade_obstacle(axes, mean)


def draw_spacetime(title: str, solution: xr.Dataset) -> Picture:
    """Each component as colours over x and t."""
    names = components_of(solution)
    times = solution["time"].to_numpy()
    bands = np.concatenate(
        [times[:1] - (times.size == 1) * abs(times[:1]), midpoints(times), times[-1:]]
    )
    (axis,) = axes_of(solution)
    stride = -(-solution.sizes[axis] // _MOST_PIXELS)
    edges = edges_of(solution, axis)
    edges = np.append(edges[:-1:stride], edges[-1])
    with new_figure(title, TEXT_WIDTH, 0.4 + 2.4 * len(names)) as figure:
        for axes, name in zip(panels(figure, len(names), 1, sharex=True)[:, 0], names, strict=True):
            mesh = axes.pcolormesh(
                edges, bands, solution[name][:, ::stride], cmap=COLOUR_MAP, rasterized=True
            )
            figure.colorbar(mesh, label=typeset(name))
            axes.set(xlabel=typeset(axis), ylabel="$t$")
            axes.label_outer()
    return figure


def animate(title: str, solution: xr.Dataset, path: Path) -> None:
    """Writes a GIF of the stored times."""
    names = components_of(solution)
    times = solution["time"].to_numpy()
    shown = np.unique(np.linspace(0, times.size - 1, _MOST_FRAMES).round().astype(int))
    is_line = len(axes_of(solution)) == 1
    width = TEXT_WIDTH if is_line or len(names) > 1 else 0.7 * TEXT_WIDTH
    height = 2.8 if is_line else _image_height(solution, width / len(names))
    with new_figure(title, width, 0.6 + height) as figure:
        artists: list[Any] = []
        for axes, name in zip(panels(figure, 1, len(names))[0], names, strict=True):
            profiles = (profile_of(solution, name, time).values for time in shown)
            ranges = np.array([(values.min(), values.max()) for values in profiles])
            if is_line:
                artists.append(draw_curve(axes, profile_of(solution, name, 0), color="blue"))
                first = artists[-1].get_xdata()[0]
                axes.update_datalim([(first, ranges.min()), (first, ranges.max())])
                axes.set_ylabel(typeset(name))
            else:
                artists.append(draw_image(axes, solution, name, 0))
                artists[-1].set_clim(ranges.min(), ranges.max())
                figure.colorbar(artists[-1], label=_quantity(solution, name))
        clock = figure.supxlabel("", fontsize=10)
        canvas = FigureCanvasAgg(figure)
        frames = []
        for time in shown:
            clock.set_text(f"$t = {number(times[time], 4)}$")
            for artist, name in zip(artists, names, strict=True):
                values = profile_of(solution, name, time).values.T
                (artist.set_ydata if is_line else artist.set_data)(values)
            canvas.draw()
            figure.set_layout_engine("none")
            frames.append(
                Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB").quantize()
            )
    with replacing(path) as draft:
        duration = min(1000, max(40, 5000 // len(frames)))
        frames[0].save(
            draft, "GIF", save_all=True, append_images=frames[1:], duration=duration, loop=0
        )


def draw_lines(axes: Axes, profiles: Sequence[Curve], labels: Sequence[str]) -> None:
    """Some profiles in one panel, over the cells of the first."""
    earlier = len(axes.lines)
    for index, (profile, label) in enumerate(zip(profiles, labels, strict=True), earlier):
        style = line_style(index)
        if earlier + len(profiles) <= len(_MESH_STYLES):
            style = dict(zip(("color", "linestyle"), _MESH_STYLES[index], strict=True))
        draw_curve(axes, profile, label=label, **style)
    axes.set_xlim(*profiles[0].edges[0][[0, -1]])
    shade_obstacle(axes, profiles[-1])


def profile_at(solution: xr.Dataset, name: str, time: float) -> Curve:
    """A variable at the stored time that is nearest to this one."""
    distances = np.nan_to_num(abs(solution["time"].to_numpy() - time))
    return profile_of(solution, name, int(distances.argmin()))


def profile_of(solution: xr.Dataset, name: str, time: int) -> Curve:
    """A variable at one stored time. Three dimensions are integrated along the last."""
    values = solution[name][time].to_numpy()
    solid = solution[SOLID].to_numpy() if SOLID in solution.coords else None
    if values.ndim == 3:
        values = values.sum(axis=2) * _spacing(solution, axes_of(solution)[2])
        # Seen along it, only what is solid throughout hides the mass.
        solid = None if solid is None else solid.min(axis=2)
    points = {axis: solution[axis].to_numpy() for axis in axes_of(solution)[:2]}
    return Curve(points, values, edges=[edges_of(solution, axis) for axis in points], solid=solid)


def _quantity(solution: xr.Dataset, name: str) -> str:
    return ", integrated over ".join(map(typeset, [name, *axes_of(solution)[2:]]))


def draw_image(axes: Axes, solution: xr.Dataset, name: str, time: int) -> AxesImage:
    """One component at one stored time, as colours over x and y."""
    return draw_surface(axes, profile_of(solution, name, time), cmap=COLOUR_MAP)


def _image_height(solution: xr.Dataset, panel_width: float) -> float:
    width, height = (np.ptp(edges_of(solution, axis)) for axis in axes_of(solution)[:2])
    share = np.clip(height / width, 0.3, 1.5) if is_space(axes_of(solution)[:2]) else 1.0
    return 0.2 + (panel_width - 0.75) * float(share)


def _share_colours(images: Sequence[AxesImage]) -> None:
    limits = [image.get_clim() for image in images]
    for image in images:
        image.set_clim(float(np.min(limits)), float(np.max(limits)))
