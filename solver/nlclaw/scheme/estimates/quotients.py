"""Quotients of integrals, such as a mean velocity or a temperature, as the initial data have them.

The ranges of a numerator and a denominator, taken apart, say nothing of their quotient.
"""

from functools import lru_cache
from typing import Any

import numpy as np

from nlclaw.formulas.expression import Expression, variable
from nlclaw.formulas.numerics.singular import may_be_unbounded
from nlclaw.problem.model.equations import Problem
from nlclaw.problem.model.profiles import over_cells
from nlclaw.support.arrays import Array, along, midpoints

_CELLS_PER_AXIS = {1: 512, 2: 96, 3: 24}


@lru_cache(maxsize=64)
def with_measured_quotients(
    problem: Problem, formula: Expression
) -> tuple[Expression, dict[str, tuple[float, float]]]:
    """The formula with a variable for each largest such part, and their ranges at the start."""
    ranges: dict[str, tuple[float, float]] = {}
    for node in reversed(formula.nodes):
        if node in formula.nodes and _is_of_integrals(node) and may_be_unbounded(node):
            values = _at_the_start(problem, node)
            if (finite := values[np.isfinite(values)]).size:
                name = f"#quotient {len(ranges)}"
                ranges[name] = float(finite.min()), float(finite.max())
                formula = formula.replace(node, variable(name))
    return formula, ranges


def _is_of_integrals(formula: Expression) -> bool:
    """Whether it is made of plain integrals and marginals, with nothing else nonlocal in them."""
    sums = formula.nonlocals
    are_plain = all(
        node.operation == "marginal" or (node.operation == "integral" and not node.detail)
        for node in sums
    )
    return bool(sums) and are_plain and formula.symbols <= {node.symbol for node in sums}


def _at_the_start(problem: Problem, formula: Expression) -> Array:
    """Its values in the cells of a coarse mesh."""
    count = _CELLS_PER_AXIS[len(problem.axes)]
    edges = {axis: np.linspace(*ends, count + 1) for axis, ends in problem.box.items()}
    values: dict[str, Any] = {"t": float(problem.start)}
    values |= {ode.name: ode.initial for ode in problem.odes}
    values |= {own.name: over_cells(own.initial, edges) for own in problem.components}
    for index, axis in enumerate(problem.axes):
        values[axis] = along(midpoints(edges[axis]), index, len(edges))
    for node in formula.nonlocals:
        axes = problem.axes.index(node.detail) if node.detail else None
        mean = node.operands[0].evaluate(values).mean(axes, keepdims=True)
        values[node.symbol] = problem.measure_of(node) * mean
    return formula.evaluate(values)
