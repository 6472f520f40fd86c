"""An integral over pairs of points on a line, as a sum over the cells for each target.

If position enters only through a kernel k(here(x) − x), each cell has the exact integral of k as
its weight, as in a convolution. Otherwise each smooth case of the integrand is averaged over the
part of the cell on which it holds, with the state continued along its limited slope.
"""

from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from functools import cache, lru_cache, partial

import numpy as np

from nlclaw.formulas.cases import Case
from nlclaw.formulas.derivative import derivative
from nlclaw.formulas.expression import (
    ONE,
    ZERO,
    Expression,
    constant,
    floor,
    maximum,
    minimum,
    total,
    where,
)
from nlclaw.formulas.late import late_parameters
from nlclaw.formulas.numerics.iterated import gauss
from nlclaw.formulas.numerics.singular import may_be_unbounded
from nlclaw.formulas.pairs import heres_in, product, without_here
from nlclaw.formulas.round_off import has_an_edge
from nlclaw.formulas.separation import conditions_on, factors
from nlclaw.ir.statements import (
    Compute,
    Copy,
    Field,
    Reading,
    Region,
    Span,
    Sum,
    faces_of,
    shifted,
)
from nlclaw.ir.weights import moments
from nlclaw.problem.model.equations import Kernel, is_number
from nlclaw.problem.model.mesh import lattice
from nlclaw.scheme.estimates import pair_terms
from nlclaw.scheme.methods.reconstructions import minmod
from nlclaw.scheme.setup.level import Level
from nlclaw.scheme.space.averages import Local, points_for, weighted
from nlclaw.scheme.space.gathers import Extender, gathered
from nlclaw.scheme.space.grid import Place
from nlclaw.support.arrays import Array

# Each doubles the integrand's cases.
_MOST_CONDITIONS = 6

Limits = tuple[Expression, Expression]
"""For each target, the first cell that may add something, and the one after the last."""


def over_pairs(
    stage: Extender, node: Expression, place: Place, region: Region, local: Local
) -> Expression:
    """∫ g(here, x) dx. `local` has values for the components within `here`."""
    problem = stage.listing.problem
    integrand = pair_terms.with_known_exterior(problem, node.operands[0])
    if not problem.periodic[0]:
        return _Pairs(stage, integrand, place, region, local).integral()
    # The last face of a ring is its first, and must have the very same value.
    listing = stage.listing
    cells = listing.grid.cells
    value = _Pairs(stage, integrand, place, cells, local).integral()
    field = listing.new(tuple(Span(min(s.start, 0), max(s.stop, 0) + 1) for s in region), "sums")
    listing.write(Compute(cells, {field.value: value}))
    for end in (0, 1):
        listing.extend(field, cells, 0, end, Copy.WRAPPED)
    return field.value


class _Pairs:
    """Writes the sums of one integrand."""

    def __init__(
        self, stage: Extender, integrand: Expression, place: Place, region: Region, local: Local
    ) -> None:
        self._stage = stage
        self._integrand = integrand
        self._place = place
        self._region = region
        self._listing = stage.listing
        self._grid = stage.listing.grid
        self._level = stage.listing.level
        self._problem = stage.listing.problem
        self._points = pair_terms.two_points(self._problem)
        self._axis = self._grid.mesh.axes[0]
        self._spacing = float(self._axis.spacing)
        self._targets = faces_of(region, place)
        self._goes_round = pair_terms.goes_round(self._problem, integrand)
        beyond = self._axis.count // 2 + 2 if self._goes_round else 0
        self._terms = (Span(-beyond, beyond),)
        self._at_the_target = partial(stage.at, place=place, region=region, local=local)
        self._here = cache(self._new_here)
        self._there = cache(self._new_there)
        self._slope = cache(self._new_slope)

    def integral(self) -> Expression:
        """Its value at each target."""
        parts = [*factors(self._integrand)]
        kernel = product(filter(self._points.is_kernel, parts))
        others = [part for part in parts if not self._points.is_kernel(part)]
        if not any(map(self._points.is_positional, others)) and self._has_weights(kernel):
            return self._by_weights(kernel, product(others))
        return total(map(self._by_parts, pair_terms.cases_of(self._problem, self._integrand)))

    def _has_weights(self, kernel: Expression) -> bool:
        """Whether the kernel is integrable."""

        def is_finite(level: Level) -> bool:
            return bool(np.isfinite(self._weights(self._level.with_values(kernel, level))).all())

        return self._level.known(is_finite)

    def _by_weights(self, kernel: Expression, rest: Expression) -> Expression:
        """Σⱼ w(j − i)·g(Uᵢ, Uⱼ), where w is the integral of the kernel over a cell."""
        offsets = self._offsets

        def make() -> Array:
            return self._weights(self._level.with_values(kernel))

        def limit(end: int) -> Array:
            used = offsets.start + np.flatnonzero(make())
            cells = np.array(self._targets[0].on(self._axis.count), float)
            # One more to each side, whose weight a growing support would raise from 0.
            return cells + ((used[0] - 1, used[-1] + 2)[end] if used.size else 0)

        extent = (Span(offsets.start, offsets.stop, (False, False)),)
        weight = self._given(kernel, "weights", extent, make, Reading.OFFSET).value
        value = self._across_jumps(self._level.tolerant(rest), None)
        # A state such as sqrt(U − here(U)) may be undefined where the kernel vanishes.
        term = weighted(weight, value) if _may_be_undefined(rest) else weight * value
        return self._sum(term, self._fixed_limits(kernel, limit))

    @property
    def _offsets(self) -> range:
        """All that j − i may be."""
        targets, terms = (own[0].on(self._axis.count) for own in (self._targets, self._terms))
        return range(terms.start - targets.stop, terms.stop - targets.start + 1)

    def _weights(self, kernel: Expression) -> Array:
        spacing = self._axis.spacing
        offsets = self._offsets
        reach = max(-offsets.start, offsets.stop) + Fraction(1)
        reach = spacing * (Fraction(self._axis.count, 2) if self._goes_round else reach)
        formula = self._points.of_difference(kernel)
        whole = Kernel("", formula, ((-reach, reach),), False, 1.0, self._problem.axes)
        first = -(offsets[-1] + Fraction(self._place is not None, 2)) * spacing
        return _cell_integrals(whole, first, spacing, len(offsets))[::-1]

    def _by_parts(self, case: Case) -> Expression:
        """Σⱼ Δx (b − a)·ḡ, where the case holds from the share a of the cell j to the share b."""
        start, stop = ZERO, ONE
        for condition in case.conditions:
            entry, exit_ = self._part_where(condition)
            start, stop = maximum(start, entry), minimum(stop, exit_)
        formula = self._level.tolerant(case.value)
        rule = gauss(self._points_in_a_cell(case.value))
        value = total(
            weight * self._across_jumps(formula, start + node * (stop - start))
            for node, weight in zip(rule.nodes.tolist(), rule.weights.tolist(), strict=True)
        )
        term = weighted(maximum(stop - start, 0), value)
        return self._spacing * self._sum(term, self._limits(case))

    def _points_in_a_cell(self, formula: Expression) -> int:
        """One, unless a peak is narrower than the cells. No number of them would follow a pole."""
        shape = product(filter(self._points.is_positional, factors(formula)))
        if self._points.has_a_pole(shape):
            return 1
        return points_for(self._listing, shape).get(self._axis.name, 1)

    def _part_where(self, condition: Expression) -> Limits:
        """The shares of a cell between which a < b, with a − b taken as linear across it."""
        gap = condition.operands[0] - condition.operands[1]
        low, high = (self._valued(self._level.tolerant(gap), share) for share in (ZERO, ONE))
        root = low / (low - high)
        everywhere = condition.rebuilt([low, ZERO])
        return where(high < low, root, 0), where(low < high, root, maximum(high < low, everywhere))

    def _limits(self, case: Case) -> Limits:
        """From the positions alone, and from each condition that bounds x by the state here."""
        support = pair_terms.support_of(self._problem, case)

        def limit(end: int) -> Array:
            targets = self._grid.sampled(self._points.there, self._place, self._targets)
            formula = self._level.with_values(support)
            halvings = self._axis.count.bit_length() + 2
            ends = pair_terms.reach_of(self._problem, formula, targets, halvings)
            return np.floor((ends[end] - self._axis.edges[0]) / self._spacing) + (-1, 2)[end]

        first, stop = self._fixed_limits(support, limit)
        x = self._points.there
        for condition in case.conditions:
            gap = condition.operands[0] - condition.operands[1]
            if self._points.is_linear(gap) and not self._points.is_of_position(gap):
                line = derivative(gap, x.symbol), gap.substitute({x.symbol: ZERO})
                slope, at_zero = (self._here(self._level.tolerant(part)) for part in line)
                cell = floor((-at_zero / slope - self._axis.edges[0]) / self._spacing)
                first = where(slope < 0, maximum(first, cell - 1), first)
                stop = where(slope > 0, minimum(stop, cell + 2), stop)
        return first, stop

    def _fixed_limits(self, formula: Expression, limit: Callable[[int], Array]) -> Limits:
        first, stop = (
            self._given(formula, name, self._targets, partial(limit, end), Reading.TARGET).value
            for end, name in enumerate(("first", "stop"))
        )
        return first, stop

    def _sum(self, term: Expression, limits: Limits) -> Expression:
        bounds = tuple(map(self._of_each_target, limits, ("first", "stop")))
        sums = replace(self._listing.new(self._targets, "sums"), reading=Reading.TARGET)
        if self._problem.obstacle != ZERO:
            term = where(self._grid.free(self._terms), term, 0)
        region = (*self._targets, *self._terms)
        self._listing.write(Sum(region, {sums.value: term}, axis=1, limits=bounds))
        return sums.value

    def _across_jumps(self, formula: Expression, share: Expression | None) -> Expression:
        """χ̄·g(χ = 1) + (1 − χ̄)·g(χ = 0), where χ̄ is the mean of a condition χ on x alone."""
        conditions = conditions_on(formula, {self._points.there.symbol})
        if not (self._points.holds_both(formula) and 0 < len(conditions) <= _MOST_CONDITIONS):
            return self._valued(formula, share)
        mean = self._there(conditions[0]).value
        inside, outside = (
            self._across_jumps(formula.replace(conditions[0], truth), share)
            for truth in (ONE, ZERO)
        )
        return weighted(mean, inside) + weighted(1 - mean, outside)

    def _valued(self, formula: Expression, share: Expression | None) -> Expression:
        """For each pair: at this share of the way through the cell j, or for None in all of it."""
        points = self._points

        def of_one_point(part: Expression) -> Expression:
            if part.operation == "anywhere":
                return part
            if not points.holds_there(part):
                return self._here(part)
            if share is None:
                return self._there(part).value
            if part.symbols == {points.there.symbol} and points.is_linear(part):
                return part.substitute({points.there.symbol: self._position(share)})
            if share == constant(0.5):
                return self._there(part).value
            return self._there(part).value + (share - 0.5) * self._slope(part).value

        def visit(node: Expression, operands: list[Expression | None]) -> Expression | None:
            if not points.holds_both(node):
                return None
            pairs = zip(node.operands, operands, strict=True)
            values = [value or of_one_point(part) for part, value in pairs]
            if node.operation == "gather":
                return gathered(self._stage, *values)
            return node.rebuilt(values)

        return formula.fold(visit) or of_one_point(formula)

    def _position(self, share: Expression) -> Expression:
        """Each face is the double that the targets have, so that a cut falls on it exactly."""
        spacing = self._axis.spacing
        cells = self._terms[0].on(self._axis.count)

        def face(side: int) -> Expression:
            first = self._problem.domain[0][0] + (cells.start + side) * spacing
            make = partial(lattice, first, spacing, len(cells))
            return self._grid.given(("face", side), self._terms, make, ("x₋", "x₊")[side]).value

        return face(1) if share == ONE else face(0) + share * self._spacing

    def _new_here(self, formula: Expression) -> Expression:
        if not heres_in(formula) and is_number(formula, self._problem.ode_names):
            return self._stage.at(formula, None, ())
        return self._of_each_target(self._at_the_target(without_here(formula)), "here").value

    def _new_there(self, formula: Expression) -> Field:
        """Its averages, on all the cells that the sum may reach and one more to each side."""
        cells = self._grid.cells
        beyond = self._terms[0].stop + 1
        field = self._listing.new((Span(-beyond, beyond),), "there")
        self._listing.write(Compute(cells, {field.value: self._stage.mean(formula)}))
        copy = Copy.WRAPPED if self._problem.periodic[0] else Copy.NEAREST
        for end in (0, 1):
            self._listing.extend(field, cells, 0, end, copy)
        return field

    def _new_slope(self, formula: Expression) -> Field:
        mean = self._there(formula).value
        rise = minmod(mean - shifted(mean, 0, -1), shifted(mean, 0, 1) - mean)
        return self._listing.stored(self._listing.named("rise", rise), self._terms, self._terms)

    def _of_each_target(self, value: Expression, label: str) -> Field:
        field = replace(self._listing.new(self._targets, label), reading=Reading.TARGET)
        self._listing.write(Compute(self._targets, {field.value: value}))
        return field

    def _given(
        self,
        formula: Expression,
        label: str,
        extent: Region,
        make: Callable[[], Array],
        reading: Reading,
    ) -> Field:
        key = label, formula, self._place, self._targets, self._terms
        return self._grid.given(key, extent, make, label, 0, late_parameters(formula), reading)


@lru_cache(maxsize=8)
def _cell_integrals(kernel: Kernel, first: Fraction, spacing: Fraction, count: int) -> Array:
    return moments(kernel, [(kernel.axes[0], first, spacing, count)], [0])


def _may_be_undefined(formula: Expression) -> bool:
    return any(map(has_an_edge, formula.nodes)) or may_be_unbounded(formula)
