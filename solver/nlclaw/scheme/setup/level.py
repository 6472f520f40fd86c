"""Everything about one level that stays fixed while it runs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from nlclaw.errors import InputError
from nlclaw.formulas.expression import SUMS, ZERO, Expression
from nlclaw.formulas.round_off import ROUND_OFF, size_of_terms
from nlclaw.formulas.tables import DataTable
from nlclaw.ir.weights import Weights
from nlclaw.problem.build import allowed_ratio
from nlclaw.problem.model.doors import solid_cells
from nlclaw.problem.model.equations import Component, Discretisation, Problem
from nlclaw.problem.model.mesh import Mesh
from nlclaw.problem.model.obstacles import covered
from nlclaw.problem.model.profiles import at_points, over_cells
from nlclaw.scheme.boundary_rules import rule_at, rules_of
from nlclaw.scheme.estimates.bounds import Invariants, certainly_non_negative, invariants_of
from nlclaw.scheme.estimates.ranges import (
    Range,
    absolute_mass,
    data_ranges,
    formula_range,
    gains_mass,
    likely_diffusivities,
    likely_size,
    pushed_size,
    supply_range,
)
from nlclaw.scheme.estimates.sensitivity import negligible_share
from nlclaw.scheme.methods import continuation
from nlclaw.scheme.methods.method import method_of
from nlclaw.support.arrays import Array, compact


def fewest_steps(problem: Problem) -> int:
    """On level 0, where nlclaw chooses them. So Δt shrinks with Δx even if nothing limits it.

    A long step of diffusion takes only some third off a fast mode, so a steady state needs many.
    """
    return 64 if problem.diffuses else 8


@dataclass(frozen=True)
class Constants:
    """θ for each axis and λ, as given or as chosen."""

    theta: tuple[float, ...]
    mesh_ratio: Fraction
    keeps_bounds: bool = True
    """Whether λ is small enough that fluxes may be scaled to keep a component's bounds."""
    own_theta: tuple[tuple[str, tuple[float, ...]], ...] = ()
    """Each component's, where θ follows its speed."""

    def theta_of(self, name: str) -> tuple[float, ...]:
        """A component's θ for each axis."""
        return dict(self.own_theta).get(name, self.theta)


@dataclass(frozen=True, eq=False)
class Coefficients:
    """What one component is like on the mesh."""

    sigma: Array
    """A read-only array over the cells."""
    sigma_range: tuple[float, float]
    scale: float
    """The size of the data, against which values count as negligible or excessive."""
    spread: float
    """How much the data vary, or else their size."""
    diffusivities: list[float]
    """The greatest D that the data suggest, along each axis."""
    invariants: Invariants

    @property
    def sigma_varies(self) -> bool:
        """Whether σ differs between cells."""
        return self.sigma_range[0] != self.sigma_range[1]


class Layout:
    """A problem on one mesh, with its method."""

    def __init__(self, problem: Problem, scheme: Discretisation, mesh: Mesh) -> None:
        self.problem = problem
        self.scheme = scheme
        self.mesh = mesh
        self.method = method_of(problem, scheme)
        self.is_high_order = self.method.reconstruction.is_high_order
        self.axes = range(len(problem.axes))
        self.adapts = scheme.adapts(problem)
        self.halving = 1 if scheme.mesh_ratio else 2**mesh.level
        """How many times shorter than on level 0 a step that nlclaw chooses is to be."""

    @cached_property
    def solid(self) -> Array:
        """Whether the obstacle covers each cell."""
        return solid_cells(self.problem, self.scheme, self.mesh)

    def has_high_order_at(self, axis: int, end: int, *names: str) -> bool:
        """Whether a side is treated to order 3 or 5: for one of these components, or of all."""
        if not self.is_high_order or self.mesh.shape[axis] < continuation.CELLS:
            return False
        rules = (rule_at(self.problem, n, axis, end) for n in names or self.problem.component_names)
        is_limited = self.problem.diffuses or self.problem.obstacle != ZERO
        is_limited = is_limited or self.scheme.layout == "nodes"
        return not is_limited and any(rule.keeps_high_order for rule in rules)

    def high_order_ends(self, axis: int) -> list[int]:
        """The sides of an axis for which that holds."""
        return [end for end in (0, 1) if self.has_high_order_at(axis, end)]

    def free_extent(self, axis: int) -> int:
        """How many of the layers along an axis hold a cell that is not solid."""
        if self.problem.obstacle == ZERO:
            return self.mesh.shape[axis]
        return int((~self.solid).any(axis=tuple({*self.axes} - {axis})).sum())


class Level(Layout):
    """The same with its step, and with what its data are like."""

    def __init__(
        self,
        problem: Problem,
        scheme: Discretisation,
        mesh: Mesh,
        constants: Constants,
        initial: Sequence[Array],
        steps: int | None = None,
    ) -> None:
        """`steps` is the number that will be taken, if that does not follow from λ and T."""
        super().__init__(problem, scheme, mesh)
        self.constants = constants
        self.time_step = constants.mesh_ratio * min(mesh.spacings)
        self.mesh_ratios = [float(self.time_step / spacing) for spacing in mesh.spacings]
        self.steps = steps or math.ceil(problem.duration / self.time_step)
        """Where the steps adapt, this and `time_step` are what the data suggest."""
        self.coefficients = {
            component.name: self._coefficients(component, values)
            for component, values in zip(problem.components, initial, strict=True)
        }

    @cached_property
    def longest_step(self) -> float:
        """Of those that adapt."""
        step = self.problem.duration / fewest_steps(self.problem) / self.halving
        ratio = allowed_ratio(self.problem, self.scheme, self.mesh.level)
        return float(min(step, ratio * min(self.mesh.spacings)) if ratio else step)

    @cached_property
    def bounded_names(self) -> list[str]:
        """The variables that have a bound which the true solution surely keeps."""
        invariants = {name: own.invariants.certain for name, own in self.coefficients.items()}
        names = [name for name, own in invariants.items() if (own.low, own.high) != (None, None)]
        odes = self.problem.ode_names
        return names + [name for name in odes if name in certainly_non_negative(self.problem)]

    def scale(self, name: str) -> float:
        """The size of a component's or an ODE variable's data."""
        if name in self.coefficients:
            return self.coefficients[name].scale
        return max(map(abs, data_ranges(self.problem)[name])) or 1.0

    def negligible(self, name: str) -> float:
        """Smaller values of a component become 0."""
        return negligible_share(self.problem) * self.scale(name)

    def weights_of(self, convolution: Expression) -> Weights:
        """The discrete kernel of a `conv`, or of its derivative."""
        kernel = self.problem.kernel(convolution.name)
        choices = self.scheme.kernel_quadrature, self.scheme.order, convolution.detail
        return Weights(kernel, self.mesh, self.problem.periodic, *choices)

    def round_off_in(self, formula: Expression, u: str = "") -> float:
        """How far off a formula may be by round-off, and by its convolutions' own errors.

        `u` names the component that `u` stands for.
        """
        errors = (self._error_of(node) * self._size(node, u) for node in formula.convolutions)
        return ROUND_OFF * size_of_terms(formula, lambda node: self._size(node, u)) + sum(errors)

    def _error_of(self, convolution: Expression) -> float:
        error = 10 * self.scheme.convolution_tolerance
        if self.is_high_order:
            # The polynomials through a jump overshoot in a few cells.
            sides = zip(
                self.problem.kernel(convolution.name).support, self.mesh.spacings, strict=True
            )
            error += min(
                0.2,
                sum(float(spacing / (high - low)) for (low, high), spacing in sides if low < high),
            )
        return error

    def _size(self, node: Expression, u: str) -> float:
        problem = self.problem
        name = u if node.name == "u" and u else node.name
        if not node.operands:
            if name in self.coefficients:
                return self.coefficients[name].scale
            first = {ode.name: (ode.initial or 1.0,) for ode in problem.odes}
            return max(map(abs, (problem.box_with_time | first)[name]))
        size = size_of_terms(node.operands[0], lambda inner: self._size(inner, u))
        if node.name:
            return size * absolute_mass(problem, node.name)
        return size * problem.measure_of(node) if node.operation in ("integral", *SUMS) else size

    def _coefficients(self, component: Component, whole: Array) -> Coefficients:
        initial = whole
        sigma = at_points(component.sigma, self.mesh.centres)
        used = compact(sigma)
        if self.problem.obstacle != ZERO:
            is_covered = covered(self.problem.obstacle, self.mesh.centres)
            used = sigma[~is_covered]
            initial = initial[~self.solid]
            sigma = np.where(is_covered, used.max(), sigma)
        sigmas = float(used.min()), float(used.max())
        if not 0 < sigmas[0] <= sigmas[1] < np.inf:
            found = f"{sigmas[sigmas[0] > 0]:g} on level {self.mesh.level}"
            cause = f"σ must be positive and bounded, but it is {found}"
            raise InputError(cause, ("components", component.name, "sigma"))
        values = float(initial.min()), float(initial.max())
        fullest = float((sigma * whole).max()) if used.size > 1 else sigmas[1] * values[1]
        scale = self._scale_of(component, values)
        return Coefficients(
            sigma,
            sigmas,
            scale,
            self._spread_of(component, values, scale),
            likely_diffusivities(self.problem, component),
            invariants_of(self.problem, component, values, sigmas, fullest, scale),
        )

    def _scale_of(self, component: Component, values: Range) -> float:
        states = (rule.state or ZERO for rule in rules_of(self.problem, component.name))
        scale = max(-values[0], values[1], *(abs(state.value) for state in states))
        if gains_mass(self.problem, component):
            likely = likely_size(self.problem, component)
            scale = max(scale, likely) if likely < np.inf else scale
        if not component.rests_when_empty:
            scale = max(scale, pushed_size(self.problem, component))
        return scale or 1.0

    def _spread_of(self, component: Component, values: Range, scale: float) -> float:
        """Flat initial data vary by what the boundary or the source brings."""
        problem = self.problem
        spreads = [values[1] - values[0], float(np.ptp(data_ranges(problem)[component.name]))]
        for rule in rules_of(problem, component.name):
            low, high = formula_range(problem, rule.inflow or ZERO, data_ranges(problem))
            spreads.append(scale * (high - low) / (max(-low, high) or 1.0))
        spreads.append(min(scale, float(np.ptp(supply_range(problem, component)))))
        return next((spread for spread in spreads if spread > 1e-9 * scale), scale)


def initial_state(problem: Problem, scheme: Discretisation, mesh: Mesh) -> list[Array]:
    """Each component on the distinct cells of a mesh. It is 0 where a centre is covered."""
    state = []
    solid = problem.obstacle != ZERO and covered(problem.obstacle, mesh.centres)
    if np.all(solid):
        raise InputError(f"every cell of level {mesh.level} is solid", ("obstacle",))
    for component in problem.components:
        if scheme.initial == "point":
            values = at_points(component.initial, mesh.centres)
        else:
            values = mesh.folded(over_cells(component.initial, mesh.edges_within_period))
        if np.any(solid):
            is_table = isinstance(component.initial, DataTable)
            # A solution has none in the obstacle, and keeps what it has in a door.
            if not is_table or values[solid_cells(problem, scheme, mesh)].any():
                values = np.where(solid, 0.0, values)
        if not np.isfinite(values).all():
            cause = f"the formula is not finite in some cell of level {mesh.level}"
            if scheme.layout == "nodes":
                cause += " (the end cells of 'nodes' reach half a cell beyond the domain)"
            raise InputError(cause, ("components", component.name, "initial"))
        state.append(values)
    return state
