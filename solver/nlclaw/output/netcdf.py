"""Meshes and solutions in NetCDF files."""

import math
import os
import shutil
from collections.abc import Iterable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from fractions import Fraction
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from nlclaw.formulas.axes import in_order
from nlclaw.output import metadata
from nlclaw.problem.experiment import Experiment
from nlclaw.problem.model.mesh import Axis, Mesh
from nlclaw.problem.sections.reader import SOLID
from nlclaw.problem.stored import opened
from nlclaw.simulation.run import Run
from nlclaw.support.arrays import Array
from nlclaw.support.files import replacing

_CHUNK_EDGE = {1: 2**15, 2: 64, 3: 32}
_COMPRESSED: dict[str, Any] = {"compression": "zlib", "complevel": 1, "shuffle": True}


@contextmanager
def created(path: Path) -> Iterator[netCDF4.Dataset]:
    """A new file, whose failures to write name the likely cause."""
    try:
        dataset = netCDF4.Dataset(path.absolute(), "w")
        try:
            yield dataset
        except BaseException:
            with suppress(RuntimeError, OSError):
                dataset.close()
            raise
        dataset.close()
    except (RuntimeError, PermissionError) as error:
        # The library reports a full disk as an "HDF error", or as a lack of permission.
        if "NetCDF" not in str(error) and not isinstance(error, PermissionError):
            raise
        free = f"{shutil.disk_usage(path.parent).free / 1e6:.1f} MB are free"
        raise OSError(
            0, f"{error}; is the disk full or the quota used up? {free}", str(path)
        ) from None


def put(group: netCDF4.Dataset, variables: dict[str, metadata.Variable]) -> None:
    """Writes whole variables, with their dimensions."""
    for name, (dimensions, values, attributes) in variables.items():
        for dimension, size in zip(dimensions, values.shape, strict=True):
            if dimension not in group.dimensions:
                group.createDimension(dimension, size)
        variable = group.createVariable(name, "f8", dimensions, **_COMPRESSED)
        variable.setncatts(attributes)
        variable[...] = values
    # This makes xarray take the bounds for coordinates, leaving the components as the only data.
    if bounds := [name for name in variables if name.endswith("_bounds") or name == SOLID]:
        group.setncattr("coordinates", " ".join(bounds))


def write_mesh(path: Path, mesh: Mesh) -> None:
    """Writes a mesh, and replaces an older file only when that is done."""
    with replacing(path) as draft, created(draft) as dataset:
        put(dataset, metadata.mesh_coordinates(mesh))
        dataset.setncatts(
            {"title": f"mesh of level {mesh.level}", **metadata.common_attributes(mesh.level)}
        )


def read_mesh(path: Path) -> Mesh:
    """What `write_mesh` wrote."""
    with opened(path) as dataset:
        axes = []
        for name in in_order(n for n in dataset.variables if f"{n}_bounds" in dataset.variables):
            centres = dataset[name]
            bounds = dataset[f"{name}_bounds"][:]
            edges = np.append(bounds[:, 0], bounds[-1, 1])
            wraps = centres.last_cell_repeats_first == "true"
            axes.append(Axis(name, Fraction(centres.exact_spacing), centres[:], edges, wraps))
        return Mesh(int(dataset.level), tuple(axes))


class SolutionWriter:
    """Takes the stored times as they come."""

    def __init__(self, dataset: netCDF4.Dataset, run: Run, helper: Executor | None) -> None:
        """A helper compresses while the run goes on. NetCDF allows only one thread at a time."""
        problem = run.experiment.problem
        self._helper = helper
        self._writing: Future[None] | None = None
        put(dataset, metadata.coordinates(run.experiment, run.mesh))
        for name, table in metadata.input_tables(run.experiment).items():
            put(dataset.createGroup(f"input/{name}"), metadata.variables_of(table))
        edge = _CHUNK_EDGE[len(problem.axes)]
        edges = {axis.name: min(edge, axis.centres.size) for axis in run.mesh.axes}
        self._variables = []
        for name, (dimensions, attributes) in metadata.stored_variables(run.experiment).items():
            chunks = [edges.get(dimension, 1) for dimension in dimensions]
            packing = {"chunksizes": chunks, **_COMPRESSED} if len(dimensions) > 1 else {}
            variable = dataset.createVariable(name, "f8", dimensions, **packing)
            variable.setncatts(attributes)
            variable.set_var_chunk_cache(size=8 * math.prod(chunks))
            variable.set_auto_mask(False)
            self._variables.append(variable)

    def write(self, index: int, state: Iterable[Array]) -> None:
        """The arrays must not change afterwards."""
        self.wait()
        if self._helper:
            self._writing = self._helper.submit(self._write, index, list(state))
        else:
            self._write(index, state)

    def read(self, index: int) -> list[Array]:
        """The variables of a stored time."""
        self.wait()
        return [np.asarray(variable[index]) for variable in self._variables]

    def wait(self) -> None:
        """Returns when the last time is written."""
        if self._writing:
            self._writing.result()

    def _write(self, index: int, state: Iterable[Array]) -> None:
        for variable, values in zip(self._variables, state, strict=True):
            variable[index] = values


@contextmanager
def writing_solution(path: Path, run: Run, threads: int) -> Iterator[SolutionWriter]:
    """The block must finish the run."""
    with created(path) as dataset, ThreadPoolExecutor(1) as helper:
        yield (writer := SolutionWriter(dataset, run, helper if threads > 1 else None))
        attributes = metadata.solution_attributes(run)
        writer.wait()
        dataset.setncatts(attributes)


def relabel(path: Path, experiment: Experiment) -> None:
    """Gives a solution today's copy of its experiment. Its values and its date stay as they are."""
    dates = path.stat()
    with replacing(path) as draft:
        shutil.copyfile(path, draft)
        with netCDF4.Dataset(draft.absolute(), "a") as dataset:
            dataset.setncatts(metadata.labels(experiment))
            stored = dataset["input"].groups if "input" in dataset.groups else {}
            for name, table in metadata.input_tables(experiment).items():
                if name not in stored:
                    put(dataset.createGroup(f"input/{name}"), metadata.variables_of(table))
            lines = getattr(dataset, "warnings", "").splitlines()
            warnings = [*experiment.warnings, *(s for s in lines if s.startswith("on level "))]
            if warnings:
                dataset.warnings = "\n".join(warnings)
            elif lines:
                dataset.delncattr("warnings")
        os.utime(draft, ns=(dates.st_atime_ns, dates.st_mtime_ns))
