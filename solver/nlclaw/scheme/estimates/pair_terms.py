"""The terms of an integral over pairs of points on a line, and how far each of them reaches."""

import math
from collections.abc import Mapping
from functools import lru_cache, partial
from typing import Any

import numpy as np

from nlclaw.formulas.cases import Case, smooth_cases
from nlclaw.formulas.expression import ONE, Expression, constant
from nlclaw.formulas.functions import modulo
from nlclaw.formulas.numerics.intervals import enclose
from nlclaw.formulas.numerics.supports import end_of_support
from nlclaw.formulas.pairs import MOST_TURNS, TwoPoints, product
from nlclaw.formulas.separation import factors
from nlclaw.problem.model.equations import Problem, is_number
from nlclaw.scheme.boundary_rules import rule_at
from nlclaw.scheme.estimates.ranges import likely_ranges, symbol_ranges
from nlclaw.support.arrays import Array, midpoints

_SAMPLED_TARGETS = 64
_HALVINGS = 32


def two_points(problem: Problem) -> TwoPoints:
    """Those of a problem on a line."""
    return TwoPoints(problem.axes[0], partial(is_number, odes=problem.ode_names))


def with_known_exterior(problem: Problem, formula: Expression) -> Expression:
    """The formula with the number that `at` finds beyond a side, where the rule fixes one."""
    for node in formula.nodes:
        if node.operation == "anywhere" and node.detail:
            outside = rule_at(problem, node.operands[0].name, 0, node.detail > 0).exterior
            if outside is not None and outside.is_constant:
                formula = formula.replace(node, outside)
    return formula


def goes_round(problem: Problem, integrand: Expression) -> bool:
    """Whether x is taken within half a ring of here(x), as a convolution takes it.

    A mere cut at here(x) keeps the order that the two have in the domain.
    """
    return problem.periodic[0] and two_points(problem).sets_against(integrand)


def cases_of(problem: Problem, integrand: Expression) -> list[Case]:
    """Those in which it is smooth along the running point, with the bounds of a ring's turn."""
    points = two_points(problem)
    x, here = points.there, points.here
    low, high = problem.box[problem.axes[0]]
    half = (high - low) / 2 if goes_round(problem, integrand) else 0.0

    def range_of(formula: Expression) -> tuple[float, float]:
        if not points.is_of_position(formula):
            return -math.inf, math.inf
        running, targets = np.array([[low - half, high + half], [low, high]])
        bounds = enclose(formula, {x.symbol: (*running,), here.symbol: (*targets,)})
        return float(bounds.low), float(bounds.high)

    turn = _half_a_turn(problem) if half else ()
    cases = []
    for conditions, value in smooth_cases(integrand, points.is_positional, range_of):
        # No value is taken at here(x) itself, where a difference quotient is 0/0.
        needs_a_cut = points.has_a_pole(value) and not any(map(points.is_cut, conditions))
        sides = [(x < here,), (here <= x,)] if needs_a_cut else [()]
        cases += [Case((*dict.fromkeys([*conditions, *side, *turn]),), value) for side in sides]
    return cases


def _half_a_turn(problem: Problem) -> tuple[Expression, Expression]:
    """The two conditions that x lies within it."""
    points = two_points(problem)
    low, high = problem.box[problem.axes[0]]
    distance = points.there - points.here
    return distance > (low - high) / 2, distance < (high - low) / 2


def reach_of(
    problem: Problem,
    formula: Expression,
    targets: Array,
    halvings: int,
    others: Mapping[str, tuple[Any, Any]] | None = None,
    turns: float = 0.5,
) -> tuple[Array, Array]:
    """For each here(x), two values of x outside which a formula of the positions vanishes.

    On a ring it looks so many `turns` beyond the domain.
    """
    points = two_points(problem)
    low, high = problem.box[problem.axes[0]]
    beyond = turns * (high - low) * problem.periodic[0]
    ends = low - beyond, high + beyond
    box = {**(others or {}), points.here.symbol: (targets, targets)}
    first, last = (
        end_of_support(formula, points.there.symbol, way, box, halvings)[0]
        for way in (ends, ends[::-1])
    )
    return first, last


def support_of(problem: Problem, case: Case) -> Expression:
    """A formula of the two positions that is 0 where the case surely adds nothing."""
    points = two_points(problem)
    parts = (*case.conditions, *factors(case.value))
    support = product(part for part in parts if part.symbols and points.is_of_position(part))
    if not problem.periodic[0]:
        return support
    low, high = map(constant, problem.domain[0])
    wrapped = {points.there.symbol: low + modulo(points.there - low, high - low)}

    def on_the_ring(part: Expression) -> Expression:
        """A profile of x wraps around, and only x itself goes on beyond the seam."""
        if points.holds_both(part):
            return part.rebuilt([*map(on_the_ring, part.operands)])
        return part if points.is_linear(part) else part.substitute(wrapped)

    return on_the_ring(support)


@lru_cache(maxsize=32)
def share_of_pairs(problem: Problem, node: Expression) -> float:
    """How many terms an integral over pairs has for each target, over the number of cells."""
    cases = cases_of(problem, with_known_exterior(problem, node.operands[0]))
    reaches = (_likely_reach(problem, case, 0.5) for case in cases)
    return sum(float((ahead - behind).clip(0, 1).mean()) for behind, ahead in reaches)


@lru_cache(maxsize=32)
def ends_beyond_half_a_turn(problem: Problem, node: Expression) -> bool:
    """Whether an integral's own conditions end its range further away than a ring lets it reach."""
    (integrand,) = node.operands
    points = two_points(problem)
    # A formula that wraps around by itself, as with mod, has been written for the ring.
    is_wrapped = any(n.operation == "floor" and points.is_positional(n) for n in integrand.nodes)
    if is_wrapped or not goes_round(problem, integrand):
        return False
    for case in cases_of(problem, integrand):
        own = (c for c in case.conditions if c not in _half_a_turn(problem))
        behind, ahead = _likely_reach(problem, Case((*own,), ONE), MOST_TURNS + 1)
        turns = abs(np.stack([behind, ahead]))[:, behind < ahead]
        if ((turns > 0.5 + 1e-6) & (turns < MOST_TURNS)).any():
            return True
    return False


def _likely_reach(problem: Problem, case: Case, turns: float) -> tuple[Array, Array]:
    """The ends of its range from each of some targets, in lengths of the domain."""
    points = two_points(problem)
    low, high = problem.box[problem.axes[0]]
    targets = midpoints(np.linspace(low, high, _SAMPLED_TARGETS + 1))
    of_the_state = (own for own in case.conditions if not points.is_of_position(own))
    formula = product([*of_the_state, support_of(problem, case)])
    likely = symbol_ranges(problem, formula, likely_ranges(problem))
    box = {name: (np.float64(a), np.float64(b)) for name, (a, b) in likely.items()}
    first, last = reach_of(problem, formula, targets, _HALVINGS, box, turns)
    return (first - targets) / (high - low), (last - targets) / (high - low)
