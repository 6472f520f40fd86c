"""A time step as a list of calls, which a compiled driver repeats without returning to Python.

A program is a sequence of phases. The calls in a phase are independent, and each is cut into
tasks that the threads share. The cuts depend on the mesh alone, so results do not depend on
the number of threads.
"""

import ctypes
import itertools
import threading
from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from nlclaw.arrays import Array
from nlclaw.runtime.arguments import MOST_THREADS, lay_out
from nlclaw.runtime.cache import Loop, loop_address

_ENTRY = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_void_p, *[ctypes.c_int64] * 4)
_CELLS_PER_TASK = 8192

# The driver's table has one row for each call, which ends with the phase in which each task
# was last claimed. Its counters lie on separate cache lines.
FUNCTION, ARGUMENTS, TASKS, STARTS_PHASE, FAILED_AT = range(5)
CLAIMS = 16
COLUMNS = CLAIMS + MOST_THREADS
THREADS, ARRIVALS, STOP, COUNTERS = range(0, 64, 16)


def task_count(cells: float) -> int:
    """A power of two, which two, four or eight threads share evenly."""
    return min(MOST_THREADS, 1 << max(0, int(cells // _CELLS_PER_TASK).bit_length() - 1))


class Call:
    """A compiled loop with its arguments, which it keeps alive."""

    def __init__(self, loop: Loop, *arguments: Any, tasks: int = 1, label: Any = None) -> None:
        words: list[int] = []
        self.address = loop_address(loop, lay_out(arguments, words))
        self.words = np.array(words, np.int64)
        self.tasks = tasks
        self.label = label
        self._arguments = arguments

    def run(self, step: int = 0) -> None:
        """Does all the tasks, in this thread."""
        function, words = _ENTRY(self.address), self.words.ctypes.data
        for task in range(self.tasks):
            function(words, task, self.tasks, step, 0)


Phase = list[Call]


def side_by_side(sequences: Iterable[Sequence[Phase]]) -> list[Phase]:
    """Independent sequences of phases, as one."""
    together = itertools.zip_longest(*sequences, fillvalue=())
    return [[call for phase in phases for call in phase] for phases in together]


class Failure(NamedTuple):
    call: Call
    step: int


class Program:
    def __init__(self, even: Sequence[Phase], odd: Sequence[Phase] | None = None) -> None:
        """`odd` serves the odd steps, where two buffers trade places."""
        entries = [(c, i == 0) for phase in (*even, *(odd or even)) for i, c in enumerate(phase)]
        self._calls = [call for call, _ in entries]
        self._table: Array = np.zeros((len(entries), COLUMNS), np.int64)
        for row, (call, starts) in zip(self._table, entries, strict=True):
            row[:FAILED_AT] = call.address, call.words.ctypes.data, call.tasks, starts
        self._counters = np.zeros(COUNTERS, np.int64)
        self._driver = Call(Loop("driver.run"), self._table, len(entries) // 2, self._counters)
        self._useful_threads = max((call.tasks for call in self._calls), default=1)

    def run(self, first_step: int, steps: int, threads: int) -> Failure | None:
        """Stops after the first phase in which a call fails, and returns that call."""
        threads = min(threads, self._useful_threads)
        self._counters[:] = 0
        self._counters[THREADS] = threads
        self._table[:, FAILED_AT:] = -1
        drive = partial(
            _ENTRY(self._driver.address), self._driver.words.ctypes.data, 0, steps, first_step
        )
        helpers = [threading.Thread(target=drive, args=[thread]) for thread in range(1, threads)]
        try:
            for helper in helpers:
                helper.start()
            drive(0)
            for helper in helpers:
                helper.join()
        finally:
            self._counters[STOP] = -1
            for helper in filter(threading.Thread.is_alive, helpers):
                helper.join()
        for row in np.flatnonzero(self._table[:, FAILED_AT] >= 0):
            return Failure(self._calls[row], int(self._table[row, FAILED_AT]))
        return None


def run_once(call: Call, threads: int) -> None:
    """With threads only if there is enough work to pay for starting them."""
    if threads > 1 and call.tasks >= 16:
        Program([[call]]).run(0, 1, threads)
    else:
        call.run()
