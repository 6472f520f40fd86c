"""How a task finds its cells, and reads rows that are mixed or stretched from others."""

from typing import Any

from numba.core import cgutils, types
from numba.extending import intrinsic

from nlclaw.engines.native.arguments import LANES, WIDE, Grid, Pointer, RowMix, Stretch, Work
from nlclaw.engines.native.loops.packs import (
    inlined,
    load,
    load_wide,
    multiply_add,
    offset,
    splat,
    splat_wide,
    store,
)


@intrinsic
def item(_typing: Any, items: Any, index: Any) -> Any:
    """items[index], without the IndexError that a loop could not raise."""

    def emit(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        slots = cgutils.alloca_once_value(builder, arguments[0])
        return builder.load(builder.gep(slots, [cgutils.int32_t(0), arguments[1]]))

    return items.dtype(items, types.int64), emit


@inlined
def share_of(work: Work, count: int) -> range:
    return range(count * work.task // work.tasks, count * (work.task + 1) // work.tasks)


@inlined
def portion(work: Work, grid: Grid, width: int) -> tuple[int, int, int, int]:
    """The task's rows and columns, as two half-open ranges. Only a lone row is ever cut."""
    rows = grid.planes * grid.rows
    if rows > 1:
        return rows * work.task // work.tasks, rows * (work.task + 1) // work.tasks, 0, width
    blocks = (width + WIDE - 1) // WIDE
    start, stop = blocks * work.task // work.tasks, blocks * (work.task + 1) // work.tasks
    return 0, 1 if start < stop else 0, start * WIDE, min(width, stop * WIDE)


@inlined
def row_start(grid: Grid, plane: int, row: int) -> int:
    return plane * grid.plane_stride + row * grid.row_stride


@inlined
def row_at(grid: Grid, plane: int, row: int) -> Pointer:
    return offset(grid.data, row_start(grid, plane, row))


@inlined
def mix_row(
    target: Pointer, source: Grid, plane: int, mix: RowMix, row: int, start: int, stop: int
) -> Pointer:
    """Writes the wide packs that hold these columns. Returns where column 0 would be."""
    target = offset(target, -start)
    for column in range(start, stop, WIDE):
        value = splat_wide(mix.constants[row])
        for tap in range(row * mix.taps, (row + 1) * mix.taps):
            old = load_wide(row_at(source, plane, mix.rows[tap]), column)
            value = multiply_add(old, mix.weights[tap], value)
        store(target, column, value)
    return target


@inlined
def stretch_row(
    target: Pointer, nodes: Pointer, stretch: Stretch, start: int, stop: int
) -> Pointer:
    """Writes these columns, in whole blocks of four periods. Returns where column 0 would be."""
    period, step = stretch.period, stretch.step
    first = start // (4 * period) * 4
    for phase in range(0, period, LANES):
        weights = offset(stretch.weights, phase * stretch.taps)
        for index in range(first, (stop + period - 1) // period, 4):
            at = offset(nodes, index * step + stretch.first_nodes[phase // LANES])
            a = b = c = d = splat(0.0)
            for tap in range(stretch.taps):
                weight = load(weights, tap * LANES)
                a = multiply_add(weight, at[tap], a)
                b = multiply_add(weight, at[tap + step], b)
                c = multiply_add(weight, at[tap + 2 * step], c)
                d = multiply_add(weight, at[tap + 3 * step], d)
            new = offset(target, (index - first) * period + phase)
            store(new, 0, a)
            store(new, period, b)
            store(new, 2 * period, c)
            store(new, 3 * period, d)
    return offset(target, -first * period)
