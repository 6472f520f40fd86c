"""What a loop does with its values: it stores them, adds them up, keeps maxima, and checks."""

import operator
from collections.abc import Callable
from functools import reduce

import numpy as np

from nlclaw.engines.compiled.parameters import LoopParameters
from nlclaw.engines.compiled.values import Values
from nlclaw.engines.compiled.vectors import Lanes, Mask, Vector
from nlclaw.engines.native.arguments import NARROW
from nlclaw.formulas.expression import ONE, Expression
from nlclaw.formulas.operations import COMPARISONS
from nlclaw.ir.statements import Compute

Combine = Callable[[Vector, Vector], Vector]


def tallied(statement: Compute) -> tuple[list[Expression], list[Expression]]:
    """The distinct expressions that are summed, and those whose maxima are kept."""
    sums = dict.fromkeys([*statement.totals.values(), *statement.sums.values()])
    maxima = dict.fromkeys([*statement.peaks.values(), *statement.maxima.values()])
    return list(sums), list(maxima)


class Outputs:
    """Its tallies are narrow on every machine, so they take few registers and add up alike."""

    def __init__(self, statement: Compute, parameters: LoopParameters) -> None:
        self._statement = statement
        self._parameters = parameters
        self._narrow = Lanes(parameters.code, NARROW if statement.region else 1)
        self.sums, self.maxima = tallied(statement)
        # One long sum would gather more round-off than the scheme that it is to check.
        self._in_row, self._totals = ([self._tally(0.0) for _ in self.sums] for _ in range(2))
        self._highest = [self._tally(-np.inf) for _ in self.maxima]
        self._faults = [self._tally(0.0) for _ in statement.checks]

    def write(self, values: Values, own: Mask | None = None) -> None:
        """For one vector of cells, of which only the lanes of `own` count.

        Each value is tallied as soon as it is made, which frees its registers for the next.
        """
        statement = self._statement
        checks = [c.condition for c in self._statement.checks]
        left_out = self._escape_before(values, checks) if self._parameters.code.escape else []

        def join(tally: str, value: Vector, combine: Combine, nothing: float) -> None:
            self._parameters.code.escape = ""
            parts = (own.select(value, nothing) if own else value).parts(self._narrow.width)
            reduce(lambda a, b: combine(b, a), parts, self._narrow.load(tally)).store(tally)

        for tally, node in zip(self._highest, self.maxima, strict=True):
            join(tally, values.vector(node), Vector.greater, -np.inf)
        for tally, condition in zip(self._faults, checks, strict=True):
            if self._limits_a_size(condition):
                join(tally, values.vector(condition.operands[0]), Vector.larger_size, 0.0)
            elif condition not in left_out:
                join(tally, values.mask(condition).select(0.0, 1.0), Vector.larger_size, 0.0)
        for tally, node in zip(self._in_row, self.sums, strict=True):
            _, rest, is_size = self._factored(node)
            term = values.vector(rest)
            join(tally, abs(term) if is_size else term, operator.add, 0.0)
        assigned = [values.vector(value) for value in statement.assigns.values()]
        for target, value in zip(statement.assigns, assigned, strict=True):
            place = target.detail, values.slot(target)
            if statement.region:
                value.store(self._parameters.row_pointer(*place, 0, 0), values.column, own)
            else:
                value.store(self._parameters.pointer(*place))

    def end_row(self) -> None:
        """Adds the row's sums to the totals. Summing row by row keeps the round-off small."""
        for total, in_row in zip(self._totals, self._in_row, strict=True):
            (self._narrow.load(total) + self._narrow.load(in_row)).store(total)
            self._narrow.widened(0.0).store(in_row)

    def hand_over(self, values: Values) -> None:
        """A total or a peak replaces its task's number, and a record joins it. Then it returns."""
        code = self._parameters.code
        narrow = self._narrow
        single = Lanes(self._parameters.code, 1)
        results = [
            code.element(self._parameters.result(index), "%task", "double")
            for index in range(len(self.sums) + len(self.maxima))
        ]
        for index, (tally, node) in enumerate(zip(self._totals, self.sums, strict=True)):
            total = narrow.load(tally).folded(operator.add) * values.number(self._factored(node)[0])
            is_record = index >= len(set(self._statement.totals.values()))
            (total + single.load(results[index]) if is_record else total).store(results[index])
        for index, tally in enumerate(self._highest):
            result = results[len(self.sums) + index]
            highest = narrow.load(tally).folded(Vector.greater)
            is_record = index >= len(set(self._statement.peaks.values()))
            (highest.greater(single.load(result)) if is_record else highest).store(result)
        for index, (condition, *_) in enumerate(self._statement.checks):
            limit = condition.operands[1] if self._limits_a_size(condition) else ONE
            largest = narrow.load(self._faults[index]).folded(Vector.larger_size)
            code.leave_if((~(largest < values.number(limit))).any(), f"ret i64 {index + 1}")
        code.do("ret i64 0")

    def _tally(self, start: float) -> str:
        narrow = self._narrow
        return narrow.code.variable(narrow.of("double"), narrow.widened(start).name)

    def _factored(self, node: Expression) -> tuple[Expression, Expression, bool]:
        """As a number that multiplies the whole sum, the rest, and whether only its size counts."""
        varying = self._statement.varying
        # The factor is not simplified, since its numbers are known only at the call.
        if node.operation == "abs":
            factor, rest, _ = self._factored(node.operands[0])
            return Expression("abs", [factor]), rest, True
        if node.operation == "multiply" and node in varying:
            number, other = sorted(node.operands, key=varying.__contains__)
            if number not in varying:
                factor, rest, is_size = self._factored(other)
                return Expression("multiply", [number, factor]), rest, is_size
        return ONE, node, False

    def _limits_a_size(self, condition: Expression) -> bool:
        """Whether only the largest size need be compared."""
        if condition.operation != "less" or condition not in self._statement.varying:
            return False
        size, limit = condition.operands
        return size.operation == "abs" and limit not in self._statement.varying

    def _escape_before(self, values: Values, checks: list[Expression]) -> list[Expression]:
        """A check that fails only if several things are true is settled by the first, as a rule."""
        firsts = {}
        for condition in checks:
            if condition.operation == "subtract" and condition.operands[0] == ONE:
                first, *others = _factors(condition.operands[1])
                if first.operation in COMPARISONS and others and not values.is_carried(first):
                    firsts[condition] = first
        if firsts:
            alarms = reduce(operator.or_, map(values.anywhere, firsts.values()))
            self._parameters.code.escape_if(alarms.any())
        return list(firsts)


def _factors(node: Expression) -> list[Expression]:
    """Those of a product of comparisons; or else the node itself."""
    if node.operation == "multiply":
        factors = [factor for operand in node.operands for factor in _factors(operand)]
        if all(factor.operation in COMPARISONS for factor in factors):
            return factors
    return [node]
