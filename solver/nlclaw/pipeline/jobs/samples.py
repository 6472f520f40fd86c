"""The samples of random parameters, their table and their statistics."""

import pandas as pd

from nlclaw.analysis.sampling import require_all, solve_sample
from nlclaw.output.statistics import outcomes_at_the_end, write_batch, write_statistics
from nlclaw.output.tables import write_csv
from nlclaw.pipeline.catalog import level_of, share_of
from nlclaw.pipeline.job import Job
from nlclaw.problem.model.mesh import Mesh, build_mesh
from nlclaw.problem.samples import values_of


def sample_batch(job: Job) -> None:
    """Some of the samples of one level."""
    experiment = job.experiment
    assert experiment.samples
    count = experiment.samples.count
    indices = range(count)[share_of(job.place, count)]
    mesh = _mesh_of(job)
    outcomes = (solve_sample(experiment, index, mesh.level) for index in indices)
    write_batch(job.outputs[0], experiment, mesh, indices, outcomes)


def samples_table(job: Job) -> None:
    """A row for each sample on each level: its parameters, and its diagnostics at T."""
    experiment = job.experiment
    rows = []
    for level in job.catalog.own_levels(job.place):
        batches = [path for path in job.inputs if level_of(path.as_posix()) == level]
        for index, outcome in enumerate(outcomes_at_the_end(batches, experiment.series_names)):
            row: dict[str, object] = {"sample": index, "level": level}
            parameters = values_of(experiment, index)
            for ending, values in ((" (parameter)", parameters), (" at T", outcome.values)):
                # A parameter or a diagnostic may have the name of another column.
                taken = {*row, "failure"}
                row |= {name + ending * (name in taken): value for name, value in values.items()}
            rows.append(row | {"failure": outcome.failure})
    table = pd.DataFrame(rows)
    write_csv(job.outputs[0], table if table["failure"].any() else table.drop(columns="failure"))


def statistics(job: Job) -> None:
    """The mean, the deviation and the quantiles of one level."""
    mesh = _mesh_of(job)
    batches = [path for path in job.inputs if path.suffix == ".nc"]
    outcomes = enumerate(outcomes_at_the_end(batches, []))
    require_all(job.experiment, mesh.level, {i: o.failure for i, o in outcomes if o.failure})
    write_statistics(job.outputs[0], job.experiment, mesh, batches)


def _mesh_of(job: Job) -> Mesh:
    return build_mesh(job.experiment.problem, job.experiment.discretisation, level_of(job.place))
