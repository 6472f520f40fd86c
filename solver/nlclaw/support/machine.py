"""The memory and the cores that are ours: the machine's, or a container's or a job's."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

_GROUPS = Path("/sys/fs/cgroup")
_MEMBERSHIP = Path("/proc/self/cgroup")


@cache
def memory_bytes() -> int:
    """The least of the machine's memory and the limits of the control groups around us."""
    limits = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    for group in _groups("memory"):
        limits += _numbers(group / "memory.max") + _numbers(group / "memory.limit_in_bytes")
    return min(limits)


def cores() -> int:
    """The least of the cores that we may run on and the groups' shares of processor time."""
    has_affinity = hasattr(os, "sched_getaffinity")
    return min([len(os.sched_getaffinity(0)) if has_affinity else os.cpu_count() or 1, *_shares()])


@cache
def _shares() -> list[int]:
    limits = []
    for group in _groups("cpu"):
        first_version = _numbers(group / "cpu.cfs_quota_us") + _numbers(group / "cpu.cfs_period_us")
        for quota_and_period in (_numbers(group / "cpu.max"), first_version):
            if len(quota_and_period) == 2:
                # Threads wait for each other at every step, so part of a core is no use.
                limits.append(max(1, math.floor(quota_and_period[0] / quota_and_period[1])))
    return limits


def _groups(controller: str) -> Iterator[Path]:
    """The folder of our group and of each above it, in either version of the hierarchy."""
    with suppress(OSError):
        for line in _MEMBERSHIP.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                own = Path(path.lstrip("/"))
                for mount in {
                    _GROUPS / controllers,
                    _GROUPS / controller if controllers else _GROUPS,
                }:
                    yield from (mount / group for group in (own, *own.parents))


def _numbers(path: Path) -> list[int]:
    """Those in a file. No limit is written as `max` or −1, and gives none."""
    try:
        return [int(word) for word in path.read_text().split() if word.isdecimal()]
    except OSError:
        return []
