"""The ranges that the components and the formulas of a problem are likely to stay in.

They are sampled estimates from the data alone, and no bounds: a solution may leave them.
"""

import math
from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from nlclaw.formulas.expression import SUMS, ZERO, Expression, constant, variable
from nlclaw.formulas.numerics.extremes import value_range
from nlclaw.formulas.numerics.intervals import enclose
from nlclaw.formulas.numerics.singular import may_be_unbounded
from nlclaw.formulas.pairs import here, is_in_an_integral
from nlclaw.problem.model.equations import Component, Kernel, Problem
from nlclaw.problem.model.profiles import at_points, profile_range
from nlclaw.scheme.boundary_rules import rules_of
from nlclaw.scheme.estimates.quotients import with_measured_quotients
from nlclaw.support.arrays import midpoints

Range = tuple[float, float]

_TRACE = 1e-3
_LIKELY_VALUES = 7


def formula_range(problem: Problem, formula: Expression, ranges: Mapping[str, Range]) -> Range:
    """`ranges` are those of the components and the ODE variables."""
    box = _box(problem, formula, ranges)
    if not np.isfinite([box[name] for name in formula.symbols]).all():
        return -math.inf, math.inf
    return value_range(formula, box)


def symbol_ranges(
    problem: Problem, formula: Expression, ranges: Mapping[str, Range]
) -> dict[str, Range]:
    """A range for each of its symbols. Where none is known, [−1, 1] stands in."""
    box = _box(problem, formula, ranges)
    return {n: box[n] if np.isfinite(box[n]).all() else (-1.0, 1.0) for n in formula.symbols}


@lru_cache(maxsize=32)
def data_ranges(problem: Problem) -> dict[str, Range]:
    """Of the initial values, and the states that the boundary fixes."""
    initial = {c.name: profile_range(c.initial, problem.box) for c in problem.components}
    initial |= {ode.name: (ode.initial, ode.initial) for ode in problem.odes}
    initial |= {n: value_range(exact, problem.box_with_time) for n, exact in problem.manufactured}
    ranges = dict(initial)
    for name in problem.component_names:
        states = (rule.state for rule in rules_of(problem, name) if rule.state is not None)
        outside = [end for state in states for end in formula_range(problem, state, initial)]
        values = [*initial[name], *filter(math.isfinite, outside)]
        ranges[name] = min(values), max(values)
    return ranges


@lru_cache(maxsize=32)
def likely_ranges(problem: Problem) -> dict[str, Range]:
    """As those of the data, but from 0, and with what could come into an empty domain."""
    ranges = data_ranges(problem)
    sizes = {name: max(map(abs, ends)) for name, ends in ranges.items()}
    sizes |= {component.name: likely_size(problem, component) for component in problem.components}
    return {name: (min(low, 0.0), sizes[name] or 1.0) for name, (low, _) in ranges.items()}


def gains_mass(problem: Problem, component: Component) -> bool:
    """Whether more can come in than its data and a fixed boundary state tell."""
    is_driven = not all(rule.is_passive for rule in rules_of(problem, component.name))
    return is_driven or component.source != ZERO or bool(problem.manufactured)


def is_balance_law(problem: Problem) -> bool:
    """Whether something besides transport sets a time scale."""
    gains = any(gains_mass(problem, component) for component in problem.components)
    return gains or problem.diffuses or bool(problem.odes)


def likely_size(problem: Problem, component: Component) -> float:
    """Of |U|: that of the data, unless they are a mere trace beside what comes in."""
    size = max(map(abs, data_ranges(problem)[component.name]))
    supply = max(map(abs, supply_range(problem, component)))
    return size if size > _TRACE * supply else supply


@lru_cache(maxsize=64)
def supply_range(problem: Problem, component: Component) -> Range:
    """Of what the source and the inflows could add to U over the whole run."""
    length = min(high - low for low, high in problem.box.values())
    supplies = [float(problem.duration) * component.source]
    for rule in rules_of(problem, component.name):
        supplies.append(float(problem.duration) / length * (rule.inflow or ZERO))
        supplies.append(length * (rule.gradient or ZERO))
    ranges = data_ranges(problem)
    ends = [end for supply in supplies for end in formula_range(problem, supply, ranges)]
    ends = [0.0, *filter(math.isfinite, ends)]
    return min(ends), max(ends)


def pushed_size(problem: Problem, component: Component) -> float:
    """Of what a flux that does not vanish with U, such as a pressure, can make of it."""
    ranges = data_ranges(problem)
    pushes = (flux.substitute({"u": ZERO}) * velocity for flux, velocity in component.all_terms)
    ends = [abs(end) for push in pushes for end in formula_range(problem, push, ranges)]
    length = min(high - low for low, high in problem.box.values())
    return max(filter(math.isfinite, ends), default=0.0) * float(problem.duration) / length


def likely_diffusivities(problem: Problem, component: Component) -> list[float]:
    """Along each axis, the greatest D on the data's range, without a pole at that range's ends."""
    ranges = data_ranges(problem)
    low, high = ranges[component.name]
    found = []
    for diffusion in component.diffusion:
        formula, quotients = with_measured_quotients(problem, diffusion)
        inset = 0.05 * (high - low) if may_be_unbounded(formula) else 0.0
        box = ranges | quotients | {"u": (low + inset, high - inset)}
        greatest = formula_range(problem, formula, box)[1]
        found.append(greatest if 0 < greatest < 1e300 else 0.0)
    return found


def along_lines(problem: Problem, formula: Expression, name: str) -> list[Expression]:
    """The formula as one of `name` alone, for a few likely values of its other symbols."""
    return _with_likely_values(problem, formula, {name})


def snapshots(problem: Problem, formula: Expression) -> list[Expression]:
    """The formula as one of the axes alone, for a few likely values of its other symbols."""
    return _with_likely_values(problem, formula, {*problem.axes})


def _with_likely_values(problem: Problem, formula: Expression, kept: set[str]) -> list[Expression]:
    ranges = likely_ranges(problem) | {ode.name: (ode.initial,) * 2 for ode in problem.odes}
    # The u of a flux or a diffusion may be any of the components.
    sizes = [end for name in problem.component_names for end in ranges[name]]
    stand_ins = dict.fromkeys(kept, (0.0, 1.0)) | {"u": (min(sizes), max(sizes))}
    formula, quotients = with_measured_quotients(problem, formula)
    box = symbol_ranges(problem, formula, stand_ins | ranges | quotients)
    results = []
    for index in range(_LIKELY_VALUES):
        values = {}
        for offset, name in enumerate(sorted(formula.symbols - kept)):
            low, high = box[name]
            # An irrational share keeps clear of the round numbers at which formulas switch.
            share = (index + 0.5**0.5 + 2 * offset) % _LIKELY_VALUES / _LIKELY_VALUES
            values[name] = constant(low + share * (high - low))
        results.append(formula.substitute(values, simplify=True))
    return list(dict.fromkeys(results))


def _box(problem: Problem, formula: Expression, ranges: Mapping[str, Range]) -> dict[str, Range]:
    box = problem.box_with_time | dict(ranges)
    for node in formula.nodes:
        if node.symbol and node.operands:
            box[node.symbol] = _nonlocal_range(problem, node, ranges)
    return box


def _nonlocal_range(problem: Problem, node: Expression, ranges: Mapping[str, Range]) -> Range:
    if node.operation in SUMS:
        return _range_of_a_sum(problem, node, ranges)
    if node.operation == "conv" or (node.operation == "anywhere" and node.detail):
        ranges = {name: _with_exterior(problem, name, ends) for name, ends in ranges.items()}
    low, high = formula_range(problem, node.operands[0], ranges)
    if node.operation in ("delay", "highest", "lowest", "here", "anywhere"):
        return low, high
    if node.name and is_in_an_integral(node.name) and not problem.periodic[0]:
        low, high = min(low, 0), max(high, 0)
    if node.operation == "variation":
        # As for one bump. Nothing bounds it, and the steps are checked as they are taken.
        return 0.0, 2 * (high - low)
    if node.operation == "integral":
        volume = problem.measure_of(node)
        return volume * low, volume * high
    if node.detail or not math.isfinite(high - low):
        return -math.inf, math.inf
    kernel = problem.kernel(node.name)
    negative = negative_mass(kernel)
    positive = kernel.integral + negative
    return positive * low - negative * high, positive * high - negative * low


@np.errstate(invalid="ignore", over="ignore")
def _range_of_a_sum(problem: Problem, node: Expression, ranges: Mapping[str, Range]) -> Range:
    """The integrals of the integrand's least and greatest values, at a few points here."""
    (integrand,) = node.operands
    axis = variable(node.detail if node.operation == "marginal" else problem.axes[0])
    low, high = problem.box[axis.name]
    box = {name: np.array(ends) for name, ends in _box(problem, integrand, ranges).items()}
    for symbol, count, shape in ((axis, 1024, (-1,)), (here(axis), 17, (-1, 1))):
        points = midpoints(np.linspace(low, high, count + 1)).reshape(shape)
        box[symbol.symbol] = np.array([points, points])
    bounds = enclose(integrand, {name: (ends[0], ends[1]) for name, ends in box.items()})
    least, greatest = (np.where(np.isnan(end), 0, end) for end in bounds[:2])
    if node.operation == "cumulative":
        least, greatest = least.clip(None, 0), greatest.clip(0)
    return (high - low) * least.mean(axis=1).min(), (high - low) * greatest.mean(axis=1).max()


def _with_exterior(problem: Problem, name: str, ends: Range) -> Range:
    """A convolution also sees what lies beyond a wall or a mirror."""
    rules = rules_of(problem, name) if name in problem.component_names else []
    values = [*ends, *(0.0 for rule in rules if rule.exterior == ZERO)]
    return min(values), max(values)


def absolute_mass(problem: Problem, kernel_name: str) -> float:
    """The integral of a kernel's absolute value."""
    kernel = problem.kernel(kernel_name)
    return kernel.integral + 2 * negative_mass(kernel)


@lru_cache(maxsize=64)
def negative_mass(kernel: Kernel) -> float:
    """The integral of the kernel's negative part, by sampling."""
    box = kernel.box
    count = round(2 ** (14 / len(box)))
    points = {
        a: low + (high - low) * (np.arange(count) + 0.5) / count for a, (low, high) in box.items()
    }
    values = at_points(kernel.formula / constant(kernel.divisor), points)
    negative = np.fmax(-values, 0)
    volume = math.prod(high - low for low, high in box.values())
    return float(negative[np.isfinite(negative)].mean()) * volume
