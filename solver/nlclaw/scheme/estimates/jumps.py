"""Which parameters a solution has no derivative by, since a formula jumps as they change.

Steps see such a jump as a staircase, whose slope is 0 and says nothing of the trend.
"""

from collections.abc import Iterable

import numpy as np

from nlclaw.errors import Key, NoDerivative, dotted
from nlclaw.formulas.expression import Expression, variable
from nlclaw.formulas.late import late_parameters, with_values
from nlclaw.formulas.numerics.intervals import find_breaks
from nlclaw.formulas.operations import COMPARISONS
from nlclaw.formulas.pairs import is_crossed
from nlclaw.problem.model.equations import Problem
from nlclaw.problem.model.profiles import as_formula
from nlclaw.scheme.estimates.ranges import likely_ranges, symbol_ranges
from nlclaw.support.arrays import Array

_LINES = 8
# A variable is followed from a trace of its likely size to this multiple of it.
_REACH = np.geomspace(1e-5, 1e6, 45)
_GAP = 1e-11
_LEAST_JUMP = 1e-4

Formulas = Iterable[tuple[Key, Expression]]


def refuse_jumps(
    problem: Problem, late: Problem, results: Formulas, parameters: frozenset[str]
) -> None:
    """Raises `NoDerivative` if a formula jumps that the results depend on.

    `late` is the problem with these parameters left open, as they are in `results`.
    """
    state = {*problem.component_names, *problem.ode_names}
    for key, formula in _needed(late, list(results)):
        for part in (formula, *(node.operands[0] for node in formula.nonlocals)):
            for switch in switches_in(part):
                moving = late_parameters(switch)
                moving = parameters if switch.variables & state else moving & parameters
                if moving and not _is_integrated(problem, key, switch):
                    plain, at = (with_values(f, problem.values.__getitem__) for f in (part, switch))
                    if _jumps(problem, plain, at):
                        raise NoDerivative(moving, f"{dotted(key)} jumps at {at}")


def switches_in(formula: Expression) -> list[Expression]:
    """The nodes at which it may jump."""
    return [node for node in formula.nodes if node.operation in (*COMPARISONS, "sign", "floor")]


def _needed(problem: Problem, results: list[tuple[Key, Expression]]) -> Formulas:
    """The results, and the formulas of each variable that they lead to."""
    formulas = [*problem.formulas]
    for component in problem.components:
        key = "components", component.name
        formulas.append(((*key, "sigma"), as_formula(component.sigma, problem.axes)))
        own = {"u": variable(component.name)}
        formulas += [((*key, "flux"), term.flux.substitute(own)) for term in component.all_terms]
    for _, formula in results:
        results += [entry for entry in formulas if entry[0][1] in formula.variables]
        formulas = [entry for entry in formulas if entry[0][1] not in formula.variables]
    return results


def _is_integrated(problem: Problem, key: Key, switch: Expression) -> bool:
    """Whether the scheme integrates across it: over a cell, or D over u."""
    if is_crossed(switch, problem.axes) or (key[-1] == "diffusion" and "u" in switch.symbols):
        return True
    return switch.symbols <= {*problem.axes} and key[-1] not in ("velocity", "sigma")


def _jumps(problem: Problem, formula: Expression, switch: Expression) -> bool:
    """Whether it differs between the two sides of the switch, on some lines across that."""
    ranges = {"u": (0.0, 1.0)} | likely_ranges(problem)
    box = ranges | symbol_ranges(problem, formula, ranges)
    random = np.random.default_rng(0)
    for name in sorted(switch.symbols):
        edges = _line(problem, name, *box[name])
        low, high = np.tile(edges[:-1], _LINES), np.tile(edges[1:], _LINES)
        points = {n: random.uniform(*box[n], _LINES).repeat(edges.size - 1) for n in sorted(box)}
        segments, breaks = find_breaks(switch, name, low, high, points)
        points = {other: values[segments] for other, values in points.items()}
        width = (high - low)[segments]
        below, above, *far = (
            formula.evaluate(points | {name: breaks + share * width})
            for share in (-_GAP, _GAP, -0.1, 0.1)
        )
        with np.errstate(invalid="ignore"):
            size = np.fmax.reduce([abs(below - far[0]), abs(above - far[1]), _GAP * abs(below)])
            if (abs(above - below) > _LEAST_JUMP * size).any():
                return True
    return False


def _line(problem: Problem, name: str, low: float, high: float) -> Array:
    """The ends of some segments. Their uneven places keep round numbers inside them."""
    if name in problem.box_with_time:
        return np.linspace(low, high, 32)
    positive = 2**0.5 * (max(-low, high) or 1.0) * _REACH
    return positive if low >= 0 else np.r_[-positive[::-1], positive]
