"""Integrals of a formula over a whole box, which notice a divergence."""

from functools import lru_cache

import numpy as np

from nlclaw.formulas.expression import Expression
from nlclaw.formulas.numerics.averages import cell_averages
from nlclaw.formulas.numerics.singular import may_be_unbounded

_BOXES_PER_AXIS = 8


@lru_cache(maxsize=64)
def integrals(
    formula: Expression, sides: tuple[tuple[str, tuple[float, float]], ...]
) -> tuple[float, float]:
    """The integral, and the size that it would have without cancellation; NaN if it diverges."""
    box = dict(sides)
    volume = np.prod([high - low for low, high in box.values()])

    def averages(boxes: int) -> np.ndarray:
        return cell_averages(formula, {axis: np.linspace(*box[axis], boxes + 1) for axis in box})

    with np.errstate(invalid="ignore", over="ignore"):
        means = averages(_BOXES_PER_AXIS)
        integral = float(volume * means.mean())
        magnitude = float(volume * abs(means).mean())
        # Quadrature gives a divergent integral a value, but a different one on each grid.
        if may_be_unbounded(formula):
            other = volume * averages(_BOXES_PER_AXIS - 3).mean()
            if not abs(other - integral) <= 1e-3 * magnitude:
                return np.nan, np.nan
    return integral, magnitude
