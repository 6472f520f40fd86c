"""The coordinates and attributes of a solution, in memory and in a file alike."""

import json
from typing import Any, NamedTuple

import numpy as np

from nlclaw.formulas.expression import ZERO
from nlclaw.formulas.tables import DataTable
from nlclaw.problem.experiment import Experiment
from nlclaw.problem.files.readings import Readings
from nlclaw.problem.model.doors import solid_cells
from nlclaw.problem.model.mesh import Mesh
from nlclaw.problem.schema.document import replaced
from nlclaw.problem.sections.reader import SOLID
from nlclaw.problem.stored import FORMAT_VERSION
from nlclaw.scheme.setup.level import Level
from nlclaw.simulation.run import Run
from nlclaw.support.arrays import Array
from nlclaw.support.fingerprints import code_fingerprint, library_version
from nlclaw.version import __version__

_LIBRARIES = ("numpy", "numba", "llvmlite", "netCDF4")


class Variable(NamedTuple):
    """One variable of a NetCDF file."""

    dimensions: tuple[str, ...]
    values: Array
    attributes: dict[str, str]


def solver_fingerprint() -> str:
    """A hash of all the code that makes a solution's file."""
    return code_fingerprint("nlclaw.output.solution_file")


def is_current(attributes: dict[str, Any], experiment: Experiment) -> bool:
    """Whether a solution with these attributes is what this solver makes of this experiment."""
    made_from = attributes.get("experiment_fingerprint"), attributes.get("solver_fingerprint")
    return made_from == (experiment.fingerprint, solver_fingerprint())


def common_attributes(level: int) -> dict[str, Any]:
    """Those of a mesh and of a solution alike."""
    return {
        # Not CF, whose time needs a date and whose x and y lie on the Earth.
        "Conventions": f"nlclaw-{FORMAT_VERSION}",
        "source": f"nlclaw {__version__}",
        "format_version": FORMAT_VERSION,
        "nlclaw_version": __version__,
        **{f"{name.lower()}_version": library_version(name) for name in _LIBRARIES},
        "level": level,
    }


def mesh_coordinates(mesh: Mesh) -> dict[str, Variable]:
    """The centres and the bounds of the cells."""
    variables = {}
    for axis, letter in zip(mesh.axes, "XYZ", strict=False):
        attributes = {
            "long_name": f"{axis.name} at the cell's centre",
            "units": "1",
            "axis": letter,
            "bounds": f"{axis.name}_bounds",
            "exact_spacing": str(axis.spacing),
            "last_cell_repeats_first": str(axis.wraps).lower(),
        }
        variables[axis.name] = Variable((axis.name,), axis.centres, attributes)
        bounds = np.stack([axis.edges[:-1], axis.edges[1:]], axis=1)
        variables[attributes["bounds"]] = Variable((axis.name, "bounds"), bounds, {})
    return variables


def coordinates(experiment: Experiment, mesh: Mesh) -> dict[str, Variable]:
    """The mesh, the stored times and the solid cells."""
    times = np.array(experiment.times, float)
    time = Variable(("time",), times, {"long_name": "time", "units": "1"})
    variables = {"time": time, **mesh_coordinates(mesh)}
    if experiment.derivatives:
        variables["parameter"] = Variable(("parameter",), np.array(experiment.derivatives), {})
    problem = experiment.problem
    if problem.obstacle != ZERO:
        solid = mesh.unwrapped(1.0 * solid_cells(problem, experiment.discretisation, mesh))
        variables[SOLID] = Variable(problem.axes, solid, {"long_name": "1 in the obstacle's cells"})
    return variables


def stored_variables(experiment: Experiment) -> dict[str, tuple[tuple[str, ...], dict[str, str]]]:
    """The dimensions and attributes of all that is stored at each time, in a run's order."""
    problem = experiment.problem
    in_cells = ("time", *problem.axes)
    kinds = dict.fromkeys(problem.component_names, (in_cells, "cell average of"))
    kinds |= dict.fromkeys(experiment.series_names, (("time",), "diagnostic"))
    kinds |= dict.fromkeys(problem.ode_names, (("time",), "ODE variable"))
    for name, _ in experiment.diagnostics.fields:
        kinds[name] = ("time", *experiment.axes_of(name)), "stored formula"
    for derived, name in zip(experiment.derivative_names, list(kinds), strict=False):
        kinds[derived] = ("time", "parameter", *kinds[name][0][1:]), "derivative by a parameter:"
    return {
        name: (dimensions, {"long_name": f"{kind} {name}", "units": "1"})
        for name, (dimensions, kind) in kinds.items()
    }


def solution_attributes(run: Run) -> dict[str, Any]:
    """Of a run so far. Nothing here varies between repeats, so there is no date."""
    experiment = run.experiment
    level = run.level
    simulation = run.simulation
    summations = simulation.engine.summations
    used = {(weights.kernel.name, method.name) for weights, method in summations.items()}
    methods = "; ".join(map(": ".join, sorted({*used, *simulation.stated.memory_methods.items()})))
    theta = level.constants.theta
    time_step = experiment.problem.duration / run.steps if level.adapts else level.time_step
    return {
        **common_attributes(run.mesh.level),
        **labels(experiment),
        "experiment_fingerprint": experiment.fingerprint,
        "solver_fingerprint": solver_fingerprint(),
        "scheme": json.dumps(_choices(level)),
        "lambda": float(time_step / min(run.mesh.spacings)),
        **(
            {"theta": np.array(theta) if len(set(theta)) > 1 else theta[0]}
            if level.method.uses_theta
            else {}
        ),
        "dt": float(time_step),
        "engine": simulation.engine.name,
        "steps": run.steps,
        "convolution_method": methods or "none",
        "convolution_error_bound": max((m.error_bound for m in summations.values()), default=0.0),
        **({"warnings": "\n".join(run.warnings)} if run.warnings else {}),
        **dict(sorted(run.findings.items())),
    }


def _choices(level: Level) -> dict[str, str]:
    """The keys of `scheme` that have a default, as its run took them."""
    scheme = level.scheme
    choices = {"order": str(scheme.order), "faces": scheme.faces}
    if isinstance(scheme.flux, str) and not scheme.step:
        choices["flux"] = scheme.flux
    if not (scheme.mesh_ratio or scheme.follows_the_paper):
        choices |= {"cfl": repr(scheme.cfl)} if scheme.cfl else {"lambda": "auto"}
        choices["time_tolerance"] = repr(scheme.time_tolerance)
    return choices


def labels(experiment: Experiment) -> dict[str, str]:
    """The attributes that tell of the experiment, and may change while the values stay true."""
    data = json.dumps(experiment.document.data, ensure_ascii=False, default=_table_marker)
    return {"title": experiment.title, "experiment_name": experiment.name, "experiment": data}


def input_tables(experiment: Experiment) -> dict[str, DataTable | Readings]:
    """The data that the experiment read, by the name of the group that holds each."""
    found: list[object] = []
    replaced(experiment.document.data, lambda _, value: found.append(value))
    return {_group_name(each): each for each in found if isinstance(each, DataTable | Readings)}


def variables_of(data: DataTable | Readings) -> dict[str, Variable]:
    """The arrays in which a solution keeps some data."""
    if isinstance(data, Readings):
        edges = data.edges
        variables = {"readings": Variable(("row",), data.values.ravel(), {})}
        for name, column in data.rows.items():
            way = "linear" if name in data.linear else "constant"
            variables[name] = Variable(("row",), column, {"interpolate": way})
    else:
        edges = dict(zip(data.names, data.edges, strict=True))
        cells = tuple(f"{axis}_cell" for axis in data.names)
        variables = {"values": Variable(cells, data.values, {"long_name": "input data"})}
    for axis, own in edges.items():
        name = f"{axis}_edge"
        variables[name] = Variable((name,), own, {"long_name": "cell edge"})
    return variables


def _group_name(table: DataTable | Readings) -> str:
    return f"table_{table.digest}"


def _table_marker(table: DataTable | Readings) -> dict[str, str]:
    return {"group": f"input/{_group_name(table)}"}
