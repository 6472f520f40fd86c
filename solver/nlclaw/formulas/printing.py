"""An expression as text, with every name replaced by what it stands for."""

from collections.abc import Callable
from typing import Any

_COMPARISON, _SUM, _PRODUCT, _SIGN, _POWER, _ATOM = range(6)
_INFIX = {
    "less": (" < ", _COMPARISON),
    "less_equal": (" <= ", _COMPARISON),
    "equal": (" == ", _COMPARISON),
    "not_equal": (" != ", _COMPARISON),
    "add": (" + ", _SUM),
    "subtract": (" - ", _SUM),
    "multiply": ("*", _PRODUCT),
    "divide": ("/", _PRODUCT),
    "power": ("^", _POWER),
}
# Definitions that use each other twice over can expand to any length.
_LONGEST = 400

Printed = tuple[str, int]


Node = Any
"""An `Expression`, which prints itself through this module."""
Naming = Callable[[Node, list[Printed]], Printed | None]
"""Prints the nodes that it knows a better way for, given their printed operands."""


def as_text(expression: Node, naming: Naming | None = None, longest: int = _LONGEST) -> str:
    """The formula in the grammar's own syntax."""

    def visit(node: Node, operands: list[Printed]) -> Printed:
        text, binding = (naming and naming(node, operands)) or printed(node, operands)
        return text if len(text) <= longest else text[:longest] + "…", binding

    return str(expression.fold(visit)[0])


def atom(text: str) -> Printed:
    """Text that needs no brackets anywhere."""
    return text, _ATOM


def printed(node: Node, operands: list[Printed]) -> Printed:
    """A node's text and how tightly it binds, from those of its operands."""
    if hasattr(node, "recipe"):
        return atom(f"[{as_text(node.recipe)}]")
    if node.is_constant:
        return f"{node.value:.12g}", _SIGN if node.value < 0 else _ATOM
    if node.operation in ("variable", "slot"):
        name = getattr(node.detail, "label", "") or node.name or str(node.detail)
        return atom(f"{name}[{operands[0][0]}]" if operands else name)
    if node.symbol:
        return atom(_nonlocal(node))
    if node.operation == "gather":
        return atom(f"at({operands[0][0]}, {operands[1][0]})")
    if node.operation == "where" and _is_beyond_a_side(node.operands[1]):
        return operands[2]
    if node.operation == "shift":
        axis, by = node.detail
        return atom(f"shift({operands[0][0]}, {by}{f', axis {axis}' if axis else ''})")
    if node.operation == "negative":
        return "-" + _bracketed(operands[0], _POWER), _SIGN
    if node.operation in _INFIX:
        sign, binding = _INFIX[node.operation]
        left = _bracketed(operands[0], binding + (binding not in (_SUM, _PRODUCT)))
        return left + sign + _bracketed(operands[1], binding + 1), binding
    name = node.name or node.operation.replace("lookup", "data")
    return atom(f"{name}({', '.join(text for text, _ in operands)})")


def _is_beyond_a_side(node: Node) -> bool:
    """Whether it is one of the cases that a single at(...) was read as."""
    return bool(node.operation == "gather" and node.operands[0].detail)


def _nonlocal(node: Node) -> str:
    inside = as_text(node.operands[0])
    if node.operation == "anywhere":
        return inside
    if node.operation == "marginal":
        return f"integral({inside}, {node.detail})"
    if node.operation == "cumulative":
        return f"integral({inside}, {'above' if node.detail > 0 else 'below'} here)"
    if node.operation == "pairs" or (node.operation == "integral" and node.name):
        return f"integral({inside})"
    if node.operation == "conv" and not node.name.isidentifier():
        return f"conv(kernel {node.name}, {inside})"
    if node.operation == "delay":
        return f"delay({inside}, {node.value:.12g})"
    if node.operation == "integral" and node.detail:
        return f"at({', '.join([inside, *map(as_text, node.detail.position)])})"
    text = f"conv({node.name}, {inside})" if node.name else f"{node.operation}({inside})"
    for axis in node.detail or ():
        text = f"diff({text}, {axis})"
    return text


def _bracketed(operand: Printed, least_binding: int) -> str:
    return operand[0] if operand[1] >= least_binding else f"({operand[0]})"
