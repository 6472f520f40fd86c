"""Whether a problem meets the theorem's assumptions."""

import math
from functools import lru_cache

import numpy as np

from nlclaw.formulas.degrees import degree_of
from nlclaw.formulas.derivative import derivative
from nlclaw.formulas.expression import OVER_CELLS, ZERO, Expression
from nlclaw.formulas.numerics.extremes import largest_magnitude
from nlclaw.formulas.numerics.intervals import find_breaks
from nlclaw.ir import records
from nlclaw.problem.model.equations import Component, Kernel, Problem, float_box
from nlclaw.scheme.boundary_rules import rule_at, rules_of
from nlclaw.scheme.estimates.flux_terms import named_components
from nlclaw.scheme.estimates.ranges import gains_mass
from nlclaw.simulation.simulation import Simulation

# The share of the mass that may cross a `zero` boundary unremarked.
_HARMLESS_LOSS = 1e-6


@lru_cache(maxsize=32)
def kernel_derivatives(kernel: Kernel, axes: tuple[str, ...], axis: int) -> tuple[float, float]:
    """‖∂k‖∞ and ‖∂²k‖∞ along one axis."""
    box = float_box(axes, kernel.support)
    first = derivative(kernel.formula, axes[axis])
    slope, curvature = (largest_magnitude(d, box) for d in (first, derivative(first, axes[axis])))
    return slope / abs(kernel.divisor), curvature / abs(kernel.divisor)


def has_jump(flux: Expression, low: float, high: float) -> bool:
    """Whether f(u) is discontinuous between two values."""
    if not high > low or degree_of(flux) < math.inf:
        return False
    breaks = find_breaks(flux, "u", np.array([low]), np.array([high]), {})[1]
    left, right = (flux.evaluate({"u": breaks + side * 1e-11 * (high - low)}) for side in (-1, 1))
    return bool((abs(right - left) > 1e-6 * largest_magnitude(flux, {"u": (low, high)})).any())


def beyond_the_theorem(problem: Problem) -> list[str]:
    """What the problem has that the theorem's equation lacks."""
    components = problem.components
    plain = {*problem.component_names}
    found = {
        "a local velocity": any(named_components(problem, tuple(c.all_terms)) for c in components),
        "a source": any(c.source != ZERO for c in components) or problem.manufactured,
        "diffusion": problem.diffuses,
        "ODEs": problem.odes,
        "several flux terms": any(len(terms) > 1 for c in components for terms in c.terms),
        "a boundary that acts": any(
            not rule.is_passive or rule.is_mirror for rule in rules_of(problem)
        ),
        "an obstacle": problem.obstacle != ZERO,
        "delay or memory": problem.has_history,
        "an integral": any(
            node.operation in ("integral", *OVER_CELLS) for node in problem.nonlocals
        ),
        "a kernel along some axes alone": any(k.leaves_out_an_axis for k in problem.kernels),
        "a derivative of a convolution": any(
            node.name and node.detail for node in problem.nonlocals
        ),
        "a convolution of more than the components": any(
            node.operation == "conv" and not node.operands[0].symbols <= plain
            for node in problem.nonlocals
        ),
    }
    return [name for name, is_there in found.items() if is_there]


def lost_mass(simulation: Simulation, component: Component) -> str:
    """Where a component has left through a `zero` boundary, which then is not the whole space."""
    problem = simulation.level.problem
    name = component.name
    noted = simulation.records
    mass = simulation.initial_masses[name].absolute_total
    if gains_mass(problem, component):
        mass += noted[records.produced_or_removed(name)]
        mass += sum(max(0, -noted[records.outflow(name, axis)]) for axis in simulation.level.axes)
    # With diffusion, or a manufactured solution, a zero boundary is a condition in its own right.
    sides = " and ".join(
        f"{axis} = {problem.box[axis][end]:g}"
        for number, axis in enumerate(problem.axes)
        for end in (0, 1)
        if rule_at(problem, name, number, end).is_open_space
        and component.diffusion[number] == ZERO
        and not problem.manufactured
        and noted[records.crossed(name, number, end)] > _HARMLESS_LOSS * mass
    )
    return f"mass of {name} reaches the zero boundary at {sides}" if sides else ""
