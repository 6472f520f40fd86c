"""What a job's work is given, and the receipt that it leaves."""

import json
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from nlclaw.pipeline.catalog import Catalog
from nlclaw.pipeline.receipts import Receipt, Receipts, contents_of
from nlclaw.pipeline.settings import Settings
from nlclaw.pipeline.stamps import Stamps
from nlclaw.problem.experiment import Experiment
from nlclaw.support.files import write_text

Work = Callable[["Job"], Iterable[Path] | None]
"""Writes a job's outputs, and returns any further files that it has written."""


@dataclass(frozen=True)
class Job:
    """What its rule has passed."""

    place: str
    """The folder within `results` that it is for."""
    inputs: Sequence[Path]
    outputs: Sequence[Path]
    stage: str
    stamp: str
    stamps: Stamps
    catalog: Catalog
    """Its experiment, with the cases and the references, and with any fitted values."""
    receipts: Receipts
    settings: Settings
    threads: int = 1
    runs: Sequence[str] = ()
    """For a batch: the levels that it is to solve."""
    is_forced: bool = False
    """Whether a batch is to do again what is up to date."""

    @property
    def results(self) -> Path:
        """The folder of all results."""
        return self.receipts.results

    @property
    def experiment(self) -> Experiment:
        """That of its place."""
        return self.catalog.experiment(self.place)

    @property
    def stated_experiment(self) -> Experiment:
        """The same before any fit."""
        return self.stamps.catalog.experiment(self.place)

    def do(self, work: Work) -> None:
        """Does the work, and leaves a receipt."""
        if earlier := self.receipts.read(work.__name__, self.place):
            self.receipts.withdraw(earlier)
        written = [*self.outputs, *(work(self) or ())]
        has_solution = any(path.name == "solution.nc" for path in written)
        receipt = Receipt(
            work.__name__,
            self.place,
            self.receipts.checksums(written),
            self.stage,
            self.stamp,
            self.receipts.checksums(self.inputs),
            str(self.catalog.source(self.place)) if self.place else "",
            self.stamps.label(self.place) if has_solution else "",
            contents_of(self.catalog.given_files(self.place)),
        )
        self.receipts.write(receipt)

    def do_part(self, work: Work, place: str, inputs: Sequence[Path], *outputs: str) -> None:
        """For a batch: writes these files of a place, unless they are up to date."""
        stamp = self.stamps.of(place, self.stage)
        earlier = self.receipts.read(work.__name__, place)
        is_done = earlier and earlier.stamp == stamp and self.receipts.is_complete(earlier)
        # A stamp cannot cover data that a rule may make in this very run.
        if self.is_forced or not is_done or self.catalog.given_files(place):
            paths = [self.results / place / name for name in outputs]
            replace(self, place=place, inputs=inputs, outputs=paths, stamp=stamp).do(work)

    def solutions(self, runs: Iterable[str]) -> list[Path]:
        """The files of these levels."""
        return [self.results / run / "solution.nc" for run in runs]


def log_folder(results: Path, place: str) -> Path:
    """Where the logs of a place within `results` are."""
    return results.with_name("logs") / place


def write_record(path: Path, **facts: Any) -> None:
    """The small file that stands for a batch, or for a level that may break down."""
    write_text(path, json.dumps(facts, ensure_ascii=False, indent=1) + "\n")


def read_record(path: Path) -> dict[str, Any]:
    """What `write_record` wrote."""
    return dict(json.loads(path.read_text(encoding="utf-8")))


def failures_of(results: Path, name: str) -> dict[str, str]:
    """The cause for each case of an experiment that broke down."""
    path = results / name / "cases.json"
    return read_record(path)["failures"] if path.is_file() else {}
