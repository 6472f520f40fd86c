"""The work of each rule. A job imports only what it needs, so that it starts quickly."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from nlclaw.errors import InputError
from nlclaw.files import write_text
from nlclaw.output.metadata import is_current
from nlclaw.output.netcdf import opened, read_mesh, write_mesh
from nlclaw.problem.experiment import Experiment
from nlclaw.problem.variants import reference_of, sweep_cases
from nlclaw.scheme.mesh import build_mesh

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True)
class Job:
    experiment: Experiment
    inputs: list[Path]
    outputs: list[Path]
    level: int
    threads: int
    checkpoint_seconds: float | None


def mesh(job: Job) -> None:
    experiment = job.experiment
    write_mesh(job.outputs[0], build_mesh(experiment.problem, experiment.discretisation, job.level))


def solve(job: Job) -> None:
    from nlclaw.output.solution_file import solve_to_file
    from nlclaw.running import available_threads, require_memory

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
    require_memory(experiment, job.level)
    solve_to_file(
        experiment, stored, job.outputs[0], available_threads(job.threads), job.checkpoint_seconds
    )


def differences(job: Job) -> None:
    from nlclaw.analysis.convergence import convergence_table
    from nlclaw.output.tables import write_csv

    experiment, levels = job.experiment, job.experiment.study.levels
    reference = reference_of(experiment)
    solutions = cache(lambda level: _solution(job.inputs[level], experiment))
    references = None
    if reference:
        references = cache(lambda level: _solution(job.inputs[levels + level], reference))
    write_csv(job.outputs[0], convergence_table(experiment, solutions, references))


def theorem_table(job: Job) -> None:
    from nlclaw.output import tables

    records = list(enumerate(_current(path, job.experiment)["theorem"] for path in job.inputs))
    tables.write_csv(
        job.outputs[0], tables.theorem_table(records, job.experiment.problem.component_names)
    )


def sweep_tables(job: Job) -> None:
    from nlclaw.analysis.convergence import sweep_table
    from nlclaw.output.tables import read_csv, write_csv

    for output in job.outputs:
        parts = [read_csv(path) for path in job.inputs if path.name == output.name]
        write_csv(output, sweep_table(sweep_cases(job.experiment), parts))


def latex_table(job: Job) -> None:
    from nlclaw.output import latex, tables

    write_text(job.outputs[0], latex.latex_table(job.experiment, tables.read_csv(job.inputs[0])))


def solution_figures(job: Job) -> None:
    from nlclaw.output.figures.coefficients import draw_coefficients
    from nlclaw.output.figures.solutions import draw_solution

    solutions = [_solution(path, job.experiment) for path in job.inputs]
    draw_solution(
        job.experiment, solutions, [path for path in job.outputs if path.stem == "solution"]
    )
    draw_coefficients(job.experiment, [path for path in job.outputs if path.stem == "coefficients"])


def convergence_figure(job: Job) -> None:
    from nlclaw.output.figures.errors import draw_convergence
    from nlclaw.output.tables import read_csv

    draw_convergence(job.experiment, read_csv(job.inputs[0]), job.outputs)


def sweep_figure(job: Job) -> None:
    from nlclaw.output.figures.errors import draw_sweep
    from nlclaw.output.tables import read_csv

    draw_sweep(
        job.experiment, sweep_cases(job.experiment), list(map(read_csv, job.inputs)), job.outputs
    )


def theorem_figure(job: Job) -> None:
    from nlclaw.output.figures.checks import draw_checks
    from nlclaw.output.tables import read_csv

    draw_checks(job.experiment.title, read_csv(job.inputs[0]), job.outputs)


def spacetime(job: Job) -> None:
    from nlclaw.output.figures.solutions import draw_spacetime

    draw_spacetime(job.experiment, _solution(job.inputs[0], job.experiment), job.outputs)


def animation(job: Job) -> None:
    from nlclaw.output.figures.solutions import animate

    animate(job.experiment, _solution(job.inputs[0], job.experiment), job.outputs[0])


JOBS: dict[str, Callable[[Job], None]] = {
    job.__name__: job
    for job in (
        mesh,
        solve,
        differences,
        theorem_table,
        sweep_tables,
        latex_table,
        solution_figures,
        convergence_figure,
        sweep_figure,
        theorem_figure,
        spacetime,
        animation,
    )
}


def _current(path: Path, experiment: Experiment) -> dict[str, Any]:
    """A solution's attributes. The last guard against a table that mixes old and new results."""
    with opened(path) as dataset:
        if not is_current(attributes := vars(dataset), experiment):
            raise InputError(f"{path} is from another problem or solver; delete it and run again")
        return attributes


def _solution(path: Path, experiment: Experiment) -> "xr.Dataset":
    import xarray as xr

    _current(path, experiment)
    return xr.open_dataset(path, engine="netcdf4", cache=False)
