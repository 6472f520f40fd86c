"""The terms of an integral over pairs of points on a line, and how far each of them reaches."""

import math
from collections.abc import Mapping
from functools import lru_cache, partial
from typing import Any

import numpy as np

from nlclaw.formulas.cases import Case, smooth_cases
from nlclaw.formulas.expression import ZERO, Expression, constant
from nlclaw.formulas.late import late_parameters
from nlclaw.formulas.numerics.intervals import enclose
from nlclaw.formulas.numerics.singular import may_be_unbounded
from nlclaw.formulas.numerics.supports import end_of_support
from nlclaw.formulas.pairs import TwoPoints, product
from nlclaw.formulas.separation import factors
from nlclaw.problem.model.equations import Problem, is_number
from nlclaw.scheme.boundary_rules import rule_at
from nlclaw.scheme.estimates.ranges import likely_ranges, symbol_ranges
from nlclaw.support.arrays import Array, midpoints

_SAMPLED_TARGETS = 64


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


def is_positional(points: TwoPoints, node: Expression) -> bool:
    """Whether it depends on both points, and on the very position of the running one."""
    return points.there.symbol in node.symbols and points.holds_both(node)


def goes_round(problem: Problem, integrand: Expression) -> bool:
    """Whether x is taken within half a ring of here(x), as a convolution takes it.

    A mere cut at here(x) keeps the order that the two have in the domain.
    """
    points = two_points(problem)
    cuts = [node for node in integrand.nodes if points.is_cut(node)]
    for index, cut in enumerate(cuts):
        integrand = integrand.replace(cut, Expression("here", [constant(index)]))
    parts = [part for node in integrand.nodes if points.holds_both(node) for part in node.operands]
    with_x = (part for part in parts if part.symbols == {points.there.symbol})
    is_mixed = any(
        points.here.symbol in node.symbols and points.there.symbol in node.symbols
        for factor in factors(integrand)
        for node in factor.nodes
    )
    return problem.periodic[0] and is_mixed and any(with_x)


def cases_of(problem: Problem, integrand: Expression) -> list[Case]:
    """Those in which it is smooth along the running point, with the bounds of a ring's turn."""
    points = two_points(problem)
    x, here = points.there, points.here
    low, high = problem.box[problem.axes[0]]
    half = (high - low) / 2 if goes_round(problem, integrand) else 0.0

    def range_of(formula: Expression) -> tuple[float, float]:
        if late_parameters(formula) or not points.is_of_position(formula):
            return -math.inf, math.inf
        box = {x.symbol: (low - half, high + half), here.symbol: (low, high)}
        bounds = enclose(formula, {name: np.array(ends) for name, ends in box.items()})  # type: ignore[misc]
        return float(bounds.low), float(bounds.high)

    cases = []
    for conditions, value in smooth_cases(integrand, partial(is_positional, points), range_of):
        turn = (x - here > -half, x - here < half) if half else ()
        # No value is taken at here(x) itself, where a difference quotient is 0/0.
        divisors = (n.operands[-1] if n.operation == "divide" else n for n in value.nodes)
        has_pole = may_be_unbounded(value) and any(is_positional(points, n) for n in divisors)
        is_cut = any(map(points.is_cut, conditions))
        sides = [(x < here,), (here <= x,)] if has_pole and not is_cut else [()]
        cases += [Case((*dict.fromkeys([*conditions, *side, *turn]),), value) for side in sides]
    return cases


def reach_of(
    problem: Problem,
    formula: Expression,
    targets: Array,
    halvings: int,
    others: Mapping[str, tuple[Any, Any]] | None = None,
) -> tuple[Array, Array]:
    """For each here(x), two values of x outside which a formula of the positions vanishes."""
    points = two_points(problem)
    low, high = problem.box[problem.axes[0]]
    beyond = (high - low) / 2 * problem.periodic[0]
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
    return product(part for part in parts if part.symbols and points.is_of_position(part))


@lru_cache(maxsize=32)
def share_of_pairs(problem: Problem, node: Expression) -> float:
    """How many terms an integral over pairs has for each target, over the number of cells."""
    low, high = problem.box[problem.axes[0]]
    targets = midpoints(np.linspace(low, high, _SAMPLED_TARGETS + 1))
    share = 0.0
    for case in cases_of(problem, with_known_exterior(problem, node.operands[0])):
        formula = product([*case.conditions, support_of(problem, case)])
        likely = symbol_ranges(problem, formula, likely_ranges(problem))
        box = {name: tuple(map(np.float64, ends)) for name, ends in likely.items()}
        first, last = reach_of(problem, formula, targets, 32, box)  # type: ignore[arg-type]
        share += float((last - first).clip(0, high - low).mean()) / (high - low)
    return share if node.operands[0] != ZERO else 0.0
