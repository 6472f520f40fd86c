"""The `components` section."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from nlclaw import limits
from nlclaw.errors import InputError, Key, at_key
from nlclaw.formulas.expression import Expression, convolution, variable
from nlclaw.formulas.extremes import Box, value_range
from nlclaw.formulas.integrals import integrals, may_be_unbounded
from nlclaw.problem import data_files
from nlclaw.problem.document import Document
from nlclaw.problem.reader import Reader
from nlclaw.problem.schema import DataFile
from nlclaw.scheme.model import NEIGHBOUR_MEAN, Component, Discretisation
from nlclaw.scheme.profiles import DataTable, Profile, at_points, profile_range

_PROBES = 2**14
# The search for extremes comes close enough to a pole to find values beyond this.
_POLE = 1e4


def read_component(
    reader: Reader, name: str, document: Document, box: Box, scheme: Discretisation
) -> Component:
    section, key = reader.file.components[name], ("components", name)

    def profile(field: str, column: str) -> Profile:
        source, field_key = getattr(section, field), (*key, field)
        if isinstance(source, str) and source.lower().endswith((".csv", ".nc")):
            source = DataFile(file=source, variable=None, time=None)
        with at_key(*field_key):
            if isinstance(source, str):
                return _checked(reader.formula(field_key, source, reader.axes), box)
            if not isinstance(source, DataFile):
                return _table_from_array(source, box, scheme)
            path = document.path_at((*field_key, "file"), source.file)
            time = float(reader.number(field_key, source.time)) if source.time else None
            return data_files.table_from_file(path, source.variable, [column, field], time, box)

    def formulas(field: str, read: Callable[[Key, str], Expression]) -> tuple[Expression, ...]:
        entries = reader.per_axis((*key, field), getattr(section, field))
        return tuple(read(*entry) for entry in entries)

    sigma = profile("sigma", f"sigma_{name}")
    least, greatest = profile_range(sigma, box)
    if not least > 0 or not math.isfinite(greatest):
        cause = (
            f"σ must be positive and bounded, but it reaches {greatest if least > 0 else least:g}"
        )
        raise InputError(cause, (*key, "sigma"))
    if len(reader.axes) > 1 and isinstance(section.velocity, str):
        cause = f"give one formula for each axis: {', '.join(reader.axes)}"
        raise InputError(cause, (*key, "velocity"))
    initial = profile("initial", name)
    if scheme.initial == "average" and isinstance(initial, Expression) and _diverges(initial, box):
        cause = "the formula has a pole that is not integrable, or too sharp to average"
        raise InputError(cause, (*key, "initial"))
    return Component(
        name,
        initial=initial,
        sigma=sigma,
        flux=formulas("flux", lambda key, text: reader.formula(key, text, ["u"])),
        velocity=formulas("velocity", lambda key, text: _velocity(reader, key, text)),
    )


def _velocity(reader: Reader, key: Key, text: str) -> Expression:
    components = reader.file.components
    velocity = reader.formula(key, text, ["conv", *components, *reader.axes, "t"])
    return velocity.substitute(
        {name: convolution(NEIGHBOUR_MEAN, variable(name)) for name in components}
    )


def _checked(formula: Expression, box: Box) -> Expression:
    """Refuses a formula that is undefined on a part of the domain, though not at lone points."""
    count = round(_PROBES ** (1 / len(box)))
    fractions = (np.arange(count) + 2**-0.5) / count
    points = {axis: low + (high - low) * fractions for axis, (low, high) in box.items()}
    if (undefined := np.argwhere(~np.isfinite(at_points(formula, points)))).size:
        where = ", ".join(
            f"{a} = {points[a][i]:.4g}" for a, i in zip(box, undefined[0], strict=True)
        )
        raise InputError(f"the formula is not finite at {where}; guard it with where(...)")
    return formula


def _diverges(formula: Expression, box: Box) -> bool:
    if not may_be_unbounded(formula) or max(map(abs, value_range(formula, box))) < _POLE:
        return False
    return not np.isfinite(integrals(formula, tuple(box.items()))[1])


def _table_from_array(source: Any, box: Box, scheme: Discretisation) -> DataTable:
    if isinstance(source, DataTable):
        return source
    if hasattr(source, "dims"):
        return data_files.table_from_labelled(source, box)
    limits.enforce(np.size(source), limits.DATA_VALUES, "data values")
    values = data_files.real_array(source)
    extra = int(scheme.layout == "nodes")
    shapes = [tuple((n << level) + extra for n in scheme.cells) for level in range(limits.LEVELS)]
    if values.shape not in shapes:
        cause = (
            f"the array has the shape {values.shape}, and the levels have {shapes[0]}, {shapes[1]}"
        )
        raise InputError(f"{cause}, …; for another grid pass an xarray.DataArray")
    edges = (
        low + (high - low) * (np.arange(count + 1) - extra / 2) / (count - extra)
        for (low, high), count in zip(box.values(), values.shape, strict=True)
    )
    return DataTable(tuple(edges), values)
