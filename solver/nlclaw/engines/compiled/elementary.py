"""The functions of the grammar on vectors. The C library's would take one lane at a time."""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction

from nlclaw.engines.compiled.vectors import Vector
from nlclaw.engines.native.arguments import as_word


def _in_pieces(digits: str) -> tuple[float, float]:
    """A constant as two doubles, the first so short that its multiples are exact."""
    value = Fraction(digits)
    first = round(value * 2**30) / 2**30
    return first, float(value - Fraction(first))


_PI_DIGITS = "3.1415926535897932384626433832795028841971693993751"
_PI = _in_pieces(_PI_DIGITS)
_PI_REST = float(Fraction(_PI_DIGITS) - sum(map(Fraction, _PI)))
_LOG_2 = _in_pieces("0.69314718055994530941723212145817656807550013436026")
_LARGEST_ANGLE = 1e6
# Adding this rounds to a whole number, and leaves that number in the lowest bits.
_ROUNDER = 1.5 * 2**52
# Taylor's coefficients: of (sin r − r)/r³, (atan r − r)/r³ and (atanh r − r)/r³ in r², and of
# (eʳ − 1 − r)/r² in r.
_SINE = [(-1) ** k / math.factorial(2 * k + 1) for k in range(1, 11)]
_ARCTANGENT = [(-1) ** k / (2 * k + 1) for k in range(1, 20)]
_AREA_TANGENT = [1 / (2 * k + 1) for k in range(1, 10)]
_EXPONENTIAL = [1 / math.factorial(k) for k in range(2, 14)]


def polynomial(x: Vector, coefficients: Sequence[float]) -> Vector:
    """Lowest power first. Two of Horner's chains in x² keep the processor busier than one."""
    square, chains = x * x, []
    for part in (coefficients[::2], coefficients[1::2]):
        chain = x.lanes.widened(part[-1])
        for coefficient in part[-2::-1]:
            chain = chain.times_plus(square, coefficient)
        chains.append(chain)
    return chains[1].times_plus(x, chains[0])


def sign(x: Vector) -> Vector:
    return (x > 0.0).select(1.0, (x < 0.0).select(-1.0, x))


def _shifted_sine(x: Vector, shift: float, name: str) -> Vector:
    """sin(x + shift·π)."""
    rounded = (
        (x.times_plus(1 / math.pi, shift) + _ROUNDER)
        if shift
        else x.times_plus(1 / math.pi, _ROUNDER)
    )
    turns, r = rounded - _ROUNDER - shift if shift else rounded - _ROUNDER, x
    for piece in (*_PI, _PI_REST):
        r = turns.times_plus(-piece, r)
    square = r * r
    value = (r * square).times_plus(polynomial(square, _SINE), r)
    return value.bits("xor", rounded.bits("shl", 63)).unless(
        abs(x) > _LARGEST_ANGLE, lambda: x.by_library(name)
    )


def sin(x: Vector) -> Vector:
    return _shifted_sine(x, 0.0, "sin")


def cos(x: Vector) -> Vector:
    return _shifted_sine(x, 0.5, "cos")


def _exponential_parts(x: Vector) -> tuple[Vector, Vector]:
    """(h, p) with eˣ = 2h(1 + p)."""
    x = x.lanes.widened(710.0).lesser(x.lanes.widened(-708.0).greater(x))
    rounded = x.times_plus(1 / math.log(2), _ROUNDER + 1022)
    exponent = rounded - (_ROUNDER + 1022)
    r = exponent.times_plus(-_LOG_2[1], exponent.times_plus(-_LOG_2[0], x))
    return rounded.bits("shl", 52), (r * r).times_plus(polynomial(r, _EXPONENTIAL), r)


def exp(x: Vector) -> Vector:
    """Zero where the result would be subnormal."""
    half, excess = _exponential_parts(x)
    return (x < -708.0).select(0.0, half * excess.times_plus(2.0, 2.0))


def _expm1(x: Vector) -> Vector:
    half, excess = _exponential_parts(x)
    return (2.0 * half).times_plus(excess, 2.0 * half - 1.0)


def tanh(x: Vector) -> Vector:
    below_one = _expm1(-2.0 * abs(x))
    return (-below_one / (2.0 + below_one)).intrinsic("copysign", x)


def sinh(x: Vector) -> Vector:
    grown = _expm1(abs(x))
    value = (0.5 * (grown + grown / (grown + 1.0))).intrinsic("copysign", x)
    return value.unless(abs(x) > 700.0, lambda: x.by_library("sinh"))


def cosh(x: Vector) -> Vector:
    grown = exp(abs(x))
    return (0.5 * grown + 0.5 / grown).unless(abs(x) > 700.0, lambda: x.by_library("cosh"))


def split(x: Vector) -> tuple[Vector, Vector]:
    """For a normal x > 0: 1023 + e as a whole number's bits, and m with x = 2ᵉm and √½ ≤ m < √2."""
    moved = x.bits("add", as_word(1.0) - as_word(0.5**0.5))
    return moved.bits("lshr", 52), moved.bits("and", 2**52 - 1).bits("add", as_word(0.5**0.5))


def _logarithm(x: Vector, name: str, combine: Callable[[Vector, Vector], Vector]) -> Vector:
    biased, m = split(x)
    exponent = biased.bits("or", as_word(2.0**52)) - (2.0**52 + 1023)
    s = (m - 1.0) / (m + 1.0)
    of_m = 2.0 * (s * (s * s)).times_plus(polynomial(s * s, _AREA_TANGENT), s)
    is_zero = x.compare("oeq", 0.0)
    is_odd = ~(is_zero | (x > 2.0**-1022) & (x < math.inf))
    return is_zero.select(-math.inf, combine(exponent, of_m)).unless(
        is_odd, lambda: x.by_library(name)
    )


def log(x: Vector) -> Vector:
    return _logarithm(
        x, "log", lambda e, rest: e.times_plus(_LOG_2[0], e.times_plus(_LOG_2[1], rest))
    )


def _log1p(x: Vector) -> Vector:
    rounded = 1.0 + x
    return log(rounded) + (x - (rounded - 1.0)) / rounded


def asinh(x: Vector) -> Vector:
    value = _log1p(abs(x) + x * x / (1.0 + (1.0 + x * x).intrinsic("sqrt")))
    return value.intrinsic("copysign", x).unless(abs(x) > 1e100, lambda: x.by_library("asinh"))


def acosh(x: Vector) -> Vector:
    value = _log1p(x - 1.0 + ((x - 1.0) * (x + 1.0)).intrinsic("sqrt"))
    return value.unless((x < 1.0) | (x > 1e100), lambda: x.by_library("acosh"))


def atanh(x: Vector) -> Vector:
    value = (0.5 * _log1p(2.0 * abs(x) / (1.0 - abs(x)))).intrinsic("copysign", x)
    return value.unless(~(abs(x) < 1.0), lambda: x.by_library("atanh"))


def atan(x: Vector) -> Vector:
    size = abs(x)
    is_steep, is_middling = size > math.tan(3 * math.pi / 8), size > math.tan(math.pi / 8)
    r = is_steep.select(-1.0, is_middling.select(size - 1.0, size))
    r = r / is_steep.select(size, is_middling.select(size + 1.0, 1.0))
    angle = is_steep.select(math.pi / 2, is_middling.select(math.pi / 4, 0.0))
    value = angle + (r * (r * r)).times_plus(polynomial(r * r, _ARCTANGENT), r)
    return value.intrinsic("copysign", x)


def power(base: Vector, exponent: Vector) -> Vector:
    """Its relative error is some |exponent · log base| roundings."""
    is_plain = base.compare("oge", 0.0) & (abs(exponent) < math.inf) & exponent.compare("one", 0.0)
    return exp(exponent * log(abs(base))).unless(
        ~is_plain, lambda: base.by_library("pow", exponent)
    )


def unrolled_power(base: Vector, exponent: float) -> Vector:
    """For a multiple of 1/2."""
    product, whole = (
        base.intrinsic("sqrt") if exponent % 1 else base.lanes.widened(1.0),
        int(abs(exponent)),
    )
    while whole:
        if whole % 2:
            product = product * base
        if whole := whole // 2:
            base = base * base
    return 1.0 / product if exponent < 0 else product


FUNCTIONS: dict[str, Callable[..., Vector]] = {
    **{
        f.__name__: f
        for f in (sin, cos, exp, log, tanh, sinh, cosh, asinh, acosh, atanh, atan, power)
    },
    "tan": lambda x: sin(x) / cos(x),
    "log2": lambda x: _logarithm(x, "log2", lambda e, rest: rest.times_plus(1 / math.log(2), e)),
    "log10": lambda x: log(x) * (1 / math.log(10)),
    "asin": lambda x: atan(x / ((1.0 - x) * (1.0 + x)).intrinsic("sqrt")),
    "acos": lambda x: 2.0 * atan(((1.0 - x) / (1.0 + x)).intrinsic("sqrt")),
}
"""Any other function is the C library's."""
