"""How a generated loop reads a vector of cells, which it may have to interpolate."""

import math
from functools import lru_cache

import numpy as np

from nlclaw.engines.compiled.parameters import EARLY_COLUMNS, Binding, LoopParameters
from nlclaw.engines.compiled.reuse import Offset
from nlclaw.engines.compiled.vectors import Lanes, Vector
from nlclaw.engines.convolution.lagrange import Lagrange
from nlclaw.engines.native.arguments import as_word
from nlclaw.engines.native.storage import work_copy
from nlclaw.ir.statements import Field
from nlclaw.support.arrays import Array


class FieldReader:
    """Writes the loads for one vector of cells."""

    def __init__(self, parameters: LoopParameters, lanes: Lanes, column: str) -> None:
        self._parameters = parameters
        self._code = parameters.code
        self._lanes = lanes
        self._column = column

    def read(self, field: Field, slot: str | None, offset: Offset) -> Vector:
        """A field's values at an offset from the running cells."""
        code = self._code
        lanes = self._lanes
        form = self._parameters.forms[field]
        if form.stretch:
            return self._stretched(field, offset[2], form.stretch)
        row = self._parameters.row_pointer(field, slot, *offset[:2])
        if not form.varies_along_rows:
            with code.into(self._parameters.row):
                return lanes.splat(code.load(row, 0, "double"))
        column = code.integer("add nsw", self._column, offset[2])
        if not form.mixed_rows:
            return lanes.load(row, column)
        table = self._parameters.mix_table(field, "weights")
        with code.into(self._parameters.row):
            first = code.integer(
                "mul", self._parameters.row_index(field, offset[1]), form.mixed_rows
            )
            taps = range(form.mixed_rows)
            weights = [
                lanes.splat(code.load(table, code.integer("add", first, k), "double")) for k in taps
            ]
            rows = [
                code.element(
                    row, code.integer("mul", self._parameters.stride(field, 1), k), "double"
                )
                for k in taps
            ]
        return _dot(weights, [lanes.load(pointer, column) for pointer in rows])

    def elements(self, field: Field, indices: Vector) -> Vector:
        """A line's values at any indices. Each is held inside it, even if it is NaN."""
        code = self._code
        lanes = self._lanes
        add = self._parameters.add
        start = add((field, "line"), lambda b: b.arrays[field].address(), "ptr")
        last = add(
            (field, "last"), lambda b: as_word(b.arrays[field].input.grid.shape[2] - 1.0), "double"
        )
        inside = indices.greater(0.0).lesser(lanes.splat(last))
        whole = code.value(f"fptosi {inside.typed} to {lanes.of('i32')}")
        result = indices
        for lane in range(lanes.width):
            index = code.value(f"extractelement {lanes.of('i32')} {whole}, i32 {lane}")
            value = code.load(start, code.value(f"zext i32 {index} to i64"), "double")
            result = lanes.vector(f"insertelement {result.typed}, double {value}, i32 {lane}")
        return result

    def _stretched(self, field: Field, column: int, rule: Lagrange) -> Vector:
        code = self._code
        lanes = self._lanes
        taps = rule.points + -(-(lanes.width - 1) // rule.ratio)

        def table(part: int) -> str:
            def getter(binding: Binding) -> int:
                first = binding.arrays[field].origin[2] + column
                tables = _stretch_tables(rule, lanes.width, taps, first, binding.counts[2])
                return binding.address_of(tables[part])

            return self._parameters.add(("stretch", lanes.width, rule, column, part), getter, "ptr")

        entry = code.integer(
            "mul",
            code.integer(
                "add",
                code.integer("sdiv exact", self._column, lanes.width),
                EARLY_COLUMNS // lanes.width,
            ),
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
            for p, i in ((self._parameters.pointer(field, None), node), (table(1), phase))
        )
        factors = [lanes.load(weights, k * lanes.width) for k in range(taps)]
        return _dot(factors, [lanes.splat(code.load(nodes, k, "double")) for k in range(taps)])


def _dot(weights: list[Vector], values: list[Vector]) -> Vector:
    result = weights[0] * values[0]
    for weight, value in zip(weights[1:], values[1:], strict=True):
        result = weight.times_plus(value, result)
    return result


@lru_cache(maxsize=8)
def _stretch_tables(
    rule: Lagrange, width: int, taps: int, first: int, count: int
) -> tuple[Array, Array]:
    """For each vector of a row, its first node and where its weights are; and those weights."""
    ratio = rule.ratio
    vectors = np.arange(-EARLY_COLUMNS // width, count // width + 1)
    period = math.lcm(ratio, width) // width
    nodes, phases = np.divmod(first + np.arange(period * width).reshape(period, width), ratio)
    weights = np.zeros((period, taps, width))
    reached = (nodes - nodes[:, :1])[:, None] + np.arange(rule.points)[:, None]
    np.put_along_axis(weights, reached, rule.weights[:, phases].swapaxes(0, 1), 1)
    entries = np.stack(
        [(first + width * vectors) // ratio, vectors % period * taps * width], axis=1
    )
    return entries.astype(np.int32), work_copy(weights.ravel())
