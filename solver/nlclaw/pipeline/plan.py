"""The answers to the rules' questions: each job's inputs, command, threads and resources."""

import atexit
import json
import logging
import os
import re
import shlex
import sys
import time
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict
from functools import cached_property
from pathlib import Path
from typing import Any

from nlclaw.errors import InputError, NlclawWarning
from nlclaw.output.console import COMPUTATION_FAILED, WRONG_INPUT, fail
from nlclaw.pipeline import locks
from nlclaw.pipeline.catalog import Catalog
from nlclaw.pipeline.flags import only_looks
from nlclaw.pipeline.own_figures import check_figures
from nlclaw.pipeline.receipts import Receipts, Task
from nlclaw.pipeline.resources import Resources
from nlclaw.pipeline.settings import read_settings
from nlclaw.pipeline.shipped import SHIPPED, note_conda_prefix
from nlclaw.pipeline.tasks import DRAWN, FIGURES, FITS, SOLVED, TABLES, Input, Tasks
from nlclaw.pipeline.tidying import refuse_results_as_inputs, untidy

Wildcards = Any

TIDIED = ".snakemake/nlclaw/tidied"
"""Every job waits for this output of the rule `tidy`."""
STARTED = ".snakemake/nlclaw/started"
"""Each run writes it anew, so that as an input it is newer than any result."""


class Plan:
    """What a Snakefile's rules ask about the selected experiments."""

    def __init__(self, config: Mapping[str, Any], study_folder: str) -> None:
        """Ends the process with status 2 if the configuration or an experiment is wrong."""
        roots = dict.fromkeys([Path(), Path(study_folder), SHIPPED])
        try:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", NlclawWarning)
                settings = read_settings(config)
                catalog = Catalog(
                    settings.experiments, [r / "config" / "experiments" for r in roots]
                )
                catalog.validate()
                check_figures(catalog)
        except InputError as error:
            sys.exit(fail(str(error), WRONG_INPUT))
        self._warned = list(dict.fromkeys(str(warning.message) for warning in caught))
        for message in self._warned:
            print(f"warning: {message}", file=sys.stderr)
        self._catalog = catalog
        self._tasks = Tasks(catalog, settings)
        self.extras = settings.extras
        self.resources = Resources(self._tasks)
        self._was_done: dict[Task, bool] = {}
        self._root = Path()

    def lock(self) -> str:
        """Locks the folder for this run. Returns the variable that its jobs must inherit."""
        locks.hold_lifeline()
        note_conda_prefix()
        self._is_the_run = not locks.is_part_of_a_run() and locks.lock_folder()
        if not (self._is_the_run or locks.is_part_of_a_run() or only_looks(sys.argv)):
            sys.exit(fail("another Snakemake is running in this folder", COMPUTATION_FAILED))
        return locks.HELD

    def start(self, rules: Any, ancient: Callable[[str], str]) -> None:
        """Is called when the rules are defined, with Snakemake's own `rules` and `ancient`."""
        self._rules = rules
        self._ancient = ancient
        # As a module, the workflow may have a prefix before all its paths.
        self._root = Path(str(rules.tidy.output[0]).removesuffix(TIDIED))
        self._receipts = Receipts(self._root / "results")
        try:
            refuse_results_as_inputs(self._catalog, self._receipts, self._planned_files)
        except InputError as error:
            sys.exit(fail(str(error), WRONG_INPUT))
        (self._root / TIDIED).parent.mkdir(parents=True, exist_ok=True)
        if not (self._root / TIDIED).exists():
            (self._root / TIDIED).touch()
            # Older than anything, but not 0, which Snakemake takes for no date at all.
            os.utime(self._root / TIDIED, (1, 1))
        if self._is_the_run or not (self._root / STARTED).exists():
            (self._root / STARTED).write_text(f"{time.time_ns()}\n")
        if self._is_the_run and not only_looks(sys.argv):
            # Snakemake keeps one `onsuccess:` only, and that is the user's.
            atexit.register(self._print_summary)

    # Which values each wildcard may take.

    def studies(self, job: str, quick: bool | None = None) -> str:
        """The experiments that have this job: all, or those that are or are not small."""
        names = (name for name in self._catalog.names if self._tasks.exists(Task(job, name)))
        return _one_of(name for name in names if self._fits(name, quick))

    def levels(self, quick: bool | None = None) -> str:
        """Outside sweeps: all; or those that are, or are not, too quick for a cluster's queue."""
        runs = self._catalog.runs(self._catalog.single)
        return _one_of(run for run in runs if quick in (None, self._tasks.is_small(run)))

    def large_levels_of_cases(self) -> str:
        """Those that get a job of their own."""
        runs = self._catalog.runs(self._catalog.sweeps)
        return _one_of(run for run in runs if not self._tasks.is_small(run))

    def fitted(self, below: str = "") -> str:
        """The studies and cases that have a fit, or the paths below them that match a pattern."""
        studies = self._with("fit_table")
        return f"(?:{studies})/{below}" if below else studies

    def measured(self) -> str:
        """The studies and cases that have measurements."""
        return self._with("misfit")

    def sample_batches(self, quick: bool) -> str:
        """Those of the levels that are, or are not, too quick for a cluster's queue."""
        runs = self._catalog.runs(self._catalog.single)
        batches = (batch.task.place for run in runs for batch in self._tasks.sample_batches(run))
        seconds = self.resources.sampling_seconds
        limit = self._tasks.settings.local_seconds
        return _one_of(batch for batch in batches if quick == (seconds(batch) < limit))

    def batches(self, quick: bool) -> str:
        """Those of all the sweeps that are, or are not, small enough for here."""
        names = (name for name in self._catalog.sweeps if self._fits(name, quick))
        return _one_of(batch for name in names for batch in self._tasks.batches(name))

    def groups_of_cases(self, quick: bool) -> str:
        """As `batches`, with each sweep as a whole and each of its cases."""
        names = [name for name in self._catalog.sweeps if self._fits(name, quick)]
        cases = (case for name in names for case in self._catalog.studies(name))
        return f"{self.batches(quick)}|{_one_of([*names, *cases])}"

    def files_of_cases(self) -> str:
        """A pattern for the files within the folders of the cases, but for their outcomes."""
        runs = self._catalog.runs(self._catalog.sweeps)
        folders = _one_of(dict.fromkeys(run.rpartition("/")[0] for run in runs))
        return (
            rf"(?:{folders})/(?:level-\d+/\w+\.nc|(?!fit\.|misfit\.)\w+\.(?:csv|tex|png|pdf|gif))"
        )

    # Input files.

    def inputs(self, job: str) -> Callable[[Wildcards], list[str]]:
        """A job's own, and what makes it run if its receipt does not vouch for its results.

        A result that is up to date stays so when copying has made its inputs look newer.
        """

        def inputs(wildcards: Wildcards) -> list[str]:
            task = Task(job, _place(wildcards))
            if not self._tasks.exists(task):
                raise InputError(f"there is no {task.place}")
            files = self._tasks.inputs(task)
            if not self._is_done(task):
                paths = self.everything() if job == "page" else [f"results/{f.file}" for f in files]
                return [*paths, TIDIED, STARTED]
            paths = [self._as_old_as_it_is(task, needed) for needed in files]
            if job == "page":
                paths = list(map(self._ancient, self.everything()))
            return [*paths, self._ancient(TIDIED), self._ancient(STARTED)]

        return inputs

    def need_of_tidying(self, _wildcards: Wildcards) -> str:
        """An input that makes `tidy` run if some result is out of date."""
        return STARTED if self._is_untidy else self._ancient(STARTED)

    def tables(self, _wildcards: Wildcards = None) -> list[str]:
        """Each experiment's errors."""
        return [f"results/{name}/convergence.csv" for name in self._catalog.names]

    def everything(self) -> list[str]:
        """All that the page shows or links to."""
        files = []
        for name in self._catalog.names:
            jobs = (*TABLES, "sweep_tables", "sweep_diagnostics", *FIGURES, *FITS, *self.extras)
            for task in self._tasks.of_study(name, jobs):
                files += self._named(task.job, study=name)
            for figure in self._tasks.experiment(name).figures:
                files += self._named("own_figure", study=name, figure=figure)
            if name in self._catalog.single:
                runs = self._catalog.runs([name])
                files += [
                    f for r in runs for job in ("mesh", "solve") for f in self._named(job, run=r)
                ]
            elif self._tasks.settings.case_figures:
                files += [f"results/{batch}/{DRAWN}" for batch in self._tasks.batches(name)]
        return files

    def record_of(self, wildcards: Wildcards) -> str:
        """Of the job that makes a file of a sweep's case."""
        if wildcards.file.endswith((".nc", ".csv")):
            task = Task("cases", wildcards.file.partition("/")[0])
            record = f"results/{task.place}/{SOLVED}"
        else:
            task = Task("case_figures", wildcards.file.rpartition("/")[0])
            record = f"results/{task.place}/{DRAWN}"
        return self._ancient(record) if self._is_done(task) else record

    # The command.

    def command(self, job: str) -> Callable[..., str]:
        """Snakemake does not track a parameter whose function takes `input`.

        So paths, and settings that do not affect the results, cause no reruns.
        """

        def command(wildcards: Wildcards, input: Any) -> str:
            task = Task(job, _place(wildcards))
            names = [task.place.partition("/")[0]] if task.place else self._catalog.names
            sources = [str(self._catalog.entries[name].source) for name in names]
            config = asdict(self._tasks.settings) | {"experiments": sources}
            options = {"config": json.dumps(config), "results": self._receipts.results}
            flags = []
            if self._tasks.exists(task):
                options |= {"place": task.place, "made-from": self._tasks.made_from(task)}
                rules = dict.fromkeys(part.job for part in self._tasks.parts(task))
                options["patterns"] = json.dumps({rule: self._patterns(rule) for rule in rules})
                # Snakemake runs what is up to date only if the user has asked for that.
                flags = ["--forced"] if self._is_done(task) else []
            flags += [f"--{key}={value}" for key, value in options.items()]
            return shlex.join([sys.executable, "-P", "-m", "nlclaw.pipeline", job, *flags])

        return command

    def _planned_files(self) -> list[Path]:
        runs = self._catalog.runs(self._catalog.names)
        of_levels = (f"results/{run}/{name}.nc" for run in runs for name in ("mesh", "solution"))
        return [self._root / file for file in (*self.everything(), *of_levels)]

    @cached_property
    def _is_untidy(self) -> bool:
        return any(untidy(self._tasks, self._receipts))

    def _is_done(self, task: Task) -> bool:
        """As it was when Snakemake first asked, before any job had run."""
        if task not in self._was_done:
            self._was_done[task] = self._tasks.is_done(task, self._receipts)
        return self._was_done[task]

    def _as_old_as_it_is(self, task: Task, needed: Input) -> str:
        """An input that only looks newer than the task's results is marked as ancient."""
        results = self._receipts.results
        own = self._receipts.read(task)
        theirs = self._receipts.read(needed.task)
        path = f"results/{needed.file}"
        if not (own and theirs and (results / needed.file).is_file()):
            return path
        oldest = min(((results / file).stat().st_mtime for file in own.files), default=0.0)
        looks_newer = (results / needed.file).stat().st_mtime > oldest
        is_the_same = looks_newer and self._receipts.is_untouched(theirs, needed.file)
        return self._ancient(path) if is_the_same else path

    def _patterns(self, job: str) -> list[str]:
        """A rule's outputs, without the constraints on their wildcards."""
        outputs = getattr(self._rules, job).output
        return [str(output) for output in outputs]

    def _named(self, job: str, **wildcards: str) -> list[str]:
        paths = (Path(pattern.format(**wildcards)) for pattern in self._patterns(job))
        return [path.relative_to(self._root).as_posix() for path in paths]

    def _with(self, job: str) -> str:
        folders = self._catalog.entries
        return _one_of(folder for folder in folders if self._tasks.exists(Task(job, folder)))

    def _fits(self, name: str, quick: bool | None) -> bool:
        return quick in (None, self.resources.is_quickly_read(name))

    def _print_summary(self) -> None:
        """Of the tables that were asked for, if all that was asked for is there."""
        from nlclaw.pipeline.summary import print_summary

        asked = list(self._was_done)
        if not asked or not all(self._tasks.is_done(task, self._receipts) for task in asked):
            return
        if not print_summary(self._catalog, self._receipts.results, asked, self._warned):
            logging.shutdown()
            os._exit(COMPUTATION_FAILED)


def _place(wildcards: Wildcards) -> str:
    place = wildcards.get("run") or wildcards.get("study") or ""
    return f"{place}/figures/{wildcards.figure}" if wildcards.get("figure") else place


def _one_of(values: Iterable[str]) -> str:
    """A pattern for exactly these values; with none, for nothing."""
    return "|".join(map(re.escape, values)) or "(?!)"
