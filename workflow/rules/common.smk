# The selected experiments, the files that a run makes of them, and the rules' input functions.
#
# A study has levels of its own: an experiment without a sweep, or a case of one. A run is a level
# of a study, such as kk-1d/level-2.

import os

from nlclaw.pipeline.catalog import level_of
from nlclaw.pipeline.launcher import ARCHIVE
from nlclaw.pipeline.own_figures import OwnFigure
from nlclaw.pipeline.plan import one_of
from nlclaw.pipeline.shipped import SHIPPED
from nlclaw.problem.sections.measurements import Fit

ENVIRONMENT = str(SHIPPED / "environment.yml")

catalog = plan.catalog
EXPERIMENTS = catalog.names
STUDIES = catalog.single
SWEEPS = catalog.sweeps
CASES = [case for sweep in SWEEPS for case in catalog.cases(sweep)]
FOLDERS_OF_CASES = sorted({catalog.study_of(run) for run in catalog.runs(SWEEPS)})
LARGE_RUNS_OF_CASES = [run for run in catalog.runs(SWEEPS) if not plan.batches.is_small(run)]
SAMPLED = plan.having("samples", STUDIES)
FITTED = plan.having("fit", STUDIES + CASES)
MEASURED = plan.having("measurements", STUDIES + CASES)
ON_A_LINE = [name for name in STUDIES if len(catalog.experiment(name).problem.axes) == 1]
WITH_COLUMNS = [name for name in SWEEPS if catalog.experiment(name).study.columns]
OWN_FIGURES = [(name, own) for name in EXPERIMENTS for own in catalog.experiment(name).figures]


def logged(command):
    """What it prints goes to the job's log, and to the terminal unless that is to be quiet."""
    return " ".join([command, "2>&1 | tee {log:q} | ${{NLCLAW_JOB_OUTPUT:-cat}}"])


def small(names):
    """Those whose tables and figures are too quickly made for a cluster's queue."""
    return [name for name in names if plan.resources.is_quickly_read(name)]


def large(names):
    return [name for name in names if not plan.resources.is_quickly_read(name)]


def sweeps_within(studies):
    """Those of which every case is among these."""
    return [sweep for sweep in SWEEPS if set(catalog.cases(sweep)) <= set(studies)]


def batches_of(sweeps):
    return [batch for sweep in sweeps for batch in plan.batches.of_sweep(sweep)]


def groups_of_cases(sweeps):
    """Each sweep as a whole, each of its batches, and each case alone."""
    return [*sweeps, *batches_of(sweeps), *(c for sweep in sweeps for c in catalog.cases(sweep))]


def sample_batches(quick):
    batches = (batch for run in catalog.runs(SAMPLED) for batch in plan.batches.of_samples(run))
    limit = plan.settings.local_seconds
    return [batch for batch in batches if quick == (plan.batches.sampling_seconds(batch) < limit)]


def starts_of(study):
    return [f"{study}/fit/start-{index}" for index in range(Fit.STARTS)]


def files(folders, *names):
    return [f"results/{folder}/{name}" for folder in folders for name in names]


def figures(folders, *names):
    return files(folders, *(f"{name}.{kind}" for name in names for kind in ("png", "pdf")))


TABLES = [
    *files(EXPERIMENTS, "convergence.csv"),
    *files(WITH_COLUMNS, "comparison.csv"),
    *files([*plan.having("fit", STUDIES), *sweeps_within(FITTED)], "fit.csv"),
    *files([*plan.having("measurements", STUDIES), *sweeps_within(MEASURED)], "misfit.csv"),
    *files(SAMPLED, "samples.csv"),
]
RESULTS = [
    *TABLES,
    *files(catalog.runs(STUDIES), "mesh.nc", "solution.nc"),
    *files(EXPERIMENTS, "theorem.csv"),
    *files(EXPERIMENTS, "convergence.tex", "convergence-tabular.tex"),
    *figures(EXPERIMENTS, "convergence"),
    *figures(STUDIES, "solution", "coefficients", "theorem"),
    *files(plan.having("series_names", EXPERIMENTS), "diagnostics.csv"),
    *figures(plan.having("series_names", STUDIES), "diagnostics"),
    *files(WITH_COLUMNS, "comparison.tex", "comparison-tabular.tex"),
    *files(batches_of(SWEEPS) if plan.settings.case_figures else [], "drawn.json"),
    *figures(SAMPLED, "statistics"),
    *figures(plan.having("measurements", STUDIES), "misfit"),
    *(
        f"results/{name}/figures/{own}.{kind}"
        for name, own in OWN_FIGURES
        for kind in ("png", "pdf", "csv")
    ),
    *figures(ON_A_LINE if "spacetime" in plan.settings.extras else [], "spacetime"),
    *files(STUDIES if "animation" in plan.settings.extras else [], "animation.gif"),
]
OF_EACH_CASE = [
    *("convergence.csv", "theorem.csv", "diagnostics.csv", "animation.gif"),
    *("convergence.tex", "convergence-tabular.tex"),
    *(
        f"{name}.{kind}"
        for name in (
            "convergence",
            "theorem",
            "solution",
            "coefficients",
            "diagnostics",
            "spacetime",
        )
        for kind in ("png", "pdf")
    ),
]
FURTHER_RESULTS = [
    *files(catalog.runs(SWEEPS), "mesh.nc", "solution.nc"),
    *files(CASES, *OF_EACH_CASE),
    *files(FITTED, "fit.csv"),
    *files(MEASURED, "misfit.csv", "misfit.png", "misfit.pdf"),
    *files(catalog.runs(SAMPLED), "statistics.nc"),
    *files(EXPERIMENTS, "timing.csv"),
    *figures(ON_A_LINE, "spacetime"),
    *files(STUDIES, "animation.gif"),
]


# What a job reads, by its wildcards.


def runs(wildcards):
    return catalog.own_runs(wildcards.study)


def runs_with_references(wildcards):
    return catalog.runs_of_study(wildcards.study)


def drawn_runs(wildcards):
    return catalog.drawn_runs(wildcards.study)


def finest_run(wildcards):
    return runs(wildcards)[-1:]


def fitted_runs(wildcards):
    return runs(wildcards) if wildcards.study in FITTED else []


def small_runs(wildcards):
    return plan.batches.small_runs(wildcards.batch)


def compared_file(wildcards):
    return "statistics.nc" if wildcards.study in SAMPLED else "solution.nc"


def cases_of(wildcards):
    return catalog.cases(wildcards.study)


def experiment_of(wildcards):
    return (wildcards.get("run") or wildcards.batch).partition("/")[0]


def solving_jobs(wildcards):
    own = [run for run in LARGE_RUNS_OF_CASES if run.partition("/")[0] == wildcards.study]
    return own + plan.batches.of_sweep(wildcards.study)


def samples_of(wildcards):
    levels = [wildcards.run] if wildcards.get("run") else runs(wildcards)
    return [batch for run in levels for batch in plan.batches.of_samples(run)]


def earlier_searches(wildcards):
    study = catalog.study_of(wildcards.run)
    level = level_of(wildcards.run)
    return [f"{study}/level-{level - 1}/fit"] if level else starts_of(study)


def shown_by_figure(wildcards):
    return OwnFigure(catalog, wildcards.study, wildcards.figure).results()


def stamp_and_record_of_file(wildcards):
    """Those of the job that writes this file of a case."""
    if wildcards.file.endswith((".nc", ".csv")):
        sweep = wildcards.study.partition("/")[0]
        return plan.stamp("measure", "cases", f"results/{sweep}/cases.json")({"study": sweep})
    record = f"results/{wildcards.study}/drawn.json"
    return plan.stamp("draw", "case_figures", record)(wildcards)
