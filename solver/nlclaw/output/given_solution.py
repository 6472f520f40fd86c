"""A named case's `solutions`, as the solution of a level."""

import json
import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from nlclaw.errors import collecting_warnings, warn
from nlclaw.formulas.tables import DataTable
from nlclaw.output import metadata
from nlclaw.output.netcdf import created, put
from nlclaw.problem.build import on_level
from nlclaw.problem.experiment import Experiment
from nlclaw.problem.model.mesh import build_mesh
from nlclaw.problem.model.profiles import Profile, over_cells
from nlclaw.problem.references import given_file, given_profiles, is_free
from nlclaw.problem.stored import GIVEN
from nlclaw.support.arrays import Array
from nlclaw.support.files import replacing


def given_state(experiment: Experiment, level: int) -> dict[str, Array]:
    """The means of the data over the level's cells. The ODE variables are not known."""
    experiment = on_level(experiment, level)
    profiles = given_profiles(experiment, level)
    state = {name: _means(experiment, level, profile) for name, profile in profiles.items()}
    return state | dict.fromkeys(experiment.problem.ode_names, np.array(np.nan))


def _means(experiment: Experiment, level: int, profile: Profile) -> Array:
    """What the data have in the obstacle has no part in them."""
    problem = experiment.problem
    mesh = build_mesh(problem, experiment.discretisation, level)

    def averages(profile: Profile) -> Array:
        return mesh.unwrapped(mesh.folded(over_cells(profile, mesh.edges_within_period)))

    if not isinstance(profile, DataTable):
        return averages(profile)
    if profile.values.size < math.prod(mesh.shape):
        counts = f"{profile.values.size:,} cells for the level's {math.prod(mesh.shape):,}"
        cause = f"{given_file(experiment, level).name} has only {counts}"
        warn(f"on level {level}, {cause}, so its errors hold those of a coarser mesh")
    free = 1.0 * is_free(experiment, profile)
    sums, shares = (averages(replace(profile, values=own)) for own in (profile.values * free, free))
    return np.divide(sums, shares, out=np.zeros(sums.shape), where=shares > 0)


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
    with collecting_warnings() as warnings:
        variables = given_variables(experiment, level)
    if warnings:
        attributes["warnings"] = "\n".join(dict.fromkeys(warnings))
    with replacing(path) as draft, created(draft) as dataset:
        put(dataset, variables)
        dataset.setncatts(attributes)
