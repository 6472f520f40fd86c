"""A smooth function at and beyond a side, from the polynomial through the last cells.

Orders 3 and 5 need this wherever a stencil reaches past a side. With the forward differences Δᵏ
of the cells, counted inwards, each value is Newton's sum Σₖ cₖ Δᵏq₀.
"""

from collections.abc import Sequence
from itertools import pairwise

from nlclaw.formulas.expression import Expression, total
from nlclaw.ir.statements import shifted

CELLS = 5
"""How many are read."""

NEXT_CELL = (-1, 1, -1)
"""c₁, c₂ and c₃ for the first cell outside."""
SIDE_FROM_AVERAGES = (-1 / 2, 1 / 3, -1 / 4)
SIDE_FROM_CENTRES = (-1 / 2, 3 / 8, -5 / 16)


def last_cells(value: Expression, axis: int, end: int, distance: int = 0) -> list[Expression]:
    """The values inwards from a side, starting so many cells further in than the running one."""
    inwards = -1 if end else 1
    return [shifted(value, axis, inwards * (distance + k)) for k in range(CELLS)]


def change_to(target: Sequence[float], cells: Sequence[Expression], degree: int) -> Expression:
    """Σₖ cₖ Δᵏq₀ from k = 1 to the degree; but about 0 if these cells hold a jump."""
    differences = [list(cells)]
    for _ in range(3):
        differences.append([b - a for a, b in pairwise(differences[-1])])
    change = total(target[k] * differences[k + 1][0] for k in range(degree))
    return change * _smoothness(*differences[1:])


def _smoothness(
    first: Sequence[Expression], second: Sequence[Expression], third: Sequence[Expression]
) -> Expression:
    """1 − O(Δx⁸) for a smooth function, and near 0 even at a jump that is smeared over 3 cells."""
    roughness = third[0] ** 2 + third[1] ** 2
    size = 0.25 * (first[1] + first[2]) ** 2 + second[1] ** 2
    ratio = 10 * roughness / (size + 1e-20 * roughness + 1e-280)
    return 1 / (1 + ratio**2)
