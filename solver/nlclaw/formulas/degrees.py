"""Whether a formula is a polynomial, whose range and whose means need no search."""

import math
from functools import lru_cache, partial

from nlclaw.formulas.expression import Expression


@lru_cache(maxsize=256)
def degree_of(formula: Expression) -> float:
    """Its highest power of any one symbol; infinite if it is not written as a polynomial."""
    return max((formula.fold(partial(_degree, name)) for name in formula.symbols), default=0)


def _degree(name: str, node: Expression, degrees: list[float]) -> float:
    match node.operation, node.operands:
        case _ if not degrees:
            return node.symbol == name
        case (("add" | "subtract" | "negative"), _):
            return max(degrees)
        case "multiply", _:
            return sum(degrees)
        case "divide", (_, divisor) if divisor.is_constant:
            return degrees[0]
        case "power", (_, exponent) if exponent.is_constant and exponent.value in range(1, 16):
            return degrees[0] * exponent.value
    return math.inf
