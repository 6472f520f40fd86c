"""The extremes and the total variation of values in the cells that are not solid."""

import math

from nlclaw.formulas.expression import ZERO, Expression, where
from nlclaw.ir.statements import Compute, Copy, shifted
from nlclaw.scheme.space.listing import Listing


def highest(listing: Listing, value: Expression) -> Expression:
    """maxᵢ gᵢ."""
    grid = listing.grid
    field = listing.stored(where(grid.free(), value, -math.inf), grid.cells)
    peak = listing.new((), "highest")
    listing.write(Compute(grid.cells, peaks={peak: field.value}))
    return peak.value


def lowest(listing: Listing, value: Expression) -> Expression:
    """minᵢ gᵢ."""
    return -highest(listing, -value)


def variation(listing: Listing, value: Expression) -> Expression:
    """Σ area·|gᵢ − gᵢ₋₁| over the open faces between two cells."""
    grid = listing.grid
    field = listing.copy_of(value, grid.cells)
    jumps = ZERO
    for axis, is_periodic in enumerate(listing.problem.periodic):
        listing.extend(field, grid.cells, axis, 0, Copy.WRAPPED if is_periodic else Copy.NEAREST)
        area = grid.mesh.cell_volume / float(grid.mesh.spacings[axis])
        jump = abs(field.value - shifted(field.value, axis, -1))
        jumps += area * where(grid.open_faces(axis), jump, 0)
    total = listing.new((), "variation")
    listing.write(Compute(grid.cells, totals={total: jumps}))
    return total.value


MEASURES = {"highest": highest, "lowest": lowest, "variation": variation}
