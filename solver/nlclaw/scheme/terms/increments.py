"""What the terms of the equation change in a step, and the statements that apply a change."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from nlclaw.formulas.expression import ZERO, Expression, Operand, where
from nlclaw.ir.statements import Compute, Field, shifted
from nlclaw.scheme.estimates.flux_terms import densities_of
from nlclaw.scheme.methods.fluxes import Face
from nlclaw.scheme.space.listing import Listing
from nlclaw.scheme.space.stage import Stage, State

# Of a momentum and its density, each in the size of its data.
_LARGEST_QUOTIENT = 1e10

Values = Mapping[str, Expression]
"""An expression for each of some components and ODE variables."""


@dataclass
class Fluxes:
    """The fluxes through the faces along one axis, by component."""

    axis: int
    values: dict[str, Expression] = dataclasses.field(default_factory=dict)
    faces: dict[str, list[Face]] = dataclasses.field(default_factory=dict)
    """For transport: what the numerical flux saw, term by term."""


@dataclass(frozen=True)
class Increment:
    """Δt·L(U), in the parts that add up to it. Increments can be added."""

    fluxes: tuple[Fluxes, ...] = ()
    rates: Values = dataclasses.field(default_factory=dict)
    """The sources' averages, and the right sides of the ODEs."""
    resets: Values = dataclasses.field(default_factory=dict)
    """What is gained where a value is set outright: by the boundary, or by a user's own step."""

    def __add__(self, other: "Increment") -> "Increment":
        return Increment(self.fluxes + other.fluxes, {**self.rates, **other.rates}, self.resets)

    def change(self, listing: Listing, name: str, duration: Expression) -> Expression:
        """−Σ Δt/Δx (Fᵢ₊½ − Fᵢ₋½) + Δt Sᵢ."""
        change = ZERO
        for fluxes in self.fluxes:
            flux = fluxes.values.get(name, ZERO)
            ratio = duration / float(listing.grid.mesh.spacings[fluxes.axis])
            change = change + ratio * (flux - shifted(flux, fluxes.axis, 1))
        return change + duration * self.rates.get(name, ZERO)


class Update(NamedTuple):
    """One statement that makes new values, with all that went into them."""

    statement: Compute
    stage: Stage
    """The one whose velocities and sources were used."""
    before: State
    values: Values
    """The new values, before the negligible ones are set to 0."""
    after: State
    increment: Increment
    duration: Expression
    """For how long the increment's fluxes and rates act on the result of the whole step."""
    is_bounded: bool = True
    """Whether the values should keep the bounds. Those on the way to a solve need not."""


@dataclass(frozen=True)
class Monitor:
    """Watches a step as it is written. It adds records and checks, and changes no value."""

    def watch_update(self, update: Update) -> None:
        """Is called before the update's statement is written."""

    def watch_diffusion(self, update: Update, diffusivities: Values, is_first: bool) -> None:
        """The same for an inner stage of diffusion, with D in each cell."""


class Updater:
    """Writes the statements that make new states, and lets the monitors see each."""

    def __init__(self, listing: Listing, monitors: Sequence[Monitor]) -> None:
        self.listing = listing
        self.monitors = monitors
        self.updates: list[Update] = []
        """Those on the cells, in their order."""

    def update(
        self,
        stage: Stage,
        before: State,
        values: Values,
        increment: Increment = Increment(),
        weight: Operand = 1.0,
        keep: Mapping[Field, Expression] | None = None,
        is_bounded: bool = True,
    ) -> State:
        """The state in which these values replace the old ones.

        `weight` is the increment's share in the result of the whole step. The same statements
        also fill the fields of `keep`.
        """
        after = dict(before)
        duration = weight * self.listing.clock.step_length
        for region in (self.listing.grid.cells, ()):
            own = {
                n: value for n, value in values.items() if bool(before[n].extent) == bool(region)
            }
            statement = Compute(region)
            for name in own:
                after[name] = self.listing.new(before[name].extent, name, is_finite=True)
                statement.assigns[after[name].value] = self._without_negligible(name, own)
            for field, value in (keep or {}).items():
                if bool(field.extent) == bool(region):
                    statement.assigns[field.value] = value
            if own:
                parts = dict(after), increment, duration, is_bounded
                self._write(Update(statement, stage, before, own, *parts))
        return after

    def _write(self, update: Update) -> None:
        for monitor in self.monitors:
            monitor.watch_update(update)
        self.listing.write(update.statement)
        if update.statement.region:
            self.updates.append(update)

    def _without_negligible(self, name: str, values: Values) -> Expression:
        """So that there are no subnormal numbers, and the support stays compact.

        Where a density goes, its tiny momentum goes too, or their quotient would be wild.
        """
        level = self.listing.level
        value = values[name]
        if name not in level.problem.component_names:
            return value
        least = level.negligible(name)
        for density in densities_of(level.problem, name):
            if density in values:
                is_empty = abs(values[density]) < level.negligible(density)
                least = where(is_empty, _LARGEST_QUOTIENT * level.negligible(name), least)
        flushed = where(abs(value) < least, 0, value)
        self.listing.flushed[flushed] = value
        return flushed
