"""The `kernels` section."""

import numpy as np

from nlclaw.errors import InputError
from nlclaw.formulas.integrals import integrals
from nlclaw.problem.boundaries import periodic_axes
from nlclaw.problem.model import Extent, Kernel, float_box
from nlclaw.problem.reader import Reader


def read_kernel(reader: Reader, name: str) -> Kernel:
    section, key = reader.file.kernels[name], ("kernels", name)
    axes = ("t",) if reader.is_memory(name) else reader.axes
    formula = reader.formula((*key, "formula"), section.formula, [*reader.axes, "t"])
    if formula.symbols - {*axes}:
        cause = "a kernel is a formula of the axes; or, with 'support: {t: [0, ...]}', of t alone"
        raise InputError(cause, (*key, "formula"))
    support = _support(reader, name)
    integral, magnitude = integrals(formula, tuple(float_box(axes, support).items()))
    if not np.isfinite(magnitude):
        cause = "the kernel is undefined or not integrable on part of its support"
        raise InputError(cause, (*key, "formula"))
    if section.normalize and abs(integral) <= 1e-9 * magnitude:
        raise InputError("cannot normalise a kernel whose integral is 0", (*key, "normalize"))
    return Kernel(name, formula, support, section.normalize, integral, reader.is_memory(name))


def _support(reader: Reader, name: str) -> tuple[Extent, ...]:
    given, key = reader.file.kernels[name].support, ("kernels", name, "support")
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
