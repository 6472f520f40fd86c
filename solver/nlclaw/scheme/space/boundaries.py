"""A component beside a side of the domain: the cells that the boundary's rules read and fill."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from nlclaw.formulas.derivative import derivative
from nlclaw.formulas.expression import ONE, ZERO, Expression, constant, total, variable, where
from nlclaw.formulas.separation import with_step_means
from nlclaw.ir.statements import (
    Check,
    Compute,
    Copy,
    Extend,
    Field,
    Region,
    beyond,
    layer_beyond,
    near_side,
    shifted,
    with_span,
)
from nlclaw.scheme.boundary_rules import Rule, rule_at
from nlclaw.scheme.estimates.flux_terms import coupled_with
from nlclaw.scheme.methods.continuation import (
    SIDE_FROM_AVERAGES,
    SIDE_FROM_CENTRES,
    change_to,
    last_cells,
)
from nlclaw.scheme.methods.reconstructions import minmod
from nlclaw.scheme.space.averages import Evaluator, cell_mean, is_smooth
from nlclaw.scheme.space.grid import Grid

UNDEFINED = "undefined boundary"


@dataclass(frozen=True)
class BesideSide:
    """It does what `boundary_rules.Edge` describes, by writing statements."""

    evaluator: Evaluator
    inside: Callable[[str], Expression]
    """Each component's values on `cells`."""
    name: str
    field: Field
    """The one whose ghosts are to be filled."""
    cells: Region
    axis: int
    end: int
    ghosts: Region
    holds_averages: bool = True
    """Whether the values are averages along the axis, or else those at the centres."""
    weight: Expression = ONE
    """What the field is multiplied by before it is reconstructed: σ, or 1."""

    @property
    def grid(self) -> Grid:
        """That of the step."""
        return self.evaluator.listing.grid

    @property
    def rule(self) -> Rule:
        """The component's rule on this side."""
        return rule_at(self.grid.problem, self.name, self.axis, self.end)

    @property
    def is_sloped(self) -> bool:
        """Whether the reconstruction has slopes, which the ghosts must continue."""
        return self.grid.level.method.reconstruction.has_slopes

    @property
    def is_high_order(self) -> bool:
        """Whether the component is continued past this side to order 3 or 5."""
        return self.grid.level.has_high_order_at(self.axis, self.end, self.name)

    @property
    def is_balance_law(self) -> bool:
        """Whether something besides transport changes the component near the side."""
        component = self.grid.problem.component(self.name)
        is_forced = component.source != ZERO or bool(self.grid.problem.manufactured)
        return is_forced or component.diffuses or self.grid.level.is_high_order

    @property
    def diffuses(self) -> bool:
        """Whether the component has diffusion across this side."""
        return self.grid.problem.component(self.name).diffusion[self.axis] != ZERO

    @property
    def copied(self) -> Expression:
        """What the ghosts hold after `copy`."""
        return self.field.value

    @property
    def distance(self) -> Expression:
        """From the centre of the last cell to each ghost's, along the axis."""
        return self.grid.distance_from_side(self.axis, self.end, self.field.extent)

    @property
    def half_cell(self) -> float:
        """From the centre of the last cell to the side, along the axis."""
        return -self._inwards * float(self.grid.mesh.spacings[self.axis]) / 2

    def copy(self, copy: Copy) -> None:
        """Fills the ghosts with copies of cells."""
        self.evaluator.listing.write(Extend(self.field, self.ghosts, self.axis, copy))

    def assign(self, value: Expression) -> None:
        """Fills the ghosts with a value."""
        statement = Compute(self.ghosts, {self.field.value: value})
        if not self.rule.formula.is_constant:
            statement.checks.append(Check(abs(value) < math.inf, self.name, UNDEFINED))
        self.evaluator.listing.write(statement)

    def continue_slope(self, value_on_side: Expression | None = None) -> None:
        """Fills the ghosts along the cells' slope, or through a given value on the side."""
        if self._is_too_short and value_on_side is not None:
            return self.assign(value_on_side)
        if self._is_too_short:
            return self.copy(Copy.NEAREST)
        for distance in range(1, self.grid.depth + 1):
            layer = layer_beyond(self.cells, self.axis, self.end, distance)
            last = shifted(self.field.value, self.axis, self._inwards * distance)
            rise = self._inward_rise(self.field.value, distance, value_on_side)
            self.evaluator.listing.write(Compute(layer, {self.field.value: last - distance * rise}))
        return None

    def continue_smoothly(self, is_wanted: Expression = ONE) -> None:
        """Fills the ghosts with the polynomial through the last cells."""
        side = self.axis, self.end
        self.evaluator.listing.continue_smoothly(
            self.field, self.cells, side, self.grid.depth, self.weight, self._spread(is_wanted)
        )

    def waves_leave(self) -> Expression:
        """Whether d(Σ f(σU) ν)/dU points outwards. The waves of a local system may go both ways."""
        problem = self.grid.problem
        component = problem.component(self.name)
        if len(coupled_with(problem, component, self.axis)) > 1:
            return ZERO
        sigma = variable("#sigma")
        weighted = {"u": sigma * variable(self.name)}
        flux = total(f.substitute(weighted) * nu for f, nu in component.terms[self.axis])
        in_cell = {self.name: self.last_cell(), sigma.name: self.grid.sigma(self.name)}
        on_side = {name: shifted(value, self.axis, -self.end) for name, value in in_cell.items()}
        formula = derivative(flux, self.name)
        speed = self.evaluator.at(formula, self.axis, self.cells, on_side)
        return self._inwards * shifted(speed, self.axis, self.end) <= 0

    def value(self, formula: Expression) -> Expression:
        """A rule's formula on the side, where each component stands for its value there."""
        return self._on_side(formula, self._values_on_side(formula))

    def entering(self, inflow: Expression) -> Expression:
        """The flux along the axis that brings this much in, as its mean over each face."""
        formula = self._placed(with_step_means(inflow))
        local = self._values_on_side(formula)
        points = 3 if self.is_high_order else 0
        return self._inwards * cell_mean(self.evaluator, formula, self.field.extent, local, points)

    def diffusing(self, gradient: Expression) -> Expression:
        """−D·gradient on the side."""
        diffusion = self.grid.problem.component(self.name).diffusion[self.axis]
        return -self.value(
            diffusion.substitute({"u": variable(self.name)}) * with_step_means(gradient)
        )

    def last_cell(self) -> Expression:
        """The average of the cell that touches the side."""
        return self.inside(self.name)

    def extrapolated(self) -> Expression:
        """The value on the side, from the limited slope or the polynomial of the last cells."""
        last = self.last_cell()
        if self._is_too_short:
            return last
        value = last - 0.5 * self._inward_rise(last, 0)
        if self.is_high_order:
            target = SIDE_FROM_AVERAGES if self.holds_averages else SIDE_FROM_CENTRES
            degree = self.grid.level.method.reconstruction.degree_at_sides
            value = last + change_to(target, last_cells(last, self.axis, self.end), degree)
        if self.cells != self.grid.cells:
            return value
        return self.grid.bounds(self.grid.problem.component(self.name)).clipped(value, last)

    def estimate(self, formula: Expression, own: Expression) -> Expression:
        """A formula on the side, with `own` for this component and guesses for the others."""
        local = {self.name: own}
        for name in self._named(formula):
            other = replace(self, name=name)
            # A rule that holds no other component cannot lead back to this one.
            is_known = other.rule.state is not None or {*self._named(other.rule.formula)} <= {name}
            if name != self.name:
                local[name] = (
                    other._known_value(own, self.name) if is_known else other.extrapolated()
                )
        return self._on_side(formula, local)

    def _known_value(self, value: Expression, of: str) -> Expression:
        """Its value on the side, if the component `of` has that value there."""
        if self.rule.state is None:
            return self.rule.value_on_side(self)
        others = {n: replace(self, name=n).extrapolated() for n in self._named(self.rule.state)}
        return self._on_side(self.rule.state, others | {of: value})

    @property
    def _inwards(self) -> int:
        return -1 if self.end else 1

    @property
    def _is_too_short(self) -> bool:
        return self.grid.mesh.shape[self.axis] < 3

    def _named(self, formula: Expression) -> list[str]:
        return [name for name in self.grid.problem.component_names if name in formula.symbols]

    def _inward_rise(
        self, value: Expression, distance: int, value_on_side: Expression | None = None
    ) -> Expression:
        """The limited difference from the last cell inwards, as seen from that far outside it."""
        cells = [shifted(value, self.axis, self._inwards * (distance + k)) for k in range(3)]
        other = cells[2] - cells[1] if value_on_side is None else 2 * (cells[0] - value_on_side)
        is_open = ONE
        if self.cells == self.grid.cells:
            inner_face = -distance if self.end else distance + 1
            is_open = shifted(self.grid.open_faces(self.axis), self.axis, inner_face)
        return where(is_open, minmod(cells[1] - cells[0], other), 0)

    def _spread(self, value: Expression) -> Expression:
        """A value in the last cell, copied into the ghosts."""
        if value.is_constant:
            return value
        listing = self.evaluator.listing
        field = listing.new(self.field.extent, "on_side")
        last_layer = layer_beyond(self.cells, self.axis, self.end, 0)
        listing.write(Compute(last_layer, {field.value: value}))
        listing.extend(field, self.cells, self.axis, self.end, Copy.NEAREST)
        return field.value

    def _values_on_side(self, formula: Expression) -> dict[str, Expression]:
        edges = (replace(self, name=name) for name in self._named(formula))
        return {edge.name: self._spread(edge.rule.value_on_side(edge)) for edge in edges}

    def _placed(self, formula: Expression) -> Expression:
        """With the side's own coordinate."""
        problem = self.grid.problem
        position = {problem.axes[self.axis]: constant(problem.domain[self.axis][self.end])}
        return self.grid.level.tolerant(formula).substitute(position)

    def _on_side(self, formula: Expression, local: dict[str, Expression]) -> Expression:
        """The mean over each face of the side. A high order needs the value at its centre."""
        formula = self._placed(formula)
        if self.is_high_order and is_smooth(self.evaluator.listing, formula):
            return self.evaluator.at(formula, None, self.field.extent, local)
        return cell_mean(self.evaluator, formula, self.field.extent, local)


def edges_of(
    evaluator: Evaluator,
    inside: Callable[[str], Expression],
    name: str,
    field: Field,
    axis: int,
    cells: Region | None = None,
) -> list[BesideSide]:
    """A component's two edges along an axis, by default across the cells."""
    cells = cells or evaluator.listing.grid.cells
    return [
        BesideSide(
            evaluator, inside, name, field, cells, axis, end, beyond(cells, field.extent, axis, end)
        )
        for end in (0, 1)
    ]


def in_shells(edges: list[BesideSide]) -> list[BesideSide]:
    """The edges that have ghosts, in the order in which these can be filled.

    A mirror image that is longer than the mesh shows what lies beyond the other side. So the
    ghosts are filled in shells, each as thick as the mesh is long.
    """
    count = edges[0].grid.mesh.shape[edges[0].axis]
    depths = [len(edge.ghosts[edge.axis].on(0)) for edge in edges]
    if max(depths) <= count or not any(edge.rule.is_mirror for edge in edges):
        return [edge for edge, depth in zip(edges, depths, strict=True) if depth]
    shells = []
    for near in range(0, max(depths), count):
        for edge, depth in zip(edges, depths, strict=True):
            far = min(depth, near + count)
            span = near_side(1, near, far) if edge.end else near_side(0, -far, -near)
            shells.append(replace(edge, ghosts=with_span(edge.cells, edge.axis, span)))
    return shells


def with_boundary_fluxes(
    flux: Expression, edges: list[BesideSide], given: list[Expression | None]
) -> Expression:
    """The flux, but for what is `given` on each side, and for the faces that an obstacle closes."""
    grid = edges[0].grid
    is_closed = ZERO
    for edge, value in zip(edges, given, strict=True):
        if value == ZERO:
            is_closed = is_closed + grid.on_side(edge.axis, edge.end)
        elif value is not None:
            flux = where(grid.on_side(edge.axis, edge.end), value, flux)
    return where(grid.open_faces(edges[0].axis), where(is_closed, 0, flux), 0)
