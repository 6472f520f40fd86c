"""The immutable graph that a formula becomes, and its value on NumPy arrays."""

import hashlib
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from fractions import Fraction
from functools import cached_property, partial, reduce
from typing import Any, TypeAlias, TypeVar

import numpy as np

from nlclaw.formulas.operations import OPERATIONS, exact_result
from nlclaw.formulas.printing import as_text
from nlclaw.support.arrays import Array

T = TypeVar("T")
Operand: TypeAlias = "Expression | float | Fraction"

MEASURES = ("highest", "lowest", "variation")
SUMS = ("marginal", "cumulative", "pairs")
"""The integrals that have a value in each cell, besides a convolution."""
OVER_CELLS = (*SUMS, "anywhere")
"""These have a value in each cell, which comes from other cells by a sum or a gather."""
NONLOCAL = ("conv", "integral", "delay", "memory", "step_mean", "here", *OVER_CELLS, *MEASURES)
"""These look at their operand elsewhere or earlier. To the formula around, each is a variable."""


class Expression:
    """An operation and its operands. Expressions of the same structure are equal.

    Besides OPERATIONS and NONLOCAL there are `constant`, `variable` and `lookup`, whose `detail`
    is a table. A `conv` has its kernel's name, and as `detail` the axes of its derivative. A
    `marginal` has its axis, and a `cumulative` integral −1 or 1, for what lies below or above.
    at(U, X) is the `gather` of X from `anywhere`, whose `detail` is −1 or 1 beyond a side.

    Python's operators build expressions, and leave out terms that are 0 and factors that are 1.
    """

    # A NumPy number on the left leaves the operation to the expression.
    __array_ufunc__ = None

    def __init__(
        self,
        operation: str,
        operands: Sequence["Expression"] = (),
        *,
        name: str = "",
        value: float = 0.0,
        exact: Fraction | None = None,
        detail: Any = None,
    ) -> None:
        self.operation = operation
        self.operands = tuple(operands)
        self.name = name
        self.value = value
        self.exact = exact
        self.detail = detail
        identity = f"{operation} {name} {value + 0.0} {detail!r} {[o.digest for o in operands]}"
        self.digest: str = hashlib.blake2b(identity.encode(), digest_size=12).hexdigest()
        self._hash = hash(self.digest)
        self.symbol = name if operation == "variable" else ""
        if operation in NONLOCAL:
            self.symbol = f"{operation}:{self.digest}"
        self.symbols: frozenset[str] = (
            frozenset([self.symbol])
            if self.symbol
            else frozenset().union(*[operand.symbols for operand in operands])
        )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Expression) and self.digest == other.digest

    def __hash__(self) -> int:
        return self._hash

    def __repr__(self) -> str:
        return as_text(self)

    def __add__(self, other: Operand) -> "Expression":
        return simplified("add", self, other)

    def __radd__(self, other: Operand) -> "Expression":
        return simplified("add", other, self)

    def __sub__(self, other: Operand) -> "Expression":
        return simplified("subtract", self, other)

    def __rsub__(self, other: Operand) -> "Expression":
        return simplified("subtract", other, self)

    def __mul__(self, other: Operand) -> "Expression":
        return simplified("multiply", self, other)

    def __rmul__(self, other: Operand) -> "Expression":
        return simplified("multiply", other, self)

    def __truediv__(self, other: Operand) -> "Expression":
        return simplified("divide", self, other)

    def __rtruediv__(self, other: Operand) -> "Expression":
        return simplified("divide", other, self)

    def __pow__(self, other: Operand) -> "Expression":
        return simplified("power", self, other)

    def __neg__(self) -> "Expression":
        return simplified("negative", self)

    def __abs__(self) -> "Expression":
        return apply("abs", self)

    def __lt__(self, other: Operand) -> "Expression":
        return apply("less", self, other)

    def __le__(self, other: Operand) -> "Expression":
        return apply("less_equal", self, other)

    def __gt__(self, other: Operand) -> "Expression":
        return apply("less", other, self)

    def __ge__(self, other: Operand) -> "Expression":
        return apply("less_equal", other, self)

    @property
    def is_constant(self) -> bool:
        """Whether it is a plain number."""
        return self.operation == "constant"

    @cached_property
    def nodes(self) -> tuple["Expression", ...]:
        """Each distinct node once, operands first. It does not look inside a nonlocal one."""
        return ordered_nodes([self])

    @cached_property
    def nonlocals(self) -> tuple["Expression", ...]:
        """The nonlocal nodes at any depth, inner ones first."""
        outer = (node for node in self.nodes if node.operation in NONLOCAL)
        return tuple(dict.fromkeys(n for o in outer for n in (*o.operands[0].nonlocals, o)))

    @cached_property
    def variables(self) -> frozenset[str]:
        """The names of the variables at any depth."""
        inside = (node.operands[0].symbols for node in self.nonlocals)
        return self.symbols.union(*inside) - {node.symbol for node in self.nonlocals}

    @property
    def convolutions(self) -> list["Expression"]:
        """Its nodes that are convolutions in space."""
        return [node for node in self.nodes if node.operation == "conv"]

    @cached_property
    def _schedule(self) -> list[tuple["Expression", list[int], list[int]]]:
        """For each node, the positions of its operands and of the values it is the last to use."""
        position = {node: index for index, node in enumerate(self.nodes)}
        needs = [[] if n.symbol else [position[o] for o in n.operands] for n in self.nodes]
        uses = Counter(index for operands in needs for index in operands)
        schedule = []
        for node, operands in zip(self.nodes, needs, strict=True):
            for index in operands:
                uses[index] -= 1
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
            if node.symbol:
                return values[node.symbol]
            return OPERATIONS.get(node.operation, node.detail)(*operands)

        with np.errstate(all="ignore"):
            result = np.asarray(self.fold(visit), dtype=float)
        return np.broadcast_to(result, np.broadcast_shapes(*map(np.shape, values.values())))

    def rebuilt(self, operands: Sequence["Expression"], simplify: bool = False) -> "Expression":
        """The same operation on other operands."""
        if self.operation in OPERATIONS:
            return (simplified if simplify else apply)(self.operation, *operands)
        return Expression(
            self.operation, operands, name=self.name, value=self.value, detail=self.detail
        )

    def substitute(
        self, replacements: Mapping[str, "Expression"], simplify: bool = False
    ) -> "Expression":
        """Replaces symbols, outside nonlocal nodes. To simplify is to let 0·a be 0 for any a."""

        def visit(node: Expression, operands: list[Expression]) -> Expression:
            if not operands:
                return replacements.get(node.symbol, node)
            unchanged = not simplify and node.symbols.isdisjoint(replacements)
            return node if unchanged else node.rebuilt(operands, simplify)

        return self.fold(visit)

    def replace(self, old: "Expression", new: "Expression") -> "Expression":
        """Replaces a part, outside nonlocal nodes, and simplifies what holds it."""

        def visit(node: Expression, operands: list[Expression]) -> Expression:
            if node == old:
                return new
            is_unchanged = not operands or tuple(operands) == node.operands
            return node if is_unchanged else node.rebuilt(operands, simplify=True)

        return self.fold(visit)


class NeedsValue(Exception):
    """Something has asked for the value of a late number."""

    def __init__(self, parameters: frozenset[str], reason: str = "") -> None:
        super().__init__(f"the values of {sorted(parameters)} are not known yet")
        self.reason = reason or "it shapes the step, as a delay, a memory or a gate does"
        self.parameters = parameters


class Late(Expression):
    """A constant whose value is filled in for each run. To ask for it raises `NeedsValue`."""

    def __init__(self, recipe: Expression, parameters: frozenset[str]) -> None:
        """`recipe` is a formula of named numbers, and `parameters` are those that it comes from."""
        super().__init__("constant", name=f"{recipe.digest} {sorted(parameters)}")
        self.recipe = recipe
        self.parameters = parameters
        del self.value, self.exact

    @staticmethod
    def named(name: str, parameters: frozenset[str]) -> "Late":
        """The number of that name."""
        return Late(variable(name), parameters)

    def __getattr__(self, name: str) -> Any:
        if name in ("value", "exact"):
            raise NeedsValue(self.parameters)
        raise AttributeError(name)


def ordered_nodes(roots: Iterable[Expression]) -> tuple[Expression, ...]:
    """The distinct nodes below some roots, each after its operands."""
    ordered: dict[Expression, None] = {}
    pending = list(roots)[::-1]
    while pending:
        node = pending[-1]
        missing = [] if node.symbol else [o for o in node.operands if o not in ordered]
        if missing:
            pending.extend(reversed(missing))
        else:
            ordered[pending.pop()] = None
    return tuple(ordered)


def constant(value: Operand) -> Expression:
    """A number as an expression; an expression as it is."""
    if isinstance(value, Expression):
        return value
    exact = value if isinstance(value, Fraction) else None
    return Expression("constant", value=float(value), exact=exact)


def variable(name: str) -> Expression:
    """The symbol of that name."""
    return Expression("variable", name=name)


def convolution(kernel: str, integrand: Expression, along: Iterable[str] = ()) -> Expression:
    """kernel ∗ integrand, differentiated along some axes."""
    return Expression("conv", [integrand], name=kernel, detail=tuple(sorted(along)))


ZERO = constant(0)
ONE = constant(1)


def apply(operation: str, *arguments: Operand) -> Expression:
    """A new node, or a constant if all its operands are."""
    operands = [constant(argument) for argument in arguments]
    are_constant = all(operand.is_constant for operand in operands)
    if are_constant and (late := [operand for operand in operands if isinstance(operand, Late)]):
        recipe = apply(operation, *(getattr(operand, "recipe", operand) for operand in operands))
        return Late(recipe, frozenset().union(*(number.parameters for number in late)))
    if operation == "where" and operands[0].is_constant and not isinstance(operands[0], Late):
        return operands[1] if operands[0].value else operands[2]
    if not are_constant:
        return Expression(operation, operands)
    with np.errstate(all="ignore"):
        value = float(OPERATIONS[operation](*(np.float64(o.value) for o in operands)))
    exact = exact_result(operation, [o.exact for o in operands]) if np.isfinite(value) else None
    return Expression("constant", value=value, exact=exact)


def simplified(operation: str, *arguments: Operand) -> Expression:
    """As `apply`, but a zero factor wins, even over an undefined one."""
    operands = [constant(argument) for argument in arguments]
    a = operands[0]
    b = operands[-1]
    match operation:
        case "add" | "subtract" if b == ZERO:
            return a
        case "add" | "subtract" if a == ZERO:
            return b if operation == "add" else -b
        case "multiply" if ZERO in operands:
            return ZERO
        case "multiply" if a == ONE:
            return b
        case "multiply" if (
            a.is_constant and b.operation == "multiply" and b.operands[0].is_constant
        ):
            return simplified("multiply", apply("multiply", a, b.operands[0]), b.operands[1])
        case "multiply" | "divide" | "power" if b == ONE:
            return a
        case "divide" if a == ZERO != b:
            return ZERO
        case "power" if b == ZERO:
            return ONE
        case "negative" if a.operation == "negative":
            return a.operands[0]
        case "gather" if a.is_constant:
            return a
        case "where" | "min" | "max" if operands[-2] == b:
            return b
    return apply(operation, *operands)


where, sqrt, floor, sign = (partial(simplified, n) for n in ("where", "sqrt", "floor", "sign"))


def minimum(*values: Operand) -> Expression:
    """The least of the values."""
    return reduce(partial(simplified, "min"), map(constant, values))


def maximum(*values: Operand) -> Expression:
    """The greatest of the values."""
    return reduce(partial(simplified, "max"), map(constant, values))


def clip(value: Operand, low: Operand, high: Operand) -> Expression:
    """The value, held between two others."""
    return minimum(maximum(value, low), high)


def total(terms: Iterable[Operand]) -> Expression:
    """The sum of the terms; 0 for none."""
    return sum(terms, ZERO)  # type: ignore[return-value]


def is_whole(number: Expression) -> bool:
    """Whether it is known to be a whole number."""
    return number.is_constant and not isinstance(number, Late) and number.value % 1 == 0
