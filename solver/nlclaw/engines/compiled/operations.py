"""The instructions for one operation of a formula."""

import math
import operator
from collections.abc import Callable, Sequence
from functools import partial

from nlclaw.engines.compiled import elementary
from nlclaw.engines.compiled.nans import NaNs
from nlclaw.engines.compiled.vectors import Mask, Vector
from nlclaw.engines.native.special import symbol_of
from nlclaw.formulas.expression import Expression
from nlclaw.formulas.operations import COMPARISONS, SPECIAL_FUNCTIONS
from nlclaw.ir.statements import Compute

Value = Vector | Mask

RELATIONS = dict(zip(COMPARISONS, ("olt", "ole", "oeq", "une"), strict=True))
_ARITHMETIC: dict[str, Callable[..., Vector]] = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "negative": operator.neg,
    "abs": abs,
    "sqrt": lambda x: x.intrinsic("sqrt"),
    "floor": lambda x: x.intrinsic("floor"),
}
_LARGEST_UNROLLED_POWER = 64


class Operations:
    """A result may lack some of its NaNs, until it has gone through `vector` or `mask`."""

    def __init__(self, statement: Compute, finite: set[Expression]) -> None:
        self.finite = finite
        self._varying = statement.varying
        self._nans = NaNs()

    def vector(self, value: Value) -> Vector:
        """The value as numbers, with all its NaNs."""
        return self._nans.settled(_as_vector(value))

    def mask(self, value: Value) -> Mask:
        """The value as a condition, which holds where it is not 0."""
        return value if isinstance(value, Mask) else self.vector(value).compare("une", 0.0)

    def known(self, node: Expression, value: Vector, spoilt_by: Sequence[Vector] = ()) -> Vector:
        """Every value of a node passes through here."""
        if node not in self.finite:
            self._nans.note(value, spoilt_by)
        return value

    def apply(self, node: Expression, operands: list[Value]) -> Value:
        """A node's operation on the values of its operands."""
        name = node.operation
        last = node.operands[-1]
        match name, operands:
            case "shift", [value]:
                return value
            case "where", [condition, *choices]:
                return self.known(node, self.mask(condition).select(*map(self.vector, choices)))
            case "multiply", [Mask() as a, Mask() as b]:
                return a & b
            case _, [a, b] if name in RELATIONS:
                return self.vector(a).compare(RELATIONS[name], self.vector(b))
            case "min" | "max", [a, b]:
                return self._nans.extreme(name, _as_vector(a), _as_vector(b))
        values = list(map(_as_vector, operands))
        if name == "divide" and last.is_constant and abs(math.frexp(last.value)[0]) == 0.5:
            return self.known(node, values[0] * (1 / last.value), values)
        if name in _ARITHMETIC:
            return self.known(node, _ARITHMETIC[name](*values), values)
        if _is_unrolled(node):
            return self.known(node, elementary.unrolled_power(values[0], last.value), values)
        return self.known(node, self._function(node, list(map(self.vector, values))))

    def _function(self, node: Expression, values: list[Vector]) -> Vector:
        name = node.operation
        if name == "sign":
            return elementary.sign(*values)
        if name in SPECIAL_FUNCTIONS:
            return values[0].by_library(symbol_of(name))
        if values[0].lanes.width > 1 and name in elementary.FUNCTIONS:
            compute = partial(elementary.FUNCTIONS[name], *values)
        else:
            compute = partial(values[0].by_library, name.replace("power", "pow"), *values[1:])
        is_clamped = any(part.operation in ("min", "max") for part in node.operands[0].nodes)
        varies = [operand in self._varying for operand in node.operands]
        if is_clamped and varies[0] and not any(varies[1:]):
            return values[0].remembering(compute)
        return compute()


def _is_unrolled(node: Expression) -> bool:
    """Whether it is a power that a few products and a square root give."""
    if node.operation != "power":
        return False
    exponent = node.operands[1]
    small = exponent.is_constant and 0 < abs(exponent.value) <= _LARGEST_UNROLLED_POWER
    return small and exponent.value % 0.5 == 0


def _as_vector(value: Value) -> Vector:
    return value.select(1.0, 0.0) if isinstance(value, Mask) else value
