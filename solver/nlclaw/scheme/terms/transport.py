"""The term −div(f(σU) ν) of the equation: each component's flux through the faces."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from nlclaw.errors import InputError
from nlclaw.formulas.derivative import derivative
from nlclaw.formulas.expression import (
    ONE,
    ZERO,
    Expression,
    constant,
    maximum,
    minimum,
    total,
    variable,
    where,
)
from nlclaw.ir.statements import Field, shifted
from nlclaw.problem.model.equations import Component
from nlclaw.scheme.estimates.bounds import within_bounds
from nlclaw.scheme.estimates.flux_terms import (
    LocalState,
    coupled_with,
    local_integrals,
    transport_of,
    vanishing_in_a_vacuum,
    wave_speed,
)
from nlclaw.scheme.methods.flux_function import FluxFunction, NotOfOneVariable
from nlclaw.scheme.methods.fluxes import Face, rusanov
from nlclaw.scheme.methods.method import placed_method
from nlclaw.scheme.methods.reconstructions import (
    Edges,
    mean_from_centres,
    share_near_a_vacuum,
    with_minmod_at_jumps,
)
from nlclaw.scheme.setup.flux_functions import FluxFunctions
from nlclaw.scheme.setup.passages import over_the_passage
from nlclaw.scheme.setup.waves import needs_minmod_at_jumps
from nlclaw.scheme.space.boundaries import BesideSide, edges_of, in_shells, with_boundary_fluxes
from nlclaw.scheme.space.stage import Stage, State
from nlclaw.scheme.terms.flux_scaling import scale_to_bounds
from nlclaw.scheme.terms.increments import Fluxes, Increment

Sides = tuple[Expression, Expression]
"""Values on the low and the high side of the faces."""


class Transport:
    """The term's part in a step."""

    def __init__(self, functions: FluxFunctions) -> None:
        self.functions = functions

    def increment(self, stage: Stage, state: State, axes: Iterable[int]) -> Increment:
        """The fluxes of a state along some axes. `stage` gives ν, and may be an earlier state's."""
        sweeps = [Sweep(stage, state, axis, self.functions) for axis in axes]
        along = [sweep.numerical_fluxes() for sweep in sweeps]
        for component in stage.problem.components:
            scale_to_bounds(stage, component, along)
        for sweep, fluxes in zip(sweeps, along, strict=True):
            sweep.apply_boundary_rules(fluxes)
        return Increment(tuple(along))


@dataclass(frozen=True)
class _CoupledFlux:
    """The whole of Σ f·ν, which is known on the two sides of a face."""

    known: Mapping[Expression, Expression]
    speed: Expression
    elsewhere: Callable[[Expression, bool], Expression]
    """Its value or its slope at any σU, which only a single equation has."""

    def __call__(self, u: Expression) -> Expression:
        return self.known.get(u) or self.elsewhere(u, False)

    def slope(self, u: Expression) -> Expression:
        return self.elsewhere(u, True)

    def largest_slope(self, a: Expression, b: Expression) -> Expression:
        return self.speed

    largest_slope_from_zero = largest_slope

    @property
    def turns(self) -> Sequence[tuple[Expression, Expression]]:
        raise NotOfOneVariable

    first_direction = 0


class Sweep:
    """The fluxes of a state along one axis."""

    def __init__(self, stage: Stage, state: State, axis: int, functions: FluxFunctions) -> None:
        self._stage = stage
        self._state = state
        self._axis = axis
        self._functions = functions
        self._listing = stage.listing
        self._grid = stage.grid
        self._level = stage.level
        self._spacing = float(stage.grid.mesh.spacings[axis])
        self._ratio = stage.listing.clock.full_step.value / self._spacing
        self._method = placed_method(
            stage.problem, stage.level.scheme, self._on_faces, self._inside
        )
        self._sides = cache(self._reconstructed)
        self._filled: set[Field] = set()

    def numerical_fluxes(self) -> Fluxes:
        """F on every face, as its average over the face."""
        fluxes = Fluxes(self._axis)
        for component in self._stage.problem.components:
            flux = ZERO
            if component.terms[self._axis]:
                fluxes.faces[component.name] = self._faces(component)
                flux = total(map(self._numerical_flux, fluxes.faces[component.name]))
            if self._level.is_high_order:
                flux = self._averaged_over_faces(component, flux)
            fluxes.values[component.name] = flux
        return fluxes

    def apply_boundary_rules(self, fluxes: Fluxes) -> None:
        """Puts in the fluxes that the sides prescribe, and closes the obstacle's faces."""
        for name, flux in fluxes.values.items():
            edges = self._edges(name, self._state[name])
            given = [edge.rule.transport_flux(edge) for edge in edges]
            flux = with_boundary_fluxes(self._grid.open_share(self._axis) * flux, edges, given)
            fluxes.values[name] = self._listing.named(f"F_{name}", flux)

    def _on_faces(self, flux: Expression) -> Expression:
        """An own flux, with its `dx`, its axes and its fields."""
        local = {name: variable(name) for name in flux.symbols} | {"dx": constant(self._spacing)}
        return self._stage.at(flux, self._axis, self._grid.cells, local)

    def _inside(self, limiter: Expression) -> Expression:
        """The same for an own limiter, which the ghost cells need too."""
        local = {name: variable(name) for name in limiter.symbols}
        local |= {"dx": constant(self._spacing), "lambda": self._ratio}
        return self._stage.at(limiter, None, self._grid.with_ghosts, local)

    def _averaged_over_faces(self, component: Component, flux: Expression) -> Expression:
        # A closed face has no flux that could empty a cell, or that a neighbour should see.
        edges = self._edges(component.name, self._state[component.name])
        closed = [None if edge.rule.inflow is None else ZERO for edge in edges]
        flux = with_boundary_fluxes(flux, edges, closed)
        for other in self._level.axes:
            if other != self._axis:
                flux = self._listing.corrected(flux, other, self._axis, mean_from_centres)
        return flux

    def _numerical_flux(self, face: Face) -> Expression:
        try:
            return self._method.flux(face)
        except NotOfOneVariable:
            if self._method.has_own_flux:
                cause = "where a velocity names another component, or σ varies under a local "
                cause += "velocity, a formula can use only f(left) and f(right), and not df"
                raise InputError(cause, ("scheme", "flux", "formula")) from None
            return rusanov(face)

    def _faces(self, component: Component) -> list[Face]:
        ratio = self._listing.named("λ", self._ratio)
        face = partial(Face, *self._sides(component, True), mesh_ratio=ratio)
        thetas = self._level.known(lambda level: level.constants.theta_of(component.name))
        theta = thetas[self._axis]
        terms, is_coupled = transport_of(self._stage.problem, component, self._axis)
        if is_coupled:
            flux = self._coupled_flux(component)
            return [face(ONE, flux, theta=theta, wave_speed=flux.speed)]
        faces = []
        for flux_formula, velocity in terms:
            flux_function = self._functions.of(component, flux_formula)
            nu = self._upwinded(velocity, flux_function, self._sides(component, True))
            faces.append(face(self._listing.named("ν", nu), flux_function, theta=theta))
            # The viscosity is added once.
            theta = 0.0
        return faces

    def _velocity(
        self, formula: Expression, local: Mapping[str, Expression] | None = None
    ) -> Expression:
        """ν on the faces. `local` has the components there, for it and for its local integrals."""

        def on_faces(part: Expression) -> Expression:
            known = dict(local or {})
            for node in local_integrals(self._stage.problem, part, self._axis) if local else ():
                known[node.symbol] = self._stage.summed(node, self._axis, cells, local or {})
            return self._stage.at(part, self._axis, cells, known)

        cells = self._grid.cells
        return over_the_passage(self._level, self._level.tolerant(formula), self._axis, on_faces)

    def _upwinded(self, velocity: Expression, flux: FluxFunction, sides: Sides) -> Expression:
        """ν. Part of a wave's speed lies in a local integral, so Godunov's choice is made for it.

        Of ν on the two sides of a face, it is that which gives the lesser flux where the state
        rises, and the greater where it falls.
        """
        problem = self._stage.problem
        integrals = local_integrals(problem, velocity, self._axis)
        if not integrals:
            return self._velocity(velocity)
        names = sorted(set().union(*integrals.values()))
        both = {name: self._sides(problem.component(name), False) for name in names}
        states = [{name: own[side] for name, own in both.items()} for side in (0, 1)]
        left, right = (self._velocity(velocity, state) for state in states)
        content = total(map(variable, names))
        if axis := next(iter(integrals)).detail:
            content = Expression("marginal", [content], detail=axis)
        low, high = (self._velocity(content, state) for state in states)
        is_rising = (high - low) * (flux(sides[0]) + flux(sides[1])) > 0
        return where(is_rising, minimum(left, right), maximum(left, right))

    def _coupled_flux(self, component: Component) -> _CoupledFlux:
        name = component.name
        coupled = coupled_with(self._stage.problem, component, self._axis)
        in_cells = {member.name: self._grid.sigma(member.name) for member in coupled}
        sigmas = {n: minimum(s, shifted(s, self._axis, -1)) for n, s in in_cells.items()}

        def state_at(share: float) -> LocalState:
            def mixed(member: Component, is_weighted: bool) -> Expression:
                left, right = self._sides(member, is_weighted)
                return right if share == 1 else left + share * (right - left)

            values = {member.name: mixed(member, False) for member in coupled}
            return LocalState(values, {member.name: mixed(member, True) for member in coupled})

        def whole(state: LocalState, as_slope: bool = False) -> Expression:
            u = state.weighted[name]
            parts = []
            for flux, velocity in component.terms[self._axis]:
                f = self._functions.of(component, flux)
                nu = self._velocity(velocity, state.values)
                change = self._velocity(derivative(velocity, name), state.values) / sigmas[name]
                parts.append(f.slope(u) * nu + f(u) * change if as_slope else f(u) * nu)
            return total(parts)

        def elsewhere(u: Expression, as_slope: bool) -> Expression:
            if len(coupled) > 1 or not sigmas[name].is_constant:
                raise NotOfOneVariable
            return whole(LocalState({name: u / sigmas[name]}, {name: u}), as_slope)

        states = [state_at(share) for share in np.linspace(0, 1, 3 if len(coupled) > 1 else 5)]
        speeds = (wave_speed(coupled, self._axis, s, self._velocity, sigmas) for s in states)
        known = {state.weighted[name]: whole(state) for state in (states[0], states[-1])}
        return _CoupledFlux(known, self._listing.named("speed", maximum(*speeds)), elsewhere)

    def _reconstructed(self, component: Component, is_weighted: bool) -> Sides:
        """σU, or else U, on the low and the high side of the faces."""
        sigma = self._grid.sigma(component.name)
        if not is_weighted and sigma.is_constant:
            left, right = self._sides(component, True)
            return left / sigma, right / sigma
        factor = sigma if is_weighted else ONE
        field = self._line_means(component, is_weighted)
        edges = self._edges(component.name, field)
        low, high = self._in_cells(component, factor, field, edges)
        if (share := self._share_of_slopes(component)) != ONE:
            mean = factor * field.value
            low, high = (mean + share * (edge - mean) for edge in (low, high))
        sides = [shifted(high, self._axis, -1), low]
        if self._method.reconstruction.has_slopes:
            for edge in edges:
                sides[edge.end] = self._with_outer_state(edge, factor, sides)
        return sides[0], sides[1]

    def _in_cells(
        self, component: Component, factor: Expression, field: Field, edges: list[BesideSide]
    ) -> Sides:
        """The reconstruction of factor·U, at each cell's two faces."""
        reconstruction = self._method.reconstruction
        name = component.name
        outline = self._level
        largest_factor = ONE
        if factor != ONE:
            largest_factor = outline.number(
                ("σ", name), lambda own: own.coefficients[name].sigma_range[1]
            )
        mean = self._listing.named(f"V_{name}", factor * field.value)
        line = self._grid.line(mean, self._axis)
        spread = outline.number(("spread", name), lambda level: level.coefficients[name].spread)
        spread = spread * largest_factor
        resolution = 1 / self._level.free_extent(self._axis)
        values = reconstruction.edges(line, spread, resolution)
        if outline.known(partial(needs_minmod_at_jumps, name=name, axis=self._axis)):
            values = with_minmod_at_jumps(line, values, spread * math.sqrt(resolution))
        is_sloped = any(edge.rule.continues_a_slope(edge) for edge in edges)
        if reconstruction.needs_scaling(is_sloped):
            bounds = self._grid.bounds(component).scaled(factor, largest_factor)
            values = within_bounds(mean, values, reconstruction.lobatto_weight, bounds)
        if reconstruction.has_slopes:
            self._listing.named(f"V⁻_{component.name}", values.low)
            self._listing.named(f"V⁺_{component.name}", values.high)
        return values

    def _share_of_slopes(self, component: Component) -> Expression:
        """1, but less near a vacuum, where a velocity such as q/r would be wild at a cell's edges.

        All the components of a local system then flatten alike. A user's limiter is left alone.
        """
        problem = self._stage.problem
        if not self._method.reconstruction.has_slopes or self._level.scheme.limiter is not None:
            return ONE
        shares = []
        for formula in vanishing_in_a_vacuum(problem, component, self._axis):
            means, lows, highs = {}, {}, {}
            for member in map(problem.component, sorted(formula.symbols)):
                field = self._line_means(member, False)
                edges = self._edges(member.name, field)
                means[member.name] = field.value
                lows[member.name], highs[member.name] = self._in_cells(member, ONE, field, edges)
            mean, *ends = (formula.substitute(values) for values in (means, lows, highs))
            shares.append(share_near_a_vacuum(mean, Edges(*ends)))
        return minimum(*shares) if shares else ONE

    def _with_outer_state(
        self, edge: BesideSide, factor: Expression, sides: list[Expression]
    ) -> Expression:
        """The states on the outer side of the faces, with the rule's own on the domain's side."""
        is_exact = not self._method.reconstruction.may_overshoot
        if is_exact and edge.rule.has_flat_ghosts(edge):
            return sides[edge.end]
        if edge.is_high_order and not factor.is_constant:
            factor = self._grid.sigma_on_side(edge.name, self._axis, edge.end)
        outer = edge.rule.outer_state(edge, sides[1 - edge.end], factor)
        if outer is None:
            return sides[edge.end]
        return where(self._grid.on_side(self._axis, edge.end), outer, sides[edge.end])

    def _line_means(self, component: Component, is_weighted: bool) -> Field:
        """U along the axis, with ghosts. From order 3, σ times it is the mean of σU on a line."""
        name = component.name
        field = self._state[name]
        if self._level.is_high_order:
            sigma = self._grid.sigma(name)
            value = self._stage.centred(name, but=self._axis)
            if is_weighted and not sigma.is_constant:
                product = sigma * self._stage.centred(name)
                value = (
                    self._listing.corrected(product, self._axis, None, mean_from_centres) / sigma
                )
                value = self._grid.bounds(component).clipped(value, field.value)
            field = self._listing.stored(value, self._grid.cells)
        if field not in self._filled:
            self._filled.add(field)
            weight = self._grid.sigma(name) if is_weighted else ONE
            for edge in in_shells(self._edges(name, field)):
                if edge.is_high_order:
                    edge.rule.fill_high_order_ghosts(replace(edge, weight=weight))
                else:
                    edge.rule.fill_ghosts(edge)
        return field

    def _edges(self, name: str, field: Field) -> list[BesideSide]:
        return edges_of(
            self._stage, lambda other: self._state[other].value, name, field, self._axis
        )
