"""The answers to Snakemake's questions: each job's inputs, command, threads and resources."""

import fcntl
import math
import re
import shlex
import sys
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import IO, Any

from nlclaw.console import COMPUTATION_FAILED, WRONG_INPUT, fail
from nlclaw.errors import InputError
from nlclaw.pipeline.address import RESULTS
from nlclaw.pipeline.catalog import Catalog, Entry
from nlclaw.pipeline.dependencies import job_fingerprint, page_fingerprint
from nlclaw.pipeline.settings import read_settings
from nlclaw.pipeline.shipped import SHIPPED
from nlclaw.scheme.parameters import estimated_parameters
from nlclaw.workload import Workload, workload

Wildcards = Any
_LIBRARIES_MEGABYTES = 400


class Plan:
    def __init__(self, config: Mapping[str, Any], study_folder: str) -> None:
        """Ends the process with status 2 if the configuration or an experiment is wrong."""
        roots = dict.fromkeys([Path(), Path(study_folder), SHIPPED])
        try:
            self._settings = read_settings(config)
            self._catalog = Catalog(
                self._settings.experiments, [r / "config" / "experiments" for r in roots]
            )
        except InputError as error:
            sys.exit(fail(str(error), WRONG_INPUT))
        self.extras = self._settings.extras
        self._lock: IO[str] | None = None

    # Which values each wildcard may take.

    @property
    def studies(self) -> str:
        return _one_of(self._catalog.studies)

    @property
    def studies_on_a_line(self) -> str:
        return _one_of(filter(self._catalog.is_on_a_line, self._catalog.studies))

    @property
    def sweeps(self) -> str:
        return _one_of(self._catalog.sweeps)

    @property
    def studies_and_sweeps(self) -> str:
        return _one_of([*self._catalog.studies, *self._catalog.sweeps])

    def levels(self, quick: bool | None = None) -> str:
        """All levels; or those that are, or are not, too quick to be worth a cluster's queue."""
        limit = self._settings.local_seconds
        return _one_of(
            run for run, size in self._workloads.items() if quick in (None, size.seconds < limit)
        )

    def studies_to_read(self, quick: bool) -> str:
        """The studies whose solutions are, or are not, too small to be worth a cluster's queue."""
        sizes = {study: self._finest_workload(study) for study in self._catalog.studies}
        limit = self._settings.local_seconds
        return _one_of(s for s, size in sizes.items() if quick == (size.reading_seconds < limit))

    # Input files.

    def tables(self) -> list[str]:
        return [f"{RESULTS}/{name}/convergence.csv" for name in self._catalog.names]

    def everything(self) -> list[str]:
        """All that the page shows or links to."""
        return [f"{RESULTS}/{file}" for file in self._catalog.files(self.extras)]

    def solutions(self, wildcards: Wildcards, folder: str | None = None) -> list[str]:
        levels = range(self._entry(wildcards).experiment.study.levels)
        return [
            f"{RESULTS}/{folder or wildcards.study}/level-{level}/solution.nc" for level in levels
        ]

    def compared_solutions(self, wildcards: Wildcards) -> list[str]:
        reference = self._entry(wildcards).reference
        return self.solutions(wildcards) + (
            self.solutions(wildcards, reference) if reference else []
        )

    def finest_solution(self, wildcards: Wildcards) -> list[str]:
        return self.solutions(wildcards)[-1:]

    def drawn_solutions(self, wildcards: Wildcards) -> list[str]:
        on_a_line = self._catalog.is_on_a_line(wildcards.study)
        return self.solutions(wildcards)[:3] if on_a_line else self.finest_solution(wildcards)

    def of_cases(self, *names: str) -> Callable[[Wildcards], list[str]]:
        return lambda wildcards: [
            f"{RESULTS}/{c}/{name}" for name in names for c in self._entry(wildcards).cases
        ]

    # Parameters. Snakemake does not track one whose function takes `input`, which keeps paths
    # and settings that do not affect the results from causing reruns.

    def depends_on(self, job: str) -> Callable[[Wildcards], str]:
        return lambda wildcards: job_fingerprint(job, self._entry(wildcards).experiment)

    def command(self, job: str) -> Callable[..., str]:
        def command(wildcards: Wildcards, input: Any) -> str:
            address = self._entry(wildcards).address
            options = [f"--case={address.case}", f"--fingerprint={self.depends_on(job)(wildcards)}"]
            options += ["--reference"] * address.is_reference
            if run := wildcards.get("run"):
                options.append(f"--level={_split(run)[1]}")
            if job == "solve" and self._settings.checkpoint_seconds is not None:
                options.append(f"--checkpoint-seconds={self._settings.checkpoint_seconds}")
            return _command(job, [address.source], options)

        return command

    def page_depends_on(self, _wildcards: Wildcards) -> str:
        return page_fingerprint(
            [self._catalog.entries[name].experiment for name in self._catalog.names]
        )

    def overview_command(self, job: str) -> Callable[..., str]:
        sources = [self._catalog.entries[name].address.source for name in self._catalog.names]
        return lambda wildcards, input: _command(job, sources, [])

    # Resources, which grow on each retry.

    def threads(self, wildcards: Wildcards) -> int:
        return self._workload(wildcards).threads

    def memory(self, wildcards: Wildcards, attempt: int) -> int:
        return (self._workload(wildcards).megabytes + _LIBRARIES_MEGABYTES) * attempt

    def solving_minutes(self, wildcards: Wildcards, attempt: int) -> int:
        return math.ceil(5 + self._workload(wildcards).seconds / 60) * attempt

    def reading_minutes(self, wildcards: Wildcards, attempt: int) -> int:
        return math.ceil(10 + self._workload(wildcards).megabytes / 2000) * attempt

    # The start and the end of a run.

    def lock(self) -> None:
        """In place of Snakemake's lock, which outlives a killed run and blocks the next."""
        self._lock = Path(".snakemake/nlclaw.lock").open("w")  # noqa: SIM115, held until exit
        with suppress(OSError):
            try:
                fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                sys.exit(fail("another Snakemake is running in this folder", COMPUTATION_FAILED))

    def print_summary(self, jobs: Iterable[Any]) -> None:
        from nlclaw.pipeline.overview import summary

        print("\n".join(summary(self._catalog, {str(file) for job in jobs for file in job.output})))

    @cached_property
    def _workloads(self) -> dict[str, Workload]:
        sizes = {}
        for folder, level in self._catalog.levels():
            experiment = self._catalog.entries[folder].experiment
            parameters = estimated_parameters(
                experiment.problem, experiment.discretisation, experiment.end
            )
            sizes[f"{folder}/level-{level}"] = workload(experiment, level, parameters.mesh_ratio)
        return sizes

    def _entry(self, wildcards: Wildcards) -> Entry:
        return self._catalog.entries[wildcards.get("study") or _split(wildcards.run)[0]]

    def _workload(self, wildcards: Wildcards) -> Workload:
        """Of the job's level, or of its study's finest."""
        run = wildcards.get("run")
        return self._workloads[run] if run else self._finest_workload(wildcards.study)

    def _finest_workload(self, study: str) -> Workload:
        finest = self._catalog.entries[study].experiment.study.levels - 1
        return self._workloads[f"{study}/level-{finest}"]


def _split(run: str) -> tuple[str, int]:
    folder, _, level = run.rpartition("/level-")
    return folder, int(level)


def _one_of(values: Iterable[str]) -> str:
    """A pattern for exactly these values; with none, for nothing."""
    return "|".join(map(re.escape, values)) or "(?!)"


def _command(job: str, sources: list[Path], options: list[str]) -> str:
    options = [*(f"--source={source}" for source in sources), *options]
    return shlex.join([sys.executable, "-P", "-m", "nlclaw.pipeline", job, *options])
