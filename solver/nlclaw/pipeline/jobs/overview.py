"""The page that shows all the selected experiments."""

from nlclaw.output.page import Section, render_page
from nlclaw.pipeline.job import Job, failures_of
from nlclaw.pipeline.jobs.reading import warnings_of, warnings_of_fit
from nlclaw.support.files import write_text


def page(job: Job) -> None:
    """It shows the files that have a receipt, all of which are true of today's experiments."""
    catalog = job.catalog
    receipts = job.receipts.of_experiments(catalog.names)
    files = {file for receipt in receipts for file in receipt.files}
    failures = {
        c: why for name in catalog.sweeps for c, why in failures_of(job.results, name).items()
    }

    def section(folder: str) -> Section:
        entry = catalog.entries[folder]
        cases = [(case.label, section(own)) for own, case in entry.cases.items()]
        warnings = [f"{label}: {warning}" for label, case in cases for warning in case.warnings]
        if not cases:
            warnings = warnings_of(job.results, catalog.runs_of_study(folder))
            warnings += warnings_of_fit(job.results, folder)
        return Section(entry.experiment, folder, cases, failures.get(folder, ""), warnings)

    write_text(job.outputs[0], render_page(job.results, list(map(section, catalog.names)), files))
