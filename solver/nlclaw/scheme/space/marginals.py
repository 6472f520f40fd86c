"""The integral along one axis, which is a function of the others."""

import math

from nlclaw.formulas.degrees import degree_of
from nlclaw.formulas.expression import ZERO, Expression, total, where
from nlclaw.formulas.separation import separated
from nlclaw.ir.statements import FLAT, Region, Span, Sum, faces_of, with_span
from nlclaw.problem.model.equations import Problem, axes_left
from nlclaw.scheme.space.averages import Evaluator, Local, cell_mean, centres_will_do, weighted
from nlclaw.scheme.space.grid import Place


def flat_axes(problem: Problem, formula: Expression) -> list[int]:
    """Those along which a formula with marginals is the same everywhere."""
    left = axes_left([formula], problem.axes, problem.ode_names)
    return [axis for axis, name in enumerate(problem.axes) if name not in left]


def flattened(region: Region, axes: list[int]) -> Region:
    """The region, with one index for the whole of each of these axes."""
    return tuple(FLAT if axis in axes else span for axis, span in enumerate(region))


def marginal(
    stage: Evaluator, node: Expression, place: Place, region: Region, local: Local
) -> Expression:
    """Δv Σ g along the axis v, without the solid cells. `region` is flat where the result is."""
    listing = stage.listing
    grid = listing.grid
    axis = listing.problem.axes.index(node.detail)
    integrand = listing.level.tolerant(node.operands[0])
    cells = with_span(region, axis, Span())
    terms = faces_of(cells, place)
    # Moments are taken at the centres, where a source such as a Maxwellian has just those moments.
    if degree_of(integrand) < math.inf or centres_will_do(listing, integrand):
        value = stage.at(integrand, place, cells, local)
    elif place is None:
        value = cell_mean(stage, integrand, cells, local)
    else:
        value = total(
            weighted(grid.cell_means(profile, terms), stage.at(rest, place, cells, local))
            for profile, rest in separated(integrand, frozenset([node.detail]))
        )
    if listing.problem.obstacle != ZERO and not flat_axes(listing.problem, integrand):
        value = where(grid.free(terms), value, 0)
    sums = listing.new(faces_of(region, place), f"sum({integrand})")
    listing.write(Sum(terms, {sums.value: value * grid.share_along(axis, terms)}, axis=axis))
    return float(grid.mesh.spacings[axis]) * sums.value
