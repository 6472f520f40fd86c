"""The ranges that the components and the formulas of a problem are likely to stay in.

They are sampled estimates from the data alone, and no bounds: a solution may leave them.
"""

import math
from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from nlclaw.formulas.expression import ZERO, Expression, constant
from nlclaw.formulas.extremes import turning_points, value_range
from nlclaw.problem.model import Component, Kernel, Problem, float_box
from nlclaw.problem.profiles import at_points, profile_range
from nlclaw.scheme.flux_function import search_grid
from nlclaw.scheme.reconstructions import Bounds
from nlclaw.scheme.terms import transport_of

Range = tuple[float, float]


def formula_range(problem: Problem, formula: Expression, ranges: Mapping[str, Range]) -> Range:
    """`ranges` are those of the components and the ODE variables."""
    box = problem.box_with_time | dict(ranges)
    for node in formula.nodes:
        if node.symbol and node.operands:
            box[node.symbol] = _nonlocal_range(problem, node, ranges)
    if not np.isfinite([box[name] for name in formula.symbols]).all():
        return -math.inf, math.inf
    return value_range(formula, box)


@lru_cache(maxsize=32)
def data_ranges(problem: Problem) -> dict[str, Range]:
    """Of the initial and the boundary values."""
    initial = {c.name: profile_range(c.initial, problem.box) for c in problem.components}
    initial |= {ode.name: (ode.initial, ode.initial) for ode in problem.odes}
    initial |= {n: value_range(exact, problem.box_with_time) for n, exact in problem.manufactured}
    ranges = dict(initial)
    for name in problem.component_names:
        given = [side.value(name) for side in problem.sides if side.has_values]
        outside = [end for value in given for end in formula_range(problem, value, initial)]
        values = [*initial[name], *filter(math.isfinite, outside)]
        ranges[name] = min(values), max(values)
    return ranges


def gains_mass(problem: Problem, component: Component) -> bool:
    """Whether more can come in than its data and a fixed boundary state tell."""
    values = [side.value(component.name) for side in problem.sides]
    inflows = [side.flux(component.name) or ZERO for side in problem.sides]
    is_driven = any(not value.is_constant for value in values) or set(inflows) != {ZERO}
    return is_driven or component.source != ZERO or bool(problem.manufactured)


def likely_size(problem: Problem, component: Component) -> float:
    """Of |U|, with what inflow and the source could bring to an empty domain."""
    ranges, duration = data_ranges(problem), float(problem.duration)
    if size := max(map(abs, ranges[component.name])):
        return size
    length = min(high - low for low, high in problem.box.values())
    supplies = [
        component.source,
        *((s.flux(component.name) or ZERO) / length for s in problem.sides),
    ]
    ends = [abs(end) for supply in supplies for end in formula_range(problem, supply, ranges)]
    return duration * max(filter(math.isfinite, ends), default=0.0)


@lru_cache(maxsize=64)
def invariant_bounds(problem: Problem, component: Component, scale: float) -> Bounds:
    """0 from below if nothing takes mass from an empty place; from above, where f vanishes."""
    ranges, name = data_ranges(problem), component.name
    least, greatest = ranges[name]
    inflows = [side.flux(name) or ZERO for side in problem.sides]
    supplies = [] if problem.manufactured else [component.source, *inflows]

    def emptied(node: Expression, operands: list[Expression]) -> Expression:
        return node.rebuilt(operands, True) if operands else ZERO if node.symbol == name else node

    when_empty = (supply.fold(emptied) for supply in supplies)
    # Whatever starts at 0 may grow.
    wider = {n: (min(low, 0), high or scale) for n, (low, high) in ranges.items()}
    is_positive = least >= -1e-14 * scale and component.rests_when_empty
    is_positive = is_positive and all(formula_range(problem, s, wider)[0] >= 0 for s in when_empty)
    high, sigma = None, component.sigma
    if not gains_mass(problem, component):
        fluxes = {
            term.flux
            for axis in range(len(problem.axes))
            for term in transport_of(problem, component, axis).terms
        }
        if not fluxes:
            return Bounds(least, greatest, 1e-10 * scale)
        if isinstance(sigma, Expression) and sigma.is_constant:
            start = sigma.value * greatest
            jams = {_jam(f, start - 1e-12 * abs(start), sigma.value * scale) for f in fluxes}
            high = jam / sigma.value if len(jams) == 1 and (jam := jams.pop()) else None
    return Bounds(0.0 if is_positive else None, high, 1e-10 * scale)


def _jam(flux: Expression, start: float, scale: float) -> float | None:
    """The first value from `start` on at which f vanishes, perhaps at the edge of its domain."""
    if not any(
        node.operation in ("subtract", "negative", "log", "sin", "cos") for node in flux.nodes
    ):
        return None
    grid = search_grid(scale)
    grid = np.append(start, grid[(grid > start) & (grid < 1e3 * scale)])
    values = flux.evaluate({"u": grid})
    candidates = list(turning_points(flux, "u", grid))
    if (crossings := np.flatnonzero(np.sign(values) != np.sign(values[0]))).size:
        low, high = grid[max(0, crossings[0] - 1)], grid[crossings[0]]
        for _ in range(60):
            middle = (low + high) / 2
            is_before = np.sign(flux.evaluate({"u": middle})) == np.sign(values[0])
            low, high = (middle, high) if is_before else (low, middle)
        candidates.append(high)
    size = np.nanmax(abs(flux.evaluate({"u": np.linspace(0, scale, 65)})), initial=0)
    rounded = (float(f"{point:.14g}") for point in sorted(candidates))
    return next((p for p in rounded if abs(flux.evaluate({"u": p})) <= 1e-12 * size), None)


def _nonlocal_range(problem: Problem, node: Expression, ranges: Mapping[str, Range]) -> Range:
    low, high = formula_range(problem, node.operands[0], ranges)
    if node.operation == "delay":
        return low, high
    if node.operation == "integral":
        volume = math.prod(stop - start for start, stop in problem.box.values())
        return volume * low, volume * high
    if node.detail or not math.isfinite(high - low):
        return -math.inf, math.inf
    kernel = problem.kernel(node.name)
    negative = negative_mass(kernel, problem.axes)
    positive = kernel.integral + negative
    return positive * low - negative * high, positive * high - negative * low


@lru_cache(maxsize=64)
def negative_mass(kernel: Kernel, axes: tuple[str, ...]) -> float:
    box = float_box(("t",) if kernel.is_memory else axes, kernel.support)
    count = round(2 ** (14 / len(box)))
    points = {
        a: low + (high - low) * (np.arange(count) + 0.5) / count for a, (low, high) in box.items()
    }
    values = at_points(kernel.formula / constant(kernel.divisor), points)
    negative = np.fmax(-values, 0)
    volume = math.prod(high - low for low, high in box.values())
    return float(negative[np.isfinite(negative)].mean()) * volume
