"""Functions of position, given as a formula or as data."""

from collections.abc import Iterable, Mapping

import numpy as np

from nlclaw.formulas.expression import Expression
from nlclaw.formulas.numerics.averages import cell_averages
from nlclaw.formulas.numerics.extremes import Box, value_range
from nlclaw.formulas.round_off import size_of_terms, tolerating
from nlclaw.formulas.tables import DataTable, WalkingDistance, tables_in
from nlclaw.support.arrays import Array, along, cell_of, remap

Profile = Expression | DataTable


def as_formula(profile: Profile, axes: Iterable[str]) -> Expression:
    """A formula as it is, and data as the formula that looks them up."""
    return profile if isinstance(profile, Expression) else profile.of(axes)


def at_points(profile: Profile, points: Mapping[str, Array]) -> Array:
    """The values on the grid spanned by each axis's points. The array may be read-only."""
    grid = {name: along(points[name], axis, len(points)) for axis, name in enumerate(points)}
    if isinstance(profile, DataTable):
        return profile(*grid.values())

    def round_off(argument: Expression) -> float:
        return 1e-14 * size_of_terms(argument, lambda n: abs(points[n.symbol]).max(initial=0))

    return tolerating(profile, round_off).evaluate(grid)


def over_cells(profile: Profile, edges: Mapping[str, Array]) -> Array:
    """The averages over the cells between each axis's edges. The array may be read-only."""
    if isinstance(profile, DataTable):
        pieces = profile.edges
        values = profile.values
    elif cuts := _edges_of_data(profile):
        pieces = tuple(_cut(cells, cuts.get(axis, cells)) for axis, cells in edges.items())
        values = cell_averages(profile, dict(zip(edges, pieces, strict=True)))
    else:
        return cell_averages(profile, edges)
    least = values.min()
    greatest = values.max()
    for axis, (old, new) in enumerate(zip(pieces, edges.values(), strict=True)):
        values = remap(values, old, new, axis)
    return values.clip(least, greatest)


def _edges_of_data(formula: Expression) -> dict[str, Array]:
    """Along each axis, where the data that it looks up may jump or bend."""
    found: dict[str, Array] = {}
    for table in tables_in(formula):
        if isinstance(table, DataTable) and not isinstance(table, WalkingDistance):
            for axis, edges in zip(table.names, table.edges, strict=True):
                found[axis] = np.union1d(edges, found.get(axis, ()))
    return found


def _cut(edges: Array, cuts: Array) -> Array:
    """Cells, cut at these points unless that leaves a sliver."""
    cell = cell_of(edges, cuts)
    gap = np.minimum(cuts - edges[cell], edges[cell + 1] - cuts)
    return np.union1d(edges, cuts[gap > 1e-9 * np.diff(edges)[cell]])


def profile_range(profile: Profile, box: Box) -> tuple[float, float]:
    """Its least and greatest value in a box."""
    if isinstance(profile, Expression):
        return value_range(profile, box)
    inside = profile.values[
        tuple(
            slice(cell_of(edges, np.array(low)), cell_of(edges, np.array(high)) + 1)
            for edges, (low, high) in zip(profile.edges, box.values(), strict=True)
        )
    ]
    return float(inside.min()), float(inside.max())
