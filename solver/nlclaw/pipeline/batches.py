"""How large each level is, and how small ones are put together in one job."""

import math
from functools import cache

from nlclaw.pipeline.catalog import Catalog, level_of, share_of
from nlclaw.scheme.timestep.constants import estimated_constants
from nlclaw.simulation.workload import Workload, workload

# A batch takes at most so many cases, and about so many seconds of the generous estimate.
_BATCH_CASES = 12
_BATCH_SECONDS = 10
# Preparing a sample takes about this long. The batches of a level are open all at once.
_SAMPLE_SECONDS = 0.02
_MOST_SAMPLE_BATCHES = 200


class Batches:
    """A batch's place ends in K-of-N."""

    def __init__(self, catalog: Catalog, local_seconds: float) -> None:
        self.catalog = catalog
        self.local_seconds = local_seconds
        self.workload = cache(self._workload)

    def is_small(self, run: str) -> bool:
        """Whether a level is too quickly solved to be worth a job. Given data need their own."""
        return not self.catalog.given_files(run) and self.workload(run).seconds < self.local_seconds

    def of_sweep(self, name: str) -> list[str]:
        """Those into which its cases are cut."""
        runs = filter(self.is_small, self.catalog.runs([name]))
        seconds = sum(self.workload(run).seconds for run in runs)
        cases = len(self.catalog.studies(name))
        count = min(cases, math.ceil(max(cases / _BATCH_CASES, seconds / _BATCH_SECONDS)))
        return [f"{name}/batches/{index + 1}-of-{count}" for index in range(count)]

    def small_runs(self, batch: str) -> list[str]:
        """The levels that it solves. A reference that several cases share goes with the first."""
        catalog = self.catalog
        cases = catalog.cases(batch)
        everything = catalog.cases(catalog.study_of(batch))
        earlier = everything[: everything.index(cases[0])]
        taken = {
            run
            for case in earlier
            if catalog.reference_of(case)
            for run in catalog.runs_of_study(case)
        }
        runs = dict.fromkeys(run for case in cases for run in catalog.runs_of_study(case))
        return [run for run in runs if run not in taken and self.is_small(run)]

    def of_samples(self, run: str) -> list[str]:
        """Those into which the samples of a level are cut."""
        samples = self.catalog.experiment(run).samples
        if not samples:
            return []
        seconds = samples.count * (self.workload(run).seconds + _SAMPLE_SECONDS)
        count = min(samples.count, _MOST_SAMPLE_BATCHES, math.ceil(seconds / _BATCH_SECONDS))
        return [f"{run}/samples/{index + 1}-of-{count}" for index in range(count)]

    def sampling_seconds(self, batch: str) -> float:
        """Of the time stepping in a batch of samples."""
        samples = self.catalog.experiment(batch).samples
        assert samples
        count = len(range(samples.count)[share_of(batch, samples.count)])
        return count * self.workload(batch.rpartition("/samples/")[0]).seconds

    def _workload(self, run: str) -> Workload:
        experiment = self.catalog.experiment(run)
        level = level_of(run)
        constants = estimated_constants(experiment.problem, experiment.discretisation, level)
        return workload(experiment, level, constants.mesh_ratio)
