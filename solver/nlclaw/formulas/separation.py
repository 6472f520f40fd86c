"""A formula as a sum of products, each of a factor that depends on position alone and the rest.

The average of a(x)·b over a cell is then taken as the exact average of a, times b. So a source
that is narrower than a cell keeps its strength.
"""

from collections.abc import Iterator, Set
from functools import lru_cache
from typing import NamedTuple

from nlclaw.formulas.derivative import derivative
from nlclaw.formulas.expression import ONE, ZERO, Expression, constant, where
from nlclaw.formulas.operations import COMPARISONS

# Each condition doubles the number of cases, and each product of sums multiplies their terms.
_MOST_CONDITIONS = 4
_MOST_PRODUCTS = 64


class Product(NamedTuple):
    """`profile` depends on the axes alone. `rest` holds them only where they cannot be moved."""

    profile: Expression
    rest: Expression


@lru_cache(maxsize=128)
def separated(formula: Expression, axes: frozenset[str]) -> tuple[Product, ...]:
    """Products that add up to the formula, no two of them with the same rest."""

    def visit(node: Expression, operands: list[list[Product]]) -> list[Product]:
        if node.symbols <= axes:
            return [Product(node, ONE)]
        if node.symbols.isdisjoint(axes):
            return [Product(ONE, node)]
        return _by_arithmetic(node.operation, operands) or _by_cases(node, axes)

    profiles: dict[Expression, Expression] = {}
    for profile, rest in formula.fold(visit):
        profiles[rest] = profiles.get(rest, ZERO) + profile
    return tuple(Product(profile, rest) for rest, profile in profiles.items() if profile != ZERO)


def factors(formula: Expression, depth: int = 0) -> Iterator[Expression]:
    """Formulas whose product it is. Those of a single symbol are not taken apart."""
    match formula.operation, formula.operands:
        case _ if len(formula.symbols) < 2 or depth > 8:
            yield formula
        case "multiply", operands:
            for operand in operands:
                yield from factors(operand, depth + 1)
        case "divide", (numerator, denominator):
            yield from factors(numerator, depth + 1)
            yield from (1 / factor for factor in factors(denominator, depth + 1))
        case "negative", (operand,):
            yield constant(-1)
            yield from factors(operand, depth + 1)
        case _:
            yield formula


def with_step_means(formula: Expression) -> Expression:
    """The formula with each switch in time replaced by its mean over the running step.

    A switch is a factor such as 2 < t < 3, which is constant between its jumps. With its mean, a
    pulse brings in the right amount wherever the steps happen to fall.
    """

    def visit(node: Expression, operands: list[Expression]) -> Expression:
        if "t" not in node.symbols:
            return node
        if node.operation in _MAY_BE_A_SWITCH and _is_switch(node):
            return Expression("step_mean", [node])
        if node.operation in ("add", "subtract", "negative", "multiply"):
            return node.rebuilt(operands)
        if node.operation == "divide":
            return node.rebuilt([operands[0], node.operands[1]])
        if node.operation != "where":
            return node
        condition = node.operands[0]
        _, then, otherwise = operands
        if not _is_switch(condition):
            return where(condition, then, otherwise)
        share = Expression("step_mean", [abs(condition) > 0])
        blend = share * then + (1 - share) * otherwise
        return where(share >= 1, then, where(share <= 0, otherwise, blend))

    return formula.fold(visit)


_MAY_BE_A_SWITCH = (*COMPARISONS, "sign", "where", "multiply", "max", "min")


def _is_switch(node: Expression) -> bool:
    compares = any(part.operation in (*COMPARISONS, "sign") for part in node.nodes)
    return node.symbols == {"t"} and compares and derivative(node, "t") == ZERO


def _by_arithmetic(operation: str, operands: list[list[Product]]) -> list[Product]:
    """Empty if the operation does not carry products over."""
    match operation, operands:
        case "add", [left, right]:
            return left + right
        case "subtract", [left, right]:
            return left + [Product(-profile, rest) for profile, rest in right]
        case "negative", [only]:
            return [Product(-profile, rest) for profile, rest in only]
        case "multiply", [left, right] if len(left) * len(right) <= _MOST_PRODUCTS:
            return [Product(a * c, b * d) for a, b in left for c, d in right]
        case "divide", [left, [(profile, rest)]]:
            return [Product(a / profile, b / rest) for a, b in left]
    return []


def _by_cases(node: Expression, axes: Set[str]) -> list[Product]:
    """F = χ·F(χ = 1) + (1 − χ)·F(χ = 0), for a condition χ on the position."""
    conditions = conditions_on(node, axes)
    if not 0 < len(conditions) <= _MOST_CONDITIONS:
        return [Product(ONE, node)]
    condition = conditions[0]
    inside = separated(node.replace(condition, ONE), frozenset(axes))
    outside = separated(node.replace(condition, ZERO), frozenset(axes))
    return [
        *(Product(where(condition, profile, 0), rest) for profile, rest in inside),
        *(Product(where(condition, 0, profile), rest) for profile, rest in outside),
    ]


def conditions_on(formula: Expression, axes: Set[str]) -> list[Expression]:
    """The largest parts that depend on the axes alone and are either 0 or 1."""
    found: dict[Expression, None] = {}
    for node in formula.nodes:
        joins = node.operation in ("multiply", "max") and all(o in found for o in node.operands)
        if node.symbols <= axes and (node.operation in COMPARISONS or joins):
            found[node] = None
    users = (node for node in formula.nodes if node not in found)
    return list(dict.fromkeys(o for node in users for o in node.operands if o in found))
