"""How a generated loop gets at its numbers and its arrays.

Whatever varies between uses of one loop is a word of its arguments: each size, address and number.
So other meshes and other parameters reuse the machine code, and no text of a user's reaches it.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from nlclaw.engines.compiled.reuse import Offset
from nlclaw.engines.compiled.vectors import Lanes, Vector
from nlclaw.engines.convolution.lagrange import Lagrange
from nlclaw.engines.convolution.method import Input
from nlclaw.engines.native.ir import Code
from nlclaw.engines.native.storage import work_copy
from nlclaw.scheme.statements import Store
from nlclaw.support.arrays import Array

# The vectors, and the columns, before a row's start that a loop may run through.
_EARLY = 4
EARLY_COLUMNS = 32


class Form(NamedTuple):
    """What the code must know of an array."""

    varies_along_rows: bool = True
    is_finite: bool = False
    mixed_rows: int = 0
    stretch: Lagrange | None = None


class Located(NamedTuple):
    input: Input
    """Its grid has three axes."""
    origin: tuple[int, ...]
    """The index in it of the region's first cell."""
    slot_stride: int = 0
    is_finite: bool = False

    @property
    def form(self) -> Form:
        grid, mix, stretch = self.input
        return Form(bool(grid.strides[2]), self.is_finite, mix.taps if mix else 0, stretch)

    def stride(self, axis: int) -> int:
        return int(self.input.grid.strides[axis]) // 8

    def address(self, *axes: int) -> int:
        """With the origin's index along these axes."""
        return int(
            self.input.grid.ctypes.data + 8 * sum(self.origin[a] * self.stride(a) for a in axes)
        )


@dataclass
class Binding:
    """One use of a loop."""

    counts: tuple[int, ...]
    arrays: Mapping[Store, Located]
    results: list[Array] = field(default_factory=list)
    """For each total, sum and peak: a number for each task."""
    scratch: Array = field(default_factory=lambda: np.empty((0, 0, 0)))
    """For each thread, the rows that it carries."""
    kept_alive: list[Array] = field(default_factory=list)

    def buffer_address(self, index: int) -> int:
        return int(self.scratch[0, index, EARLY_COLUMNS:].ctypes.data)

    def address_of(self, array: Array) -> int:
        self.kept_alive.append(array)
        return int(array.ctypes.data)


Word = Callable[[Binding], int]


class Reader:
    def __init__(self, code: Code, lanes: Lanes, forms: Mapping[Store, Form]) -> None:
        self._code, self._lanes, self._forms = code, lanes, forms
        self.words: list[Word] = []
        self.row: list[str] = []
        """The lines that run once for each row."""
        self._known: dict[object, str] = {}

    def word(self, key: object, getter: Word, kind: str = "i64") -> str:
        if key not in self._known:
            with self._code.into(self._code.entry):
                self._known[key] = self._code.load("%words", len(self.words), kind)
            self.words.append(getter)
        return self._known[key]

    def count(self, axis: int) -> str:
        return self.word(("count", axis), lambda b: b.counts[axis])

    def result(self, index: int) -> str:
        return self.word(("result", index), lambda b: b.address_of(b.results[index]), "ptr")

    def pointer(self, store: Store, slot: str | None) -> str:
        """To a number, or to the place of the region's first cell."""
        code, form = self._code, self._forms[store]
        axes = () if form.stretch else (0, 2) if form.mixed_rows else (0, 1, 2)
        start = self.word((store, "start"), lambda b: b.arrays[store].address(*axes), "ptr")
        if slot is None:
            return start
        stride = self.word((store, "slots"), lambda b: b.arrays[store].slot_stride)
        with code.into(code.entry):
            return code.element(start, code.integer("mul", slot, stride), "double")

    def row_pointer(self, store: Store, slot: str | None, plane: int, row: int) -> str:
        if (key := (store, slot, plane, row)) not in self._known:
            code, start = self._code, self.pointer(store, slot)
            strides = [self._stride(store, axis) for axis in (0, 1)]
            with code.into(self.row):
                index = self._row_index(store, row)
                if taps := self._forms[store].mixed_rows:
                    rows = self.word((store, "rows"), lambda b: _mix_table(b, store, "rows"), "ptr")
                    index = code.load(rows, code.integer("mul", index, taps))
                planes = code.integer("mul", code.integer("add", "%plane", plane), strides[0])
                position = code.integer("add", planes, code.integer("mul", index, strides[1]))
                self._known[key] = code.element(start, position, "double")
        return self._known[key]

    def read(self, store: Store, slot: str | None, offset: Offset) -> Vector:
        code, lanes, form = self._code, self._lanes, self._forms[store]
        if form.stretch:
            return self._stretched(store, offset[2], form.stretch)
        row = self.row_pointer(store, slot, *offset[:2])
        if not form.varies_along_rows:
            with code.into(self.row):
                return lanes.splat(code.load(row, 0, "double"))
        column = code.integer("add nsw", "%column", offset[2])
        if not form.mixed_rows:
            return lanes.load(row, column)
        table = self.word((store, "weights"), lambda b: _mix_table(b, store, "weights"), "ptr")
        with code.into(self.row):
            first = code.integer("mul", self._row_index(store, offset[1]), form.mixed_rows)
            taps = range(form.mixed_rows)
            weights = [
                lanes.splat(code.load(table, code.integer("add", first, k), "double")) for k in taps
            ]
            rows = [
                code.element(row, code.integer("mul", self._known[store, 1], k), "double")
                for k in taps
            ]
        return _dot(weights, [lanes.load(pointer, column) for pointer in rows])

    def _stride(self, store: Store, axis: int) -> str:
        return self.word((store, axis), lambda b: b.arrays[store].stride(axis))

    def _row_index(self, store: Store, row: int) -> str:
        """An early row, whose results are not used, stays inside the array."""
        least = self.word((store, "least"), lambda b: -b.arrays[store].origin[1])
        return self._code.integer("smax", self._code.integer("add", "%row", row), least)

    def _stretched(self, store: Store, column: int, rule: Lagrange) -> Vector:
        code, lanes = self._code, self._lanes
        taps = rule.points + -(-(lanes.width - 1) // rule.ratio)

        def table(part: int) -> str:
            def getter(binding: Binding) -> int:
                first = binding.arrays[store].origin[2] + column
                tables = _stretch_tables(rule, lanes.width, taps, first, binding.counts[2])
                return binding.address_of(tables[part])

            return self.word(("stretch", rule, column, part), getter, "ptr")

        entry = code.integer(
            "mul",
            code.integer("add", code.integer("sdiv exact", "%column", lanes.width), _EARLY),
            2,
        )
        node, phase = (
            code.value(
                f"sext i32 {code.load(table(0), code.integer('add', entry, k), 'i32')} to i64"
            )
            for k in (0, 1)
        )
        nodes, weights = (
            code.element(p, i, "double")
            for p, i in ((self.pointer(store, None), node), (table(1), phase))
        )
        factors = [lanes.load(weights, k * lanes.width) for k in range(taps)]
        return _dot(factors, [lanes.splat(code.load(nodes, k, "double")) for k in range(taps)])


def _dot(weights: list[Vector], values: list[Vector]) -> Vector:
    result = weights[0] * values[0]
    for weight, value in zip(weights[1:], values[1:], strict=True):
        result = weight.times_plus(value, result)
    return result


def _mix_table(binding: Binding, store: Store, name: str) -> int:
    located = binding.arrays[store]
    return binding.address_of(getattr(located.input.mix, name)[located.origin[1] :])


@lru_cache(maxsize=8)
def _stretch_tables(
    rule: Lagrange, width: int, taps: int, first: int, count: int
) -> tuple[Array, Array]:
    """For each vector of a row, its first node and where its weights are; and those weights."""
    ratio, vectors = rule.ratio, np.arange(-_EARLY, count // width + 1)
    period = math.lcm(ratio, width) // width
    nodes, phases = np.divmod(first + np.arange(period * width).reshape(period, width), ratio)
    weights = np.zeros((period, taps, width))
    reached = (nodes - nodes[:, :1])[:, None] + np.arange(rule.points)[:, None]
    np.put_along_axis(weights, reached, rule.weights[:, phases].swapaxes(0, 1), 1)
    entries = np.stack(
        [(first + width * vectors) // ratio, vectors % period * taps * width], axis=1
    )
    return entries.astype(np.int32), work_copy(weights.ravel())
