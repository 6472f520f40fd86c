"""The threads, memory and run time of each job. Memory and time grow on each retry."""

import math
from functools import cache
from typing import Any

from nlclaw.pipeline.batches import Batches
from nlclaw.simulation.workload import Workload

_LIBRARIES_MEGABYTES = 400
_TRIALS = 300


class Resources:
    """Functions of a job's wildcards, as Snakemake calls them."""

    def __init__(self, batches: Batches) -> None:
        self._batches = batches
        self._catalog = batches.catalog
        self._largest = cache(self._largest_level)

    def threads(self, wildcards: Any) -> int:
        """For a solve."""
        return self._workload(wildcards).threads

    def memory(self, wildcards: Any, attempt: int) -> int:
        """In megabytes."""
        return (self._workload(wildcards).megabytes + _LIBRARIES_MEGABYTES) * attempt

    def solving_minutes(self, wildcards: Any, attempt: int) -> int:
        """For a level, or for a batch of them."""
        batch = wildcards.get("batch")
        runs = self._batches.small_runs(batch) if batch else [wildcards.run]
        seconds = sum(self._batches.workload(run).seconds for run in runs)
        return math.ceil(5 + seconds / 60) * attempt

    def sampling_minutes(self, wildcards: Any, attempt: int) -> int:
        """For a batch of samples."""
        return math.ceil(10 + self._batches.sampling_seconds(wildcards.batch) / 60) * attempt

    def fitting_minutes(self, wildcards: Any, attempt: int) -> int:
        """For one search, which takes some hundred trials."""
        run = wildcards.get("run") or f"{self._catalog.study_of(wildcards.batch)}/level-0"
        return math.ceil(10 + _TRIALS * (self._batches.workload(run).seconds + 0.2) / 60) * attempt

    def timing_minutes(self, wildcards: Any, attempt: int) -> int:
        """For all the levels of an experiment."""
        sizes = map(self._batches.workload, self._catalog.runs([self._name(wildcards)]))
        return math.ceil(5 + sum(size.seconds + 5 for size in sizes) / 60) * attempt

    def reading_minutes(self, wildcards: Any, attempt: int) -> int:
        """For tables and figures."""
        cases = len(self._catalog.cases(wildcards.get("batch") or wildcards.study))
        minutes = 10 + cases * self._workload(wildcards).megabytes / 2000 + (cases - 1) / 2
        return math.ceil(minutes) * attempt

    def is_quickly_read(self, name: str) -> bool:
        """Whether an experiment's tables and figures are too quickly made for a queue."""
        return self._largest(name).reading_seconds < self._batches.local_seconds

    def _workload(self, wildcards: Any) -> Workload:
        """Of the job's level, or of its experiment's largest."""
        run = wildcards.get("run")
        return self._batches.workload(run) if run else self._largest(self._name(wildcards))

    def _name(self, wildcards: Any) -> str:
        return str(wildcards.get("batch") or wildcards.study).partition("/")[0]

    def _largest_level(self, name: str) -> Workload:
        sizes = map(self._batches.workload, self._catalog.runs([name]))
        return max(sizes, key=lambda size: (size.reading_seconds, size.megabytes))
