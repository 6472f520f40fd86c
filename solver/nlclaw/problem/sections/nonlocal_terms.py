"""What `here`, a marginal and an `at` along the cells are read as.

An integral over pairs of points becomes plain integrals, convolutions and cumulative integrals as
far as it can. Only the rest is left as a sum over all the pairs.
"""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property, partial, reduce

import numpy as np

from nlclaw.errors import InputError
from nlclaw.formulas.expression import (
    NONLOCAL,
    ZERO,
    Expression,
    apply,
    constant,
    convolution,
    variable,
)
from nlclaw.formulas.functions import Point, modulo
from nlclaw.formulas.numerics.integrals import integrals
from nlclaw.formulas.numerics.singular import simplest_between
from nlclaw.formulas.numerics.supports import end_of_support
from nlclaw.formulas.operations import COMPARISONS
from nlclaw.formulas.pairs import (
    LEFT_OUT,
    MOST_TURNS,
    Product,
    TwoPoints,
    here,
    heres_in,
    product,
    without,
    without_here,
)
from nlclaw.formulas.separation import factors
from nlclaw.problem.model.equations import Extent, Kernel, has_marginals, is_number, varying_axes

_HALVINGS = 48


def needs_rewriting(formula: Expression) -> bool:
    """Whether it has any of these terms."""
    return any(node.operation in ("here", "marginal", "anywhere") for node in formula.nonlocals)


@dataclass
class NonlocalTerms:
    """Rewrites the formulas of one problem, and keeps the kernels that it finds in them."""

    axes: tuple[str, ...]
    domain: Sequence[Extent]
    periodic: Sequence[bool]
    odes: Collection[str]
    has_an_obstacle: bool
    with_values: Callable[[Expression], Expression]
    """Puts numbers in for the late parameters."""
    kernel_formulas: dict[str, Expression] = field(default_factory=dict)

    def rewritten(self, formula: Expression) -> Expression:
        """The formula, with each such term in the form that the scheme evaluates."""

        def visit(node: Expression, operands: list[Expression]) -> Expression:
            if node.operation == "gather":
                return self._gathered(self.rewritten(operands[0].operands[0]), operands[1])
            if node.operation not in NONLOCAL or node.operation == "anywhere":
                return node.rebuilt(operands) if operands else node
            inner = self.rewritten(node.operands[0])
            if node.operation == "here":
                symbols = (n for n in inner.nodes if n.symbol and self._points.holds_there(n))
                return inner.substitute({symbol.symbol: here(symbol) for symbol in symbols})
            if node.operation in ("integral", "marginal") and not isinstance(node.detail, Point):
                return self._integral(inner, node.detail, node.name)
            return node.rebuilt([inner])

        return formula.fold(visit)

    def kernel(self, name: str) -> Kernel:
        """One that it has found. Its integral is NaN if it has none."""
        formula = self.with_values(self.kernel_formulas[name])
        low, high = self._end(formula, -1), self._end(formula, 1)
        support = (low, high) if low < high else (-self._usual_reach, self._usual_reach)
        box = (self.axes[0], (float(support[0]), float(support[1])))
        return Kernel(name, formula, (support,), False, integrals(formula, (box,))[0], self.axes)

    @property
    def _usual_reach(self) -> Fraction:
        """That of a declared kernel without a support."""
        ((low, high),) = self.domain
        return (high - low) / (2 if self.periodic[0] else 1)

    def _end(self, kernel: Expression, side: int) -> Fraction:
        """Of its support. On a ring, only an end that a whole empty turn follows is one."""
        ((low, high),) = self.domain
        furthest = float(high - low) * (MOST_TURNS if self.periodic[0] else 1)
        start = side * (furthest + float(high - low) * self.periodic[0])
        # A tail that merely underflows is no end either.
        bounded = without(kernel, lambda node: node.operation in ("exp", "erfc"))
        tails = {LEFT_OUT.symbol: (np.float64(0), np.float64(np.inf))}
        found = end_of_support(bounded, self.axes[0], (start, -start), tails, _HALVINGS)
        empty, full = map(float, found)
        if abs(empty) >= furthest:
            return side * self._usual_reach
        return Fraction(repr(simplest_between(*sorted([empty, full]))))

    @cached_property
    def _points(self) -> TwoPoints:
        axis = self.axes[0] if len(self.axes) == 1 else ""
        return TwoPoints(axis, self._is_number)

    def _is_number(self, formula: Expression) -> bool:
        return is_number(formula, self.odes)

    def _gathered(self, formula: Expression, position: Expression) -> Expression:
        """at(g(U, x), X) = g(at(U, X), X). U may jump at a side, so each side is a case."""
        low, high = map(constant, self.domain[0])
        values = {}
        for node in formula.nodes:
            if node == self._points.there:
                wrapped = low + modulo(apply("subtract", position, low), high - low)
                values[node.symbol] = wrapped if self.periodic[0] else position
            elif node.symbol and self._points.holds_there(node):
                if node.operands:
                    cause = "where the position differs from cell to cell, at takes the components"
                    raise InputError(f"{cause} and x, but not {node}; write at(...) within that")
                below, inside, above = (
                    apply("gather", Expression("anywhere", [node], detail=side), position)
                    for side in (-1, 0, 1)
                )
                if not self.periodic[0]:
                    inside = apply("where", position > high, above, inside)
                    inside = apply("where", position < low, below, inside)
                values[node.symbol] = inside
        if any(node.operation == "lookup" for node in formula.nodes):
            raise InputError("at takes no data where the position differs from cell to cell")
        return formula.substitute(values)

    def _integral(self, integrand: Expression, axis: str | None, text: str) -> Expression:
        """Along an axis, or over the domain. `text` is how it was written."""
        if not heres_in(integrand):
            return self._plain(integrand, axis)
        terms = []
        irreducible = []
        for summand in _summands(integrand):
            reduced = self._reduced(summand, axis, text)
            terms += reduced or []
            irreducible += [summand] if reduced is None else []
        if irreducible:
            terms.append(self._over_pairs(_sum(irreducible)))
        return _sum(terms)

    def _plain(self, integrand: Expression, axis: str | None) -> Expression:
        """A marginal that leaves no axis is a number, as the integral over the domain is."""
        if axis is None or len(self.axes) == 1:
            return Expression("integral", [integrand])
        varying = varying_axes(integrand, self.axes, self.odes)
        if self.has_an_obstacle and not has_marginals(integrand):
            # The solid cells that it leaves out make it depend on every axis.
            zeros = (apply("multiply", 0, variable(a)) for a in self.axes if a not in varying)
            integrand = _sum([integrand, *zeros])
        marginal = Expression("marginal", [integrand], detail=axis)
        if varying_axes(marginal, self.axes, self.odes):
            return marginal
        along = {axis}
        while integrand.operation == "marginal" and integrand.detail not in along:
            along.add(integrand.detail)
            (integrand,) = integrand.operands
        sides = zip(self.axes, self.domain, strict=True)
        lengths = [high - low for name, (low, high) in sides if name not in along]
        if lengths and self.has_an_obstacle:
            raise InputError(f"beside an obstacle, write {marginal} as one integral(...)")
        return reduce(partial(apply, "divide"), lengths, Expression("integral", [integrand]))

    def _reduced(self, summand: Expression, axis: str | None, text: str) -> list[Expression] | None:
        """Its integral as some terms that need no sum over the pairs; None if there are none."""
        products = self._points.products(summand)
        if products is None or self._has_a_seam(summand, axis):
            return None
        integrated = [self._of_a_product(each, axis, text) for each in products]
        if None not in integrated:
            pairs = zip(products, filter(None, integrated), strict=True)
            return [product([*map(without_here, each.here), value]) for each, value in pairs]
        # Only a difference of states can cancel a pole.
        if len(products) == 1:
            raise InputError(f"{product(products[0].kernel)} is undefined, or not integrable")
        return None

    def _has_a_seam(self, summand: Expression, axis: str | None) -> bool:
        """Whether its products would take x − here(x) the long way round a ring."""
        rest = without(summand, self._points.is_kernel)
        rings = (
            name for name, is_a_ring in zip(self.axes, self.periodic, strict=True) if is_a_ring
        )
        along = (TwoPoints(name, self._is_number) for name in rings if axis in (None, name))
        return any(points.sets_against(rest) for points in along)

    def _of_a_product(self, term: Product, axis: str | None, text: str) -> Expression | None:
        """∫ k·b; None if k is not integrable."""
        integrand = product(term.there)
        if not term.kernel:
            return self._plain(integrand, axis)
        kernel = self._points.of_difference(product(term.kernel))
        if without(product(term.kernel), self._points.is_cut).symbols == {LEFT_OUT.symbol}:
            values = {side: kernel.substitute({self.axes[0]: constant(-side)}) for side in (-1, 1)}
            parts = {side: Expression("cumulative", [integrand], detail=side) for side in values}
            return _sum(
                [product([values[side], parts[side]]) for side in values if values[side] != ZERO]
            )
        name = self._name_for(kernel, text)
        return convolution(name, integrand) if np.isfinite(self.kernel(name).integral) else None

    def _name_for(self, kernel: Expression, text: str) -> str:
        """From the integral's text, which is the same for all values of the parameters."""
        name = f"in {text}"
        number = 1
        while self.kernel_formulas.setdefault(name, kernel) != kernel:
            number += 1
            name = f"{number} in {text}"
        return name

    def _over_pairs(self, integrand: Expression) -> Expression:
        """A condition on here(x) alone stands outside, where a source is averaged across it."""
        if len(self.axes) > 1:
            raise InputError(
                "beyond one dimension, an integrand with here must be a sum of products, each of a "
                "factor at the one point and a factor at the other; for a kernel, and for a "
                "distance on a ring, use conv"
            )
        parts = [*factors(integrand)]
        of_here = (part for part in parts if part.symbols == {self._points.here.symbol})
        outer = [part for part in of_here if part.operation in COMPARISONS]
        inner = product(part for part in parts if part not in outer) if outer else integrand
        return product([*map(without_here, outer), Expression("pairs", [inner])])


def _summands(formula: Expression) -> Iterator[Expression]:
    pending = [(formula, False)]
    while pending:
        node, is_negative = pending.pop()
        if node.operation in ("add", "subtract"):
            left, right = node.operands
            pending += [(right, is_negative != (node.operation == "subtract")), (left, is_negative)]
        else:
            yield apply("negative", node) if is_negative else node


def _sum(terms: Sequence[Expression]) -> Expression:
    return reduce(partial(apply, "add"), terms) if terms else ZERO
