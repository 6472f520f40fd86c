"""From an experiment and a mesh to all that is needed to take the first step."""

from dataclasses import dataclass

from nlclaw.problem.build import check_steps, on_level
from nlclaw.problem.experiment import Experiment
from nlclaw.problem.model.equations import Discretisation, Problem
from nlclaw.problem.model.mesh import Mesh, build_mesh
from nlclaw.scheme.setup.level import Constants, Level, initial_state
from nlclaw.scheme.timestep.constants import (
    automatic_constants,
    check_theta,
    estimated_constants,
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


def prepare(experiment: Experiment, mesh: Mesh, constants: Constants | None = None) -> Prepared:
    """Averages the initial data, and chooses the step. Refuses what could not be run."""
    experiment = on_level(experiment, mesh.level)
    problem = experiment.problem
    scheme = experiment.discretisation
    with experiment.document.locating():
        initial = initial_state(problem, scheme, mesh)
        constants = constants or choose_constants(problem, scheme, mesh.level)
        check_steps(experiment, mesh.level, constants.mesh_ratio)
        if problem.has_history:
            history = workload(experiment, mesh.level, constants.mesh_ratio).history_bytes
            require_memory(mesh.level, history + state_bytes(experiment, mesh.level))
        return Prepared(experiment, Level(problem, scheme, mesh, constants, initial), initial)


def prepare_level(experiment: Experiment, level: int) -> Prepared:
    """The same on the mesh of a level."""
    return prepare(experiment, build_mesh(experiment.problem, experiment.discretisation, level))


def choose_constants(problem: Problem, scheme: Discretisation, level: int) -> Constants:
    """θ and λ. Whatever nlclaw chooses of them for the whole run needs a pilot run."""
    if scheme.mesh_ratio or scheme.adapts(problem):
        constants = estimated_constants(problem, scheme, level)
    else:
        check_theta(problem, scheme)
        constants = automatic_constants(problem, scheme, level, expectation(problem, scheme))
    if not scheme.has_viscosity_by_speed:
        return constants
    return with_theta_by_speed(constants, problem, scheme, expectation(problem, scheme).sizes)
