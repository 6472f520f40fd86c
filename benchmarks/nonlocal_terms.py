"""Integrals over pairs of points, and marginals: what a step costs.

python benchmarks/nonlocal_terms.py [pairs] [scaling] [flocking]

All run on one thread, with the default scheme unless a row names another.
"""

import tracemalloc
from collections.abc import Callable
from functools import partial

import numpy as np

import nlclaw
from measuring import (
    Data,
    call_seconds,
    medians,
    print_heading,
    print_ratio,
    run_sections,
)
from nlclaw.analysis.timing import time_level
from nlclaw.simulation.preparation import prepare_level
from nlclaw.simulation.run import Run

CELLS = 2000
KERNEL = "exp(-(x - here(x))^2/0.02)"


def _rational(difference: np.ndarray, work: np.ndarray) -> None:
    np.square(difference, out=work)
    work += 1
    difference /= work


# Each has its formula of d = q − here(q), and the same as NumPy does it in place.
NONLINEAR: dict[str, Callable[..., object]] = {
    "d/(1 + d^2)": _rational,
    "tanh(d)": lambda difference, _: np.tanh(difference, out=difference),
    "sin(d)": lambda difference, _: np.sin(difference, out=difference),
}


def on_a_line(source: str, cells: int, end: float, **scheme: object) -> Data:
    return {
        "domain": {"x": [0, 1]},
        "boundary": "wall",
        "define": {"d": "q - here(q)"},
        "components": {"q": {"initial": "0.6 + 0.3*sin(2*pi*x)", "source": source}},
        "time": {"end": end},
        "scheme": {"engine": "compiled", **scheme},
        "mesh": {"cells": cells},
    }


def step_seconds(data: Data) -> float:
    """The time stepping of a whole run, with all that watches it, over its steps."""
    run = Run(prepare_level(nlclaw.load(data), 0), threads=1, is_one_of_many=True)
    for _ in run.states():
        pass
    return run.processor_seconds / run.steps


def broadcast_sum(nonlinear: Callable[..., object]) -> Callable[[np.ndarray], np.ndarray]:
    """The kernel's matrix and the work arrays are made once, and a sum allocates nothing more."""
    x = (np.arange(CELLS) + 0.5) / CELLS
    weights = np.exp(-((x - x[:, None]) ** 2) / 0.02) / CELLS
    difference, work = np.empty((2, CELLS, CELLS))

    def rate(q: np.ndarray) -> np.ndarray:
        np.subtract(q, q[:, None], out=difference)
        nonlinear(difference, work)
        return np.vecdot(weights, difference)

    return rate


def plain_sum(formula: str) -> Callable[[np.ndarray], np.ndarray]:
    """The whole integrand as one expression, as it is usually written."""
    x = (np.arange(CELLS) + 0.5) / CELLS
    functions = {"d/(1 + d^2)": lambda d: d / (1 + d**2), "tanh(d)": np.tanh, "sin(d)": np.sin}
    g = functions[formula]
    return lambda q: (np.exp(-((x - x[:, None]) ** 2) / 0.02) * g(q - q[:, None])).mean(axis=1)


def pairs() -> None:
    columns = ["g(d)", "NumPy", "nlclaw", "Ratio", "As one expression", "Apart", "nlclaw's peak"]
    print_heading(f"An Euler step of ∫ {KERNEL} g(q − here(q)), on {CELLS} cells", columns)
    for formula, nonlinear in NONLINEAR.items():
        source = f"integral({KERNEL}*({formula}))"
        data = on_a_line(source, CELLS, 0.2, **{"order": 1, "lambda": 2})
        first, last = nlclaw.solve(data, threads=1)["q"].to_numpy()
        rate = broadcast_sum(nonlinear)
        q = first
        for _ in range(200):
            q = q + 0.001 * rate(q)
        rivals = (partial(call_seconds, partial(f, first)) for f in (rate, plain_sum(formula)))
        ours, best, plain = medians(5, partial(step_seconds, data), *rivals)
        tracemalloc.start()
        nlclaw.solve(data, threads=1)
        peak = tracemalloc.get_traced_memory()[1] / (8 * CELLS**2)
        tracemalloc.stop()
        more = f"{plain / ours:.3g}×", f"{abs(q - last).max():.0e}", f"{peak:.2f} N² values"
        print_ratio(formula, best, ours, *more)


def scaling() -> None:
    print_heading("A step at ten times the cells", ["Integrand", "200,000", "20,000", "Ratio"])
    for integrand in (
        "(x + here(x))*d^2",
        "cos(x - here(x))*d",
        "(x > here(x))*x*q",
        "(x < here(x))*(x + here(x))*d",
    ):
        sizes = (on_a_line(f"integral({integrand}) - q", cells, 2) for cells in (200_000, 20_000))
        print_ratio(integrand, *medians(5, *(partial(step_seconds, data) for data in sizes)))
    columns = ["Integrand", "Range 0.1", "Range 0.01", "Ratio", "Ten times the domain"]
    print_heading("A step on 10,000 cells, as the range shrinks", columns)
    for integrand in (
        "(abs(x - here(x)) < R)*tanh(d)",
        "(0 < x - here(x) < R*(1 + sin(here(x)))/2)*d",
        "max(0, 1 - abs(x - here(x))/(R*here(q)))*d",
    ):
        wide, narrow, long = (
            on_a_line(f"integral({integrand.replace('R', reach)})", cells, 0.1)
            for reach, cells in (("0.1", 10_000), ("0.01", 10_000), ("0.001", 100_000))
        )
        times = medians(3, *(partial(step_seconds, data) for data in (wide, narrow, long)))
        print_ratio(integrand, *times[:2], f"{times[2] / times[1]:.3g}×")


def flocking() -> None:
    columns = ["Scheme", "A kernel in both axes", "Marginals", "Ratio", "Apart"]
    print_heading("Kinetic flocking on 256² cells", columns)

    def flock(kernel: Data, velocity: str, scheme: Data) -> Data:
        f = {
            "initial": "exp(-(v - sin(x))^2)*(1 + cos(x)/2)/12",
            "velocity": {"x": "v", "v": velocity},
        }
        return {
            "domain": {"x": [0, "2*pi"], "v": [-6, 6]},
            "boundary": {"x": "periodic", "v": "wall"},
            "kernels": {"phi": {"formula": "1 + cos(x)", **kernel}},
            "components": {"f": f},
            "time": {"end": 0.5},
            "scheme": scheme,
            "mesh": {"cells": 256},
        }

    for label, scheme in {"default": {}, "order 1": {"order": 1}}.items():
        both = flock({}, "conv(phi, v*f) - v*conv(phi, f)", scheme)
        velocity = "conv(phi, integral(v*f, v)) - v*conv(phi, integral(f, v))"
        by_marginals = flock({"axes": ["x"]}, velocity, scheme)
        ends = [nlclaw.solve(data, threads=1)["f"][-1] for data in (both, by_marginals)]
        runs = (partial(time_level, nlclaw.load(data), 0) for data in (both, by_marginals))
        seconds = medians(5, *(lambda run=run: run().seconds for run in runs))
        print_ratio(label, *seconds, f"{float(abs(ends[0] - ends[1]).max()):.0e}")


if __name__ == "__main__":
    run_sections(pairs, scaling, flocking)
