"""The common functions on vectors. The others are the C library's, one lane at a time."""

import math
from collections.abc import Callable
from fractions import Fraction

from nlclaw.engines.compiled import polynomials
from nlclaw.engines.compiled.polynomials import polynomial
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
_SPLITTER = 2.0**27 + 1


def sign(x: Vector) -> Vector:
    """−1, 0 or 1; and NaN for NaN."""
    return (x > 0.0).select(1.0, (x < 0.0).select(-1.0, x))


def _shifted_sine(x: Vector, shift: float, name: str) -> Vector:
    """sin(x + shift·π)."""
    rounded = (
        (x.times_plus(1 / math.pi, shift) + _ROUNDER)
        if shift
        else x.times_plus(1 / math.pi, _ROUNDER)
    )
    turns = rounded - _ROUNDER - shift if shift else rounded - _ROUNDER
    r = x
    for piece in (*_PI, _PI_REST):
        r = turns.times_plus(-piece, r)
    square = r * r
    value = (r * square).times_plus(polynomial(square, polynomials.sine()), r)
    return value.bits("xor", rounded.bits("shl", 63)).unless_beyond(
        abs(x), _LARGEST_ANGLE, lambda: x.by_library(name)
    )


def sin(x: Vector) -> Vector:
    """The sine, by a polynomial on a quarter period."""
    return _shifted_sine(x, 0.0, "sin")


def cos(x: Vector) -> Vector:
    """cos x = sin(x + π/2)."""
    return _shifted_sine(x, 0.5, "cos")


def _exponential_parts(x: Vector) -> tuple[Vector, Vector]:
    """(h, p) with eˣ = 2h(1 + p)."""
    x = x.lanes.widened(710.0).lesser(x.lanes.widened(-708.0).greater(x))
    rounded = x.times_plus(1 / math.log(2), _ROUNDER + 1022)
    exponent = rounded - (_ROUNDER + 1022)
    r = exponent.times_plus(-_LOG_2[1], exponent.times_plus(-_LOG_2[0], x))
    return rounded.bits("shl", 52), (r * r).times_plus(polynomial(r, polynomials.exponential()), r)


def exp(x: Vector) -> Vector:
    """Zero where the result would be subnormal."""
    half, excess = _exponential_parts(x)
    return (x < -708.0).select(0.0, half * excess.times_plus(2.0, 2.0))


def _expm1(x: Vector) -> Vector:
    half, excess = _exponential_parts(x)
    return (2.0 * half).times_plus(excess, 2.0 * half - 1.0)


def tanh(x: Vector) -> Vector:
    """tanh |x| = −m/(2 + m), with m = exp(−2|x|) − 1."""
    below_one = _expm1(-2.0 * abs(x))
    return (-below_one / (2.0 + below_one)).intrinsic("copysign", x)


def _split(x: Vector) -> tuple[Vector, Vector]:
    """For a normal x > 0, e and s with x = 2ᵉ(1 + s)/(1 − s). For any other x, |e| > 1021."""
    moved = x.bits("add", as_word(1.0) - as_word(0.5**0.5))
    m = moved.bits("and", 2**52 - 1).bits("add", as_word(0.5**0.5))
    exponent = moved.bits("lshr", 52).bits("or", as_word(2.0**52)) - (2.0**52 + 1023)
    return exponent, (m - 1.0) / (m + 1.0)


def _logarithm(x: Vector, name: str, combine: Callable[[Vector, Vector], Vector]) -> Vector:
    exponent, s = _split(x)
    of_m = 2.0 * (s * (s * s)).times_plus(polynomial(s * s, polynomials.area_tangent()), s)
    is_zero = x.compare("oeq", 0.0)
    is_odd = (abs(exponent) > 1021.0) & ~is_zero
    return is_zero.select(-math.inf, combine(exponent, of_m)).unless(
        is_odd, lambda: x.by_library(name)
    )


def log(x: Vector) -> Vector:
    """log(2ᵉ m) = e log 2 + log m."""
    return _logarithm(
        x, "log", lambda e, rest: e.times_plus(_LOG_2[0], e.times_plus(_LOG_2[1], rest))
    )


def atan(x: Vector) -> Vector:
    """The arctangent, by a polynomial after a turn by 0, π/4 or π/2."""
    size = abs(x)
    is_steep = size > math.tan(3 * math.pi / 8)
    is_middling = size > math.tan(math.pi / 8)
    r = is_steep.select(-1.0, is_middling.select(size - 1.0, size))
    r = r / is_steep.select(size, is_middling.select(size + 1.0, 1.0))
    angle = is_steep.select(math.pi / 2, is_middling.select(math.pi / 4, 0.0))
    value = angle + (r * (r * r)).times_plus(polynomial(r * r, polynomials.arctangent()), r)
    return value.intrinsic("copysign", x)


def atan2(y: Vector, x: Vector) -> Vector:
    """The angle of the point (x, y)."""
    ratio = y / x
    half_turn = x.lanes.widened(math.pi).intrinsic("copysign", y)
    is_behind = x.lanes.widened(1.0).intrinsic("copysign", x) < 0.0
    angle = atan(ratio)
    return is_behind.select(angle + half_turn, angle).unless(
        ratio.compare("uno", ratio), lambda: y.by_library("atan2", x)
    )


def _erfc_of_size(x: Vector) -> Vector:
    size = x.lanes.widened(27.0).lesser(abs(x))
    centre = polynomials.ERFC_CENTRE
    # The square of the upper half is exact, and the exponential would magnify any rounding.
    upper = size * _SPLITTER - (size * _SPLITTER - size)
    decay = exp(-(upper * upper)) * exp((upper - size) * (upper + size))
    rest = polynomial((size - centre) / (size + centre), polynomials.scaled_erfc())
    return decay * (rest / size.times_plus(2.0, 1.0))


def erf(x: Vector) -> Vector:
    """A polynomial for |x| < 1, and else 1 − erfc."""
    far = (1.0 - _erfc_of_size(x)).intrinsic("copysign", x)
    return (abs(x) < 1.0).select(x * polynomial(x * x, polynomials.error_function()), far)


def erfc(x: Vector) -> Vector:
    """1 − erf x, without cancellation."""
    tail = _erfc_of_size(x)
    return (x < 0.0).select(2.0 - tail, tail)


def power(base: Vector, exponent: Vector) -> Vector:
    """Its relative error is some |exponent · log base| roundings."""
    twos, s = _split(base)
    y = exponent * s.times_plus(polynomial(s * s, polynomials.binary_logarithm()), twos)
    rounded = y + _ROUNDER
    value = polynomial(y - (rounded - _ROUNDER), polynomials.binary_exponential())
    vanishes = base.compare("oeq", (exponent > 0.0).select(0.0, math.nan))
    farthest = vanishes.select(0.0, abs(twos).greater(abs(y)))
    return vanishes.select(0.0, value.bits("add", rounded.bits("shl", 52))).unless_beyond(
        farthest, 1020.0, lambda: base.by_library("pow", exponent)
    )


def unrolled_power(base: Vector, exponent: float) -> Vector:
    """For a multiple of 1/2."""
    product = base.intrinsic("sqrt") if exponent % 1 else base.lanes.widened(1.0)
    whole = int(abs(exponent))
    while whole:
        if whole % 2:
            product = product * base
        if whole := whole // 2:
            base = base * base
    return 1.0 / product if exponent < 0 else product


FUNCTIONS: dict[str, Callable[..., Vector]] = {
    **{f.__name__: f for f in (sin, cos, exp, log, tanh, atan, atan2, erf, erfc, power)},
    "tan": lambda x: sin(x) / cos(x),
    "log2": lambda x: _logarithm(x, "log2", lambda e, rest: rest.times_plus(1 / math.log(2), e)),
    "log10": lambda x: log(x) * (1 / math.log(10)),
    "asin": lambda x: atan(x / ((1.0 - x) * (1.0 + x)).intrinsic("sqrt")),
    "acos": lambda x: 2.0 * atan(((1.0 - x) / (1.0 + x)).intrinsic("sqrt")),
}
