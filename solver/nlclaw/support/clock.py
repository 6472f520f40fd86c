"""A clock that stands still while code is being compiled."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

_pauses: list[float] = []


def working_seconds() -> float:
    return time.monotonic() - sum(_pauses)


@contextmanager
def off_the_clock() -> Iterator[None]:
    start = time.monotonic()
    yield
    _pauses.append(time.monotonic() - start)
