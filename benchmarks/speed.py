"""Speed and memory, as ratios measured in one run. Prints the tables of docs/performance.md.

python benchmarks/speed.py [SECTION ...]
"""

import math
import sys
import time
from functools import partial

import numpy as np
from nlclaw.simulation.setup import initial_state

import nlclaw
import yardstick
from measuring import (
    medians,
    prepared,
    print_heading,
    print_row,
    run_seconds,
    stepping_seconds,
    variant,
    whole_process,
)
from nlclaw.analysis.run import state_bytes
from nlclaw.simulation.simulation import Simulation
from rivals import bare_sweep_seconds, traffic_in_numpy

# Every step of the yardstick costs the same, so it times these many and scales up.
YARDSTICK_STEPS = {"kk-1d": 1000, "kk-2d": 10}


def yardstick_seconds(name: str, level: int) -> float:
    return yardstick.solve(name, level, YARDSTICK_STEPS[name])[1]


def process_seconds(data: dict, level: int, threads: int = 1) -> float:
    return whole_process(data, level, threads).seconds


def processes() -> None:
    print_heading(
        "Whole process, one thread", ["Case", "Tolerance", "Yardstick", "nlclaw", "Ratio"]
    )
    for name, level, tolerance in [
        ("kk-1d", 7, 1e-6),
        ("kk-2d", 5, 1e-6),
        ("kk-1d", 6, 0),
        ("kk-2d", 5, 0),
    ]:
        data = variant(name, scheme={"convolution_tolerance": tolerance})
        process_seconds(data, level)  # Fills the cache.
        theirs, ours = medians(
            3, partial(yardstick_seconds, name, level), partial(process_seconds, data, level)
        )
        print_row(
            f"`{name}` level {level}",
            f"{tolerance:g}",
            f"{theirs:.0f} s",
            f"{ours:.1f} s",
            f"{theirs / ours:.1f}×",
        )


def threads() -> None:
    print_heading("Whole process, two threads", ["Case", "One thread", "Two threads", "Ratio"])
    for name, level, rounds in [("kk-2d", 5, 9), ("kk-2d", 6, 1), ("kk-1d", 7, 3)]:
        one, two = medians(
            rounds, *(partial(process_seconds, variant(name), level, n) for n in (1, 2))
        )
        print_row(f"`{name}` level {level}", f"{one:.1f} s", f"{two:.1f} s", f"{one / two:.2f}×")


def stepping() -> None:
    columns = ["Case", "Yardstick", "nlclaw", "Ratio", "Bare sweeps", "nlclaw over them"]
    print_heading("Time stepping alone, one thread", columns)
    for name, level in [("kk-1d", 6), ("kk-2d", 4), ("kk-2d", 5)]:
        run = prepared(variant(name), level)
        theirs, ours, floor = medians(
            3,
            partial(yardstick_seconds, name, level),
            partial(run_seconds, variant(name), level),
            partial(bare_sweep_seconds, run.mesh.shape, run.steps // 4),
        )
        floor *= run.steps
        times = (f"{theirs:.1f} s", f"{ours:.2f} s", f"{theirs / ours:.0f}×", f"{floor:.2f} s")
        print_row(f"`{name}` level {level}", *times, f"{ours / floor:.1f}×")


def levels() -> None:
    print_heading(
        "Nanoseconds per cell and step, with no space skipped", ["Case", "Cells", "Method", "Time"]
    )
    for name, chosen in [("kk-1d", range(5, 10)), ("kk-2d", range(2, 7))]:
        for level in chosen:
            setup = prepared(variant(name), level).setup
            simulation = Simulation(
                setup, initial_state(setup.problem, setup.scheme, setup.mesh), skip_empty=False
            )
            cells = math.prod(setup.mesh.shape)
            steps = min(1000, max(8, 10**8 // cells))
            (seconds,) = medians(3, partial(stepping_seconds, simulation, steps))
            method = setup.plans["mu"].method.name
            print_row(
                f"`{name}` level {level}",
                f"{cells:,}",
                method,
                f"{seconds / steps / cells * 1e9:.1f}",
            )


def traffic() -> None:
    print_heading(
        "Traffic, time stepping alone", ["Case", "NumPy", "nlclaw", "Ratio", "Largest difference"]
    )
    level = 9
    theirs, ours = medians(
        3, lambda: traffic_in_numpy(level)[1], partial(run_seconds, variant("traffic-block"), level)
    )
    difference = abs(
        nlclaw.solve(variant("traffic-block"), level)["rho"][-1] - traffic_in_numpy(level)[0]
    ).max()
    print_row(
        f"`traffic-block` level {level}",
        f"{theirs:.1f} s",
        f"{ours:.2f} s",
        f"{theirs / ours:.1f}×",
        f"{difference:.0e}",
    )


def memory() -> None:
    print_heading("Peak memory", ["Case", "One state", "Peak", "12 states + 400 MB"])
    full_sum, briefly = {"convolution_tolerance": 0}, {"end": 1e-3, "outputs": [0]}
    disc = {"mu": {"formula": "x^2 + y^2 < eta^2"}}
    cases = [
        ("`kk-2d` level 5", variant("kk-2d"), 5),
        ("The same, 41 stored times", variant("kk-2d", time={"outputs": {"every": 0.0025}}), 5),
        ("`kk-2d` level 6", variant("kk-2d"), 6),
        ("The same, tolerance 0", variant("kk-2d", scheme=full_sum), 6),
        (
            "The same, periodic, a disc as kernel",
            variant("kk-2d", kernels=disc, boundary="periodic", time=briefly),
            6,
        ),
        ("`swarm-3d` level 4", variant("swarm-3d", scheme={"lambda": 0.05}, time=briefly), 4),
    ]
    for label, data, level in cases:
        state = state_bytes(nlclaw.load(data), level) / 1e6
        peak = whole_process(data, level, 2).megabytes
        print_row(label, *(f"{megabytes:.0f} MB" for megabytes in (state, peak, 12 * state + 400)))


def checked_seconds(data: dict, level: int) -> float:
    run, start = prepared(data, level), time.perf_counter()
    for _ in run.states():
        pass
    run.verdicts()
    return time.perf_counter() - start


def checks() -> None:
    print_heading(
        "The theorem's checks, over all levels",
        ["Experiment", "Checks", "Solver processes", "Share"],
    )
    for name in ["kk-1d", "kk-2d"]:
        measures = (checked_seconds, run_seconds, process_seconds)
        rows = [
            medians(3, *(partial(measure, variant(name), level) for measure in measures))
            for level in range(5)
        ]
        checked, bare, whole = np.sum(rows, axis=0)
        print_row(
            f"`{name}`",
            f"{checked - bare:.2f} s",
            f"{whole:.1f} s",
            f"{(checked - bare) / whole:.0%}",
        )


SECTIONS = {f.__name__: f for f in (processes, threads, stepping, levels, traffic, memory, checks)}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(SECTIONS):
        sys.exit(f"unknown section {unknown.pop()}; choose from {', '.join(SECTIONS)}")
    for section in sys.argv[1:] or SECTIONS:
        SECTIONS[section]()
