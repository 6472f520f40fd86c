"""Whether a kernel is as smooth as the theorem, or a high order beside a jump, needs it."""

from functools import lru_cache

import numpy as np

from nlclaw.formulas.numerics.extremes import Box
from nlclaw.problem.model.equations import Kernel
from nlclaw.support.arrays import along

_LINES_PER_AXIS = 7


@lru_cache(maxsize=32)
def is_twice_differentiable(kernel: Kernel) -> bool:
    """A numerical test: k″ is continuous if third differences over h² shrink with h."""
    box = kernel.box
    return all(
        _roughness(kernel, box, name, 4096) <= 0.45 * _roughness(kernel, box, name, 256)
        for name in box
    )


@lru_cache(maxsize=32)
def is_continuous(kernel: Kernel) -> bool:
    """The same for k itself, the ends of its support included: its third differences shrink."""
    box = kernel.box
    return all(
        _roughness(kernel, box, name, 4096) <= 0.45 * 16**2 * _roughness(kernel, box, name, 256)
        for name in box
    )


def _roughness(kernel: Kernel, box: Box, name: str, count: int) -> float:
    """Along lines through the support, and a few points past both its ends."""
    lines = (np.arange(_LINES_PER_AXIS) + 0.5) / _LINES_PER_AXIS
    fractions = {axis: (np.arange(count) + 0.3) / count if axis == name else lines for axis in box}
    points = {
        axis: along(low + (high - low) * fractions[axis], index, len(box))
        for index, (axis, (low, high)) in enumerate(box.items())
    }
    values = np.moveaxis(kernel.formula.evaluate(points), list(box).index(name), -1)
    with np.errstate(invalid="ignore"):
        return (
            float(abs(np.diff(np.pad(values.reshape(-1, count), [(0, 0), (3, 3)]), 3)).max())
            * count**2
        )
