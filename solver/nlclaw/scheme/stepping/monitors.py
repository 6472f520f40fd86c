"""What watches a step from outside: the books of mass, the speeds, and the fatal checks."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

from nlclaw.formulas.expression import ZERO, Expression, maximum, minimum, total, where
from nlclaw.ir import records
from nlclaw.ir.statements import Cause, Check, Compute, near_side, shifted, with_span
from nlclaw.scheme.boundary_rules import rule_at
from nlclaw.scheme.estimates.ranges import gains_mass
from nlclaw.scheme.estimates.response import decay_and_growth
from nlclaw.scheme.methods.fluxes import Face
from nlclaw.scheme.setup.flux_functions import FluxFunctions
from nlclaw.scheme.setup.level import Level
from nlclaw.scheme.space.stage import Stage
from nlclaw.scheme.terms.increments import Fluxes, Monitor, Update, Values

BROKEN = "broken"
STIFF = "stiff"
EXPLOSIVE = "explosive"
NEGATIVE = "negative diffusion"
UNSOLVED = "unsolved"

# Relative to the size of the data.
_EXCESSIVE = 1e12


class MassBalance(Monitor):
    """Adds up what crosses each side, and what the sources produce."""

    def watch_update(self, update: Update) -> None:
        """Notes what crosses each side, and what the sources produce or remove."""
        if not update.statement.region or update.duration == ZERO:
            return
        volume = update.stage.grid.mesh.cell_volume
        for name in update.values:
            mass = (volume * update.duration) * update.increment.rates.get(name, ZERO)
            mass += volume * update.increment.resets.get(name, ZERO)
            if mass != ZERO:
                update.statement.sums[records.produced(name)] = mass
                update.statement.sums[records.produced_or_removed(name)] = abs(mass)
        for fluxes in update.increment.fluxes:
            for end in () if update.stage.problem.periodic[fluxes.axis] else (0, 1):
                self._book_side(update, fluxes, end)

    def watch_diffusion(self, update: Update, diffusivities: Values, is_first: bool) -> None:
        """The same for a stage of diffusion."""
        self.watch_update(update)

    def _book_side(self, update: Update, fluxes: Fluxes, end: int) -> None:
        grid = update.stage.grid
        area = grid.mesh.cell_volume / float(grid.mesh.spacings[fluxes.axis])
        statement = Compute(with_span(grid.cells, fluxes.axis, near_side(end, 0, 1)))
        for name, flux in fluxes.values.items():
            if flux != ZERO and rule_at(grid.problem, name, fluxes.axis, end).inflow != ZERO:
                mass = ((area if end else -area) * update.duration) * flux
                statement.sums[records.outflow(name, fluxes.axis)] = mass
                statement.sums[records.crossed(name, fluxes.axis, end)] = abs(mass)
        if statement.sums:
            update.stage.listing.write(statement)


@dataclass(frozen=True)
class Speeds(Monitor):
    """Keeps the greatest |ν| of each term."""

    with_signs: bool = False
    """Whether it keeps the greatest ν and the greatest −ν too."""

    def watch_update(self, update: Update) -> None:
        """Notes the range of each velocity, and the fastest wave."""
        grid = update.stage.grid
        for fluxes in update.increment.fluxes if update.statement.region else ():
            speeds = dict(self._speeds(update, fluxes))
            for key, speed in speeds.items():
                update.statement.maxima[key] = shifted(speed, fluxes.axis, 1)
            # Each cell sees the face above it, which leaves out the first.
            if speeds and not grid.problem.periodic[fluxes.axis]:
                first_faces = with_span(grid.cells, fluxes.axis, near_side(0, 0, 1))
                update.stage.listing.write(Compute(first_faces, maxima=speeds))

    def _speeds(self, update: Update, fluxes: Fluxes) -> Iterator[tuple[str, Expression]]:
        is_open = update.stage.grid.open_faces(fluxes.axis)
        for name, faces in fluxes.faces.items():
            for term, face in enumerate(faces):
                speed = where(is_open, face.speed, 0)
                yield records.speed(name, fluxes.axis, term), abs(speed)
                for sign in (-1, 1) if self.with_signs else ():
                    yield records.speed(name, fluxes.axis, term, sign), sign * speed


class WaveSpeeds(Monitor):
    """Keeps what a chosen step is held to in every stage: the speeds, and any overshoot."""

    def watch_update(self, update: Update) -> None:
        """Notes each component's fastest wave along each axis, and how far it is out of bounds."""
        stage = update.stage
        maxima = update.statement.maxima
        for fluxes in update.increment.fluxes if update.statement.region else ():
            for name, faces in fluxes.faces.items():
                speed = total(self._in_cells(stage, name, fluxes.axis, face) for face in faces)
                maxima[records.wave_speed(name, fluxes.axis)] = speed
        bounded = stage.level.known(lambda level: level.bounded_names) if update.is_bounded else []
        for name in update.values.keys() & bounded:
            maxima[records.overshoot(name)] = -self._room(stage, name, update.values[name])

    def _room(self, stage: Stage, name: str, value: Expression) -> Expression:
        if name in stage.problem.ode_names:
            return value
        rooms = stage.grid.bounds(stage.problem.component(name), is_certain=True).rooms(value)
        return where(stage.grid.free(), minimum(*rooms.values()), 0)

    def _in_cells(self, stage: Stage, name: str, axis: int, face: Face) -> Expression:
        """That of a cell's faster face; or of both together, if it empties through both."""
        grid = stage.grid
        is_uniform = face.velocity.is_constant and grid.sigma(name).is_constant
        is_scaled = stage.level.is_high_order and len(stage.level.axes) > 1
        slope = face.flux.largest_slope(face.left, face.right)
        rests = stage.level.known(lambda level: level.problem.component(name).rests_when_empty)
        if (is_scaled or not is_uniform) and rests:
            # A cell must not give more than it holds, which takes f(u)/u too.
            slope = face.flux.largest_slope_from_zero(face.left, face.right)
        below = where(grid.open_faces(axis), abs(face.velocity) * slope, 0)
        above = shifted(below, axis, 1)
        diverges = face.velocity * shifted(face.velocity, axis, 1) < 0
        return grid.sigma(name) * where(diverges, below + above, maximum(below, above))


@dataclass(frozen=True)
class Assumptions(Monitor):
    """Keeps the records whose bounds the step was written for: D, and the size of σU."""

    functions: FluxFunctions

    def watch_update(self, update: Update) -> None:
        """Notes the largest σU, for a flux that was examined only up to some value."""
        if update.statement.region and update.increment.fluxes:
            for name in self.functions.with_limited_reach():
                size = abs(update.stage.grid.sigma(name) * update.before[name].value)
                update.statement.maxima[records.size(name)] = size

    def watch_diffusion(self, update: Update, diffusivities: Values, is_first: bool) -> None:
        """Notes the largest D, from which the number of stages follows."""
        grid = update.stage.grid
        for name, diffusivity in diffusivities.items():
            if not diffusivity.is_constant:
                key = records.diffusivity(name)
                update.statement.maxima[key] = where(grid.free(), diffusivity, 0)


class Breakdown(Monitor):
    """Ends a run whose values are excessive or not finite, or whose one Δt a source outruns."""

    def watch_update(self, update: Update) -> None:
        """Checks that each new value is finite, and that no source is too stiff for the step."""
        for name, value in update.values.items():
            if name in update.increment.rates and not update.stage.level.adapts:
                update.statement.checks += self._stiffness_checks(update, name)
            causes = [Cause("value", update.statement.region, update.after[name].value)]
            causes += self._causes(update, name)
            limit = update.stage.level.number(("limit", name), partial(_limit, name=name))
            is_sound = abs(value) < limit
            update.statement.checks.append(Check(is_sound, name, BROKEN, causes))

    def watch_diffusion(self, update: Update, diffusivities: Values, is_first: bool) -> None:
        """Checks that D is not negative."""
        for name, diffusivity in diffusivities.items():
            if is_first and not diffusivity.is_constant:
                least = update.stage.level.number(("least D", name), partial(_least_d, name=name))
                value = where(update.stage.grid.free(), diffusivity, 0)
                update.statement.checks.append(Check(value >= least, name, NEGATIVE))

    def _stiffness_checks(self, update: Update, name: str) -> Iterator[Check]:
        """A step must be stable for the source. Where the source hardly acts, it need not be."""
        level = update.stage.level
        step = update.stage.listing.clock.full_step.value
        decay, growth = decay_and_growth(level.problem, name)
        limits = (
            (decay, STIFF, level.method.integrator.stability_limit, 1e-6),
            (growth, EXPLOSIVE, 2.0, 0.1),
        )

        def is_slow(rate: Expression, most: float, own: Level) -> bool:
            return level.with_values(rate, own).value * float(own.time_step) <= most

        for formula, fault, most, harmless in limits:
            if formula.is_constant and level.known(partial(is_slow, formula, most)):
                continue
            rate = update.stage.at(level.tolerant(formula), None, update.statement.region)
            is_too_fast = rate > most * (1 + 1e-9) / step
            acts = abs(update.increment.rates[name]) > harmless * level.scale(name) / step
            yield Check(1 - is_too_fast * acts, name, fault)

    def _causes(self, update: Update, name: str) -> Iterator[Cause]:
        """In the order in which they are computed, so that the first that fails is the cause."""
        grid = update.stage.grid
        for fluxes in update.increment.fluxes:
            region = grid.faces(fluxes.axis)
            is_open = grid.open_faces(fluxes.axis)
            for face in fluxes.faces.get(name, ()):
                if grid.level.method.has_own_limiter:
                    yield Cause("scheme.limiter", region, face.left + face.right)
                yield Cause("velocity", region, where(is_open, face.speed, 0))
                flux = face.flux(face.left) + face.flux(face.right)
                yield Cause("flux", region, where(is_open, flux, 0))
                if grid.level.method.has_own_flux:
                    yield Cause("scheme.flux", region, grid.level.method.flux(face))
        if name in update.increment.rates:
            key = "source" if update.statement.region else "rate"
            yield Cause(key, update.statement.region, update.increment.rates[name])


def _limit(level: Level, name: str) -> float:
    """Beyond this size, a variable has broken down."""
    problem = level.problem
    if name in problem.ode_names or gains_mass(problem, problem.component(name)):
        return _EXCESSIVE**2 * max(level.scale(name), 1)
    return _EXCESSIVE * level.scale(name)


def _least_d(level: Level, name: str) -> float:
    """A smaller D is negative by more than round-off."""
    return -1e-9 * max(level.coefficients[name].diffusivities)
