"""Symbolic derivatives, valid between a formula's jumps and kinks."""

import math
from collections.abc import Callable

from nlclaw.formulas.expression import ONE, ZERO, Expression, apply, sign, sqrt, total, where

# Each function's derivative, from its argument and its value.
_OUTER: dict[str, Callable[[Expression, Expression], Expression]] = {
    "abs": lambda a, _: sign(a),
    "sqrt": lambda _, value: 0.5 / value,
    "exp": lambda _, value: value,
    "log": lambda a, _: 1 / a,
    "log2": lambda a, _: 1 / math.log(2) / a,
    "log10": lambda a, _: 1 / math.log(10) / a,
    "erf": lambda a, _: 2 / math.sqrt(math.pi) * apply("exp", -(a**2)),
    "erfc": lambda a, _: -2 / math.sqrt(math.pi) * apply("exp", -(a**2)),
    "sin": lambda a, _: apply("cos", a),
    "cos": lambda a, _: -apply("sin", a),
    "tan": lambda _, value: 1 + value**2,
    "asin": lambda a, _: 1 / sqrt(1 - a**2),
    "acos": lambda a, _: -1 / sqrt(1 - a**2),
    "atan": lambda a, _: 1 / (1 + a**2),
    "sinh": lambda a, _: apply("cosh", a),
    "cosh": lambda a, _: apply("sinh", a),
    "tanh": lambda _, value: 1 - value**2,
    "asinh": lambda a, _: 1 / sqrt(a**2 + 1),
    "acosh": lambda a, _: 1 / sqrt(a**2 - 1),
    "atanh": lambda a, _: 1 / (1 - a**2),
    # Γ′ is a centred difference, since the C library has no digamma function.
    "gamma": lambda a, _: (
        (apply("gamma", a * 1.000001) - apply("gamma", a * 0.999999)) / (2e-6 * a)
    ),
    # The six below are from DLMF 10.6 and 10.29.
    "j0": lambda a, _: -apply("j1", a),
    "j1": lambda a, value: apply("j0", a) - where(a, value / a, 0.5),
    "i0": lambda a, _: apply("i1", a),
    "i1": lambda a, value: apply("i0", a) - where(a, value / a, 0.5),
    "k0": lambda a, _: -apply("k1", a),
    "k1": lambda a, value: -apply("k0", a) - value / a,
}


def derivative(expression: Expression, name: str) -> Expression:
    """The partial derivative by one symbol."""
    return chain_rule(expression, lambda node: ONE if node.symbol == name else ZERO)


def chain_rule(expression: Expression, slope_of: Callable[[Expression], Expression]) -> Expression:
    """The derivative, given that of each symbol."""

    def visit(node: Expression, slopes: list[Expression]) -> Expression:
        if node.symbol:
            return slope_of(node)
        return slope_from_operands(node, slopes) if set(slopes) - {ZERO} else ZERO

    return expression.fold(visit)


def slope_from_operands(node: Expression, slopes: list[Expression]) -> Expression:
    """The derivative of one operation, given those of its operands."""
    match node.operation, node.operands, slopes:
        case (("add" | "subtract" | "negative"), _, _):
            return node.rebuilt(slopes, simplify=True)
        case "multiply", (a, b), [da, db]:
            return da * b + db * a
        case "divide", (_, b), [da, db]:
            return (da - db * node) / b
        case "power", (a, b), [da, db]:
            return da * (b * a ** (b - 1)) + db * (node * apply("log", a))
        case "atan2", (a, b), [da, db]:
            return (da * b - db * a) / (a**2 + b**2)
        case "where", (condition, _, _), [_, da, db]:
            return where(condition, da, db)
        case "min", (a, b), [da, db]:
            return where(a < b, da, db)
        case "max", (a, b), [da, db]:
            return where(a < b, db, da)
        case "gather", _, [of_the_component, _]:
            return of_the_component
        case "lookup", points, _:
            return total(
                slope * Expression("lookup", points, detail=node.detail.derivative(axis))
                for axis, slope in enumerate(slopes)
                if slope != ZERO
            )
        case operation, (a,), [da] if operation in _OUTER:
            return da * _OUTER[operation](a, node)
    return ZERO
