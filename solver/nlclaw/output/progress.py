"""Tells how a long computation is getting on: soon at first, and then once a minute."""

import time
from collections.abc import Iterator, Sequence
from typing import TypeVar

from nlclaw.engines.engine import Records
from nlclaw.output.console import report
from nlclaw.simulation.run import Observer, Run

T = TypeVar("T")

_FIRST_SECONDS = 3.0
_LONGEST_SILENCE_SECONDS = 60.0
_PACING_SECONDS = 2.0


class Reporter:
    """Knows when the next report is due."""

    def __init__(self) -> None:
        self._start = time.monotonic()
        self._next = _FIRST_SECONDS

    def tell(self, message: str) -> None:
        """Reports it, if it has been silent for long enough."""
        elapsed = time.monotonic() - self._start
        if elapsed >= self._next:
            report(message)
            self._next = elapsed + min(elapsed, _LONGEST_SILENCE_SECONDS)


def counted(items: Sequence[T], label: str) -> Iterator[T]:
    """The items, with reports such as "label 3 of 8" on the way."""
    reporter = Reporter()
    for number, item in enumerate(items, start=1):
        reporter.tell(f"{label} {number:,} of {len(items):,}")
        yield item


class ProgressOfRun(Observer):
    """Says how many steps are done, and how long the others should take."""

    def __init__(self) -> None:
        self._reporter = Reporter()

    def after_steps(self, run: Run, sample: Records | None) -> None:
        """Reports if that is due. The first step is a sampled one, and says nothing of the pace."""
        step = run.simulation.step
        if 1 < step < run.steps and run.seconds > _PACING_SECONDS:
            left = run.seconds * (run.steps - step) / step
            done = f"{step / run.steps:.0%}, step {step:,} of {run.steps:,}"
            self._reporter.tell(f"{label_of(run)}: {done}, about {left:,.0f} s left")


def label_of(run: Run) -> str:
    """What a report calls a run."""
    return f"{run.experiment.name}, level {run.mesh.level}"
