"""How the jobs read the solutions."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

from nlclaw.errors import InputError
from nlclaw.output.metadata import is_current
from nlclaw.pipeline.job import read_record
from nlclaw.problem.experiment import Experiment
from nlclaw.problem.stored import opened

if TYPE_CHECKING:
    import xarray as xr


def attributes_of(path: Path, experiment: Experiment) -> dict[str, Any]:
    """A solution's attributes. The last guard against a table that mixes old and new results."""
    with opened(path) as dataset:
        attributes = vars(dataset)
    if not is_current(attributes, experiment):
        raise InputError(f"{path} is from another problem or solver; delete it and run again")
    return attributes


def solution_at(path: Path, experiment: Experiment) -> "xr.Dataset":
    """A solution, whose values are read when they are needed."""
    import xarray as xr

    attributes_of(path, experiment)
    return xr.open_dataset(path, engine="netcdf4", cache=False)


def warnings_of(results: Path, runs: list[str]) -> list[str]:
    """What the solutions of these levels warned of, each said once for all the levels it is on."""
    levels: dict[str, list[str]] = {}
    for path in (results / run / name for run in runs for name in ("solution.nc", "statistics.nc")):
        if path.is_file():
            with opened(path) as dataset:
                lines = getattr(dataset, "warnings", "").splitlines()
            for line in lines:
                found = re.fullmatch(r"on level (\d+), (.*)", line)
                levels.setdefault(found[2] if found else line, []).extend(
                    [found[1]] if found else []
                )
    return [
        _on_levels(sentence, sorted({*numbers}, key=int)) for sentence, numbers in levels.items()
    ]


def warnings_of_fit(results: Path, study: str) -> list[str]:
    """What must be said of a study's fitted values."""
    paths = (results / study / name for name in ("fit.json", "misfit.json"))
    lines = (line for path in paths if path.is_file() for line in read_record(path)["warnings"])
    return list(dict.fromkeys(lines))


def _on_levels(sentence: str, levels: list[str]) -> str:
    if not levels:
        return sentence
    return f"on {'levels' if len(levels) > 1 else 'level'} {', '.join(levels)}, {sentence}"
