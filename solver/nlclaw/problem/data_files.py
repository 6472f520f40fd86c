"""Data from text files, NetCDF files, pictures and labelled arrays."""

import math
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from nlclaw.errors import InputError, shortened, suggestion
from nlclaw.formulas.tables import DataTable
from nlclaw.problem.csv_reader import CsvFile
from nlclaw.problem.grids import Domain, real_array, table_from_points
from nlclaw.support import limits
from nlclaw.support.arrays import Array


def is_netcdf(path: Path) -> bool:
    try:
        if not path.is_file():
            return False
        with path.open("rb") as file:
            return file.read(4) in (b"\x89HDF", b"CDF\1", b"CDF\2", b"CDF\5")
    except (OSError, ValueError):
        return False


def table_from_file(
    path: Path, wanted: str | None, fallbacks: list[str], time: float | None, domain: Domain
) -> DataTable:
    """The variable `wanted`; if that is None, the first of `fallbacks` or the only one there is."""
    if path.suffix == ".nc" or is_netcdf(path):
        return _from_netcdf(path, wanted, fallbacks, time, domain)
    if time is not None:
        raise InputError("'time' picks a stored time of a NetCDF file, and this is none")
    if path.suffix.lower() == ".png":
        return _from_picture(path, domain)
    file = CsvFile(path, list(domain.box))
    name = _pick(wanted, fallbacks, [name for name in file.names if name not in domain.box], path)
    grids = [np.unique(file.column(axis), return_inverse=True) for axis in domain.box]
    shape = [points.size for points, _ in grids]
    column = file.column(name)
    if np.prod(shape, dtype=float) == column.size:
        values = np.full(shape, np.nan)
        values[tuple(indices for _, indices in grids)] = column
        if not np.isnan(values).any():
            return table_from_points([points for points, _ in grids], values, domain)
    raise InputError(f"{path} must have exactly one row for each point of a grid")


def table_from_labelled(array: Any, domain: Domain) -> DataTable:
    """From an `xarray.DataArray` over the axes."""
    names = [_named(axis, array.dims) for axis in domain.box]
    if len(array.dims) != len(names) or not set(names) <= set(array.coords):
        found = ", ".join(map(str, array.dims))
        raise InputError(f"the data need the coordinates {', '.join(domain.box)}, and have {found}")
    limits.enforce(array.size, limits.DATA_VALUES, "data values")
    values = real_array(array.transpose(*names).to_numpy())
    values = np.ma.array(values, mask=_unmasked_gaps(values, array.attrs | array.encoding))
    clock = array.coords.get("time")
    is_timed = clock is not None and clock.ndim == 0 and clock.dtype.kind in "fiu"
    points = [array[name].to_numpy() for name in names]
    return table_from_points(points, values, domain, time=float(clock) if is_timed else 0.0)


def _unmasked_gaps(values: Any, attributes: Mapping[str, Any]) -> Any:
    """What netCDF4 would have masked in a variable that xarray read, which masks less."""
    if "dtype" not in attributes and not any(name.startswith("valid_") for name in attributes):
        return False
    from netCDF4 import default_fillvals

    kind = np.dtype(attributes.get("dtype", float))
    stored = (values - attributes.get("add_offset", 0)) / attributes.get("scale_factor", 1)
    stored = stored.round() if kind.kind in "iu" else stored
    ends = attributes.get("valid_min", -np.inf), attributes.get("valid_max", np.inf)
    low, high = attributes.get("valid_range", ends)
    has_default = "_FillValue" not in attributes and kind.itemsize > 1
    fill = default_fillvals.get(kind.str[1:], np.nan) if has_default else np.nan
    return (stored < low) | (stored > high) | np.isclose(stored, fill, 1e-7, 0)


def _named(name: str, present: Iterable[Any]) -> str | None:
    """The name itself, or else the only one that differs from it in letter case alone."""
    alike = [other for other in present if str(other).lower() == name.lower()]
    return name if name in alike else alike[0] if len(alike) == 1 else None


def _pick(wanted: str | None, fallbacks: list[str], present: list[str], path: Path) -> str:
    for name in fallbacks if wanted is None else [wanted]:
        if name in present:
            return name
    for name in fallbacks if wanted is None else [wanted]:
        if found := _named(name, present):
            return found
    if wanted is not None:
        raise InputError(f"{path} has no variable '{wanted}'{suggestion(wanted, present)}")
    if len(present) != 1:
        held = ", ".join(present) or "no values"
        raise InputError(f"{path} holds {held}; name the one to use with the key 'variable'")
    return present[0]


def _from_netcdf(
    path: Path, wanted: str | None, fallbacks: list[str], time: float | None, domain: Domain
) -> DataTable:
    """netCDF4 masks default fill values and those outside the valid range, and xarray does not."""
    import netCDF4

    try:
        # An absolute path is never taken for a URL.
        with netCDF4.Dataset(path.resolve()) as dataset:
            variables = dataset.variables
            auxiliary = {getattr(v, "bounds", "") for v in variables.values()} | {
                *dataset.dimensions
            }
            candidates = [name for name in variables if name not in auxiliary]
            present = [n for n in candidates if all(_dimensions(variables, n, domain.box))]
            name = _pick(wanted, fallbacks, present or candidates, path)
            return _from_variable(variables, name, time, domain, path)
    except (OSError, RuntimeError) as error:
        reason = getattr(error, "strerror", error)
        raise InputError(f"cannot read {path} as NetCDF: {reason}") from None


def _dimensions(variables: Mapping[str, Any], name: str, axes: Iterable[str]) -> list[str | None]:
    """Which of a variable's dimensions is each axis: by its name, or by the CF attribute."""
    own = variables[name].dimensions
    marked = {str(getattr(variables.get(d), "axis", "")).lower(): d for d in own}
    return [_named(axis, own) or marked.get(axis) for axis in axes]


def _from_variable(
    variables: Mapping[str, Any], name: str, time: float | None, domain: Domain, path: Path
) -> DataTable:
    variable, axes = variables[name], _dimensions(variables, name, domain.box)
    clock = next(filter(None, _dimensions(variables, name, ("time", "t"))), None)
    sizes = dict(zip(variable.dimensions, variable.shape, strict=True))
    others = [d for d, size in sizes.items() if d not in (*axes, clock) and size != 1]
    if others or not all(axis in variables for axis in axes) or 0 in sizes.values():
        needed, found = ", ".join(domain.box), ", ".join(sizes) or "none"
        raise InputError(f"the data need the coordinates {needed}, and have {found}")
    times = variables[clock][:] if clock and clock in variables else np.zeros(0)
    stored: Array = np.ma.filled(times.astype(float), np.nan)
    moment = -1
    if time is not None:
        closeness = 1e-6 if times.dtype.itemsize < 8 else 1e-9
        if not (matches := np.flatnonzero(np.isclose(stored, time, closeness, 0))).size:
            raise InputError(f"{path} has no time {time:g}, only {shortened(stored)}")
        moment = matches[0]
    limits.enforce(math.prod(sizes[a] for a in axes), limits.DATA_VALUES, "data values")
    values = variable[tuple(slice(None) if d in axes else moment * (d == clock) for d in sizes)]
    kept = [d for d in sizes if d in axes]
    coordinates = [variables[str(axis)] for axis in axes]
    bounds = [variables.get(getattr(coordinate, "bounds", "")) for coordinate in coordinates]
    return table_from_points(
        [coordinate[:] for coordinate in coordinates],
        values.transpose([kept.index(axis) for axis in axes]),
        domain,
        [None if cells is None else cells[:] for cells in bounds],
        float(stored[moment]) if len(stored) else 0.0,
    )


def _from_picture(path: Path, domain: Domain) -> DataTable:
    """1 where it is dark, and else 0. It fills the domain, with y upwards, and lies on white."""
    from PIL import Image

    if len(domain.box) != 2:
        raise InputError("a picture needs a domain with the two axes x and y")
    try:
        with Image.open(path) as picture:
            limits.enforce(picture.width * picture.height, limits.DATA_VALUES, "pixels")
            if picture.mode.startswith("I"):
                # Pillow would cut sixteen bits off at 255.
                dark = np.asarray(picture) < 2**15
            else:
                white = Image.new("RGBA", picture.size, "white")
                grey = Image.alpha_composite(white, picture.convert("RGBA")).convert("L")
                dark = np.asarray(grey) < 2**7
    except (OSError, SyntaxError, Image.DecompressionBombError) as error:
        raise InputError(f"cannot read {path} as a picture: {error}") from None
    values = dark[::-1].T.astype(float)
    sides = zip(domain.box.values(), values.shape, strict=True)
    return DataTable(tuple(np.linspace(*ends, count + 1) for ends, count in sides), values)
