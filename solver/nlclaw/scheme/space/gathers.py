"""Values on a line at positions that differ from cell to cell, and cumulative integrals."""

from typing import Protocol

from nlclaw.formulas.expression import Expression, Operand, clip, constant, floor, variable, where
from nlclaw.formulas.functions import modulo
from nlclaw.ir.statements import Field, Region, RunningSum, Span, faces_of
from nlclaw.scheme.boundary_rules import rule_at
from nlclaw.scheme.space.averages import Local
from nlclaw.scheme.space.convolutions import Averager
from nlclaw.scheme.space.grid import Place


class Extender(Averager, Protocol):
    """The problem's formulas for one state."""

    def wide(self, name: str, region: Region) -> Field:
        """A component's point values, extended by the boundary's rules to cover a region."""


def gathered(stage: Extender, component: Expression, position: Expression) -> Expression:
    """U(X): linear between the centres on the same side of the domain's ends as X.

    `component` is a node `anywhere`, which says whether X lies below, within or above the domain.
    """
    listing = stage.listing
    name = component.operands[0].name
    (axis,) = listing.grid.mesh.axes
    count = axis.count
    cells = (position - axis.centres[0]) / float(axis.spacing)
    if listing.problem.periodic[0]:
        return _between(stage.wide(name, (Span(0, 1),)), _wrapped(cells, count), 0, count)
    if not component.detail:
        return _between(stage.wide(name, (Span(),)), clip(cells, 0, count - 1), 0, count - 1)
    mirrors = [rule_at(listing.problem, name, 0, end).is_mirror for end in (0, 1)]
    reach = 2 + 2 * count * sum(mirrors)
    field = stage.wide(name, (Span(-reach, reach),))
    if all(mirrors):
        # The images repeat after four lengths, even if one side is even and the other odd.
        distance = _wrapped(
            cells - (count - 0.5) if component.detail > 0 else -0.5 - cells, 4 * count
        )
        cells = count - 0.5 + distance if component.detail > 0 else -0.5 - distance
    if component.detail > 0:
        return _between(field, cells, count, count + reach - 1)
    return _between(field, cells, -reach, -1)


def cumulative(
    stage: Averager, node: Expression, place: Place, region: Region, _local: Local
) -> Expression:
    """∫ g below or above the point: Δx Σ ḡ at the faces, and linear between them."""
    listing = stage.listing
    grid = listing.grid
    (axis,) = grid.mesh.axes
    mean = stage.mean(listing.level.tolerant(node.operands[0]))
    terms = listing.stored(where(grid.free(), float(axis.spacing) * mean, 0), grid.cells)
    sums = listing.new(grid.faces(0), "sums")
    listing.write(RunningSum(terms, sums, is_of_those_above=node.detail > 0))
    half_cells = floor(2 * (variable(axis.name) - axis.edges[0]) / float(axis.spacing) + 0.5)
    faces = grid.point_values(clip(half_cells / 2, 0, axis.count), place, faces_of(region, place))
    return _between(sums, faces, 0, axis.count)


def _wrapped(cells: Expression, period: Operand) -> Expression:
    return modulo(cells, constant(period))


def _between(field: Field, index: Expression, first: int, last: int) -> Expression:
    """The line through the two values around an index; or through the outer two of first…last."""
    below = clip(floor(index), first, max(first, last - 1))
    low, high = (field.element(below + (k - field.extent[0].start)) for k in (0, 1))
    share = index - below
    return where(last > first, (1 - share) * low + share * high, low)
