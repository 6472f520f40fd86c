"""The code for the value of an expression: once for a number, and else for a vector of cells."""

import operator
from functools import partial, reduce

from nlclaw.engines.compiled.carrying import Carrier
from nlclaw.engines.compiled.operations import RELATIONS, Operations, Value
from nlclaw.engines.compiled.parameters import Binding, LoopParameters
from nlclaw.engines.compiled.reading import FieldReader
from nlclaw.engines.compiled.reuse import HERE, Offset, Reuse, moved
from nlclaw.engines.compiled.vectors import Lanes, Mask, Vector
from nlclaw.engines.native.arguments import NARROW, as_word
from nlclaw.formulas.expression import ONE, ZERO, Expression
from nlclaw.ir.statements import STEP, Compute, field_of


class Values:
    """Writes the code for each node once, and remembers its name."""

    def __init__(
        self,
        statement: Compute,
        lanes: Lanes,
        column: str,
        parameters: LoopParameters,
        reuse: Reuse,
        carrier: Carrier,
        operations: Operations,
    ) -> None:
        """`column` names the index of the vector's first cell."""
        self._statement = statement
        self._lanes = lanes
        self.column = column
        self._parameters = parameters
        self._reader = FieldReader(parameters, lanes, column)
        self._reuse = reuse
        self._carrier = carrier
        self._operations = operations
        self._code = lanes.code
        self._single = Lanes(lanes.code, 1)
        self._known: dict[object, Value] = {}

    def vector(self, node: Expression) -> Vector:
        """A node's values in the running cells."""
        return self._operations.vector(self._value(node, HERE))

    def mask(self, node: Expression) -> Mask:
        """Where a node is not 0 in the running cells."""
        return self._operations.mask(self._value(node, HERE))

    def is_carried(self, node: Expression) -> bool:
        """Whether any part of it is."""
        return not self._reuse.leads.keys().isdisjoint(node.nodes)

    def anywhere(self, comparison: Expression) -> Mask:
        """A narrow mask, which has a true lane if the comparison has."""
        left, right = comparison.operands
        is_bound = left not in self._statement.varying and right in self._operations.finite
        if comparison.operation == "less" and is_bound:
            bound = self.vector(left).parts(NARROW)[0]
            if right.operation == "negative":
                return reduce(Vector.lesser, self.vector(right.operands[0]).parts(NARROW)) < -bound
            return reduce(Vector.greater, self.vector(right).parts(NARROW)) > bound
        sides = (self.vector(side).parts(NARROW) for side in (left, right))
        relation = RELATIONS[comparison.operation]
        return reduce(operator.or_, (a.compare(relation, b) for a, b in zip(*sides, strict=True)))

    def slot(self, node: Expression) -> str | None:
        """The index of a node's slot, as an integer; None for a field without slots."""
        if not node.operands:
            return None
        index = self.number(node.operands[0])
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
        is_read_at_once = field_of(node) and node.operation != "element"
        return [] if is_read_at_once else [(operand, below) for operand in node.operands]

    def _made(self, node: Expression, at: Offset, operands: list[Value]) -> Value:
        operations = self._operations
        if node not in self._statement.varying:
            return operands[0] if operands else operations.known(node, self._everywhere(node))
        lead = self._reuse.leads.get(node, at[1:])
        if at[1:] != lead:
            source = operations.vector(operands[0])
            if at[2] < lead[1]:
                carried = self._from_last_vector((node, at[:2]), source, lead[1] - at[2])
            else:
                carried = self._carrier.last_row((node, at), source, self.column)
            return operations.known(node, carried)
        if node.operation == "element":
            elements = self._reader.elements(node.detail, operations.vector(operands[0]))
            return operations.known(node, elements)
        if field := field_of(node):
            return operations.known(node, self._reader.read(field, self.slot(node), at))
        if node.operation in ("min", "max"):
            # Against a 0 that it can see, LLVM takes two instructions in place of one.
            pairs = zip(node.operands, operands, strict=True)
            operands = [self._splat(ZERO) if part == ZERO else value for part, value in pairs]
        return operations.apply(node, operands)

    def _everywhere(self, node: Expression) -> Vector:
        return self._lanes.widened(node.value) if node in (ZERO, ONE) else self._splat(node)

    def _splat(self, node: Expression) -> Vector:
        number = self.number(node)
        with self._code.into(self._code.entry):
            return self._lanes.splat(number.lane(0))

    def _from_last_vector(self, key: object, value: Vector, back: int) -> Vector:
        width = self._lanes.width
        if ("before", key) not in self._known:
            self._known["before", key] = self._carrier.last_vector(key, value)
        before = self._operations.vector(self._known["before", key])
        return before.shuffled(value, range(width - back, 2 * width - back))

    def number(self, root: Expression) -> Vector:
        """A value that is the same in all cells, computed once before the loop."""
        code = self._code
        operations = self._operations
        with code.into(code.entry):
            for node in () if root in self._known else root.nodes:
                if node in self._known:
                    continue
                if node.is_constant:
                    scalar = self._parameters.add(node, partial(_word_of, node), "double")
                elif node == STEP:
                    scalar = code.value("sitofp i64 %step to double")
                elif field := field_of(node):
                    scalar = code.load(
                        self._parameters.pointer(field, self.slot(node)), 0, "double"
                    )
                else:
                    operands = [self._known[operand] for operand in node.operands]
                    self._known[node] = operations.vector(operations.apply(node, operands))
                    continue
                self._known[node] = operations.known(node, self._single.splat(scalar))
        return operations.vector(self._known[root])


def _word_of(number: Expression, binding: Binding) -> int:
    return as_word(binding.numbers[number.name] if number.name else number.value)
