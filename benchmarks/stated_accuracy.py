"""How true the result for a stated accuracy is, and how soon it comes. All is on one thread.

python benchmarks/stated_accuracy.py [SECTION ...]

The section `pyclaw` needs the extra `benchmark`.
"""

import contextlib
import tempfile
import warnings
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

import nlclaw
from known import KNOWN, TRAFFIC
from measuring import (
    Data,
    call_seconds,
    is_installed,
    medians,
    print_heading,
    print_ratio,
    print_row,
    run_sections,
    variant,
)
from nlclaw.analysis.accuracy.search import solve_to_accuracy
from nlclaw.analysis.timing import time_level


def _platoon_mass(x: np.ndarray, t: float) -> np.ndarray:
    """A shock from 0.5 with the speed 0.1, and a fan from 1 between the speeds −0.6 and 0.8."""
    head = 1 - 0.6 * t
    into_fan = np.clip(x - head, 0, 1.4 * t)
    in_fan = 0.7 * into_fan - into_fan**2 / (4 * t) if t else 0
    return 0.1 * x + 0.7 * (np.clip(x, 0.5 + 0.1 * t, head) - 0.5 - 0.1 * t) + in_fan


def _platoon(edges: np.ndarray, t: float) -> np.ndarray:
    return np.diff(_platoon_mass(edges, t)) / np.diff(edges)


def _steepening(edges: np.ndarray, t: float) -> np.ndarray:
    """Gauss's rule, where bisection finds the foot ξ of x = ξ − 0.8 t sin 2πξ."""
    nodes, weights = np.polynomial.legendre.leggauss(6)
    x = edges[:-1, None] + np.diff(edges)[:, None] * (nodes + 1) / 2
    foot = x.copy()
    for halving in range(1, 56):
        foot += 0.5**halving * np.sign(x - foot + 0.8 * t * np.sin(2 * np.pi * foot))
    return (0.5 + 0.4 * np.sin(2 * np.pi * foot)) @ weights / 2


class Race(NamedTuple):
    """Local traffic on a ring."""

    initial: str
    length: float
    end: float
    averages: Callable[[np.ndarray, float], np.ndarray]
    """The exact ones between these edges, at a time."""
    accuracy: float
    rival: str

    @property
    def data(self) -> Data:
        return {
            "domain": {"x": [0, self.length]},
            "boundary": "periodic",
            "components": {"rho": {"initial": self.initial, **TRAFFIC}},
            "time": {"end": self.end},
            "mesh": {"cells": 200},
        }

    def exact(self, cells: int, time: float) -> np.ndarray:
        return self.averages(np.linspace(0, self.length, cells + 1), time)

    def error(self, values: np.ndarray) -> float:
        wanted = self.exact(len(values), self.end)
        return float(abs(values - wanted).sum() / wanted.sum())


PLATOON = Race("0.1 + 0.7*(0.5 < x < 1)", 2, 0.5, _platoon, 2e-5, "classic")
STEEPENING = Race("0.5 + 0.4*sin(2*pi*x)", 1, 0.19, _steepening, 1e-11, "sharpclaw")
RACES = {"A shock and a fan": PLATOON, "A sine before it breaks": STEEPENING}


def _run_of_pyclaw(race: Race, cells: int) -> tuple[np.ndarray, float]:
    # PyClaw leaves a log file where it is imported.
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        from yardstick_pyclaw import solve_adaptively

    return solve_adaptively(race.rival, race.exact(cells, 0), race.length, race.end)


def pyclaw() -> None:
    if not is_installed("clawpack"):
        return
    columns = ["Case", "PyClaw's last run", "The whole call", "Ratio", "Cells", "True errors"]
    print_heading("Against PyClaw, which is told the answer", columns)
    for label, race in RACES.items():
        cells = 100
        while (error := race.error(_run_of_pyclaw(race, cells)[0])) > race.accuracy:
            cells = 4 * round(cells * 1.2 / 4)
        solve = partial(nlclaw.solve, race.data, accuracy=race.accuracy, threads=1)
        ours = solve()["rho"][-1].to_numpy()
        rival = partial(_run_of_pyclaw, race, cells)
        seconds = medians(7, lambda rival=rival: rival()[1], partial(call_seconds, solve))
        more = f"{cells:,} and {len(ours):,}", f"{error:.1e} and {race.error(ours):.1e}"
        print_ratio(f"{label}, to {race.accuracy:g}", *seconds, *more)


def search() -> None:
    print_heading("What the search costs", ["Case", "The whole call", "Its last solve", "Ratio"])
    cases = {
        "A shock and a fan": (PLATOON.data, 5e-6),
        "A sine before it breaks": (STEEPENING.data, 2e-13),
        "Look-ahead traffic": (KNOWN["Look-ahead traffic"].data, 1e-3),
        "A swarm in 2D": (KNOWN["A swarm in 2D"].data, 5e-2),
    }
    for label, (data, accuracy) in cases.items():
        whole = partial(nlclaw.solve, data, accuracy=accuracy, threads=1)
        chosen = solve_to_accuracy(nlclaw.load(data | {"accuracy": accuracy}), 1).run.experiment
        last = partial(nlclaw.solve, chosen, threads=1)
        seconds = medians(3, *(partial(call_seconds, side) for side in (whole, last)))
        print_ratio(f"{label}, to {accuracy:g}", *seconds)


def truth() -> None:
    columns = ["Problem", "Requests", "True error over the request"]
    print_heading("With the exact solution hidden", columns)
    for name, known in KNOWN.items():
        solve = partial(nlclaw.solve, known.data, threads=1)
        shares = [known.error(solve(accuracy=wanted)) / wanted for wanted in known.accuracies]
        requests = ", ".join(f"{wanted:.0e}".replace("e-0", "e-") for wanted in known.accuracies)
        print_row(name, requests, ", ".join(f"{share:.2f}" for share in shares))


def adaptive() -> None:
    print_heading("Time stepping", ["Case", "`lambda: auto`", "`cfl: 0.9`", "Ratio"])
    for name, level in [("opinions", 4), ("erosion", 4), ("supply-chain", 5)]:
        sides = (variant(name, scheme=own) for own in ({"lambda": "auto"}, {"cfl": 0.9}))
        seconds = (time_level(nlclaw.load(side), level).seconds for side in sides)
        print_ratio(f"`{name}` level {level}", *seconds)


if __name__ == "__main__":
    warnings.simplefilter("ignore", nlclaw.NlclawWarning)
    run_sections(pyclaw, search, truth, adaptive)
