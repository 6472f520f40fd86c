"""Whether data cover the places and the times at which they are needed."""

from collections.abc import Iterable, Sequence

import numpy as np

from nlclaw.errors import InputError, Key, at_key
from nlclaw.formulas.expression import Expression
from nlclaw.formulas.numerics.extremes import Box
from nlclaw.formulas.pairs import without_here
from nlclaw.formulas.tables import DataTable, WalkingDistance, cells_between

# Coordinates that are printed with few digits may fall short by this share of a cell.
_SLACK = 0.1


def on_the_domain(table: DataTable, box: Box, periodic: Sequence[bool]) -> DataTable:
    """Cells that cover the domain. One period of a periodic axis may start anywhere."""
    values = table.values
    edges = {}
    for index, (axis, (low, high)) in enumerate(box.items()):
        cells = table.edges[index]
        if cells[0] == cells[-1]:
            raise InputError(f"the data need two or more points along {axis}")
        slack = _SLACK * np.diff(cells)[[0, -1]]
        if cells[0] > low + slack[0] or cells[-1] < high - slack[1]:
            period = high - low
            is_one_period = abs(cells[-1] - cells[0] - period) <= slack.sum()
            overlaps = cells[0] < high and low < cells[-1]
            if not (periodic[index] and overlaps and is_one_period):
                covered = f"{cells[0]:.10g} ≤ {axis} ≤ {cells[-1]:.10g}"
                raise InputError(
                    f"the data cover only {covered} of the domain [{low:.10g}, {high:.10g}]"
                )
            cells = np.r_[cells[:-1] - period, cells[:-1], cells + period]
            first = np.searchsorted(cells, low, "right") - 1
            last = np.searchsorted(cells, high)
            cells = cells[first : last + 1]
            values = values.take(range(first, last), index, mode="wrap")
        edges[axis] = cells
    return table if values is table.values else DataTable(cells_between(edges), values)


def lookups_to_cover(formula: Expression) -> list[Expression]:
    """Its nodes, at any depth, that look up data which were not fitted to the domain when read."""
    parts = (formula, *(without_here(node.operands[0]) for node in formula.nonlocals))
    nodes = (node for part in parts for node in part.nodes if isinstance(node.detail, DataTable))
    return [n for n in nodes if not (n.detail.is_cellwise or isinstance(n.detail, WalkingDistance))]


def check_coverage(box: Box, formulas: Iterable[tuple[Key, Expression]]) -> None:
    """Refuses data that are looked up where, or when, they have no values."""
    for key, formula in formulas:
        for node in lookups_to_cover(formula):
            for index, where in enumerate(node.operands):
                needed = (where.value, where.value) if where.is_constant else box[where.name]
                with at_key(*key):
                    require_cover(node.detail, index, *needed)


def require_cover(table: DataTable, index: int, low: float, high: float) -> None:
    """Along one coordinate. In space a value covers its cell; in time a line ends at its value."""
    name, points, edges, is_linear = table.coordinates[index]
    first, last = edges[[0, -1]]
    widths = np.diff(edges)[[0, -1]]
    slack = _SLACK * widths
    if name == "t" and table.known_times:
        first, last = table.known_times
        slack = 1e-5 * widths if is_linear else widths
    if first > low + slack[0] or last < high - slack[1]:
        needed = f"{name} = {low:.10g}" if low == high else f"{low:.10g} ≤ {name} ≤ {high:.10g}"
        covered = f"{first:.10g} ≤ {name} ≤ {last:.10g}"
        has_gaps = name == "t" and (first, last) != (points[0], points[-1])
        cause = ", since a gap at either end cannot be bridged" if has_gaps else ""
        raise InputError(f"the data cover only {covered}{cause}, and {needed} is needed")
