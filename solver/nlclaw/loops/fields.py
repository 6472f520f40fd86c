"""A formula on every cell or face: a velocity, or the g of a convolution."""

from typing import Any

from nlclaw.loops.elementary import compile_formula, greater
from nlclaw.loops.packs import absolute, address_of, inlined, load, store, where
from nlclaw.loops.rows import before, item, mix_row, portion, row_at
from nlclaw.runtime.arguments import LANES, STEP_LENGTH, STEP_SHARE, Grid, Input, Pointer, Work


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
            for k in range(len(inputs)):
                grid, mix = item(inputs, k)
                line = row_at(grid, plane, row)
                if mix.taps:
                    line = row_at(scratch, work.thread, k)
                    mix_row(line, grid, plane, mix, row, stop)
                addresses[slot + k] = address_of(line)
            new = row_at(target, plane, row)
            outer, middle = coordinates[0][plane], coordinates[1][row]
            for column in range(start, stop, LANES):
                value = formula(addresses, slot, column, outer, middle, coordinates[2], time, constants)
                store(new, column, value)
                peak = greater(where(before(column, stop), absolute(value), 0.0), peak)
        store(peaks, work.task * LANES, peak)
        return 0

    return loop
