"""One time step of ∂ₜU = transport + sources + diffusion.

Order 1 is the paper's: all velocities from Uⁿ and tⁿ, and then one sweep for each axis in turn.
Higher orders take Runge–Kutta stages, in each of which all axes draw on the same state.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial

from nlclaw.formulas.expression import ZERO, Expression, total
from nlclaw.ir.statements import Field, Statement
from nlclaw.problem.model.equations import OwnStep
from nlclaw.scheme.methods.integrators import ARS_222, Integrator, Row
from nlclaw.scheme.setup.flux_functions import FluxFunctions
from nlclaw.scheme.setup.outline import Outline
from nlclaw.scheme.space.listing import Listing
from nlclaw.scheme.space.stage import Stage, State
from nlclaw.scheme.stepping.gauges import Gauges
from nlclaw.scheme.stepping.implicit import Relaxation
from nlclaw.scheme.stepping.monitors import Assumptions, Breakdown, MassBalance
from nlclaw.scheme.stepping.observations import Observations, Observed, write_observations
from nlclaw.scheme.terms import sources
from nlclaw.scheme.terms.diffusion import Diffusion
from nlclaw.scheme.terms.history import History
from nlclaw.scheme.terms.increments import Increment, Monitor, Update, Updater, Values
from nlclaw.scheme.terms.own_sweep import OwnSweep, can_weigh_mass
from nlclaw.scheme.terms.transport import Transport


@dataclass(frozen=True)
class Equation:
    """The terms of a level's equation, which write their statements into one listing."""

    listing: Listing
    history: History
    transport: Transport
    diffusion: Diffusion
    updater: Updater
    relaxation: Relaxation | None
    """The sources, if they are implicit."""

    def changes(self, increment: Increment, names: Sequence[str]) -> dict[str, Expression]:
        """What the increment changes in one step."""
        duration = self.listing.clock.step_length
        return {name: increment.change(self.listing, name, duration) for name in names}


def split_step(equation: Equation, first: Stage) -> State:
    """U ← U − λ (Fᵢ₊½ − Fᵢ₋½) along each axis in turn. The last sweep adds Δt S."""
    state = first.state
    for axis in first.level.axes:
        is_last = axis == first.level.axes[-1]
        increment = equation.transport.increment(first, state, [axis])
        if is_last and not equation.relaxation:
            increment += sources.increment(first)
        changes = equation.changes(increment, [*state])
        values = {n: state[n].value + d for n, d in changes.items() if is_last or d != ZERO}
        state = equation.updater.update(first, state, values, increment)
    state = equation.diffusion.after_splitting(first, state)
    if equation.relaxation:
        # Backward Euler comes last, so that a stiff source ends the step in its equilibrium.
        return equation.relaxation.solved(
            Stage(equation.listing, state, 1.0, equation.history), 1.0
        )
    return state


def imex_step(equation: Equation, first: Stage, relaxation: Relaxation) -> State:
    """Ascher, Ruuth and Spiteri's (2,2,2), with γ = 1 − 1/√2, δ = 1 − 1/(2γ) and the transport L:

    U¹ = Uⁿ + γΔt (L(Uⁿ) + S(U¹)),
    Uⁿ⁺¹ = Uⁿ + Δt (δ L(Uⁿ) + (1 − δ) L(U¹) + (1 − γ) S(U¹) + γ S(Uⁿ⁺¹)).

    It is L-stable, and its result is its last stage, so it keeps the limit of a stiff source.
    Diffusion runs from Uⁿ beside the explicit terms. To keep a steady state it must see the whole
    source, so the latest known S stands in for the implicit term while it does.
    """
    gamma = ARS_222.times[1]
    delta = ARS_222.weights[0]
    listing = equation.listing
    update = partial(equation.updater.update, is_bounded=False)
    start = first.state

    def transported(stage: Stage, bases: Values, share: float, weight: float) -> State:
        increment = equation.transport.increment(stage, stage.state, stage.level.axes)
        changes = equation.changes(increment, [*bases])
        values = {name: base + share * changes[name] for name, base in bases.items()}
        return update(stage, stage.state, values, increment, weight)

    def diffused(latest: Stage, state: State, stand_ins: Values, part: float) -> Stage:
        stand_ins = {name: stand_ins[name] for name in equation.diffusion.names}
        state = update(latest, state, {n: state[n].value + gain for n, gain in stand_ins.items()})
        state = equation.diffusion.beside(first, latest, state, part, part == 1, is_bounded=False)
        state = update(latest, state, {n: state[n].value - gain for n, gain in stand_ins.items()})
        return Stage(listing, state, part, equation.history)

    moved = transported(first, {name: u.value for name, u in start.items()}, gamma, delta)
    gains = equation.changes(sources.increment(first), [*start]) if first.problem.diffuses else {}
    given = diffused(first, moved, {name: gamma * gain for name, gain in gains.items()}, gamma)
    middle = given.with_state(relaxation.solved(given, gamma, (1 - gamma) / gamma))
    gains = {name: middle.state[name].value - given.state[name].value for name in start}
    bases = {
        name: u.value
        + delta / gamma * (moved[name].value - u.value)
        + (1 - gamma) / gamma * gains[name]
        for name, u in start.items()
    }
    moved = transported(middle, bases, 1 - delta, 1 - delta)
    return relaxation.solved(diffused(middle, moved, gains, 1.0), gamma)


def own_step(equation: Equation, first: Stage, step: OwnStep) -> State:
    """The user's formulas along each axis in turn. What they leave out follows as at order 1."""
    state = first.state
    for axis in first.level.axes:
        start = first.with_state(state) if axis else first
        sweep = OwnSweep(start, step, axis, equation.transport.functions)
        values = sweep.new_values()
        gains = {name: value - state[name].value for name, value in values.items()}
        rates = sources.increment(first).rates if axis == first.level.axes[-1] else {}
        if step.calls("source"):
            rates = {name: rate for name, rate in rates.items() if name not in values}
        for name, change in equation.changes(Increment(rates=rates), [*rates]).items():
            values[name] = values.get(name, state[name].value) + change
        resets = {} if can_weigh_mass(first.problem, step) else gains
        increment = Increment((sweep.velocities,), rates, resets)
        state = equation.updater.update(first, state, values, increment)
    return equation.diffusion.after_splitting(first, state)


def runge_kutta_step(equation: Equation, first: Stage, integrator: Integrator) -> State:
    """Shu and Osher's form: U⁽ⁱ⁾ = Σⱼ αᵢⱼ U⁽ʲ⁾ + βᵢⱼ Δt L(U⁽ʲ⁾), where L is transport and sources.

    Diffusion is left out of this recurrence. Each stage is the result of diffusing from Uⁿ, while
    U⁽ⁱ⁾ − Uⁿ is added at a constant rate.
    """
    stage = first
    states = [first.state]
    changes: list[Values] = []
    for index, row in enumerate(integrator.rows):
        increment = equation.transport.increment(stage, stage.state, stage.level.axes)
        increment += sources.increment(stage)
        changes.append(equation.changes(increment, [*stage.state]))
        values = {name: _combined(row, states, changes, name) for name in stage.state}
        kept: dict[Field, Expression] = {}
        if integrator.is_used_later(index):
            changes[index], kept = _in_fields(equation.listing, first.state, changes[index])
        weight = integrator.weights[index]
        # With diffusion, these values are only the forcing of its stages.
        arguments = increment, weight, kept, not first.problem.diffuses
        states.append(equation.updater.update(stage, stage.state, values, *arguments))
        part = integrator.times[index + 1]
        is_final = index + 1 == len(integrator.rows)
        diffused = equation.diffusion.beside(first, stage, states[-1], part, is_final)
        stage = Stage(equation.listing, diffused, part, equation.history)
    return stage.state


def _combined(row: Row, states: list[State], changes: list[Values], name: str) -> Expression:
    """Measuring from one state keeps constants and mass exact, though Σα is rounded."""
    base = max(j for j, (alpha, _) in row.items() if alpha)
    origin = states[base][name].value
    others = (a * (states[j][name].value - origin) for j, (a, _) in row.items() if j != base)
    steps = (beta * changes[j][name] for j, (_, beta) in row.items())
    return origin + total(others) + total(steps)


def _in_fields(
    listing: Listing, state: State, changes: Values
) -> tuple[Values, dict[Field, Expression]]:
    """New fields for the changes, and what each is to be filled with."""
    fields = {name: listing.new(state[name].extent, f"Δ{name}") for name in changes}
    contents = {fields[name]: change for name, change in changes.items()}
    return {name: field.value for name, field in fields.items()}, contents


@dataclass(frozen=True)
class Step:
    """The statements of one step, and what those who run or watch it need to know of them."""

    listing: Listing
    gauges: tuple[Statement, ...]
    """They measure some of the steps, and follow those of the listing."""
    first: Stage
    """The state that it starts from."""
    updates: list[Update]
    assumed: dict[str, float]
    """The step is right as long as these records stay below their bounds."""
    memory_methods: dict[str, str]
    diffusion_stages: int
    observations: Observations | None


def write_step(
    level: Outline,
    monitors: Sequence[Monitor],
    assumed: Mapping[str, float] | None = None,
    may_thin_history: bool = True,
    observed: Sequence[Observed] = (),
    slots: int = 0,
) -> Step:
    """`monitors` come on top of those that every run needs. `assumed` replaces some estimates.

    The values of the `observed` formulas are kept for up to `slots` steps.
    """
    listing = Listing(level)
    history = History(listing, initial_fields(listing), may_thin_history)
    first = history.first
    observations = write_observations(first, observed, slots) if observed else None
    bounds = dict(assumed or {})
    functions = FluxFunctions(level, bounds)
    updater = Updater(listing, [MassBalance(), Breakdown(), Assumptions(functions), *monitors])
    relaxation = Relaxation(updater, bounds) if level.scheme.has_implicit_sources else None
    diffusion = Diffusion(updater, bounds)
    equation = Equation(listing, history, Transport(functions), diffusion, updater, relaxation)
    if level.scheme.step:
        result = own_step(equation, first, level.scheme.step)
    elif level.method.is_split:
        result = split_step(equation, first)
    elif relaxation:
        result = imex_step(equation, first, relaxation)
    else:
        result = runge_kutta_step(equation, first, level.method.integrator)
    listing.successors |= {first.state[name]: field for name, field in result.items()}
    gauges = _write_gauges(equation, Stage(listing, result, 1.0, history))
    stages = equation.diffusion.most_stages
    facts = bounds, history.methods, stages, observations
    return Step(listing, gauges, first, updater.updates, *facts)


def _write_gauges(equation: Equation, end: Stage) -> tuple[Statement, ...]:
    """Returns those that need not follow every step, and takes them out of the listing again."""
    listing = equation.listing
    level = listing.level
    moving = (update for update in reversed(equation.updater.updates) if update.increment.fluxes)
    gauges = Gauges(equation.history.first, next(moving).stage, end, equation.transport.functions)
    # A source can turn within a single step, so steps that adapt measure it in each.
    if level.adapts:
        gauges.write_for_sources()
    count = len(listing.statements)
    if not level.adapts:
        gauges.write_for_sources()
    gauges.write_for_waves()
    if not level.scheme.mesh_ratio:
        gauges.write_for_fluxes(equation.diffusion)
        gauges.write_for_last_speeds()
    written = tuple(listing.statements[count:])
    del listing.statements[count:]
    return written


def initial_fields(listing: Listing) -> State:
    """The fields that hold the state at the start of a step."""
    extents = dict.fromkeys(listing.problem.component_names, listing.grid.with_ghosts)
    extents |= dict.fromkeys(listing.problem.ode_names, ())
    return {
        name: Field(f"#state {name}", extent, is_finite=True, label=name)
        for name, extent in extents.items()
    }
