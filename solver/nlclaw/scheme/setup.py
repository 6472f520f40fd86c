"""Everything about one level that stays fixed while it runs."""

from dataclasses import dataclass

import numpy as np

from nlclaw.arrays import Array
from nlclaw.errors import InputError
from nlclaw.scheme.convolution.plan import plan_convolutions
from nlclaw.scheme.flux_tables import FluxTable, godunov_table, lax_friedrichs_table
from nlclaw.scheme.mesh import Mesh, spacing_shares
from nlclaw.scheme.model import Component, Discretisation, Parameters, Problem
from nlclaw.scheme.profiles import Profile, at_points, over_cells


@dataclass(frozen=True, eq=False)
class Coefficients:
    """One component's σ and fluxes on the mesh."""

    sigma: Array
    """A read-only array over the cells."""
    sigma_range: tuple[float, float]
    scale: float
    """The size of the data, against which values count as negligible or excessive."""
    fluxes: tuple[FluxTable, ...]

    @property
    def sigma_varies(self) -> bool:
        return self.sigma_range[0] != self.sigma_range[1]


class Setup:
    def __init__(
        self,
        problem: Problem,
        scheme: Discretisation,
        mesh: Mesh,
        parameters: Parameters,
        initial: list[Array],
    ) -> None:
        self.problem, self.scheme, self.mesh, self.parameters = problem, scheme, mesh, parameters
        self.time_step = parameters.mesh_ratio * min(mesh.spacings)
        self.mesh_ratios = [float(self.time_step / spacing) for spacing in mesh.spacings]
        self.shares = spacing_shares(mesh.spacings)
        self.plans = plan_convolutions(problem, scheme, mesh)
        self.coefficients = list(map(self._coefficients, problem.components, initial))

    def _coefficients(self, component: Component, initial: Array) -> Coefficients:
        sigma = at_points(component.sigma, self.mesh.centres)
        distinct = sigma[tuple(slice(None if stride else 1) for stride in sigma.strides)]
        least, greatest = float(distinct.min()), float(distinct.max())
        if not 0 < least <= greatest < np.inf:
            found = f"{greatest if least > 0 else least:g} on level {self.mesh.level}"
            cause = f"σ must be positive and bounded, but it is {found}"
            raise InputError(cause, ("components", component.name, "sigma"))
        outside = (abs(side.value(component.name)) for side in self.problem.sides)
        scale = max(-initial.min(), initial.max(), *outside, float(not component.rests_when_empty))
        scale = float(scale) or 1.0
        fluxes = tuple(
            godunov_table(flux, scale * greatest)
            if self.scheme.flux == "godunov"
            else lax_friedrichs_table(flux, self.parameters.theta / (2 * ratio))
            for flux, ratio in zip(component.flux, self.mesh_ratios, strict=True)
        )
        return Coefficients(sigma, (least, greatest), scale, fluxes)


def initial_state(problem: Problem, scheme: Discretisation, mesh: Mesh) -> list[Array]:
    state = []
    for component in problem.components:
        if scheme.initial == "point":
            values = at_points(component.initial, mesh.centres)
        else:
            values = _cell_averages(component.initial, mesh)
        if not np.isfinite(values).all():
            cause = f"the formula is not finite in some cell of level {mesh.level}"
            if scheme.layout == "nodes":
                cause += " (the end cells of 'nodes' reach half a cell beyond the domain)"
            raise InputError(cause, ("components", component.name, "initial"))
        state.append(values)
    return state


def _cell_averages(profile: Profile, mesh: Mesh) -> Array:
    """A cell that straddles a periodic end takes its two halves from inside the domain."""
    edges = {
        axis.name: axis.edges.clip(*axis.centres[[0, -1]]) if axis.wraps else axis.edges
        for axis in mesh.axes
    }
    values = over_cells(profile, edges)
    for index, axis in enumerate(mesh.axes):
        if axis.wraps:
            first, inner, last = np.split(values, [1, -1], index)
            values = np.concatenate([(first + last) / 2, inner], index)
    return values
