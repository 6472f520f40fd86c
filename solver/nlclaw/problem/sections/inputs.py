"""Keys that may be a formula or data: initial values, σ, fields, kernels and the obstacle."""

from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from nlclaw.errors import InputError, Key, at_key
from nlclaw.formulas.expression import ZERO, Expression, constant
from nlclaw.formulas.late import late_numbers
from nlclaw.formulas.tables import DataTable, cells_between
from nlclaw.problem.files.grids import check_coverage, lookups_to_cover, on_the_domain
from nlclaw.problem.files.opening import interpolated, opened_data, time_to_take
from nlclaw.problem.files.pictures import PICTURES, table_from_picture
from nlclaw.problem.files.readings import Readings
from nlclaw.problem.files.request import Data, Request
from nlclaw.problem.model.distances import default_cells, most_cells, walking_distance
from nlclaw.problem.model.profiles import Profile, as_formula, at_points
from nlclaw.problem.schema.document import Document, Origin, replaced
from nlclaw.problem.schema.keys import SPREADSHEETS, DataFile, Distance, ExperimentFile
from nlclaw.problem.sections.functions import Sampling, sampling_of
from nlclaw.problem.sections.reader import Reader
from nlclaw.problem.sections.settings import read_discretisation
from nlclaw.support import limits
from nlclaw.support.arrays import Array

_PROBES = 2**14
_TEXTS = (".csv", ".tsv", ".txt", ".dat", ".data", ".asc", ".out")
_SUFFIXES = (*_TEXTS, ".nc", ".nc4", ".cdf", *PICTURES, *SPREADSHEETS)
_ROLES = {
    "fields": "field",
    "measurements": "measurement",
    "study": "reference",
    "cases": "reference",
}


class Earlier(NamedTuple):
    """Where a component's initial data were in the run or the record that they come from."""

    time: float
    is_solution: bool
    odes: dict[str, float]


class Inputs:
    """Reads each such key, and keeps the data that it has found."""

    def __init__(
        self, document: Document, level: int = 0, cells: tuple[int, ...] | None = None
    ) -> None:
        """A function is taken on this level; `cells` are those of level 0, if not the file's."""
        self._resolution = level, cells
        self.document = document
        self._origins: dict[Key, Origin] = {}
        self.earlier: dict[str, Earlier] = {}
        """By component, for the data that have just been read from one stored time."""

    def with_data(self) -> Document:
        """The document with the data in place of their files' names, so that it stands alone."""
        found = {key: origin.data for key, origin in self._origins.items()}
        data = replaced(self.document.data, found.get)
        return replace(self.document, data=data, origins=self._origins)

    def profile(self, reader: Reader, key: Key, source: Any, names: list[str]) -> Profile:
        """A function of the axes. `names` are those that its values may have in a file.

        Initial data that depend on time are taken at the start.
        """
        with at_key(*key):
            found = self.read(reader, key, source, names)
            if isinstance(found, DataTable):
                return found
            formula = _as_function(found)
            if "t" in formula.symbols and not (key[-1] == "initial" and lookups_to_cover(formula)):
                raise InputError(f"this may depend on {', '.join(reader.axes)}, but not on t")
            formula = formula.substitute({"t": constant(reader.start)})
            check_coverage(reader.box, [(key, formula)])
            if not formula.symbols and not formula.is_constant:
                return constant(float(formula.evaluate({})))
            table = formula.detail
            if isinstance(table, DataTable) and table.names == (*reader.axes, "t"):
                table = table.at_time(float(reader.start))
                return table if table.is_cellwise else table.of(reader.axes)
            return _checked(reader, formula)

    def read(
        self, reader: Reader, key: Key, source: Any, names: list[str]
    ) -> Expression | DataTable | Readings:
        """Whatever stands under a key that may hold data. A table covers the domain."""
        with at_key(*key):
            if isinstance(source, str) and not source.lower().endswith(_SUFFIXES):
                formula = reader.formula(key, source, [*reader.axes, "t"])
                is_plain = "t" not in formula.symbols and not lookups_to_cover(formula)
                return _checked(reader, formula) if is_plain and key[0] == "fields" else formula
            data = self.data(reader, key, source, names)
            if isinstance(data, Readings):
                return data
            return on_the_domain(data, reader.box, reader.periodic)

    def data(self, reader: Reader, key: Key, source: Any, names: list[str]) -> DataTable | Readings:
        """A table if the data are constant in cells of the axes, and else the readings."""
        if key not in self._origins:
            with at_key(*key):
                self._origins[key] = self._origin(reader, key, source, names)
        data: DataTable | Readings = self._origins[key].data
        return data

    def field(self, reader: Reader, name: str) -> Expression:
        """A field as a formula, which may look up data or a distance."""
        key = ("fields", name)
        source = reader.file.fields[name]
        if not isinstance(source, Distance):
            with at_key(*key):
                return _as_function(self.read(reader, key, source, [name]))
        goal = reader.formula((*key, "distance_to"), source.distance_to, reader.axes)
        sides = tuple(reader.box.items())
        cells = default_cells(sides)
        if source.cells:
            cells = reader.whole((*key, "cells"), source.cells, 8, most_cells(sides))
        with at_key(*key, "distance_to"):
            periodic = tuple(reader.periodic)
            table = walking_distance(goal, self.obstacle(reader), sides, periodic, cells)
        return table.of(reader.axes)

    def obstacle(self, reader: Reader) -> Expression:
        """A formula that is not 0 in the solid part."""
        source = reader.file.obstacle
        if source is None:
            return ZERO
        return as_formula(self.profile(reader, ("obstacle",), source, ["obstacle"]), reader.axes)

    def _origin(self, reader: Reader, key: Key, source: Any, names: list[str]) -> Origin:
        """A variant of an experiment reads a file again only if its keys have changed value."""
        known = self.document.origins.get(key)
        if known and known.data is source and known.options is not None:
            request = _request(reader, key, known.options, names)
            if known.settings == self._settings(reader, key, request):
                return known
            _refuse_a_changed_function(known)
            source = known.options
        if isinstance(source, DataTable | Readings):
            return Origin(source)
        if isinstance(source, np.ndarray):
            return Origin(_table_from_array(reader, source))
        if not isinstance(source, DataFile):
            source = DataFile.model_validate({"file": source})
        request = _request(reader, key, source, names)
        settings = self._settings(reader, key, request)
        if isinstance(settings, Sampling):
            return Origin(settings.table(source.file), source, settings)
        return Origin(self._from_file(reader, key, request), source, settings)

    def _settings(self, reader: Reader, key: Key, request: Request) -> object:
        if callable(request.options.file):
            return sampling_of(reader, key, request, *self._resolution)
        return request.settings

    def _from_file(self, reader: Reader, key: Key, request: Request) -> DataTable | Readings:
        source = request.options.file
        if isinstance(source, str):
            source = self.document.path_at((*key, "file"), source)
            if source.suffix.lower() in PICTURES:
                request.refuse_other_keys("a picture")
                return table_from_picture(source, reader.box)
        with opened_data(source, request) as data:
            index = time_to_take(data, request)
            readings = interpolated(data.readings(index), request)
            if request.role == "initial" and index is not None:
                self._note_earlier(str(key[1]), data, index)
        if readings.linear.isdisjoint(readings.coordinates) and "t" not in readings.coordinates:
            edges = dict(zip(readings.table.names, readings.table.edges, strict=True))
            return DataTable(cells_between(edges), readings.table.values)
        return readings

    def _note_earlier(self, component: str, data: Data, index: int) -> None:
        # Dates without an origin are on no clock of this experiment.
        with suppress(InputError, IndexError):
            time = float(data.times[index])
            self.earlier[component] = Earlier(time, data.is_solution, data.odes(index))


def measured_fields(file: ExperimentFile) -> list[str]:
    """The fields that are a measurement's data. They need to fill a grid only in a formula."""
    sources = (section.data for section in file.measurements.values())
    names = [source.strip() for source in sources if isinstance(source, str)]
    return [n for n in names if n in file.fields and not isinstance(file.fields[n], Distance)]


def _refuse_a_changed_function(known: Origin) -> None:
    """Two meshes would otherwise solve two problems."""
    sampling = known.settings
    if (
        isinstance(sampling, Sampling)
        and sampling.table(known.options.file).digest != known.data.digest
    ):
        raise InputError(
            "the function no longer gives the values that it gave when it was loaded, so it draws "
            "random numbers, or reads a variable that has changed since"
        )


def _request(reader: Reader, key: Key, options: DataFile, names: list[str]) -> Request:
    def number(text: str) -> float:
        return float(reader.number(key, text))

    role = _ROLES.get(str(key[0]), str(key[-1]))
    if role == "field" and key[1] in measured_fields(reader.file):
        role = "measurement"
    needs_its_name = role == "reference" and len(reader.file.components) > 1
    return Request(options, role, names, reader.axes, reader.file.time, number, needs_its_name)


def _as_function(found: Expression | DataTable | Readings) -> Expression:
    if isinstance(found, Expression):
        return found
    table = found.table if isinstance(found, Readings) else found
    return table.of(table.names)


def _checked(reader: Reader, formula: Expression) -> Expression:
    """Refuses a formula that is undefined on a part of the domain, though not at lone points."""
    if late_numbers(formula):
        return formula  # It has been checked with its numbers.
    if where := _undefined_point(formula, tuple(reader.box.items())):
        raise InputError(f"the formula is not finite at {where}; guard it with where(...)")
    return formula


@lru_cache(maxsize=32)
def _undefined_point(
    formula: Expression, sides: tuple[tuple[str, tuple[float, float]], ...]
) -> str:
    count = round(_PROBES ** (1 / len(sides)))
    fractions = (np.arange(count) + 2**-0.5) / count
    points = {axis: low + (high - low) * fractions for axis, (low, high) in sides}
    undefined = np.argwhere(~np.isfinite(at_points(formula, points)))
    if not undefined.size:
        return ""
    return ", ".join(f"{a} = {points[a][i]:.4g}" for a, i in zip(points, undefined[0], strict=True))


def _table_from_array(reader: Reader, source: Any) -> DataTable:
    """From bare numbers, in the shape of some level."""
    limits.enforce(np.size(source), limits.DATA_VALUES, "data values")
    try:
        if np.iscomplexobj(source):
            raise TypeError
        values: Array = np.ma.filled(np.ma.array(source, dtype=float, copy=True), np.nan)
    except (TypeError, ValueError):
        raise InputError("the data must be real numbers") from None
    if not np.isfinite(values).all():
        raise InputError("the data have missing or infinite values")
    scheme = read_discretisation(reader)
    extra = int(scheme.layout == "nodes")
    shapes = [tuple((n << level) + extra for n in scheme.cells) for level in range(limits.LEVELS)]
    if values.shape not in shapes:
        cause = (
            f"the array has the shape {values.shape}, and the levels have {shapes[0]}, {shapes[1]}"
        )
        raise InputError(f"{cause}, …; for another grid pass an xarray.DataArray")
    edges = {
        axis: low + (high - low) * (np.arange(count + 1) - extra / 2) / (count - extra)
        for (axis, (low, high)), count in zip(reader.box.items(), values.shape, strict=True)
    }
    return DataTable(cells_between(edges), values)
