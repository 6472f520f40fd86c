"""Four fast Fourier transforms at once, one in each lane.

A line holds complex packs: four real parts, then four imaginary parts. Read as a polynomial
modulo xʳᵐ − ρʳ, a block of it splits into its r remainders modulo xᵐ − ρ·exp(2πik/r). The results
come in no useful order, and a convolution needs none. The way back lacks the factor 1/size.
"""

import math

from nlclaw.engines.native.arguments import (
    COMPLEX,
    PASS_COLUMNS,
    TRANSFORMS,
    TWIDDLES,
    Pointer,
    Schedule,
)
from nlclaw.engines.native.loops.packs import (
    Pack,
    inlined,
    load_narrow,
    multiply_add,
    offset,
    splat_narrow,
    store,
)

Complex = tuple[Pack, Pack]

_SINE_OF_A_THIRD = math.sqrt(3) / 2


@inlined
def get(line: Pointer, index: int) -> Complex:
    return load_narrow(line, COMPLEX * index), load_narrow(line, COMPLEX * index + TRANSFORMS)


@inlined
def put(line: Pointer, index: int, z: Complex) -> None:
    store(line, COMPLEX * index, z[0])
    store(line, COMPLEX * index + TRANSFORMS, z[1])


@inlined
def times(z: Complex, w: Complex) -> Complex:
    return multiply_add(z[0], w[0], -z[1] * w[1]), multiply_add(z[0], w[1], z[1] * w[0])


@inlined
def _sum_and_difference(a: Complex, b: Complex) -> tuple[Complex, Complex]:
    return (a[0] + b[0], a[1] + b[1]), (a[0] - b[0], a[1] - b[1])


@inlined
def _transform_three(a: Complex, b: Complex, c: Complex) -> tuple[Complex, Complex, Complex]:
    even, odd = _sum_and_difference(b, c)
    middle = multiply_add(even[0], -0.5, a[0]), multiply_add(even[1], -0.5, a[1])
    b, c = _sum_and_difference(middle, (-_SINE_OF_A_THIRD * odd[1], _SINE_OF_A_THIRD * odd[0]))
    return (a[0] + even[0], a[1] + even[1]), b, c


@inlined
def _transform_four(a: Complex, b: Complex, c: Complex, d: Complex) -> tuple[Complex, ...]:
    even_sum, even_difference = _sum_and_difference(a, c)
    odd_sum, odd_difference = _sum_and_difference(b, d)
    a, c = _sum_and_difference(even_sum, odd_sum)
    b, d = _sum_and_difference(even_difference, (-odd_difference[1], odd_difference[0]))
    return a, b, c, d


@inlined
def _twiddle(twiddles: Pointer, power: int, sign: float) -> Complex:
    return splat_narrow(twiddles[2 * power - 2]), splat_narrow(sign * twiddles[2 * power - 1])


@inlined
def _split(block: Pointer, radix: int, m: int, twiddles: Pointer) -> None:
    u, v, w = _twiddle(twiddles, 1, 1.0), _twiddle(twiddles, 2, 1.0), _twiddle(twiddles, 3, 1.0)
    for i in range(m):
        a, b = get(block, i), times(get(block, i + m), u)
        if radix == 4:
            c, d = times(get(block, i + 2 * m), v), times(get(block, i + 3 * m), w)
            a, b, c, d = _transform_four(a, b, c, d)
            put(block, i + 2 * m, c)
            put(block, i + 3 * m, d)
        elif radix == 3:
            a, b, c = _transform_three(a, b, times(get(block, i + 2 * m), v))
            put(block, i + 2 * m, c)
        else:
            a, b = _sum_and_difference(a, b)
        put(block, i, a)
        put(block, i + m, b)


@inlined
def _join(block: Pointer, radix: int, m: int, twiddles: Pointer) -> None:
    u, v, w = _twiddle(twiddles, 1, -1.0), _twiddle(twiddles, 2, -1.0), _twiddle(twiddles, 3, -1.0)
    for i in range(m):
        a, b = get(block, i), get(block, i + m)
        if radix == 4:
            a, d, c, b = _transform_four(a, b, get(block, i + 2 * m), get(block, i + 3 * m))
            put(block, i + 2 * m, times(c, v))
            put(block, i + 3 * m, times(d, w))
        elif radix == 3:
            a, c, b = _transform_three(a, b, get(block, i + 2 * m))
            put(block, i + 2 * m, times(c, v))
        else:
            a, b = _sum_and_difference(a, b)
        put(block, i, a)
        put(block, i + m, times(b, u))


@inlined
def _one_pass(line: Pointer, schedule: Schedule, row: int, radix: int, forward: int) -> None:
    m, first, stop = schedule.table[row + 1], schedule.table[row + 2], schedule.table[row + 3]
    twiddles = offset(schedule.twiddles, TWIDDLES * schedule.table[row + 4])
    if forward:
        for number in range(first, stop):
            _split(
                offset(line, COMPLEX * number * radix * m),
                radix,
                m,
                offset(twiddles, TWIDDLES * number),
            )
    else:
        for number in range(first, stop):
            _join(
                offset(line, COMPLEX * number * radix * m),
                radix,
                m,
                offset(twiddles, TWIDDLES * number),
            )


@inlined
def transform(line: Pointer, schedule: Schedule, forward: int) -> None:
    for index in range(schedule.passes):
        row = PASS_COLUMNS * (index if forward else schedule.passes - 1 - index)
        radix = schedule.table[row]
        # The usual radix gets code of its own, without branches.
        if radix == 4:
            _one_pass(line, schedule, row, radix, forward)
        else:
            _one_pass(line, schedule, row, 2 + (radix == 3), forward)
