"""The statement of a convolution: its integrand's averages, inside the domain and beyond it."""

from typing import Protocol

from nlclaw.formulas.expression import ONE, Expression, variable, where
from nlclaw.formulas.pairs import is_in_an_integral
from nlclaw.ir.statements import (
    FLAT,
    Compute,
    Convolve,
    Ends,
    Field,
    Region,
    Span,
    five_cells,
    layer_beyond,
    shifted,
    with_span,
)
from nlclaw.scheme.boundary_rules import rule_at
from nlclaw.scheme.estimates.sensitivity import sensitive_convolutions
from nlclaw.scheme.estimates.smoothness import is_twice_differentiable
from nlclaw.scheme.methods.reconstructions import mean_from_centres
from nlclaw.scheme.setup.exterior import looks_beyond, plain_ends
from nlclaw.scheme.setup.outline import Outline
from nlclaw.scheme.space.averages import Evaluator, cell_mean, centres_will_do
from nlclaw.scheme.space.listing import Listing
from nlclaw.scheme.space.marginals import flat_axes, flattened


class Averager(Evaluator, Protocol):
    """The problem's formulas for one state."""

    def mean(self, formula: Expression) -> Expression:
        """Its averages over the cells."""


def convolve(stage: Averager, node: Expression, region: Region) -> Convolve:
    """That of a `conv` on a region. It has no targets yet."""
    listing = stage.listing
    level = listing.level
    weights = level.weights_of(node)
    integrand = level.tolerant(node.operands[0])
    unseen = _unseen_sides(level, node, region)
    jumps = _sides_with_jumps(level, node)
    flat = [axis for axis, span in enumerate(region) if span == FLAT]
    ends = None if jumps else plain_ends(level, node, flat)
    if ends:
        inputs = flattened(listing.grid.cells, flat)
        free = listing.grid.free() if is_in_an_integral(node.name) else ONE
        source = listing.stored(where(free, stage.mean(integrand), 0), inputs)
    else:
        ends = tuple(Ends(ring or a in flat) for a, ring in enumerate(level.problem.periodic))
        offsets = level.known(lambda own: own.weights_of(node).offsets)
        inputs = tuple(
            Span() if end.periodic else Span(span.start - o[-1], span.stop + 1 - o.start)
            for end, span, o in zip(ends, region, offsets, strict=True)
        )
        for axis, end in jumps:
            inputs = _reaching(inputs, axis, end, 2)
        if is_in_an_integral(node.name):
            ((name, (low, high)),) = level.problem.box.items()
            integrand = where((variable(name) > low) * (variable(name) < high), integrand, 0)
        source = _wide_means(stage, integrand, inputs)
        inputs = flattened(inputs, flat)
    if unseen or jumps:
        source = listing.copy_of(source.value, inputs)
    for axis, end in jumps:
        _allow_for_a_jump(listing, source, inputs, axis, end)
    for axis, end in unseen:
        listing.continue_smoothly(source, inputs, (axis, end), listing.grid.depth)
        inputs = _reaching(inputs, axis, end, listing.grid.depth)
    is_sensitive = level.known(
        lambda own: level.with_values(node, own) in sensitive_convolutions(own.problem)
    )
    return Convolve(source, inputs, ends, weights, region, term_by_term=is_sensitive)


def _reaching(region: Region, axis: int, end: int, layers: int) -> Region:
    """The region, with at least so many layers beyond a side."""
    start, stop, _ = region[axis]
    span = Span(start, max(stop, layers)) if end else Span(min(start, -layers), stop)
    return with_span(region, axis, span)


def _rough_ends(level: Outline, axis: int) -> list[int]:
    """The sides of high order at which an integrand may have a kink or a jump: all but mirrors."""
    problem = level.problem
    return [
        end
        for end in level.high_order_ends(axis)
        if not all(rule_at(problem, name, axis, end).is_mirror for name in problem.component_names)
    ]


def _unseen_sides(level: Outline, node: Expression, region: Region) -> list[tuple[int, int]]:
    """The sides (axis, end) past which only the weights' polynomials reach, and not the kernel.

    What lies outside is then no part of the integral, so the integrand is continued smoothly.
    """
    return [
        (axis, end)
        for axis in level.axes
        for end in _rough_ends(level, axis)
        if region[axis] == Span() and not _looks_beyond(level, node, axis, end)
    ]


def _sides_with_jumps(level: Outline, node: Expression) -> list[tuple[int, int]]:
    """The sides (axis, end) at which a jump of the integrand can be allowed for."""
    axes = (axis for axis in level.axes if axis not in flat_axes(level.problem, node))
    sides = [(axis, end) for axis in axes for end in _rough_ends(level, axis)]
    if not sides or level.scheme.kernel_quadrature != "average":
        return []
    if not level.known(lambda own: is_twice_differentiable(own.problem.kernel(node.name))):
        return []
    return [side for side in sides if _looks_beyond(level, node, *side)]


def _looks_beyond(level: Outline, node: Expression, axis: int, end: int) -> bool:
    return level.known(lambda own: looks_beyond(own.problem, node, axis, end))


def _allow_for_a_jump(listing: Listing, means: Field, region: Region, axis: int, end: int) -> None:
    """The weights take a jump J for a slope, which adds Δx² J k′/12 to the integral.

    Moving J/12 from the last cell inside to the first one outside takes that away again.
    """
    inwards = -1 if end else 1
    q = {k: shifted(means.value, axis, inwards * k) for k in range(-2, 2)}
    jump = (3 * q[0] - q[1]) / 2 - (3 * q[-1] - q[-2]) / 2
    inside = layer_beyond(region, axis, end, 0)
    outside = layer_beyond(region, axis, end, 1)
    moved = listing.new(means.extent).value
    listing.write(
        Compute(inside, {moved: jump / 12}),
        Compute(inside, {means.value: means.value - moved}),
        Compute(outside, {means.value: means.value + shifted(moved, axis, inwards)}),
    )


def _wide_means(stage: Averager, integrand: Expression, region: Region) -> Field:
    """Averages over a region that reaches outside the domain."""
    listing = stage.listing
    if not centres_will_do(listing, integrand):
        return listing.stored(cell_mean(stage, integrand, region, {}), region, region)
    if not listing.level.is_high_order:
        return listing.stored(stage.at(integrand, None, region), region, region)
    known = tuple(Span(min(0, span.start) - 2, max(0, span.stop) + 2) for span in region)
    field = listing.stored(stage.at(integrand, None, known), known, known)
    for axis in listing.level.axes:
        known = with_span(known, axis, Span(known[axis].start + 2, known[axis].stop - 2))
        field = _averaged_along(listing, field, known, axis)
    return field


def _averaged_along(listing: Listing, centres: Field, region: Region, axis: int) -> Field:
    """From the values at the centres. No stencil spans a kink or a jump at a side."""
    grid = listing.grid
    kinks = _rough_ends(listing.level, axis)
    line = five_cells(centres.value, axis)
    correction = mean_from_centres(line)
    for end in kinks:
        distance = grid.distance_from_side(axis, end, region) / float(grid.mesh.spacings[axis])
        correction = where(abs(distance) > 2.5, correction, 0)
    means = listing.new(region)
    listing.write(Compute(region, {means.value: centres.value + correction}))
    if kinks:
        inside = with_span(region, axis, Span())
        continued = listing.with_neighbours(centres.value, inside, axis).value
        line = five_cells(continued, axis)
        correction = where(grid.has_neighbours(axis, None, inside), mean_from_centres(line), 0)
        listing.write(Compute(inside, {means.value: continued + correction}))
    return means
