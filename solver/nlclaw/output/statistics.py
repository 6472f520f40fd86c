"""The NetCDF files of random parameters: a batch of samples, and a level's statistics."""

import json
import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path

import netCDF4
import numpy as np

from nlclaw.analysis.sampling import QUANTILES, Outcome, sample_warnings, statistics
from nlclaw.output import metadata
from nlclaw.output.netcdf import created, put
from nlclaw.problem.experiment import Experiment
from nlclaw.problem.model.mesh import Mesh
from nlclaw.problem.stored import opened
from nlclaw.support.files import replacing

_VALUES_AT_ONCE = 2**23
_WORDS = {"mean": "mean", "std": "standard deviation", "quantile": "quantiles"}


def write_batch(
    path: Path, experiment: Experiment, mesh: Mesh, indices: range, outcomes: Iterable[Outcome]
) -> None:
    """Writes each sample as it comes. One that has failed holds NaN."""
    notes = {}
    with replacing(path) as draft, created(draft) as dataset:
        numbers = metadata.Variable(("_sample",), np.array(indices, float), {})
        put(dataset, {"_sample": numbers, **metadata.coordinates(experiment, mesh)})
        for name, (dimensions, _) in metadata.stored_variables(experiment).items():
            dataset.createVariable(name, "f8", ("_sample", *dimensions), fill_value=np.nan)
        for row, (index, outcome) in enumerate(zip(indices, outcomes, strict=True)):
            notes[index] = outcome.warnings, outcome.failure
            for name, values in outcome.values.items():
                dataset[name][row] = values
        dataset.setncatts({**metadata.common_attributes(mesh.level), "notes": json.dumps(notes)})


def outcomes_at_the_end(batches: Sequence[Path], names: Sequence[str]) -> Iterator[Outcome]:
    """Of each sample in turn, with the last values of these followed numbers alone."""
    for path in batches:
        with opened(path) as dataset:
            last = {name: dataset[name][:, -1] for name in names}
            notes = json.loads(dataset.notes).values()
        for row, (warnings, failure) in enumerate(notes):
            yield Outcome({name: values[row] for name, values in last.items()}, warnings, failure)


def write_statistics(
    path: Path, experiment: Experiment, mesh: Mesh, batches: Sequence[Path]
) -> None:
    """The quantiles need all the samples of a cell, so the cells are read a few at a time."""
    assert experiment.samples
    count = experiment.samples.count
    warned = dict(enumerate(outcome.warnings for outcome in outcomes_at_the_end(batches, [])))
    attributes = {**metadata.common_attributes(mesh.level), "samples": count}
    if warnings := sample_warnings(experiment, warned):
        attributes["warnings"] = warnings[0]
    with replacing(path) as draft, created(draft) as dataset, ExitStack() as stack:
        sources = [stack.enter_context(opened(batch)) for batch in batches]
        shares = metadata.Variable(("quantile",), np.array(QUANTILES), {})
        put(dataset, {"quantile": shares, **metadata.coordinates(experiment, mesh)})
        dataset.setncatts(attributes)
        for name, (dimensions, _) in metadata.stored_variables(experiment).items():
            _add_statistics(dataset, name, dimensions, [source[name] for source in sources], count)


def _add_statistics(
    dataset: netCDF4.Dataset,
    name: str,
    dimensions: tuple[str, ...],
    parts: Sequence["netCDF4.Variable[np.float64]"],
    count: int,
) -> None:
    for ending, words in _WORDS.items():
        own = ("quantile", *dimensions) if ending == "quantile" else dimensions
        dataset.createVariable(f"{name}_{ending}", "f8", own).long_name = f"{words} of {name}"
    for slab in _slabs(parts[0].shape[1:], count):
        values = np.concatenate([part[:, *slab] for part in parts])
        for ending, result in statistics(values).items():
            place = (slice(None), *slab) if ending == "quantile" else slab
            dataset[f"{name}_{ending}"][place] = result


def _slabs(shape: Sequence[int], count: int) -> Iterator[tuple[slice, ...]]:
    """Boxes that cover an array, each small enough to be held for all the samples."""
    rest = count * math.prod(shape[1:])
    rows = max(1, _VALUES_AT_ONCE // rest)
    for start in range(0, shape[0], rows):
        is_small = rest <= _VALUES_AT_ONCE or len(shape) == 1
        for inner in [()] if is_small else _slabs(shape[1:], count):
            yield slice(start, min(start + rows, shape[0])), *inner
