"""Data at T: a study's `reference_file`, and the `solutions` of a named case."""

from pathlib import Path

import numpy as np

from nlclaw.errors import InputError, Key
from nlclaw.formulas.tables import DataTable
from nlclaw.problem.experiment import Experiment
from nlclaw.problem.model.obstacles import covered
from nlclaw.problem.model.profiles import Profile
from nlclaw.problem.schema.keys import DataFile, validate_structure
from nlclaw.problem.sections.inputs import Inputs
from nlclaw.problem.sections.reader import Reader
from nlclaw.support.arrays import Array, midpoints

_KEY = ("study", "reference_file")
_latest: dict[object, dict[str, DataTable]] = {}
"""The cases of a sweep share one reading."""


def reference_tables(experiment: Experiment) -> dict[str, DataTable]:
    """Each component at T; none if the study has no such file.

    It is read only when it is needed, and no solution holds a copy, since it may be large.
    """
    path = experiment.study.reference_file
    if path is None:
        return {}
    problem = experiment.problem
    data = experiment.document.data
    date = path.stat().st_mtime_ns if path.is_file() else 0
    outline = problem.domain, problem.periodic, problem.component_names, problem.end
    identity = repr((path.absolute(), date, data["study"][_KEY[1]], data["time"], outline))
    if identity not in _latest:
        _latest.clear()
        with experiment.document.locating():
            _latest[identity] = {name: _table(experiment, name) for name in problem.component_names}
    return _latest[identity]


def given_file(experiment: Experiment, level: int) -> Path:
    """The file that takes the place of a level's solve."""
    assert experiment.given
    name = experiment.given.source.file.replace("{level}", str(level))
    return experiment.document.path_at((*experiment.given.key, "file"), name)


def given_profiles(experiment: Experiment, level: int) -> dict[str, Profile]:
    """Each component in that file."""
    assert experiment.given
    key, source, _ = experiment.given
    source = source.model_copy(update={"file": str(given_file(experiment, level).absolute())})
    with experiment.document.locating():
        names = experiment.problem.component_names
        return {name: _at_the_end(experiment, key, source, name) for name in names}


def is_free(experiment: Experiment, table: DataTable) -> Array:
    """Whether each of its cells lies outside the obstacle. Only those have values that count."""
    problem = experiment.problem
    centres = dict(zip(problem.axes, map(midpoints, table.edges), strict=True))
    return np.broadcast_to(~covered(problem.obstacle, centres), table.values.shape)


def _table(experiment: Experiment, name: str) -> DataTable:
    source = validate_structure(experiment.document.data).study.reference_file
    if not isinstance(source, DataFile):
        source = DataFile.model_validate({"file": source})
    table = _at_the_end(experiment, _KEY, source, name)
    if not isinstance(table, DataTable):
        raise InputError("a reference is constant in each of its cells", (*_KEY, "interpolate"))
    return table


def _at_the_end(experiment: Experiment, key: Key, source: DataFile, name: str) -> Profile:
    """A component goes by its own name, or by that of its mean over samples."""
    is_system = len(experiment.problem.components) > 1
    if is_system and source.variable:
        raise InputError("in a system, each component is found by its name", (*key, "variable"))
    reader = Reader(validate_structure(experiment.document.data))
    return Inputs(experiment.document).profile(reader, key, source, [name, f"{name}_mean"])
