"""Tells how a long computation is getting on: soon at first, and then once a minute."""

import time

from nlclaw.engines.engine import Records
from nlclaw.output.console import report
from nlclaw.simulation.run import Observer, Run

_FIRST_SECONDS = 3.0
_LONGEST_SILENCE_SECONDS = 60.0
_PACING_SECONDS = 2.0


class Reporter:
    """Knows when the next report is due."""

    def __init__(self) -> None:
        self._start = time.monotonic()
        self._next = _FIRST_SECONDS

    @property
    def is_due(self) -> bool:
        """Whether it has been silent for long enough."""
        return time.monotonic() - self._start >= self._next

    def say(self, message: str) -> None:
        """Reports now."""
        report(message)
        elapsed = time.monotonic() - self._start
        self._next = elapsed + min(elapsed, _LONGEST_SILENCE_SECONDS)


class ProgressOfRun(Observer):
    """Says how many steps are done, and how long the others should take."""

    def __init__(self) -> None:
        self._reporter = Reporter()

    def after_steps(self, run: Run, sample: Records | None) -> None:
        """Reports if that is due. The first step is a sampled one, and says nothing of the pace."""
        step = run.simulation.step
        if self._reporter.is_due and 1 < step < run.steps and run.seconds > _PACING_SECONDS:
            left = run.seconds * (run.steps - step) / step
            done = f"{step / run.steps:.0%}, step {step:,} of {run.steps:,}"
            self._reporter.say(f"{label_of(run)}: {done}, about {left:,.0f} s left")


def label_of(run: Run) -> str:
    """What a report calls a run."""
    return f"{run.experiment.name}, level {run.mesh.level}"
