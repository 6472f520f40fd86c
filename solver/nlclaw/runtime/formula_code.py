"""Writes an expression as the source of a function on packs.

Only operation names from the grammar and generated identifiers reach the source: no text of the
user's does. Numbers go into an array, so that other parameter values reuse the machine code.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from nlclaw.arrays import Array
from nlclaw.formulas.expression import Expression

_TEMPLATES = {
    "add": "{} + {}",
    "subtract": "{} - {}",
    "multiply": "{} * {}",
    "divide": "{} / {}",
    "negative": "-{}",
    "less": "where({} < {}, 1.0, 0.0)",
    "less_equal": "where({} <= {}, 1.0, 0.0)",
    "equal": "where({} == {}, 1.0, 0.0)",
    "not_equal": "where({} != {}, 1.0, 0.0)",
    "where": "where({} != 0.0, {}, {})",
    "min": "minimum({}, {})",
    "max": "maximum({}, {})",
    "abs": "absolute({})",
    "power": "power({}, {})",
}
_LARGEST_UNROLLED_POWER = 64


class FormulaCode(NamedTuple):
    source: str
    constants: Array


def formula_code(expression: Expression, parameters: str, reads: Mapping[str, str]) -> FormulaCode:
    """`def formula(parameters, constants)`, in which `reads` gives the code for each symbol."""
    lines: list[str] = []
    constants: list[float] = []

    def emit(code: str) -> str:
        lines.append(f"    v{len(lines)} = {code}\n")
        return f"v{len(lines) - 1}"

    def unrolled_power(base: str, exponent: float) -> str:
        factors = [emit(f"sqrt({base})")] if exponent % 1 else []
        whole = int(abs(exponent))
        while whole:
            if whole % 2:
                factors.append(base)
            if whole := whole // 2:
                base = emit(f"{base} * {base}")
        product = " * ".join(factors) or "splat(1.0)"
        return emit(f"1.0 / ({product})" if exponent < 0 else product)

    def visit(node: Expression, operands: list[str]) -> str:
        if node.is_constant:
            constants.append(node.value)
            return f"splat(constants[{len(constants) - 1}])"
        if node.symbol:
            return emit(reads[node.symbol])
        if node.operation == "power" and _can_unroll(node.operands[1]):
            return unrolled_power(operands[0], node.operands[1].value)
        return emit(_TEMPLATES.get(node.operation, node.operation + "({})").format(*operands))

    result = expression.fold(visit)
    source = f"def formula({parameters}, constants):\n{''.join(lines)}    return {result}\n"
    return FormulaCode(source, np.array(constants or [0.0]))


def _can_unroll(exponent: Expression) -> bool:
    small = exponent.is_constant and abs(exponent.value) <= _LARGEST_UNROLLED_POWER
    return small and exponent.value % 0.5 == 0
