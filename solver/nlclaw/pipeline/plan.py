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
from nlclaw.pipeline.flags import only_looks
from nlclaw.pipeline.own_figures import check_figures
from nlclaw.pipeline.receipts import Receipts
from nlclaw.pipeline.resources import Resources
from nlclaw.pipeline.settings import read_settings
from nlclaw.pipeline.shipped import SHIPPED, note_conda_prefix
from nlclaw.pipeline.stamps import Stamps

Wildcards = Any

TIDIED = ".snakemake/nlclaw/tidied"
"""Every job waits for this output of the rule `tidy`."""
STARTED = ".snakemake/nlclaw/started"
"""Each run writes it anew, so that as an input it is newer than any result."""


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
        self._asked: set[tuple[str, str]] = set()

    def lock(self) -> str:
        """Locks the folder for this run. Returns the variable that its jobs must inherit."""
        note_conda_prefix()
        with _errors_as_one_line():
            locks.hold_lifeline()
            self._is_the_run = not locks.is_part_of_a_run() and locks.lock_folder()
        if not (self._is_the_run or locks.is_part_of_a_run() or only_looks(sys.argv)):
            sys.exit(fail("another Snakemake is running in this folder", COMPUTATION_FAILED))
        return locks.HELD

    def start(self, tidied: str, everything: list[str], ancient: Callable[[str], str]) -> None:
        """`tidied` is the output of `tidy`, which in a module may have a prefix."""
        self._root = root = Path(str(tidied).removesuffix(TIDIED))
        self._everything = everything
        self._ancient = ancient
        self._receipts = Receipts(root / "results")
        runs = self.catalog.runs(self.catalog.names)
        of_levels = (f"results/{run}/{name}.nc" for run in runs for name in ("mesh", "solution"))
        planned = [root / file for file in (*everything, *of_levels)]
        with _errors_as_one_line():
            tidying.refuse_results_as_inputs(self.catalog, self._receipts, planned)
            (root / TIDIED).parent.mkdir(parents=True, exist_ok=True)
            if not (root / TIDIED).exists():
                (root / TIDIED).touch()
                # Older than anything, but not 0, which Snakemake takes for no date at all.
                os.utime(root / TIDIED, (1, 1))
            if self._is_the_run or not (root / STARTED).exists():
                (root / STARTED).write_text(f"{time.time_ns()}\n")
            # Snakemake would take an error in an input function for "use the files as they are".
            self._found = list(self._receipts.of_experiments(self.catalog.names))
            self._stale = self._stale_stages()
            self._is_untidy = any(tidying.is_untidy(self._stamps, own) for own in self._found)
            if self._is_the_run:
                self._receipts.restore_dates(self._found)
        if self._is_the_run and not only_looks(sys.argv):
            ending.at_the_end(self._print_summary)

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

    def unselected(self) -> list[str]:
        """The other experiments that have results here."""
        return [name for name in self._receipts.experiments() if name not in self.catalog.names]

    # Inputs.

    def stamp(self, stage: str) -> Callable[[Wildcards], dict[str, Any]]:
        """The inputs `experiment` and `tidied`. They are ancient while the stage's stamp fits."""

        def inputs(wildcards: Wildcards) -> dict[str, Any]:
            place = _place(wildcards)
            self._asked.add((place, stage))
            flag = str if self._is_stale(place, stage) else self._ancient
            return {"experiment": list(map(flag, self.sources(place))), "tidied": flag(TIDIED)}

        return inputs

    def sources(self, place: str = "") -> list[str]:
        """The file of a place's experiment, or else those of all. A prefix must not apply to it."""
        paths = map(self.catalog.source, [place] if place else self.catalog.names)
        return [str(path.absolute() if self._root.parts else path) for path in paths]

    def need_of_tidying(self, _wildcards: Wildcards) -> dict[str, Any]:
        """The inputs of `tidy`, which are ancient unless some result is out of date."""
        flag = str if self._is_untidy or self._stale else self._ancient
        return {"experiment": list(map(flag, self.sources())), "started": flag(STARTED)}

    def if_still_true(self, wildcards: Wildcards) -> str:
        """Ends the run unless an unselected result is true. Else it names an input that is missing.

        Snakemake then passes over the rule, and takes the file as it is.
        """
        with _errors_as_one_line():
            tidying.refuse_if_outdated(wildcards.file, self._receipts, self.settings)
        return f"{wildcards.file.partition('/')[0]} among the experiments"

    def command(self, stage: str = "") -> Callable[..., str]:
        """`python -m nlclaw.pipeline`, with what a job needs to leave its receipt.

        Snakemake does not track a parameter whose function takes `input`. So paths, and settings
        that do not affect the results, cause no reruns.
        """

        def command(wildcards: Wildcards, input: Any) -> str:
            place = _place(wildcards)
            options = {
                "config": json.dumps(asdict(self.settings) | {"experiments": []}),
                "results": self._receipts.results,
                "place": place,
                "stage": stage,
                "stamp": self._stamps.of(place, stage),
            }
            flags = [f"--{key}={value}" for key, value in options.items()]
            # Snakemake runs what is up to date only if the user has asked for that.
            is_done = any((own.place, own.stage) == (place, stage) for own in self._found)
            flags += ["--forced"] if is_done and not self._is_stale(place, stage) else []
            return shlex.join([sys.executable, "-P", "-m", "nlclaw.pipeline", *flags])

        return command

    def _stale_stages(self) -> set[tuple[str, str]]:
        """Each place and stage with a result that is out of date, at the place or within it."""
        stale = set()
        for receipt in self._found:
            # Snakemake does not know all the files of a sweep, and so would not miss them.
            is_in_a_sweep = receipt.place.partition("/")[0] in self.catalog.sweeps
            is_lost = is_in_a_sweep and not self._receipts.is_complete(receipt)
            if is_lost or tidying.is_outdated(self._stamps, receipt):
                stale |= {(place, receipt.stage) for place in _with_parents(receipt.place)}
        return stale

    def _is_stale(self, place: str, stage: str) -> bool:
        place = place.partition("/batches/")[0]
        return not self._stale.isdisjoint([(place, stage), (place, "")])

    def _print_summary(self) -> bool:
        """If all that was asked for is there. Returns whether no case broke down."""
        from nlclaw.pipeline.summary import print_summary

        receipts = filter(
            self._receipts.is_complete, self._receipts.of_experiments(self.catalog.names)
        )
        true = [own for own in receipts if not tidying.is_outdated(self._stamps, own)]
        done = {(place, own.stage) for own in true for place in _with_parents(own.place)}
        if not self._asked or not self._asked <= done:
            return True
        shown = [own for own in true if (own.place, own.stage) in self._asked]
        return print_summary(self.catalog, self._receipts.results, shown, self._warned)


def one_of(values: Iterable[str]) -> str:
    """A wildcard's constraint to exactly these values; with none, to nothing."""
    return f"(?:{'|'.join(map(re.escape, values)) or '(?!)'})"


def _place(wildcards: Wildcards) -> str:
    place = wildcards.get("run") or wildcards.get("batch") or wildcards.get("study") or ""
    return f"{place}/figures/{wildcards.figure}" if wildcards.get("figure") else place


def _with_parents(place: str) -> list[str]:
    parts = place.split("/")
    return ["/".join(parts[:count]) for count in range(1, len(parts) + 1)]


@contextmanager
def _errors_as_one_line() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        sys.exit(fail(str(error), WRONG_INPUT))
    except OSError as error:
        sys.exit(fail(f"{error.filename or Path.cwd()}: {error.strerror}", COMPUTATION_FAILED))
