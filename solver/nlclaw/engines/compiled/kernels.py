"""One loop for a whole statement: all its expressions in a single pass over the cells.

Its body is written twice. The quick one takes wide vectors and hardly branches. The careful one
takes the ends of rows, and whatever is too rare for the quick one to provide for.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from nlclaw.engines.compiled.carrying import Carrier
from nlclaw.engines.compiled.operations import Operations
from nlclaw.engines.compiled.outputs import Outputs
from nlclaw.engines.compiled.parameters import EARLY_COLUMNS, Binding, Form, LoopParameters
from nlclaw.engines.compiled.reuse import Reuse
from nlclaw.engines.compiled.sums import RowSums
from nlclaw.engines.compiled.values import Values
from nlclaw.engines.compiled.vectors import Lanes, Mask
from nlclaw.engines.engine import CELLS_AT_ONCE
from nlclaw.engines.native.arguments import NARROW, WIDE
from nlclaw.engines.native.ir import Code, compiled
from nlclaw.engines.native.program import Call, task_count
from nlclaw.engines.native.storage import scratch_array
from nlclaw.ir.statements import Compute, Field, Sum

# A task's early rows are to be no more than this share of its work.
_ROWS_PER_EARLY_ROW = 24


def _quick_width(statement: Compute) -> int:
    """Several registers wide, so that one's chain of operations runs while another's waits."""
    if len(set(statement.region[-1].from_end)) == 1:
        return 0  # The rows are as short as a boundary is thick.
    return CELLS_AT_ONCE if statement.assigns else 8


@dataclass(frozen=True)
class CompiledLoop:
    """A statement's loop. It returns 0, or else 1 more than the index of the first failed check."""

    statement: Compute
    text: str
    """LLVM's code for it."""
    parameters: LoopParameters
    early_rows: int
    row_buffers: int

    def tasks(self, counts: tuple[int, ...]) -> int:
        """Into how many parts it is cut, for the threads to share."""
        weight = min(4, max(1, len(self.statement.varying) / 64))
        tasks = task_count(np.prod(counts) * weight)
        most = counts[0] * counts[1] // (_ROWS_PER_EARLY_ROW * self.early_rows or 1)
        while len(self.statement.region) > 1 and tasks > max(2, most):
            tasks //= 2
        return tasks

    def call(self, binding: Binding) -> Call:
        """The loop's machine code, on these arrays."""
        if self.row_buffers:
            binding.scratch = scratch_array(self.row_buffers, binding.counts[2] + 2 * EARLY_COLUMNS)
        arguments = [getter(binding) for getter in self.parameters.getters] or [0]
        tasks = self.tasks(binding.counts)
        words = np.array(arguments, np.int64)
        return Call(compiled(self.text), words, tasks, binding, is_light=tasks == 1)


def write_kernel(
    statement: Compute, forms: Mapping[Field, Form], reuse: Reuse, operations: Operations
) -> CompiledLoop:
    """The last pass, which writes the code."""
    return _Writer(statement, forms, reuse, operations).kernel()


class _Writer:
    def __init__(
        self, statement: Compute, forms: Mapping[Field, Form], reuse: Reuse, operations: Operations
    ) -> None:
        self._statement = statement
        self._reuse = reuse
        self._operations = operations
        self._code = Code()
        self._parameters = LoopParameters(self._code, forms)
        self._carrier = Carrier(self._parameters)
        self._outputs: Outputs | RowSums = (
            RowSums(statement, self._parameters)
            if isinstance(statement, Sum)
            else Outputs(statement, self._parameters)
        )

    def kernel(self) -> CompiledLoop:
        numbers = self._values(1, "")
        if self._statement.region:
            self._over_region()
        else:
            self._outputs.write(numbers)
            self._outputs.end_row()
        self._outputs.hand_over(numbers)
        return CompiledLoop(
            self._statement,
            self._code.text(),
            self._parameters,
            self._reuse.early_rows,
            self._carrier.row_buffers,
        )

    def _values(self, width: int, column: str) -> Values:
        lanes = Lanes(self._code, width)
        shared = self._parameters, self._reuse, self._carrier, self._operations
        return Values(self._statement, lanes, column, *shared)

    def _over_region(self) -> None:
        code = self._code
        (planes, rows, width) = map(self._parameters.count, range(3))

        def share(count: str) -> list[str]:
            ends = (code.integer("mul", count, code.integer("add", "%task", k)) for k in (0, 1))
            return [code.integer("udiv", end, "%tasks") for end in ends]

        if len(self._statement.region) > 1:
            (first, last) = share(code.integer("mul", planes, rows))
            start = "0"
            stop = width
        else:
            blocks = share(code.integer("udiv", code.integer("add", width, WIDE - 1), WIDE))
            start, stop = (
                code.integer("smin", code.integer("mul", b, WIDE), width) for b in blocks
            )
            first = "0"
            last = code.value(f"zext i1 {code.integer('icmp slt', start, stop)} to i64")
        if isinstance(self._outputs, RowSums):
            with code.into(self._parameters.row):
                start, stop = self._outputs.limits(width) or (start, stop)
        with code.into(row := list[str]()):
            self._along_row(start, stop)
        with code.loop(
            "%plane", code.integer("udiv", first, code.integer("smax", rows, 1)), planes
        ) as done:
            before = code.integer("mul", "%plane", rows)
            top = code.integer("smax", code.integer("sub", first, before), 0)
            bottom = code.integer("smin", code.integer("sub", last, before), rows)
            code.leave_if(code.integer("icmp sge", top, bottom), f"br label %{done}")
            with code.loop("%row", code.integer("sub", top, self._reuse.early_rows), bottom):
                code.lines += self._parameters.row
                counts = code.integer("icmp sge", "%row", top)
                code.do(f"%counted = select i1 {counts}, i64 {stop}, i64 {start}")
                code.lines += row

    def _along_row(self, start: str, stop: str) -> None:
        """The two bodies take turns. The cells from `start` up to `%counted` are the task's own."""
        code = self._code
        width = _quick_width(self._statement)
        following = code.variable("i64", "0")
        until = code.variable("i64", "0")
        code.assign(following, code.integer("sub", start, self._reuse.early_columns))
        code.assign(until, start if width else stop)
        with code.loop("%turn", 0, 2**62) as done:
            with code.loop("%careful", code.load(following), code.load(until), NARROW):
                self._outputs.write(self._values(NARROW, "%careful"), self._own_lanes(start))
            resume = code.load(until)
            code.leave_if(code.integer("icmp sge", resume, stop), f"br label %{done}")
            if width:
                whole = code.integer("and", code.integer("sub", "%counted", start), -width)
                end = code.integer("add", start, whole)
                with code.loop("%quick", resume, end, width) as code.escape:
                    self._outputs.write(self._values(width, "%quick"))
                code.escape = ""
                has_escaped = code.integer("icmp slt", "%quick", end)
                one_more = code.integer("add", "%quick", width)
                code.assign(following, "%quick")
                code.assign(
                    until, code.value(f"select i1 {has_escaped}, i64 {one_more}, i64 {stop}")
                )
        self._outputs.end_row()

    def _own_lanes(self, start: str) -> Mask:
        code = self._code
        lanes = Lanes(self._code, NARROW)
        is_early = code.integer("icmp slt", "%careful", start)
        left = code.integer("sub", "%counted", "%careful")
        count = lanes.spread(code.value(f"select i1 {is_early}, i64 0, i64 {left}"), "i64")
        numbers = ", ".join(f"i64 {k}" for k in range(NARROW))
        return Mask(lanes, code.value(f"icmp slt {lanes.of('i64')} <{numbers}>, {count}"))
