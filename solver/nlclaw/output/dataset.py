"""A run's variables as an `xarray.Dataset`, which holds all that its NetCDF file would."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from nlclaw.output import metadata
from nlclaw.output.given_solution import given_variables
from nlclaw.problem.experiment import Experiment
from nlclaw.problem.stored import attribute_of_data
from nlclaw.simulation.run import Run
from nlclaw.support.arrays import Array


def solution_of(run: Run, arrays: Mapping[str, Array], count: int | None = None) -> xr.Dataset:
    """At the stored times, or at the first `count` of them."""
    times = np.array(run.experiment.times[:count], float)
    attributes = metadata.solution_attributes(run)
    shapes = {"time": 0, **{axis.name: axis.centres.size for axis in run.mesh.axes}}
    shapes["parameter"] = len(run.experiment.derivatives)
    reached = {
        name: arrays[name][:count] if arrays else np.empty([shapes[d] for d in dimensions])
        for name, (dimensions, _) in metadata.stored_variables(run.experiment).items()
    }
    return _dataset(run, times, reached, attributes)


def state_of(run: Run, time: float, values: Sequence[Array]) -> xr.Dataset:
    """At one time, which is a coordinate without a dimension."""
    arrays = dict(zip(run.experiment.variable_names, values, strict=True))
    return _dataset(run, np.array(time), arrays, metadata.solution_attributes(run))


def given_dataset(experiment: Experiment, level: int) -> xr.Dataset:
    """That of a named case's `solutions`."""
    variables = {name: tuple(own) for name, own in given_variables(experiment, level).items()}
    return xr.Dataset(variables).set_coords(variables.keys() - experiment.variable_names)


def _dataset(
    run: Run, times: Array, arrays: Mapping[str, Array], attributes: dict[str, Any]
) -> xr.Dataset:
    experiment = run.experiment
    skipped = 1 - times.ndim
    coordinates = metadata.coordinates(experiment, run.mesh)
    coordinates["time"] = coordinates["time"]._replace(dimensions=("time",)[skipped:], values=times)
    variables = {
        name: (dimensions[skipped:], arrays[name], own)
        for name, (dimensions, own) in metadata.stored_variables(experiment).items()
    }
    # A Dataset has no groups, so the data that a repeat needs go with it as attributes.
    for group, data in metadata.input_tables(experiment).items():
        for name, variable in metadata.variables_of(data).items():
            attributes[attribute_of_data(group, name)] = variable.values.ravel()
            if way := variable.attributes.get("interpolate"):
                attributes[attribute_of_data(group, f"{name}_interpolate")] = way
    return xr.Dataset(
        variables, {name: tuple(own) for name, own in coordinates.items()}, attributes
    )
