"""Observers that follow the state between the stored times."""

import json
import math
from typing import Any

from nlclaw.problem.experiment import Experiment
from nlclaw.simulation.run import Observer, Run
from nlclaw.support.arrays import Array
from nlclaw.support.clock import off_the_clock

_INTERVALS = 200
_ROUND_OFF = 1e-9


class TimeSeries(Observer):
    """The ODE variables and the diagnostics, at the first step to reach each of 200 times."""

    def __init__(self, experiment: Experiment) -> None:
        self._names = experiment.series_names
        self._start, self._end = experiment.problem.box_with_time["t"]
        self._interval = (self._end - self._start) / _INTERVALS
        self._rows: list[list[float]] = []
        """The time, and then each number."""

    def forget(self) -> None:
        """Drops its rows."""
        self._rows = []

    def follow(self, run: Run, time: float) -> float:
        """Adds a row if one is due."""
        if not self._names:
            return math.inf
        while self._rows and self._rows[-1][0] > time:
            self._rows.pop()
        if not self._rows or (self._rows[-1][0] < time and self._next_due() <= time):
            with off_the_clock():
                self._rows.append([time, *run.series(time)])
        return self._next_due()

    def finish(self, run: Run) -> None:
        """Gives the solution its attribute `series`."""
        if self._rows:
            columns = zip(["time", *self._names], zip(*self._rows, strict=True), strict=True)
            run.findings["series"] = json.dumps(dict(columns), ensure_ascii=False)

    def notes(self) -> dict[str, Any]:
        """Its rows."""
        return {"series": self._rows}

    def resume(self, notes: dict[str, Any]) -> None:
        """Takes up its rows."""
        self._rows = notes["series"]

    def _next_due(self) -> float:
        done = math.floor((self._rows[-1][0] - self._start) / self._interval + _ROUND_OFF)
        return min(self._end, self._start + (done + 1 - _ROUND_OFF) * self._interval)


class EveryStep(Observer):
    """Keeps the variables after each step, until they are taken."""

    def __init__(self) -> None:
        self._kept: dict[float, list[Array]] = {}

    def follow(self, run: Run, time: float) -> float:
        """Keeps this state, and drops those of any steps that were taken back."""
        while self._kept and next(reversed(self._kept)) > time:
            self._kept.popitem()
        if time not in self._kept:
            self._kept[time] = list(run.values(time))
        return time

    def take(self) -> list[tuple[float, list[Array]]]:
        """The times and the variables that have come since the last call."""
        taken = list(self._kept.items())
        self._kept.clear()
        return taken
