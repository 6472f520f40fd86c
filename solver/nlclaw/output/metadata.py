"""The coordinates and attributes of a solution, in memory and in a file alike."""

import json
import math
from importlib.metadata import version
from typing import Any, NamedTuple

import numpy as np

from nlclaw.arrays import Array
from nlclaw.fingerprints import source_fingerprint
from nlclaw.problem.experiment import Experiment
from nlclaw.running import Run
from nlclaw.scheme.mesh import Mesh
from nlclaw.scheme.model import NEIGHBOUR_MEAN
from nlclaw.scheme.profiles import DataTable
from nlclaw.version import __version__

FORMAT_VERSION = 1
_LIBRARIES = ("numpy", "numba", "llvmlite", "netCDF4")
_SOLVER_SOURCE = (
    *(f"{package}/**/*.py" for package in ("formulas", "problem", "scheme", "loops", "runtime")),
    *(f"analysis/{name}.py" for name in ("probe", "bounds", "hypotheses", "theorem")),
    *(f"output/{name}.py" for name in ("metadata", "netcdf", "checkpoints", "solution_file")),
    "arrays.py",
    "running.py",
)


class Variable(NamedTuple):
    dimensions: tuple[str, ...]
    values: Array
    attributes: dict[str, str]


def solver_fingerprint() -> str:
    return source_fingerprint(*_SOLVER_SOURCE)


def is_current(attributes: dict[str, Any], experiment: Experiment) -> bool:
    """Whether a solution with these attributes is what this solver makes of this experiment."""
    made_from = attributes.get("experiment_fingerprint"), attributes.get("solver_fingerprint")
    return made_from == (experiment.fingerprint, solver_fingerprint())


def common_attributes(level: int) -> dict[str, Any]:
    return {
        "Conventions": "CF-1.11",
        "source": f"nlclaw {__version__}",
        "format_version": FORMAT_VERSION,
        "nlclaw_version": __version__,
        **{f"{name.lower()}_version": version(name) for name in _LIBRARIES},
        "level": level,
    }


def mesh_coordinates(mesh: Mesh) -> dict[str, Variable]:
    variables = {}
    for axis in mesh.axes:
        attributes = {
            "long_name": f"{axis.name} at the cell's centre",
            "units": "1",
            "axis": axis.name.upper(),
            "bounds": f"{axis.name}_bounds",
            "exact_spacing": str(axis.spacing),
            "last_cell_repeats_first": str(axis.wraps).lower(),
        }
        variables[axis.name] = Variable((axis.name,), axis.centres, attributes)
        bounds = np.stack([axis.edges[:-1], axis.edges[1:]], axis=1)
        variables[attributes["bounds"]] = Variable((axis.name, "bounds"), bounds, {})
    return variables


def solution_coordinates(run: Run) -> dict[str, Variable]:
    times = np.array(run.experiment.times, float)
    time = Variable(("time",), times, {"long_name": "time", "units": "1"})
    return {"time": time, **mesh_coordinates(run.mesh)}


def component_attributes(name: str) -> dict[str, str]:
    return {"long_name": f"cell average of {name}", "units": "1"}


def solution_attributes(run: Run) -> dict[str, Any]:
    """Of a finished run. Nothing here varies between repeats, so there is no date."""
    experiment, setup = run.experiment, run.setup
    plans = {name: plan.method for name, plan in setup.plans.items() if name != NEIGHBOUR_MEAN}
    methods = "; ".join(f"{name}: {method.name}" for name, method in plans.items())
    verdicts = [
        {
            key: None if isinstance(v, float) and math.isnan(v) else v
            for key, v in row._asdict().items()
        }
        for row in run.verdicts()
    ]
    viscous = experiment.discretisation.flux == "lax-friedrichs"
    return {
        **common_attributes(run.mesh.level),
        "title": experiment.title,
        "experiment_name": experiment.name,
        "experiment": json.dumps(
            experiment.document.data, ensure_ascii=False, default=_table_marker
        ),
        "experiment_fingerprint": experiment.fingerprint,
        "solver_fingerprint": solver_fingerprint(),
        "lambda": float(setup.parameters.mesh_ratio),
        **({"theta": setup.parameters.theta} if viscous else {}),
        "dt": float(setup.time_step),
        "steps": run.steps,
        "convolution_method": methods or "none",
        "convolution_error_bound": max((m.error_bound for m in plans.values()), default=0.0),
        "theorem": json.dumps(verdicts, ensure_ascii=False),
    }


def input_tables(experiment: Experiment) -> dict[str, DataTable]:
    """The data that the experiment read, by the name of the group that holds each."""
    profiles = (p for c in experiment.problem.components for p in (c.initial, c.sigma))
    return {_group_name(p): p for p in profiles if isinstance(p, DataTable)}


def _group_name(table: DataTable) -> str:
    return f"table_{table.digest}"


def _table_marker(table: DataTable) -> dict[str, str]:
    return {"group": f"input/{_group_name(table)}"}
