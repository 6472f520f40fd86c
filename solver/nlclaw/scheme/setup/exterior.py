"""What a convolution's integrand is outside the domain, where that is simple."""

from collections.abc import Mapping

from nlclaw.formulas.expression import Expression, Late
from nlclaw.ir.statements import Copy, Ends
from nlclaw.problem.model.equations import Problem
from nlclaw.scheme.boundary_rules import rule_at
from nlclaw.scheme.setup.level import Layout


def looks_beyond(problem: Problem, convolution: Expression, axis: int, end: int) -> bool:
    """Whether the kernel reaches past a side. In k(x − y), a positive x − y looks downwards."""
    low, high = problem.kernel(convolution.name).support[axis]
    return low < 0 if end else high > 0


def plain_ends(level: Layout, integrand: Expression) -> tuple[Ends, ...] | None:
    """The ends of each axis, if beyond every side it is a constant or the last cell's value."""
    problem = level.problem
    ends = []
    for axis, is_periodic in enumerate(problem.periodic):
        if is_periodic:
            ends.append(Ends(periodic=True))
            continue
        continues = [_continues(level, integrand, axis, end) for end in (0, 1)]
        values = [0.0, 0.0]
        for end in (end for end in (0, 1) if not continues[end]):
            rules = [rule_at(problem, name, axis, end) for name in problem.component_names]
            known = {rule.name: rule.exterior for rule in rules if rule.exterior is not None}
            outside = with_values(integrand, known)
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


def _continues(level: Layout, integrand: Expression, axis: int, end: int) -> bool:
    problem = level.problem
    convolves = any(node.operation == "conv" for node in integrand.nonlocals)
    if problem.axes[axis] in integrand.variables or convolves:
        return False
    names = integrand.variables & {*problem.component_names}
    return all(
        rule_at(problem, name, axis, end).copy is Copy.NEAREST
        and not level.has_high_order_at(axis, end, name)
        for name in names
    )
