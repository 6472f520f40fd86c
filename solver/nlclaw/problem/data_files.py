"""Initial data and σ from CSV files, NetCDF files and Python arrays."""

from pathlib import Path
from typing import Any

import numpy as np

from nlclaw import limits
from nlclaw.arrays import Array, midpoints
from nlclaw.errors import InputError, shortened, suggestion
from nlclaw.formulas.extremes import Box
from nlclaw.problem.csv_reader import CsvFile
from nlclaw.scheme.profiles import DataTable


def is_netcdf(path: Path) -> bool:
    try:
        if not path.is_file():
            return False
        with path.open("rb") as file:
            return file.read(4) in (b"\x89HDF", b"CDF\1", b"CDF\2", b"CDF\5")
    except (OSError, ValueError):
        return False


def table_from_file(
    path: Path, wanted: str | None, fallbacks: list[str], time: float | None, box: Box
) -> DataTable:
    """The variable `wanted`; if that is None, the first of `fallbacks` or the only one there is."""
    if path.suffix == ".nc" or is_netcdf(path):
        return _from_netcdf(path, wanted, fallbacks, time, box)
    if time is not None:
        raise InputError("'time' picks a stored time of a NetCDF file, and this is a CSV file")
    file = CsvFile(path, list(box))
    name = _pick(wanted, fallbacks, [name for name in file.names if name not in box], path)
    grids = [np.unique(file.column(axis), return_inverse=True) for axis in box]
    shape = [points.size for points, _ in grids]
    column = file.column(name)
    if np.prod(shape, dtype=float) == column.size:
        values = np.full(shape, np.nan)
        values[tuple(indices for _, indices in grids)] = column
        if not np.isnan(values).any():
            return table_from_points([points for points, _ in grids], values, box)
    raise InputError(f"{path} must have exactly one row for each point of a grid")


def table_from_labelled(array: Any, box: Box) -> DataTable:
    """From an `xarray.DataArray` over the axes."""
    if sorted(array.dims) != sorted(box) or not set(box) <= set(array.coords):
        found = ", ".join(map(str, array.dims))
        raise InputError(f"the data need the coordinates {', '.join(box)}, and have {found}")
    limits.enforce(array.size, limits.DATA_VALUES, "data values")
    array = array.transpose(*box).sortby(list(box))
    return table_from_points([array[axis].to_numpy() for axis in box], array.to_numpy(), box)


def table_from_points(points: list[Array], values: Array, box: Box) -> DataTable:
    """Each value holds up to halfway to the next point."""
    edges = []
    for centres, (axis, (low, high)) in zip(map(real_array, points), box.items(), strict=True):
        if centres.size < 2 or (np.diff(centres) <= 0).any():
            raise InputError(f"the data need two or more points along {axis}, all different")
        inner = midpoints(centres)
        start, stop = 2 * centres[0] - inner[0], 2 * centres[-1] - inner[-1]
        # Coordinates printed with few digits may fall a little short.
        if start > low + 0.1 * (inner[0] - start) or stop < high - 0.1 * (stop - inner[-1]):
            covered = f"{start:g} ≤ {axis} ≤ {stop:g}"
            raise InputError(f"the data cover only {covered} of the domain [{low:g}, {high:g}]")
        edges.append(np.concatenate([[start], inner, [stop]]))
    return DataTable(tuple(edges), real_array(values))


def real_array(values: Any) -> Array:
    try:
        if np.iscomplexobj(values):
            raise TypeError
        array: Array = np.ma.filled(np.ma.array(values, dtype=float, copy=True), np.nan)
    except (TypeError, ValueError):
        raise InputError("the data must be real numbers") from None
    if not np.isfinite(array).all():
        raise InputError("the data have missing or infinite values")
    return array


def _pick(wanted: str | None, fallbacks: list[str], present: list[str], path: Path) -> str:
    if wanted is not None:
        if wanted not in present:
            raise InputError(f"{path} has no variable '{wanted}'{suggestion(wanted, present)}")
        return wanted
    if named := [name for name in fallbacks if name in present]:
        return named[0]
    if len(present) != 1:
        held = ", ".join(present) or "no values"
        raise InputError(f"{path} holds {held}; name the one to use with the key 'variable'")
    return present[0]


def _from_netcdf(
    path: Path, wanted: str | None, fallbacks: list[str], time: float | None, box: Box
) -> DataTable:
    import xarray as xr

    try:
        # An absolute path is never taken for a URL.
        with xr.open_dataset(path.resolve(), engine="netcdf4", decode_times=False) as dataset:
            present = [
                str(n) for n, values in dataset.data_vars.items() if box.keys() <= {*values.dims}
            ]
            array = dataset[_pick(wanted, fallbacks, present or list(map(str, dataset)), path)]
            if time is not None:
                stored = array["time"].to_numpy() if "time" in array.dims else np.empty(0)
                if not (matches := np.flatnonzero(np.isclose(stored, time, 1e-9, 0))).size:
                    raise InputError(f"{path} has no time {time:g}, only {shortened(stored)}")
                array = array.isel(time=matches[0])
            return table_from_labelled(array.isel(time=-1, missing_dims="ignore"), box)
    except (OSError, RuntimeError) as error:
        reason = getattr(error, "strerror", error)
        raise InputError(f"cannot read {path} as NetCDF: {reason}") from None
