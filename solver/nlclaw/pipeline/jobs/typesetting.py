"""The tables for a paper."""

from nlclaw.analysis.convergence.table import comparison_table
from nlclaw.output import latex, tables
from nlclaw.output.names import setting_as_prose
from nlclaw.pipeline.job import Job, failures_of
from nlclaw.support.files import write_text


def latex_table(job: Job) -> None:
    """The errors and their rates, as a float and as a bare tabular."""
    table = tables.read_csv(job.inputs[0])
    whole, bare = job.outputs
    write_text(whole, latex.latex_table(job.experiment, table, job.place))
    write_text(bare, latex.bare_tabular(job.experiment, table))


def comparison(job: Job) -> None:
    """A sweep's table, with the values of `study.columns` side by side."""
    experiment = job.experiment
    cases = job.catalog.entries[job.place].cases
    errors = tables.read_csv(job.inputs[0])
    table = comparison_table(errors, list(cases.values()), str(experiment.study.columns))
    broken = [
        ", ".join(setting_as_prose(*setting) for setting in cases[folder].settings.items())
        for folder in failures_of(job.results, job.place)
    ]
    remark = f"These broke down: {'; '.join(broken)}." if broken else ""
    numbers, whole, bare = job.outputs
    tables.write_csv(numbers, table)
    write_text(whole, latex.latex_table(experiment, table, f"{job.place}-comparison", remark))
    write_text(bare, latex.bare_tabular(experiment, table))
