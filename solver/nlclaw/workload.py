"""How large a level is, and generous estimates of what it needs."""

import math
from dataclasses import dataclass
from fractions import Fraction

from nlclaw.problem.experiment import Experiment
from nlclaw.running import state_bytes
from nlclaw.scheme.mesh import level_shape, level_spacings
from nlclaw.scheme.simulation import split_time

# The slowest path, an FFT on the whole mesh, for each cell, component, axis and step.
_SECONDS_PER_UPDATE = 15e-9
_SECONDS_PER_VALUE_READ = 1e-6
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
    reading_seconds: float
    """To compare or draw the final state."""
    threads: int


def workload(experiment: Experiment, level: int, mesh_ratio: Fraction) -> Workload:
    problem, scheme = experiment.problem, experiment.discretisation
    shape, spacing = level_shape(scheme, level), min(level_spacings(problem, scheme, level))
    whole_steps, share = split_time(experiment.end, mesh_ratio * spacing)
    steps, cells = whole_steps + (share > 0), math.prod(shape)
    updates = cells * steps * len(problem.components) * len(shape) * scheme.order
    state = state_bytes(experiment, level)
    return Workload(
        tuple(shape),
        spacing,
        steps,
        megabytes=400
        + math.ceil(max(12 * state, 5 * state + _transform_bytes(experiment, level)) / 1e6),
        seconds=updates * _SECONDS_PER_UPDATE,
        reading_seconds=cells * len(problem.components) * _SECONDS_PER_VALUE_READ,
        threads=min(_MOST_THREADS, 1 << max(0, (cells // _CELLS_PER_THREAD).bit_length() - 1)),
    )


def _transform_bytes(experiment: Experiment, level: int) -> float:
    """What the FFT would take: a padded array for each sum and spectrum, and the weights."""
    problem, scheme = experiment.problem, experiment.discretisation
    shape, spacings = level_shape(scheme, level), level_spacings(problem, scheme, level)
    velocities = ((axis, nu) for axis in range(len(shape)) for nu in problem.velocities(axis))
    sums = {(axis, convolution) for axis, nu in velocities for convolution in nu.convolutions}
    total = 0.0
    for kernel in problem.kernels:
        taps = [
            float((high - low) / dx) + 2
            for (low, high), dx in zip(kernel.support, spacings, strict=True)
        ]
        padded = math.prod(n + min(k, 2 * n) for n, k in zip(shape, taps, strict=True))
        axes = [axis for axis, convolution in sums if convolution.name == kernel.name]
        total += padded * (len(axes) + len(set(axes)) + 1) + math.prod(taps) * (len(set(axes)) + 1)
    return 8 * total
