"""From an experiment and a mesh to all that is needed to take the first step."""

from dataclasses import dataclass

from nlclaw.problem.build import check_steps, on_level
from nlclaw.problem.experiment import Experiment
from nlclaw.problem.mesh import Mesh, build_mesh
from nlclaw.problem.model import Discretisation, Problem
from nlclaw.scheme.level import Level, Parameters, initial_state
from nlclaw.scheme.parameters import (
    automatic_parameters,
    check_theta,
    estimated_parameters,
    with_theta_by_speed,
)
from nlclaw.simulation.pilot import expectation
from nlclaw.simulation.workload import require_memory, state_bytes, workload
from nlclaw.support.arrays import Array


@dataclass(frozen=True)
class Prepared:
    """One level of an experiment, ready to run."""

    experiment: Experiment
    level: Level
    initial: list[Array]


def prepare(experiment: Experiment, mesh: Mesh, parameters: Parameters | None = None) -> Prepared:
    """Averages the initial data, and chooses the step. Refuses what could not be run."""
    experiment = on_level(experiment, mesh.level)
    problem = experiment.problem
    scheme = experiment.discretisation
    with experiment.document.locating():
        initial = initial_state(problem, scheme, mesh)
        parameters = parameters or choose_parameters(problem, scheme, mesh.level)
        check_steps(experiment, mesh.level, parameters.mesh_ratio)
        if problem.has_history:
            history = workload(experiment, mesh.level, parameters.mesh_ratio).history_bytes
            require_memory(mesh.level, history + state_bytes(experiment, mesh.level))
        return Prepared(experiment, Level(problem, scheme, mesh, parameters, initial), initial)


def prepare_level(experiment: Experiment, level: int) -> Prepared:
    """The same on the mesh of a level."""
    return prepare(experiment, build_mesh(experiment.problem, experiment.discretisation, level))


def choose_parameters(problem: Problem, scheme: Discretisation, level: int) -> Parameters:
    """θ and λ. Whatever nlclaw chooses of them for the whole run needs a pilot run."""
    if scheme.mesh_ratio or scheme.adapts(problem):
        parameters = estimated_parameters(problem, scheme, level)
    else:
        check_theta(problem, scheme)
        parameters = automatic_parameters(problem, scheme, level, expectation(problem, scheme))
    if not scheme.has_viscosity_by_speed:
        return parameters
    return with_theta_by_speed(parameters, problem, scheme, expectation(problem, scheme).sizes)
