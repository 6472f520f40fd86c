"""What a convolution's integrand is outside the domain, where that is simple."""

from collections.abc import Collection, Mapping

from nlclaw.formulas.expression import OVER_CELLS, ZERO, Expression, Late
from nlclaw.formulas.pairs import is_in_an_integral
from nlclaw.ir.statements import Copy, Ends
from nlclaw.problem.model.equations import Problem
from nlclaw.scheme.boundary_rules import rule_at
from nlclaw.scheme.setup.level import Layout


def looks_beyond(problem: Problem, convolution: Expression, axis: int, end: int) -> bool:
    """Whether the kernel reaches past a side. In k(x − y), a positive x − y looks downwards."""
    low, high = problem.kernel(convolution.name).support[axis]
    return low < 0 if end else high > 0


def plain_ends(
    level: Layout, convolution: Expression, flat: Collection[int]
) -> tuple[Ends, ...] | None:
    """The ends of each axis, if beyond every side its integrand is a constant or the last cell's.

    Along a `flat` axis the integrand is its own continuation, as on a ring of one cell.
    """
    problem = level.problem
    (integrand,) = convolution.operands
    ends = []
    for axis, is_periodic in enumerate(problem.periodic):
        if is_periodic or axis in flat or is_in_an_integral(convolution.name):
            ends.append(Ends(periodic=is_periodic or axis in flat))
            continue
        continues = [_continues(level, integrand, axis, end) for end in (0, 1)]
        values = [0.0, 0.0]
        for end in (end for end in (0, 1) if not continues[end]):
            rules = [rule_at(problem, name, axis, end) for name in problem.component_names]
            known = {rule.name: rule.exterior for rule in rules if rule.exterior is not None}
            outside = with_values(
                integrand, known | _empty_marginals(problem, integrand, axis, known)
            )
            if not outside.is_constant or isinstance(outside, Late):
                return None
            # A high order's two ways differ slightly, and a number must give what a late one does.
            if level.is_high_order and outside.value:
                return None
            values[end] = outside.value
        ends.append(Ends(False, continues[0], continues[1], *values))
    return tuple(ends)


def with_values(formula: Expression, components: Mapping[str, Expression]) -> Expression:
    """The formula with these values for the components. What is constant has no past."""
    values = dict(components)
    for node in formula.nodes:
        if node.operation == "delay":
            inner = with_values(node.operands[0], components)
            values[node.symbol] = inner if inner.is_constant else node
    plain = formula.substitute(values)
    return plain if plain.is_constant else formula.substitute(values, simplify=True)


def _is_across(problem: Problem, node: Expression, axis: int) -> bool:
    """Whether it is a marginal that leaves this axis, and so sees the exterior beyond a side."""
    return node.operation == "marginal" and node.detail != problem.axes[axis]


def _empty_marginals(
    problem: Problem, formula: Expression, axis: int, exterior: Mapping[str, Expression]
) -> dict[str, Expression]:
    """0 for each of those whose integrand vanishes with these values of the components."""
    marginals = (node for node in formula.nodes if _is_across(problem, node, axis))
    return {n.symbol: ZERO for n in marginals if with_values(n.operands[0], exterior) == ZERO}


def _continues(level: Layout, integrand: Expression, axis: int, end: int) -> bool:
    problem = level.problem
    others = (node for node in integrand.nonlocals if not _is_across(problem, node, axis))
    convolves = any(node.operation in ("conv", *OVER_CELLS) for node in others)
    if problem.axes[axis] in integrand.variables or convolves:
        return False
    names = integrand.variables & {*problem.component_names}
    return all(
        rule_at(problem, name, axis, end).copy is Copy.NEAREST
        and not level.has_high_order_at(axis, end, name)
        for name in names
    )
