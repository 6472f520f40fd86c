"""Densities that an inflow or a source takes out of the range in which their flux has a meaning."""

import itertools
from collections.abc import Iterator

from nlclaw.formulas.expression import ZERO, Expression, constant, variable
from nlclaw.formulas.extremes import largest_magnitude, value_range
from nlclaw.formulas.separation import factors
from nlclaw.problem.model import Component, Problem
from nlclaw.scheme.boundary_rules import rule_at
from nlclaw.scheme.bounds import first_zero
from nlclaw.scheme.level import Level
from nlclaw.scheme.ranges import data_ranges, likely_size
from nlclaw.scheme.sizes import Sizes
from nlclaw.simulation.simulation import Simulation
from nlclaw.simulation.window import slices

_OVERSHOOT = 1e-3
_REMEDY = "an inflow is imposed whatever happens, so give a state instead to let a queue form"


def inflows_above_capacity(level: Level, sizes: Sizes) -> Iterator[str]:
    """A sentence for each inflow that the flux cannot carry at any density. Diffusion can."""
    problem = level.problem
    name = sizes.component.name
    for axis, _, inflow, jam in _limited_inflows(level, sizes.component):
        densities = {"u": (0.0, jam)}
        waves = sizes.waves[axis]
        capacity = sum(wave.magnitude * largest_magnitude(wave.flux, densities) for wave in waves)
        if inflow.symbols <= {*problem.box_with_time} and sizes.component.diffusion == ZERO:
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
        for axis, end, _, jam in _limited_inflows(level, component):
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
    jam = None if component.source == ZERO else _jam_density(problem, component, sizes.sigma)
    if jam is None:
        return
    least, greatest = sizes.values
    remedy = "a source acts whatever the density, unless its formula says otherwise"
    if greatest > jam * (1 + _OVERSHOOT):
        yield (
            f"the source drives {name} to {greatest / jam:.4g} times the density at which its flux "
            f"vanishes; {remedy}"
        )
    if least < -jam * _OVERSHOOT:
        yield f"the source drives {name} below 0, to {least:.3g}; {remedy}"


def _limited_inflows(
    level: Level, component: Component
) -> Iterator[tuple[int, int, Expression, float]]:
    """The axis, the end, the inflow and the jam density, wherever a flux has a capacity."""
    invariants = level.coefficients[component.name].invariants
    if not (invariants.is_jam and invariants.high):
        return
    for axis, end in itertools.product(level.axes, (0, 1)):
        inflow = rule_at(level.problem, component.name, axis, end).inflow or ZERO
        if inflow != ZERO:
            yield axis, end, inflow, invariants.high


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
