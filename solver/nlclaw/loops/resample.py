"""Moving values between a mesh, the space outside it, and a coarser grid."""

from nlclaw.loops.packs import inlined, lane, load, multiply_add, offset, splat, store, total
from nlclaw.loops.rows import mix_row, portion, row_at, share_of
from nlclaw.runtime.arguments import LANES, RowEnds, Grid, Pointer, RowMix, Work


@inlined
def assign(work: Work, target: Grid, source: Grid, copies: int, value: float) -> int:
    """Fills a layer of ghost cells or faces, from `source` or else with `value`."""
    for plane in range(target.planes):
        for row in range(target.rows):
            new, old = row_at(target, plane, row), row_at(source, plane, row)
            for column in range(target.width):
                new[column] = old[column] if copies else value
    return 0


@inlined
def mix_rows(work: Work, target: Grid, source: Grid, mix: RowMix) -> int:
    for index in share_of(work, target.planes * target.rows):
        plane, row = divmod(index, target.rows)
        mix_row(row_at(target, plane, row), source, plane, mix, row, target.width)
    return 0


@inlined
def _copy(target: Pointer, source: Pointer, count: int) -> None:
    whole = count - count % LANES
    for column in range(0, whole, LANES):
        store(target, column, load(source, column))
    for column in range(whole, count):
        target[column] = source[column]


@inlined
def _extend(target: Pointer, row: Pointer, width: int, ends: RowEnds, first: int, count: int) -> None:
    """Writes `count` cells of a row from the cell `first`, which may lie outside it."""
    done = 0
    while done < count:
        cell = (first + done) % width if ends.periodic else first + done
        if 0 <= cell < width:
            run = min(count - done, width - cell)
            _copy(offset(target, done), offset(row, cell), run)
        else:
            run = min(count - done, -cell) if cell < 0 else count - done
            if cell < 0:
                value = row[0] if ends.low_continues else ends.low_value
            else:
                value = row[width - 1] if ends.high_continues else ends.high_value
            for column in range(done, done + run):
                target[column] = value
        done += run


@inlined
def extend_rows(work: Work, target: Grid, source: Grid, ends: RowEnds, first: int) -> int:
    first_row, stop_row, start, stop = portion(work, target, target.width)
    for index in range(first_row, stop_row):
        plane, row = divmod(index, target.rows)
        new = offset(row_at(target, plane, row), start)
        _extend(new, row_at(source, plane, row), source.width, ends, first + start, stop - start)
    return 0


@inlined
def spread_rows(
    work: Work,
    target: Grid,
    source: Grid,
    ends: RowEnds,
    first: int,
    ratio: int,
    weights: Grid,
    scratch: Grid,
) -> int:
    """target[J] = Σₖ weights[k] · row[first + J·ratio + k], for whole packs of weights."""
    first_row, stop_row, start, stop = portion(work, target, target.width)
    cell = first + start * ratio
    span = (stop - start + 3) * ratio + weights.width
    for index in range(first_row, stop_row):
        plane, row = divmod(index, target.rows)
        new, old = row_at(target, plane, row), row_at(source, plane, row)
        line = offset(old, cell)
        if cell < 0 or cell + span > source.width:
            line = row_at(scratch, work.thread, 0)
            _extend(line, old, source.width, ends, cell, span)
        for column in range(start, stop, 4):
            at = offset(line, (column - start) * ratio)
            a = b = c = d = splat(0.0)
            for tap in range(0, weights.width, LANES):
                weight = load(weights.data, tap)
                a = multiply_add(weight, load(at, tap), a)
                b = multiply_add(weight, load(at, tap + ratio), b)
                c = multiply_add(weight, load(at, tap + 2 * ratio), c)
                d = multiply_add(weight, load(at, tap + 3 * ratio), d)
            new[column] = total(a)
            if column + 1 < stop:
                new[column + 1] = total(b)
            if column + 2 < stop:
                new[column + 2] = total(c)
            if column + 3 < stop:
                new[column + 3] = total(d)
    return 0


@inlined
def interpolate_rows(work: Work, target: Grid, source: Grid, weights: Grid) -> int:
    """target[J·ratio + φ] = Σₖ weights[k, φ] · source[J + k], with six k and `ratio` phases φ."""
    ratio, stride = weights.width, weights.row_stride
    first_row, stop_row, start, stop = portion(work, target, target.width // ratio)
    for index in range(first_row, stop_row):
        plane, row = divmod(index, target.rows)
        new, old = row_at(target, plane, row), row_at(source, plane, row)
        for node in range(start, stop):
            a, b, c = splat(old[node]), splat(old[node + 1]), splat(old[node + 2])
            d, e, f = splat(old[node + 3]), splat(old[node + 4]), splat(old[node + 5])
            for phase in range(0, ratio, LANES):
                value = a * load(weights.data, phase)
                value = multiply_add(b, load(weights.data, phase + stride), value)
                value = multiply_add(c, load(weights.data, phase + 2 * stride), value)
                value = multiply_add(d, load(weights.data, phase + 3 * stride), value)
                value = multiply_add(e, load(weights.data, phase + 4 * stride), value)
                value = multiply_add(f, load(weights.data, phase + 5 * stride), value)
                column = node * ratio + phase
                # A pack may spill into cells that this task writes next, but not into another's.
                if column + LANES <= stop * ratio:
                    store(new, column, value)
                else:
                    for k in range(stop * ratio - column):
                        new[column + k] = lane(value, k)
    return 0
