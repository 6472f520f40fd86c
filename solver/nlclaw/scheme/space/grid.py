"""What a step knows of its mesh: coefficients, sides and obstacles, as fields that never change."""

import itertools
import math
from collections.abc import Callable, Hashable
from fractions import Fraction
from functools import lru_cache, partial

import numpy as np

from nlclaw.formulas.expression import (
    ONE,
    ZERO,
    Expression,
    Late,
    constant,
    total,
    where,
)
from nlclaw.formulas.late import late_parameters
from nlclaw.formulas.tables import DataTable, WalkingDistance
from nlclaw.ir.statements import Field, Reading, Region, Span, faces_of, shifted
from nlclaw.problem.model.doors import open_shares
from nlclaw.problem.model.equations import Component
from nlclaw.problem.model.mesh import lattice
from nlclaw.problem.model.profiles import as_formula, at_points, over_cells
from nlclaw.scheme.boundary_rules import rule_at
from nlclaw.scheme.estimates.bounds import Bounds, Invariants
from nlclaw.scheme.methods.reconstructions import Line
from nlclaw.scheme.setup.level import Level
from nlclaw.scheme.setup.outline import Outline
from nlclaw.support.arrays import Array, along, compact, on_axis

Place = int | None
"""The low faces along an axis; or, for None, the centres."""

# On level 0, as a part of a coefficient's range. A sine passes with 20 cells to its period.
_RESOLVED = 2.1e-3
# The same on any level, for a sine with 6 cells to its period.
_SMOOTH = 2.5e-2


class Grid:
    """The cells of a level, with the layers of ghost cells that the reconstruction needs."""

    def __init__(self, level: Outline) -> None:
        self.level = level
        self.problem = level.problem
        self.mesh = level.mesh
        self.depth = level.method.ghost_cells
        self.cells: Region = (Span(),) * len(level.axes)
        self.with_ghosts: Region = (Span(-self.depth, self.depth),) * len(level.axes)
        self._numbers = itertools.count()
        self._given: dict[Hashable, Field] = {}
        self._gap = lru_cache(maxsize=64)(self._measured_gap)

    def given(
        self,
        key: Hashable,
        extent: Region,
        make: Callable[[], Array],
        label: str,
        slots: int = 0,
        parameters: frozenset[str] = frozenset(),
        reading: Reading = Reading.TERM,
    ) -> Field:
        """The field that `make` fills, once for each key; with late `parameters`, in each run."""
        if (key, extent) not in self._given:
            name = f"#given {next(self._numbers)}"
            field = Field(name, extent, slots, make, False, label, parameters, reading)
            self._given[key, extent] = field
        return self._given[key, extent]

    def point_values(self, profile: Expression, place: Place, region: Region) -> Expression:
        """A formula of the axes, which continue outside the domain, or wrap around."""
        if profile.is_constant:
            return profile
        make = partial(self.sampled, profile, place, region)
        late = late_parameters(profile)
        return self.given((profile, place), region, make, f"({profile})", 0, late).value

    def sampled(self, profile: Expression, place: Place, region: Region) -> Array:
        """The array behind `point_values`."""
        profile = self.level.with_values(profile)
        formula = profile if place is None else self._on_faces(profile, place)
        return self._at_points(formula, place, region)

    def cell_means(self, profile: Expression, region: Region) -> Expression:
        """The exact averages of a formula of the axes. Outside the domain it has point values."""
        if profile.is_constant:
            return profile

        def make() -> Array:
            points = self.sampled(profile, None, region)
            means = self._means_in_domain(self.level.with_values(profile))
            # Where a pole such as 1/x cannot be averaged, the rest of the product cancels it.
            if not np.isfinite(means).all():
                return points
            is_inside: Array = np.array(True)
            for axis, name in enumerate(self.problem.axes):
                if name in profile.symbols:
                    cells = np.array(region[axis].on(self.mesh.shape[axis]))
                    means = self._taken(means, cells, axis)
                    inside = (cells >= 0) & (cells < self.mesh.shape[axis])
                    inside |= self.problem.periodic[axis]
                    is_inside = is_inside & along(inside, axis, len(region))
            return np.where(is_inside, means, points)

        late = late_parameters(profile)
        return self.given(("means", profile), region, make, f"mean({profile})", 0, late).value

    def resolves(self, profile: Expression) -> bool:
        """Whether a formula of the axes differs little between the centres and the averages.

        The allowance shrinks as Δx², so that all the levels of a study get the same answer.
        """
        return self._has_gap_below(profile, _RESOLVED / 4**self.mesh.level)

    def is_smooth(self, profile: Expression) -> bool:
        """Whether it has no jump within a cell, and no feature narrower than a few cells."""
        return self._has_gap_below(profile, _SMOOTH)

    def _has_gap_below(self, profile: Expression, most: float) -> bool:
        outline = self.level
        return outline.known(lambda level: self._gap(outline.with_values(profile, level)) <= most)

    def _measured_gap(self, profile: Expression) -> float:
        """The most by which an average differs from the central value, as a part of the range."""
        means = self._means_in_domain(profile)
        gap = np.abs(means - self._at_points(profile, None, self.cells)).max()
        gap -= 1e-14 * np.abs(means).max()
        return 0.0 if gap <= 0 else float(gap) / float(np.ptp(means) or 1e-300)

    def sigma(self, name: str) -> Expression:
        """σ of a component. Outside it wraps around, is mirrored, or is that of the last cell."""
        sigma = self.problem.component(name).sigma
        late = late_parameters(as_formula(sigma, self.problem.axes))
        if isinstance(sigma, Late):
            return sigma
        if not self.level.known(lambda level: level.coefficients[name].sigma_varies) and not late:
            return constant(self.level.known(lambda level: level.coefficients[name].sigma_range[0]))
        sides = itertools.product(self.level.axes, (0, 1))
        mirrors = tuple(side for side in sides if rule_at(self.problem, name, *side).is_mirror)

        def make() -> Array:
            values = self.padded(self.level.level.coefficients[name].sigma)
            for axis, end in mirrors:
                if values.shape[axis] > 1:
                    layers = np.moveaxis(values, axis, 0)[:: -1 if end else 1]
                    layers[: self.depth] = layers[self.depth : 2 * self.depth][::-1].copy()
            return values

        key = ("σ", sigma, mirrors)
        is_shared = len({component.sigma for component in self.problem.components}) == 1
        label = "σ" if is_shared else f"σ_{name}"
        return self.given(key, self.with_ghosts, make, label, parameters=late).value

    def sigma_on_side(self, name: str, axis: int, end: int) -> Expression:
        """Its limit from inside."""
        inset = (-1e-9 if end else 1e-9) * float(self.mesh.spacings[axis])
        position = constant(float(self.problem.domain[axis][end]) + inset)
        sigma = as_formula(self.problem.component(name).sigma, self.problem.axes)
        on_side = sigma.substitute({self.problem.axes[axis]: position})
        return self.point_values(on_side, None, self.with_ghosts)

    def bounds(self, component: Component, is_certain: bool = False) -> Bounds:
        """What U is expected to stay within in each cell; or what it surely does."""
        name = component.name
        outline = self.level

        def invariants(level: Level) -> Invariants:
            own = level.coefficients[name].invariants
            return own.certain if is_certain else own

        def bound(end: Callable[[Level], float | None], key: str) -> Expression | None:
            if outline.known(lambda level: end(level) is None):
                return None
            return outline.number((key, name, is_certain), lambda level: end(level) or 0.0)

        low = bound(lambda level: invariants(level).low, "low")
        is_zero = outline.known(lambda level: invariants(level).low == 0)
        if is_zero and component.all_terms:
            low = ZERO
        high = bound(lambda level: invariants(level).high, "high")
        if high and outline.known(lambda level: invariants(level).is_jam):
            high = high / self.sigma(name)
        slack = outline.tolerance(("slack", name), lambda level: invariants(level).slack)
        return Bounds(low, high, slack)

    def on_side(self, axis: int, end: int) -> Expression:
        """1 on the faces of the low (0) or the high (1) side, and 0 on the others."""
        label = f"[{self.problem.axes[axis]} = {float(self.problem.domain[axis][end]):g}]"
        return self._layer(axis, end * self.mesh.shape[axis], label)

    def at_side(self, axis: int, end: int) -> Expression:
        """1 in the cells that touch a side, and 0 in the others."""
        label = f"[{('first', 'last')[end]} cell along {self.problem.axes[axis]}]"
        return self._layer(axis, end * (self.mesh.shape[axis] - 1), label)

    def distance_from_side(self, axis: int, end: int, extent: Region) -> Expression:
        """x − x₀, where x₀ is the centre of the cell that touches the side."""

        def make() -> Array:
            count = self.mesh.shape[axis]
            cells = np.array(extent[axis].on(count)) - end * (count - 1)
            return along(cells * float(self.mesh.spacings[axis]), axis, len(extent))

        return self.given(("distance", axis, end), extent, make, "distance").value

    def free(self, region: Region = ()) -> Expression:
        """1 in the cells that are not solid: with their ghosts, or on any region."""
        if self.problem.obstacle == ZERO:
            return ONE
        region = region or self.with_ghosts
        make = partial(self.padded, ~self.level.solid, region=region)
        return self.given("free", region, make, "free").value

    def open_faces(self, axis: int) -> Expression:
        """1 on the faces that the obstacle leaves open."""
        if self.problem.obstacle == ZERO:
            return ONE
        return self.given(("open", axis), self.with_ghosts, lambda: self._open(axis), "open").value

    def open_share(self, axis: int) -> Expression:
        """The part of each open face that lets a flux through. It is below 1 only in a door."""
        if self.problem.obstacle == ZERO or np.isin(self._open_shares(axis), (0, 1)).all():
            return ONE
        make = partial(self.padded_faces, self._open_shares(axis), axis)
        return self.given(("share", axis), self.with_ghosts, make, "open_share").value

    def share_in_domain(self) -> Expression:
        """The part of each cell that lies inside. The end cells of `nodes` lie half outside."""
        return math.prod((self.share_along(axis) for axis in self.level.axes), start=ONE)

    def share_along(self, axis: int, region: Region = ()) -> Expression:
        """The same along one axis, on a region that by default has the ghosts."""
        if self.level.scheme.layout != "nodes" or self.problem.periodic[axis]:
            return ONE
        region = region or self.with_ghosts
        count = self.mesh.shape[axis]
        shares = np.where(np.isin(region[axis].on(count), (0, count - 1)), 0.5, 1.0)
        make = partial(along, shares, axis, len(region))
        return self.given(("inside", axis), region, make, "share_inside").value

    def line(self, value: Expression, axis: int) -> Line:
        """A cell and its neighbours. Behind a closed face the last cell repeats, as at a wall.

        So it does in a door, since a slope across the jump at its mouth would lower its capacity.
        """
        is_open = self.open_faces(axis) * (self.open_share(axis) > 1 - 1e-9)
        line = {0: value}
        for direction in (-1, 1):
            is_reached = ONE
            for k in range(direction, direction * self.depth, direction):
                is_reached = is_reached * shifted(is_open, axis, k + (direction < 0))
                line[k] = where(is_reached, shifted(value, axis, k), line[k - direction])
        return line

    def has_neighbours(self, axis: int, place: Place, region: Region = ()) -> Expression:
        """1 where two cells to each side lie in the domain, or continue it smoothly.

        On a `region` that reaches past the ghosts, the last of those is repeated.
        """
        region = region or self.with_ghosts
        ends = () if self.problem.periodic[axis] else (0, 1)
        cut_ends = [end for end in ends if not self.level.has_high_order_at(axis, end)]
        if not cut_ends and self.problem.obstacle == ZERO:
            return ONE

        def make() -> Array:
            if self.problem.obstacle == ZERO:
                count = len(self.with_ghosts[axis].on(self.mesh.shape[axis]))
                is_open = along(np.ones(count), axis, len(self.cells))
            else:
                is_open = self._open(axis)
            for end in cut_ends:
                outside = slice(-self.depth, None) if end else slice(self.depth + 1)
                is_open[on_axis(axis, outside)] = 0
            is_far = np.prod([np.roll(is_open, -k, axis) for k in range(-1, 3)], axis=0)
            is_far = is_far if place is None else is_far * np.roll(is_far, 1, place)
            for other in np.flatnonzero(np.array(is_far.shape) > 1):
                cells = np.array(region[other].on(self.mesh.shape[other]))
                is_far = is_far.take(cells + self.depth, other, mode="clip")
            return is_far

        return self.given(("far", axis, place), region, make, "interior").value

    def padded(self, values: Array, but: int | None = None, region: Region = ()) -> Array:
        """Values on the cells, with ghosts along all axes but one; or continued to any region."""
        values = compact(values)
        region = region or self.with_ghosts
        for axis, count in enumerate(self.mesh.shape):
            if axis != but and (values.shape[axis] > 1 or count == 1):
                values = self._taken(values, np.array(region[axis].on(count)), axis)
        return values.astype(float, copy=False)

    def padded_faces(self, values: Array, axis: int) -> Array:
        """Values on the faces along an axis, with ghosts."""
        faces = np.array(self.with_ghosts[axis].on(self.mesh.shape[axis]))
        return self.padded(self._taken(values, faces, axis), but=axis)

    def faces(self, axis: int) -> Region:
        """All the faces along an axis."""
        return faces_of(self.cells, axis)

    def _taken(self, values: Array, indices: Array, axis: int) -> Array:
        if self.problem.periodic[axis]:
            return values.take(indices % self.mesh.shape[axis], axis, mode="clip")
        return values.take(indices, axis, mode="clip")

    def _layer(self, axis: int, index: int, label: str) -> Expression:
        def make() -> Array:
            indices = np.array(self.with_ghosts[axis].on(self.mesh.shape[axis]))
            return along(1.0 * (indices == index), axis, len(self.cells))

        return self.given(label, self.with_ghosts, make, label).value

    def _open(self, axis: int) -> Array:
        return self.padded_faces(self._open_shares(axis) > 0, axis)

    def _open_shares(self, axis: int) -> Array:
        return open_shares(self.problem, self.level.scheme, self.mesh, axis)

    def _at_points(self, formula: Expression, place: Place, region: Region) -> Array:
        points = {
            axis.name: self._positions(index, place == index, region[index])
            if axis.name in formula.symbols
            else np.zeros(1)
            for index, axis in enumerate(self.mesh.axes)
        }
        return at_points(formula, points)

    def _means_in_domain(self, profile: Expression) -> Array:
        edges = {
            axis.name: axis.edges.clip(*self.problem.box[axis.name]) for axis in self.mesh.axes
        }
        means = self.mesh.folded(over_cells(profile, edges))
        is_used = (name in profile.symbols for name in self.problem.axes)
        return means[tuple(slice(None if used else 1) for used in is_used)]

    def _positions(self, index: int, on_faces: bool, span: Span) -> Array:
        axis = self.mesh.axes[index]
        low = self.problem.domain[index][0]
        inset = Fraction((self.level.scheme.layout == "cells") - on_faces, 2)
        indices = span.on(axis.count)
        if self.problem.periodic[index]:
            period = lattice(low + inset * axis.spacing, axis.spacing, axis.count)
            return period.take(indices, mode="wrap")
        return lattice(low + (inset + indices.start) * axis.spacing, axis.spacing, len(indices))

    def _on_faces(self, formula: Expression, axis: int) -> Expression:
        """The formula, with each of its tables as a face sees it."""
        spacing = float(self.mesh.spacings[axis])

        def visit(node: Expression, operands: list[Expression]) -> Expression:
            plain = node.rebuilt(operands) if operands else node
            if isinstance(node.detail, WalkingDistance):
                # The shortest way grazes a corner, and has no part across a face that does so too.
                # Those in the cell behind the corner must still get through that face.
                between_centres = self._two_sided(plain, axis, spacing / 2)
                return where(abs(plain) < abs(between_centres) / 2, between_centres, plain)
            if isinstance(node.detail, DataTable) and node.operands[axis].symbols:
                # Data that jump on a face have the mean of their two sides there.
                return self._two_sided(plain, axis, 1e-7 * spacing)
            return plain

        return formula.fold(visit)

    def _two_sided(self, lookup: Expression, axis: int, distance: float) -> Expression:
        """The mean of a table's values at that distance to either side."""
        low, high = self.problem.box[self.problem.axes[axis]]
        point = lookup.operands
        below = point[axis] - distance
        if self.problem.periodic[axis]:
            below = where(below < low, below + (high - low), below)
        sides = ([*point[:axis], at, *point[axis + 1 :]] for at in (below, point[axis] + distance))
        return 0.5 * total(map(lookup.rebuilt, sides))
