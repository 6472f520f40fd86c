"""The functions of the grammar on packs. The C library's would take one lane at a time."""

import math
from fractions import Fraction
from typing import Any

from nlclaw.loops import packs
from nlclaw.loops.packs import (
    Pack,
    absolute,
    any_lane,
    either,
    floor,
    inlined,
    multiply_add,
    nearest,
    power_of_two,
    splat,
    where,
)


def _in_pieces(digits: str) -> tuple[float, float, float]:
    """A constant as three doubles, the first two so short that their multiples are exact."""
    value = Fraction(digits)
    first = round(value * 2**26) / 2**26
    second = round((value - Fraction(first)) * 2**54) / 2**54
    return first, second, float(value - Fraction(first) - Fraction(second))


_PI = _in_pieces("3.1415926535897932384626433832795028841971693993751")
_LOG_2 = _in_pieces("0.69314718055994530941723212145817656807550013436026")
_LARGEST_ANGLE = 1e6
# Taylor's coefficients, highest first: of (sin r − r)/r³ in r², and of (eʳ − 1 − r)/r².
_SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(10, 0, -1))
_EXPONENTIAL = tuple(1 / math.factorial(k) for k in range(13, 1, -1))


@inlined
def lesser(a: Pack, b: Pack) -> Pack:
    """One instruction, which gives b if either is NaN."""
    return where(a < b, a, b)


@inlined
def greater(a: Pack, b: Pack) -> Pack:
    return where(a > b, a, b)


@inlined
def minimum(a: Pack, b: Pack) -> Pack:
    """NaN if either is."""
    return where(either(a < b, a != a), a, b)


@inlined
def maximum(a: Pack, b: Pack) -> Pack:
    return where(either(a > b, a != a), a, b)


@inlined
def sign(x: Pack) -> Pack:
    return where(x > 0.0, 1.0, where(x < 0.0, -1.0, x))


@inlined
def _polynomial(x: Pack, coefficients: tuple[float, ...]) -> Pack:
    result = splat(coefficients[0])
    for index in range(1, len(coefficients)):
        result = multiply_add(result, x, coefficients[index])
    return result


@inlined
def _remainder(x: Pack, multiple: Pack, pieces: tuple[float, float, float]) -> Pack:
    x = multiply_add(multiple, -pieces[0], x)
    return multiply_add(multiple, -pieces[2], multiply_add(multiple, -pieces[1], x))


@inlined
def _shifted_sine(x: Pack, shift: float) -> Pack:
    """sin(x + shift·π)."""
    turns = nearest(multiply_add(x, 1 / math.pi, shift))
    r = _remainder(x, turns - shift, _PI)
    r = where(floor(0.5 * turns) == 0.5 * turns, r, -r)
    square = r * r
    return multiply_add(r * square, _polynomial(square, _SINE), r)


@inlined
def sin(x: Pack) -> Pack:
    result, huge = _shifted_sine(x, 0.0), absolute(x) > _LARGEST_ANGLE
    return where(huge, packs.library_sin(x), result) if any_lane(huge) else result


@inlined
def cos(x: Pack) -> Pack:
    result, huge = _shifted_sine(x, 0.5), absolute(x) > _LARGEST_ANGLE
    return where(huge, packs.library_cos(x), result) if any_lane(huge) else result


@inlined
def tan(x: Pack) -> Pack:
    return sin(x) / cos(x)


@inlined
def _exponential_parts(x: Pack) -> tuple[Pack, Pack]:
    """(h, p) with eˣ = 2h(1 + p)."""
    x = lesser(splat(710.0), greater(splat(-708.0), x))
    exponent = nearest(x * (1 / math.log(2)))
    r = _remainder(x, exponent, _LOG_2)
    return power_of_two(exponent - 1.0), multiply_add(r * r, _polynomial(r, _EXPONENTIAL), r)


@inlined
def exp(x: Pack) -> Pack:
    """Zero where the result would be subnormal."""
    half, excess = _exponential_parts(x)
    return where(x < -708.0, 0.0, half * (2.0 + 2.0 * excess))


@inlined
def tanh(x: Pack) -> Pack:
    half, excess = _exponential_parts(-2.0 * absolute(x))
    below_one = multiply_add(2.0 * half, excess, 2.0 * half - 1.0)
    return sign(x) * -below_one / (2.0 + below_one)


def compile_formula(source: str) -> Any:
    """The function that `nlclaw.runtime.formula_code` wrote."""
    namespace = {**vars(packs), **globals()}
    exec(source, namespace)
    return inlined(namespace["formula"])
