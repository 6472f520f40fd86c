"""Finds the reader for some data, and which of their times a key takes."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from nlclaw.errors import InputError, suggestion
from nlclaw.problem.files.labelled import is_netcdf, open_array, open_netcdf
from nlclaw.problem.files.readings import Readings
from nlclaw.problem.files.request import Data, Request
from nlclaw.problem.schema.keys import plain_word


@contextmanager
def opened_data(source: Any, request: Request) -> Iterator[Data]:
    """`source` is a path, or an object of xarray or pandas. Only a table needs pandas."""
    is_file = isinstance(source, Path)
    if is_file and (source.suffix == ".nc" or is_netcdf(source)):
        with open_netcdf(source, request) as data:
            yield data
    elif hasattr(source, "coords"):
        yield open_array(source, request)
    elif is_file and request.options.matrix:
        from nlclaw.problem.files.matrices import read_matrix

        yield read_matrix(source, request)
    elif is_file or hasattr(source, "iloc"):
        from nlclaw.problem.files.tabular import read_table

        yield read_table(source, request)
    else:
        raise InputError("expected the name of a file, a DataFrame or a labelled array")


def time_to_take(data: Data, request: Request) -> int | None:
    """The index of the one time that is wanted; None for all that there are."""
    time = request.time
    start, end = (request.number(text or "0") for text in (time.start, time.end))
    remedy = "; to take another, name it with the key time, as in {file: ..., time: ...}"
    if request.options.time:
        return data.index_of(request.number(request.options.time), end - start)
    theirs = data.clock() if request.role == "initial" else {}
    for key, own in (("origin", time.origin), ("unit", time.unit)):
        if own and plain_word(theirs.get(key, own)) != plain_word(own):
            cause = (
                f"the solution's time.{key} is {theirs[key]}, so its times are on another clock; "
            )
            raise InputError(
                f"{cause}give this run the same, or name one of them with the key time"
            )
    if not data.time_count or request.role == "measurement":
        return None
    if request.role == "reference":
        return data.index_of(end, end - start, remedy) if data.times.size else -1
    has_a_start = request.role == "initial" and (time.start or time.origin)
    if has_a_start and (data.is_solution or (data.is_dataset and data.time_count > 1)):
        return data.index_of(start, end - start, remedy)
    if data.time_count == 1 or (data.is_dataset and request.role != "field"):
        return -1
    return None


def interpolated(readings: Readings, request: Request) -> Readings:
    """With the choices of the key `interpolate`."""
    names = list(readings.coordinates)
    if not names:
        raise InputError("the data depend on t alone, so one of their times is a single number")
    linear = set(readings.linear)
    for name, word in request.interpolation.items():
        if name not in names:
            raise InputError(f"the data have no coordinate {name}{suggestion(name, names)}")
        linear = linear | {name} if word == "linear" else linear - {name}
    return readings if linear == readings.linear else replace(readings, linear=frozenset(linear))
