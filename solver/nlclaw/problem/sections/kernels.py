"""The `kernels` section."""

import math
from collections.abc import Iterable
from fractions import Fraction

import numpy as np

from nlclaw.errors import InputError, at_key, suggestion
from nlclaw.formulas.axes import in_order
from nlclaw.formulas.expression import Expression
from nlclaw.formulas.numerics.integrals import integrals
from nlclaw.formulas.pairs import is_in_an_integral
from nlclaw.problem.files.grids import require_cover
from nlclaw.problem.files.readings import Readings
from nlclaw.problem.model.equations import Extent, Kernel, float_box
from nlclaw.problem.model.profiles import over_cells
from nlclaw.problem.sections.inputs import Inputs
from nlclaw.problem.sections.reader import Reader
from nlclaw.support.arrays import Array


def read_kernel(reader: Reader, inputs: Inputs, name: str) -> Kernel:
    """One kernel, with its support and its integral."""
    if name not in reader.file.kernels:
        return reader.kernel_in_an_integral(name)
    section = reader.file.kernels[name]
    key = ("kernels", name)
    axes = _own_axes(reader, name)
    if (section.formula is None) == (section.data is None):
        raise InputError("give either this key or data", (*key, "formula"))
    if section.formula is None:
        return _from_data(reader, inputs, name, axes)
    formula = reader.formula((*key, "formula"), section.formula, [*reader.axes, "t"])
    if formula.symbols - {*axes}:
        cause = "a kernel is a formula of the axes; or, with 'support: {t: [0, ...]}', of t alone"
        if section.axes:
            cause = f"the key axes makes it a formula of {', '.join(axes)} alone"
        raise InputError(cause, (*key, "formula"))
    support = _support(reader, name)
    integral, magnitude = integrals(formula, tuple(float_box(axes, support).items()))
    if not np.isfinite(magnitude):
        cause = "the kernel is undefined or not integrable on part of its support"
        raise InputError(cause, (*key, "formula"))
    return _kernel(reader, name, formula, support, integral, magnitude)


def used_kernels(
    reader: Reader, declared: Iterable[Kernel], formulas: Iterable[Expression]
) -> tuple[Kernel, ...]:
    """Those that the formulas name, and then those that were found in their integrals."""
    names = {node.name for formula in formulas for node in formula.nonlocals if node.name}
    found = map(reader.kernel_in_an_integral, sorted(filter(is_in_an_integral, names)))
    return (*(kernel for kernel in declared if kernel.name in names), *found)


def _own_axes(reader: Reader, name: str) -> tuple[str, ...]:
    """Those along which it acts; or t."""
    given = reader.file.kernels[name].axes
    key = ("kernels", name, "axes")
    if given is None:
        return ("t",) if reader.is_memory(name) else reader.axes
    if reader.is_memory(name):
        raise InputError("name one axis or more, for a kernel in space", key)
    for axis in given:
        if axis not in reader.axes:
            raise InputError(f"unknown axis '{axis}'{suggestion(axis, reader.axes)}", key)
    return in_order(given)


def _from_data(reader: Reader, inputs: Inputs, name: str, axes: tuple[str, ...]) -> Kernel:
    """Its support ends with the outer cells; or at the outer points, if lines join them."""
    section = reader.file.kernels[name]
    key = ("kernels", name, "data")
    with at_key(*key):
        if isinstance(section.data, np.ndarray):
            raise InputError("a kernel needs its coordinates, so pass an xarray.DataArray")
        own = reader if reader.is_memory(name) else reader.along(axes)
        data = inputs.data(own, key, section.data, [name])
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
    if reader.is_memory(name):
        return Kernel(name, formula, support, is_normalized, integral, ("t",), is_memory=True)
    own = dict(zip(_own_axes(reader, name), support, strict=True))
    support = tuple(own.get(axis, (Fraction(0), Fraction(0))) for axis in reader.axes)
    return Kernel(name, formula, support, is_normalized, integral, reader.axes)


def _support(reader: Reader, name: str) -> tuple[Extent, ...]:
    given = reader.file.kernels[name].support
    key = ("kernels", name, "support")
    if given is None:
        sides = zip(reader.axes, reader.domain, reader.periodic, strict=True)
        reaches = {axis: (high - low) / (2 if ring else 1) for axis, (low, high), ring in sides}
        return tuple((-reaches[axis], reaches[axis]) for axis in _own_axes(reader, name))
    if not reader.is_memory(name):
        return reader.along(_own_axes(reader, name)).extents(key, given)
    if len(given) > 1:
        cause = "a kernel is over the axes or over t; for both, write conv(K, conv(w, g))"
        raise InputError(cause, key)
    low, high = reader.extent((*key, "t"), given["t"])
    if low < 0:
        raise InputError("t is the time that has passed, and cannot be negative", (*key, "t"))
    return ((low, high),)
