"""Puts each statement's calls into the earliest phases that its inputs and outputs allow."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from nlclaw.engines.native.program import Phase


class StatementCalls(NamedTuple):
    """A statement's calls, with the buffers that they read and write."""

    phases: list[Phase]
    reads: set[int]
    writes: set[int]
    """The numbers of buffers."""


def scheduled(jobs: Iterable[StatementCalls]) -> list[Phase]:
    """The phases of a whole step. The calls within a phase may run at the same time."""
    phases: list[Phase] = []
    # For each buffer, the earliest phase for a heavy call and for a light one.
    after_writing: dict[int, tuple[int, int]] = defaultdict(lambda: (0, 0))
    after_reading = after_writing.copy()
    for job in jobs:
        own = list(filter(None, job.phases))
        if not own:
            continue
        starts_light, ends_light = (all(call.is_light for call in own[k]) for k in (0, -1))
        waits = [after_writing[b] for b in job.reads | job.writes] + [
            after_reading[b] for b in job.writes
        ]
        start = max(wait[starts_light] for wait in waits)
        stop = start + len(own)
        phases += [[] for _ in range(stop - len(phases))]
        for phase, calls in zip(phases[start:], own, strict=False):
            phase += calls
        for table, buffers in ((after_writing, job.writes), (after_reading, job.reads)):
            for buffer in buffers:
                table[buffer] = (
                    max(table[buffer][0], stop),
                    max(table[buffer][1], stop - ends_light),
                )
    return phases
