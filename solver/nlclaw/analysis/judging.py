"""The observers that find what is wrong or doubtful about a run."""

import json
import math
from collections.abc import Iterable
from typing import Any

from nlclaw.analysis.theorem.probe import Probe
from nlclaw.analysis.theorem.verdicts import sizes_met, verdicts
from nlclaw.analysis.warnings.densities import inflows_above_capacity, jammed_inflows
from nlclaw.analysis.warnings.finished import warnings_of_run
from nlclaw.analysis.warnings.unresolved import unresolved
from nlclaw.engines.engine import Records
from nlclaw.errors import ComputationError
from nlclaw.scheme.timestep.step_limits import changes_in
from nlclaw.simulation.preparation import Prepared
from nlclaw.simulation.recorder import Recorder
from nlclaw.simulation.run import Observer, Run
from nlclaw.simulation.series import TimeSeries
from nlclaw.simulation.stepping import EqualSteps, is_guarded


def judged_run(
    prepared: Prepared,
    threads: int,
    *more: Observer,
    is_one_of_many: bool = False,
    recorder: Recorder | None = None,
) -> Run:
    """A run with all that a solution records. One of many skips the theorem's estimates."""
    probe = Probe(with_estimates=not (is_one_of_many or prepared.level.adapts))
    observers = [TimeSeries(prepared.experiment), probe, Jams(), Judge(probe), *more]
    return Run(prepared, threads, observers, is_one_of_many, recorder)


class Jams(Observer):
    """Ends a run whose inflow has pushed a density past its jam."""

    def after_steps(self, run: Run, sample: Records | None) -> None:
        """Looks at the cells beside each inflow."""
        if not run.experiment.document.has_run:
            _end_for(run, jammed_inflows(run.simulation))


class Judge(Observer):
    """Warns of what the mesh cannot see, and finds the verdicts and the warnings at T."""

    def __init__(self, probe: Probe) -> None:
        self._probe = probe

    def begin(self, run: Run) -> None:
        """Warns of what is known before the run."""
        with run.experiment.document.locating():
            run.warn(unresolved(run.level))

    def finish(self, run: Run) -> None:
        """Gives the solution its attribute `theorem`."""
        simulation = run.simulation
        level = run.level
        components = range(len(level.coefficients))
        met = [sizes_met(simulation, self._probe, index) for index in components]
        for sizes in met:
            _end_for(run, inflows_above_capacity(level, sizes))
        is_chosen = level.adapts or (is_guarded(level) and not level.scheme.follows_the_paper)
        largest_share = run.stepping.largest_share if is_chosen else None
        found = verdicts(simulation, self._probe, met, largest_share)
        run.warn(warnings_of_run(simulation, self._probe, met, found, self._last_change(run)))
        rows = [{key: _plain(value) for key, value in row._asdict().items()} for row in found]
        run.findings["theorem"] = json.dumps(rows, ensure_ascii=False)

    def _last_change(self, run: Run) -> float:
        """z of the sources in a whole last step, where the user has given the step."""
        if not (isinstance(run.stepping, EqualSteps) and run.level.scheme.mesh_ratio):
            return 0.0
        share = run.stepping.last_share
        length = share * float(run.level.time_step)
        return changes_in(run.level, self._probe.last_records, length, {}).sources / share


def _plain(value: Any) -> Any:
    return None if isinstance(value, float) and math.isnan(value) else value


def _end_for(run: Run, causes: Iterable[str]) -> None:
    """A stored solution must repeat, though an earlier release let it come about."""
    if run.experiment.document.has_run:
        run.warn(causes)
    elif cause := next(iter(causes), None):
        raise ComputationError(f"the problem has no solution: {cause}")
