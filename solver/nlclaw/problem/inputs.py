"""Keys that may be a formula of the axes or data: initial values, σ, fields and the obstacle."""

from pathlib import Path
from typing import Any

import numpy as np

from nlclaw.errors import InputError, Key, at_key
from nlclaw.formulas.expression import ZERO, Expression, constant
from nlclaw.formulas.readings import Readings, lookups_of_readings
from nlclaw.formulas.tables import DataTable
from nlclaw.problem import data_files
from nlclaw.problem.boundaries import periodic_axes
from nlclaw.problem.csv_reader import SPREADSHEETS
from nlclaw.problem.data_in_time import (
    check_coverage,
    readings_from_file,
    readings_from_labelled,
)
from nlclaw.problem.distances import default_cells, most_cells, walking_distance
from nlclaw.problem.document import Document, replaced
from nlclaw.problem.grids import Domain, real_array
from nlclaw.problem.pictures import PICTURES
from nlclaw.problem.profiles import Profile, as_formula, at_points
from nlclaw.problem.reader import Reader
from nlclaw.problem.schema import DataFile, Distance
from nlclaw.problem.settings import read_discretisation
from nlclaw.support import limits

_PROBES = 2**14
_SUFFIXES = (
    ".csv",
    ".tsv",
    ".txt",
    ".dat",
    ".data",
    ".asc",
    ".out",
    ".nc",
    ".nc4",
    ".cdf",
    *PICTURES,
    *SPREADSHEETS,
)


class Inputs:
    """Reads each such key, and keeps the data that it has found."""

    def __init__(self, document: Document) -> None:
        self._document = document
        self.tables: dict[Key, DataTable | Readings] = {}

    def with_data(self) -> Document:
        """The document with the data in place of their files' names, so that it stands alone."""
        return Document(replaced(self._document.data, self.tables.get), self._document.places)

    def profile(self, reader: Reader, key: Key, source: Any, columns: list[str]) -> Profile:
        """A function of the axes. `columns` are the names that its values may have in a file.

        Initial data that depend on time are taken at the start.
        """
        found = self.read(reader, key, source, columns)
        if isinstance(found, DataTable):
            return found
        with at_key(*key):
            formula = found.of(found.names) if isinstance(found, Readings) else found
            if "t" in formula.symbols and not (
                key[-1] == "initial" and lookups_of_readings(formula)
            ):
                raise InputError(f"this may depend on {', '.join(reader.axes)}, but not on t")
            formula = formula.substitute({"t": constant(reader.start)})
            check_coverage(reader.box, [(key, formula)])
            if isinstance(formula.detail, Readings) and formula.symbols:
                table = formula.detail.in_space(float(reader.start))
                return table if isinstance(table, DataTable) else table.of(reader.axes)
            return (
                _checked(reader, formula)
                if formula.symbols
                else constant(float(formula.evaluate({})))
            )

    def read(
        self, reader: Reader, key: Key, source: Any, columns: list[str]
    ) -> Expression | DataTable | Readings:
        """Whatever stands under a key that may hold data."""
        if isinstance(source, str) and source.lower().endswith(_SUFFIXES):
            source = DataFile.model_validate({"file": source})
        with at_key(*key):
            if isinstance(source, str):
                formula = reader.formula(key, source, [*reader.axes, "t"])
                is_plain = "t" not in formula.symbols and not lookups_of_readings(formula)
                return _checked(reader, formula) if is_plain and key[0] == "fields" else formula
            if key not in self.tables:
                self.tables[key] = self._table(reader, key, source, columns)
            return self.tables[key]

    def field(self, reader: Reader, name: str) -> Expression:
        """A field as a formula, which may look up data or a distance."""
        key = ("fields", name)
        source = reader.file.fields[name]
        if not isinstance(source, Distance):
            found = self.read(reader, key, source, [name])
            if isinstance(found, Expression):
                return found
            return found.of(found.names if isinstance(found, Readings) else reader.axes)
        goal = reader.formula((*key, "distance_to"), source.distance_to, reader.axes)
        sides = tuple(reader.box.items())
        cells = default_cells(sides)
        if source.cells:
            cells = reader.whole((*key, "cells"), source.cells, 8, most_cells(sides))
        with at_key(*key, "distance_to"):
            periodic = tuple(periodic_axes(reader))
            table = walking_distance(goal, self.obstacle(reader), sides, periodic, cells)
        return table.of(reader.axes)

    def obstacle(self, reader: Reader) -> Expression:
        """A formula that is not 0 in the solid part."""
        source = reader.file.obstacle
        return ZERO if source is None else self._formula(reader, ("obstacle",), source)

    def _formula(self, reader: Reader, key: Key, source: Any) -> Expression:
        profile = self.profile(reader, key, source, [str(key[-1])])
        return as_formula(profile, reader.axes)

    def _table(
        self, reader: Reader, key: Key, source: Any, columns: list[str]
    ) -> DataTable | Readings:
        domain = Domain(reader.box, periodic_axes(reader))
        if isinstance(source, DataTable | Readings):
            return source
        if isinstance(source, DataFile):
            path: Path = self._document.path_at((*key, "file"), source.file)
            time = float(reader.number(key, source.time)) if source.time else None
            is_plain = not (source.columns or source.matrix or source.interpolate)
            is_timeless = key[-1] in ("sigma", "obstacle") and key[0] != "fields" and is_plain
            readings = (
                None if is_timeless else readings_from_file(reader, key, source, path, columns)
            )
            return readings or data_files.table_from_file(
                path, source.variable, columns, time, domain
            )
        if hasattr(source, "dims"):
            readings = readings_from_labelled(reader, source)
            return readings or data_files.table_from_labelled(source, domain)
        return _table_from_array(reader, source)


def _checked(reader: Reader, formula: Expression) -> Expression:
    """Refuses a formula that is undefined on a part of the domain, though not at lone points."""
    box = reader.box
    count = round(_PROBES ** (1 / len(box)))
    fractions = (np.arange(count) + 2**-0.5) / count
    points = {axis: low + (high - low) * fractions for axis, (low, high) in box.items()}
    if (undefined := np.argwhere(~np.isfinite(at_points(formula, points)))).size:
        where = ", ".join(
            f"{a} = {points[a][i]:.4g}" for a, i in zip(box, undefined[0], strict=True)
        )
        raise InputError(f"the formula is not finite at {where}; guard it with where(...)")
    return formula


def _table_from_array(reader: Reader, source: Any) -> DataTable:
    limits.enforce(np.size(source), limits.DATA_VALUES, "data values")
    values = real_array(source)
    scheme = read_discretisation(reader)
    extra = int(scheme.layout == "nodes")
    shapes = [tuple((n << level) + extra for n in scheme.cells) for level in range(limits.LEVELS)]
    if values.shape not in shapes:
        cause = (
            f"the array has the shape {values.shape}, and the levels have {shapes[0]}, {shapes[1]}"
        )
        raise InputError(f"{cause}, …; for another grid pass an xarray.DataArray")
    edges = (
        low + (high - low) * (np.arange(count + 1) - extra / 2) / (count - extra)
        for (low, high), count in zip(reader.box.values(), values.shape, strict=True)
    )
    return DataTable(tuple(edges), values)
