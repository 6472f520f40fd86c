"""An integrand of two points: here(x), for which the integral is taken, and x, which it runs over.

Where it is a sum of products a(here)·k(here(x) − x)·b(x), the integral needs no sum over all the
pairs. No value is simplified away, so a parameter gives the same form whether it is late or not.
"""

import itertools
from collections.abc import Callable, Collection, Iterable, Sequence
from functools import partial, reduce
from typing import NamedTuple

from nlclaw.formulas.derivative import derivative
from nlclaw.formulas.expression import ONE, ZERO, Expression, apply, constant, variable
from nlclaw.formulas.numerics.singular import may_have_a_pole
from nlclaw.formulas.operations import COMPARISONS
from nlclaw.formulas.round_off import has_an_edge

_MOST_PRODUCTS = 32
_HIGHEST_POWER = 4
_CUTS = (*COMPARISONS, "sign")
LEFT_OUT = variable("#left out")
MOST_TURNS = 4
"""On a ring, an integrand that goes on for longer is taken to have no end."""
_ARITHMETIC = ("add", "subtract", "negative", "multiply", "divide")

Factors = tuple[Expression, ...]


def here(symbol: Expression) -> Expression:
    """Its value at the point for which the integral is taken."""
    return Expression("here", [symbol])


def heres_in(formula: Expression) -> list[Expression]:
    """Its nodes `here` that belong to no integral within it."""
    return [node for node in formula.nodes if node.operation == "here"]


def is_crossed(switch: Expression, axes: Collection[str]) -> bool:
    """Whether an integral over pairs runs across it, and so averages it over a cell."""
    return bool(heres_in(switch)) and not switch.symbols.isdisjoint(axes)


def without_here(formula: Expression) -> Expression:
    """The formula with g for each here(g)."""
    return formula.substitute({node.symbol: node.operands[0] for node in heres_in(formula)})


def without(formula: Expression, is_left_out: Callable[[Expression], bool]) -> Expression:
    """The formula with one and the same variable for each of some parts."""

    def visit(node: Expression, operands: list[Expression]) -> Expression:
        if is_left_out(node):
            return LEFT_OUT
        return node.rebuilt(operands) if operands else node

    return formula.fold(visit)


def is_in_an_integral(kernel: str) -> bool:
    """Whether a kernel's name is that of one which was found in an integral, and not declared."""
    return not kernel.isidentifier()


class Product(NamedTuple):
    """The factors of one term, by what they depend on. Numbers count as being here."""

    here: Factors = ()
    there: Factors = ()
    kernel: Factors = ()

    def times(self, other: "Product") -> "Product":
        """The product of the two."""
        return Product(*(own + theirs for own, theirs in zip(self, other, strict=True)))


def product(factors: Iterable[Expression]) -> Expression:
    """Of factors, of which the others may be undefined where a condition among them is 0."""
    factors = list(factors)
    conditions = [factor for factor in factors if factor.operation in COMPARISONS]
    others = [factor for factor in factors if factor not in conditions]
    result = reduce(partial(apply, "multiply"), others) if others else ONE
    for condition in conditions:
        result = apply("where", condition, result, 0)
    return result


class TwoPoints:
    """Tells which of the two points the parts of an integrand depend on."""

    def __init__(self, axis: str, is_number: Callable[[Expression], bool]) -> None:
        """`axis` is empty if a function of the points' difference is not to count as a kernel."""
        self.there = variable(axis)
        self.here = here(self.there)
        self._is_number = is_number

    def belongs_to_neither(self, symbol: Expression) -> bool:
        """As a number does, or a component that is taken at a position of its own."""
        return symbol.operation == "anywhere" or self._is_number(symbol)

    def holds_there(self, formula: Expression) -> bool:
        """Whether it changes as the integral runs."""
        symbols = (node for node in formula.nodes if node.symbol and node.operation != "here")
        return not all(map(self.belongs_to_neither, symbols))

    def holds_both(self, formula: Expression) -> bool:
        """Whether it depends on both points."""
        return bool(heres_in(formula)) and self.holds_there(formula)

    def is_of_position(self, formula: Expression) -> bool:
        """Whether it holds nothing but the two positions."""
        return formula.symbols <= {self.here.symbol, self.there.symbol}

    def is_positional(self, formula: Expression) -> bool:
        """Whether it depends on both points, and on the very position of the running one."""
        return self.there.symbol in formula.symbols and self.holds_both(formula)

    def is_linear(self, formula: Expression) -> bool:
        """Whether it is written as a·x + b, where a and b stay the same as the integral runs."""
        running = (node for node in formula.nodes if self.holds_there(node))
        is_plain = all(node == self.there or node.operation in _ARITHMETIC for node in running)
        return is_plain and not self.holds_there(derivative(formula, self.there.symbol))

    def has_a_pole(self, formula: Expression) -> bool:
        """Whether it may be unbounded or steep between the two points, as 1/(x − here(x)) is."""
        steep = (node for node in formula.nodes if has_an_edge(node) or may_have_a_pole(node))
        arguments = (node.operands[node.operation == "divide"] for node in steep)
        return any(map(self.is_positional, arguments))

    def sets_against(self, formula: Expression) -> bool:
        """Whether it compares the two positions, or adds them up, in more than a cut."""
        for node in without(formula, self.is_cut).nodes:
            held = [part.symbols & {self.there.symbol, self.here.symbol} for part in node.operands]
            meet = {self.there.symbol} in held and any(self.here.symbol in own for own in held)
            if meet and node.operation not in ("multiply", "divide", "where"):
                return True
        return False

    def is_kernel(self, formula: Expression) -> bool:
        """Whether it is written as a function of here(x) − x."""
        is_of_both = self.is_of_position(formula) and len(formula.symbols) == 2
        return is_of_both and formula.fold(_drift) == ZERO

    def of_difference(self, kernel: Expression) -> Expression:
        """As a formula of the axis, which then stands for here(x) − x."""
        return kernel.substitute({self.here.symbol: self.there, self.there.symbol: ZERO})

    def is_cut(self, formula: Expression) -> bool:
        """Whether it switches on nothing but which of the two points lies further up."""
        plain = ("subtract", "here", "variable", *_CUTS)
        is_plain = all(node.operation in plain or node == ZERO for node in formula.nodes)
        return is_plain and formula.operation in _CUTS and self.is_kernel(formula)

    def products(self, formula: Expression) -> list[Product] | None:
        """Those that add up to it; None if there are no few such."""
        return formula.fold(self._products)

    def _products(
        self, node: Expression, operands: list[list[Product] | None]
    ) -> list[Product] | None:
        if not self.holds_there(node):
            return [Product(here=(node,))] if node != ZERO else []
        if not heres_in(node):
            return [Product(there=(node,))]
        whole = [Product(kernel=(node,))] if self.is_kernel(node) else None
        if whole and node.operation not in ("multiply", "divide", "negative", "where"):
            return whole
        known = [terms for terms in operands if terms is not None]
        terms = self._combined(node, known) if len(known) == len(operands) else None
        is_short = terms is not None and len(terms) <= (1 if whole else _MOST_PRODUCTS)
        return terms if is_short else whole

    def _combined(self, node: Expression, operands: list[list[Product]]) -> list[Product] | None:
        last = node.operands[-1]
        match node.operation, operands:
            case "add", [left, right]:
                return left + right
            case "subtract", [left, right]:
                return left + _times(_MINUS, right)
            case "negative", [only]:
                return _times(_MINUS, only)
            case "multiply", [left, right]:
                return _times(left, right)
            case "divide", [left, [divisor]]:
                inverse = (tuple(apply("divide", 1, f) for f in own) for own in divisor)
                return _times(left, [Product(*inverse)])
            case "power", [base, _] if last in map(constant, range(2, _HIGHEST_POWER + 1)):
                return reduce(_times, [base] * int(last.value))
            case "where", [[condition], then, otherwise]:
                return _chosen(condition, then, otherwise)
            case ((("min" | "max") as name), [left, right]):
                is_less = apply("less", *node.operands)
                choices = (left, right) if name == "min" else (right, left)
                if self.is_kernel(is_less):
                    return _chosen(Product(kernel=(is_less,)), *choices)
        return None


_MINUS = [Product(here=(constant(-1),))]


def _times(left: Sequence[Product], right: Sequence[Product]) -> list[Product]:
    return [a.times(b) for a, b in itertools.product(left, right)]


def _chosen(
    condition: Product, then: list[Product], otherwise: list[Product]
) -> list[Product] | None:
    """χ·a + (1 − χ)·b, if χ is a product of comparisons, which all depend on the same."""
    if any(factor.operation not in COMPARISONS for own in condition for factor in own):
        return None
    if otherwise and sum(map(bool, condition)) > 1:
        return None
    opposite = (
        (apply("equal", reduce(partial(apply, "multiply"), own), 0),) if own else ()
        for own in condition
    )
    return _times([condition], then) + _times([Product(*opposite)], otherwise)


def _drift(node: Expression, drifts: list[Expression | None]) -> Expression | None:
    """By how much it changes when both points move up by 1; None if that is no fixed number."""
    if not drifts:
        return ONE if node.symbol else ZERO
    if all(drift == ZERO for drift in drifts):
        return ZERO
    match node.operation, node.operands, drifts:
        case _, _, [None] | [None, _] | [_, None]:
            return None
        case operation, _, [a, b] if a == b and operation in ("subtract", *COMPARISONS):
            return ZERO
        case "add", _, [Expression() as a, Expression() as b] if a == -b:
            return ZERO
        case (("add" | "subtract" | "negative"), _, _):
            return node.rebuilt([drift for drift in drifts if drift], simplify=True)
        case "multiply", (factor, _), [_, Expression() as drift] if factor.is_constant:
            return factor * drift
        case (("multiply" | "divide"), (_, factor), [Expression() as drift, _]) if (
            factor.is_constant
        ):
            return node.rebuilt([drift, factor], simplify=True)
    return None
