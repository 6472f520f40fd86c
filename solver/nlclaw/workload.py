"""How large a level is, and generous estimates of what it needs."""

import math
from dataclasses import dataclass
from fractions import Fraction

from nlclaw.problem.experiment import Experiment
from nlclaw.running import state_bytes
from nlclaw.scheme.mesh import level_shape, level_spacings
from nlclaw.scheme.simulation import split_time

# The slowest path, an FFT on the whole mesh, for each cell, component, axis and step.
_SECONDS_PER_UPDATE = 30e-9
_CELLS_PER_THREAD = 200_000
_MOST_THREADS = 8


@dataclass(frozen=True)
class Workload:
    shape: tuple[int, ...]
    spacing: Fraction
    steps: int
    megabytes: int
    seconds: float
    """On one thread."""
    threads: int


def workload(experiment: Experiment, level: int, mesh_ratio: Fraction) -> Workload:
    problem, scheme = experiment.problem, experiment.discretisation
    shape, spacing = level_shape(scheme, level), min(level_spacings(problem, scheme, level))
    whole_steps, share = split_time(experiment.end, mesh_ratio * spacing)
    steps, cells = whole_steps + (share > 0), math.prod(shape)
    updates = cells * steps * len(problem.components) * len(shape) * scheme.order
    return Workload(
        tuple(shape),
        spacing,
        steps,
        megabytes=400 + math.ceil(12 * state_bytes(experiment, level) / 1e6),
        seconds=updates * _SECONDS_PER_UPDATE,
        threads=min(_MOST_THREADS, 1 << max(0, (cells // _CELLS_PER_THREAD).bit_length() - 1)),
    )
