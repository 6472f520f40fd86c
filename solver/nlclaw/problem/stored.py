"""Opens the NetCDF files that nlclaw has written, and reads the experiment that they hold."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from nlclaw.errors import InputError
from nlclaw.formulas.axes import in_order
from nlclaw.formulas.tables import DataTable, cells_between
from nlclaw.problem.files.readings import Readings
from nlclaw.problem.schema.document import Document, replaced
from nlclaw.problem.schema.keys import plain_word

if TYPE_CHECKING:
    import netCDF4

FORMAT_VERSION = 1

GIVEN = "values_from"
"""The attribute of a solution that was read from data, and not computed."""


@contextmanager
def opened(path: Path) -> Iterator["netCDF4.Dataset"]:
    """A file that nlclaw wrote, in a format that this version knows."""
    import netCDF4

    try:
        with netCDF4.Dataset(path.absolute()) as dataset:
            dataset.set_auto_mask(False)
            found = dataset.format_version
            if found != FORMAT_VERSION:
                known = FORMAT_VERSION
                raise InputError(
                    f"{path} has format {found}, and this nlclaw reads {known}; upgrade it"
                )
            yield dataset
    except (OSError, RuntimeError, AttributeError, LookupError, json.JSONDecodeError) as error:
        raise InputError(
            f"{path} is damaged, or not the kind of nlclaw file expected ({error})"
        ) from None


def read_experiment(path: Path, as_it_ran: bool = True) -> tuple[str, Document, int]:
    """The name, the document and the level of the run that wrote a solution.

    Unless it is wanted `as_it_ran`, the scheme is left to be chosen anew.
    """
    with opened(path) as dataset:
        if GIVEN in dataset.ncattrs():
            source = dataset.getncattr(GIVEN)
            raise InputError(f"{path} holds the values of {source}, so there is no run to repeat")

        def table(_key: object, marker: Any) -> Any:
            if not isinstance(marker, dict) or "group" not in marker:
                return marker
            return _stored_data(dataset, marker["group"].removeprefix("input/"))

        data = replaced(json.loads(dataset.experiment), table)
        if as_it_ran and "scheme" not in dataset.ncattrs():
            data["scheme"] = _with_old_defaults(dataset, data.get("scheme", {}))
        return dataset.experiment_name, Document(data, has_run=True), int(dataset.level)


def attribute_of_data(group: str, name: str) -> str:
    """Where a solution that was saved from a Dataset keeps one array of its data."""
    return f"input_{group}_{name}"


def _stored_data(dataset: "netCDF4.Dataset", group: str) -> DataTable | Readings:
    """Rows of readings, or values in cells."""
    prefix = attribute_of_data(group, "")
    found = (name for name in dataset.ncattrs() if name.startswith(prefix))
    stored = {name.removeprefix(prefix): np.ravel(dataset.getncattr(name)) for name in found}
    if not stored and "input" not in dataset.groups:
        cause = "was saved without the group 'input', which held its data; use the original file"
        raise InputError(f"{dataset.filepath()} {cause}")
    for name, variable in () if stored else dataset[f"input/{group}"].variables.items():
        stored[name] = variable[:]
        if "interpolate" in variable.ncattrs():
            stored[f"{name}_interpolate"] = np.ravel(variable.interpolate)
    named = {n.rpartition("_")[0] for n in stored if n.endswith(("_edge", "_interpolate"))}
    coordinates = (*in_order(named - {"t"}), "t")
    edges = {name: stored[f"{name}_edge"] for name in coordinates if f"{name}_edge" in stored}
    if "readings" not in stored:
        shape = [own.size - 1 for own in edges.values()]
        return DataTable(cells_between(edges), stored["values"].reshape(shape))
    rows = {name: stored[name] for name in coordinates if name in stored}
    linear = frozenset(name for name in rows if stored[f"{name}_interpolate"][0] == "linear")
    return Readings(rows, stored["readings"], linear, edges)


def _with_old_defaults(dataset: "netCDF4.Dataset", given: dict[str, Any]) -> dict[str, Any]:
    """The section `scheme` of a solution up to release 0.2, with what its run took by default.

    It noted no more of that than θ, which only Lax–Friedrichs has, and λ.
    """
    has_theta = "theta" in dataset.ncattrs()
    taken: dict[str, Any] = {"order": "1", "faces": "point"}
    if "step" not in given:
        taken["flux"] = "lax-friedrichs" if has_theta else "godunov"
    word = plain_word(given.get("lambda", "auto"))
    if word in ("auto", "paper") and "cfl" not in given:
        is_built_in = isinstance(given.get("flux", ""), str)
        if has_theta and is_built_in and word == "auto" and "theta" not in given:
            taken["viscosity"] = "by-speed"
        given = {key: value for key, value in given.items() if key not in ("theta", "longest_step")}
        given["lambda"] = str(Fraction(dataset.getncattr("lambda")).limit_denominator(10**12))
        if has_theta and np.all(dataset.theta):
            axes = [axis for axis in "xyz" if axis in dataset.dimensions]
            thetas = np.broadcast_to(dataset.theta, len(axes)).tolist()
            given["theta"] = dict(zip(axes, map(repr, thetas), strict=True))
    return taken | given
