"""Formulas that hold late numbers, and what they become once the values are known."""

from collections.abc import Callable

from nlclaw.formulas.expression import NONLOCAL, Expression, Late, constant, ordered_nodes
from nlclaw.formulas.functions import Point


def value_of(number: Late, value_by_name: Callable[[str], float]) -> float:
    """The number, given those that it is made of."""
    recipe = number.recipe
    if recipe.symbol:
        return value_by_name(recipe.symbol)
    return float(recipe.evaluate({name: value_by_name(name) for name in recipe.symbols}))


def with_values(formula: Expression, value_by_name: Callable[[str], float]) -> Expression:
    """The formula with a plain number for each late one, at any depth."""

    def visit(node: Expression, operands: list[Expression]) -> Expression:
        if isinstance(node, Late):
            return constant(value_of(node, value_by_name))
        if node.operation not in NONLOCAL:
            return node.rebuilt(operands) if operands else node
        detail = node.detail
        if isinstance(detail, Point):
            detail = Point(tuple(with_values(place, value_by_name) for place in detail.position))
        inner = with_values(node.operands[0], value_by_name)
        return Expression(node.operation, [inner], name=node.name, value=node.value, detail=detail)

    return formula.fold(visit) if late_numbers(formula) else formula


def late_numbers(formula: Expression) -> list[Late]:
    """Those in a formula, at any depth."""
    parts = [formula]
    for node in formula.nonlocals:
        parts += [node.operands[0], *getattr(node.detail, "position", ())]
    return [node for node in ordered_nodes(parts) if isinstance(node, Late)]


def late_parameters(formula: Expression) -> frozenset[str]:
    """Those that its late numbers come from."""
    return frozenset().union(*(number.parameters for number in late_numbers(formula)))
