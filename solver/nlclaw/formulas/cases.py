"""A formula as the cases into which its jumps and kinks cut it, in each of which it is smooth."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

from nlclaw.errors import InputError
from nlclaw.formulas.expression import ONE, ZERO, Expression, apply, constant
from nlclaw.formulas.operations import COMPARISONS

_BREAKS = (*COMPARISONS, "sign", "floor", "abs", "min", "max")
_MOST_CASES = 48
_MOST_STAIRS = 8


class Case(NamedTuple):
    """A value, where all of some inequalities hold."""

    conditions: tuple[Expression, ...]
    value: Expression


def smooth_cases(
    formula: Expression,
    counts: Callable[[Expression], bool],
    range_of: Callable[[Expression], tuple[float, float]],
) -> list[Case]:
    """Those in which it is not 0. Only a break that `counts` cuts it."""
    cases = []
    pending = [Case((), formula)]
    while pending:
        conditions, value = pending.pop()
        node = next((n for n in value.nodes if n.operation in _BREAKS and counts(n)), None)
        if node is None:
            cases += [Case(conditions, value)] if value != ZERO else []
        else:
            for more, branch in _branches(node, range_of):
                pending.append(Case((*conditions, *more), value.replace(node, branch)))
        if len(cases) > _MOST_CASES:
            raise InputError(f"the jumps and kinks of {formula} make more than {_MOST_CASES} cases")
    return cases


def _branches(
    node: Expression, range_of: Callable[[Expression], tuple[float, float]]
) -> Iterator[Case]:
    """Two things are equal only at single points, which no integral sees."""
    a = node.operands[0]
    b = node.operands[-1]
    match node.operation:
        case "less":
            yield from _either(a, b, ONE, ZERO)
        case "less_equal":
            yield from _either(b, a, ZERO, ONE)
        case "equal" | "not_equal":
            yield Case((), constant(node.operation == "not_equal"))
        case "sign":
            yield from _either(a, ZERO, -ONE, ONE)
        case "abs":
            yield from _either(a, ZERO, -a, a)
        case "min":
            yield from _either(a, b, a, b)
        case "max":
            yield from _either(a, b, b, a)
        case "floor":
            low, high = range_of(a)
            if not high - low <= _MOST_STAIRS:
                cause = f"must take at most {_MOST_STAIRS} values, whatever the state"
                raise InputError(f"within an integral, {node} {cause}")
            for stair in range(math.floor(low), math.floor(high) + 1):
                conditions = apply("less_equal", stair, a), apply("less", a, stair + 1)
                yield Case(conditions, constant(stair))


def _either(a: Expression, b: Expression, below: Expression, above: Expression) -> list[Case]:
    return [Case((apply("less", a, b),), below), Case((apply("less_equal", b, a),), above)]
