"""How large a level is, and generous estimates of what it needs."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction

from nlclaw.errors import ComputationError, InputError
from nlclaw.formulas.expression import Expression
from nlclaw.problem.experiment import Experiment
from nlclaw.problem.model.equations import Problem, is_number
from nlclaw.problem.model.mesh import level_shape, level_spacings
from nlclaw.scheme.estimates import thinning
from nlclaw.scheme.estimates.pair_terms import share_of_pairs
from nlclaw.scheme.estimates.ranges import likely_diffusivities
from nlclaw.scheme.methods.legendre import stage_count
from nlclaw.scheme.methods.method import method_of
from nlclaw.scheme.timestep.constants import estimated_constants
from nlclaw.simulation.choice import loop_size
from nlclaw.simulation.simulation import split_time
from nlclaw.support import limits, machine

# The slowest path, an FFT on the whole mesh, for each cell, component, axis and stage.
_SECONDS_PER_UPDATE = 15e-9
_SECONDS_PER_PAIR = 5e-9
_SECONDS_PER_VALUE_READ = 1e-6
_CELLS_PER_THREAD = 200_000
_MOST_THREADS = 8
_SHORT_LOOP = 1000
_COMPILING_BYTES_PER_OPERATION = 40_000


@dataclass(frozen=True)
class Workload:
    """The size of a level, with the memory, the time and the threads that it needs."""

    shape: tuple[int, ...]
    spacing: Fraction
    steps: int
    megabytes: int
    history_bytes: float
    """Of delays and memories, which `megabytes` includes."""
    seconds: float
    """On one thread."""
    reading_seconds: float
    """To compare or draw the final state."""
    threads: int
    pairs: int
    """Of cells, which the equations' integrals with `here` sum over for one state."""


def workload(experiment: Experiment, level: int, mesh_ratio: Fraction) -> Workload:
    """That of a level with this λ."""
    problem = experiment.problem
    scheme = experiment.discretisation
    shape = level_shape(scheme, level)
    spacing = min(level_spacings(problem, scheme, level))
    time_step = mesh_ratio * spacing
    whole_steps, share = split_time(problem.duration, time_step)
    steps = whole_steps + (share > 0)
    cells = math.prod(shape)
    stages = len(method_of(problem, scheme).integrator.rows)
    work = stages * (1.0 if scheme.order <= 2 else len(shape))
    if problem.diffuses:
        diffusivity = max(max(likely_diffusivities(problem, own)) for own in problem.components)
        explicit = 2 * len(shape) * diffusivity / float(spacing) ** 2
        work += stages * stage_count(scheme.order, float(time_step) * explicit) / 5
    updates = cells * steps * len(problem.components) * len(shape) * work
    pairs = _pairs_in(problem, (formula for _, formula in problem.formulas), cells)
    shares = (cells + pairs // 10) // _CELLS_PER_THREAD
    state = state_bytes(experiment, level)
    history = _history_bytes(experiment, level, time_step, steps)
    # The stages and the corrections of higher orders keep more fields at a time.
    fields = 5 + (stages + 4 * len(shape)) * (scheme.order > 2 or stages > 2) + 5 * problem.diffuses
    arrays = max((fields + 7) * state, fields * state + _transform_bytes(experiment, level))
    longest = max(loop_size(formula.nodes) for _, formula in problem.formulas)
    compiling = _COMPILING_BYTES_PER_OPERATION * max(0, longest - _SHORT_LOOP)
    return Workload(
        tuple(shape),
        spacing,
        steps,
        megabytes=400 + math.ceil((arrays + history + compiling) / 1e6),
        history_bytes=history,
        seconds=updates * _SECONDS_PER_UPDATE + pairs * stages * steps * _SECONDS_PER_PAIR,
        reading_seconds=cells * len(problem.components) * _SECONDS_PER_VALUE_READ,
        threads=min(_MOST_THREADS, 1 << max(0, shares.bit_length() - 1)),
        pairs=pairs,
    )


def _pairs_in(problem: Problem, formulas: Iterable[Expression], cells: int) -> int:
    sums = {node for own in formulas for node in own.nonlocals if node.operation == "pairs"}
    return round(sum(share_of_pairs(problem, node) for node in sums) * cells**2)


def check_pairs(experiment: Experiment, level: int) -> None:
    """Refuses a level whose integrals would sum over more pairs of cells than the limits."""
    problem = experiment.problem
    cells = math.prod(level_shape(experiment.discretisation, level))
    pairs = _pairs_in(problem, experiment.formulas, cells)
    if pairs:
        what = f"pairs of cells in the integrals with here(...) on level {level}"
        limits.enforce(pairs, limits.PAIRS, what, ("mesh",))
        constants = estimated_constants(problem, experiment.discretisation, level)
        size = workload(experiment, level, constants.mesh_ratio)
        limits.enforce(
            size.pairs * size.steps, limits.PAIRS_IN_A_RUN, f"{what}, over all its steps", ("mesh",)
        )


def available_threads(wanted: int | None = None) -> int:
    """The wanted number, at most our cores; by default all of them."""
    if wanted is not None and wanted < 1:
        raise InputError(f"the number of threads must be at least 1, not {wanted}")
    cores = machine.cores()
    return min(wanted or cores, cores)


def state_bytes(experiment: Experiment, level: int) -> int:
    """The size of all the components at one time."""
    cells = math.prod(level_shape(experiment.discretisation, level))
    return 8 * cells * len(experiment.problem.components)


def require_memory(level: int, needed: float) -> None:
    """Refuses a level that needs more bytes than there are, before the system would kill it."""
    present = machine.memory_bytes()
    if needed > present:
        sizes = f"at least {needed / 1e9:.3g} GB of memory, and this machine or its container has"
        raise ComputationError(f"level {level} needs {sizes} {present / 1e9:.3g}")


def _history_bytes(experiment: Experiment, level: int, time_step: Fraction, steps: int) -> float:
    problem = experiment.problem
    cells = math.prod(level_shape(experiment.discretisation, level))
    spacing = max(level_spacings(problem, experiment.discretisation, level))
    total = 0.0
    for node in problem.nonlocals:
        if node.operation == "delay":
            lag = node.value / float(time_step)
            stride = thinning.stride(problem, node, lag, cells, spacing)
            slots = max(0, min(lag, steps - lag)) / stride + 8
        elif node.operation == "memory":
            slots = min(float(problem.kernel(node.name).support[0][1] / time_step), steps) + 36
        else:
            continue
        # It is kept on the faces of each axis whose velocity holds it, and else at the centres.
        terms = zip(*(component.terms for component in problem.components), strict=True)
        places = sum(any(node in nu.nonlocals for own in along for _, nu in own) for along in terms)
        places += any(node in f.nonlocals for key, f in problem.formulas if key[-1] != "velocity")
        total += 8 * slots * (1 if is_number(node, problem.ode_names) else places * cells)
    return total


def _transform_bytes(experiment: Experiment, level: int) -> float:
    """What the FFT would take: a padded array for each sum and spectrum, and the weights."""
    problem = experiment.problem
    scheme = experiment.discretisation
    shape = level_shape(scheme, level)
    spacings = level_spacings(problem, scheme, level)
    sums = {(-1, n) for key, f in problem.formulas if key[-1] != "velocity" for n in f.nonlocals}
    for component in problem.components:
        sums |= {
            (a, n)
            for a, terms in enumerate(component.terms)
            for _, nu in terms
            for n in nu.nonlocals
        }
    total = 0.0
    for kernel in (kernel for kernel in problem.kernels if not kernel.is_memory):
        taps = [
            float((high - low) / dx) + 2
            for (low, high), dx in zip(kernel.support, spacings, strict=True)
        ]
        padded = math.prod(n + min(k, 2 * n) for n, k in zip(shape, taps, strict=True))
        uses = [(axis, node.detail) for axis, node in sums if node.name == kernel.name]
        total += padded * (len(uses) + len(set(uses)) + 1) + math.prod(taps) * (len(set(uses)) + 1)
    return 8 * total
