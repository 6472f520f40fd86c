"""What a checkpoint keeps of a run, and how a run goes on from it."""

import math
import operator
from dataclasses import asdict
from fractions import Fraction
from typing import Any

from nlclaw.errors import InputError
from nlclaw.simulation.checkpoints import Progress
from nlclaw.simulation.controller import Controller
from nlclaw.simulation.run import Run
from nlclaw.simulation.stepping import AdaptiveSteps


def progress_of(run: Run) -> Progress:
    """All that it needs to go on from here."""
    stepping = run.stepping
    notes: dict[str, Any] = {
        "seconds": run.seconds,
        "time_step": float(run.level.time_step),
        "mesh_ratio": str(run.level.constants.mesh_ratio),
        "controller": asdict(stepping.controller) if isinstance(stepping, AdaptiveSteps) else None,
        "may_thin_history": run.simulation.may_thin_history,
    }
    for observer in run.observers:
        notes |= observer.notes()
    solvers = run.findings.get("resumed_from", "").split("; ")
    return Progress(run.simulation.snapshot(), run.stored, notes, tuple(filter(None, solvers)))


def resume(run: Run, progress: Progress) -> None:
    """Goes on from where a run of the same problem was."""
    notes = progress.notes
    step = _step_of(run, progress)
    if step and not (run.level.adapts or run.level.scheme.mesh_ratio):
        ratio = Fraction(step / min(run.mesh.spacings)).limit_denominator(10**9)
        run.start_again(Fraction(notes.get("mesh_ratio", ratio)))
    for observer in run.observers:
        observer.resume(notes)
    run.stored = progress.stored
    run.samples = len(notes["probe"]["extremes"])
    run.seconds = notes["seconds"]
    if isinstance(run.stepping, AdaptiveSteps):
        run.stepping.controller = _controller_of(run, progress)
    if run.level.problem.has_history and not notes.get("may_thin_history"):
        run.simulation.keep_whole_history()
    if progress.solvers:
        run.findings["resumed_from"] = "; ".join(progress.solvers)
        if misfit := _misfit(run, progress):
            raise InputError(f"the checkpoint cannot be resumed, since {misfit}; it is left alone")
    run.simulation.restore(progress.snapshot)


def _step_of(run: Run, progress: Progress) -> float | None:
    """The one Δt that a checkpoint was made with. Format 1 tells it only in its samples."""
    sweeps = progress.notes["probe"]["sweeps"]
    if sweeps and "time_step" not in progress.notes:
        _, axis, mesh_ratio, *_ = sweeps[0]
        return float(mesh_ratio * run.mesh.spacings[axis])
    return progress.notes.get("time_step")


def _controller_of(run: Run, progress: Progress) -> Controller:
    """Of an earlier release's steps, only the time that they have reached counts."""
    if progress.notes.get("controller"):
        return Controller(**progress.notes["controller"])
    elapsed = progress.snapshot.step * (_step_of(run, progress) or 0.0)
    reached = progress.notes.get("pace") or {"time": float(run.level.problem.start) + elapsed}
    return Controller(reached["time"], float(run.level.time_step))


def _misfit(run: Run, progress: Progress) -> str:
    """Why another solver's progress is not that of this run."""
    level = run.level
    snapshot = progress.snapshot
    is_inside = all(c.stop <= n for c, n in zip(snapshot.window, run.mesh.shape, strict=False))
    own = run.simulation.snapshot()
    is_whole = tuple(map(len, own.window)) == run.mesh.shape
    shapes = ([array.shape for array in each.arrays] for each in (snapshot, own))
    is_alike = operator.eq(*shapes) if is_whole else len(snapshot.arrays) == len(own.arrays)
    if not (is_inside and is_alike) or (snapshot.step > run.steps and not level.adapts):
        return "it is of another mesh or problem"
    step = _step_of(run, progress)
    if step is None and level.scheme.mesh_ratio is None:
        return "it does not tell which lambda was chosen; give scheme.lambda that number"
    if step and not (level.adapts or math.isclose(step, level.time_step, rel_tol=1e-9)):
        return f"it has lambda = {step / min(run.mesh.spacings):.12g}; give scheme.lambda that"
    return ""
