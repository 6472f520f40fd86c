"""The sections `measurements` and `fit`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from nlclaw.errors import InputError, suggestion
from nlclaw.formulas.expression import MEASURES, Expression, variable
from nlclaw.problem.files.readings import Readings
from nlclaw.problem.model.equations import Kernel, Problem
from nlclaw.problem.sections.inputs import Inputs, measured_fields
from nlclaw.problem.sections.reader import Reader
from nlclaw.support.arrays import Array


@dataclass(frozen=True)
class Measurement:
    """Data, and the formula that they measure."""

    name: str
    data: Readings
    model: Expression
    kernels: tuple[Kernel, ...]
    over_cells: bool
    sigma: float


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
    """A formula of the diagnostics and ODE variables at T, in place of the squared misfits."""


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
        data = inputs.read(reader, (*key, "data"), section.data, [name, section.model])
    if not (isinstance(data, Readings) and "t" in data.coordinates):
        cause = "expected data with a column t or time, or the name of a field of such data"
        raise InputError(cause, (*key, "data"))
    allowed = [name for name in reader.anything if name != "delay(...)"]
    text = section.model
    if len(data.coordinates) == 1:
        allowed = [*(f"{name}(...)" for name in ("integral", *MEASURES)), "t", *reader.file.odes]
        text = reader.file.diagnostics.get(text.strip(), text)
        if section.over == "cells":
            raise InputError("data of t alone have no cells", (*key, "over"))
    elif section.over == "cells" and any(axis.points.size < 2 for axis in data.grid[:-1]):
        raise InputError("data at a single place have no cells", (*key, "over"))
    model = reader.formula((*key, "model"), text, allowed)
    if not counted_rows(data, problem).any():
        cause = "none of the data lie inside the domain, after the start and up to T"
        raise InputError(cause, (*key, "data"))
    used = tuple(k for k in kernels if any(node.name == k.name for node in model.nonlocals))
    sigma = float(reader.positive((*key, "sigma"), section.sigma))
    return Measurement(name, data, model, used, section.over == "cells", sigma)


def counted_rows(data: Readings, problem: Problem) -> Array:
    """Whether each row has a value, and lies inside the domain, after the start and up to T."""
    slack = 1e-9 * float(problem.duration)
    *places, times = data.rows.values()
    counts = (times > float(problem.start) + slack) & (times <= float(problem.end) + slack)
    for (low, high), column in zip(problem.box.values(), places, strict=False):
        counts &= (low <= column) & (column <= high)
    return counts & ~np.isnan(data.values.ravel())


def read_fit(reader: Reader, problem: Problem) -> Fit | None:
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
    cost = None
    if section.minimize:
        numbers = [*file.diagnostics, *file.odes]
        values = {name: variable(name) for name in numbers}
        cost = reader.formula_with(("fit", "minimize"), section.minimize, numbers, values=values)
    names, lows, highs, start = zip(*rows, strict=True)
    return Fit(names, lows, highs, start, float(until), cost)
