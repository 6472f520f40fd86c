"""Data that depend on t, within a step.

Their values at each of their own times are a field with a slot for each. Whoever runs the step
supplies where its start and its end lie among those times.
"""

import numpy as np

from nlclaw.formulas.expression import Expression, constant, floor, maximum, minimum
from nlclaw.formulas.late import late_parameters
from nlclaw.formulas.tables import DataTable
from nlclaw.ir.statements import Region
from nlclaw.scheme.space.grid import Place
from nlclaw.scheme.space.listing import Listing
from nlclaw.support.arrays import Array, midpoints


def looked_up(
    listing: Listing, lookup: Expression, time: Expression, place: Place, region: Region
) -> Expression:
    """Gₖ + (p − k)(Gₖ₊₁ − Gₖ), where p counts the data's times up to `time`, and k = ⌊p⌋."""
    table: DataTable = lookup.detail
    in_time = table.coordinates[-1]
    times = in_time.points if in_time.is_linear else midpoints(in_time.edges)
    clock = listing.clock

    def position_after(part: float) -> Expression:
        def positions(starts: Array, length: float) -> Array:
            # A value that is constant in time is taken from the middle of the step.
            return in_time.position(starts + (part if in_time.is_linear else 0.5) * length)

        return clock.supply((table.digest, part), positions, "position in the data")

    def make() -> Array:
        if lookup.symbols == {"t"}:
            return np.array(listing.level.with_values(lookup).evaluate({"t": times}))
        moments = (lookup.substitute({"t": constant(moment)}) for moment in times)
        return np.stack([listing.grid.sampled(moment, place, region) for moment in moments])

    where = (place, region) if lookup.symbols != {"t"} else (None, ())
    late = late_parameters(lookup)
    field = listing.grid.given((lookup, where[0]), where[1], make, "data", times.size, late)
    position = position_after(0.0)
    if not in_time.is_linear:
        return field.slot(position)
    if time != clock.time(0.0):
        part = (time - clock.time(0.0)) / maximum(clock.step_length, 1e-300)
        position = position + part * (position_after(1.0) - position)
    below = minimum(maximum(floor(position), 0), max(times.size - 2, 0))
    first = field.slot(below)
    return first + (position - below) * (field.slot(minimum(below + 1, times.size - 1)) - first)
