"""The `kernels` section."""

import math
from fractions import Fraction

import numpy as np

from nlclaw.errors import InputError, at_key
from nlclaw.formulas.expression import Expression
from nlclaw.formulas.numerics.integrals import integrals
from nlclaw.problem.files.grids import require_cover
from nlclaw.problem.files.readings import Readings
from nlclaw.problem.model.equations import Extent, Kernel, float_box
from nlclaw.problem.model.profiles import over_cells
from nlclaw.problem.sections.boundaries import periodic_axes
from nlclaw.problem.sections.inputs import Inputs
from nlclaw.problem.sections.reader import Reader
from nlclaw.support.arrays import Array


def read_kernel(reader: Reader, inputs: Inputs, name: str) -> Kernel:
    """One kernel, with its support and its integral."""
    section = reader.file.kernels[name]
    key = ("kernels", name)
    axes = ("t",) if reader.is_memory(name) else reader.axes
    if (section.formula is None) == (section.data is None):
        raise InputError("give either this key or data", (*key, "formula"))
    if section.formula is None:
        return _from_data(reader, inputs, name, axes)
    formula = reader.formula((*key, "formula"), section.formula, [*reader.axes, "t"])
    if formula.symbols - {*axes}:
        cause = "a kernel is a formula of the axes; or, with 'support: {t: [0, ...]}', of t alone"
        raise InputError(cause, (*key, "formula"))
    support = _support(reader, name)
    integral, magnitude = integrals(formula, tuple(float_box(axes, support).items()))
    if not np.isfinite(magnitude):
        cause = "the kernel is undefined or not integrable on part of its support"
        raise InputError(cause, (*key, "formula"))
    return _kernel(reader, name, formula, support, integral, magnitude)


def _from_data(reader: Reader, inputs: Inputs, name: str, axes: tuple[str, ...]) -> Kernel:
    """Its support ends with the outer cells; or at the outer points, if lines join them."""
    section = reader.file.kernels[name]
    key = ("kernels", name, "data")
    with at_key(*key):
        if isinstance(section.data, np.ndarray):
            raise InputError("a kernel needs its coordinates, so pass an xarray.DataArray")
        data = inputs.data(reader, key, section.data, [name])
        table = data.table if isinstance(data, Readings) else data
        if table.names != axes or min(table.values.shape) < 2:
            cause = "a kernel has two or more points along each axis; or, with "
            raise InputError(f"{cause}'support: {{t: [0, ...]}}', along t alone")
        support = tuple(map(_extent, table.edges))
        if section.support:
            support = _support(reader, name)
        box = float_box(axes, support)
        for index, ends in enumerate(box.values()):
            require_cover(table, index, *ends)
    formula = table.of(axes)
    whole = {axis: np.array(ends) for axis, ends in box.items()}
    volume = float(np.prod([high - low for low, high in box.values()]))
    integral = volume * over_cells(formula, whole).item()
    return _kernel(reader, name, formula, support, integral, volume * abs(table.values).mean())


def _extent(edges: Array) -> Extent:
    """Without the round-off of a midpoint, which would reach into one more cell."""
    digits = 13 - math.ceil(math.log10(abs(edges).max()))
    return round(Fraction(edges[0]), digits), round(Fraction(edges[-1]), digits)


def _kernel(
    reader: Reader,
    name: str,
    formula: Expression,
    support: tuple[Extent, ...],
    integral: float,
    magnitude: float,
) -> Kernel:
    is_normalized = reader.file.kernels[name].normalize
    if is_normalized and abs(integral) <= 1e-9 * magnitude:
        cause = "cannot normalise a kernel whose integral is 0"
        raise InputError(cause, ("kernels", name, "normalize"))
    return Kernel(name, formula, support, is_normalized, integral, reader.is_memory(name))


def _support(reader: Reader, name: str) -> tuple[Extent, ...]:
    given = reader.file.kernels[name].support
    key = ("kernels", name, "support")
    if given is None:
        pairs = zip(reader.domain, periodic_axes(reader), strict=True)
        reaches = ((high - low) / (2 if periodic else 1) for (low, high), periodic in pairs)
        return tuple((-reach, reach) for reach in reaches)
    if not reader.is_memory(name):
        return reader.extents(key, given)
    if len(given) > 1:
        cause = "a kernel is over the axes or over t; for both, write conv(K, conv(w, g))"
        raise InputError(cause, key)
    low, high = reader.extent((*key, "t"), given["t"])
    if low < 0:
        raise InputError("t is the time that has passed, and cannot be negative", (*key, "t"))
    return ((low, high),)
