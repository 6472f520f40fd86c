"""A formula on every cell or face: a velocity, or the g of a convolution."""

from typing import Any

from nlclaw.loops.elementary import compile_formula, greater
from nlclaw.loops.packs import absolute, address_of, inlined, load, store, where
from nlclaw.loops.rows import before, item, mix_row, portion, row_at, stretch_row
from nlclaw.runtime.arguments import (
    LANES,
    STEP_LENGTH,
    STEP_SHARE,
    STRETCH_LENGTH,
    Grid,
    Input,
    Pointer,
    Work,
)


@inlined
def _row(field: Input, plane: int, row: int, start: int, stop: int, spare: Pointer) -> Pointer:
    """A row that is valid between two columns."""
    if field.mix.taps:
        return mix_row(spare, field.grid, plane, field.mix, row, start, stop)
    if field.stretch.taps:
        return stretch_row(spare, field.grid.data, field.stretch, start, stop)
    return row_at(field.grid, plane, row)


def evaluate(source: str) -> Any:
    formula = compile_formula(source)

    @inlined
    def loop(
        work: Work,
        target: Grid,
        inputs: tuple[Input, ...],
        coordinates: tuple[Pointer, Pointer, Pointer],
        constants: Pointer,
        clock: Pointer,
        stage: float,
        scratch: Grid,
        addresses: Pointer,
        peaks: Pointer,
    ) -> int:
        """Writes whole packs, and keeps the largest magnitude in the task's pack of `peaks`."""
        time = (work.step + stage * clock[STEP_SHARE]) * clock[STEP_LENGTH]
        slot = work.task * (len(inputs) + LANES)
        peak = load(peaks, work.task * LANES)
        first_row, stop_row, start, stop = portion(work, target, target.width)
        for index in range(first_row, stop_row):
            plane, row = divmod(index, target.rows)
            new = row_at(target, plane, row)
            outer, middle = coordinates[0][plane], coordinates[1][row]
            for first in range(start, stop, STRETCH_LENGTH):
                end = min(stop, first + STRETCH_LENGTH)
                for k in range(len(inputs)):
                    spare = row_at(scratch, work.thread, k)
                    addresses[slot + k] = address_of(
                        _row(item(inputs, k), plane, row, first, end, spare)
                    )
                for column in range(first, end, LANES):
                    value = formula(
                        addresses, slot, column, outer, middle, coordinates[2], time, constants
                    )
                    store(new, column, value)
                    if column + LANES > end:
                        value = where(before(column, end), value, 0.0)
                    peak = greater(absolute(value), peak)
        store(peaks, work.task * LANES, peak)
        return 0

    return loop
