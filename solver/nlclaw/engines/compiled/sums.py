"""The code of sums that leave a value for each row, and of running sums."""

import operator
from functools import cache

import numpy as np

from nlclaw.engines.compiled.parameters import LoopParameters
from nlclaw.engines.compiled.values import Values
from nlclaw.engines.compiled.vectors import Lanes, Mask
from nlclaw.engines.native.ir import Code, compiled
from nlclaw.engines.native.program import Call
from nlclaw.formulas.expression import Expression
from nlclaw.ir.statements import Sum
from nlclaw.support.arrays import Array


class RowSums:
    """Takes the place of `Outputs` in the loop of a sum along its rows."""

    def __init__(self, statement: Sum, parameters: LoopParameters) -> None:
        self._statement = statement
        self._parameters = parameters
        self._tallies: dict[Expression, dict[Lanes, str]] = {to: {} for to in statement.assigns}

    def write(self, values: Values, own: Mask | None = None) -> None:
        """For one vector of terms, of which only the lanes of `own` count."""
        code = self._parameters.code
        # All are made before any is added, since the quick body may still hand over to the other.
        terms = list(map(values.vector, self._statement.assigns.values()))
        for tallies, term in zip(self._tallies.values(), terms, strict=True):
            tally = tallies[term.lanes] = code.variable(term.lanes.of("double"), "zeroinitializer")
            (term.lanes.load(tally) + (own.select(term, 0.0) if own else term)).store(tally)

    def end_row(self) -> None:
        """Stores the row's sums, and starts new ones."""
        for target, tallies in self._tallies.items():
            total = Lanes(self._parameters.code, 1).widened(0.0)
            for lanes, tally in tallies.items():
                total += lanes.load(tally).folded(operator.add)
                lanes.widened(0.0).store(tally)
            total.store(self._parameters.row_pointer(target.detail, None, 0, 0))

    def hand_over(self, values: Values) -> None:
        """Returns, since a sum has no checks."""
        self._parameters.code.do("ret i64 0")

    def limits(self, width: str) -> list[str]:
        """The running row's first column, and the one after its last."""
        code = self._parameters.code
        first_term = self._parameters.add("first term", lambda b: b.first_term)
        columns = []
        for field in self._statement.limits:
            limit = code.load(self._parameters.row_pointer(field, None, 0, 0), 0, "double")
            term = code.call("i32", "llvm.fptosi.sat.i32.f64", ("double", limit))
            column = code.integer("sub", code.value(f"sext i32 {term} to i64"), first_term)
            columns.append(code.integer("smin", code.integer("smax", column, 0), width))
        return columns


def running_sum(terms: Array, sums: Array) -> Call:
    """sums[0] = 0 and sums[k + 1] = sums[k] + terms[k], for views that run the same way."""
    words = [terms.ctypes.data, sums.ctypes.data, terms.size, sums.strides[0] // 8]
    return Call(_running_loop(), np.array(words, np.int64), 1, (terms, sums), is_light=True)


@cache
def _running_loop() -> int:
    code = Code()
    single = Lanes(code, 1)
    kinds = ("ptr", "ptr", "i64", "i64")
    terms, sums, count, stride = (code.load("%words", k, kind) for k, kind in enumerate(kinds))
    tally = code.variable(single.of("double"), "zeroinitializer")
    single.load(tally).store(sums)
    with code.loop("%cell", 0, count):
        place = code.integer("mul", "%cell", stride)
        total = single.load(tally) + single.load(terms, place)
        total.store(tally)
        total.store(sums, code.integer("add", place, stride))
    code.do("ret i64 0")
    return compiled(code.text())
