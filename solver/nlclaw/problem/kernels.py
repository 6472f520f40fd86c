"""The `kernels` section."""

import numpy as np

from nlclaw.errors import InputError
from nlclaw.formulas.integrals import integrals
from nlclaw.problem.reader import Reader
from nlclaw.scheme.model import Kernel, float_box


def read_kernel(reader: Reader, name: str) -> Kernel:
    section, key = reader.file.kernels[name], ("kernels", name)
    formula = reader.formula((*key, "formula"), section.formula, reader.axes)
    support = reader.box((*key, "support"), section.support)
    integral, magnitude = integrals(formula, tuple(float_box(reader.axes, support).items()))
    if not np.isfinite(magnitude):
        cause = "the kernel is undefined or not integrable on part of its support"
        raise InputError(cause, (*key, "formula"))
    if section.normalize and abs(integral) <= 1e-9 * magnitude:
        raise InputError("cannot normalise a kernel whose integral is 0", (*key, "normalize"))
    return Kernel(name, formula, support, section.normalize, integral)
