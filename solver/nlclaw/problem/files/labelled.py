"""Readings from a variable with named coordinates: in a NetCDF file, or an `xarray.DataArray`."""

import json
import math
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from nlclaw.errors import InputError, shortened
from nlclaw.problem.files.readings import Readings
from nlclaw.problem.files.request import Data, Request, matching
from nlclaw.support import limits
from nlclaw.support.arrays import Array, along

_KEYS = ("variable", "time", "interpolate", "missing", "date_format")
_MARKS = ("missing_value", "_FillValue", "valid_range", "valid_min", "valid_max")


class Variable(NamedTuple):
    """One array of either kind of source."""

    sizes: dict[str, int]
    """By dimension."""
    attributes: Mapping[str, Any]
    """With `dtype`, the type in which it was stored."""
    read: Callable[[Any], Any]
    """Gives the unpacked values at an index."""


def is_netcdf(path: Path) -> bool:
    """Whether a file starts as NetCDF files do."""
    try:
        if not path.is_file():
            return False
        with path.open("rb") as file:
            return file.read(4) in (b"\x89HDF", b"CDF\1", b"CDF\2", b"CDF\5")
    except (OSError, ValueError):
        return False


@contextmanager
def open_netcdf(path: Path, request: Request) -> Iterator["Labelled"]:
    """The variable that is asked for. netCDF4 masks and unpacks it, as far as it can."""
    import netCDF4

    request.refuse_other_keys("a NetCDF file", *_KEYS)
    try:
        # An absolute path is never taken for a URL.
        with netCDF4.Dataset(path.resolve()) as dataset:
            variables = {
                name: Variable(
                    dict(zip(own.dimensions, own.shape, strict=True)),
                    {"dtype": own.dtype, **vars(own)},
                    partial(_read_quietly, own),
                )
                for name, own in dataset.variables.items()
            }
            variables = _with_stations(variables, request.axes)
            yield Labelled(variables, _chosen(variables, request, path), request, vars(dataset))
    except (OSError, RuntimeError) as error:
        reason = getattr(error, "strerror", error)
        raise InputError(f"cannot read {path} as NetCDF: {reason}") from None


def open_array(array: Any, request: Request) -> "Labelled":
    """An `xarray.DataArray`; or the variable of a Dataset that is asked for."""
    request.refuse_other_keys("a labelled array", *_KEYS)
    is_dataset = hasattr(array, "data_vars")
    arrays = array.variables if is_dataset else {**array.coords.variables, "": array.variable}
    variables = {}
    for name, own in arrays.items():
        attributes = {**own.encoding, **own.attrs}
        variables[str(name)] = Variable(dict(own.sizes), attributes, partial(_read_array, own))
    variables = _with_stations(variables, request.axes)
    name = _chosen(variables, request, "the Dataset") if is_dataset else ""
    return Labelled(variables, name, request, array.attrs)


class Labelled(Data):
    """One variable over the axes, over time, or over both."""

    def __init__(
        self,
        variables: Mapping[str, Variable],
        name: str,
        request: Request,
        attributes: Mapping[str, Any],
    ) -> None:
        """A DataArray stands alone, under the name ""."""
        self.is_dataset = bool(name)
        self._attributes = attributes
        self._variables = variables
        self._variable = variables[name]
        self._request = request
        sizes = self._variable.sizes
        self._axes = _axes_of(variables, name, request.axes)
        scalars = [other for other, variable in variables.items() if not variable.sizes]
        self._clock = _clock_among(variables, sizes) or _clock_among(variables, scalars) or ""
        others = (size for d, size in sizes.items() if d not in (*self._axes.values(), self._clock))
        has_coordinates = len(self._axes) == len(request.axes) or (
            not self._axes and self._clock in sizes and self._clock in variables
        )
        if not has_coordinates or math.prod(others) != 1 or 0 in sizes.values():
            needed = ", ".join(request.axes)
            found = ", ".join(d if d in variables else f"{d} without values" for d in sizes)
            raise InputError(f"the data need the coordinates {needed}, t or all, and have {found}")
        self.time_count = sizes.get(self._clock, 1) if self._clock else 0
        self.is_solution = _is_of_kind(self._variable, "cell average of")

    @cached_property
    def times(self) -> Array:
        """In the order of the records. One that was never written is NaN."""
        if not self._clock or self._clock not in self._variables:
            return np.zeros(0)
        return self._on_the_clock(self._variables[self._clock]).ravel()

    def readings(self, index: int | None = None) -> Readings:
        """Those of one of its times, as a function of the axes; or all of them."""
        dimensions = dict(self._axes)
        points = {axis: _numbers(self._variables[d], ...) for axis, d in dimensions.items()}
        if not all(np.isfinite(own).all() for own in points.values()):
            raise InputError("a coordinate of the data has missing or infinite values")
        chosen: dict[str, Any] = dict.fromkeys(dimensions.values(), slice(None))
        chosen[self._clock] = index
        if index is None and self._clock:
            if not np.isfinite(self.times).any():
                raise InputError(f"the data's dimension {self._clock} has no values")
            chosen[self._clock] = np.flatnonzero(np.isfinite(self.times))
            dimensions["t"] = self._clock
            points["t"] = self.times[chosen[self._clock]]
        limits.enforce(math.prod(map(len, points.values())), limits.DATA_VALUES, "data values")
        sizes = self._variable.sizes
        values = _numbers(self._variable, tuple(chosen.get(d, 0) for d in sizes))
        kept = [d for d in sizes if d in dimensions.values()]
        order = [kept.index(d) for d in dimensions.values() if d in kept]
        values = values.transpose(order).reshape([own.size for own in points.values()])
        self._check(values, may_have_gaps="t" in points)
        coordinates = {n: along(own, i, len(points)) for i, (n, own) in enumerate(points.items())}
        edges = {n: own for n, d in dimensions.items() if (own := self._edges(n, d)) is not None}
        return Readings(coordinates, self._request.without_codes(values), edges=edges)

    def clock(self) -> dict[str, str]:
        """The section `time` of the experiment that a solution is from."""
        experiment = self._attributes.get("experiment", "{}") if self.is_solution else "{}"
        return dict(json.loads(experiment).get("time", {}))

    def odes(self, index: int) -> dict[str, float]:
        """The ODE variables of a solution at one of its times."""
        odes = {n: v for n, v in self._variables.items() if _is_of_kind(v, "ODE variable")}
        return {name: float(_numbers(ode, ...).ravel()[index]) for name, ode in odes.items()}

    def _check(self, values: Array, may_have_gaps: bool) -> None:
        if np.isinf(values).any():
            raise InputError("the data have infinite values")
        if not may_have_gaps and np.isnan(values).any():
            marks = [name for name in _MARKS if name in self._variable.attributes]
            cause = "the data have missing values"
            if marks:
                cause += f", by their {' and '.join(marks)}; remove an attribute that is left over"
            raise InputError(cause)

    def _edges(self, name: str, dimension: str) -> Array | None:
        """Those of the cells, if a coordinate has bounds. Times that lines join need none."""
        attributes = self._variables[dimension].attributes
        bounds = self._variables.get(str(attributes.get("bounds")))
        is_linear_time = name == "t" and self._request.interpolation.get("t") != "constant"
        if bounds is None or is_linear_time:
            return None
        if name == "t":
            ends = self._on_the_clock(bounds._replace(attributes=attributes))
            ends = ends.reshape(-1, 2)[np.isfinite(self.times)]
        else:
            ends = _numbers(bounds, ...)
        if ends.shape[1:] != (2,) or not (abs(np.diff(ends)) > 0).all():
            raise InputError(f"the bounds of {name} must give each cell two different ends")
        lows, highs = np.sort(np.sort(ends), axis=0).T
        if (abs(lows[1:] - highs[:-1]) > 1e-3 * (highs - lows)[1:]).any():
            raise InputError(f"the bounds of {name} leave gaps between the cells, or overlap")
        return np.append(lows, highs[-1])

    def _on_the_clock(self, variable: Variable) -> Array:
        time = self._request.time
        units = str(variable.attributes.get("units", ""))
        stored = np.ma.asarray(variable.read(...))
        is_duration = str(variable.attributes.get("dtype")).startswith("timedelta")
        if stored.dtype.kind in "fiu" and " since " not in units and (time.unit or not is_duration):
            return time.units_in(units) * _as_written(_numbers(variable, ...), stored.dtype)
        import pandas as pd

        from nlclaw.problem.files import dates

        if " since " in units and stored.dtype.kind in "fiu":
            calendar = variable.attributes.get("calendar", "standard")
            return dates.times_since(_numbers(variable, ...), units, calendar, time)
        if stored.dtype.kind in "Mm" or is_duration:
            return dates.times_of_dates(stored.data.ravel(), time)
        texts = pd.Series(stored.data.ravel()).map(str).str.strip()
        return dates.times_of_texts(texts, time, self._request.options.date_format)


def _read_quietly(variable: Any, index: Any) -> Any:
    """netCDF4 warns of the marks that it passes over, which `_is_marked` applies."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "WARNING: .* not used since it")
        return variable[index]


def _read_array(variable: Any, index: Any) -> Any:
    """xarray leaves the attributes of packing in place if it has not applied them."""
    values = variable[index].to_numpy()
    if variable.attrs.keys() & {"scale_factor", "add_offset"}:
        return values * variable.attrs.get("scale_factor", 1.0) + variable.attrs.get(
            "add_offset", 0
        )
    return values


def _with_stations(variables: dict[str, Variable], axes: tuple[str, ...]) -> dict[str, Variable]:
    """On a line, a variable x(station) becomes the coordinate of that dimension."""
    name = matching(axes[0], variables) if len(axes) == 1 else None
    if name is None or name in variables[name].sizes or len(variables[name].sizes) != 1:
        return variables
    places = variables.pop(name)
    (station,) = places.sizes
    return variables | {station: places._replace(attributes={**places.attributes, "axis": "X"})}


def _chosen(variables: Mapping[str, Variable], request: Request, place: object) -> str:
    """The name of the variable to read. A solution gives a component only its own values."""
    auxiliary = {variable.attributes.get("bounds") for variable in variables.values()}
    auxiliary |= {dimension for variable in variables.values() for dimension in variable.sizes}
    names = [name for name in variables if name not in auxiliary and variables[name].sizes]
    components = [name for name in names if _is_of_kind(variables[name], "cell average of")]
    if components and request.role == "initial" and not request.options.variable:
        if request.names[0] not in components:
            raise InputError(
                f"{place} has no component {request.names[0]}, only {', '.join(components)}; to "
                "start from one of those, name it with the key 'variable'"
            )
        return request.names[0]
    is_named = request.options.variable or any(matching(name, names) for name in request.names)
    spatial = [n for n in names if len(_axes_of(variables, n, request.axes)) == len(request.axes)]
    return request.variable_among(names if is_named else components or spatial or names, place)


def _axes_of(variables: Mapping[str, Variable], name: str, axes: tuple[str, ...]) -> dict[str, str]:
    """Which of a variable's dimensions is each axis: by its name, or by the CF attribute."""
    dimensions = [dimension for dimension in variables[name].sizes if dimension in variables]
    marks = ("axis", "standard_name")
    marked = {str(variables[d].attributes.get(m)).lower(): d for d in dimensions for m in marks}
    found = {
        axis: matching(axis, dimensions)
        or marked.get(axis)
        or marked.get(f"projection_{axis}_coordinate")
        for axis in axes
    }
    return {axis: dimension for axis, dimension in found.items() if dimension}


def _clock_among(variables: Mapping[str, Variable], names: Any) -> str | None:
    """The one that is the time: by its name, or by any of the signs that CF allows."""
    for name in names:
        attributes = variables[name].attributes if name in variables else {}
        is_marked = attributes.get("axis") == "T" or attributes.get("standard_name") == "time"
        has_dates = " since " in str(attributes.get("units"))
        is_dated = name in variables and np.asarray(variables[name].read(...)).dtype.kind in "Mm"
        if name.lower() in ("t", "time") or is_marked or has_dates or is_dated:
            return str(name)
    return None


def _is_of_kind(variable: Variable, kind: str) -> bool:
    """Whether a solution's `long_name` calls it that."""
    return str(variable.attributes.get("long_name")).startswith(f"{kind} ")


def _numbers(variable: Variable, index: Any) -> Array:
    """As doubles, with NaN for what is masked or marked."""
    stored = np.ma.asarray(variable.read(index))
    if stored.dtype.kind not in "fiub":
        raise InputError("the data must be real numbers")
    values: Array = np.ma.filled(stored.astype(float), np.nan)
    values[_is_marked(values, variable.attributes)] = np.nan
    return values


def _as_written(times: Array, kind: np.dtype[Any]) -> Array:
    """The decimals that times in single precision stand for."""
    return times.astype(kind).astype(str).astype(float) if kind == np.float32 else times


def _is_marked(values: Array, attributes: Mapping[str, Any]) -> Array:
    """Which of the unpacked values the attributes call missing or invalid.

    netCDF4 passes over a mark whose type is wider than the variable's, and xarray over all but
    stated fill values.
    """
    from netCDF4 import default_fillvals

    def numbers(name: str, *default: float) -> Array:
        try:
            return np.array(attributes.get(name, default), float).ravel()
        except (TypeError, ValueError):
            cause = f"the data's {name} is no number: {shortened(attributes[name])}"
            raise InputError(cause) from None

    is_marked = np.zeros(values.shape, bool)
    if "_Unsigned" in attributes:
        return is_marked
    kind = np.dtype(attributes.get("dtype", float))
    packed = (values - numbers("add_offset", 0)[0]) / numbers("scale_factor", 1)[0]
    packed = packed.round() if kind.kind in "iu" else packed
    closeness = 0 if kind.kind in "iu" else 1e-7
    default = float(default_fillvals.get(kind.str[1:], np.nan)) if kind.itemsize > 1 else np.nan
    for fill in (*numbers("missing_value"), *numbers("_FillValue", default)):
        is_marked |= np.isclose(packed, fill, closeness, 0)
    for name, signs in (("valid_range", (-1, 1)), ("valid_min", (-1,)), ("valid_max", (1,))):
        for sign, end in zip(signs, numbers(name), strict=False):
            is_marked |= sign * (packed - end) > closeness * abs(end)
    return is_marked
