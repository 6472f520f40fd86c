"""Misfits and fits, against models whose solutions are known."""

import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import nlclaw
from nlclaw.analysis.fitting import optimum as fitting
from nlclaw.analysis.fitting.misfit import compare, misfit_rows
from support.commands import NLCLAW, run
from support.ordinary import on_a_line

X, T = np.linspace(0.1, 0.9, 5), np.linspace(0.125, 1, 8)
NOISE = 0.01


def measured(seed=0):
    """Of q = 2x·exp(−0.7t)."""
    noise = np.random.default_rng(seed).normal(0, NOISE, (X.size, T.size))
    return xr.DataArray(2 * X[:, None] * np.exp(-0.7 * T) + noise, {"x": X, "t": T})


def decay(data, fit=None, **sections):
    sections = {"parameters": {"a": 1, "k": 0.2, "idle": 1}, "order": 2} | sections
    model = on_a_line({"initial": "a*x", "source": "-k*q"}, 1, 10, boundary="wall", **sections)
    fit = {"parameters": {"a": [0.1, 5], "k": [0, 3]}} | (fit or {})
    return model | {"measurements": {"q": {"data": data, "model": "q"}}, "fit": fit}


@pytest.mark.parametrize("over", ["points", "cells"])
def test_the_misfit_is_that_of_the_exact_solution(over):
    data = measured().where(measured()["t"] != 0.5)
    model = decay(data, parameters={"a": 2, "k": 0.7}, lambda_=0.01)
    model["measurements"]["q"]["over"] = over
    ((_, _, count, *sizes, left_out),) = misfit_rows(compare(nlclaw.load(model), 0)[0], 0)
    gaps = (2 * data["x"] * np.exp(-0.7 * data["t"]) - data).to_numpy()
    wanted = np.sqrt(np.nanmean(gaps**2)), np.nanmean(gaps), np.nanmax(abs(gaps))
    assert (count, left_out) == (35, data.size - 35)
    np.testing.assert_allclose(sizes, wanted, atol=1e-6)


def test_the_true_values_lie_within_the_errors_as_often_as_they_should():
    scores = []
    for seed in range(24):
        optimum = fitting.search(nlclaw.load(decay(measured(seed), lambda_=0.25)), 0, [2, 0.7])
        scores.append(np.subtract(optimum.values, [2, 0.7]) / optimum.errors)
    assert 0.5 < np.mean(np.abs(scores) < 1) < 0.85
    assert np.mean(np.abs(scores) < 2.5) > 0.9


def test_bounds_loose_parameters_and_held_out_data_are_named():
    fit = {"parameters": {"a": [0.1, 5], "k": [0, 0.5], "idle": [0.5, 2]}, "until": 0.5}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        unseen = {"r": {"initial": "idle"}}
        table = nlclaw.fit(decay(measured(), fit, mesh={"levels": 1}, others=unseen))
    said = " ".join(str(warning.message) for warning in caught)
    assert "k sits on its bound" in said
    assert "idle is hardly determined" in said
    assert "a is hardly" not in said
    assert table["at_bound"].tolist()[:2] == [False, True]
    assert table.attrs["misfit"]["points"] == [20, 20]


def test_a_trial_that_blows_up_is_only_a_bad_point():
    series = xr.DataArray(1 / (1 - 0.8 * T), {"t": T})
    model = on_a_line({"initial": 1, "source": "k*q^2"}, 1, 2, order=2, lambda_=0.004)
    model |= {"parameters": {"k": 0.1}, "measurements": {"m": {"data": series, "model": "mass"}}}
    model["mesh"]["levels"] = 1
    table = nlclaw.fit(model | {"fit": {"parameters": {"k": [0, 5]}}})
    assert table["value"][0] == pytest.approx(0.8, rel=1e-3)


def test_the_least_cost_is_found_though_the_step_is_automatic():
    component = {"initial": "exp(-200*(x - 0.2)^2)", "velocity": "v"}
    cost = {"spread": "integral(q*(x - 0.5)^2)"}
    model = on_a_line(component, 0.5, 50, order=2, parameters={"v": 0.3}, diagnostics=cost)
    model["mesh"]["cells"] = 30
    model["mesh"]["levels"] = 1
    table = nlclaw.fit(model | {"fit": {"parameters": {"v": [0.1, 1]}, "minimize": "spread"}})
    assert table["value"][0] == pytest.approx(0.6, abs=0.01)


def test_the_pipeline_compares_models_and_follows_its_data(tmp_path):
    measured().to_dataframe("q").to_csv(tmp_path / "seen.csv")
    model = decay("seen.csv", mesh={"levels": 1}, lambda_=0.25)
    model["sweep"] = {"components.q.source": ["-k*q", "-k*x"]}
    (tmp_path / "a.yaml").write_text(str(model).replace("None", "null"))
    command = [*NLCLAW, "run", "results/a/fit.csv", "results/a/misfit.csv"]
    command += ["--config", "experiments=[a.yaml]"]
    run(*command, cwd=tmp_path)
    fits, misfits = (pd.read_csv(tmp_path / f"results/a/{name}.csv") for name in ("fit", "misfit"))
    np.testing.assert_allclose(fits["value"][:2], [2, 0.7], atol=0.03)
    assert NOISE * 0.7 < misfits["rms"][0] < NOISE * 1.3 < misfits["rms"][1]
    assert "fit_start" not in run(*command, "--dry-run", cwd=tmp_path)
    measured(1).to_dataframe("q").to_csv(tmp_path / "seen.csv")
    assert "fit_start" in run(*command, "--dry-run", cwd=tmp_path)
