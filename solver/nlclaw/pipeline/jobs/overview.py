"""The page that shows all the selected experiments."""

from pathlib import Path

from nlclaw.output.page import Section, Solved, render_page
from nlclaw.pipeline.job import Job, failures_of
from nlclaw.pipeline.jobs.reading import attributes_of, warnings_of, warnings_of_fit
from nlclaw.problem.experiment import Experiment
from nlclaw.problem.model.mesh import level_shape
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
        failure = failures.get(folder, "")
        runs = [] if cases or failure or entry.experiment.given else catalog.own_runs(folder)
        levels = [_solved(path, entry.experiment) for path in job.solutions(runs)]
        return Section(entry.experiment, folder, cases, failure, warnings, levels)

    write_text(job.outputs[0], render_page(job.results, list(map(section, catalog.names)), files))


def _solved(path: Path, experiment: Experiment) -> Solved:
    attributes = attributes_of(path, experiment)
    cells = level_shape(experiment.discretisation, int(attributes["level"]))
    return Solved(tuple(cells), int(attributes["steps"]), float(attributes["dt"]))
