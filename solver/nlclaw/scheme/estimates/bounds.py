"""What a component stays within, and how the scheme is held to that."""

from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from nlclaw.formulas.expression import (
    ZERO,
    Expression,
    Operand,
    constant,
    maximum,
    minimum,
    total,
    where,
)
from nlclaw.formulas.numerics.extremes import turning_points
from nlclaw.problem.model.equations import Component, Problem
from nlclaw.scheme.boundary_rules import rules_of
from nlclaw.scheme.estimates.flux_terms import transport_of
from nlclaw.scheme.estimates.ranges import Range, data_ranges, formula_range, likely_size
from nlclaw.scheme.methods.flux_function import search_grid
from nlclaw.scheme.methods.reconstructions import Edges


class Bounds(NamedTuple):
    """The least and the greatest value in each cell, where these are known."""

    low: Expression | None = None
    high: Expression | None = None
    slack: Operand = 0.0
    """A value further out than this shows that the bounds do not hold, and is left alone."""

    def scaled(self, factor: Expression, largest_factor: Expression) -> "Bounds":
        """The bounds of a positive multiple."""
        low, high = (end and factor * end for end in (self.low, self.high))
        return Bounds(low, high, largest_factor * self.slack)

    def rooms(self, value: Expression) -> dict[int, Expression]:
        """How far a value may move downwards (−1) and upwards (+1), where that is limited."""
        rooms = {}
        if self.low is not None:
            rooms[-1] = value - self.low
        if self.high is not None:
            rooms[1] = self.high - value
        return rooms

    def share(self, room: Expression, wanted: Expression) -> Expression:
        """The part of a wanted move that there is room for."""
        part = maximum(room, 0) / maximum(wanted, room, 1e-30 * self.slack)
        return where(room < -self.slack, 1, part)

    def clipped(self, value: Expression, witness: Expression) -> Expression:
        """The value within the bounds, as long as `witness` is."""
        rooms = self.rooms(witness)
        if self.low is not None:
            value = where(rooms[-1] < -self.slack, value, maximum(value, self.low))
        if self.high is not None:
            value = where(rooms[1] < -self.slack, value, minimum(value, self.high))
        return value


def within_bounds(mean: Expression, edges: Edges, end_weight: float, bounds: Bounds) -> Edges:
    """Zhang and Shu (2010, 2011): shrinks the reconstruction about its mean until it fits.

    `end_weight` is that of each edge in a Gauss–Lobatto rule. The rest of the rule is one more
    value that must fit.
    """
    moves = [edge - mean for edge in edges]
    inner = [-end_weight / (1 - 2 * end_weight) * total(moves)] if end_weight < 1 / 2 else []
    wanted = {-1: -minimum(*moves, *inner), 1: maximum(*moves, *inner)}
    shares = [bounds.share(room, wanted[way]) for way, room in bounds.rooms(mean).items()]
    if not shares:
        return edges
    return Edges(*(mean + minimum(*shares) * move for move in moves))


class Invariants(NamedTuple):
    """The bounds that a component is expected to keep, and whether that is certain."""

    low: float | None
    high: float | None
    is_jam: bool
    """Whether `high` bounds σU, as the density at which f vanishes; else it bounds U."""
    is_low_certain: bool
    is_high_certain: bool
    slack: float

    @property
    def certain(self) -> "Invariants":
        """Without the bounds that are only likely."""
        low = self.low if self.is_low_certain else None
        return self._replace(low=low, high=self.high if self.is_high_certain else None)


def invariants_of(
    problem: Problem,
    component: Component,
    values: Range,
    sigmas: Range,
    fullest: float,
    scale: float,
) -> Invariants:
    """0 from below if nothing takes mass from an empty place; from above, where f vanishes.

    The mesh's initial `values` of U, its range of σ, and its `fullest` σU add to the data's range.
    """
    name = component.name
    ranges = data_ranges(problem)
    least = min(ranges[name][0], values[0])
    greatest = max(ranges[name][1], values[1])
    rules = rules_of(problem, name)
    states = [rule.state for rule in rules if rule.state is not None]
    # The range of a formula of one variable is found with care for narrow peaks.
    has_known_states = all(
        len(state.symbols) <= 1 and state.symbols <= {*problem.box_with_time} for state in states
    )
    is_closed = has_known_states and set(_supplies(problem, name)) <= {ZERO}
    is_closed = is_closed and not problem.manufactured
    slack = 1e-10 * scale
    if is_closed and not component.all_terms:
        return Invariants(least, greatest, False, True, True, slack)
    likely = {n: (min(low, 0), high or scale) for n, (low, high) in ranges.items()}
    is_positive = least >= -1e-14 * scale and _cannot_fall_below_zero(problem, name, likely)
    outside = [sigmas[1] * formula_range(problem, state, ranges)[1] for state in states]
    start = max([fullest, *filter(np.isfinite, outside)])
    if sigmas[0] == sigmas[1]:
        start = max(start, sigmas[1] * greatest)
    jam = _jam_density(problem, component, start, sigmas, scale)
    is_certain = is_positive and name in certainly_non_negative(problem)
    return Invariants(0.0 if is_positive else None, jam, True, is_certain, is_closed, slack)


@lru_cache(maxsize=32)
def certainly_non_negative(problem: Problem) -> frozenset[str]:
    """The variables that stay so however far the others move within their own signs."""
    ranges = data_ranges(problem)
    sizes = {name: max(map(abs, ends)) for name, ends in ranges.items()}
    sizes |= {component.name: likely_size(problem, component) for component in problem.components}
    reach = {name: 1e6 * (size or 1.0) for name, size in sizes.items()}
    names = {name for name, (least, _) in ranges.items() if least >= -1e-14 * sizes[name]}
    while not problem.manufactured:
        wide = {name: (0.0 if name in names else -far, far) for name, far in reach.items()}
        kept = {name for name in names if _cannot_fall_below_zero(problem, name, wide, True)}
        if kept == names:
            return frozenset(names)
        names = kept
    return frozenset()


def _supplies(problem: Problem, name: str) -> list[Expression]:
    """Formulas with the sign of what is forced into a variable."""
    if name in problem.ode_names:
        return [ode.rate for ode in problem.odes if ode.name == name]
    if problem.manufactured:
        return []
    return [problem.component(name).source, *(rule.supply for rule in rules_of(problem, name))]


def _cannot_fall_below_zero(
    problem: Problem, name: str, ranges: Mapping[str, Range], with_states: bool = False
) -> bool:
    supplies = _supplies(problem, name)
    if name in problem.component_names:
        if not problem.component(name).rests_when_empty:
            return False
        states = (rule.state for rule in rules_of(problem, name) if with_states)
        supplies += filter(None, states)
    when_empty = (supply.substitute({name: ZERO}, simplify=True) for supply in supplies)
    return all(formula_range(problem, supply, ranges)[0] >= 0 for supply in when_empty)


def _jam_density(
    problem: Problem, component: Component, start: float, sigmas: Range, scale: float
) -> float | None:
    """The σU at which all its fluxes vanish, unless a source or diffusion could pass it."""
    transports = (transport_of(problem, component, axis) for axis in range(len(problem.axes)))
    fluxes = {term.flux for transport in transports for term in transport.terms}
    jams = {first_zero(f, start - 1e-12 * abs(start), sigmas[1] * scale) for f in fluxes}
    jam = jams.pop() if len(jams) == 1 else None
    if not jam or problem.manufactured:
        return None
    if sigmas[0] != sigmas[1]:
        return jam if component.source == ZERO and not component.diffuses else None
    when_full = component.source.substitute({component.name: constant(jam / sigmas[1])}, True)
    return jam if formula_range(problem, when_full, data_ranges(problem))[1] <= 0 else None


@lru_cache(maxsize=64)
def first_zero(flux: Expression, start: float, scale: float) -> float | None:
    """The first value from `start` on at which f vanishes, perhaps at the edge of its domain."""
    if not any(n.operation in ("subtract", "negative", "log", "sin", "cos") for n in flux.nodes):
        return None
    grid = search_grid(scale)
    start = max(start, 1e-9 * scale) if start >= 0 else start
    grid = np.append(start, grid[(grid > start) & (grid < 1e3 * scale)])
    signs = np.sign(flux.evaluate({"u": grid}))
    candidates = list(turning_points(flux, "u", grid))
    crossings = np.flatnonzero(signs != signs[0])
    if crossings.size:
        low = grid[max(0, crossings[0] - 1)]
        high = grid[crossings[0]]
        for _ in range(60):
            middle = (low + high) / 2
            if np.sign(flux.evaluate({"u": middle})) == signs[0]:
                low = middle
            else:
                high = middle
        candidates.append(high)
    rounded = [float(f"{point:.14g}") for point in sorted(candidates)]
    for point in rounded:
        before = flux.evaluate({"u": np.linspace(0, max(scale, point), 65)})
        if abs(flux.evaluate({"u": point})) <= 1e-12 * np.nanmax(abs(before), initial=0):
            return point
    return None
