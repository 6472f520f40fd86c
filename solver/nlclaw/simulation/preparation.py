"""From an experiment and a mesh to all that is needed to take the first step."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from nlclaw.errors import ComputationError
from nlclaw.formulas.expression import Expression
from nlclaw.formulas.singular import may_be_unbounded
from nlclaw.problem.build import check_steps, on_level
from nlclaw.problem.experiment import Experiment
from nlclaw.problem.mesh import Mesh, level_spacings
from nlclaw.problem.model import Discretisation, Problem
from nlclaw.problem.profiles import at_points
from nlclaw.scheme.level import Level, Parameters, initial_state
from nlclaw.scheme.parameters import (
    adaptive_parameters,
    adapts,
    automatic_parameters,
    check_theta,
    estimated_parameters,
    expectation_from_data,
    given_parameters,
    is_balance_law,
    longest_ratio,
    rounded_ratio,
)
from nlclaw.scheme.sizes import Sizes, Wave, sizes_from_data
from nlclaw.scheme.terms import transport_of
from nlclaw.simulation.pilot import expectation
from nlclaw.simulation.workload import require_memory, state_bytes, workload
from nlclaw.support.arrays import Array

_SAMPLES_ACROSS = 256


@dataclass(frozen=True)
class Prepared:
    """One level of an experiment, ready to run."""

    experiment: Experiment
    level: Level
    initial: list[Array]


def prepare(experiment: Experiment, mesh: Mesh) -> Prepared:
    """Averages the initial data, and chooses the step. Refuses what could not be run."""
    experiment = on_level(experiment, mesh.level)
    problem = experiment.problem
    scheme = experiment.discretisation
    with experiment.document.locating():
        initial = initial_state(problem, scheme, mesh)
        parameters = choose_parameters(problem, scheme, mesh.level)
        check_steps(experiment, mesh.level, parameters.mesh_ratio)
        if problem.has_history:
            history = workload(experiment, mesh.level, parameters.mesh_ratio).history_bytes
            require_memory(mesh.level, history + state_bytes(experiment, mesh.level))
        ratio = typical_ratio(problem, scheme, mesh.level, parameters)
        steps = math.ceil(problem.duration / (ratio * min(mesh.spacings)))
        return Prepared(
            experiment, Level(problem, scheme, mesh, parameters, initial, steps), initial
        )


def typical_ratio(
    problem: Problem, scheme: Discretisation, level: int, parameters: Parameters
) -> Fraction:
    """λ; or, where the steps adapt, the one that the data suggest."""
    if not (scheme.cfl and adapts(problem, scheme)):
        return parameters.mesh_ratio
    speeds = [(size.sigma, size.speeds) for size in sizes_from_data(problem)]
    ratio = scheme.cfl * longest_ratio(problem, scheme, speeds, may_overshoot=True)
    if not 1e-4 * parameters.mesh_ratio < ratio:
        ratio = float(estimated_parameters(problem, scheme, level).mesh_ratio)
    return min(parameters.mesh_ratio, rounded_ratio(ratio))


def choose_parameters(problem: Problem, scheme: Discretisation, level: int) -> Parameters:
    """θ and λ as the file gives them, or else as the pilot run suggests."""
    if given := given_parameters(problem, scheme, level):
        return given
    check_theta(problem, scheme)
    if adapts(problem, scheme) and not is_balance_law(problem):
        # The steps find the speeds by themselves, so no pilot is needed.
        return adaptive_parameters(problem, scheme, level, expectation_from_data(problem))
    expected = expectation(problem, scheme)
    if scheme.cfl:
        return adaptive_parameters(problem, scheme, level, expected)
    spacings = list(map(float, level_spacings(problem, scheme, level)))
    sizes = tuple(_beside_poles(problem, spacings, size) for size in expected.sizes)
    parameters = automatic_parameters(problem, scheme, level, expected._replace(sizes=sizes))
    if not parameters:
        cause = "a flux is not Lipschitz, or a velocity is unbounded; give scheme.lambda a value"
        raise ComputationError(f"no lambda meets the CFL condition: {cause}")
    return parameters


def _beside_poles(problem: Problem, spacings: list[float], size: Sizes) -> Sizes:
    """A velocity such as 1/x has no bound for all levels, so it gets that on this level's faces."""
    waves = [list(along) for along in size.waves]
    for axis, along in enumerate(waves):
        terms, is_coupled = transport_of(problem, size.component, axis)
        for index, (flux, velocity) in enumerate(() if is_coupled else terms):
            if velocity.symbols <= {*problem.axes} and may_be_unbounded(velocity):
                coarse, fine = (
                    _fastest(problem, velocity, axis, spacings[axis] / k) for k in (1, 16)
                )
                if fine > 2 * coarse:
                    along[index] = Wave(flux, (-coarse, coarse))
    return replace(size, waves=tuple(map(tuple, waves)))


def _fastest(problem: Problem, velocity: Expression, axis: int, spacing: float) -> float:
    """On the faces along an axis."""
    shares = (np.arange(_SAMPLES_ACROSS) + 0.5) / _SAMPLES_ACROSS
    points = {name: low + (high - low) * shares for name, (low, high) in problem.box.items()}
    points = {name: p if name in velocity.symbols else p[:1] for name, p in points.items()}
    low, high = problem.box[problem.axes[axis]]
    points[problem.axes[axis]] = np.linspace(
        low, high, math.ceil((high - low) / spacing - 1e-6) + 1
    )
    speeds = abs(at_points(velocity, points))
    return float(np.max(speeds, where=np.isfinite(speeds), initial=0))
