"""The sources that make the `exact` formulas a solution.

Derivatives come from the formulas. Convolutions, integrals and delays of them become Chebyshev
series in time and space, by quadrature that shares nothing with the scheme's weights.
"""

from collections.abc import Mapping, Sequence
from functools import lru_cache, reduce
from itertools import pairwise

import numpy as np

from nlclaw.errors import InputError, Key
from nlclaw.formulas.derivative import derivative
from nlclaw.formulas.expression import (
    ZERO,
    Expression,
    clip,
    constant,
    total,
    variable,
    where,
)
from nlclaw.formulas.numerics.chebyshev import Series, convolved, fitted
from nlclaw.formulas.numerics.intervals import find_breaks
from nlclaw.formulas.tables import tables_in
from nlclaw.ir.statements import Copy
from nlclaw.problem.model.equations import Component, Kernel, Problem, float_box
from nlclaw.problem.model.profiles import as_formula, at_points
from nlclaw.scheme.boundary_rules import rule_at
from nlclaw.scheme.space.grid import Grid
from nlclaw.support.arrays import Array, mapped

Box = Mapping[str, tuple[float, float]]

_SMOOTH = 1e-7
_FITS = 1e-7


def forcing(grid: Grid, name: str, time: Expression) -> Expression:
    """The added source's cell averages, or an ODE's added rate, at a time."""
    series = manufactured_sources(grid.problem)[name]
    mesh = grid.mesh
    region = grid.cells if series.values.ndim > 1 else ()

    def make() -> Array:
        values = series.values
        for axis, edges in enumerate([axis.edges for axis in mesh.axes][: len(region)], start=1):
            values = mapped(
                series.means(axis, edges.clip(*series.edges[axis][[0, -1]])), values, axis
            )
        return mesh.folded(values) if region else values

    field = grid.given(("forcing", name), region, make, f"forcing_{name}", len(series.values))
    edges = series.edges[0].tolist()
    terms = series.terms(0)
    piece = ZERO
    low = constant(edges[0])
    high = constant(edges[1])
    for start, stop in pairwise(edges[1:]):
        is_later = time >= start
        piece = piece + is_later
        low = where(is_later, start, low)
        high = where(is_later, stop, high)
    basis = [constant(1), clip((2 * time - low - high) / (high - low), -1, 1)]
    while len(basis) < terms:
        basis.append(2 * basis[1] * basis[-1] - basis[-2])
    return total(basis[k] * field.slot(terms * piece + k) for k in range(terms))


@lru_cache(maxsize=8)
def manufactured_sources(problem: Problem) -> dict[str, Series]:
    """S = ∂ₜU + div(f ν) − div(D ∇U) − the file's own source, for each exact U."""
    exact = _Exact(problem)
    sources = {}
    for ode in problem.odes:
        key = ("odes", ode.name, "exact")
        exact.series(exact.formulas[ode.name], {}, key, "the formula")
        parts = [derivative(exact.formulas[ode.name], "t"), -exact.of(ode.rate, problem.box)]
        sources[ode.name] = exact.series(total(parts), {}, key, "the rate that it needs", parts)
    for component in problem.components:
        key = ("components", component.name, "exact")
        u = exact.formulas[component.name]
        exact.series(u, problem.box, key, "the formula")
        parts = [derivative(u, "t"), -exact.of(component.source, problem.box)]
        for index, axis in enumerate(problem.axes):
            carried, diffused = exact.fluxes(component, index)
            exact.check_sides(component, index, carried, diffused)
            exact.series(carried + diffused, problem.box, key, f"its flux along {axis}")
            parts.append(derivative(carried + diffused, axis))
        sources[component.name] = exact.series(total(parts), problem.box, key, "its source", parts)
    return sources


class _Exact:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.formulas = dict(problem.manufactured)
        self._times = float(problem.start), float(problem.end)
        self._known: dict[object, Expression] = {}

    def of(self, formula: Expression, box: Box) -> Expression:
        """The formula as one of t and the axes, in a box that may exceed the domain."""
        values = {}
        for node in filter(lambda node: node.symbol, formula.nodes):
            if node.operands:
                key = (node, tuple(box.items()))
                if key not in self._known:
                    self._known[key] = self._nonlocal(node, box)
                values[node.symbol] = self._known[key]
            elif node.name in self.formulas:
                values[node.name] = self._extended(node.name, box)
        return formula.substitute(values)

    def fluxes(self, component: Component, axis: int) -> tuple[Expression, Expression]:
        problem = self._problem
        u = self.formulas[component.name]
        sigma = as_formula(component.sigma, problem.axes)
        carried = total(
            flux.substitute({"u": sigma * u}) * self.of(velocity, problem.box)
            for flux, velocity in component.terms[axis]
        )
        diffusion = self.of(component.diffusion[axis].substitute({"u": u}), problem.box)
        return carried, -diffusion * derivative(u, problem.axes[axis])

    def series(
        self, formula: Expression, box: Box, key: Key, what: str, parts: Sequence[Expression] = ()
    ) -> Series:
        """Over t and the box. The formula may be a small sum of large `parts`."""
        edges = self._edges(formula, box)
        size = max((self._size(part, box) for part in parts), default=0.0)
        series = fitted(
            lambda at: at_points(formula, dict(zip(edges, at, strict=True))),
            [*edges.values()],
            size,
        )
        if not series.error <= _SMOOTH:
            cause = f"{what} jumps, or is not smooth or not finite, so study.manufactured cannot "
            raise InputError(f"{cause}make it a solution", key)
        return series

    def check_sides(
        self, component: Component, index: int, carried: Expression, diffused: Expression
    ) -> None:
        problem = self._problem
        name = component.name
        axis = problem.axes[index]
        u = self.formulas[name]
        flux = carried + diffused
        low, high = problem.box[axis]
        for end in (0, 1):
            rule = rule_at(problem, name, index, end)
            position = (low, high)[end]
            slope = derivative(u, axis)
            outwards = 1 if end else -1
            if problem.periodic[index]:
                moved = {axis: variable(axis) - outwards * (high - low)}
                misfits = {"it is not periodic": (u, u.substitute(moved))}
                misfits["its flux is not periodic"] = flux, flux.substitute(moved)
            elif rule.inflow is not None:
                given = -outwards * self.of(rule.inflow, problem.box)
                what = "0" if rule.inflow == ZERO else "the inflow"
                misfits = {f"its flux is not {what}": (flux, given)}
            elif rule.state is not None:
                is_used = bool(component.terms[index]) or component.diffusion[index] != ZERO
                given = self.of(rule.state, problem.box)
                misfits = {"it is not the state outside": (u, given)} if is_used else {}
            elif rule.gradient is not None:
                given = self.of(rule.gradient, problem.box)
                misfits = {"its slope is not the one outside": (slope, given)}
            else:
                speed = total(
                    derivative(f, "u").substitute({"u": u}) * self.of(nu, problem.box)
                    for f, nu in component.terms[index]
                )
                misfits = {"it diffuses through the outflow": (diffused, ZERO)}
                misfits["it flows in with a slope"] = (
                    slope,
                    where(outwards * speed < -1e-9, 0, slope),
                )
            for cause, (ours, wanted) in misfits.items():
                gap = self._size(ours - wanted, problem.box | {axis: (position, position)})
                if not gap <= _FITS * max(self._size(ours, problem.box), 1e-300):
                    cause = f"{cause} at {axis} = {position:g} (off by {gap:.3g})"
                    raise InputError(
                        f"the formula does not fit the boundary: {cause}",
                        ("components", name, "exact"),
                    )

    def _size(self, formula: Expression, box: Box) -> float:
        sides = {"t": self._times, **box}
        points = {
            name: np.linspace(*ends, 23 if ends[0] < ends[1] else 1) for name, ends in sides.items()
        }
        return float(abs(at_points(formula, points)).max())

    def _edges(self, formula: Expression, box: Box) -> dict[str, Array]:
        """Where the formula may break: at the sides of the domain, and where its series do."""
        tables = [t for t in tables_in(formula) if isinstance(t, Series)]
        edges = {}
        for axis, (name, ends) in enumerate({"t": self._times, **box}.items()):
            inner = [table.edges[axis] for table in tables if axis < len(table.edges)]
            edges[name] = _merged(ends, [*inner, np.array(self._problem.box.get(name, ends))])
        return edges

    def _extended(self, name: str, box: Box) -> Expression:
        problem = self._problem
        value = self.formulas[name]
        for index, axis in enumerate(problem.axes):
            if name not in problem.component_names or box[axis] == problem.box[axis]:
                continue
            position = variable(axis)
            ends = problem.box[axis]
            value = value.substitute({axis: clip(position, *ends)})
            for end, is_outside in enumerate((position < ends[0], position > ends[1])):
                rule = rule_at(problem, name, index, end)
                if rule.exterior is not None:
                    given = self.of(rule.exterior, problem.box).substitute(
                        {axis: constant(ends[end])}
                    )
                    value = where(is_outside, given, value)
                elif rule.copy is not Copy.NEAREST:
                    cause = f"this cannot be combined with a convolution across '{rule.text}'"
                    raise InputError(cause, ("study", "manufactured"))
        return value

    def _nonlocal(self, node: Expression, box: Box) -> Expression:
        problem = self._problem
        key = ("study", "manufactured")
        what = f"the argument of {node.operation.replace('memory', 'conv')}"
        if node.operation == "integral":
            inner = self.series(self.of(node.operands[0], problem.box), problem.box, key, what)
            values = inner.values
            for axis, ends in enumerate(problem.box.values(), start=1):
                values = mapped(np.ptp(ends) * inner.means(axis, np.array(ends)), values, axis)
            return Series(inner.edges[:1], values.ravel()).of("t")
        if node.operation == "conv":
            return self._convolution(node, box)
        formula = self.of(node.operands[0], box)
        box = box if formula.symbols - {"t"} else {}
        inner = self.series(formula, box, key, what)
        if node.operation == "delay":
            lags = np.array([node.value])

            def function(points: list[Array]) -> Array:
                return inner(
                    *np.ix_(np.maximum(points[0] - node.value, self._times[0]), *points[1:])
                )
        else:
            kernel = _kernel_series(problem.kernel(node.name), ("t",))
            lags = kernel.edges[0]
            function = convolved(kernel, inner, [0], 0)  # type: ignore[assignment]
        times = _merged(self._times, [np.add.outer(inner.edges[0], lags).ravel()])
        return fitted(function, [times, *inner.edges[1:]]).of(["t", *box])

    def _convolution(self, node: Expression, box: Box) -> Expression:
        problem = self._problem
        kernel = _kernel_series(problem.kernel(node.name), problem.axes)
        periods = [
            np.ptp(ends) * wraps for ends, wraps in zip(box.values(), problem.periodic, strict=True)
        ]
        wide = {
            axis: ends if period else (min(ends[0], ends[0] - z[-1]), max(ends[1], ends[1] - z[0]))
            for (axis, ends), period, z in zip(box.items(), periods, kernel.edges, strict=True)
        }
        formula = self.of(node.operands[0], wide)
        inner = self.series(formula, wide, ("study", "manufactured"), "the argument of conv")
        edges = [
            _merged(ends, [] if period else [np.add.outer(pieces[1:-1], z).ravel()])
            for ends, period, pieces, z in zip(
                box.values(), periods, inner.edges[1:], kernel.edges, strict=True
            )
        ]
        size = (
            abs(inner.values).max()
            * abs(kernel.values).max()
            * np.prod([np.ptp(z) for z in kernel.edges])
        )
        series = fitted(convolved(kernel, inner, periods, 1), [inner.edges[0], *edges], size)
        axes = (1 + problem.axes.index(axis) for axis in node.detail)
        return reduce(Series.derivative, axes, series).of(["t", *box])


@lru_cache(maxsize=16)
def _kernel_series(kernel: Kernel, axes: tuple[str, ...]) -> Series:
    box = float_box(axes, kernel.support)
    formula = kernel.formula / kernel.divisor
    edges = []
    for axis, (low, high) in box.items():
        # Only a break that lies across the whole box can be an edge.
        lines = {
            a: np.array([0.3 * ends[0] + 0.7 * ends[1]]) for a, ends in box.items() if a != axis
        }
        breaks = find_breaks(formula, axis, np.array([low]), np.array([high]), lines)[1]
        edges.append(_merged((low, high), [breaks[:16]]))
    series = fitted(lambda points: at_points(formula, dict(zip(axes, points, strict=True))), edges)
    if not series.error <= 10 * _SMOOTH:
        cause = "study.manufactured needs a bounded kernel that, beyond one dimension, is smooth "
        raise InputError(f"{cause}inside its support", ("kernels", kernel.name, "formula"))
    return series


def _merged(ends: tuple[float, float], inner: Sequence[Array]) -> Array:
    """The ends, and the distinct points that lie between them."""
    points = np.sort(np.concatenate([[], *inner]))
    margin = 1e-9 * (ends[1] - ends[0])
    points = points[(points > ends[0] + margin) & (points < ends[1] - margin)]
    return np.r_[ends[0], points[np.diff(points, prepend=-np.inf) > margin], ends[1]]
