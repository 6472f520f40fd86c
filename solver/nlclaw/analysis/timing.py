"""The cost of a level's time stepping, for figures of the error against time."""

from dataclasses import replace
from typing import NamedTuple

from nlclaw.problem.build import on_level, with_choices
from nlclaw.problem.experiment import Diagnostics, Experiment
from nlclaw.simulation.preparation import Prepared, prepare_level
from nlclaw.simulation.run import Run

_LEAST_SECONDS = 0.2
_MOST_REPEATS = 30


class Timing(NamedTuple):
    """The least processor time of some repeats."""

    engine: str
    seconds: float
    repeats: int


def time_level(experiment: Experiment, level: int) -> Timing:
    """On one thread, without set-up, compiling or the theorem's checks.

    `engine: auto` changes engines between levels, so here it means the compiled one.
    """
    engine = "numpy" if experiment.discretisation.engine == "numpy" else "compiled"
    experiment = on_level(with_choices(experiment, engine=engine), level)
    prepared = prepare_level(replace(experiment, diagnostics=Diagnostics()), level)
    times: list[float] = []
    while sum(times) < _LEAST_SECONDS and len(times) < _MOST_REPEATS:
        times.append(_stepping_seconds(prepared))
    return Timing(engine, min(times), len(times))


def _stepping_seconds(prepared: Prepared) -> float:
    run = Run(prepared, threads=1, is_one_of_many=True)
    for _ in run.states():
        pass
    return run.processor_seconds
