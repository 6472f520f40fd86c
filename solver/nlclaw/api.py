"""The Python interface."""

from dataclasses import replace
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from nlclaw.loading import Source, load
from nlclaw.output import metadata
from nlclaw.problem.build import check_size
from nlclaw.problem.experiment import Experiment
from nlclaw.problem.variants import reference_of, sweep_cases
from nlclaw.running import Run, available_threads, require_memory
from nlclaw.scheme.mesh import build_mesh

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from nlclaw.analysis.convergence import Solutions

__all__ = ["convergence", "load", "solve"]


def solve(experiment: Source, level: int = 0, *, threads: int | None = None) -> "xr.Dataset":
    """What `solution.nc` would hold for a level, which may exceed `mesh.levels`.

    Raises `InputError` for a mistake, and `ComputationError` if the solution breaks down.
    """
    import xarray as xr

    experiment = load(experiment)
    with experiment.document.locating():
        check_size(experiment, level)
    problem, level = experiment.problem, int(level)
    require_memory(experiment, level, states=3 + len(experiment.times))
    mesh = build_mesh(problem, experiment.discretisation, level)
    run = Run(experiment, mesh, available_threads(threads))
    shape = (len(experiment.times), *(axis.centres.size for axis in mesh.axes))
    arrays = {name: np.empty(shape) for name in problem.component_names}
    for index, state in run.states():
        for array, values in zip(arrays.values(), state, strict=True):
            array[index] = values
    return xr.Dataset(
        {
            n: (("time", *problem.axes), a, metadata.component_attributes(n))
            for n, a in arrays.items()
        },
        coords={
            name: tuple(variable) for name, variable in metadata.solution_coordinates(run).items()
        },
        attrs=metadata.solution_attributes(run),
    )


def convergence(experiment: Source, *, threads: int | None = None) -> "pd.DataFrame":
    """Solves every level, and returns the table of `convergence.csv`, a sweep's too."""
    from nlclaw.analysis.convergence import convergence_table, sweep_table

    experiment = load(experiment)
    if cases := sweep_cases(experiment):
        return sweep_table(
            cases, [convergence(case.experiment(experiment), threads=threads) for case in cases]
        )
    reference = reference_of(experiment)
    references = _final_states(reference, threads) if reference else None
    return convergence_table(experiment, _final_states(experiment, threads), references)


def _final_states(experiment: Experiment, threads: int | None) -> "Solutions":
    only_the_end = replace(experiment, times=(experiment.end,))
    return lru_cache(maxsize=2)(lambda level: solve(only_the_end, level, threads=threads))
