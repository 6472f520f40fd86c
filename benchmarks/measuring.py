"""Timing that the benchmarks share."""

import json
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import nlclaw
from nlclaw.analysis.run import Run
from nlclaw.problem.mesh import build_mesh
from nlclaw.simulation.simulation import Simulation

EXPERIMENTS = Path(__file__).resolve().parents[1] / "config" / "experiments"


class Process(NamedTuple):
    seconds: float
    megabytes: float


def variant(name: str, **sections: Any) -> dict[str, Any]:
    return {"extends": str(EXPERIMENTS / f"{name}.yaml"), **sections}


def medians(rounds: int, *measurements: Callable[[], float]) -> list[float]:
    """The measurements take turns, so that a busy spell of the machine hits them alike."""
    samples = [[measure() for measure in measurements] for _ in range(rounds)]
    return [statistics.median(column) for column in zip(*samples, strict=True)]


def whole_process(data: dict[str, Any], level: int, threads: int = 1) -> Process:
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "case.yaml")
        file.write_text(json.dumps(data))
        options = ["--level", level, "--threads", threads, "--output", Path(folder, "case.nc")]
        command = [sys.executable, "-m", "nlclaw", "solve", file, *options]
        start = time.perf_counter()
        # A plain fork would count this process's memory as the child's peak.
        launcher = [sys.executable, "-S", "-c", _LAUNCHER, *map(str, command)]
        report = subprocess.run(launcher, capture_output=True, text=True, check=True)
        return Process(
            time.perf_counter() - start, int(report.stdout.split()[-1]) * _PEAK_UNIT / 1e6
        )


_LAUNCHER = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""
_PEAK_UNIT = 1 if sys.platform == "darwin" else 1024


def prepared(data: dict[str, Any], level: int) -> Run:
    experiment = nlclaw.load(data)
    return Run(experiment, build_mesh(experiment.problem, experiment.discretisation, level), 1)


def stepping_seconds(simulation: Simulation, steps: int) -> float:
    """Without the set-up, the output or the theorem's checks."""
    start, goal = time.perf_counter(), simulation.step + steps
    while simulation.step < goal:
        simulation.advance(goal)
    return time.perf_counter() - start


def run_seconds(data: dict[str, Any], level: int) -> float:
    """The stepping of a whole run."""
    run = prepared(data, level)
    return stepping_seconds(run.simulation, run.steps)


def print_row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def print_heading(title: str, columns: Sequence[str]) -> None:
    print(f"\n## {title}\n")
    print_row(*columns)
    print("|---" * len(columns) + "|")
