"""Solves a level into a NetCDF file, with progress reports and checkpoints."""

import hashlib
import time
from pathlib import Path

from nlclaw.analysis.accuracy.search import solve_to_accuracy
from nlclaw.analysis.judging import judged_run
from nlclaw.engines.engine import Records
from nlclaw.errors import warn
from nlclaw.output.console import report
from nlclaw.output.metadata import labels, solver_fingerprint
from nlclaw.output.netcdf import SolutionWriter, writing_solution
from nlclaw.output.progress import ProgressOfRun, label_of
from nlclaw.problem.experiment import Experiment
from nlclaw.problem.model.mesh import Mesh
from nlclaw.simulation.checkpoints import Checkpoints, Identity
from nlclaw.simulation.preparation import prepare
from nlclaw.simulation.resuming import progress_of, resume
from nlclaw.simulation.run import Observer, Run
from nlclaw.simulation.workload import state_bytes
from nlclaw.support.files import replacing
from nlclaw.support.fingerprints import fingerprint
from nlclaw.version import __version__

_CHECKPOINT_SECONDS = 5.0
_CHECKPOINT_SECONDS_IF_LARGE = 60.0
_LARGEST_CHECKPOINT_SHARE = 1 / 50
# A guess, so that even the first checkpoint keeps to its share.
_CHECKPOINT_BYTES_PER_SECOND = 2e8


def solve_to_file(
    experiment: Experiment,
    mesh: Mesh,
    output: Path,
    threads: int,
    checkpoint_seconds: float | None = None,
    resume_older: bool = False,
) -> Run:
    """`output` appears only when it is complete; until then an older one is left alone."""
    seconds = checkpoint_seconds
    if seconds is None:
        cost = state_bytes(experiment, mesh.level) / _CHECKPOINT_BYTES_PER_SECOND
        seconds = max(
            _CHECKPOINT_SECONDS, min(cost / _LARGEST_CHECKPOINT_SHARE, _CHECKPOINT_SECONDS_IF_LARGE)
        )
    names = experiment.problem.component_names
    identity = Identity(
        fingerprint(experiment.fingerprint, names, mesh.level, solver_fingerprint()),
        f"nlclaw {__version__} (solver {solver_fingerprint()})",
        hashlib.sha256(f"{mesh.level} {labels(experiment)['experiment']}".encode()).hexdigest(),
    )
    with Checkpoints(output, identity) as checkpoints:
        run = judged_run(prepare(experiment, mesh), threads, ProgressOfRun())
        saved = checkpoints.load(names, resume_older)
        with (
            run,
            replacing(output, checkpoints.draft) as draft,
            writing_solution(draft, run, threads) as writer,
        ):
            if saved:
                resume(run, saved)
                step = saved.snapshot.step
                report(f"{label_of(run)}: resuming from the checkpoint at step {step:,}")
                for index in range(saved.stored):
                    writer.write(index, checkpoints.stored_state(index))
                del saved
            run.observers.append(_Checkpointing(writer, checkpoints, seconds))
            for index, state in run.states():
                checkpoints.forget_from(index)
                writer.write(index, state)
    return run


def solve_accurately_to_file(experiment: Experiment, output: Path, threads: int) -> Run:
    """Which run is the last is known only afterwards, so it has no checkpoints."""
    result = solve_to_accuracy(experiment, threads, report)
    with replacing(output) as draft, writing_solution(draft, result.run, 1) as writer:
        for index in range(len(experiment.times)):
            writer.write(index, (values[index] for values in result.values.values()))
    return result.run


class _Checkpointing(Observer):
    """Saves a checkpoint now and then, in a small share of the run's time."""

    def __init__(self, writer: SolutionWriter, checkpoints: Checkpoints, seconds: float) -> None:
        self._writer = writer
        self._checkpoints = checkpoints
        self._seconds = seconds
        self._next = time.monotonic() + seconds

    def after_steps(self, run: Run, sample: Records | None) -> None:
        started = time.monotonic()
        if started < self._next or run.simulation.step == run.steps:
            return
        try:
            self._checkpoints.save(progress_of(run), self._writer.read)
        except OSError as error:
            warn(f"cannot write a checkpoint ({error.strerror}); the run goes on without it")
        spent = time.monotonic() - started
        self._next = started + max(self._seconds, spent / _LARGEST_CHECKPOINT_SHARE)
