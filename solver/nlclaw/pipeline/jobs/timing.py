"""The run times that figures plot errors against."""

import pandas as pd

from nlclaw.analysis.timing import Timing, time_level
from nlclaw.output.tables import write_csv
from nlclaw.pipeline.job import Job, failures_of


def timing(job: Job) -> None:
    """All the levels of all the cases in one job, so that one machine has timed them."""
    catalog = job.catalog
    failures = failures_of(job.results, job.place)
    rows = [
        (study, level, *time_level(catalog.experiment(study), level))
        for study in catalog.studies(job.place)
        for level in catalog.own_levels(study)
        if study not in failures and not catalog.experiment(study).given
    ]
    write_csv(job.outputs[0], pd.DataFrame(rows, columns=["study", "level", *Timing._fields]))
