"""The operations that a formula is made of, on NumPy arrays and on exact fractions."""

from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np

from nlclaw.support.arrays import power

COMPARISONS = ("less", "less_equal", "equal", "not_equal")
SWITCHES = (*COMPARISONS, "sign", "floor", "lookup")
"""The operations whose value can jump."""
SPECIAL_FUNCTIONS = ("gamma", "j0", "j1", "i0", "i1", "k0", "k1")
"""Euler's Γ, and Bessel's functions."""
UNARY_FUNCTIONS = (
    *("abs", "sign", "floor", "sqrt", "exp", "log", "log2", "log10", "erf", "erfc"),
    *("sin", "cos", "tan", "asin", "acos", "atan"),
    *("sinh", "cosh", "tanh", "asinh", "acosh", "atanh"),
    *SPECIAL_FUNCTIONS,
)


def _indicator(comparison: Callable[..., Any]) -> Callable[..., Any]:
    return lambda left, right: comparison(left, right).astype(float)


def _special(name: str) -> Callable[..., Any]:
    def function(values: Any) -> Any:
        import scipy.special  # It takes longer to import than a small run takes.

        return getattr(scipy.special, name)(values)

    return function


OPERATIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in ("add", "subtract", "multiply", "divide", "negative")},
    **{name: getattr(np, name, None) or _special(name) for name in UNARY_FUNCTIONS},
    **{name: _special(name) for name in SPECIAL_FUNCTIONS},
    **{name: _indicator(getattr(np, name)) for name in COMPARISONS},
    "power": power,
    "atan2": np.atan2,
    "min": np.minimum,
    "max": np.maximum,
    # Only estimates evaluate this, and to them any value of the component will do.
    "gather": lambda component, _position: component,
    "where": lambda condition, then, otherwise: np.where(condition != 0, then, otherwise),
}


def exact_result(operation: str, operands: list[Fraction | None]) -> Fraction | None:
    """Rational arithmetic beside the floating one, so that `1/3` can be a mesh's exact Δx."""
    known = [f for f in operands if f is not None and max(abs(f.numerator), f.denominator) < 1e80]
    if len(known) < len(operands):
        return None
    match operation, known:
        case "negative", [a]:
            return -a
        case "add", [a, b]:
            return a + b
        case "subtract", [a, b]:
            return a - b
        case "multiply", [a, b]:
            return a * b
        case "divide", [a, b] if b:
            return a / b
        case "power", [a, b] if a and b.denominator == 1 and abs(b) <= 64:
            return a ** int(b)
    return None
