"""Whether a problem meets the theorem's assumptions."""

from functools import lru_cache

import numpy as np

from nlclaw.arrays import along
from nlclaw.formulas.derivative import derivative
from nlclaw.formulas.expression import Expression
from nlclaw.formulas.extremes import Box, largest_magnitude
from nlclaw.formulas.intervals import enclose, find_breaks
from nlclaw.runtime.arguments import THROUGH_LOW_SIDE
from nlclaw.scheme.model import Kernel, float_box
from nlclaw.scheme.simulation import Simulation

_LINES_PER_AXIS = 7
# The share of the mass that may cross a `zero` boundary unremarked.
_HARMLESS_LOSS = 1e-6


@lru_cache(maxsize=32)
def is_twice_differentiable(kernel: Kernel, axes: tuple[str, ...]) -> bool:
    """A numerical test: k″ is continuous if third differences over h² shrink with h."""
    box = float_box(axes, kernel.support)
    return all(
        _roughness(kernel, box, name, 4096) <= 0.45 * _roughness(kernel, box, name, 256)
        for name in axes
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


@lru_cache(maxsize=32)
def kernel_derivatives(kernel: Kernel, axes: tuple[str, ...], axis: int) -> tuple[float, float]:
    """‖∂k‖∞ and ‖∂²k‖∞ along one axis."""
    box, first = float_box(axes, kernel.support), derivative(kernel.formula, axes[axis])
    slope, curvature = (largest_magnitude(d, box) for d in (first, derivative(first, axes[axis])))
    return slope / abs(kernel.divisor), curvature / abs(kernel.divisor)


def may_break(formula: Expression, box: Box) -> bool:
    """Whether a jump or a kink cannot be ruled out in the box."""
    ends = {name: (np.float64(box[name][0]), np.float64(box[name][1])) for name in formula.symbols}
    return bool(enclose(formula, ends).broken)


def has_jump(flux: Expression, low: float, high: float) -> bool:
    if not high > low:
        return False
    breaks = find_breaks(flux, "u", np.array([low]), np.array([high]), {})[1]
    left, right = (flux.evaluate({"u": breaks + side * 1e-11 * (high - low)}) for side in (-1, 1))
    return bool((abs(right - left) > 1e-6 * largest_magnitude(flux, {"u": (low, high)})).any())


def lost_mass(simulation: Simulation, index: int) -> str:
    """Where a component has left through a `zero` boundary, which then is not the whole space."""
    problem, volume = simulation.setup.problem, simulation.setup.mesh.cell_volume
    harmless = _HARMLESS_LOSS * simulation.initial_summaries[index].absolute_total * volume
    crossed = simulation.records.crossings[index, :, THROUGH_LOW_SIDE:]
    sides = " and ".join(
        f"{axis} = {problem.box[axis][end]:g}"
        for number, axis in enumerate(problem.axes)
        for end in (0, 1)
        if problem.boundary[number][end].rule == "zero" and crossed[number, end] > harmless
    )
    name = problem.component_names[index]
    return f"mass of {name} reaches the zero boundary at {sides}" if sides else ""
