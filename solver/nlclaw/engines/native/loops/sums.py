"""Convolution sums over an input that already includes what lies outside. They write wide packs."""

from nlclaw.engines.native.arguments import LANES, WIDE, Grid, Pointer, Work
from nlclaw.engines.native.loops.packs import (
    inlined,
    lane,
    load,
    load_wide,
    multiply_add,
    offset,
    running_total,
    slide,
    splat,
    splat_wide,
    store,
)
from nlclaw.engines.native.loops.rows import portion, row_at, share_of


@inlined
def direct(work: Work, target: Grid, source: Grid, weights: Grid) -> int:
    """target[i] = Σₖ weights[k] · source[i + k], for indices on three axes."""
    first_row, stop_row, start, stop = portion(work, target, target.width)
    for index in range(first_row, stop_row):
        plane, row = divmod(index, target.rows)
        for column in range(start, stop, WIDE):
            value = splat_wide(0.0)
            for i in range(weights.planes):
                for j in range(weights.rows):
                    line = offset(row_at(source, plane + i, row + j), column)
                    factors = row_at(weights, i, j)
                    # Taps a pack apart share all but one of their loads.
                    for phase in range(min(LANES, weights.width)):
                        window = load_wide(line, phase)
                        for k in range(phase, weights.width, LANES):
                            value = multiply_add(window, factors[k], value)
                            window = slide(window, load(line, k + WIDE))
            store(row_at(target, plane, row), column, value)
    return 0


@inlined
def running_sums(
    work: Work,
    target: Grid,
    source: Grid,
    block: int,
    taps: int,
    orders: Pointer,
    offsets: Pointer,
    weights: Pointer,
    scratch: Grid,
) -> int:
    """target[i] = Σₖ weights[k] · S[orders[k]][i + offsets[k]], along a lone row.

    S[0] is the source, and S[m + 1][i] is the sum of S[m] before i. The sums start afresh in
    each block, which bounds their size and so their round-off.
    """
    for index in share_of(work, (target.width + block - 1) // block):
        start = index * block
        count = min(block, target.width - start)
        previous = line = offset(source.data, start)
        for order in range(scratch.rows):
            sums = row_at(scratch, work.thread, order)
            carry = splat(0.0)
            for column in range(0, count + source.width - target.width, LANES):
                within = running_total(load(previous, column))
                store(sums, column + 1, carry + within)
                carry += lane(within, LANES - 1)
            previous = sums
        for column in range(0, count, WIDE):
            value = splat_wide(0.0)
            for k in range(taps):
                series = row_at(scratch, work.thread, orders[k] - 1) if orders[k] else line
                value = multiply_add(load_wide(series, column + offsets[k]), weights[k], value)
            store(target.data, start + column, value)
    return 0
