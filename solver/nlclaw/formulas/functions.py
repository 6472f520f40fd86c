"""The functions that a formula may call, and the expressions that they stand for."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from functools import partial, reduce

from nlclaw.errors import InputError, suggestion
from nlclaw.formulas.derivative import chain_rule
from nlclaw.formulas.expression import (
    MEASURES,
    ONE,
    ZERO,
    Expression,
    apply,
    constant,
    convolution,
    floor,
    sign,
    sqrt,
    variable,
)
from nlclaw.formulas.operations import SPECIAL_FUNCTIONS, UNARY_FUNCTIONS
from nlclaw.formulas.pairs import heres_in


def modulo(a: Expression, b: Expression) -> Expression:
    """a − b·floor(a/b), which has the sign of b."""
    return apply("subtract", a, apply("multiply", b, floor(apply("divide", a, b))))


def _delay(value: Expression, lag: Expression) -> Expression:
    if not lag.is_constant or lag.value < 0:
        raise InputError("the second argument of delay must be a number, and at least 0")
    if not lag.value or not value.symbols:
        return value
    return Expression("delay", [value], value=lag.value)


def _along_axis(axes: Sequence[str], formula: Expression, axis: Expression) -> Expression:
    if axis.symbol not in axes:
        raise InputError("the second argument of diff must be an axis")

    def slope_of(node: Expression) -> Expression:
        if node.operation == "conv":
            return convolution(node.name, node.operands[0], (*node.detail, axis.symbol))
        is_over_pairs = node.operation == "integral" and node.name
        if is_over_pairs or node.operation in ("here", "marginal", "anywhere"):
            raise InputError(
                "diff applies to conv(...), fields and the axes, and no other integral or at(...)"
            )
        if node.operation in ("delay", "memory"):
            inner = _along_axis(axes, node.operands[0], axis)
            return node.rebuilt([inner]) if inner != ZERO else ZERO
        if node.operation == "variable" and node.name not in (*axes, "t"):
            # What the name stands for is known only to the reader of the problem.
            return variable(f"diff({node.name}, {axis.symbol})")
        return ONE if node == axis else ZERO

    return chain_rule(formula, slope_of)


@dataclass(frozen=True)
class Point:
    """The `detail` of an integral that is against Dirac's measure at this position."""

    position: tuple[Expression, ...]

    def __repr__(self) -> str:
        return f"Point({[value.digest for value in self.position]})"


def at_point(
    operands: list[Expression], axes: Sequence[str], components: Collection[str]
) -> Expression:
    """at(g, X, …). What is known beforehand is put in; the rest is taken from the mesh."""
    if len(operands) != 1 + len(axes):
        raise InputError(f"at takes a formula, and a value for each of {', '.join(axes)}")
    value, *position = operands
    has_data = any(node.operation == "lookup" for node in value.nodes)
    is_fixed = all(place.is_constant for place in position)
    if value.symbols <= {*axes, "t"} and (is_fixed or not has_data):
        known = value.substitute(dict(zip(axes, position, strict=True)))
        return known if known.symbols else constant(float(known.evaluate({})))
    symbols = (node for place in position for node in place.nodes if node.symbol)
    in_cells = ("here", "conv", "anywhere")
    if not any(node.operation in in_cells or node.name in (*axes, *components) for node in symbols):
        return Expression("integral", [value], detail=Point(tuple(position)))
    if len(axes) > 1:
        raise InputError("beyond one dimension, the point of at cannot differ from cell to cell")
    return apply("gather", Expression("anywhere", [value]), position[0])


def integral(
    operands: list[Expression], axes: Sequence[str], text: Callable[[], str]
) -> Expression:
    """Over the domain, or along some axes. One that holds `here` keeps its text as its name."""
    if not operands or any(axis.symbol not in axes for axis in operands[1:]):
        raise InputError("integral takes a formula, and then any axes that it is to be along")
    result, *along = operands
    inner = (node.operands[0] for node in result.nodes if node.operation == "anywhere")
    name = text() if any(map(heres_in, [result, *inner])) else ""
    if name and along[1:]:
        raise InputError("an integral with here is along one axis, or over the whole domain")
    for axis in along:
        result = Expression("marginal", [result], name=name, detail=axis.symbol)
    return result if along else Expression("integral", [result], name=name)


def _nonlocal(name: str, value: Expression) -> Expression:
    return Expression(name, [value])


_FUNCTIONS: dict[str, tuple[int, Callable[..., Expression]]] = {
    **{name: (1, partial(apply, name)) for name in UNARY_FUNCTIONS},
    **{name: (1, partial(_nonlocal, name)) for name in ("here", *MEASURES)},
    "where": (3, partial(apply, "where")),
    "atan2": (2, partial(apply, "atan2")),
    "ceil": (1, lambda a: -floor(-a)),
    "heaviside": (1, lambda a: (1 + sign(a)) / 2),
    "mod": (2, modulo),
    "delay": (2, _delay),
    "diff": (2, _along_axis),
}
_OF_SEVERAL: dict[str, Callable[[list[Expression]], Expression]] = {
    "min": partial(reduce, partial(apply, "min")),
    "max": partial(reduce, partial(apply, "max")),
    "hypot": lambda sides: sqrt(reduce(partial(apply, "add"), (side**2 for side in sides))),
}
_SYNONYMS = {
    **{f"arc{name[1:]}": name for name in _FUNCTIONS if name[:4] in ("asin", "acos", "atan")},
    **{"ln": "log", "sgn": "sign", "fabs": "abs", "minimum": "min", "maximum": "max"},
}
NAMES = (*_FUNCTIONS, *_OF_SEVERAL, *_SYNONYMS, "conv", "integral")
YIELDING = ("here", *SPECIAL_FUNCTIONS)
"""These are no functions in a file that has the name for its own, so k1(1 - u) is a product."""

_REWRITES = {
    **{
        name + ending: f"1/{other}{ending}(x)"
        for name, other in (("sec", "cos"), ("csc", "sin"), ("cot", "tan"))
        for ending in ("", "h")
    },
    **dict.fromkeys(("pow", "power"), "x^y"),
    **dict.fromkeys(("clip", "clamp"), "min(max(x, low), high)"),
    **dict.fromkeys(("H", "step"), "heaviside(x)"),
    **dict.fromkeys(("rem", "fmod"), "mod(a, b), which has the sign of b"),
    **dict.fromkeys(("int", "trapz", "quad"), "integral(g) for an integral, or floor(x)"),
    "round": "floor(x + 1/2)",
    "sinc": "where(x == 0, 1, sin(x)/x)",
    "cbrt": "sign(x)*abs(x)^(1/3)",
    "log1p": "log(1 + x)",
    "expm1": "exp(x) - 1",
    "lg": "log10(x) or log2(x)",
}


def call(written: str, operands: list[Expression], axes: Sequence[str]) -> Expression:
    """The expression for a function as it was written, with its arguments."""
    name = _SYNONYMS.get(written, written)
    if name in _OF_SEVERAL:
        if len(operands) < 2:
            raise InputError(f"{written} takes two or more arguments, not {len(operands)}")
        return _OF_SEVERAL[name](operands)
    count, build = _FUNCTIONS[name]
    check_count(written, len(operands), count)
    return build(axes, *operands) if name == "diff" else build(*operands)


def check_count(name: str, count: int, wanted: int) -> None:
    """Refuses a call with the wrong number of arguments."""
    if count != wanted:
        noun = "arguments" if wanted > 1 else "argument"
        raise InputError(f"{name} takes {wanted} {noun}, not {count}")


def hint(name: str) -> str:
    """Only a slip of the keyboard gets a guess: a similar name may be a different function."""
    if name in _REWRITES:
        return f"; write {_REWRITES[name]}"
    guess = suggestion(name, NAMES, cutoff=0.75)
    known = ", ".join(sorted({*NAMES} - {*_SYNONYMS}))
    return guess if guess.endswith("?") else f"; the functions are {known}"
