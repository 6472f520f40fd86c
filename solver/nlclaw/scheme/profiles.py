"""Functions of position, given as a formula or as data: initial values and σ."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nlclaw.arrays import Array, along, cell_of, remap
from nlclaw.formulas.averages import cell_averages
from nlclaw.formulas.expression import Expression
from nlclaw.formulas.extremes import Box, value_range


@dataclass(frozen=True, eq=False)
class DataTable:
    """A piecewise constant function: `values` on the cells between `edges`."""

    edges: tuple[Array, ...]
    values: Array

    @cached_property
    def digest(self) -> str:
        digest = hashlib.sha256(repr(self.values.shape).encode())
        for array in (*self.edges, self.values):
            digest.update(np.ascontiguousarray(array).data)
        return digest.hexdigest()[:24]

    def __repr__(self) -> str:
        return f"DataTable({self.digest})"


Profile = Expression | DataTable


def at_points(profile: Profile, points: Mapping[str, Array]) -> Array:
    """The values on the grid spanned by each axis's points. The array may be read-only."""
    if isinstance(profile, DataTable):
        return profile.values[np.ix_(*map(cell_of, profile.edges, points.values()))]
    return profile.evaluate(
        {name: along(points[name], axis, len(points)) for axis, name in enumerate(points)}
    )


def over_cells(profile: Profile, edges: Mapping[str, Array]) -> Array:
    """The averages over the cells between each axis's edges. The array may be read-only."""
    if isinstance(profile, Expression):
        return cell_averages(profile, edges)
    values = profile.values
    for axis, (old, new) in enumerate(zip(profile.edges, edges.values(), strict=True)):
        values = remap(values, old, new, axis)
    return values


def profile_range(profile: Profile, box: Box) -> tuple[float, float]:
    if isinstance(profile, Expression):
        return value_range(profile, box)
    inside = profile.values[
        tuple(
            slice(cell_of(edges, np.array(low)), cell_of(edges, np.array(high)) + 1)
            for edges, (low, high) in zip(profile.edges, box.values(), strict=True)
        )
    ]
    return float(inside.min()), float(inside.max())
