"""The answers to Snakemake's questions: each job's inputs, command, threads and resources."""

import math
import re
import shlex
import sys
import warnings
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from nlclaw.errors import InputError, NlclawWarning
from nlclaw.output.console import WRONG_INPUT, fail
from nlclaw.pipeline import recipes
from nlclaw.pipeline.address import RESULTS
from nlclaw.pipeline.catalog import Catalog, Entry
from nlclaw.pipeline.dependencies import job_fingerprint, page_fingerprint
from nlclaw.pipeline.own_figures import OwnFigure, check_figures
from nlclaw.pipeline.settings import read_settings
from nlclaw.pipeline.shipped import SHIPPED, interpreter
from nlclaw.pipeline.sweeps import DRAWN, OUTCOME, SOLVED, Sweep, next_attempt
from nlclaw.scheme.parameters import estimated_parameters
from nlclaw.simulation.workload import Workload, workload

if TYPE_CHECKING:
    from snakemake.workflow import Workflow

Wildcards = Any
_LIBRARIES_MEGABYTES = 400
_OPTIONAL = ["spacetime", "animation"]


class Plan:
    def __init__(self, config: Mapping[str, Any], study_folder: str) -> None:
        """Ends the process with status 2 if the configuration or an experiment is wrong."""
        roots = dict.fromkeys([Path(), Path(study_folder), SHIPPED])
        try:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", NlclawWarning)
                self._settings = read_settings(config)
                self._catalog = Catalog(
                    self._settings.experiments, [r / "config" / "experiments" for r in roots]
                )
                check_figures(self._catalog)
        except InputError as error:
            sys.exit(fail(str(error), WRONG_INPUT))
        for message in dict.fromkeys(str(warning.message) for warning in caught):
            print(f"warning: {message}", file=sys.stderr)
        self.extras = self._settings.extras
        self._results, self._python = RESULTS, interpreter(in_conda=False)

    def attach(self, workflow: "Workflow") -> None:
        """Takes what it needs from the workflow, and supervises its execution."""
        from nlclaw.pipeline.supervision import supervise

        self._results = Path(
            workflow.modifier.path_modifier.replace_prefix(f"{RESULTS}/", "output")
        )
        methods = getattr(workflow.deployment_settings, "deployment_method", ())
        self._python = interpreter(in_conda="CONDA" in {method.name for method in methods})
        self._workflow = workflow
        supervise(workflow, self._print_summary)

    # Which values each wildcard may take.

    def studies(self, job: str = "differences", quick: bool | None = None) -> str:
        """Those without a sweep that have this job, and are or are not too small for a cluster."""
        names = (name for name in self._catalog.single if job in self._recipes(name))
        return _one_of(name for name in names if quick in (None, self._is_quickly_read(name)))

    def sweeps(self, quick: bool | None = None, series: bool | None = None) -> str:
        has_series = {
            name: "diagnostics_table" in self._recipes(name) for name in self._catalog.sweeps
        }
        names = (name for name in self._catalog.sweeps if series in (None, has_series[name]))
        return _one_of(name for name in names if quick in (None, self._is_quickly_read(name)))

    def sweeps_and_cases(self, quick: bool) -> str:
        return _one_of(f for f in self._sweeps_and_cases if quick == self._is_quickly_read(f))

    def experiments(self) -> str:
        return _one_of(self._catalog.names)

    def levels(self, quick: bool | None = None) -> str:
        """Outside sweeps: all; or those that are, or are not, too quick for a cluster's queue."""
        return _one_of(self._runs(self._catalog.single, quick))

    def large_levels_of_cases(self) -> str:
        return _one_of(self._runs(self._catalog.sweeps, quick=False))

    def files_of_cases(self) -> str:
        """A pattern for the files within the folders of the cases, but for their outcomes."""
        sweeps = self._catalog.sweeps
        folders = dict.fromkeys(folder for folder, _ in self._catalog.levels(sweeps))
        return rf"(?:{_one_of(folders)})/(?:level-\d+/\w+\.nc|\w+\.(?:csv|tex|png|pdf|gif))"

    # Input files.

    def tables(self) -> list[str]:
        return [f"{RESULTS}/{name}/convergence.csv" for name in self._catalog.names]

    def everything(self) -> list[str]:
        """All that the page shows or links to."""
        files = [
            f
            for name in self._catalog.names
            for f in recipes.experiment_files(self._catalog, name, self.extras)
        ]
        files += [f"{name}/{DRAWN}" for name in self._catalog.sweeps if self._settings.case_figures]
        return _in_results(files)

    def inputs(self, job: str) -> Callable[[Wildcards], list[str]]:
        return lambda wildcards: _in_results(self._recipes(wildcards.study)[job].inputs)

    def figure_inputs(self, wildcards: Wildcards) -> list[str]:
        return _in_results(self._own_figure(wildcards).inputs())

    def outcomes(self, wildcards: Wildcards) -> list[str]:
        return _in_results(f"{run}/{OUTCOME}" for run in self._runs([wildcards.study], quick=False))

    def solved_cases(self, wildcards: Wildcards) -> str:
        return f"{RESULTS}/{wildcards.study.split('/')[0]}/{SOLVED}"

    def record_of(self, wildcards: Wildcards) -> str:
        """Of the job that makes a file of a sweep's case."""
        if wildcards.file.endswith((".nc", ".csv")):
            return f"{RESULTS}/{wildcards.file.split('/')[0]}/{SOLVED}"
        return f"{RESULTS}/{wildcards.file.rpartition('/')[0]}/{DRAWN}"

    # Parameters. Snakemake does not track one whose function takes `input`, which keeps paths
    # and settings that do not affect the results from causing reruns.

    def depends_on(self, job: str) -> Callable[[Wildcards], str]:
        def depends_on(wildcards: Wildcards) -> str:
            if job == "page":
                experiments = [
                    self._catalog.entries[name].experiment for name in self._catalog.names
                ]
                return page_fingerprint(experiments)
            if job == "own_figure":
                return self._own_figure(wildcards).fingerprint()
            if job in ("cases", "case_figures"):
                return self._sweep(wildcards.study.split("/")[0]).depends_on(
                    job == "case_figures", wildcards.study
                )
            return job_fingerprint(
                job.replace("solve_case", "solve"), self._entry(wildcards).experiment
            )

        return depends_on

    def attempt(self, record: str) -> Callable[[Wildcards], str]:
        return lambda wildcards: self._attempts[wildcards.study, record]

    def command(self, job: str) -> Callable[..., str]:
        def command(wildcards: Wildcards, input: Any) -> str:
            entries, options = [self._catalog.entries[name] for name in self._catalog.names], []
            if job not in ("page", "verify"):
                entries = [entry := self._entry(wildcards)]
                options = [
                    f"--fingerprint={self.depends_on(job)(wildcards)}",
                    *["--reference"] * entry.is_reference,
                ]
            if run := wildcards.get("run"):
                options += [f"--folder={_split(run)[0]}", f"--level={_split(run)[1]}"]
            if job == "case_figures":
                options.append(f"--folder={wildcards.study}")
            if job == "own_figure":
                options.append(f"--figure={wildcards.figure}")
            if self._settings.checkpoint_seconds is not None:
                options.append(f"--checkpoint-seconds={self._settings.checkpoint_seconds}")
            options += [f"--extra={extra}" for extra in self.extras]
            options += ["--without-case-figures"] * (not self._settings.case_figures)
            options += ["--forced"] * self._is_forcing(job)
            options += [
                f"--results={self._results}",
                *(f"--source={entry.source}" for entry in entries),
            ]
            return shlex.join([*self._python, "-P", "-m", "nlclaw.pipeline", job, *options])

        return command

    # Resources, which grow on each retry.

    def threads(self, wildcards: Wildcards) -> int:
        return self._workload(wildcards).threads

    def workers(self, wildcards: Wildcards) -> int:
        """For the cases of a sweep. Large ones take turns, so that one's memory is enough."""
        is_small = self._is_quickly_read(wildcards.study)
        return min(len(self._catalog.studies(wildcards.study)), 64) if is_small else 1

    def memory(self, wildcards: Wildcards, attempt: int) -> int:
        return (self._workload(wildcards).megabytes + _LIBRARIES_MEGABYTES) * attempt

    def solving_minutes(self, wildcards: Wildcards, attempt: int) -> int:
        return math.ceil(5 + self._workload(wildcards).seconds / 60) * attempt

    def reading_minutes(self, wildcards: Wildcards, attempt: int) -> int:
        cases = len(self._entry(wildcards).cases)
        return (
            math.ceil(10 + max(1, cases) * self._workload(wildcards).megabytes / 2000 + cases / 2)
            * attempt
        )

    def _print_summary(self, made: set[str]) -> bool:
        from nlclaw.pipeline.summary import breakdowns, summary

        if errors := breakdowns(self._catalog, self._results, made):
            print(*errors, sep="\n", file=sys.stderr, flush=True)
        if any(Path(file).is_relative_to(self._results) for file in made):
            print("\n".join(summary(self._catalog, self._results, made)), flush=True)
        return not errors

    def _is_forcing(self, job: str) -> bool:
        """Whether the user asked to rerun what is up to date."""
        settings = getattr(getattr(self, "_workflow", None), "dag_settings", None)
        rules = {job, *("solve", "solve_locally") * (job == "cases")}
        return bool(settings and (settings.forceall or rules & set(settings.forcerun)))

    def _recipes(self, folder: str) -> dict[str, recipes.Recipe]:
        return recipes.recipes(self._catalog, folder, _OPTIONAL)

    def _sweep(self, name: str) -> Sweep:
        return Sweep(self._catalog, name, self._results, self.extras)

    def _own_figure(self, wildcards: Wildcards) -> OwnFigure:
        if wildcards.figure not in self._entry(wildcards).experiment.figures:
            raise InputError(f"{wildcards.study} has no figure '{wildcards.figure}'")
        return OwnFigure(self._catalog, wildcards.study, wildcards.figure)

    def _runs(self, names: Iterable[str], quick: bool | None) -> list[str]:
        runs = (f"{folder}/level-{level}" for folder, level in self._catalog.levels(names))
        limit = self._settings.local_seconds
        return [run for run in runs if quick in (None, self._workloads[run].seconds < limit)]

    def _is_quickly_read(self, name: str) -> bool:
        return self._largest_workload(name).reading_seconds < self._settings.local_seconds

    @cached_property
    def _sweeps_and_cases(self) -> list[str]:
        return [f for name in self._catalog.sweeps for f in (name, *self._catalog.studies(name))]

    @cached_property
    def _attempts(self) -> dict[tuple[str, str], str]:
        """Found once, before any job changes the records."""
        keys = ((name, record) for name in self._sweeps_and_cases for record in (SOLVED, DRAWN))
        return {
            (name, r): next_attempt(self._results, self._results / name / r) for name, r in keys
        }

    @cached_property
    def _workloads(self) -> dict[str, Workload]:
        sizes = {}
        for folder, level in self._catalog.levels(self._catalog.names):
            experiment = self._catalog.entries[folder].experiment
            parameters = estimated_parameters(experiment.problem, experiment.discretisation, level)
            sizes[f"{folder}/level-{level}"] = workload(experiment, level, parameters.mesh_ratio)
        return sizes

    def _entry(self, wildcards: Wildcards) -> Entry:
        return self._catalog.entries[wildcards.get("study") or _split(wildcards.run)[0]]

    def _workload(self, wildcards: Wildcards) -> Workload:
        """Of the job's level, or of its experiment's largest."""
        run = wildcards.get("run")
        return self._workloads[run] if run else self._largest_workload(wildcards.study)

    def _largest_workload(self, name: str) -> Workload:
        sizes = (
            self._workloads[f"{folder}/level-{level}"]
            for folder, level in self._catalog.levels([name])
        )
        return max(sizes, key=lambda size: (size.reading_seconds, size.megabytes))


def _split(run: str) -> tuple[str, int]:
    folder, _, level = run.rpartition("/level-")
    return folder, int(level)


def _one_of(values: Iterable[str]) -> str:
    """A pattern for exactly these values; with none, for nothing."""
    return "|".join(map(re.escape, values)) or "(?!)"


def _in_results(files: Iterable[str]) -> list[str]:
    return [f"{RESULTS}/{file}" for file in files]
