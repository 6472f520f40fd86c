"""What the rules ask of the selected experiments, and whether their results are out of date."""

import json
import os
import re
import shlex
import sys
import time
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any

from nlclaw.errors import InputError, NlclawWarning
from nlclaw.output.console import COMPUTATION_FAILED, WRONG_INPUT, fail
from nlclaw.pipeline import ending, locks, tidying
from nlclaw.pipeline.batches import Batches
from nlclaw.pipeline.catalog import Catalog
from nlclaw.pipeline.flags import only_looks, only_reports
from nlclaw.pipeline.own_figures import check_figures
from nlclaw.pipeline.receipts import Receipt, Receipts
from nlclaw.pipeline.resources import Resources
from nlclaw.pipeline.settings import read_settings
from nlclaw.pipeline.shipped import SHIPPED, note_conda_prefix
from nlclaw.pipeline.stamps import Stamps
from nlclaw.pipeline.tidying import STARTED

Wildcards = Any


class Plan:
    """A Snakefile makes one, and then includes the rules."""

    def __init__(self, config: Mapping[str, Any], study_folder: str) -> None:
        """Ends the process with status 2 if the configuration or an experiment is wrong."""
        roots = dict.fromkeys([Path(), Path(study_folder), SHIPPED])
        with _errors_as_one_line(), warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", NlclawWarning)
            self.settings = read_settings(config)
            folders = [root / "config" / "experiments" for root in roots]
            self.catalog = Catalog(self.settings.experiments, folders)
            self.catalog.validate()
            check_figures(self.catalog)
        self._warned = list(dict.fromkeys(str(warning.message) for warning in caught))
        for message in self._warned:
            print(f"warning: {message}", file=sys.stderr)
        self.batches = Batches(self.catalog, self.settings.local_seconds)
        self.resources = Resources(self.batches)
        self._stamps = Stamps(self.catalog, self.settings)
        self._asked: dict[tuple[str, str], str] = {}
        """The stage of each job and place that Snakemake has considered."""

    def lock(self) -> str:
        """Locks the folder for this run. Returns the variable that its jobs must inherit."""
        note_conda_prefix()
        with _errors_as_one_line():
            locks.hold_lifeline()
            self._is_the_run = not locks.is_part_of_a_run() and locks.lock_folder()
        if not (self._is_the_run or locks.is_part_of_a_run() or only_looks(sys.argv)):
            sys.exit(fail("another Snakemake is running in this folder", COMPUTATION_FAILED))
        return locks.HELD

    def start(
        self, page: str, everything: list[str], further: list[str], ancient: Callable[[str], str]
    ) -> None:
        """`page` is the path of the page, which in a module may have a prefix.

        `further` are the results that can be asked for, besides `everything` that the page needs.
        """
        self._root = root = Path(page).parents[1]
        self._everything = everything
        self._ancient = ancient
        self._receipts = Receipts(root / "results")
        planned = {root / file for file in (*everything, *further)}
        with _errors_as_one_line():
            tidying.refuse_results_as_inputs(self.catalog, self._receipts, planned)
            if self._is_the_run or not (root / STARTED).exists():
                (root / STARTED).parent.mkdir(parents=True, exist_ok=True)
                (root / STARTED).write_text(str(time.time_ns()))
            # Snakemake would take an error in an input function for "use the files as they are".
            found = list(self._receipts.of_experiments(self.catalog.names))
            self._done = self._done_among(found)
            self._with_losses = self._places_with_losses(found)
            outdated = [own for own in found if tidying.is_outdated(self._stamps, own)]
            self._is_untidy = bool(outdated)
            self._dropped = tidying.dropped_results(self._receipts, outdated, planned)
            if only_reports(sys.argv):
                tidying.refuse_a_report(outdated)
            if self._is_the_run:
                self._receipts.restore_dates(found)
            if self._is_the_run and not only_looks(sys.argv):
                tidying.relabel_solutions(self._stamps, self._receipts, self._done.values())
                ending.at_the_end(self._conclude)

    def everything(self) -> list[str]:
        """The files that a run makes by default, besides the page."""
        return self._everything

    def having(self, attribute: str, studies: Iterable[str]) -> list[str]:
        """Those whose experiment has `series_names`, `samples`, `measurements` or a `fit`."""
        return [study for study in studies if getattr(self.catalog.experiment(study), attribute)]

    def levels(self, quick: bool | None = None) -> str:
        """A pattern for those outside sweeps: all, or those too quick for a queue, or the rest."""
        runs = self.catalog.runs(self.catalog.single)
        return one_of(run for run in runs if quick in (None, self.batches.is_small(run)))

    def left_over(self) -> str:
        """A pattern for the results of other experiments, and those that ours no longer have."""
        others = (name for name in self._receipts.experiments() if name not in self.catalog.names)
        return f"(?:{one_of(others)}/.+|{one_of(self._dropped)})"

    # Inputs.

    def stamp(self, stage: str, job: str, *more: str) -> Callable[[Wildcards], dict[str, Any]]:
        """The inputs `experiment`, `run` and `fit`, ancient while the job's receipt fits."""

        def inputs(wildcards: Wildcards) -> dict[str, Any]:
            place = _place(wildcards)
            self._asked[job, place] = stage
            flag = self._ancient if self._is_done(job, place) else str
            fits = [] if stage == "fit" else self.catalog.fits_behind(place)
            paths = {
                "experiment": self.sources(place),
                "run": [STARTED, *more],
                "fit": [f"results/{file}" for file in fits],
            }
            return {name: list(map(flag, own)) for name, own in paths.items()}

        return inputs

    def sources(self, place: str = "") -> list[str]:
        """The file of a place's experiment, or else those of all. A prefix must not apply to it."""
        paths = map(self.catalog.source, [place] if place else self.catalog.names)
        return [str(path.absolute() if self._root.parts else path) for path in paths]

    def given_files(self, run: str) -> list[str]:
        """The data in place of a level's solve, by the path that a user's rule would give them."""
        paths = self.catalog.given_files(run)
        return [str(own.absolute()) if self._root.parts else os.path.relpath(own) for own in paths]

    def if_still_true(self, wildcards: Wildcards) -> str:
        """Ends the run unless a left-over result is true. Else it names an input that is missing.

        Snakemake then passes over the rule, and takes the file as it is.
        """
        with _errors_as_one_line():
            if wildcards.file in self._dropped:
                path = self._receipts.results / wildcards.file
                raise InputError(f"{path} is out of date, and today's experiment has no such file")
            tidying.refuse_if_outdated(wildcards.file, self._receipts, self.settings)
        return f"{wildcards.file.partition('/')[0]} among the experiments"

    def command(self, stage: str = "") -> Callable[..., str]:
        """`python -m nlclaw.pipeline`, with what a job needs to leave its receipt.

        Snakemake does not track a parameter whose function takes `input`. So paths, and settings
        that do not affect the results, cause no reruns.
        """

        def command(wildcards: Wildcards, input: Any) -> str:
            place = _place(wildcards)
            to_tidy = self.sources() if self._is_untidy else []
            options = {
                "config": json.dumps(asdict(self.settings) | {"experiments": to_tidy}),
                "results": self._receipts.results,
                "place": place,
                "stage": stage,
                "stamp": self._stamps.of(place, stage),
            }
            flags = [f"--{key}={value}" for key, value in options.items()]
            # Snakemake runs what is up to date only if the user has asked for that.
            jobs = [job for (job, own), its in self._asked.items() if (own, its) == (place, stage)]
            flags += ["--forced"] if all(self._is_done(job, place) for job in jobs) else []
            return shlex.join([sys.executable, "-P", "-m", "nlclaw.pipeline", *flags])

        return command

    def _done_among(self, receipts: Iterable[Receipt]) -> dict[tuple[str, str], Receipt]:
        """Those whose files are all there and up to date, by their job and place."""
        complete = filter(self._receipts.is_complete, receipts)
        true = (own for own in complete if not tidying.is_outdated(self._stamps, own))
        return {(own.job, own.place): own for own in true}

    def _places_with_losses(self, receipts: Iterable[Receipt]) -> set[str]:
        """Cases and sweeps that lack a file of a batch. Snakemake would not miss such a file."""
        lost = (own.place for own in receipts if not self._receipts.is_complete(own))
        cases = (self.catalog.study_of(place) for place in lost)
        return {own for case in cases if "/" in case for own in (case, case.partition("/")[0])}

    def _is_done(self, job: str, place: str) -> bool:
        """As it was before any job had run."""
        is_batch = job in ("solve_batch", "cases", "case_figures")
        has_losses = is_batch and self.catalog.study_of(place) in self._with_losses
        return (job, place) in self._done and not has_losses

    def _conclude(self) -> bool:
        """If all that was asked for is there, shows it. Returns whether no case broke down."""
        from nlclaw.pipeline.summary import print_summary

        done = self._done_among(self._receipts.of_experiments(self.catalog.names))
        if not self._asked or not self._asked.keys() <= done.keys():
            return True
        # No job has tidied if none had to run.
        tidying.tidy(self._stamps, self._receipts)
        asked = [done[key] for key in self._asked]
        return print_summary(self.catalog, self._receipts.results, asked, self._warned)


def one_of(values: Iterable[str]) -> str:
    """A wildcard's constraint to exactly these values; with none, to nothing."""
    return f"(?:{'|'.join(map(re.escape, values)) or '(?!)'})"


def _place(wildcards: Wildcards) -> str:
    place = wildcards.get("run") or wildcards.get("batch") or wildcards.get("study") or ""
    return f"{place}/figures/{wildcards.figure}" if wildcards.get("figure") else place


@contextmanager
def _errors_as_one_line() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        sys.exit(fail(str(error), WRONG_INPUT))
    except OSError as error:
        sys.exit(fail(f"{error.filename or Path.cwd()}: {error.strerror}", COMPUTATION_FAILED))
