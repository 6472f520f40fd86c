"""Timing that the benchmarks share."""

import importlib.util
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import nlclaw
from nlclaw.problem.model.mesh import build_mesh
from nlclaw.simulation.preparation import prepare
from nlclaw.simulation.run import Run

ROOT = Path(__file__).resolve().parents[1]
EXPERIMENTS = ROOT / "config" / "experiments"
Data = dict[str, Any]
# Otherwise glibc gives freed arrays back to the system, and a rival pays for each page again.
KEEPING_MEMORY = {"MALLOC_MMAP_MAX_": "0", "MALLOC_TRIM_THRESHOLD_": str(2**40)}


class Process(NamedTuple):
    seconds: float
    megabytes: float


def variant(name: str, **sections: Any) -> Data:
    return {"extends": str(EXPERIMENTS / f"{name}.yaml"), **sections}


def local_traffic(cells: int, steps: int, rho: Data | None = None, **scheme: Any) -> Data:
    """The problem of `yardstick_pyclaw.py`."""
    stated = {"initial": "0.5 + 0.4*sin(2*pi*x)", "flux": "u*(1 - u)", "velocity": 1}
    return {
        "domain": {"x": [0, 1]},
        "boundary": "periodic",
        "components": {"rho": stated | (rho or {})},
        "scheme": {"flux": "godunov", "lambda": 0.4} | scheme,
        "time": {"end": f"0.4*{steps}/{cells}", "outputs": [0]},
        "mesh": {"dx": f"1/{cells}", "levels": 2, "initial": "point"},
    }


def medians(rounds: int, *measurements: Callable[[], float]) -> list[float]:
    """The measurements take turns, so that a busy spell of the machine hits them alike."""
    return _median_of_each(rounds, lambda: [measure() for measure in measurements])


def _median_of_each(rounds: int, measure: Callable[[], list[float]]) -> list[float]:
    samples = [measure() for _ in range(rounds)]
    return [statistics.median(column) for column in zip(*samples, strict=True)]


def whole_process(
    data: Data, level: int, threads: int = 1, environment: Mapping[str, str] | None = None
) -> Process:
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "case.yaml")
        file.write_text(json.dumps(data))
        options = ["--level", level, "--threads", threads, "--output", Path(folder, "case.nc")]
        command = [sys.executable, "-m", "nlclaw", "solve", file, *options]
        start = time.perf_counter()
        # A plain fork would count this process's memory as the child's peak.
        launcher = [sys.executable, "-S", "-c", _LAUNCHER, *map(str, command)]
        variables = {**os.environ, **(environment or {})}
        report = subprocess.run(launcher, capture_output=True, text=True, env=variables)
        if report.returncode:
            sys.exit(report.stderr)
        seconds = time.perf_counter() - start
        return Process(seconds, int(report.stdout.split()[-1]) * _PEAK_UNIT / 1e6)


_LAUNCHER = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""
_PEAK_UNIT = 1 if sys.platform == "darwin" else 1024


def process_seconds(data: Data, level: int = 0, threads: int = 1, **environment: str) -> float:
    return whole_process(data, level, threads, environment).seconds


def command_seconds(folder: str, *arguments: str) -> float:
    """Of a new Python with these arguments."""
    start = time.perf_counter()
    subprocess.run([sys.executable, *arguments], cwd=folder, check=True, capture_output=True)
    return time.perf_counter() - start


def call_seconds(call: Callable[[], object]) -> float:
    """The processor time of a call in this process."""
    start = time.process_time()
    call()
    return time.process_time() - start


def cold_seconds(data: Data, level: int = 0, **environment: str) -> float:
    """With an empty cache of machine code."""
    with tempfile.TemporaryDirectory() as cache:
        return process_seconds(data, level, **environment | {"NLCLAW_CACHE_DIR": cache})


def prepared(data: Data, level: int = 0) -> Run:
    experiment = nlclaw.load(data)
    mesh = build_mesh(experiment.problem, experiment.discretisation, level)
    return Run(prepare(experiment, mesh), 1)


def stepping_seconds(cases: Sequence[Data], level: int, rounds: int) -> list[float]:
    """Of whole runs, without the set-up, the first step, the output or the theorem's checks."""
    return _median_of_each(rounds, lambda: _side_by_side([prepared(d, level) for d in cases]))


def _side_by_side(runs: Sequence[Run]) -> list[float]:
    """The one that is behind goes next, so even a short busy spell hits them alike."""
    seconds = dict.fromkeys(runs, 0.0)
    for run in runs:
        run.simulation.advance(1)
    while unfinished := [run for run in runs if run.simulation.step < run.steps]:
        run = min(unfinished, key=lambda run: run.simulation.step / run.steps)
        start = time.perf_counter()
        run.simulation.advance(run.steps)
        seconds[run] += time.perf_counter() - start
    return [seconds[run] * run.steps / max(1, run.steps - 1) for run in runs]


def is_installed(package: str) -> bool:
    found = importlib.util.find_spec(package)
    if not found:
        print(f"\n{package} is not installed: pip install --editable '.[benchmark]'")
    return bool(found)


def print_row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def print_ratio(label: str, first: float, second: float, *more: object) -> None:
    print_row(label, f"{first:.3g} s", f"{second:.3g} s", f"{first / second:.3g}×", *more)


def print_heading(title: str, columns: Sequence[str]) -> None:
    print(f"\n## {title}\n")
    print_row(*columns)
    print("|---" * len(columns) + "|")


def run_sections(*sections: Callable[[], None]) -> None:
    """Those that the command line names, or else all. The allocator keeps freed memory."""
    if not KEEPING_MEMORY.items() <= os.environ.items():
        # glibc reads its settings only when a process starts.
        os.execve(sys.executable, [sys.executable, *sys.argv], os.environ | KEEPING_MEMORY)
    named = {section.__name__: section for section in sections}
    if unknown := set(sys.argv[1:]) - set(named):
        sys.exit(f"unknown section {unknown.pop()}; choose from {', '.join(named)}")
    for name in sys.argv[1:] or named:
        named[name]()
