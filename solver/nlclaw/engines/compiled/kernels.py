"""One loop for a whole statement: all its expressions in a single pass over the cells."""

import operator
from collections.abc import Callable, Mapping
from functools import reduce

import numpy as np

from nlclaw.engines.compiled.elementary import FUNCTIONS
from nlclaw.engines.compiled.reading import EARLY_COLUMNS, Binding, Form, Reader
from nlclaw.engines.compiled.reuse import Reuse
from nlclaw.engines.compiled.values import Values, is_unrolled
from nlclaw.engines.compiled.vectors import Lanes, Mask, Vector
from nlclaw.engines.native.arguments import WIDE
from nlclaw.engines.native.ir import Code, compiled, double
from nlclaw.engines.native.program import Call, task_count
from nlclaw.engines.native.storage import scratch_array
from nlclaw.scheme.statements import Compute, Store

_PASSED = 2**62
# A task's early rows are to be no more than this share of its work.
_ROWS_PER_EARLY_ROW = 24


def vector_width(statement: Compute, forms: Mapping[Store, Form]) -> int:
    """Several registers wide, so that one's chain of operations runs while another's waits."""
    if not statement.region:
        return 1
    calls = (node.operation in FUNCTIONS and not is_unrolled(node) for node in statement.varying)
    is_long = len(statement.varying) > 64 or any(calls) or any(f.mixed_rows for f in forms.values())
    # Beyond a line, rows may be too short for a wide vector to repay its early columns.
    return 16 if (is_long or len(statement.region) == 1) and statement.assigns else 8


class Kernel:
    """It returns 0, or else 1 more than the index of the first check that failed."""

    def __init__(self, statement: Compute, forms: Mapping[Store, Form]) -> None:
        self._statement, self._code = statement, Code()
        self._lanes = Lanes(self._code, vector_width(statement, forms))
        costs = {
            store: 2 * form.mixed_rows or 12 * bool(form.stretch) or 1
            for store, form in forms.items()
        }
        self._reuse = Reuse(statement, costs, self._lanes.width)
        self._reader = Reader(self._code, self._lanes, forms)
        self._values = Values(statement, self._lanes, self._reader, self._reuse, forms)
        self.sums = list(dict.fromkeys([*statement.totals.values(), *statement.sums.values()]))
        self.peaks = list(dict.fromkeys(statement.peaks.values()))
        """With `sums`, the distinct expressions that `Binding.results` is for."""
        self._write()
        self.text = self._code.text()

    def tasks(self, counts: tuple[int, ...]) -> int:
        weight = min(4, max(1, len(self._statement.varying) / 64))
        tasks, rows = task_count(np.prod(counts) * weight), counts[0] * counts[1]
        most = rows // (_ROWS_PER_EARLY_ROW * self._reuse.early_rows or 1)
        while len(self._statement.region) > 1 and tasks > max(2, most):
            tasks //= 2
        return tasks

    def call(self, binding: Binding) -> Call:
        if rows := self._values.row_buffers:
            binding.scratch = scratch_array(rows, binding.counts[2] + 2 * EARLY_COLUMNS)
        words = np.array([word(binding) for word in self._reader.words] or [0], np.int64)
        tasks = self.tasks(binding.counts)
        return Call(compiled(self.text), words, tasks, binding, is_light=tasks == 1)

    def _write(self) -> None:
        code, lanes, statement, values = self._code, self._lanes, self._statement, self._values
        kind, body = lanes.of("double"), list[str]()
        self._status = code.variable("i64", str(_PASSED))
        self._in_row = [code.variable(kind, "zeroinitializer") for _ in self.sums]
        self._highest = [
            code.variable(kind, lanes.each("double", double(-np.inf))) for _ in self.peaks
        ]
        # One long sum would gather more round-off than the scheme that it is to check.
        totals = [code.variable(kind, "zeroinitializer") for _ in self.sums]
        with code.into(body):
            self._assigned = [values.vector(value) for value in statement.assigns.values()]
            self._summed = [values.vector(value) for value in self.sums]
            self._peaked = [values.vector(value) for value in self.peaks]
            self._faults = [~values.mask(check.condition) for check in statement.checks]
        slots = [(target.detail, values.slot(target)) for target in statement.assigns]
        if statement.region:
            self._targets = [self._reader.row_pointer(store, slot, 0, 0) for store, slot in slots]
            self._over_region(body, totals)
        else:
            self._targets = [self._reader.pointer(store, slot) for store, slot in slots]
            code.lines += body
            self._commit(0, None)
            totals = self._in_row
        self._hand_over(totals)

    def _over_region(self, body: list[str], totals: list[str]) -> None:
        code, lanes, reuse = self._code, self._lanes, self._reuse
        planes, rows, width = map(self._reader.count, range(3))

        def share(count: str) -> list[str]:
            ends = (code.integer("mul", count, code.integer("add", "%task", k)) for k in (0, 1))
            return [code.integer("udiv", end, "%tasks") for end in ends]

        if len(self._statement.region) > 1:
            (first, last), start, stop = share(code.integer("mul", planes, rows)), "0", width
        else:
            blocks = share(code.integer("udiv", code.integer("add", width, WIDE - 1), WIDE))
            start, stop = (
                code.integer("smin", code.integer("mul", b, WIDE), width) for b in blocks
            )
            first, last = "0", code.value(f"zext i1 {code.integer('icmp slt', start, stop)} to i64")
        whole = code.integer("and", code.integer("sub", stop, start), -lanes.width)
        with code.loop(
            "%plane", code.integer("udiv", first, code.integer("smax", rows, 1)), planes
        ) as done:
            before = code.integer("mul", "%plane", rows)
            top = code.integer("smax", code.integer("sub", first, before), 0)
            bottom = code.integer("smin", code.integer("sub", last, before), rows)
            code.leave_if(code.integer("icmp sge", top, bottom), f"br label %{done}")
            with code.loop("%row", code.integer("sub", top, reuse.early_rows), bottom):
                code.lines += self._reader.row
                counts = code.integer("icmp sge", "%row", top)
                limit = code.value(f"select i1 {counts}, i64 {whole}, i64 0")
                with code.loop(
                    "%column", code.integer("sub", start, reuse.early_columns), stop, lanes.width
                ):
                    code.lines += body
                    done_so_far = code.integer("sub", "%column", start)
                    is_whole = code.integer("icmp ult", done_so_far, limit)
                    with code.only_if(is_whole):
                        self._commit("%column", None)
                    with code.only_if(code.value(f"xor i1 {is_whole}, true"), rarely=True):
                        is_last = code.value(
                            f"and i1 {counts}, {code.integer('icmp sge', done_so_far, 0)}"
                        )
                        with code.only_if(is_last):
                            self._commit(
                                "%column", self._first_lanes(code.integer("sub", stop, "%column"))
                            )
                for total, in_row in zip(totals, self._in_row, strict=True):
                    (lanes.load(total) + lanes.load(in_row)).store(total)
                    lanes.widened(0.0).store(in_row)

    def _first_lanes(self, count: str) -> Mask:
        lanes = self._lanes
        numbers = ", ".join(f"i64 {k}" for k in range(lanes.width))
        return Mask(
            lanes,
            self._code.value(
                f"icmp slt {lanes.of('i64')} <{numbers}>, {lanes.spread(count, 'i64')}"
            ),
        )

    def _commit(self, column: object, mask: Mask | None) -> None:
        code, lanes = self._code, self._lanes
        for target, value in zip(self._targets, self._assigned, strict=True):
            value.store(target, column, mask)
        for total, value in zip(self._in_row, self._summed, strict=True):
            (lanes.load(total) + (mask.select(value, 0.0) if mask else value)).store(total)
        for peak, value in zip(self._highest, self._peaked, strict=True):
            (mask.select(value, -np.inf) if mask else value).greater(lanes.load(peak)).store(peak)
        if faults := [fault & mask if mask else fault for fault in self._faults]:
            with code.only_if(reduce(operator.or_, faults).any(), rarely=True):
                status = code.load(self._status)
                for number, fault in enumerate(faults, start=1):
                    found = code.value(f"select i1 {fault.any()}, i64 {number}, i64 {_PASSED}")
                    status = code.integer("smin", status, found)
                code.do(f"store i64 {status}, ptr {self._status}")

    def _hand_over(self, totals: list[str]) -> None:
        """A total replaces its task's number. A record joins it."""
        code, single = self._code, Lanes(self._code, 1)
        combinations: list[Callable[[Vector, Vector], Vector]] = [operator.add] * len(totals)
        combinations += [Vector.greater] * len(self.peaks)
        for index, (kept, combine) in enumerate(
            zip([*totals, *self._highest], combinations, strict=True)
        ):
            result = self._reader.result(index)
            value = single.splat(self._lanes.load(kept).reduced(combine))
            is_total = index < len(set(self._statement.totals.values()))
            (value if is_total else combine(value, single.load(result, "%task"))).store(
                result, "%task"
            )
        status = code.load(self._status)
        code.do(f"ret i64 {code.integer('and', status, _PASSED - 1)}")
