"""Solves a level into a NetCDF file, with progress reports and checkpoints."""

import hashlib
import time
from pathlib import Path

from nlclaw.analysis.accuracy import solve_to_accuracy
from nlclaw.analysis.run import Run
from nlclaw.errors import warn
from nlclaw.output.console import report
from nlclaw.output.metadata import labels, solver_fingerprint
from nlclaw.output.netcdf import SolutionWriter, writing_solution
from nlclaw.problem.experiment import Experiment
from nlclaw.problem.mesh import Mesh
from nlclaw.simulation.checkpoints import Checkpoints, Identity
from nlclaw.simulation.preparation import prepare
from nlclaw.simulation.workload import state_bytes
from nlclaw.support.files import replacing
from nlclaw.support.fingerprints import fingerprint
from nlclaw.version import __version__

_CHECKPOINT_SECONDS = 5.0
_CHECKPOINT_SECONDS_IF_LARGE = 60.0
_LARGEST_CHECKPOINT_SHARE = 1 / 50
# A guess, so that even the first checkpoint keeps to its share.
_CHECKPOINT_BYTES_PER_SECOND = 2e8
_FIRST_REPORT_SECONDS = 3.0
_LONGEST_SILENCE_SECONDS = 60.0
_PACING_SECONDS = 2.0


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
        run = Run(prepare(experiment, mesh), threads)
        saved = checkpoints.load(names, resume_older)
        with (
            replacing(output, checkpoints.draft) as draft,
            writing_solution(draft, run, threads) as writer,
        ):
            if saved:
                run.resume(saved)
                _report(run, f"resuming from the checkpoint at step {saved.snapshot.step:,}")
                for index in range(saved.stored):
                    writer.write(index, checkpoints.stored_state(index))
                del saved
            for index, state in run.states(_Pauses(run, writer, checkpoints, seconds)):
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


class _Pauses:
    """What is done between steps, when its time has come."""

    def __init__(
        self, run: Run, writer: SolutionWriter, checkpoints: Checkpoints, seconds: float
    ) -> None:
        self._run = run
        self._writer = writer
        self._checkpoints = checkpoints
        self._seconds = seconds
        self._start = time.monotonic()
        self._next_report = _FIRST_REPORT_SECONDS
        self._next_checkpoint = seconds

    def __call__(self) -> None:
        elapsed = time.monotonic() - self._start
        step = self._run.simulation.step
        steps = self._run.steps
        if step == steps:
            return
        # The first step is a checked one, and says nothing of the pace.
        if elapsed >= self._next_report and step > 1 and self._run.seconds > _PACING_SECONDS:
            left = self._run.seconds * (steps - step) / step
            _report(
                self._run,
                f"{step / steps:.0%}, step {step:,} of {steps:,}, about {left:,.0f} s left",
            )
            self._next_report = elapsed + min(elapsed, _LONGEST_SILENCE_SECONDS)
        if elapsed >= self._next_checkpoint:
            try:
                self._checkpoints.save(self._run.progress, self._writer.read)
            except OSError as error:
                warn(f"cannot write a checkpoint ({error.strerror}); the run goes on without it")
            spent = time.monotonic() - self._start - elapsed
            self._next_checkpoint = elapsed + max(self._seconds, spent / _LARGEST_CHECKPOINT_SHARE)


def _report(run: Run, message: str) -> None:
    report(f"{run.experiment.name}, level {run.mesh.level}: {message}")
