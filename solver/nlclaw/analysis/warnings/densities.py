"""Densities that an inflow or a source takes out of the range in which their flux has a meaning."""

import itertools
import math
from collections.abc import Iterator
from functools import lru_cache

from nlclaw.formulas.expression import ZERO, Expression, constant, variable
from nlclaw.formulas.numerics.extremes import largest_magnitude, value_range
from nlclaw.formulas.separation import factors
from nlclaw.problem.model.equations import Component, Problem
from nlclaw.scheme.boundary_rules import rule_at
from nlclaw.scheme.estimates.bounds import first_zero
from nlclaw.scheme.estimates.ranges import data_ranges, likely_size
from nlclaw.scheme.estimates.sizes import Sizes
from nlclaw.scheme.setup.level import Level
from nlclaw.simulation.simulation import Simulation
from nlclaw.simulation.window import slices

_OVERSHOOT = 1e-3
_REMEDY = "an inflow is imposed whatever happens, so give a state instead to let a queue form"


def inflows_above_capacity(level: Level, sizes: Sizes) -> Iterator[str]:
    """A sentence for each inflow that the flux cannot carry at any density."""
    problem = level.problem
    name = sizes.component.name
    far = 100 * max(sizes.values[1], sizes.sigma * level.scale(name))
    for axis, _, inflow in _inflows(problem, sizes.component):
        if inflow.symbols <= {*problem.box_with_time}:
            densities = {"u": (0.0, _jam_of(level, sizes.component) or far)}
            waves = sizes.waves[axis]
            capacity = sum(w.magnitude * largest_magnitude(w.flux, densities) for w in waves)
            demand = value_range(inflow, problem.box_with_time)[1]
            if demand > capacity * (1 + 1e-6) > 0:
                yield (
                    f"the inflow of {name} reaches {demand:.4g}, which exceeds the capacity "
                    f"{capacity:.4g}; {_REMEDY}"
                )


def jammed_inflows(simulation: Simulation) -> Iterator[str]:
    """A sentence for each side at which an inflow has now pushed σU past the jam density."""
    level = simulation.level
    for index, component in enumerate(level.problem.components):
        for axis, end, _ in _inflows(level.problem, component):
            jam = _jam_of(level, component) or math.inf
            sigma = level.coefficients[component.name].sigma[slices(simulation.engine.window)]
            fullest = (sigma * simulation.state[index]).take(-end, axis).max()
            if fullest > jam * (1 + _OVERSHOOT):
                yield (
                    f"by t = {simulation.time:.4g}, the inflow of {component.name} exceeds the "
                    f"capacity that is left, and has pushed it past its jam density; {_REMEDY}"
                )


def driven_by_the_source(problem: Problem, sizes: Sizes) -> Iterator[str]:
    """A sentence for each end of a density's range that its source has taken it past."""
    component = sizes.component
    name = component.name
    is_driven = component.source != ZERO or any(_inflows(problem, component))
    jam = _jam_density(problem, component, sizes.sigma) if is_driven else None
    if jam is None:
        return
    least, greatest = sizes.values
    cause = "the source" if component.source != ZERO else "a negative inflow"
    remedy = "it acts whatever the density, unless its formula says otherwise"
    if component.source != ZERO and greatest > jam * (1 + _OVERSHOOT):
        yield (
            f"the source drives {name} to {greatest / jam:.4g} times the density at which its flux "
            f"vanishes; {remedy}"
        )
    if least < -jam * _OVERSHOOT:
        yield f"{cause} drives {name} below 0, to {least:.3g}; {remedy}"


def _inflows(problem: Problem, component: Component) -> Iterator[tuple[int, int, Expression]]:
    """The axis, the end and the formula of each. Diffusion can carry any inflow."""
    for axis, end in itertools.product(range(len(problem.axes)), (0, 1)):
        inflow = rule_at(problem, component.name, axis, end).inflow or ZERO
        if inflow != ZERO and component.diffusion[axis] == ZERO:
            yield axis, end, inflow


def _jam_of(level: Level, component: Component) -> float | None:
    return _jam_density(level.problem, component, level.coefficients[component.name].sigma_range[1])


@lru_cache(maxsize=32)
def _jam_density(problem: Problem, component: Component, sigma: float) -> float | None:
    """The σU above the data at which the flux of a uniform state of this component vanishes.

    None if it is no density: if its data are negative, or its flux has no such zero.
    """
    least, greatest = data_ranges(problem)[component.name]
    uniform = dict.fromkeys(problem.component_names, ZERO)
    uniform[component.name] = variable("u") / constant(sigma)

    def in_a_uniform_state(node: Expression, operands: list[Expression]) -> Expression:
        if node.operation == "conv" and not node.detail:
            return problem.kernel(node.name).integral * node.operands[0].fold(in_a_uniform_state)
        return uniform.get(node.symbol) or (node.rebuilt(operands) if operands else node)

    if least < 0 or problem.manufactured:
        return None
    start = sigma * greatest * (1 - 1e-12)
    jams = set()
    for flux, velocity in component.all_terms:
        for factor in factors(velocity.fold(in_a_uniform_state)):
            flux = flux * factor if factor.symbols == {"u"} else flux
        jams.add(first_zero(flux, start, sigma * likely_size(problem, component)))
    return max(filter(None, jams), default=None)
