"""The flux −D ∇U through the faces along an axis.

Across a face, D is the harmonic mean between the two centres, as for resistances in series. So a
layer that is thinner than a cell holds back what it should. If D depends on U, the flux is the
difference of ∫ D du, which is right where D vanishes or jumps.
"""

import math
from collections.abc import Callable
from functools import partial, reduce
from itertools import pairwise

import numpy as np

from nlclaw.formulas.derivative import derivative
from nlclaw.formulas.expression import (
    ONE,
    ZERO,
    Expression,
    clip,
    constant,
    maximum,
    minimum,
    total,
    variable,
    where,
)
from nlclaw.formulas.late import late_parameters
from nlclaw.formulas.numerics.extremes import value_range
from nlclaw.formulas.numerics.intervals import find_breaks
from nlclaw.formulas.numerics.iterated import gauss
from nlclaw.formulas.operations import COMPARISONS
from nlclaw.formulas.separation import factors
from nlclaw.formulas.tables import tables_in
from nlclaw.ir.statements import shifted
from nlclaw.problem.model.equations import Component
from nlclaw.problem.model.profiles import over_cells
from nlclaw.scheme.estimates.ranges import along_lines
from nlclaw.scheme.methods.flux_function import breaks_of
from nlclaw.scheme.setup.level import Level
from nlclaw.scheme.space.averages import Evaluator, products_of, weighted
from nlclaw.scheme.space.grid import Grid
from nlclaw.support.arrays import Array, along, on_axis, remap

# Inner stages may leave a component's bounds by this share of its size.
_OVERSHOOT = 0.1
_MOST_BREAKS = 32
_TINY = 1e-200


def near_bounds(grid: Grid, component: Component, u: Expression) -> Expression:
    """The value of u for which D is asked: within its bounds, unless it is far beyond them."""
    slack = _OVERSHOOT * grid.level.scale(component.name)
    inside = grid.bounds(component)._replace(slack=slack).clipped(u, u)
    low, high = grid.level.known(partial(_short_of_poles, name=component.name))
    inside = inside if low is None else maximum(inside, low)
    return inside if high is None else minimum(inside, high)


def _short_of_poles(level: Level, name: str) -> tuple[float | None, float | None]:
    """Where D has a pole at a bound, as 1/√u has: the u at which D is N² times its usual size.

    D is held there, so that the stages stay finite in number. N counts the cells along an axis.
    """
    coefficients = level.coefficients[name]
    formula = reduce(maximum, level.problem.component(name).diffusion)
    formula = along_lines(level.problem, formula, "u")[0]
    largest = max(coefficients.diffusivities) * max(level.mesh.shape) ** 2
    distances = coefficients.scale * np.geomspace(1e-30, 0.05, 512)

    def limit(bound: float | None, inwards: int) -> float | None:
        if bound is None or not largest or not np.isinf(formula.evaluate({"u": bound})):
            return None
        points = bound + inwards * distances
        return float(points[np.argmax(formula.evaluate({"u": points}) <= largest)])

    return limit(coefficients.invariants.low, 1), limit(coefficients.invariants.high, -1)


class DiffusiveFlux:
    """Of one component along one axis, at one time."""

    def __init__(self, evaluator: Evaluator, component: Component, axis: int) -> None:
        self._evaluator = evaluator
        self._component = component
        self._axis = axis
        self._grid = evaluator.listing.grid
        self._spacing = float(self._grid.mesh.spacings[axis])

    def __call__(self, u: Expression) -> Expression:
        """−(∫ D du from the cell below to the cell above)/Δx, for D = a(x)·g(u)·h(u, x, t)."""
        left = shifted(u, self._axis, -1)
        profile, of_u, rest = self._factors()
        if "u" not in rest.symbols:
            rise = self._in_series(rest, ZERO) * self._potential_difference(of_u, u)
        elif breaks := self._breaks(of_u * rest):
            rise = self._gauss(lambda at: self._in_series(of_u * rest, at), left, u, breaks)
        else:
            rise = self._in_series(of_u * rest, self._within(0.5 * (left + u))) * (u - left)
        return (-1 / self._spacing) * self._harmonic_means(profile) * rise

    def _factors(self) -> tuple[Expression, Expression, Expression]:
        problem = self._grid.problem
        formula = self._component.diffusion[self._axis]
        profile = of_u = rest = ONE
        for factor in factors(formula):
            if factor.symbols <= {"u"}:
                of_u = of_u * factor
            elif factor.symbols <= {*problem.axes}:
                profile = profile * factor
            else:
                rest = rest * factor

        def are_positive(level: Level) -> bool:
            own, in_space = (self._grid.level.with_values(f, level) for f in (of_u, profile))
            size = level.scale(self._component.name)
            is_positive = value_range(own, {"u": (0, size)})[1] > 0 or formula.symbols <= {"u"}
            return is_positive and not value_range(in_space, problem.box)[0] < 0

        # Factors that are negative together cannot be averaged apart.
        return (
            (profile, of_u, rest) if self._grid.level.known(are_positive) else (ONE, ONE, formula)
        )

    def _potential_difference(self, formula: Expression, u: Expression) -> Expression:
        """∫ g du across a face: exact for powers, and else by Gauss's rule between g's breaks."""
        left = shifted(u, self._axis, -1)
        if formula.is_constant:
            return formula * (u - left)
        outline = self._grid.level
        has_primitive = outline.known(lambda own: _is_integrable(outline.with_values(formula, own)))
        primitive = _primitive(formula) if has_primitive else None
        if primitive is None:
            breaks = self._breaks(formula)
            return self._gauss(lambda at: maximum(self._of_u(formula, at), 0), left, u, breaks)
        inside = self._within(u)
        beyond = u - inside
        potential = self._of_u(primitive, inside) + weighted(beyond, self._of_u(formula, inside))
        return potential - shifted(potential, self._axis, -1)

    def _gauss(
        self,
        integrand: Callable[[Expression], Expression],
        start: Expression,
        stop: Expression,
        breaks: list[Expression],
    ) -> Expression:
        rule = gauss(3)
        parts = []
        for low, high in pairwise([constant(-1e300), *breaks, constant(1e300)]):
            a, b = (clip(end, low, high) if breaks else end for end in (start, stop))
            values = (integrand(self._within(a + node * (b - a))) for node in rule.nodes)
            mean = total(w * value for w, value in zip(rule.weights.tolist(), values, strict=True))
            parts.append(weighted(b - a, mean))
        return total(parts)

    def _breaks(self, formula: Expression) -> list[Expression]:
        """The values of u at which it jumps or has a kink, ascending, on each face."""
        outline = self._grid.level

        def fixed(level: Level) -> Array:
            scale = level.scale(self._component.name)
            return _fixed_breaks(outline.with_values(formula, level), scale)

        def nth(index: int) -> Expression:
            key = "break", self._component.name, formula, index
            return outline.number(key, lambda level: fixed(level)[index], late_parameters(formula))

        breaks = list(map(nth, range(outline.known(lambda level: fixed(level).size))))
        mixed = (node for node in formula.nodes if "u" in node.symbols and len(node.symbols) > 1)
        moving = [point for node in mixed for point in _linear_break(node)]
        for formula_of_break in dict.fromkeys(moving):
            point = self._evaluator.at(formula_of_break, self._axis, self._grid.cells)
            breaks = _inserted(breaks, where(abs(point) < 1e300, point, 0))
        return breaks

    def _in_series(self, formula: Expression, u: Expression) -> Expression:
        """1 over the mean of 1/h between the two centres."""
        formula = maximum(self._tolerant(formula), 0)
        if formula.symbols.isdisjoint(self._grid.problem.axes):
            return self._evaluator.at(formula, self._axis, self._grid.cells, {"u": u})
        resistance = ZERO
        for share, part in products_of(self._evaluator.listing, 1 / maximum(formula, _TINY)):
            values = [
                self._evaluator.at(moved, self._axis, self._grid.cells, {"u": u})
                for moved in self._in_half_cells(part)
            ]
            resistance += weighted(self._plain_means(share), total(values) / len(values))
        return 1 / resistance

    def _in_half_cells(self, formula: Expression) -> list[Expression]:
        """The formula a quarter of a cell to each side of a face."""
        problem = self._grid.problem
        name = problem.axes[self._axis]
        if name not in formula.symbols:
            return [formula]
        low, high = problem.box[name]
        quarter = self._spacing / 4
        points = [variable(name) - quarter, variable(name) + quarter]
        if problem.periodic[self._axis]:
            points = [where(point < low, point + (high - low), point) for point in points]
        else:
            points = [clip(point, low + quarter, high - quarter) for point in points]
        return [formula.substitute({name: point}) for point in points]

    def _plain_means(self, profile: Expression) -> Expression:
        return self._on_faces(profile, profile, lambda means: means, "share")

    def _harmonic_means(self, profile: Expression) -> Expression:
        def conductance(resistance: Array) -> Array:
            return np.where(resistance < 1e-30 / _TINY, 1 / resistance, 0.0)

        return self._on_faces(profile, 1 / maximum(profile, _TINY), conductance, "D")

    def _on_faces(
        self, profile: Expression, averaged: Expression, then: Callable[[Array], Array], label: str
    ) -> Expression:
        """`then` of the mean between the centres in each strip, and the mean of that over a face.

        The strips end where the profile jumps, so layers along the flux conduct side by side.
        """
        if profile.is_constant:
            return profile
        grid = self._grid

        def make() -> Array:
            edges = {a.name: a.edges.clip(*grid.problem.box[a.name]) for a in grid.mesh.axes}
            own, mean_of = map(grid.level.with_values, (profile, averaged))
            strips = {name: _cut_at_jumps(own, name, edges) for name in edges}
            name = grid.problem.axes[self._axis]
            values = then(self._between_centres(mean_of, strips))
            for axis, other in enumerate(grid.mesh.axes):
                if other.name != name:
                    values = remap(values, strips[other.name], edges[other.name], axis)
                    values = values.take(range(other.count), axis)
            return grid.padded_faces(values, self._axis)

        key = label, profile, self._axis
        return grid.given(key, grid.with_ghosts, make, label, 0, late_parameters(profile)).value

    def _between_centres(self, formula: Expression, strips: dict[str, Array]) -> Array:
        """One mean for each face. The first and the last reach only as far as the domain."""
        axis = self._axis
        name = self._grid.problem.axes[axis]
        low, high = self._grid.problem.box[name]
        nodes = np.r_[low, self._grid.mesh.centres[name], high]
        points, pieces = np.unique(nodes, return_inverse=True)
        means = over_cells(formula, strips | {name: points})
        means = means.take(pieces[:-1], axis, mode="clip")
        if self._grid.problem.periodic[axis]:
            first = on_axis(axis, slice(1))
            last = on_axis(axis, slice(-1, None))
            amounts = means * along(np.diff(nodes), axis, means.ndim)
            means[first] = means[last] = (amounts[first] + amounts[last]) / self._spacing
        return means

    def _tolerant(self, formula: Expression) -> Expression:
        return self._grid.level.tolerant(formula, u=self._component.name)

    def _of_u(self, formula: Expression, u: Expression) -> Expression:
        return self._tolerant(formula).substitute({"u": u})

    def _within(self, u: Expression) -> Expression:
        return near_bounds(self._grid, self._component, u)


def _cut_at_jumps(profile: Expression, name: str, edges: dict[str, Array]) -> Array:
    """An axis's edges, and the profile's breaks on a few lines along it."""
    own = edges[name]
    if len(edges) == 1 or name not in profile.symbols:
        return own
    exact = [table.edges[list(edges).index(name)] for table in tables_in(profile)]
    cuts = []
    for share in () if exact else (math.sqrt(2) / 8, math.sqrt(2) / 3, math.sqrt(2) / 1.7):
        lines = {n: np.full(own.size - 1, e[0] + share * np.ptp(e)) for n, e in edges.items()}
        del lines[name]
        cuts.append(find_breaks(profile, name, own[:-1], own[1:], lines, digits=9)[1])
    # A jump gets a strip of its own, or its round-off would block the strip that conducts.
    margin = 1e-6 * np.diff(own).max()
    beside = [cut + side for cut in cuts for side in (-margin, margin)]
    points = reduce(np.union1d, exact + beside, own)
    points = points[(own[0] <= points) & (points <= own[-1])]
    is_apart = np.diff(points, prepend=-np.inf) > 1e-7 * np.diff(own).max()
    return points[is_apart]


def _fixed_breaks(formula: Expression, scale: float) -> Array:
    """Those of its parts that depend on u alone, ascending."""
    found: Array = np.empty(0)
    for node in formula.nodes:
        parts = [part for part in node.operands if part.symbols == {"u"}]
        if node.symbols != {"u"} or node == formula:
            for part in [node] if node.symbols == {"u"} else parts:
                found = np.union1d(found, breaks_of(part, scale))
    return np.sort(found[np.argsort(abs(found))[:_MOST_BREAKS]])


def _linear_break(node: Expression) -> list[Expression]:
    """The u at which a switch turns, if what it compares is linear in u."""
    if node.operation in (*COMPARISONS, "min", "max"):
        gap = node.operands[0] - node.operands[1]
    elif node.operation in ("abs", "sign"):
        gap = node.operands[0]
    else:
        return []
    slope = derivative(gap, "u")
    if slope == ZERO or "u" in slope.symbols:
        return []
    return [-gap.substitute({"u": ZERO}, simplify=True) / slope]


def _inserted(ascending: list[Expression], value: Expression) -> list[Expression]:
    result = []
    for other in ascending:
        result.append(minimum(other, value))
        value = maximum(other, value)
    return [*result, value]


def _is_integrable(formula: Expression) -> bool:
    """Whether its powers can be integrated from 0."""
    return all(node.operands[1].value > -1 for node in formula.nodes if node.operation == "power")


def _primitive(formula: Expression) -> Expression | None:
    """Of a sum of constant multiples of powers of u."""
    u = variable("u")
    if formula.is_constant:
        return formula * u
    if formula == u:
        return u * u / 2
    match formula.operation, formula.operands:
        case "power", (base, power) if base == u and power.is_constant:
            return u ** (power + 1) * (1 / (power + 1))
        case "sqrt", (base,) if base == u:
            return formula * u * (2 / 3)
        case "divide", (a, b) if a.is_constant and b.operation == "sqrt" and b.operands == (u,):
            return 2 * a * b
        case (("add" | "subtract" | "negative"), operands):
            parts = list(map(_primitive, operands))
            return None if None in parts else formula.rebuilt(list(filter(None, parts)))
        case (("multiply" | "divide"), (a, b)) if b.is_constant:
            part = _primitive(a)
            return part and formula.rebuilt([part, b])
        case "multiply", (a, b) if a.is_constant:
            part = _primitive(b)
            return part and a * part
    return None
