"""Interval arithmetic: where a formula is constant, where it is smooth, and where it may break.

Sampling can step over a narrow pulse; an enclosure cannot. Rounding is not directed, since the
enclosures only steer quadrature and searches.
"""

from collections.abc import Callable, Mapping
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np

from nlclaw.formulas.expression import Expression
from nlclaw.formulas.operations import OPERATIONS
from nlclaw.support.arrays import Array, power


class Enclosure(NamedTuple):
    """Bounds of a formula on each of some boxes."""

    low: Any
    high: Any
    broken: Any = False
    """Whether a jump or a kink may lie in the box."""


def enclose(expression: Expression, box: Mapping[str, tuple[Any, Any]]) -> Enclosure:
    """Bounds on the formula over boxes, given as broadcast arrays (low, high) for each symbol."""

    def visit(node: Expression, operands: list[Enclosure]) -> Enclosure:
        if node.is_constant:
            return Enclosure(np.float64(node.value), np.float64(node.value))
        if node.symbol:
            return Enclosure(*box[node.symbol])
        if node.operation == "lookup":
            lows, highs, _ = zip(*operands, strict=True)
            return Enclosure(*node.detail.bounds(lows, highs))
        if node.operation in _SWITCHES:
            return _SWITCHES[node.operation](*operands)
        if node.operation == "multiply" and node.operands[0] == node.operands[1]:
            operands = [_magnitude(operands[0])._replace(broken=operands[0].broken)] * 2
        low, high = _SMOOTH[node.operation](*operands)
        broken = reduce(np.logical_or, (operand.broken for operand in operands))
        return Enclosure(low, high, broken & (low < high) if np.any(broken) else False)

    with np.errstate(all="ignore"):
        result = expression.fold(visit)
    shape = np.broadcast_shapes(*(np.shape(end) for ends in box.values() for end in ends))
    return Enclosure(*(np.broadcast_to(part, shape) for part in result))


def may_break(formula: Expression, box: Mapping[str, tuple[float, float]]) -> bool:
    """Whether a jump or a kink cannot be ruled out in the box."""
    ends = {name: (np.float64(box[name][0]), np.float64(box[name][1])) for name in formula.symbols}
    return bool(enclose(formula, ends).broken)


def _hull(*values: Array) -> tuple[Array, Array]:
    return reduce(np.fmin, values), reduce(np.fmax, values)


def _multiply(a: Enclosure, b: Enclosure) -> tuple[Array, Array]:
    if a.low is a.high or b.low is b.high:
        return _hull(a.low * b.low, a.high * b.high)
    return _hull(a.low * b.low, a.low * b.high, a.high * b.low, a.high * b.high)


def _reciprocal(a: Enclosure) -> Enclosure:
    low = np.where((a.low < 0) & (a.high >= 0), -np.inf, 1 / a.high)
    return Enclosure(low, np.where((a.low <= 0) & (a.high > 0), np.inf, 1 / a.low))


def _magnitude(a: Enclosure) -> Enclosure:
    return Enclosure(np.maximum(0, np.maximum(a.low, -a.high)), np.maximum(-a.low, a.high))


def _non_negative(a: Enclosure) -> Enclosure:
    """The part of an interval on which roots and logarithms are defined."""
    return Enclosure(np.where(a.high >= 0, np.maximum(a.low, 0), np.nan), a.high)


def _power(base: Enclosure, exponent: Enclosure) -> tuple[Array, Array]:
    if np.ndim(exponent.low) == 0 and exponent.low == exponent.high:
        n = exponent.low
        if n != np.floor(n):
            base = _non_negative(base)
        elif n % 2 == 0:
            base = _magnitude(base)
        elif n < 0:
            base = _reciprocal(base)
            n = -n
        return _hull(power(base.low, n), power(base.high, n))
    low, high = _hull(*(b**e for b in _non_negative(base)[:2] for e in exponent[:2]))
    size = _hull(*(b**e for b in _magnitude(base)[:2] for e in exponent[:2]))[1]
    return np.where(base.low < 0, -size, low), np.where(base.low < 0, size, high)


def _contains(a: Enclosure, point: float, period: float) -> Array:
    return np.ceil((a.low - point) / period) <= np.floor((a.high - point) / period)


def _wave(function: Callable[..., Array], crest: float) -> Callable[..., tuple[Array, Array]]:
    def bounds(a: Enclosure) -> tuple[Array, Array]:
        low, high = _hull(function(a.low), function(a.high))
        has_trough, has_crest = (_contains(a, crest + shift, 2 * np.pi) for shift in (np.pi, 0))
        return np.where(has_trough, -1.0, low), np.where(has_crest, 1.0, high)

    return bounds


def _tan(a: Enclosure) -> tuple[Array, Array]:
    pole = _contains(a, np.pi / 2, np.pi)
    return np.where(pole, -np.inf, np.tan(a.low)), np.where(pole, np.inf, np.tan(a.high))


def _bessel(name: str, a: Enclosure) -> tuple[Array, Array]:
    """J₀ and J₁ lie within ±1, and so do their slopes."""
    middle = (OPERATIONS[name](a.low) + OPERATIONS[name](a.high)) / 2
    radius = (a.high - a.low) / 2
    return np.fmax(middle - radius, -1), np.fmin(middle + radius, 1)


def _gamma(a: Enclosure) -> tuple[Array, Array]:
    """Between its poles log|Γ| is convex, so it lies above its tangent at the low end."""
    from scipy.special import psi

    ends = _increasing(OPERATIONS["gamma"], a)
    slope = psi(a.low)
    turns = (slope < 0) & (psi(a.high) > 0)
    low, high = _hull(*ends, np.where(turns, ends[0] * np.exp(slope * (a.high - a.low)), ends[0]))
    pole = np.ceil(a.low) <= np.minimum(a.high, 0)
    return np.where(pole, np.where(a.low < 0, -np.inf, 0), low), np.where(pole, np.inf, high)


def _increasing(function: Callable[..., Array], a: Enclosure) -> tuple[Array, Array]:
    return function(a.low), function(a.high)


def _monotone(name: str, start: float, stop: float, a: Enclosure) -> tuple[Array, Array]:
    """For a function that is defined from `start` to `stop`."""
    low = np.where((a.high >= start) & (a.low <= stop), np.maximum(a.low, start), np.nan)
    ends = OPERATIONS[name](low), OPERATIONS[name](np.minimum(a.high, stop))
    return np.minimum(*ends), np.maximum(*ends)


def _angle(y: Enclosure, x: Enclosure) -> Enclosure:
    """It jumps on the negative x axis, and is otherwise extreme in a corner."""
    on_cut = (x.low < 0) & (y.low < 0) & (y.high >= 0)
    low, high = _hull(*(np.atan2(a, b) for a in y[:2] for b in x[:2]))
    broken = on_cut | x.broken | y.broken
    return Enclosure(np.where(on_cut, -np.pi, low), np.where(on_cut, np.pi, high), broken)


def _staircase(function: Callable[..., Array], a: Enclosure) -> Enclosure:
    low, high = _increasing(function, a)
    return Enclosure(low, high, low < high)


def _indicator(surely: Array, possibly: Array) -> Enclosure:
    return Enclosure(surely * 1.0, possibly * 1.0, possibly & ~surely)


def _equality(a: Enclosure, b: Enclosure) -> tuple[Array, Array]:
    return (a.low == b.high) & (a.high == b.low), (a.low <= b.high) & (b.low <= a.high)


def _inequality(a: Enclosure, b: Enclosure) -> Enclosure:
    surely_equal, possibly_equal = _equality(a, b)
    return _indicator(~possibly_equal, ~surely_equal)


def _choice(first: Array, second: Array, a: Enclosure, b: Enclosure) -> Array:
    """Whether a choice between a and b may break, given where each one surely wins."""
    return np.where(first, a.broken, np.where(second, b.broken, True))


def _min(a: Enclosure, b: Enclosure) -> Enclosure:
    low = np.minimum(a.low, b.low)
    high = np.minimum(a.high, b.high)
    return Enclosure(low, high, _choice(a.high < b.low, b.high <= a.low, a, b) & (low < high))


def _negative(a: Enclosure) -> Enclosure:
    return Enclosure(-a.high, -a.low, a.broken)


def _where(condition: Enclosure, a: Enclosure, b: Enclosure) -> Enclosure:
    true = (condition.low > 0) | (condition.high < 0)
    false = (condition.low == 0) & (condition.high == 0)
    low = np.where(true, a.low, np.where(false, b.low, np.fmin(a.low, b.low)))
    high = np.where(true, a.high, np.where(false, b.high, np.fmax(a.high, b.high)))
    return Enclosure(low, high, _choice(true, false, a, b) & (low < high))


_SMOOTH: dict[str, Callable[..., tuple[Array, Array]]] = {
    "add": lambda a, b: (a.low + b.low, a.high + b.high),
    "subtract": lambda a, b: (a.low - b.high, a.high - b.low),
    "multiply": _multiply,
    "divide": lambda a, b: _multiply(a, _reciprocal(b)),
    "power": _power,
    "gather": lambda component, _position: component[:2],
    "sqrt": lambda a: _increasing(np.sqrt, _non_negative(a)),
    **{
        name: partial(_monotone, name, *domain)
        for names, domain in {
            ("exp", "erf", "erfc", "atan", "sinh", "tanh", "asinh", "i1"): (-np.inf, np.inf),
            ("log", "log2", "log10", "k0", "k1"): (0, np.inf),
            ("asin", "acos", "atanh"): (-1, 1),
            ("acosh",): (1, np.inf),
        }.items()
        for name in names
    },
    "cosh": lambda a: _increasing(np.cosh, _magnitude(a)),
    "sin": _wave(np.sin, np.pi / 2),
    "cos": _wave(np.cos, 0),
    "tan": _tan,
    "i0": lambda a: _increasing(OPERATIONS["i0"], _magnitude(a)),
    "j0": partial(_bessel, "j0"),
    "j1": partial(_bessel, "j1"),
    "gamma": _gamma,
}
_SWITCHES: dict[str, Callable[..., Enclosure]] = {
    "negative": _negative,
    "atan2": _angle,
    "less": lambda a, b: _indicator(a.high < b.low, a.low < b.high),
    "less_equal": lambda a, b: _indicator(a.high <= b.low, a.low <= b.high),
    "equal": lambda a, b: _indicator(*_equality(a, b)),
    "not_equal": _inequality,
    "sign": lambda a: _staircase(np.sign, a),
    "floor": lambda a: _staircase(np.floor, a),
    "abs": lambda a: _magnitude(a)._replace(broken=a.broken | ((a.low < 0) & (a.high >= 0))),
    "min": _min,
    "max": lambda a, b: _negative(_min(_negative(a), _negative(b))),
    "where": _where,
}


def find_breaks(
    expression: Expression,
    name: str,
    low: Array,
    high: Array,
    fixed: Mapping[str, Array],
    digits: int = 16,
) -> tuple[Array, Array]:
    """The jumps and kinks inside segments along `name`, to `digits` octal digits.

    `fixed` gives the other symbols' value on each segment. Returns segments and positions.
    """
    # Stepping in by round-off leaves out a jump that falls on an end.
    margin = np.minimum(4 * np.spacing(np.maximum(abs(low), abs(high))), (high - low) / 4)
    owner = np.arange(low.size)
    ends = np.stack([low + margin, high - margin], axis=1)
    for digit in range(digits + 1):
        box = {symbol: (values[owner, None],) * 2 for symbol, values in fixed.items()}
        broken = enclose(expression, {**box, name: (ends[:, :-1], ends[:, 1:])}).broken
        rows, parts = np.nonzero(broken)
        owner = owner[rows]
        start = ends[rows, parts]
        stop = ends[rows, parts + 1]
        # Where jumps accumulate, or enclosures are too coarse to rule them out, the work is capped.
        if not owner.size or digit == digits or owner.size > 50_000 + 8 * low.size:
            break
        ends = start[:, None] + (stop - start)[:, None] * np.linspace(0, 1, 9)
        ends[:, -1] = stop
    return owner, (start + stop) / 2
