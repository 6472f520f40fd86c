"""The parameters of a generated loop, and the addresses that follow from them.

Whatever varies between uses of one loop is one of its parameters: each size, address and number.
So other meshes and other parameters reuse the machine code, and no text of a user's reaches it.
"""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from nlclaw.engines.convolution.lagrange import Lagrange
from nlclaw.engines.convolution.method import Input
from nlclaw.engines.native.ir import Code
from nlclaw.ir.statements import Field
from nlclaw.support.arrays import Array

EARLY_COLUMNS = 32
"""A loop may run through so many before a row's start."""


class Form(NamedTuple):
    """What the code must know of an array."""

    varies_along_rows: bool = True
    is_finite: bool = False
    mixed_rows: int = 0
    stretch: Lagrange | None = None


class Located(NamedTuple):
    """Where a field's values lie, as seen from the first cell of a statement's region."""

    input: Input
    """Its grid has three axes."""
    origin: tuple[int, ...]
    """The index in it of the region's first cell."""
    slot_stride: int = 0
    is_finite: bool = False

    @property
    def form(self) -> Form:
        """All that the loop's code depends on."""
        grid, mix, stretch = self.input
        return Form(bool(grid.strides[2]), self.is_finite, mix.taps if mix else 0, stretch)

    def stride(self, axis: int) -> int:
        """In doubles."""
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
    arrays: Mapping[Field, Located]
    numbers: Mapping[str, float]
    """Those that the statement's pattern leaves open."""
    results: Sequence[Array]
    """For each total, sum and peak: a number for each task."""
    first_term: int = 0
    """The index of the first column, which the limits of a sum count from."""
    scratch: Array = dataclasses.field(default_factory=lambda: np.empty((0, 0, 0)))
    """For each thread, the rows that it carries."""
    kept_alive: list[Array] = dataclasses.field(default_factory=list)

    def buffer_address(self, index: int) -> int:
        """Where the values lie that a loop carries from one row to the next."""
        return int(self.scratch[0, index, EARLY_COLUMNS:].ctypes.data)

    def address_of(self, array: Array) -> int:
        """An array's address, which stays valid for as long as this binding lives."""
        self.kept_alive.append(array)
        return int(array.ctypes.data)


Getter = Callable[[Binding], int]


class LoopParameters:
    """Gives the code a name for each value that differs from call to call."""

    def __init__(self, code: Code, forms: Mapping[Field, Form]) -> None:
        self.code = code
        self.forms = forms
        self.getters: list[Getter] = []
        self.row: list[str] = []
        """The lines that run once for each row."""
        self._known: dict[object, str] = {}

    def add(self, key: object, getter: Getter, kind: str = "i64") -> str:
        """The name of a parameter, whose value `getter` takes from each call's binding."""
        if key not in self._known:
            with self.code.into(self.code.entry):
                self._known[key] = self.code.load("%words", len(self.getters), kind)
            self.getters.append(getter)
        return self._known[key]

    def count(self, axis: int) -> str:
        """The number of cells along an axis."""
        return self.add(("count", axis), lambda b: b.counts[axis])

    def result(self, index: int) -> str:
        """Where the tasks leave their parts of a sum or a maximum."""
        return self.add(("result", index), lambda b: b.address_of(b.results[index]), "ptr")

    def pointer(self, field: Field, slot: str | None) -> str:
        """To a number, or to the place of the region's first cell."""
        code = self.code
        form = self.forms[field]
        axes = () if form.stretch else (0, 2) if form.mixed_rows else (0, 1, 2)
        start = self.add((field, "start"), lambda b: b.arrays[field].address(*axes), "ptr")
        if slot is None:
            return start
        stride = self.add((field, "slots"), lambda b: b.arrays[field].slot_stride)
        with code.into(code.entry):
            return code.element(start, code.integer("mul", slot, stride), "double")

    def row_pointer(self, field: Field, slot: str | None, plane: int, row: int) -> str:
        """The start of a field's row, at an offset from the running one."""
        key = (field, slot, plane, row)
        if key not in self._known:
            code = self.code
            start = self.pointer(field, slot)
            strides = [self.stride(field, axis) for axis in (0, 1)]
            with code.into(self.row):
                index = self.row_index(field, row)
                if taps := self.forms[field].mixed_rows:
                    rows = self.mix_table(field, "rows")
                    index = code.load(rows, code.integer("mul", index, taps))
                planes = code.integer("mul", code.integer("add", "%plane", plane), strides[0])
                position = code.integer("add", planes, code.integer("mul", index, strides[1]))
                self._known[key] = code.element(start, position, "double")
        return self._known[key]

    def mix_table(self, field: Field, name: str) -> str:
        """The rows or the weights from which a convolution's rows are interpolated."""

        def getter(binding: Binding) -> int:
            located = binding.arrays[field]
            return binding.address_of(getattr(located.input.mix, name)[located.origin[1] :])

        return self.add((field, name), getter, "ptr")

    def stride(self, field: Field, axis: int) -> str:
        """A field's stride along an axis, in doubles."""
        return self.add((field, axis), lambda b: b.arrays[field].stride(axis))

    def row_index(self, field: Field, row: int) -> str:
        """An early row, whose results are not used, stays inside the array."""
        least = self.add((field, "least"), lambda b: -b.arrays[field].origin[1])
        return self.code.integer("smax", self.code.integer("add", "%row", row), least)
