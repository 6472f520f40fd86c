"""Symbolic derivatives, valid between a formula's jumps and kinks."""

from nlclaw.formulas.expression import Expression, apply, constant

_ZERO, _ONE = constant(0), constant(1)


def derivative(expression: Expression, name: str) -> Expression:
    def visit(node: Expression, slopes: list[Expression]) -> Expression:
        if name not in node.symbols:
            return _ZERO
        return _ONE if node.symbol else _chain_rule(node, slopes)

    return expression.fold(visit)


def _chain_rule(node: Expression, slopes: list[Expression]) -> Expression:
    match node.operation, node.operands, slopes:
        case (("add" | "subtract" | "negative"), _, _):
            return apply(node.operation, *slopes)
        case "multiply", (a, b), [da, db]:
            return apply("add", _times(da, b), _times(db, a))
        case "divide", (_, b), [da, db]:
            return apply("divide", apply("subtract", da, _times(db, node)), b)
        case "power", (a, b), [da, db]:
            by_base = _times(b, apply("power", a, apply("subtract", b, _ONE)))
            return apply("add", _times(da, by_base), _times(db, _times(node, apply("log", a))))
        case "where", (condition, _, _), [_, da, db]:
            return apply("where", condition, da, db)
        case "min", (a, b), [da, db]:
            return apply("where", apply("less", a, b), da, db)
        case "max", (a, b), [da, db]:
            return apply("where", apply("less", a, b), db, da)
        case _, (a,), [da]:
            return _times(da, _outer_derivative(node, a))
    return _ZERO


def _outer_derivative(node: Expression, a: Expression) -> Expression:
    match node.operation:
        case "abs":
            return apply("sign", a)
        case "sqrt":
            return apply("divide", constant(0.5), node)
        case "exp":
            return node
        case "log":
            return apply("divide", _ONE, a)
        case "sin":
            return apply("cos", a)
        case "cos":
            return apply("negative", apply("sin", a))
        case "tan":
            return apply("add", _ONE, _times(node, node))
        case "tanh":
            return apply("subtract", _ONE, _times(node, node))
    return _ZERO


def _times(a: Expression, b: Expression) -> Expression:
    """A product in which a zero factor wins, even over an undefined one."""
    if _ZERO in (a, b):
        return _ZERO
    return b if a == _ONE else a if b == _ONE else apply("multiply", a, b)
