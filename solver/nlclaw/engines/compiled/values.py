"""The code for the value of an expression: once for a number, and else for a vector of cells."""

import math
import operator
from collections.abc import Callable, Mapping
from functools import partial

from nlclaw.engines.compiled import elementary
from nlclaw.engines.compiled.reading import Form, Reader
from nlclaw.engines.compiled.reuse import HERE, Offset, Reuse, moved
from nlclaw.engines.compiled.vectors import Lanes, Mask, Vector
from nlclaw.engines.native.arguments import as_word
from nlclaw.formulas.expression import Expression
from nlclaw.formulas.operations import COMPARISONS
from nlclaw.scheme.statements import STEP, Compute, Store, store_of

Value = Vector | Mask

_RELATIONS = dict(zip(COMPARISONS, ("olt", "ole", "oeq", "une"), strict=True))
_ARITHMETIC: dict[str, Callable[..., Vector]] = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "negative": operator.neg,
    "abs": abs,
    "sign": elementary.sign,
    "sqrt": lambda x: x.intrinsic("sqrt"),
    "floor": lambda x: x.intrinsic("floor"),
}
_KEEP_FINITE = {*_ARITHMETIC, "min", "max", "where", "shift"} - {"divide", "sqrt"}
_LARGEST_UNROLLED_POWER = 64


class Values:
    def __init__(
        self,
        statement: Compute,
        lanes: Lanes,
        reader: Reader,
        reuse: Reuse,
        forms: Mapping[Store, Form],
    ) -> None:
        self._statement, self._lanes, self._reader, self._reuse = statement, lanes, reader, reuse
        self._code, self._single = lanes.code, Lanes(lanes.code, 1)
        self._known: dict[object, Value] = {}
        self.row_buffers = 0
        self._finite: set[Expression] = set()
        """The nodes that cannot be NaN."""
        for node in statement.nodes:
            if forms[store].is_finite if (store := store_of(node)) else self._stays_finite(node):
                self._finite.add(node)

    def vector(self, node: Expression, offset: Offset = HERE) -> Vector:
        return _as_vector(self._value(node, offset))

    def mask(self, node: Expression) -> Mask:
        return _as_mask(self._value(node, HERE))

    def slot(self, node: Expression) -> str | None:
        if not node.operands:
            return None
        index = self._number(node.operands[0])
        with self._code.into(self._code.entry):
            return self._code.value(f"fptosi double {index.lane(0)} to i64")

    def _value(self, root: Expression, offset: Offset) -> Value:
        # Without recursion, since a long sum is a deep tree.
        pending = [(root, offset)]
        while pending:
            node, at = pending[-1]
            needs = [] if (node, at) in self._known else self._needs(node, at)
            if missing := [need for need in needs if need not in self._known]:
                pending += reversed(missing)
            elif (key := pending.pop()) not in self._known:
                self._known[key] = self._made(node, at, [self._known[need] for need in needs])
        return self._known[root, offset]

    def _needs(self, node: Expression, at: Offset) -> list[tuple[Expression, Offset]]:
        if node not in self._statement.varying:
            return [] if at == HERE else [(node, HERE)]
        lead = self._reuse.leads.get(node, at[1:])
        if at[2] < lead[1]:
            return [(node, (at[0], at[1], lead[1]))]
        if at[1] < lead[0]:
            return [(node, (at[0], at[1] + 1, at[2]))]
        below = moved(at, node, len(self._statement.region))
        return [] if store_of(node) else [(operand, below) for operand in node.operands]

    def _made(self, node: Expression, at: Offset, operands: list[Value]) -> Value:
        code, lanes = self._code, self._lanes
        if node not in self._statement.varying:
            if operands or (node.is_constant and node.value in (0, 1)):
                return operands[0] if operands else lanes.widened(node.value)
            number = self._number(node)
            with code.into(code.entry):
                return lanes.splat(number.lane(0))
        lead = self._reuse.leads.get(node, at[1:])
        if at[1:] != lead:
            source = _as_vector(operands[0])
            if at[2] < lead[1]:
                return self._from_last_vector(source, lead[1] - at[2])
            return self._from_last_row(source)
        if store := store_of(node):
            return self._reader.read(store, self.slot(node), at)
        return self._operation(node, operands)

    def _from_last_vector(self, value: Vector, back: int) -> Vector:
        width = self._lanes.width
        if (key := ("before", value.name)) not in self._known:
            kept = self._code.variable(self._lanes.of("double"), "zeroinitializer")
            self._known[key] = self._lanes.load(kept)
            value.store(kept)
        return _as_vector(self._known[key]).shuffled(value, range(width - back, 2 * width - back))

    def _from_last_row(self, value: Vector) -> Vector:
        index, self.row_buffers = self.row_buffers, self.row_buffers + 1
        word = self._reader.word
        start = word(("buffer", index), lambda b: b.buffer_address(index), "ptr")
        stride = word("buffers", lambda b: b.scratch.strides[0] // 8)
        with self._code.into(self._code.entry):
            row = self._code.element(start, self._code.integer("mul", "%thread", stride), "double")
        before = self._lanes.load(row, "%column")
        value.store(row, "%column")
        return before

    def _number(self, root: Expression) -> Vector:
        code = self._code
        with code.into(code.entry):
            for node in () if root in self._known else root.nodes:
                if node in self._known:
                    continue
                if node.is_constant:
                    scalar = self._reader.word(node, lambda _, v=node.value: as_word(v), "double")  # type: ignore[misc]
                elif node == STEP:
                    scalar = code.value("sitofp i64 %step to double")
                elif store := store_of(node):
                    scalar = code.load(self._reader.pointer(store, self.slot(node)), 0, "double")
                else:
                    operands = [self._known[operand] for operand in node.operands]
                    self._known[node] = _as_vector(self._operation(node, operands))
                    continue
                self._known[node] = self._single.splat(scalar)
        return _as_vector(self._known[root])

    def _operation(self, node: Expression, operands: list[Value]) -> Value:
        name, last = node.operation, node.operands[-1]
        match name, operands:
            case "shift", [value]:
                return value
            case "where", [condition, then, otherwise]:
                return _as_mask(condition).select(_as_vector(then), _as_vector(otherwise))
            case "multiply", [Mask() as a, Mask() as b]:
                return a & b
        values = list(map(_as_vector, operands))
        if name in _RELATIONS:
            return values[0].compare(_RELATIONS[name], values[1])
        if name in ("min", "max"):
            return self._extreme(node, values)
        if name == "divide" and last.is_constant and abs(math.frexp(last.value)[0]) == 0.5:
            return values[0] * (1 / last.value)
        if name in _ARITHMETIC:
            return _ARITHMETIC[name](*values)
        if is_unrolled(node):
            return elementary.unrolled_power(values[0], last.value)
        if name in elementary.FUNCTIONS and values[0].lanes.width > 1:
            compute = partial(elementary.FUNCTIONS[name], *values)
        else:
            compute = partial(values[0].by_library, name.replace("power", "pow"), *values[1:])
        is_clamped = any(part.operation in ("min", "max") for part in node.operands[0].nodes)
        varies = [operand in self._statement.varying for operand in node.operands]
        if is_clamped and varies[0] and not any(varies[1:]):
            return values[0].remembering(compute)
        return compute()

    def _extreme(self, node: Expression, values: list[Vector]) -> Vector:
        """NaN if either is. One instruction does that if the first cannot be NaN."""
        are_finite = [operand in self._finite for operand in node.operands]
        a, b = values if are_finite[0] else values[::-1]
        wins = a < b if node.operation == "min" else a > b
        return (wins if any(are_finite) else wins | a.compare("uno", a)).select(a, b)

    def _stays_finite(self, node: Expression) -> bool:
        if node.is_constant or node == STEP or node.operation in COMPARISONS:
            return math.isfinite(node.value)
        is_product = node.operation == "power" and node.operands[1].value in range(1, 9)
        return (is_product or node.operation in _KEEP_FINITE) and self._finite.issuperset(
            node.operands
        )


def is_unrolled(node: Expression) -> bool:
    """Whether it is a power that a few products and a square root give."""
    if node.operation != "power":
        return False
    exponent = node.operands[1]
    small = exponent.is_constant and abs(exponent.value) <= _LARGEST_UNROLLED_POWER
    return small and exponent.value % 0.5 == 0


def _as_vector(value: Value) -> Vector:
    return value.select(1.0, 0.0) if isinstance(value, Mask) else value


def _as_mask(value: Value) -> Mask:
    return value if isinstance(value, Mask) else value.compare("une", 0.0)
