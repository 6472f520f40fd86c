"""The `kernels` section."""

from functools import lru_cache

import numpy as np

from nlclaw.errors import InputError
from nlclaw.formulas.averages import cell_averages
from nlclaw.formulas.expression import Expression
from nlclaw.problem.reader import Reader
from nlclaw.scheme.model import Extent, Kernel, float_box

_BOXES_PER_AXIS = 8


def read_kernel(reader: Reader, name: str) -> Kernel:
    section, key = reader.file.kernels[name], ("kernels", name)
    formula = reader.formula((*key, "formula"), section.formula, reader.axes)
    support = reader.box((*key, "support"), section.support)
    integral, magnitude = _integrals(formula, reader.axes, support)
    if not np.isfinite(magnitude):
        cause = "the kernel is undefined or not integrable on part of its support"
        raise InputError(cause, (*key, "formula"))
    if section.normalize and abs(integral) <= 1e-9 * magnitude:
        raise InputError("cannot normalise a kernel whose integral is 0", (*key, "normalize"))
    return Kernel(name, formula, support, section.normalize, integral)


@lru_cache(maxsize=64)
def _integrals(
    formula: Expression, axes: tuple[str, ...], support: tuple[Extent, ...]
) -> tuple[float, float]:
    """The integral, and the size that it would have without cancellation; NaN if it diverges."""
    box = float_box(axes, support)
    volume = np.prod([high - low for low, high in box.values()])

    def averages(boxes: int) -> np.ndarray:
        return cell_averages(formula, {axis: np.linspace(*box[axis], boxes + 1) for axis in axes})

    with np.errstate(invalid="ignore", over="ignore"):
        means = averages(_BOXES_PER_AXIS)
        integral, magnitude = float(volume * means.mean()), float(volume * abs(means).mean())
        # Quadrature gives a divergent integral a value, but a different one on each grid.
        if _may_be_unbounded(formula):
            other = volume * averages(_BOXES_PER_AXIS - 3).mean()
            if not abs(other - integral) <= 1e-3 * magnitude:
                return np.nan, np.nan
    return integral, magnitude


def _may_be_unbounded(formula: Expression) -> bool:
    def is_safe(node: Expression) -> bool:
        if node.operation == "divide":
            return node.operands[1].is_constant
        if node.operation == "power":
            return node.operands[1].is_constant and node.operands[1].value >= 0
        return node.operation != "tan"

    return not all(map(is_safe, formula.nodes))
