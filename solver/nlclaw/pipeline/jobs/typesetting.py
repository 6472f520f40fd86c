"""The tables for a paper."""

from nlclaw.analysis.convergence.table import comparison_table
from nlclaw.output import latex, tables
from nlclaw.pipeline.job import Job
from nlclaw.support.files import write_text


def latex_table(job: Job) -> None:
    """The errors and their rates."""
    write_text(job.outputs[0], latex.latex_table(job.experiment, tables.read_csv(job.inputs[0])))


def comparison(job: Job) -> None:
    """A sweep's table, with the values of `study.columns` side by side."""
    table = comparison_table(tables.read_csv(job.inputs[0]), str(job.experiment.study.columns))
    tables.write_csv(job.outputs[0], table)
    write_text(job.outputs[1], latex.latex_table(job.experiment, table))
