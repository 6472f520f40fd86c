"""The average of a formula over each cell, or over each face of a side, to second order.

What depends on position alone is averaged exactly. So a source or a door that is narrower than a
cell brings in the right amount.
"""

import itertools
import math
from collections.abc import Mapping
from typing import Protocol

from nlclaw.formulas.expression import ONE, Expression, total, variable, where
from nlclaw.formulas.numerics.iterated import gauss
from nlclaw.formulas.separation import Product, separated
from nlclaw.ir.statements import Region
from nlclaw.problem.model.equations import is_number
from nlclaw.scheme.estimates.resolution import quadrature_points
from nlclaw.scheme.space.grid import Place
from nlclaw.scheme.space.listing import Listing

Local = Mapping[str, Expression]
"""Values for some of a formula's symbols."""


class Evaluator(Protocol):
    """The problem's formulas at one time within a step."""

    @property
    def listing(self) -> Listing:
        """Where it writes the statements that a value needs."""

    def at(
        self, formula: Expression, place: Place, region: Region, local: Local | None = None
    ) -> Expression:
        """The point values of a formula."""


def cell_mean(
    evaluator: Evaluator, formula: Expression, region: Region, local: Local, least_points: int = 0
) -> Expression:
    """Σ ā·b, where the formula is Σ a(x)·b and ā is the average of a.

    Where b too depends on an axis, it gets at least `least_points` Gauss points along it.
    """
    listing = evaluator.listing
    return total(
        weighted(
            listing.grid.cell_means(profile, region),
            _within(evaluator, rest, region, local, least_points),
        )
        for profile, rest in products_of(listing, formula)
    )


def products_of(listing: Listing, formula: Expression) -> tuple[Product, ...]:
    """The formula as Σ a(x)·b."""
    return separated(formula, frozenset(listing.problem.axes))


def centres_will_do(listing: Listing, formula: Expression, is_source: bool = False) -> bool:
    """Whether the mesh resolves it, so that its values at the centres are as good as averages.

    What a source brings in whatever the state is always averaged, so that its mass is exact.
    """
    problem = listing.problem
    for profile, rest in products_of(listing, formula):
        if points_for(listing, rest):
            return False
        is_supply = is_source and is_number(rest, problem.ode_names)
        if not profile.is_constant and (is_supply or not listing.grid.resolves(profile)):
            return False
    return True


def is_smooth(listing: Listing, formula: Expression) -> bool:
    """Whether polynomials through its values at the centres can follow it."""
    return all(
        (profile.is_constant or listing.grid.is_smooth(profile)) and not points_for(listing, rest)
        for profile, rest in products_of(listing, formula)
    )


def points_for(listing: Listing, formula: Expression) -> dict[str, int]:
    """How many points in a cell average a formula, along each axis that needs more than one."""
    outline = listing.level
    if formula.symbols.isdisjoint(listing.problem.axes):
        return {}
    return outline.known(
        lambda own: quadrature_points(own.problem, own.mesh, outline.with_values(formula, own))
    )


def weighted(weight: Expression, value: Expression) -> Expression:
    """Their product. Where the weight is 0, the value may be undefined."""
    if weight.is_constant or value.is_constant:
        return weight * value
    return where(weight, weight * value, 0)


def _within(
    evaluator: Evaluator, formula: Expression, region: Region, local: Local, least_points: int
) -> Expression:
    """Gauss's rule, with as many points as a feature needs that moves through the cells."""
    mesh = evaluator.listing.grid.mesh
    counts = points_for(evaluator.listing, formula)
    rules = []
    for axis in mesh.axes:
        if axis.name in formula.symbols and (count := counts.get(axis.name, least_points)):
            rule = gauss(count)
            offsets = (rule.nodes - 0.5) * float(axis.spacing)
            rules.append([(axis.name, *pair) for pair in zip(offsets, rule.weights, strict=True)])
    terms = []
    for point in itertools.product(*rules):
        moved = formula.substitute({name: variable(name) + offset for name, offset, _ in point})
        weight = math.prod((weight for *_, weight in point), start=ONE)
        terms.append(weight * evaluator.at(moved, None, region, local))
    return total(terms)
