"""Fourier transforms along the axes of an array. Grids pair up as real and imaginary parts."""

from nlclaw.engines.native.arguments import COMPLEX, LANES, Grid, Pointer, Schedule, Work
from nlclaw.engines.native.loops.butterflies import get, put, times, transform
from nlclaw.engines.native.loops.packs import inlined, load, offset, splat, store, transpose
from nlclaw.engines.native.loops.rows import item, row_at, share_of


@inlined
def _clear(line: Pointer, start: int, stop: int) -> None:
    for index in range(start, stop):
        store(line, COMPLEX * index, splat(0.0))


@inlined
def down_columns(
    work: Work,
    targets: tuple[Grid, Grid],
    firsts: tuple[int, int],
    sources: tuple[Grid, Grid],
    schedule: Schedule,
    forward: int,
    scratch: Grid,
) -> int:
    """Sources are padded with zero rows, and targets get the results from row `firsts` on."""
    line = row_at(scratch, work.thread, 0)
    packs = (sources[0].width + LANES - 1) // LANES
    for index in share_of(work, sources[0].planes * packs):
        plane, column = index // packs, index % packs * LANES
        for part in range(2):
            source = item(sources, part)
            for row in range(source.rows):
                store(line, COMPLEX * row + part * LANES, load(row_at(source, plane, row), column))
            _clear(offset(line, part * LANES), source.rows, schedule.size)
        transform(line, schedule, forward)
        for part in range(2):
            target, first = item(targets, part), item(firsts, part)
            for row in range(target.rows):
                value = load(line, COMPLEX * (row + first) + part * LANES)
                store(row_at(target, plane, row), column, value)
    return 0


@inlined
def filter_rows(
    work: Work,
    filters: tuple[tuple[Grid, Grid], ...],
    first: int,
    source: Grid,
    schedule: Schedule,
    scratch: Grid,
) -> int:
    """Transforms rows, and for each spectrum and target multiplies them and transforms them back.

    The second half of a plane's rows holds the imaginary parts. A spectrum has a plane of complex
    packs for every eight rows, or else one list of complex numbers for them all.
    """
    line, half = row_at(scratch, work.thread, 0), source.rows // 2
    for group in share_of(work, source.planes * half // LANES):
        plane, row = divmod(group * LANES, half)
        for part in range(2):
            old, lanes = row_at(source, plane, row + part * half), offset(line, part * LANES)
            for column in range(0, source.width, LANES):
                transpose(
                    offset(lanes, COMPLEX * column), COMPLEX, offset(old, column), source.row_stride
                )
            _clear(lanes, source.width, schedule.size)
        transform(line, schedule, 1)
        for k in range(len(filters)):
            spectrum, target = item(filters, k)
            product = line if k == len(filters) - 1 else row_at(scratch, work.thread, 1)
            for index in range(schedule.size):
                if spectrum.width == COMPLEX:
                    factor = get(row_at(spectrum, group, 0), index)
                else:
                    factor = splat(spectrum.data[2 * index]), splat(spectrum.data[2 * index + 1])
                put(product, index, times(get(line, index), factor))
            transform(product, schedule, 0)
            for part in range(2):
                new = row_at(target, plane, row + part * half)
                lanes = offset(product, COMPLEX * first + part * LANES)
                for column in range(0, target.width, LANES):
                    transpose(
                        offset(new, column),
                        target.row_stride,
                        offset(lanes, COMPLEX * column),
                        COMPLEX,
                    )
    return 0
