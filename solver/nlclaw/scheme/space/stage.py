"""The values of a problem's formulas for one state: at the centres, on faces, or as numbers."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Protocol

from nlclaw.formulas.derivative import derivative
from nlclaw.formulas.expression import (
    ZERO,
    Expression,
    clip,
    floor,
    total,
    variable,
    where,
)
from nlclaw.formulas.operations import SWITCHES
from nlclaw.ir.statements import (
    FLAT,
    Compute,
    Convolve,
    Field,
    Region,
    Span,
    faces_of,
    shifted,
    with_span,
)
from nlclaw.problem.model.equations import is_number
from nlclaw.scheme.boundary_rules import rule_at
from nlclaw.scheme.methods.reconstructions import centre_from_means, mean_from_centres
from nlclaw.scheme.space.averages import (
    Local,
    cell_mean,
    centres_will_do,
    points_for,
    products_of,
    weighted,
)
from nlclaw.scheme.space.boundaries import edges_of, in_shells
from nlclaw.scheme.space.convolutions import convolve
from nlclaw.scheme.space.data_in_time import looked_up
from nlclaw.scheme.space.gathers import cumulative, gathered
from nlclaw.scheme.space.grid import Place
from nlclaw.scheme.space.listing import Listing
from nlclaw.scheme.space.marginals import flat_axes, flattened, marginal
from nlclaw.scheme.space.measures import MEASURES
from nlclaw.scheme.space.pairs import over_pairs

State = Mapping[str, Field]
"""The components' cell averages and the ODE variables, by name."""

_SUMS = {"marginal": marginal, "cumulative": cumulative, "pairs": over_pairs}


class Past(Protocol):
    """What keeps the values of earlier steps."""

    def recalled(self, node: Expression, place: Place, region: Region, part: float) -> Expression:
        """A delay or a memory, after that part of the running step."""


class Stage:
    """A state after some part of a step. Each convolution and integral is computed once for it."""

    def __init__(
        self, listing: Listing, state: State, part: float = 0.0, past: Past | None = None
    ) -> None:
        self.listing = listing
        self.state = state
        self.part = part
        self.grid = listing.grid
        self.level = listing.level
        self.problem = listing.problem
        self.convolutions: dict[tuple[Expression, Region, Place], Convolve] = {}
        self._past = past
        self._integrals: dict[Expression, Expression] = {}
        self._numbers: dict[Expression, Expression] = {}
        self._sums: dict[Hashable, Expression] = {}
        self._widened: dict[tuple[str, Region], Field] = {}

    def with_state(self, state: State) -> "Stage":
        """Another state at the same time."""
        return Stage(self.listing, state, self.part, self._past)

    @property
    def averages(self) -> dict[str, Expression]:
        """Each component's cell averages."""
        return {name: self.state[name].value for name in self.problem.component_names}

    def at(
        self, formula: Expression, place: Place, region: Region, local: Local | None = None
    ) -> Expression:
        """Its point values for a region's cells. `local` has values for symbols that it names."""
        axes = frozenset(self.problem.axes)
        known = local or {}

        def visit(node: Expression, operands: list[Expression | None]) -> Expression | None:
            # Only the largest parts that depend on position alone become fields.
            if node.symbols <= axes and node.operation != "call" and not any(operands):
                return None
            if node.operation == "lookup" and operands[-1]:
                return looked_up(self.listing, node, operands[-1], place, faces_of(region, place))
            if self.level.adapts and node.operation in SWITCHES and node.symbols == {"t"}:
                # Such steps end on each switch, where round-off would decide between its sides.
                return node.substitute({"t": self.listing.clock.time(0.5)})
            if not operands:
                return known.get(node.symbol) or self._symbol(node, place, region)
            pairs = zip(node.operands, operands, strict=True)
            values = [value or fixed(operand) for operand, value in pairs]
            return gathered(self, *values) if node.operation == "gather" else node.rebuilt(values)

        def fixed(profile: Expression) -> Expression:
            return self.grid.point_values(profile, place, faces_of(region, place))

        return formula.fold(visit) or fixed(formula)

    def mean(self, formula: Expression, is_source: bool = False) -> Expression:
        """Its averages over the cells, to the scheme's order. A source's keep its exact mass."""
        averages, centres = self._averages_and_centres(formula, is_source)
        for axis in self.level.axes:
            centres = self.listing.corrected(centres, axis, None, mean_from_centres)
        return averages + centres

    def shown(self, formula: Expression, region: Region) -> Expression:
        """As a solution shows it: of the cells' averages, and of the rest at their centres."""
        return self.at(self.level.tolerant(formula), None, region, self.averages)

    def centred(self, name: str, but: int | None = None) -> Expression:
        """A component at the centres; or averaged along one axis, and central along the others."""
        mean = self.state[name].value
        axes = [axis for axis in self.level.axes if axis != but]
        if not self.level.is_high_order or not axes:
            return mean
        bounds = self.grid.bounds(self.problem.component(name))
        return bounds.clipped(self._at_centres(mean, axes), mean)

    def integral(self, node: Expression) -> Expression:
        """Over the domain, without its solid cells; or the value at a point."""
        (integrand,) = node.operands
        if node.detail:
            if node not in self._numbers:
                self._numbers[node] = self._at_point(integrand, node.detail.position)
            return self._numbers[node]
        if integrand not in self._integrals:
            formula = self.level.tolerant(integrand)
            if any(map(self.level.high_order_ends, self.level.axes)):
                value = self.mean(formula)
            else:
                # The corrections from centres to averages would add up to nothing.
                value = total(self._averages_and_centres(formula))
            inside = where(self.grid.free(), value, 0) * self.grid.share_in_domain()
            number = self.listing.new((), f"sum({integrand})")
            self.listing.write(Compute(self.grid.cells, totals={number: inside}))
            self._integrals[integrand] = self.grid.mesh.cell_volume * number.value
        return self._integrals[integrand]

    def summed(self, node: Expression, place: Place, region: Region, local: Local) -> Expression:
        """An integral with a value in each cell. `local` has the components at the point itself."""
        place, region = self._where_it_varies(node, place, region)
        key = node, place, region, tuple(local.items())
        if key not in self._sums:
            self._sums[key] = _SUMS[node.operation](self, node, place, region, local)
        return self._sums[key]

    def _where_it_varies(
        self, node: Expression, place: Place, region: Region
    ) -> tuple[Place, Region]:
        """Along an axis that marginals have taken, one value serves all the cells and faces."""
        flat = flat_axes(self.problem, node)
        return None if place in flat else place, flattened(region, flat)

    def _at_point(self, formula: Expression, position: Sequence[Expression]) -> Expression:
        """Linear between the centres around the point, and constant beyond the last ones."""
        cells = self.grid.cells
        weight = self.grid.free()
        for axis, place in enumerate(position):
            weight = weight * self._share_in(axis, self.at(place, None, ()))
        value = self.at(self.level.tolerant(formula), None, cells)
        weighted_sum = self.listing.new((), f"at({formula})")
        weights = self.listing.new((), "weights")
        parts = {weighted_sum: weighted(weight, value), weights: weight}
        self.listing.write(Compute(cells, totals=parts))
        # A window around the mass may leave some of those cells out, but only an obstacle counts.
        if self.problem.obstacle == ZERO:
            return weighted_sum.value
        return where(weights.value, weighted_sum.value / weights.value, 0)

    def _share_in(self, axis: int, point: Expression) -> Expression:
        """Each cell's weight along an axis. On a centre, a point lies between that and the next."""
        own = self.grid.mesh.axes[axis]

        def cells_up_to(x: Expression) -> Expression:
            return (x - own.centres[0]) / float(own.spacing)

        index = self.grid.point_values(
            floor(cells_up_to(variable(own.name)) + 0.5), None, self.grid.cells
        )
        place = cells_up_to(point)
        if not self.problem.periodic[axis]:
            place = clip(place, 0, own.count - 1)
        below = floor(place + 1e-12 * own.count)
        share = place - below
        weights = {below: 1 - share, below + 1: share}
        return total(
            where(index - (cell - own.count * floor(cell / own.count)), 0, weight)
            for cell, weight in weights.items()
        )

    def _averages_and_centres(
        self, formula: Expression, is_source: bool = False
    ) -> tuple[Expression, Expression]:
        """The formula as a sum: of a part whose averages are known, and one at the centres."""
        cells = self.grid.cells
        if centres_will_do(self.listing, formula, is_source):
            if self.level.is_high_order and not self._is_linear(formula):
                return ZERO, self.at(formula, None, cells)
            return self.at(formula, None, cells, self.averages), ZERO
        if not self.level.is_high_order:
            return cell_mean(self, formula, cells, self.averages), ZERO
        averages = centres = ZERO
        for profile, rest in products_of(self.listing, formula):
            is_unresolved = bool(points_for(self.listing, rest))
            if is_number(rest, self.problem.ode_names) or is_unresolved:
                averages += cell_mean(self, profile * rest, cells, self.averages)
            else:
                weight = self._at_centres(self.grid.cell_means(profile, cells), [*self.level.axes])
                centres += weighted(weight, self.at(rest, None, cells))
        return averages, centres

    def _at_centres(self, means: Expression, axes: list[int]) -> Expression:
        for axis in axes:
            means = self.listing.corrected(means, axis, None, centre_from_means)
        return means

    def _symbol(self, node: Expression, place: Place, region: Region) -> Expression:
        match node.operation:
            case "conv":
                return self._convolution(node, place, region)
            case "anywhere":
                return node
            case "marginal" | "cumulative" | "pairs":
                return self.summed(node, place, region, {})
            case "integral":
                return self.integral(node)
            case "highest" | "lowest" | "variation":
                if node not in self._numbers:
                    value = self.shown(node.operands[0], self.grid.cells)
                    self._numbers[node] = MEASURES[node.operation](self.listing, value)
                return self._numbers[node]
            case "step_mean":
                return self.listing.clock.step_mean(node.operands[0])
            case "delay" | "memory" if self._past:
                if is_number(node, self.problem.ode_names):
                    return self._past.recalled(node, None, (), self.part)
                return self._past.recalled(node, place, region, self.part)
            case "variable" if node.name == "t":
                return self.listing.named("t", self.listing.clock.time(self.part))
        if not self.state[node.name].extent:
            return self.state[node.name].value
        if place is not None:
            return self._on_faces(node.name, place, region)
        if region == self.grid.cells:
            return self.centred(node.name)
        return self.wide(node.name, region).value

    def _on_faces(self, name: str, axis: int, region: Region) -> Expression:
        """Only a delayed component comes here. A present one has a value on each side of a face."""
        factors = self.level.method.reconstruction.midpoint_weights
        value = self.wide(name, with_span(region, axis, Span(-len(factors), len(factors)))).value
        return total(
            factor * (shifted(value, axis, -k - 1) + shifted(value, axis, k))
            for k, factor in enumerate(factors)
        )

    def wide(self, name: str, region: Region) -> Field:
        """A component's point values, extended by the boundary's rules to cover a region."""
        region = tuple(Span() if span == FLAT else span for span in region)
        if (name, region) in self._widened:
            return self._widened[name, region]
        extent = tuple(self._extent(name, axis, span) for axis, span in enumerate(region))
        field = self._widened[name, region] = self.listing.new(extent, name)
        done = self.grid.cells
        self.listing.write(Compute(done, {field.value: self.centred(name)}))
        for axis in self.level.axes:

            def inside(other: str, cells: Region = done) -> Expression:
                return self.wide(other, cells).value

            for edge in in_shells(edges_of(self, inside, name, field, axis, done)):
                edge.rule.extend(replace(edge, holds_averages=False))
            done = with_span(done, axis, extent[axis])
        return field

    def _extent(self, name: str, axis: int, span: Span) -> Span:
        """A mirror image may show what lies beyond the other side, however far that is."""
        rules = (rule_at(self.problem, name, axis, end) for end in (0, 1))
        if any(rule.is_mirror for rule in rules):
            reach = max(0, -span.start, span.stop)
            return Span(-reach, reach)
        return Span(min(0, span.start), max(0, span.stop))

    def _convolution(self, node: Expression, place: Place, region: Region) -> Expression:
        place, region = self._where_it_varies(node, place, region)
        # On a line, the quickest sums serve one place each. Beyond, all places share their work.
        key = (node, region, place if len(region) == 1 else None)
        if key not in self.convolutions:
            self.convolutions[key] = convolve(self, node, region)
            self.listing.write(self.convolutions[key])
        targets = self.convolutions[key].targets
        if place not in targets:
            targets[place] = self.listing.new(faces_of(region, place), "c")
        if FLAT in region:
            # An engine's own result cannot be read along the flat axes, and a copy of it can.
            result = targets[place]
            if result not in self._sums:
                self._sums[result] = self.listing.new(result.extent, "c").value
                self.listing.write(Compute(result.extent, {self._sums[result]: result.value}))
            return self._sums[result]
        return targets[place].value

    def _is_linear(self, formula: Expression) -> bool:
        """Whether it commutes with averaging."""
        names = formula.symbols & {*self.problem.component_names}
        rest = formula.substitute(dict.fromkeys(names, ZERO))
        is_smooth = all(
            node.operation in ("variable", "add", "subtract", "negative", "multiply", "divide")
            for node in formula.nodes
            if node.symbols & names
        )
        parts = (rest, *(derivative(formula, name) for name in names))
        return is_smooth and all(is_number(part, self.problem.ode_names) for part in parts)
