"""`lambda: auto`: a quick run on a fixed small mesh finds how large ν and σU become.

These systems have no maximum principle, and the bounds that can be proved are astronomical, so the
data's range alone will not do. The pilot ignores `mesh`, so one λ serves any number of levels.
"""

import math
from dataclasses import replace
from fractions import Fraction
from functools import lru_cache

import numpy as np

from nlclaw.errors import ComputationError
from nlclaw.formulas.derivative import derivative
from nlclaw.scheme.mesh import build_mesh
from nlclaw.scheme.model import Discretisation, Parameters, Problem
from nlclaw.scheme.parameters import Sizes, choose_theta, rounded_ratio, safe_bound, sizes_from_data
from nlclaw.scheme.setup import Setup, initial_state
from nlclaw.scheme.simulation import Simulation

_CELLS = {1: 1024, 2: 64, 3: 24}
_FEWEST_STEPS, _MOST_STEPS = 256, 20_000
_ATTEMPTS = 8
# Finer meshes resolve higher peaks than the pilot does.
_MARGIN = 1.25


def choose_parameters(problem: Problem, scheme: Discretisation, end: Fraction) -> Parameters:
    theta = choose_theta(problem, scheme)
    if scheme.mesh_ratio:
        return Parameters(theta, scheme.mesh_ratio)
    if not (bound := safe_bound(problem, scheme, theta, expected_sizes(problem, end))):
        cause = "a flux is not Lipschitz, or a velocity is unbounded; give scheme.lambda a value"
        raise ComputationError(f"no lambda meets the CFL condition: {cause}")
    return Parameters(theta, rounded_ratio(bound))


@lru_cache(maxsize=16)
def expected_sizes(problem: Problem, end: Fraction) -> tuple[Sizes, ...]:
    from_data = sizes_from_data(problem, end)
    if all(
        derivative(flux, "u").is_constant and not velocity.convolutions
        for component in problem.components
        for flux, velocity in zip(component.flux, component.velocity, strict=True)
    ):
        return from_data
    return tuple(map(_combined, from_data, _pilot_sizes(problem, end, from_data)))


def _combined(data: Sizes, seen: Sizes) -> Sizes:
    """The data's estimate where the pilot bears it out, and else the pilot's, with a margin."""
    velocities = tuple(
        min(guess, 2 * found) if found <= guess * (1 + 1e-4) else _MARGIN * found
        for guess, found in zip(data.velocities, seen.velocities, strict=True)
    )
    (low, high), (least, greatest) = data.values, seen.values
    noise, margin = 1e-4 * max(-low, high), (_MARGIN - 1) * (greatest - least)
    low = low if least >= low - noise else least - margin
    high = high if greatest <= high + noise else greatest + margin
    return replace(data, values=(low, high), velocities=velocities)


def _pilot_sizes(problem: Problem, end: Fraction, sizes: tuple[Sizes, ...]) -> tuple[Sizes, ...]:
    cells = (_CELLS[len(problem.axes)],) * len(problem.axes)
    scheme = Discretisation(cells, "cells", "average", "godunov", None, None, "average", 0.0, 1)
    mesh = build_mesh(problem, scheme, 0)
    initial = initial_state(problem, scheme, mesh)

    def run(time_step: float, steps: int) -> tuple[Sizes, ...]:
        parameters = Parameters(0.0, Fraction(time_step) / min(mesh.spacings))
        setup = Setup(problem, scheme, mesh, parameters, initial)
        return _observe(Simulation(setup, initial, skip_empty=False), steps, sizes)

    def stable_step(seen: tuple[Sizes, ...]) -> float:
        rate = np.max([np.divide(size.speeds, list(map(float, mesh.spacings))) for size in seen])
        return 0.5 / rate if 0 < rate < math.inf else math.inf

    # One step too short to change anything shows the velocities of the initial state.
    time_step = min(float(end) / _FEWEST_STEPS, 0.8 * stable_step(run(1e-100, 1)))
    for attempt in range(1, _ATTEMPTS + 1):
        try:
            seen = run(time_step, int(min(_MOST_STEPS, float(end) / time_step + 0.5)))
        except ComputationError as error:
            if attempt == _ATTEMPTS:
                raise ComputationError(f"in the pilot run for 'lambda: auto', {error}") from None
            time_step /= 2
            continue
        if time_step <= stable_step(seen):
            break
        time_step = max(time_step / 4, 0.8 * stable_step(seen))
    return seen


def _observe(simulation: Simulation, steps: int, sizes: tuple[Sizes, ...]) -> tuple[Sizes, ...]:
    low, high = np.full(len(sizes), np.inf), np.full(len(sizes), -np.inf)
    while simulation.step < steps:
        simulation.advance(min(steps, simulation.step + 16))
        state = zip(simulation.setup.coefficients, simulation.snapshot().state, strict=True)
        weighted = [coefficients.sigma * values for coefficients, values in state]
        low = np.minimum(low, [values.min() for values in weighted])
        high = np.maximum(high, [values.max() for values in weighted])
    return tuple(
        replace(size, values=(low[k], high[k]), velocities=tuple(simulation.records.speeds[k]))
        for k, size in enumerate(sizes)
    )
