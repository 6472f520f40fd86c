"""A named case's `solutions`, as the solution of a level."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from nlclaw.output import metadata
from nlclaw.output.netcdf import created, put
from nlclaw.problem.build import on_level
from nlclaw.problem.experiment import Experiment
from nlclaw.problem.model.mesh import build_mesh
from nlclaw.problem.references import given_profiles
from nlclaw.problem.stored import GIVEN
from nlclaw.scheme.setup.level import initial_state
from nlclaw.support.arrays import Array
from nlclaw.support.files import replacing


def given_state(experiment: Experiment, level: int) -> dict[str, Array]:
    """The averages of the data over the level's cells. The ODE variables are not known."""
    problem = on_level(experiment, level).problem
    profiles = given_profiles(experiment, level)
    components = tuple(replace(own, initial=profiles[own.name]) for own in problem.components)
    scheme = replace(experiment.discretisation, initial="average")
    mesh = build_mesh(problem, scheme, level)
    averages = map(
        mesh.unwrapped, initial_state(replace(problem, components=components), scheme, mesh)
    )
    state = dict(zip(problem.component_names, averages, strict=True))
    return state | dict.fromkeys(problem.ode_names, np.array(np.nan))


def given_variables(experiment: Experiment, level: int) -> dict[str, metadata.Variable]:
    """Its coordinates, and its variables at T."""
    mesh = build_mesh(experiment.problem, experiment.discretisation, level)
    state = given_state(experiment, level)
    return metadata.coordinates(experiment, mesh) | {
        name: metadata.Variable(dimensions, state[name][None], attributes)
        for name, (dimensions, attributes) in metadata.stored_variables(experiment).items()
    }


def write_given(path: Path, experiment: Experiment, level: int) -> None:
    """It has the attributes that the tables read, but no checks and no series."""
    assert experiment.given
    attributes: dict[str, Any] = {
        **metadata.common_attributes(level),
        **metadata.labels(experiment),
        "experiment_fingerprint": experiment.fingerprint,
        "solver_fingerprint": metadata.solver_fingerprint(),
        GIVEN: experiment.given.source.file.replace("{level}", str(level)),
        "theorem": "[]",
        "series": json.dumps({name: [] for name in ("time", *experiment.series_names)}),
    }
    variables = given_variables(experiment, level)
    with replacing(path) as draft, created(draft) as dataset:
        put(dataset, variables)
        dataset.setncatts(attributes)
