"""The term div(D ∇U), and its integration over a step by Runge–Kutta–Legendre stages.

The rest of the equation enters as a constant forcing, as in exponential integrators. Unlike
splitting, that keeps steady states, and order 2 next to a boundary.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from nlclaw.formulas.derivative import derivative
from nlclaw.formulas.expression import ONE, ZERO, Expression, constant, total, variable, where
from nlclaw.ir import records
from nlclaw.ir.statements import Compute, Copy, Region
from nlclaw.problem.model.equations import Component
from nlclaw.scheme.boundary_rules import rule_at, rules_of
from nlclaw.scheme.estimates.ranges import formula_range, likely_ranges
from nlclaw.scheme.methods.legendre import Coefficient, legendre_table, stage_count
from nlclaw.scheme.setup.level import Level
from nlclaw.scheme.space.averages import Local
from nlclaw.scheme.space.boundaries import BesideSide, edges_of, with_boundary_fluxes
from nlclaw.scheme.space.grid import Place
from nlclaw.scheme.space.listing import Listing
from nlclaw.scheme.space.stage import Stage, State
from nlclaw.scheme.terms.diffusive_flux import DiffusiveFlux, near_bounds
from nlclaw.scheme.terms.increments import Fluxes, Increment, Update, Updater, Values

# Values this far beyond a bound, relative to the data's size, are no mere overshoot.
_LARGEST_OVERSHOOT = 0.1

Coefficients = Callable[[Coefficient], Expression]
"""A row of the table of the stages."""


@dataclass(frozen=True)
class Moment:
    """A time within the step. Numbers such as integrals follow a line through two stages."""

    first: Stage
    latest: Stage
    part: Expression

    @property
    def listing(self) -> Listing:
        """Where it writes the statements that a value needs."""
        return self.first.listing

    def at(
        self, formula: Expression, place: Place, region: Region, local: Local | None = None
    ) -> Expression:
        """The point values of a formula."""
        values = {"t": self.listing.clock.time(self.part), **(local or {})}
        for node in formula.nodes:
            if node.symbol and node.symbol not in (*values, *self.first.problem.axes):
                value = self.first.at(node, place, region)
                if self.latest.part:
                    change = self.latest.at(node, place, region) - value
                    value = value + self.part / self.latest.part * change
                values[node.symbol] = value
        return self.first.at(formula, place, region, values)

    def edges(self, state: State, name: str, axis: int) -> list[BesideSide]:
        """Those of a component, where `state` has all the components that diffuse."""

        def inside(other: str) -> Expression:
            if other in state:
                return state[other].value
            return self.at(variable(other), None, self.first.grid.cells)

        return edges_of(self, inside, name, state[name], axis)


@dataclass(frozen=True)
class _Solve:
    """Y′ = M(Y) + forcing/τ from Y₀ = `start`, over a part τ of the step."""

    first: Stage
    latest: Stage
    start: State
    forcing: Values
    part: float
    is_final: bool
    """Whether its result is that of the whole step."""
    is_bounded: bool = True
    """Whether its result should keep the bounds. One that an implicit source follows need not."""


class Diffusion:
    """The term's part in a step."""

    def __init__(self, updater: Updater, assumed: dict[str, float]) -> None:
        """The D that each component is taken to stay below is read from `assumed`, or added."""
        self._updater = updater
        self._assumed = assumed
        self._listing = updater.listing
        self._grid = self._listing.grid
        self._level = self._listing.level
        self._order = 1 if self._level.method.is_split else 2
        self._components = [c for c in self._level.problem.components if c.diffuses]
        self.names = [component.name for component in self._components]
        """Of those that diffuse."""
        self.most_stages = 0
        """Of any one solve."""

    def after_splitting(self, first: Stage, state: State) -> State:
        """At order 1, diffusion follows the sweeps that have made `state`."""
        rules = (rule for c in self._components for rule in rules_of(first.problem, c.name))
        # A step's whole inflow, put into one cell and diffused later, would leave a layer. And
        # splitting moves a steady state, which the long steps that adapt to it would not show.
        if self._level.adapts or any(rule.supply != ZERO for rule in rules):
            return self.beside(first, first, state, 1.0, is_final=True)
        return self._solved(_Solve(first, first, state, {}, 1.0, is_final=True), state)

    def beside(
        self,
        first: Stage,
        latest: Stage,
        state: State,
        part: float,
        is_final: bool,
        is_bounded: bool = True,
    ) -> State:
        """The state after a part of the step, which without diffusion would have been `state`."""
        forcing = {
            c.name: state[c.name].value - first.state[c.name].value for c in self._components
        }
        solve = _Solve(first, latest, first.state, forcing, part, is_final, is_bounded)
        return self._solved(solve, state)

    def fluxes_of(self, stage: Stage, axis: int) -> Fluxes:
        """−D ∂U/∂x of a stage's own state."""
        state = {name: stage.state[name] for name in self.names}
        return self._fluxes(Moment(stage, stage, constant(stage.part)), state, axis)

    def _solved(self, solve: _Solve, state: State) -> State:
        if not self._components or not solve.part:
            return state
        result = self._stages(solve)
        end = Moment(solve.first, solve.latest, constant(solve.part))
        values = {}
        resets = {}
        for component in self._components:
            name = component.name
            bounded = result[name].value
            if solve.is_bounded:
                bounded = self._within_bounds(component, bounded)
            values[name] = self._with_fixed_nodes(end, result, name, bounded)
            if values[name] != bounded and solve.is_final:
                resets[name] = values[name] - bounded
        increment = Increment(resets=resets)
        return self._updater.update(
            solve.latest, state, values, increment, is_bounded=solve.is_bounded
        )

    def _stages(self, solve: _Solve) -> State:
        """Two sets of fields take turns, so the statements of the later stages can be repeated."""
        bounds = [self._largest_diffusivity(component) for component in self._components]
        stiffness = 2 * sum(float(spacing) ** -2 for spacing in self._grid.mesh.spacings)
        longest = self._assumed.get(records.LONGEST_STEP)

        def count_on(level: Level) -> int:
            largest = max(self._level.with_values(bound, level).value for bound in bounds)
            step = longest or float(level.time_step)
            return stage_count(self._order, solve.part * step * (largest * stiffness))

        count = self._level.known(count_on)
        self.most_stages = max(self.most_stages, count)
        table = legendre_table(self._order, count)
        rows = self._grid.given(("legendre", count), (), table.ravel, "legendre", table.size)
        row = self._listing.new((), "j").value
        even, odd, first_changes = (self._new_fields(label) for label in ("Y", "Y′", "MY₀"))
        start = {name: solve.start[name] for name in even}

        def coefficients(column: Coefficient) -> Expression:
            return rows.slot(len(Coefficient) * row + int(column))

        update = self._stage(solve, lambda column: constant(table[0, column]), start, even, None)
        for name, change in update.values.items():
            if count > 1:
                update.statement.assigns[odd[name].value] = start[name].value
            if self._order > 1:
                update.statement.assigns[first_changes[name].value] = change
        self._listing.write(update.statement, Compute((), {row: ONE}))
        bodies = []
        for last, target in [(even, odd), (odd, even)][: count - 1]:
            before = len(self._listing.statements)
            update = self._stage(solve, coefficients, last, target, first_changes)
            self._listing.write(update.statement, Compute((), {row: row + 1}))
            bodies.append(self._listing.statements[before:])
        for index in range(2, count - 1):
            self._listing.write(*bodies[index % 2])
        return even if count % 2 else odd

    def _stage(
        self, solve: _Solve, row: Coefficients, last: State, target: State, firsts: State | None
    ) -> Update:
        """Yⱼ₊₁ − Y₀ = μ (Yⱼ − Y₀) + ν (Yⱼ₋₁ − Y₀) + τ (of_last · MYⱼ + of_first · MY₀).

        `target` holds Yⱼ₋₁ and gets Yⱼ₊₁. `firsts` has τ MY₀, unless this is the first stage.
        """
        moment = Moment(solve.first, solve.latest, solve.part * row(Coefficient.TIME))
        duration = solve.part * self._listing.clock.step_length
        increment = Increment(tuple(self._fluxes(moment, last, axis) for axis in self._level.axes))
        statement = Compute(self._grid.cells)
        changes = {}
        for name, field in target.items():
            origin = solve.start[name].value
            changes[name] = increment.change(self._listing, name, duration)
            changes[name] += solve.forcing.get(name, ZERO)
            moved = row(Coefficient.OF_LAST) * changes[name]
            if firsts is not None:
                moved += row(Coefficient.MU) * (last[name].value - origin)
                moved += row(Coefficient.NU) * (field.value - origin)
            if firsts is not None and self._order > 1:
                moved += row(Coefficient.OF_FIRST) * firsts[name].value
            statement.assigns[field.value] = origin + moved
        acting = row(Coefficient.WEIGHT) * duration if solve.is_final else ZERO
        update = Update(statement, solve.first, last, changes, target, increment, acting)
        diffusivities = {c.name: self._diffusivity(moment, last, c) for c in self._components}
        for monitor in self._updater.monitors:
            monitor.watch_diffusion(update, diffusivities, is_first=firsts is None)
        return update

    def _fluxes(self, moment: Moment, state: State, axis: int) -> Fluxes:
        fluxes = Fluxes(axis)
        for component in self._components:
            name = component.name
            edges = moment.edges(state, name, axis)
            if component.diffusion[axis] == ZERO:
                given = [edge.rule.diffusive_flux(edge) for edge in edges]
                fluxes.values[name] = with_boundary_fluxes(ZERO, edges, given)
                continue
            # A fixed state lies half a cell away. Beside any other side the ghost drives no flux.
            closeness = ONE
            for edge in edges:
                if edge.rule.state is None:
                    edge.copy(Copy.WRAPPED if edge.rule.copy is Copy.WRAPPED else Copy.NEAREST)
                else:
                    edge.assign(edge.value(edge.rule.state))
                    closeness += self._grid.on_side(axis, edge.end)
            u = self._with_fixed_nodes(moment, state, name, state[name].value)
            flux = closeness * DiffusiveFlux(moment, component, axis)(u)
            flux = self._grid.open_share(axis) * flux
            given = [edge.rule.diffusive_flux(edge) for edge in edges]
            flux = with_boundary_fluxes(flux, edges, given)
            fluxes.values[name] = self._listing.named(f"G_{name}", flux)
        return fluxes

    def _with_fixed_nodes(
        self, moment: Moment, state: State, name: str, u: Expression
    ) -> Expression:
        """With `layout: nodes`, the end cells lie on the sides, and take the states given there."""
        for axis in self._level.axes if self._level.scheme.layout == "nodes" else ():
            for edge in moment.edges(state, name, axis):
                if edge.rule.state is not None and edge.diffuses:
                    is_fixed = self._grid.at_side(axis, edge.end) * self._grid.free()
                    u = where(is_fixed, edge.value(edge.rule.state), u)
        return u

    def _within_bounds(self, component: Component, u: Expression) -> Expression:
        """Cuts off what overshoots the bounds, and makes up for its mass where there is room.

        The stages are not monotone under a forcing. What they overshoot is part of their error,
        so this costs no order, and it changes nothing while the bounds hold.
        """
        slack = _LARGEST_OVERSHOOT * self._level.scale(component.name)
        bounds = self._grid.bounds(component, is_certain=True)._replace(slack=slack)
        if bounds.low is None or bounds.low == bounds.high:
            return u
        clipped = where(self._grid.free(), bounds.clipped(u, u), u)
        room = where(self._grid.free(), clipped - bounds.low, 0)
        if bounds.high is not None:
            room = room * (bounds.high - clipped) / (bounds.high - bounds.low)
        excess = self._listing.new((), "excess")
        all_room = self._listing.new((), "room")
        self._listing.write(Compute(self._grid.cells, totals={excess: u - clipped, all_room: room}))
        fits = abs(excess.value) < all_room.value
        return where(fits, clipped + excess.value / all_room.value * room, u)

    def _diffusivity(self, moment: Moment, state: State, component: Component) -> Expression:
        """D in each cell, and what a Robin condition adds to the stiffness."""
        formula = self._level.tolerant(self._mean_over_axes(component.diffusion), u=component.name)
        local = {"u": near_bounds(self._grid, component, state[component.name].value)}
        local |= {name: field.value for name, field in state.items()}
        value = moment.at(formula, None, self._grid.cells, local)
        # A negative D along one axis must not hide in the mean.
        for own in component.diffusion if len({*component.diffusion} - {ZERO}) > 1 else ():
            along = self._level.tolerant(own, u=component.name)
            along = moment.at(along, None, self._grid.cells, local)
            value = where(along < 0, along, value)
        for (axis, end), extra in self._robin_diffusivities(component).items():
            if not extra.is_constant:
                extra = moment.at(extra, None, self._grid.cells, local)
                extra = where(self._grid.at_side(axis, end), extra, 0)
            value = value + extra
        return value

    def _mean_over_axes(self, diffusivities: Sequence[Expression]) -> Expression:
        """The one D that is as stiff as these: Σ Dₐ Δxₐ⁻² / Σ Δxₐ⁻²."""
        if len({*diffusivities}) == 1:
            return diffusivities[0]
        weights = [float(spacing) ** -2 for spacing in self._grid.mesh.spacings]
        return total(w / sum(weights) * d for w, d in zip(weights, diffusivities, strict=True))

    def _robin_diffusivities(self, component: Component) -> dict[tuple[int, int], Expression]:
        """A flux q(U) through a side is as stiff as D = |q′|·Δx/2."""
        problem = self._level.problem
        extras = {}
        for axis, spacing in enumerate(self._grid.mesh.spacings):
            for end in (0, 1):
                inflow = rule_at(problem, component.name, axis, end).inflow or ZERO
                slope = total(abs(derivative(inflow, c.name)) for c in self._components)
                position = {problem.axes[axis]: constant(problem.domain[axis][end])}
                extras[axis, end] = float(spacing / 2) * slope.substitute(position)
        return extras

    def _largest_diffusivity(self, component: Component) -> Expression:
        extra = total(self._robin_diffusivities(component).values())
        mean = self._mean_over_axes(component.diffusion)
        if mean.is_constant and extra.is_constant:
            return mean + extra

        def estimate(level: Level) -> float:
            robin = self._level.with_values(extra, level)
            likely = level.coefficients[component.name].diffusivities
            largest = self._mean_over_axes([*map(constant, likely)]).value
            largest += formula_range(level.problem, robin, likely_ranges(level.problem))[1]
            return 1.05 * largest if largest < 1e300 else 0.0

        key = records.diffusivity(component.name)
        if key not in self._assumed:
            self._assumed[key] = self._level.known(estimate)
        return constant(self._assumed[key])

    def _new_fields(self, label: str) -> State:
        extent = self._grid.with_ghosts
        return {c.name: self._listing.new(extent, f"{label}_{c.name}") for c in self._components}
