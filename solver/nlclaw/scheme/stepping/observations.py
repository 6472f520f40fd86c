"""Statements that keep some formulas' values at the start of a step, for a comparison with data."""

from collections.abc import Sequence
from typing import NamedTuple

from nlclaw.formulas.expression import Expression, where
from nlclaw.ir.clock import STEP_SLOT, STEPS_AT_ONCE
from nlclaw.ir.statements import Compute, Field, Region, Statement
from nlclaw.scheme.space.stage import Stage


class Observed(NamedTuple):
    """A formula of the state."""

    formula: Expression
    is_in_cells: bool
    """Whether it has a value in each cell, or else is one number."""
    is_integrated: bool
    """Whether its integral over the time so far is kept in its place."""


class Observations(NamedTuple):
    """What keeps the observed formulas."""

    statements: tuple[Statement, ...]
    slots: Field
    """For each of the next steps, the slot that it writes to. Whoever runs it sets these."""
    kept: list[Field]


def write_observations(stage: Stage, observed: Sequence[Observed], slots: int) -> Observations:
    """They come first in their listing, so they can also be run alone."""
    listing = stage.listing
    table = Field("#slot of the step", slots=STEPS_AT_ONCE)
    kept = []
    for index, (formula, is_in_cells, is_integrated) in enumerate(observed):
        region = listing.grid.cells if is_in_cells else ()
        value = stage.shown(formula, region)
        if is_in_cells:
            value = where(listing.grid.free(), value, 0)
        if is_integrated:
            value = _integral_so_far(stage, value, region)
        kept.append(Field(f"#observed {index}", region, slots))
        listing.write(Compute(region, {kept[-1].slot(table.slot(STEP_SLOT)): value}))
    listing.lasting += [table, *kept]
    return Observations(tuple(listing.statements), table, kept)


def _integral_so_far(stage: Stage, value: Expression, region: Region) -> Expression:
    """The trapezoidal rule, Aⁿ = Bⁿ + Δtⁿ⁻¹ gⁿ/2, where Bⁿ⁺¹ = Aⁿ + Δtⁿ gⁿ/2 is carried along."""
    listing = stage.listing
    step = listing.clock.step_length
    carried, next_carried, integral = (listing.new(region) for _ in range(3))
    last_step, this_step = listing.new(()), listing.new(())
    listing.successors |= {carried: next_carried, last_step: this_step}
    so_far = carried.value + last_step.value / 2 * value
    listing.write(
        Compute(region, {integral.value: so_far, next_carried.value: so_far + step / 2 * value}),
        Compute((), {this_step.value: step}),
    )
    return integral.value
