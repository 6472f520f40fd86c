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
from nlclaw.problem.mesh import build_mesh
from nlclaw.problem.model import Discretisation, Problem
from nlclaw.scheme import records
from nlclaw.scheme.level import Level, Parameters, initial_state
from nlclaw.scheme.parameters import (
    Expectation,
    automatic_parameters,
    check_theta,
    expectation_from_data,
    given_parameters,
    is_balance_law,
)
from nlclaw.scheme.sizes import Sizes, Wave
from nlclaw.scheme.step import Step
from nlclaw.simulation.choice import numpy_seconds
from nlclaw.simulation.failures import observed_sizes
from nlclaw.simulation.simulation import Simulation

_CELLS = {1: 1024, 2: 64, 3: 24}
# Each step of diffusion has many stages, and smooths what a finer mesh would resolve.
_CELLS_WITH_DIFFUSION = {1: 128, 2: 48, 3: 16}
_FEWEST_STEPS, _MOST_STEPS = 256, 20_000
_ATTEMPTS = 8
# Finer meshes resolve higher peaks than the pilot does.
_MARGIN = 1.25
# The pilot's loops are not the run's, so compiling them pays only for a long pilot.
_NUMPY_SECONDS = 2.5


def choose_parameters(problem: Problem, scheme: Discretisation, level: int) -> Parameters:
    if given := given_parameters(problem, scheme, level):
        return given
    check_theta(problem, scheme)
    if not (parameters := automatic_parameters(problem, scheme, expectation(problem, scheme))):
        cause = "a flux is not Lipschitz, or a velocity is unbounded; give scheme.lambda a value"
        raise ComputationError(f"no lambda meets the CFL condition: {cause}")
    return parameters


def expectation(problem: Problem, scheme: Discretisation) -> Expectation:
    return _expectation(problem, scheme.engine == "numpy")


@lru_cache(maxsize=16)
def _expectation(problem: Problem, must_not_compile: bool) -> Expectation:
    from_data, names = expectation_from_data(problem), {*problem.axes, "t"}
    if not is_balance_law(problem) and all(
        derivative(flux, "u").is_constant and velocity.symbols <= names
        for component in problem.components
        for flux, velocity in component.all_terms
    ):
        return from_data
    seen = _pilot(problem, must_not_compile)
    sizes = tuple(map(_combined, from_data.sizes, seen.sizes))
    return Expectation(
        sizes, _MARGIN * seen.stiffness, max(from_data.diffusivity, seen.diffusivity)
    )


def _combined(data: Sizes, seen: Sizes) -> Sizes:
    """The data's estimate where the pilot bears it out, and else the pilot's, with a margin."""

    def wave(guess: Wave, found: Wave) -> Wave:
        is_borne_out = found.magnitude <= guess.magnitude * (1 + 1e-4)
        size = (
            min(guess.magnitude, 2 * found.magnitude) if is_borne_out else _MARGIN * found.magnitude
        )
        low, high = found.velocity
        noise = 1e-9 * size
        return Wave(found.flux, (-size * (low < -noise), size * (high > noise or low >= -noise)))

    waves = tuple(tuple(map(wave, *pair)) for pair in zip(data.waves, seen.waves, strict=True))
    (low, high), (least, greatest) = data.values, seen.values
    noise, margin = 1e-4 * max(-low, high), (_MARGIN - 1) * (greatest - least)
    low = low if least >= low - noise else least - margin
    high = high if greatest <= high + noise else greatest + margin
    return replace(data, values=(low, high), waves=waves)


def _pilot(problem: Problem, must_not_compile: bool) -> Expectation:
    counts = _CELLS_WITH_DIFFUSION if problem.diffuses else _CELLS
    scheme = Discretisation((counts[len(problem.axes)],) * len(problem.axes), engine="numpy")
    mesh = build_mesh(problem, scheme, 0)
    initial, duration = initial_state(problem, scheme, mesh), float(problem.duration)

    def run(time_step: float, steps: int) -> Expectation:
        parameters = Parameters((0.0,) * len(mesh.axes), Fraction(time_step) / min(mesh.spacings))
        level = Level(problem, scheme, mesh, parameters, initial)
        level.steps = steps
        seconds = steps * numpy_seconds(Step(level).sheet.statements, mesh.shape)
        if seconds > _NUMPY_SECONDS and not must_not_compile:
            level.scheme = replace(scheme, engine="compiled")
        return _observe(Simulation(level, initial, is_pilot=True), steps)

    def stable_step(seen: Expectation) -> float:
        spacings = list(map(float, mesh.spacings))
        rate = np.max([np.divide(size.speeds, spacings) for size in seen.sizes]) + seen.stiffness
        return 0.5 / rate if 0 < rate < math.inf else math.inf

    # One step too short to change anything shows the velocities of the initial state.
    time_step = min(duration / _FEWEST_STEPS, 0.8 * stable_step(run(1e-30 * duration, 1)))
    for attempt in range(1, _ATTEMPTS + 1):
        try:
            seen = run(time_step, int(min(_MOST_STEPS, duration / time_step + 0.5)))
        except ComputationError as error:
            if attempt == _ATTEMPTS:
                raise ComputationError(f"in the pilot run for 'lambda: auto', {error}") from None
            time_step /= 2
            continue
        if time_step <= stable_step(seen):
            break
        time_step = max(time_step / 4, 0.8 * stable_step(seen))
    return seen


def _observe(simulation: Simulation, steps: int) -> Expectation:
    level, problem = simulation.level, simulation.level.problem
    low, high = np.full(len(problem.components), np.inf), np.full(len(problem.components), -np.inf)
    while simulation.step < steps:
        simulation.advance(min(steps, simulation.step + 16))
        state = zip(level.coefficients.values(), simulation.state, strict=True)
        weighted = [coefficients.sigma * values for coefficients, values in state]
        low = np.minimum(low, [values.min() for values in weighted])
        high = np.maximum(high, [values.max() for values in weighted])
    noted = simulation.records
    return Expectation(
        tuple(
            observed_sizes(level, c, (low[k], high[k]), noted)
            for k, c in enumerate(problem.components)
        ),
        max(noted[records.stiffness(name)] for name in simulation.stated.state),
        max(noted[records.diffusivity(name)] for name in problem.component_names),
    )
