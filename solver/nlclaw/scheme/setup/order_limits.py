"""Which parts of a problem hold the order below the scheme's."""

import itertools
from collections.abc import Iterator

from nlclaw.formulas.expression import MEASURES, ZERO
from nlclaw.ir.statements import Copy
from nlclaw.problem.model.equations import Discretisation, Problem
from nlclaw.scheme.boundary_rules import rule_at
from nlclaw.scheme.estimates.flux_terms import coupled_with
from nlclaw.scheme.estimates.properties import keeps_lines
from nlclaw.scheme.estimates.smoothness import is_twice_differentiable
from nlclaw.scheme.methods.method import method_of
from nlclaw.scheme.setup.exterior import looks_beyond


def order_limits(problem: Problem, scheme: Discretisation) -> list[str]:
    """A sentence for each."""
    limits = _limits(problem, scheme)
    return [
        f"{cause} limits the order to {n}{when}" for n, cause, when in limits if n < scheme.order
    ]


def _limits(problem: Problem, scheme: Discretisation) -> Iterator[tuple[int, str, str]]:
    method = method_of(problem, scheme)
    operations = {n.operation for n in problem.nonlocals}
    yield method.integrator.order + (method.integrator.order == 4), "the integrator", ""
    if "limiter" in method.names and not keeps_lines(method.limiter):
        yield 1, "the limiter", ""
    if problem.obstacle != ZERO:
        yield 1, "the obstacle", ", unless its sides lie on faces; then to 2"
    for order, cause in dict.fromkeys(_limits_at_sides(problem)):
        yield order, cause, ", unless the solution is constant near that side"
    if problem.diffuses:
        yield 2, "diffusion", ""
    if "memory" in operations:
        yield 2, "a kernel of t", ""
    if "delay" in operations and not problem.manufactured:
        yield 2, "a delay", ", through the kink that the constant past leaves"
    has_a_point = any(node.operation == "integral" and node.detail for node in problem.nonlocals)
    if has_a_point or "anywhere" in operations:
        yield 2, "at(...)", ""
    if operations & {"pairs", "cumulative"}:
        yield 2, "an integral with here(...)", ""
    for axis in sorted({node.detail for node in problem.nonlocals if node.operation == "marginal"}):
        if not problem.periodic[problem.axes.index(axis)]:
            yield 2, f"the integral along {axis}", ", unless its integrand dies away at the sides"
    if operations.intersection(MEASURES):
        yield 2, "highest, lowest or variation in a rate", ""
    if scheme.initial == "point":
        yield 2, "mesh.initial: point", ""
    if "conv" in operations and scheme.kernel_quadrature == "point":
        yield 2, "kernel_quadrature: point", ", or to 1 if a kernel jumps"
    if "conv" in operations and scheme.kernel_quadrature == "edge":
        yield 1, "kernel_quadrature: edge", ""
    if scheme.layout == "nodes":
        yield 2, "mesh.layout: nodes", " in the table, since the levels' cells do not nest"
        if any(_lies_outside(problem, axis) for axis in range(len(problem.axes))):
            reason = ", since its boundary lies half a cell outside, unless nothing happens there"
            yield 1, "mesh.layout: nodes", reason


def _limits_at_sides(problem: Problem) -> Iterator[tuple[int, str]]:
    bounded = [axis for axis, is_periodic in enumerate(problem.periodic) if not is_periodic]
    for axis, end, component in itertools.product(bounded, (0, 1), problem.components):
        rule = rule_at(problem, component.name, axis, end)
        if not rule.keeps_high_order:
            yield 2, f"the boundary rule {rule.word}"
        if rule.copy is Copy.NEAREST and len(coupled_with(problem, component, axis)) > 1:
            yield 2, f"{rule.word} of a system whose waves go both ways"
        if len(problem.axes) > 1 and rule.formula.symbols & {*problem.component_names}:
            yield 2, "a component in a boundary's formula"
        for node in problem.nonlocals:
            is_cut = node.operation == "conv" and looks_beyond(problem, node, axis, end)
            if is_cut and not rule.is_mirror and not _is_smooth(problem, node.name):
                yield 2, f"the kernel {node.name}, which is not C² and looks past a side,"


def _is_smooth(problem: Problem, kernel: str) -> bool:
    return is_twice_differentiable(problem.kernel(kernel))


def _lies_outside(problem: Problem, axis: int) -> bool:
    """Whether a rule on an axis acts at the outer face of the end cell, and not at its node."""
    for component, end in itertools.product(problem.components, (0, 1)):
        rule = rule_at(problem, component.name, axis, end)
        fixes_its_node = rule.state is not None and component.diffusion[axis] != ZERO
        if rule.copy is not Copy.WRAPPED and not fixes_its_node:
            return True
    return False
