"""What each kind of job depends on besides its input files, as one fingerprint.

Snakemake reruns a job when this changes, and only then: it covers the meaning of the experiment
and the source of the code, and leaves out paths, spelling and the number of cores.
"""

from collections.abc import Callable

from nlclaw.output.captions import table_caption
from nlclaw.output.metadata import solver_fingerprint
from nlclaw.problem.experiment import Experiment
from nlclaw.support.fingerprints import fingerprint, source_fingerprint

_TABLES = ("output/tables.py", "pipeline/jobs.py")
_FIGURES = ("output/figures/*.py", "output/names.py", "pipeline/jobs.py")


def _mesh(experiment: Experiment) -> object:
    problem, scheme = experiment.problem, experiment.discretisation
    wraps = [scheme.layout == "nodes" and periodic for periodic in problem.periodic]
    source = source_fingerprint("problem/mesh.py", "output/netcdf.py", "output/metadata.py")
    return problem.domain, scheme.cells, scheme.layout, wraps, source


def _differences(experiment: Experiment) -> object:
    study = experiment.study
    printed = study.published and (study.published.errors, study.published.rates)
    exact = sorted(study.exact.items()) if study.against == "exact" else None
    choices = study.against, study.difference, study.label, study.norms, exact, printed
    source = source_fingerprint("analysis/differences.py", "analysis/convergence.py", *_TABLES)
    return choices, experiment.problem.component_names, source


def _sweep(experiment: Experiment) -> object:
    return experiment.document.data.get("sweep"), experiment.study.abscissa


def _figure(experiment: Experiment) -> object:
    return experiment.title, experiment.problem.component_names, source_fingerprint(*_FIGURES)


_DEPENDENCIES: dict[str, Callable[[Experiment], object]] = {
    "mesh": _mesh,
    "solve": lambda e: (e.fingerprint, solver_fingerprint()),
    "differences": _differences,
    "theorem_table": lambda e: (e.problem.component_names, source_fingerprint(*_TABLES)),
    "diagnostics_table": lambda e: source_fingerprint(*_TABLES),
    "sweep_tables": lambda e: (
        _sweep(e),
        source_fingerprint("analysis/convergence.py", "pipeline/sweeps.py", *_TABLES),
    ),
    "latex_table": lambda e: (table_caption(e), source_fingerprint("output/latex.py", *_TABLES)),
    "convergence_figure": lambda e: (_sweep(e), _figure(e)),
    **dict.fromkeys(
        ("solution_figures", "theorem_figure", "diagnostics_figure"),
        _figure,
    ),
    **dict.fromkeys(("spacetime", "animation"), _figure),
}


def job_fingerprint(job: str, experiment: Experiment) -> str:
    return fingerprint(job, _DEPENDENCIES[job](experiment))


def page_fingerprint(experiments: list[Experiment]) -> str:
    shown = [(experiment.name, experiment.document.data) for experiment in experiments]
    return fingerprint(
        shown, source_fingerprint("output/*.py", "output/templates/*", "pipeline/jobs.py")
    )
