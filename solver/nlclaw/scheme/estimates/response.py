"""How strongly a formula answers to a change of the state, through all that it holds."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping
from functools import lru_cache
from typing import NamedTuple

from nlclaw.formulas.derivative import derivative
from nlclaw.formulas.expression import (
    MEASURES,
    ONE,
    OVER_CELLS,
    SUMS,
    ZERO,
    Expression,
    maximum,
    sqrt,
    total,
    variable,
)
from nlclaw.formulas.numerics.integrals import integrals
from nlclaw.formulas.operations import COMPARISONS, SWITCHES
from nlclaw.formulas.pairs import here, is_crossed, without_here
from nlclaw.formulas.separation import factors, separated
from nlclaw.problem.model.equations import Problem, varying_axes
from nlclaw.scheme.estimates.ranges import absolute_mass

_PAST = ("delay", "memory")

Gain = Callable[[Expression], Expression]
"""By how much a convolution can magnify a change of its integrand."""


def right_sides(problem: Problem) -> dict[str, Expression]:
    """S for each component, and R for each ODE variable."""
    sources = {component.name: component.source for component in problem.components}
    return sources | {ode.name: ode.rate for ode in problem.odes}


@lru_cache(maxsize=32)
def with_jumps(problem: Problem) -> set[str]:
    """The variables whose right side can jump within a step, however short that is."""

    def may_jump(formula: Expression) -> bool:
        formulas = (formula, *(node.operands[0] for node in formula.nonlocals))
        switches = (node for own in formulas for node in own.nodes if node.operation in SWITCHES)
        return any(not (_is_averaged(problem, s) or s.symbols == {"t"}) for s in switches)

    return {name for name, formula in right_sides(problem).items() if may_jump(formula)}


def _is_averaged(problem: Problem, switch: Expression) -> bool:
    """Whether it is fixed in space, or an integral over pairs runs across it."""
    return is_crossed(switch, problem.axes) or without_here(switch).symbols <= {*problem.axes}


class Response(NamedTuple):
    """Bounds how much a formula changes, when a variable changes by up to 1 in each cell."""

    problem: Problem
    value_of: Callable[[Expression], Expression]
    """A formula in the state at hand."""
    gain_of: Gain

    def to(self, formula: Expression, name: str) -> Expression:
        """|∂F/∂U|, and what comes through the convolutions, the integrals and the past."""
        from_afar = self.through_convolutions(formula, name, self.gain_of)
        return self._without_convolutions(formula, name) + from_afar

    def through_convolutions(self, formula: Expression, name: str, gain_of: Gain) -> Expression:
        """Σ gain·|∂F/∂c · ∂g/∂U| over its convolutions c = k ∗ g, now or in the past.

        Those with one kernel are added up with their signs, since they cancel in a quotient such
        as conv(k, x*U)/conv(k, U).
        """
        by_kernel: dict[Expression, Expression] = defaultdict(lambda: ZERO)
        rest = ZERO
        for node, outer in self._slopes(formula, name, "conv"):
            by_kernel[gain_of(node)] += outer * self.value_of(_slope_within(node, name))
            if not _looks_back(node):
                nested = self.through_convolutions(node.operands[0], name, self.gain_of)
                nested += self._through_cells(node.operands[0], name)
                rest += abs(outer) * gain_of(node) * nested
        for inner, weight in self._pasts(formula, name):
            rest += weight * self.through_convolutions(inner, name, gain_of)
        return rest + total(gain * abs(slope) for gain, slope in by_kernel.items())

    def across_a_cell(
        self, formula: Expression, name: str, axis: str, spacing: float
    ) -> Expression:
        """The same as far as its sums and gathers differ between two faces that are so far apart.

        A sum's terms at a distance count with √(Δx ∫ (∂g/∂U)²), which bounds its greatest weight.
        """
        response = ZERO
        for node, outer in self._slopes(formula, name, *OVER_CELLS):
            if axis not in varying_axes(node, self.problem.axes, self.problem.ode_names):
                continue
            if node.operation in ("marginal", "anywhere"):
                response += abs(outer) * self._sum_of(node, _sizes_of_slopes(node, name))
                continue
            at_the_point, *afar = _sizes_of_slopes(node, name)
            squares = [math.prod((f**2 for f in factors(size)), start=ONE) for size in afar]
            greatest = sqrt(spacing * self._sum_of(node, squares))
            response += abs(outer) * (self._sum_of(node, [at_the_point]) + greatest)
        return response

    def _through_cells(self, formula: Expression, name: str) -> Expression:
        """Σ |∂F/∂c| ∫|∂g/∂U| over its sums and gathers c."""
        slopes = self._slopes(formula, name, *OVER_CELLS)
        return total(abs(outer) * self._sum_of(n, _sizes_of_slopes(n, name)) for n, outer in slopes)

    def _sum_of(self, node: Expression, integrands: list[Expression]) -> Expression:
        """The node's own sum, of some other integrands."""
        if node.operation == "anywhere":
            return ONE
        distinct = Counter(integrand for integrand in integrands if integrand != ZERO)
        return total(count * self.value_of(node.rebuilt([g])) for g, count in distinct.items())

    def _without_convolutions(self, formula: Expression, name: str) -> Expression:
        response = abs(self.value_of(derivative(formula, name)))
        response += self._through_cells(formula, name)
        for node, outer in self._slopes(formula, name, "integral"):
            size = abs(_slope_within(node, name))
            whole = self.problem.measure_of(node) * size
            response += abs(outer) * self.value_of(
                whole if size.is_constant else node.rebuilt([size])
            )
        for node, outer in self._slopes(formula, name, *MEASURES):
            size = abs(_slope_within(node, name))
            response += abs(outer) * self.value_of(
                size if size.is_constant else Expression("highest", [size])
            )
        for inner, weight in self._pasts(formula, name):
            response += weight * self._without_convolutions(inner, name)
        return response

    def _pasts(self, formula: Expression, name: str) -> Iterator[tuple[Expression, Expression]]:
        """What each delay and memory looks back on, with its weight. The present stands in."""
        for node, outer in self._slopes(formula, name, *_PAST):
            mass = absolute_mass(self.problem, node.name) if node.name else 1.0
            if not _looks_back(node.operands[0]):
                yield node.operands[0], mass * abs(outer)

    def _slopes(
        self, formula: Expression, name: str, *operations: str
    ) -> Iterator[tuple[Expression, Expression]]:
        """Each node of these operations that holds the variable, and the formula's slope by it."""
        for node in formula.nodes:
            if node.operation in operations and name in node.variables:
                yield node, self.value_of(derivative(formula, node.symbol))


def _slope_within(node: Expression, name: str) -> Expression:
    """∂g/∂U of an integrand. One that looks back counts as 1, so that no more past is kept."""
    slope = derivative(node.operands[0], name)
    return ONE if _looks_back(slope) else slope


def _sizes_of_slopes(node: Expression, name: str) -> list[Expression]:
    """|∂g/∂U| of an integrand: by here(U), by U itself, and by U as each at(...) takes it."""
    (integrand,) = node.operands
    own = variable(name)
    gathers = (n for n in integrand.nodes if n.operation == "anywhere" and n.operands[0] == own)
    slopes = (derivative(integrand, symbol.symbol) for symbol in (here(own), own, *gathers))
    return [ONE if _looks_back(slope) else _size(slope) for slope in slopes]


def _size(formula: Expression) -> Expression:
    """Its absolute value, factor by factor, so that a kernel or a condition stays a factor.

    It is written √f², since a sum over pairs would split each cell at the kink of |f|.
    """
    sizes = (f if f.operation in COMPARISONS else sqrt(f**2) for f in factors(formula))
    return math.prod(sizes, start=ONE)


def _looks_back(formula: Expression) -> bool:
    return any(node.operation in _PAST for node in formula.nonlocals)


def fastest_rate(responses: Mapping[tuple[str, str], Expression], names: list[str]) -> Expression:
    """An estimate of the spectral radius of a matrix R ≥ 0, from its rows of these names.

    It is the largest Rₐₐ + Σᵦ √(Rₐᵦ Rᵦₐ), which does not depend on the variables' units.
    """

    def rate_of(name: str) -> Expression:
        others = [other for own, other in responses if own == name != other]
        products = (responses[name, b] * responses.get((b, name), ZERO) for b in others)
        return responses.get((name, name), ZERO) + total(map(sqrt, products))

    return maximum(0, *map(rate_of, names))


def well_mixed(problem: Problem, formula: Expression) -> Expression:
    """The formula for a state that is the same everywhere, and always has been.

    Each kernel counts with the integral of its absolute value.
    """
    values = {}
    for node in formula.nodes:
        if not (node.symbol and node.operands):
            continue
        inner = well_mixed(problem, node.operands[0])
        if node.operation == "integral":
            sides = tuple(problem.box.items())
            products = separated(inner, frozenset(problem.axes))
            inner = total(integrals(profile, sides)[0] * rest for profile, rest in products)
            inner = inner * (problem.measure_of(node) / math.prod(b - a for _, (a, b) in sides))
        elif node.operation in SUMS:
            inner = problem.measure_of(node) * inner
        elif node.name:
            inner = ZERO if node.detail else absolute_mass(problem, node.name) * inner
        values[node.symbol] = inner
    return formula.substitute(values, simplify=True)


def decay_and_growth(problem: Problem, name: str) -> tuple[Expression, Expression]:
    """Estimates of the fastest rates at which a disturbance of one variable decays and grows.

    They count only the slopes within a cell, or among the ODEs.
    """
    formulas = right_sides(problem)
    group = problem.ode_names if name in problem.ode_names else problem.component_names
    products = (
        derivative(formulas[name], other) * derivative(formulas[other], name)
        for other in group
        if other != name
    )
    own = derivative(formulas[name], name)
    exchange = total(sqrt(abs(p)) for p in products)
    return exchange - own, own
