"""An expression as text, with every name replaced by what it stands for."""

from nlclaw.formulas.expression import NONLOCAL, Expression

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


def as_text(expression: Expression) -> str:
    def visit(node: Expression, operands: list[Printed]) -> Printed:
        text, binding = _print(node, operands)
        return text if len(text) <= _LONGEST else text[:_LONGEST] + "…", binding

    return expression.fold(visit)[0]


def _print(node: Expression, operands: list[Printed]) -> Printed:
    if node.is_constant:
        return f"{node.value:.12g}", _SIGN if node.value < 0 else _ATOM
    if node.operation == "variable":
        return node.name, _ATOM
    if node.operation in NONLOCAL:
        return _nonlocal(node), _ATOM
    if node.operation == "negative":
        return "-" + _bracketed(operands[0], _POWER), _SIGN
    if node.operation in _INFIX:
        sign, binding = _INFIX[node.operation]
        left = _bracketed(operands[0], binding + (binding not in (_SUM, _PRODUCT)))
        return left + sign + _bracketed(operands[1], binding + 1), binding
    name = node.name or node.operation.replace("lookup", "data")
    return f"{name}({', '.join(text for text, _ in operands)})", _ATOM


def _nonlocal(node: Expression) -> str:
    inside = as_text(node.operands[0])
    if node.operation == "delay":
        return f"delay({inside}, {node.value:.12g})"
    text = f"conv({node.name}, {inside})" if node.name else f"{node.operation}({inside})"
    for axis in node.detail or ():
        text = f"diff({text}, {axis})"
    return text


def _bracketed(operand: Printed, least_binding: int) -> str:
    return operand[0] if operand[1] >= least_binding else f"({operand[0]})"
