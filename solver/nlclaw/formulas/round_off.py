"""Formulas that take an argument for the edge of its domain if only round-off put it beyond."""

from collections.abc import Callable

from nlclaw.formulas.expression import SUMS, Expression, Operand, clip, is_whole, maximum, where

ROUND_OFF = 1e-11
"""Of a value, relative to its usual size, after many steps."""

_LEAST = {"sqrt": 0.0, "power": 0.0, "log": 0.0, "log2": 0.0, "log10": 0.0, "acosh": 1.0}
_LOGARITHMS = ("log", "log2", "log10")
# Below the logarithm of the smallest double, to any of those bases.
_LEAST_LOGARITHM = -1100.0
_WITHIN_ONE = ("asin", "acos", "atanh")

SlackOf = Callable[[Expression], Operand]
"""How far an argument may be off."""


def tolerating(formula: Expression, slack_of: SlackOf) -> Expression:
    """The formula, with each argument moved to the edge if it is within its slack of that."""
    if not any(map(has_an_edge, formula.nodes)):
        return formula

    def visit(node: Expression, operands: list[Expression]) -> Expression:
        if has_an_edge(node):
            argument = operands[0]
            slack = slack_of(node.operands[0])
            if node.operation in _WITHIN_ONE:
                operands[0] = where(abs(argument) > 1 + slack, argument, clip(argument, -1, 1))
            else:
                edge = _LEAST[node.operation]
                operands[0] = where(argument < edge - slack, argument, maximum(argument, edge))
        return node.rebuilt(operands) if operands else node

    return formula.fold(visit)


def with_limits_at_zero(formula: Expression) -> Expression:
    """The formula with 0·log 0 = 0, and 0/0 = 0 where a sum over empty space divides."""

    def visit(node: Expression, operands: list[Expression]) -> Expression:
        if node.operation == "multiply":
            first, second = operands
            return node.rebuilt([_finite_logs(first, second), _finite_logs(second, first)])
        if node.operation == "divide" and _sums_over_cells(node.operands[1]):
            return where(operands[0], node.rebuilt(operands), 0)
        return node.rebuilt(operands) if operands else node

    is_at_risk = any(node.operation in (*_LOGARITHMS, "divide") for node in formula.nodes)
    return formula.fold(visit) if is_at_risk else formula


def _sums_over_cells(formula: Expression) -> bool:
    return any(node.operation in ("conv", *SUMS) for node in formula.nodes)


def _finite_logs(factor: Expression, other: Expression) -> Expression:
    """A factor whose logarithms stay finite at 0, if the other factor may vanish with them."""

    def visit(node: Expression, operands: list[Expression]) -> Expression:
        if node.operation in _LOGARITHMS and node.symbols & other.symbols:
            return maximum(node.rebuilt(operands), _LEAST_LOGARITHM)
        return node.rebuilt(operands) if operands else node

    return factor.fold(visit) if any(n.operation in _LOGARITHMS for n in factor.nodes) else factor


def has_an_edge(node: Expression) -> bool:
    """Whether an operation is undefined beyond some value, as a root is below 0."""
    if node.operation == "power":
        base, exponent = node.operands
        return not base.is_constant and not is_whole(exponent)
    return node.operation in _LEAST or node.operation in _WITHIN_ONE


def size_of_terms(formula: Expression, size_of: Callable[[Expression], float]) -> float:
    """How large the formula would be without cancellation, given the size of each symbol."""

    def visit(node: Expression, sizes: list[float]) -> float:
        if not sizes:
            return abs(node.value) if node.is_constant else size_of(node)
        last = node.operands[-1]
        match node.operation:
            case "add" | "subtract" | "negative" | "abs" | "min" | "max":
                return sum(sizes)
            case "gather":
                return sizes[0]
            case "where":
                return sizes[1] + sizes[2]
            case "multiply":
                return sizes[0] * sizes[1]
            case "divide" if sizes[1]:
                return sizes[0] / sizes[1]
            case "power" if last.is_constant and 0 < last.value < 16 and sizes[0] < 1e15:
                return float(sizes[0] ** last.value)
            case "sqrt":
                return float(sizes[0] ** 0.5)
        return 1.0

    return formula.fold(visit)
