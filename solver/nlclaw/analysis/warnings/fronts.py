"""Fronts that a source drives, and that are thinner than a cell.

A scheme smears a jump over a few cells. If a source makes the values in between grow faster than
they cross a cell, the front has the speed of the mesh and not its own (LeVeque and Yee, 1990).
"""

from collections.abc import Iterator

import numpy as np

from nlclaw.formulas.derivative import derivative
from nlclaw.ir import records
from nlclaw.problem.model.equations import Component
from nlclaw.scheme.estimates.response import well_mixed
from nlclaw.simulation.simulation import Simulation
from nlclaw.support.arrays import Array, on_axis

# Neighbours that differ by this share of the component's range lie at a front.
_STEEP = 0.3
_SHARES = (0.1, 0.3, 0.5, 0.7, 0.9)


def unresolved_fronts(simulation: Simulation) -> Iterator[str]:
    """A sentence for each component that has one at T."""
    level = simulation.level
    problem = level.problem
    driven = [c for c in problem.components if c.name in derivative(c.source, c.name).symbols]
    if not driven:
        return
    state = dict(zip(simulation.stated.first.state, simulation.state_after(), strict=False))
    centres = np.meshgrid(*level.mesh.centres.values(), indexing="ij", sparse=True)
    state |= dict(zip(problem.axes, centres, strict=True)) | {"t": np.array(float(problem.end))}
    cells = {name: np.broadcast_to(values, level.mesh.shape) for name, values in state.items()}
    for component in driven:
        for axis, name in enumerate(problem.axes):
            crossing = _crossing_rate(simulation, component, axis)
            growth, places = _growth_at_fronts(simulation, component, axis, cells)
            if growth.max(initial=0) > crossing > 0:
                yield (
                    f"{component.name} has a front near {name} = {places[growth.argmax()]:.4g} "
                    "that is thinner than a cell and is not resolved, so the mesh sets its speed; "
                    "refine the mesh"
                )
                break


def _crossing_rate(simulation: Simulation, component: Component, axis: int) -> float:
    """s/Δx + 4D/Δx², at which transport and diffusion renew a cell."""
    level = simulation.level
    spacing = float(level.mesh.spacings[axis])
    noted = simulation.records
    speeds = [noted[records.speed(component.name, axis, k)] for k in range(len(component.terms[0]))]
    speed = noted[records.wave_speed(component.name, axis)] or sum(speeds)
    return speed / spacing + 4 * level.coefficients[component.name].diffusivities[axis] / spacing**2


def _growth_at_fronts(
    simulation: Simulation, component: Component, axis: int, cells: dict[str, Array]
) -> tuple[Array, Array]:
    """For each steep face, by how much ∂S/∂U rises above 0 between its two cells; and its place."""
    level = simulation.level
    problem = level.problem
    sides = on_axis(axis, slice(-1)), on_axis(axis, slice(1, None))
    own = cells[component.name]
    is_steep = abs(own[sides[1]] - own[sides[0]]) > _STEEP * np.ptp(own) + 1e-6 * abs(own).max()
    is_steep &= ~(level.solid[sides[0]] | level.solid[sides[1]])
    low, high = ({name: u[side][is_steep] for name, u in cells.items()} for side in sides)
    slope = derivative(well_mixed(problem, component.source), component.name)
    between = ({name: low[name] + s * (high[name] - low[name]) for name in low} for s in _SHARES)
    slopes = np.nan_to_num([slope.evaluate(values) for values in between], posinf=0, neginf=0)
    # Growth at one rate throughout keeps a front's shape.
    growth = slopes.max(axis=0) - slopes.min(axis=0).clip(0)
    name = problem.axes[axis]
    return growth, (low[name] + high[name]) / 2
