"""The sections `measurements` and `fit`."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from nlclaw.errors import InputError, suggestion
from nlclaw.formulas.expression import Expression, variable
from nlclaw.formulas.numerics.extremes import Box
from nlclaw.problem.files.readings import Readings
from nlclaw.problem.model.equations import Kernel, Problem, axes_left
from nlclaw.problem.sections.diagnostics import (
    field_of_the_state,
    read_diagnostics,
    with_diagnostics,
)
from nlclaw.problem.sections.inputs import Inputs, measured_fields
from nlclaw.problem.sections.kernels import used_kernels
from nlclaw.problem.sections.reader import Reader
from nlclaw.support.arrays import Array

COST = "#cost"
"""The name of `fit.minimize` among the diagnostics."""


@dataclass(frozen=True)
class Measurement:
    """Data, and the formula that they measure."""

    name: str
    data: Readings
    model: Expression
    kernels: tuple[Kernel, ...]
    over_cells: bool
    sigma: float | None
    interval: float
    """Each datum is the mean over so long a time before its own."""

    @property
    def is_in_space(self) -> bool:
        """Whether its data have places, and not only times."""
        return len(self.data.coordinates) > 1

    def counted_rows(self, problem: Problem) -> Array:
        """Whether each row has a value, and lies inside the domain and within the run."""
        slack = 1e-9 * float(problem.duration)
        *places, times = self.data.rows.values()
        first = float(problem.start) + (self.interval - slack if self.interval else slack)
        counts = (times > first) & (times <= float(problem.end) + slack)
        for (low, high), column in zip(problem.box.values(), places, strict=False):
            counts &= (low <= column) & (column <= high)
        return counts & ~np.isnan(self.data.values.ravel())


@dataclass(frozen=True)
class Fit:
    """The parameters to find, each with its bounds and the file's own value."""

    STARTS: ClassVar[int] = 5
    """The file's own values, and points that are spread over the bounds."""

    names: tuple[str, ...]
    lows: tuple[float, ...]
    highs: tuple[float, ...]
    start: tuple[float, ...]
    until: float
    cost: Expression | None
    """A number of the state at T, in place of the squared misfits."""


def read_measurement(
    reader: Reader, inputs: Inputs, name: str, problem: Problem, kernels: Sequence[Kernel]
) -> Measurement:
    """One entry of `measurements`."""
    section = reader.file.measurements[name]
    key = ("measurements", name)
    field = section.data.strip() if isinstance(section.data, str) else ""
    if field in measured_fields(reader.file):
        data = inputs.read(reader, ("fields", field), reader.file.fields[field], [field])
    else:
        own = reader.along(_axes_of_the_model(reader, name))
        data = inputs.read(own, (*key, "data"), section.data, [name, section.model])
    if not (isinstance(data, Readings) and "t" in data.coordinates):
        cause = "expected data with a column t or time, or the name of a field of such data"
        raise InputError(cause, (*key, "data"))
    is_in_space = len(data.coordinates) > 1
    if section.over == "cells" and not is_in_space:
        raise InputError("data of t alone have no cells", (*key, "over"))
    if section.over == "cells" and any(axis.points.size < 2 for axis in data.grid[:-1]):
        raise InputError("data at a single place have no cells", (*key, "over"))
    if is_in_space:
        data = _on_all_axes(data, reader.box)
    model = read_model(reader, name, is_in_space)
    used = used_kernels(reader, kernels, [model])
    sigma, interval = (
        None if text is None else float(reader.positive((*key, own), text))
        for own, text in (("sigma", section.sigma), ("interval", section.interval))
    )
    measurement = Measurement(
        name, data, model, used, section.over == "cells", sigma, interval or 0
    )
    if not measurement.counted_rows(problem).any():
        cause = "none of the data lie inside the domain, after the start and up to T"
        cause += ", with their whole interval" if interval else ""
        raise InputError(cause, (*key, "data"))
    return measurement


def _axes_of_the_model(reader: Reader, name: str) -> tuple[str, ...]:
    """Those that its data have, if they have places. A marginal lacks some."""
    with suppress(InputError):
        return axes_left([read_model(reader, name, True)], reader.axes, reader.file.odes)
    return reader.axes


def _on_all_axes(data: Readings, box: Box) -> Readings:
    """Along an axis that the data lack, each datum has the whole domain for its cell."""
    whole = {axis: np.array(ends) for axis, ends in box.items() if axis not in data.coordinates}
    places = {axis: ends.mean(keepdims=True) for axis, ends in whole.items()} | {**data.coordinates}
    coordinates = {name: places[name] for name in (*box, "t")}
    return replace(data, coordinates=coordinates, edges={**data.edges, **whole}) if whole else data


def read_model(reader: Reader, name: str, is_in_space: bool) -> Expression:
    """What a measurement measures."""
    key = ("measurements", name, "model")
    text = reader.file.measurements[name].model
    if is_in_space:
        return field_of_the_state(reader, key, text)
    return with_diagnostics(reader, key, reader.file.diagnostics.get(text.strip(), text))


def read_cost(reader: Reader) -> Expression | None:
    """`fit.minimize`, with the formula of each diagnostic that it names."""
    file = reader.file
    if not (file.fit and file.fit.minimize):
        return None
    numbers = [*file.diagnostics, *file.odes]
    values = {name: variable(name) for name in numbers}
    cost = reader.formula_with(("fit", "minimize"), file.fit.minimize, numbers, values=values)
    return cost.substitute(read_diagnostics(reader))


def read_fit(reader: Reader, problem: Problem, measurements: Sequence[Measurement]) -> Fit | None:
    """The section `fit`."""
    file = reader.file
    section = file.fit
    if section is None:
        return None
    if not (file.measurements or section.minimize):
        raise InputError("this needs the section measurements, or the key minimize", ("fit",))
    rows = []
    for name, ends in section.parameters.items():
        key = ("fit", "parameters", name)
        if name not in file.parameters:
            raise InputError(f"this is no parameter{suggestion(name, file.parameters)}", key)
        low, high = map(float, reader.extent(key, ends))
        rows.append((name, low, high, min(max(float(reader.number(key, name)), low), high)))
    until = problem.end
    if section.until is not None:
        until = reader.number(("fit", "until"), section.until)
        if section.minimize or not problem.start < until <= problem.end:
            raise InputError(
                "this must lie within the run, and is for measurements", ("fit", "until")
            )
        times = (own.data.rows["t"][own.counted_rows(problem)] for own in measurements)
        if min(map(np.min, times)) > float(until) + 1e-9 * float(problem.duration):
            raise InputError("no data lie before this time", ("fit", "until"))
    names, lows, highs, start = zip(*rows, strict=True)
    return Fit(names, lows, highs, start, float(until), read_cost(reader))
