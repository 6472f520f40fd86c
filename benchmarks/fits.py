"""A trial of a fit over its time stepping, and a whole fit against one in NumPy and SciPy.

OPENBLAS_NUM_THREADS=1 US101=PATH python benchmarks/fits.py [SECTION ...]

The section `highway` needs the file NGSIM_US101_Density_Data.txt, from the repository
Allan-Avila/Highway-Traffic-Dynamics-KMD-Code on GitHub. It states no licence, so it is not here.
"""

import itertools
import os
from functools import partial
from unittest import mock

import numpy as np
import xarray as xr
from scipy.optimize import least_squares

import nlclaw
from measuring import Data, call_seconds, print_heading, print_ratio, run_sections, variant
from nlclaw.analysis.fitting.trials import Trials
from nlclaw.simulation.run import Run

BIN = 20
PERIOD = 5
RATIO = 1 / 128
LEVELS = 3
GUESS = {"vmax": 65, "rhomax": 0.15, "eta": 100}
BOUNDS = {"vmax": [5, 120], "rhomax": [0.05, 0.5], "eta": [1, 1000]}


def _seconds_of_a_trial(trials: Trials, values: np.ndarray) -> tuple[float, float]:
    """All of them, and those of its steps."""
    with mock.patch.object(Run, "__exit__", autospec=True, side_effect=Run.__exit__) as ending:
        seconds = call_seconds(partial(trials.first, values))
    return seconds, ending.call_args.args[0].processor_seconds


def trial() -> None:
    print_heading("A trial with its Jacobian", ["Case", "The trial", "Its time stepping", "Ratio"])
    experiment = nlclaw.load(variant("detectors"))
    for level in (1, 3):
        trials = Trials(experiment, level, lambda _: None)
        values = (np.array([25, 0.15, 60]) * (1 + count / 1e4) for count in itertools.count())
        seconds = [_seconds_of_a_trial(trials, next(values)) for _ in range(30)]
        print_ratio(f"`detectors` level {level}", *np.min(seconds, axis=0))


def times() -> None:
    print_heading("A trial on 100 cells", ["Case", "First", "Second", "Ratio"])
    seconds = []
    for places, instants in ((1, 1000), (500, 20)):
        at = {"x": np.linspace(1, 999, places), "t": np.linspace(0.1, 240, instants)}
        measured = {"rho": {"data": xr.DataArray(np.full((places, instants), 0.05), at)}}
        measured["rho"]["model"] = "rho"
        data = variant("detectors", measurements=measured, mesh={"cells": 100})
        trials = Trials(nlclaw.load(data), 0, lambda _: None)
        values = (np.array([25 + count / 1e3, 0.15, 60]) for count in range(30))
        seconds.append(min(call_seconds(partial(trials.first, own)) for own in values))
    print_ratio("1,000 rows at 1,000 times, and 10,000 rows at 20", *seconds)


def highway_model(density: np.ndarray) -> Data:
    """The first and the last row lie upstream and downstream of the road."""
    rows, columns = density.shape
    at = {"x": BIN * (np.arange(rows) - 0.5), "t": PERIOD * np.arange(columns)}
    seen = xr.DataArray(density, at)
    ends = [{"rho": name} for name in ("upstream", "downstream")]
    return {
        "parameters": GUESS,
        "domain": {"x": [0, BIN * (rows - 2)]},
        "boundary": {"x": ends},
        "fields": {"upstream": seen.isel(x=0, drop=True), "downstream": seen.isel(x=-1, drop=True)},
        "kernels": {"w": {"formula": "2*(eta + x)/eta^2", "support": {"x": ["-eta", 0]}}},
        "components": {
            "rho": {
                "initial": seen[1:-1].isel(t=0, drop=True),
                "velocity": "vmax*max(0, 1 - conv(w, rho)/rhomax)",
            }
        },
        "time": {"end": PERIOD * (columns - 1)},
        "scheme": {"flux": "godunov", "order": 1, "lambda": RATIO},
        "mesh": {"dx": BIN, "levels": LEVELS},
        "measurements": {"rho": {"data": seen[1:-1], "model": "rho", "over": "cells"}},
        "fit": {"parameters": BOUNDS},
    }


def _gaps_in_numpy(density: np.ndarray, level: int, values: np.ndarray) -> np.ndarray:
    vmax, rhomax, eta = values
    dx = BIN / 2**level
    reach = int(np.ceil(eta / dx))
    beyond = np.maximum(1 - np.arange(reach + 1) * dx / eta, 0) ** 2
    weights = (beyond[:-1] - beyond[1:]) / rhomax
    rho = np.pad(density[1:-1, 0].repeat(2**level), (1, reach))
    shares = np.arange(0, 1, RATIO * dx / PERIOD)[:, None]
    gaps = []
    for before, after in itertools.pairwise(density.T):
        for rho[0], rho[-reach:] in (1 - shares) * before[[0, -1]] + shares * after[[0, -1]]:
            flux = rho[:-reach] * np.maximum(1 - np.correlate(rho[1:], weights), 0)
            rho[1:-reach] += RATIO * vmax * (flux[:-1] - flux[1:])
        gaps.append(rho[1:-reach].reshape(-1, 2**level).mean(axis=1) - after[1:-1])
    return np.ravel(gaps) / density.std()


def fit_in_scipy(density: np.ndarray) -> np.ndarray:
    """From the first guess alone, with scales and tolerances that suit this problem."""
    values = np.array([*GUESS.values()])
    options = {"x_scale": [10, 0.01, 20], "diff_step": 1e-4, "ftol": 1e-5, "xtol": 1e-4}
    for level in range(LEVELS):
        gaps = partial(_gaps_in_numpy, density, level)
        values = least_squares(gaps, values, bounds=np.transpose([*BOUNDS.values()]), **options).x
    return values


def highway() -> None:
    if "US101" not in os.environ:
        print("\nThe section highway needs the variable US101.")
        return
    density = np.loadtxt(os.environ["US101"])[1:103]
    tables = []
    theirs = []
    sides = (
        lambda: theirs.append(fit_in_scipy(density)),
        lambda: tables.append(nlclaw.fit(highway_model(density))),
    )
    seconds = np.min([list(map(call_seconds, sides)) for _ in range(3)], axis=0)
    table = tables[0]
    print_heading("The highway US-101", ["Case", "NumPy and SciPy", "nlclaw", "Ratio"])
    print_ratio("Three levels; nlclaw from five starts", *seconds)
    print(f"\nThe values are {theirs[0].round(4)} and {table['value'][-3:].to_numpy().round(4)},")
    print(f"with a misfit of {table.attrs['misfit']['rms'][-1]:.5f}.")


if __name__ == "__main__":
    run_sections(trial, times, highway)
