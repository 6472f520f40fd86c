"""`study.reference_file`: the data that a study's levels are held against."""

from nlclaw.errors import InputError
from nlclaw.formulas.tables import DataTable
from nlclaw.problem.experiment import Experiment
from nlclaw.problem.schema.keys import DataFile, validate_structure
from nlclaw.problem.sections.inputs import Inputs
from nlclaw.problem.sections.reader import Reader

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


def _table(experiment: Experiment, name: str) -> DataTable:
    """In a system, each component must be there under its own name."""
    reader = Reader(validate_structure(experiment.document.data))
    source = reader.file.study.reference_file
    if not isinstance(source, DataFile):
        source = DataFile.model_validate({"file": source})
    if len(experiment.problem.components) > 1:
        if source.variable:
            raise InputError(
                "in a system, each component is found by its name", (*_KEY, "variable")
            )
        source = source.model_copy(update={"variable": name})
    table = Inputs(experiment.document).read(reader, _KEY, source, [name])
    if not isinstance(table, DataTable):
        raise InputError("a reference is constant in each of its cells", (*_KEY, "interpolate"))
    return table
