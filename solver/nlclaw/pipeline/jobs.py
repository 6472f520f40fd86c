"""The work of each rule on one study. A job imports only what it needs, to start quickly."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from nlclaw.errors import InputError
from nlclaw.output.metadata import is_current
from nlclaw.output.netcdf import opened, read_mesh, write_mesh
from nlclaw.problem.experiment import Experiment
from nlclaw.problem.mesh import build_mesh
from nlclaw.problem.model import Problem
from nlclaw.problem.variants import abscissa_of, reference_of
from nlclaw.support.arrays import Array
from nlclaw.support.files import write_bytes, write_text

if TYPE_CHECKING:
    import xarray as xr

SECONDS = "seconds.txt"
"""A run time differs from one repeat to the next, so it lies among the logs."""


@dataclass(frozen=True)
class Job:
    experiment: Experiment
    inputs: list[Path]
    outputs: list[Path]
    logs: Path = Path()
    level: int = 0
    threads: int = 1
    checkpoint_seconds: float | None = None
    coefficients_from: Experiment | None = None
    """For a case: its sweep if that has the same σ and kernels, and else the case itself."""

    def named(self, stem: str) -> list[Path]:
        return [path for path in self.outputs if path.stem == stem]


def mesh(job: Job) -> None:
    experiment = job.experiment
    write_mesh(job.outputs[0], build_mesh(experiment.problem, experiment.discretisation, job.level))


def solve(job: Job) -> None:
    from nlclaw.output.solution_file import solve_to_file
    from nlclaw.simulation.workload import available_threads, require_memory, state_bytes

    experiment, stored = job.experiment, read_mesh(job.inputs[0])
    expected = build_mesh(experiment.problem, experiment.discretisation, job.level)
    if (stored.level, stored.shape, stored.spacings) != (
        job.level,
        expected.shape,
        expected.spacings,
    ) or not all(
        np.array_equal(a.edges, b.edges) and np.array_equal(a.centres, b.centres)
        for a, b in zip(stored.axes, expected.axes, strict=True)
    ):
        raise InputError(f"{job.inputs[0]} is not this experiment's mesh; delete it and run again")
    require_memory(job.level, 3 * state_bytes(experiment, job.level))
    threads = available_threads(job.threads)
    run = solve_to_file(experiment, stored, job.outputs[0], threads, job.checkpoint_seconds)
    write_text(job.logs / SECONDS, f"{run.seconds:.6g}\n")


def differences(job: Job) -> None:
    from nlclaw.analysis.convergence import FinalStates, convergence_table
    from nlclaw.output.tables import write_csv

    def final_states(experiment: Experiment, paths: list[Path]) -> FinalStates:
        @lru_cache(maxsize=2)
        def read(level: int) -> dict[str, Array]:
            _current(paths[level], experiment)
            problem = experiment.problem
            with opened(paths[level]) as dataset:
                return {
                    name: dataset[name][-1]
                    for name in (*problem.component_names, *problem.ode_names)
                }

        return read

    experiment, levels = job.experiment, job.experiment.study.levels
    reference = reference_of(experiment)
    references = (reference, final_states(reference, job.inputs[levels:])) if reference else None
    table = convergence_table(experiment, final_states(experiment, job.inputs), references)
    write_csv(job.outputs[0], table)


def theorem_table(job: Job) -> None:
    from nlclaw.output import tables

    records = list(enumerate(_current(path, job.experiment)["theorem"] for path in job.inputs))
    tables.write_csv(
        job.outputs[0], tables.theorem_table(records, job.experiment.problem.component_names)
    )


def diagnostics_table(job: Job) -> None:
    from nlclaw.output import tables

    records = enumerate(_current(path, job.experiment)["series"] for path in job.inputs)
    tables.write_csv(job.outputs[0], tables.series_table(records))


def latex_table(job: Job) -> None:
    from nlclaw.output import latex, tables

    write_text(job.outputs[0], latex.latex_table(job.experiment, tables.read_csv(job.inputs[0])))


def solution_figures(job: Job) -> None:
    from nlclaw.output.figures.solutions import draw_solution

    solutions = [solution_at(path, job.experiment) for path in job.inputs]
    draw_solution(job.experiment.title, solutions).save(job.named("solution"))
    owner = job.coefficients_from or job.experiment
    for path in job.named("coefficients"):
        write_bytes(path, _coefficients_files(owner.title, owner.problem)[path.suffix])


@lru_cache(maxsize=2)
def _coefficients_files(title: str, problem: Problem) -> dict[str, bytes]:
    from nlclaw.output.figures.coefficients import draw_coefficients

    picture = draw_coefficients(title, problem)
    return {suffix: picture.encoded(suffix) for suffix in (".png", ".pdf")}


def convergence_figure(job: Job) -> None:
    from nlclaw.output.figures.errors import draw_errors
    from nlclaw.output.tables import read_csv

    experiment, table = job.experiment, read_csv(job.inputs[0])
    order = experiment.discretisation.order
    draw_errors(experiment.title, table, order, abscissa_of(experiment)).save(job.outputs)


def theorem_figure(job: Job) -> None:
    from nlclaw.output.figures.checks import draw_checks
    from nlclaw.output.tables import read_csv

    draw_checks(job.experiment.title, read_csv(job.inputs[0])).save(job.outputs)


def diagnostics_figure(job: Job) -> None:
    import pandas as pd

    from nlclaw.output.figures.series import draw_series

    draw_series(job.experiment.title, pd.read_csv(job.inputs[0])).save(job.outputs)


def spacetime(job: Job) -> None:
    from nlclaw.output.figures.solutions import draw_spacetime

    draw_spacetime(job.experiment.title, solution_at(job.inputs[0], job.experiment)).save(
        job.outputs
    )


def animation(job: Job) -> None:
    from nlclaw.output.figures.solutions import animate

    animate(job.experiment.title, solution_at(job.inputs[0], job.experiment), job.outputs[0])


JOBS: dict[str, Callable[[Job], None]] = {
    job.__name__: job
    for job in (
        *(mesh, solve, differences, theorem_table, diagnostics_table, latex_table),
        *(solution_figures, convergence_figure, theorem_figure, diagnostics_figure),
        *(spacetime, animation),
    )
}


def _current(path: Path, experiment: Experiment) -> dict[str, Any]:
    """A solution's attributes. The last guard against a table that mixes old and new results."""
    with opened(path) as dataset:
        if not is_current(attributes := vars(dataset), experiment):
            raise InputError(f"{path} is from another problem or solver; delete it and run again")
        return attributes


def solution_at(path: Path, experiment: Experiment) -> "xr.Dataset":
    import xarray as xr

    _current(path, experiment)
    return xr.open_dataset(path, engine="netcdf4", cache=False)
