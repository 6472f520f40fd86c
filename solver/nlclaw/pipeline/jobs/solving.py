"""The meshes and the solutions."""

import sys
from contextlib import redirect_stderr
from pathlib import Path

import numpy as np

from nlclaw.errors import ComputationError, InputError
from nlclaw.output.given_solution import write_given
from nlclaw.output.netcdf import read_mesh, write_mesh
from nlclaw.output.solution_file import solve_to_file
from nlclaw.pipeline.catalog import level_of
from nlclaw.pipeline.fitted import require_a_fit
from nlclaw.pipeline.job import Job, log_folder, write_record
from nlclaw.problem.model.mesh import Mesh, build_mesh
from nlclaw.simulation.workload import available_threads, require_memory, state_bytes


def mesh(job: Job) -> None:
    """Writes a level's cells."""
    write_mesh(job.outputs[0], _mesh_of(job))


def solve(job: Job) -> None:
    """Solves a level on the mesh that was written for it."""
    stored = read_mesh(job.inputs[0])
    if not _is_same(stored, _mesh_of(job)):
        raise InputError(f"{job.inputs[0]} is not this experiment's mesh; delete it and run again")
    _solve(job, stored, job.outputs[0])


def solve_case(job: Job) -> list[Path]:
    """A level of a sweep's case. Its outcome is written whether or not it breaks down."""
    (outcome,) = job.outputs
    written = [outcome.with_name("mesh.nc"), outcome.with_name("solution.nc")]
    cells = _mesh_of(job)
    write_mesh(written[0], cells)
    failure = ""
    try:
        _solve(job, cells, written[1])
    except (ComputationError, InputError) as error:
        print(f"error: {error}", file=sys.stderr)
        failure = str(error)
        written.pop().unlink(missing_ok=True)
    write_record(outcome, failure=failure)
    return written


def solve_batch(job: Job) -> None:
    """The small levels of several cases, each of which takes less time than starting Python."""
    for run in job.runs:
        logs = log_folder(job.results, run)
        logs.mkdir(parents=True, exist_ok=True)
        with (logs / "solve.log").open("a", encoding="utf-8") as log, redirect_stderr(log):
            job.do_part(solve_case, run, [], "outcome.json")
    write_record(job.outputs[0], levels=job.runs)


def _mesh_of(job: Job) -> Mesh:
    return build_mesh(job.experiment.problem, job.experiment.discretisation, level_of(job.place))


def _is_same(first: Mesh, second: Mesh) -> bool:
    if (first.level, first.shape, first.spacings) != (second.level, second.shape, second.spacings):
        return False
    return all(
        np.array_equal(a.edges, b.edges) and np.array_equal(a.centres, b.centres)
        for a, b in zip(first.axes, second.axes, strict=True)
    )


def _solve(job: Job, cells: Mesh, output: Path) -> None:
    settings = job.settings
    require_a_fit(job.catalog, job.results, job.place)
    if job.experiment.given:
        write_given(output, job.experiment, cells.level)
        return
    require_memory(cells.level, 3 * state_bytes(job.experiment, cells.level))
    threads = available_threads(job.threads)
    solve_to_file(
        job.experiment, cells, output, threads, settings.checkpoint_seconds, settings.resume_older
    )
