"""What `nlclaw.plot` makes of solutions, and of Datasets of the user's own."""

import itertools
import json
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from nlclaw.errors import InputError, shortened, suggestion
from nlclaw.formulas.axes import in_order, is_space
from nlclaw.output.figures import solutions
from nlclaw.output.figures.colour_bars import recolour
from nlclaw.output.figures.series import draw_over_time, draw_series, series_of
from nlclaw.output.figures.style import MOST_NAMED_CURVES, figure_or_axes, literal, number
from nlclaw.output.names import typeset
from nlclaw.problem.variants import short_key
from nlclaw.support.arrays import midpoints

_NOT_SETTINGS = (
    "title",
    "description",
    "figures",
    "study",
    "sweep",
    "cases",
    "diagnostics",
    "store",
)


def draw_datasets(
    datasets: Sequence[object],
    labels: Sequence[str] | None,
    axes: Axes | None,
    show: str | Sequence[str] | None = None,
    times: float | Sequence[float] | None = None,
) -> Figure:
    """In a new figure, or into the user's axes. By default it shows all that depends on x."""
    given = list(map(_as_dataset, datasets))
    if not given:
        raise InputError("there is nothing to draw")
    names = _names_to_show(given, show)
    is_series = all(given[0][name].dims == ("time",) for name in names)
    if not is_series:
        given = [_as_solution(data, names) for data in given]
    if labels is None:
        labels = _telling_apart(given)
    elif isinstance(labels, str) or len(labels) != len(given):
        raise InputError(f"expected a list of {len(given)} labels, one for each solution")
    labels = list(map(str, labels))
    if is_series and times is not None:
        raise InputError(f"times are for what depends on x, and {names[0]} is drawn over time")
    if is_series:
        return _draw_series(given, names, labels, axes)
    if len(given) > 1 and any(solutions.axes_of(solution)[1:] for solution in given):
        raise InputError("a plot shows several solutions in one dimension, and else one")
    shared = _shared_times(given)
    chosen = shared if times is None else [_stored(time, shared) for time in np.ravel(times)]
    if not chosen:
        raise InputError("there is no time to draw")
    if axes is None:
        first = given[0].sel(time=chosen)
        title = first.attrs.get("title", "")
        return solutions.draw_solution(title, [first, *given[1:]], labels, times is not None)
    with figure_or_axes("", 0, 0, axes) as (figure, axes):
        _draw_into(axes, given, labels, chosen[-1:] if times is None else chosen)
    return figure


def _draw_series(
    datasets: Sequence[xr.Dataset], names: list[str], labels: Sequence[str], axes: Axes | None
) -> Figure:
    curves = {name: [series_of(data, name) for data in datasets] for name in names}
    if axes is None:
        return draw_series(datasets[0].attrs.get("title", ""), curves, labels)
    with figure_or_axes("", 0, 0, axes) as (figure, axes):
        labels = _combined(list(map(typeset, names)), labels)
        draw_over_time(axes, [curve for own in curves.values() for curve in own], labels)
        _name_the_lines(axes, names, labels)
    return figure


def _draw_into(
    axes: Axes, completed: Sequence[xr.Dataset], labels: Sequence[str], times: list[float]
) -> None:
    names = solutions.components_of(completed[0])
    if solutions.axes_of(completed[0])[1:]:
        if len(names) * len(times) > 1:
            raise InputError(f"one panel shows one component at one time, as show='{names[0]}'")
        image = solutions.draw_image(axes, completed[0].sel(time=times), names[0], 0)
        axes.figure.colorbar(image, ax=axes, label=typeset(names[0]))
        return
    profiles = [
        solutions.profile_at(solution, name, time)
        for name, time, solution in itertools.product(names, times, completed)
    ]
    moments = [f"$t = {number(time)}$" for time in times]
    labels = _combined(list(map(typeset, names)), moments, labels)
    solutions.draw_lines(axes, profiles, labels)
    _name_the_lines(axes, names, labels)


def _combined(*kinds: Sequence[str]) -> list[str]:
    """A label for each combination, made of the kinds that differ; or else of the last."""
    varied = [labels for labels in kinds if len(labels) > 1] or kinds[-1:]
    return list(map(", ".join, itertools.product(*varied)))


def _name_the_lines(axes: Axes, names: Sequence[str], labels: Sequence[str]) -> None:
    axes.set_ylabel(", ".join(map(typeset, names)))
    if len(labels) > MOST_NAMED_CURVES:
        recolour([axes], labels)
    else:
        axes.legend()


def _as_dataset(data: object) -> xr.Dataset:
    """With a dimension of time, which may be unknown."""
    if isinstance(data, xr.DataArray):
        data = data.to_dataset(name=data.name or "u")
    if isinstance(data, xr.Dataset) and "t" in data.coords and "time" not in data.coords:
        data = data.rename(t="time")
    if not isinstance(data, xr.Dataset) or data.indexes.keys().isdisjoint(
        {*_axes_in(data), "time"}
    ):
        cause = "what nlclaw.solve or nlclaw.convergence gives, or a Dataset with the coordinate x"
        raise InputError(f"expected {cause}")
    if "time" in data.dims:
        return data
    time = float(data["time"]) if "time" in data.coords else math.nan
    return data.drop_vars("time", errors="ignore").expand_dims(time=[time])


def _axes_in(data: xr.Dataset) -> tuple[str, ...]:
    """Those of a solution keep their attribute `axis`. Other data have x, y and z."""
    names = map(str, data.dims)
    return in_order(n for n in names if is_space([n]) or data[n].attrs.get("axis", "T") != "T")


def _names_to_show(datasets: Sequence[xr.Dataset], show: str | Sequence[str] | None) -> list[str]:
    first = datasets[0]
    axes = _axes_in(first)
    known = list(map(str, first.data_vars))
    names = [show] if isinstance(show, str) else list(show or ())
    names = names or [name for name in known if {*first[name].dims} == {"time", *axes}]
    if not names:
        raise InputError(f"the Dataset has no variable over {', '.join(axes) or 'time'} to draw")
    for name in names:
        if name not in known:
            raise InputError(f"the solution has no variable '{name}'{suggestion(name, known)}")
        if any(name not in other for other in datasets):
            raise InputError(f"the first solution has {name}, and another has not")
    return names


def _stored(time: float, stored: Sequence[float]) -> float:
    """The stored time that is meant."""
    nearest = min(stored, key=lambda own: abs(own - time))
    if not math.isclose(nearest, time, rel_tol=1e-9):
        raise InputError(f"t = {time:g} is not stored, and the nearest time is {nearest:g}")
    return nearest


def _as_solution(data: xr.Dataset, names: list[str]) -> xr.Dataset:
    """These variables over the time and the axes, with the bounds of its cells."""
    axes = _axes_in(data[names])
    has_cells = axes and all(axis in data.coords and data.sizes[axis] for axis in axes)
    for name in names:
        if not has_cells or {*data[name].dims} != {"time", *axes}:
            cause = "a plot shows either variables over the axes, or numbers over time"
            raise InputError(f"{name} is no variable over {', '.join(axes) or 'x'}: {cause}")
    result = data[names].transpose("time", *axes)
    for axis in axes:
        bounds = data.get(f"{axis}_bounds")
        result.coords[f"{axis}_bounds"] = _bounds(data[axis]) if bounds is None else bounds
    return result


def _bounds(centres: xr.DataArray) -> xr.Variable:
    """Each value holds up to halfway to the next."""
    points = centres.to_numpy().astype(float)
    inner = midpoints(points) if points.size > 1 else points + 0.5
    edges = np.r_[2 * points[0] - inner[0], inner, 2 * points[-1] - inner[-1]][: points.size + 1]
    return xr.Variable((centres.name, "bounds"), np.stack([edges[:-1], edges[1:]], axis=1))


def _shared_times(completed: Sequence[xr.Dataset]) -> list[float]:
    """Those of the first that all have stored. Data without a time are taken for its last."""
    times = completed[0]["time"].to_numpy()
    for solution in completed[1:]:
        own = solution["time"].to_numpy()
        if np.isnan(own).all() or np.isnan(times).all():
            times = times[-1:]
        else:
            times = times[np.isclose(times[:, None], own, rtol=1e-9, atol=0).any(axis=1)]
    if not times.size:
        raise InputError("the solutions have no stored time in common")
    return list(times)


def _telling_apart(completed: Sequence[xr.Dataset]) -> list[str]:
    """The settings in which their experiments differ, and Δx if that differs or nothing does."""
    settings = [dict(_settings(json.loads(s.attrs.get("experiment", "{}")))) for s in completed]
    known = [own for own in settings if own]
    keys = dict.fromkeys(key for own in known for key in own)
    varied = [key for key in keys if len({own.get(key) for own in known}) > 1]
    spacings = [solutions.spacing_label(s) if solutions.axes_of(s) else "" for s in completed]
    is_mesh_varied = len({label for label, own in zip(spacings, settings, strict=True) if own}) > 1
    labels = []
    for solution, own, spacing in zip(completed, settings, spacings, strict=True):
        parts = [f"{typeset(short_key(k))} = {_shown(own[k])}" for k in varied[:3] if k in own]
        if is_mesh_varied or not parts:
            parts.append(spacing)
        labels.append(", ".join(parts) if own else literal(solution.attrs.get("title", "data")))
    if len(set(labels)) < len(labels):
        return [f"{index}: {label}" for index, label in enumerate(labels, start=1)]
    return labels


def _shown(text: str) -> str:
    try:
        return f"{float(text):.5g}"
    except ValueError:
        return literal(text)


def _settings(data: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for name, value in data.items():
        if prefix + name in (*_NOT_SETTINGS, "mesh"):
            continue
        if isinstance(value, dict) and "group" in value:
            yield prefix + name, f"data {value['group'][-4:]}"
        elif isinstance(value, dict):
            yield from _settings(value, f"{prefix}{name}.")
        else:
            yield prefix + name, shortened(value)
