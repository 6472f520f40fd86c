"""The immutable graph that a formula becomes, and its value on NumPy arrays."""

import hashlib
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from nlclaw.arrays import Array, power

T = TypeVar("T")

COMPARISONS = ("less", "less_equal", "equal", "not_equal")
UNARY_FUNCTIONS = ("abs", "sign", "floor", "sqrt", "exp", "log", "sin", "cos", "tan", "tanh")


def _indicator(comparison: Callable[..., Any]) -> Callable[..., Any]:
    return lambda left, right: comparison(left, right).astype(float)


OPERATIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in ("add", "subtract", "multiply", "divide", "negative")},
    **{name: getattr(np, name) for name in UNARY_FUNCTIONS},
    "power": power,
    **{name: _indicator(getattr(np, name)) for name in COMPARISONS},
    "min": np.minimum,
    "max": np.maximum,
    "where": lambda condition, then, otherwise: np.where(condition != 0, then, otherwise),
}


class Expression:
    """An operation and its operands. Expressions of the same structure are equal.

    Besides OPERATIONS there are `constant`, `variable` and `conv`. A `conv` holds its kernel's
    name and has g as its operand; to the formula around it, it is one more variable.
    """

    def __init__(
        self,
        operation: str,
        operands: Sequence["Expression"] = (),
        *,
        name: str = "",
        value: float = 0.0,
        exact: Fraction | None = None,
    ) -> None:
        self.operation = operation
        self.operands = tuple(operands)
        self.name = name
        self.value = value
        self.exact = exact
        identity = (operation, name, value + 0.0, [operand.digest for operand in self.operands])
        self.digest: str = hashlib.sha256(repr(identity).encode()).hexdigest()[:24]
        is_input = operation in ("variable", "conv")
        self.symbol = (name if operation == "variable" else f"conv:{self.digest}") * is_input
        self.symbols: frozenset[str] = (
            frozenset([self.symbol])
            if is_input
            else frozenset().union(*(operand.symbols for operand in self.operands))
        )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Expression) and self.digest == other.digest

    def __hash__(self) -> int:
        return hash(self.digest)

    def __repr__(self) -> str:
        return f"Expression({self.digest})"

    @property
    def is_constant(self) -> bool:
        return self.operation == "constant"

    @cached_property
    def nodes(self) -> tuple["Expression", ...]:
        """Each distinct node once, operands first. It does not look inside a `conv`."""
        ordered: dict[Expression, None] = {}
        pending = [self]
        while pending:
            node = pending[-1]
            missing = [] if node.symbol else [o for o in node.operands if o not in ordered]
            if missing:
                pending.extend(reversed(missing))
            else:
                ordered[pending.pop()] = None
        return tuple(ordered)

    @property
    def convolutions(self) -> list["Expression"]:
        return [node for node in self.nodes if node.operation == "conv"]

    @cached_property
    def _schedule(self) -> list[tuple["Expression", list[int], list[int]]]:
        """For each node, the positions of its operands and of the values it is the last to use."""
        position = {node: index for index, node in enumerate(self.nodes)}
        needs = [[] if n.symbol else [position[o] for o in n.operands] for n in self.nodes]
        uses = Counter(index for operands in needs for index in operands)
        schedule = []
        for node, operands in zip(self.nodes, needs, strict=True):
            uses.subtract(operands)
            schedule.append((node, operands, [i for i in set(operands) if not uses[i]]))
        return schedule

    def fold(self, visit: Callable[["Expression", list[T]], T]) -> T:
        """Calls `visit(node, results for its operands)` upwards, and returns the last result."""
        results: dict[int, T] = {}
        for index, (node, operands, finished) in enumerate(self._schedule):
            results[index] = visit(node, [results[operand] for operand in operands])
            for operand in finished:
                del results[operand]
        return results[len(self.nodes) - 1]

    def evaluate(self, values: Mapping[str, Any]) -> Array:
        """The value for broadcast arrays of the symbols; NaN where it is undefined."""

        def visit(node: Expression, operands: list[Any]) -> Any:
            if node.is_constant:
                return np.float64(node.value)
            return values[node.symbol] if node.symbol else OPERATIONS[node.operation](*operands)

        with np.errstate(all="ignore"):
            result = np.asarray(self.fold(visit), dtype=float)
        return np.broadcast_to(result, np.broadcast_shapes(*map(np.shape, values.values())))

    def substitute(self, replacements: Mapping[str, "Expression"]) -> "Expression":
        def visit(node: Expression, operands: list[Expression]) -> Expression:
            if operands:
                return apply(node.operation, *operands)
            return replacements.get(node.symbol, node)

        return self.fold(visit)


def constant(value: float | Fraction) -> Expression:
    exact = value if isinstance(value, Fraction) else None
    return Expression("constant", value=float(value), exact=exact)


def variable(name: str) -> Expression:
    return Expression("variable", name=name)


def convolution(kernel: str, integrand: Expression) -> Expression:
    return Expression("conv", [integrand], name=kernel)


def apply(operation: str, *operands: Expression) -> Expression:
    """A new node, or a constant if all its operands are."""
    if operation == "where" and operands[0].is_constant:
        return operands[1] if operands[0].value else operands[2]
    if not all(operand.is_constant for operand in operands):
        return Expression(operation, operands)
    with np.errstate(all="ignore"):
        value = float(OPERATIONS[operation](*(np.float64(o.value) for o in operands)))
    exact = _exact_result(operation, [o.exact for o in operands]) if np.isfinite(value) else None
    return Expression("constant", value=value, exact=exact)


def _exact_result(operation: str, operands: list[Fraction | None]) -> Fraction | None:
    """Rational arithmetic beside the floating one, so that `1/3` can be a mesh's exact Δx."""
    known = [f for f in operands if f is not None and max(abs(f.numerator), f.denominator) < 1e80]
    if len(known) < len(operands):
        return None
    match operation, known:
        case "negative", [a]:
            return -a
        case "add", [a, b]:
            return a + b
        case "subtract", [a, b]:
            return a - b
        case "multiply", [a, b]:
            return a * b
        case "divide", [a, b] if b:
            return a / b
        case "power", [a, b] if a and b.denominator == 1 and abs(b) <= 64:
            return a ** int(b)
    return None
