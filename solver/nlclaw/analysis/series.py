"""The ODE variables and the diagnostics of a run, at evenly spread times."""

import math
from collections.abc import Callable

from nlclaw.problem.experiment import Experiment
from nlclaw.support.clock import off_the_clock

_INTERVALS = 200
_ROUND_OFF = 1e-9


class Series:
    """Each row is taken at the end of the first step that reaches its time."""

    def __init__(self, experiment: Experiment, read: Callable[[float], list[float]]) -> None:
        """`read` gives the numbers for the present state, which is that of the given time."""
        self.rows: list[list[float]] = []
        """The time, and then each number."""
        self._is_wanted = bool(experiment.series_names)
        self._start, self._end = experiment.problem.box_with_time["t"]
        self._interval = (self._end - self._start) / _INTERVALS
        self._read = read

    def follow(self, time: float) -> float:
        """Adds a row if one is due. Returns the time from which the next one is."""
        if not self._is_wanted:
            return math.inf
        # Rows from steps that were taken back are void.
        while self.rows and self.rows[-1][0] > time:
            self.rows.pop()
        if not self.rows or (self.rows[-1][0] < time and self._next_due() <= time):
            with off_the_clock():
                self.rows.append([time, *self._read(time)])
        return self._next_due()

    def _next_due(self) -> float:
        done = math.floor((self.rows[-1][0] - self._start) / self._interval + _ROUND_OFF)
        return min(self._end, self._start + (done + 1 - _ROUND_OFF) * self._interval)
