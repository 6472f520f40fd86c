"""Misfits and fits, against models whose solutions are known."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.optimize import curve_fit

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


def fitted(model):
    """The table, and all that it warns of."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        table = nlclaw.fit(model)
    return table, " ".join(str(warning.message) for warning in caught)


def in_time(odes, bounds, start, end=1, **sections):
    """A fit of ODEs alone, on one level."""
    fit = {"parameters": bounds, "minimize": sections.pop("minimize", None)}
    sections = {"order": 2, "lambda_": end / 50, "mesh": {"levels": 1}} | sections
    return on_a_line({"initial": 1}, end, 4, parameters=start, odes=odes, fit=fit, **sections)


def series(values, times, model="y", **keys):
    return {"data": xr.DataArray(values, {"t": times}), "model": model, **keys}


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
    unseen = {"r": {"initial": "idle"}}
    table, said = fitted(decay(measured(), fit, mesh={"levels": 1}, others=unseen))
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


@pytest.mark.parametrize("bounds", [[0, 1], [0, 3e-5], [-1e3, 1e6]])
def test_a_small_parameter_is_found_however_wide_its_bounds_are(bounds):
    times = np.linspace(1e4, 1e5, 10)
    seen = np.exp(-1e-5 * times) + np.random.default_rng(0).normal(0, 0.005, 10)
    (value,), ((variance,),) = curve_fit(lambda t, k: np.exp(-k * t), times, seen, [1e-5])
    odes = {"y": {"initial": 1, "rate": "-k*y"}}
    model = in_time(odes, {"k": bounds}, {"k": 2e-5}, 1e5, measurements={"y": series(seen, times)})
    table, said = fitted(model)
    assert table["value"][0] == pytest.approx(value, rel=2e-5)
    assert table["standard_error"][0] == pytest.approx(variance**0.5, rel=1e-3)
    assert not table["at_bound"][0]
    assert "hardly" not in said


def test_a_sum_of_two_exponentials_is_fitted_as_by_scipy():
    def curve(t, a, k, b, m):
        return a * np.exp(-k * t) + b * np.exp(-m * t)

    times = np.linspace(0.05, 2, 40)
    seen = curve(times, 2, 5, 1, 0.7) + np.random.default_rng(1).normal(0, 0.002, 40)
    values, covariance = curve_fit(curve, times, seen, [2, 5, 1, 0.7])
    odes = {"y": {"initial": "a", "rate": "-k*y"}, "z": {"initial": "b", "rate": "-m*z"}}
    start = {"a": 1, "k": 2, "b": 1, "m": 1}
    bounds = {name: [0, 20] for name in start}
    seen = {"y": series(seen, times, "y + z")}
    table, said = fitted(in_time(odes, bounds, start, 2, measurements=seen, order=5))
    errors = np.diag(covariance) ** 0.5
    assert (abs(table["value"] - values) < 0.02 * errors).all()
    np.testing.assert_allclose(table["standard_error"], errors, 1e-2)
    assert "converged" not in said


def test_single_precision_times_lose_no_reading():
    times = np.array([0.1, 0.2, 0.3], "f4")
    seen = {"y": series(np.exp(-times), times)}
    odes = {"y": {"initial": 1, "rate": "-k*y"}}
    table = nlclaw.fit(in_time(odes, {"k": [0.1, 3]}, {"k": 2}, 0.3, measurements=seen))
    assert table.attrs["misfit"]["points"] == [3]
    assert table["value"][0] == pytest.approx(1, abs=1e-5)


@pytest.mark.parametrize("scheme", [{"lambda": 0.37}, {}])
@pytest.mark.parametrize("over", ["points", "cells"])
def test_a_datum_may_be_the_mean_over_an_interval(scheme, over):
    """That of q = sin 2π(x − t) over the 0.3 before t is sinc(0.3) sin 2π(x − t + 0.15)."""
    places = np.arange(0.05, 1, 0.1)
    times = np.array([0.2, 0.3, 0.55, 1])
    means = np.sinc(0.3) * np.sin(2 * np.pi * (places[:, None] - times + 0.15))
    means *= np.sinc(0.1) if over == "cells" else 1
    seen = {"data": xr.DataArray(means, {"x": places, "t": times}), "model": "q"}
    seen |= {"interval": 0.3, "over": over}
    wave = {"initial": "sin(2*pi*x)", "velocity": 1}
    model = on_a_line(wave, 1, 200, measurements={"q": seen}, scheme=scheme | {"order": 3})
    ((_, _, count, _, _, largest, left_out),) = misfit_rows(compare(nlclaw.load(model), 0)[0], 0)
    assert (count, left_out) == (30, 10)
    assert largest < 3e-4


@pytest.mark.parametrize("layout", ["cells", "nodes"])
def test_scattered_readings_in_a_plane_of_a_convolution(layout):
    """The mean over a square of width 0.2 scales sin 2π(x + y − t) by sinc(0.2)²."""
    x, y, t = np.random.default_rng(0).random((3, 300))
    values = np.sinc(0.2) ** 2 * np.sin(2 * np.pi * (x + y - t))
    rows = pd.DataFrame({"x": x, "y": y, "t": t, "q": values})
    square = {"x": ["-r", "r"], "y": ["-r", "r"]}
    model = {
        "parameters": {"v": 0.8, "r": 0.15},
        "domain": {"x": [0, 1], "y": [0, 1]},
        "boundary": "periodic",
        "kernels": {"w": {"formula": 1, "support": square, "normalize": True}},
        "components": {"q": {"initial": "sin(2*pi*(x + y))", "velocity": {"x": "v", "y": 0}}},
        "time": {"end": 1},
        "scheme": {"order": 3, "lambda": 0.4},
        "mesh": {"cells": 40, "levels": 1, "layout": layout},
        "measurements": {"q": {"data": rows, "model": "conv(w, q)"}},
        "fit": {"parameters": {"v": [0.7, 1.2], "r": [0.02, 0.2]}},
    }
    optimum = fitting.search(nlclaw.load(model), 0, [0.8, 0.15])
    np.testing.assert_allclose(optimum.values, [1, 0.1], atol=4e-3)


@pytest.mark.parametrize("over", ["points", "cells"])
def test_solid_cells_have_no_part_in_a_reading(over):
    places = np.array([0.49, 0.8])
    seen = xr.DataArray(np.outer([1, 1], 2 - np.exp(-T)), {"x": places, "t": T})
    component = {"initial": 1, "source": "-q"}
    model = on_a_line(component, 1, 20, boundary="wall", obstacle="x > 0.5", lambda_=0.2)
    model["measurements"] = {"q": {"data": seen, "model": "2 - q", "over": over}}
    ((_, _, count, _, _, largest, left_out),) = misfit_rows(compare(nlclaw.load(model), 0)[0], 0)
    assert (count, left_out) == (8, 8)
    assert largest < 1e-4


def test_an_interval_is_fitted_too_but_no_sigma():
    """The mean of y = t over the τ before t is t − τ/2."""
    times = np.linspace(0.6, 1, 5)
    seen = {"y": series(times - 0.15, times, interval="tau")}
    odes = {"y": {"initial": 0, "rate": 1}}
    model = in_time(odes, {"tau": [0.1, 0.5]}, {"tau": 0.2}, measurements=seen)
    assert fitting.search(nlclaw.load(model), 0, [0.2]).values == pytest.approx([0.3], abs=1e-6)
    seen["y"]["sigma"] = "tau"
    with pytest.raises(nlclaw.InputError, match="sigma depends on this"):
        nlclaw.load(model)


def test_the_least_cost_is_that_of_the_solution_with_steps_that_adapt():
    wave = {"initial": "1 + sin(2*pi*x)", "velocity": 1, "diffusion": "D"}
    sections = {"parameters": {"D": 0.01}, "diagnostics": {"M": "integral(q^2)"}, "order": 1}
    model = on_a_line(wave, 1, 40, mesh={"levels": 1}, **sections)
    table = nlclaw.fit(
        model | {"fit": {"parameters": {"D": [1e-3, 0.1]}, "minimize": "(M - 1.1)^2"}}
    )
    reached = nlclaw.solve(model, parameters={"D": table["value"][0]})["M"][-1].item()
    assert reached == pytest.approx(1.1, abs=1e-3)
    assert table["cost"][0] == pytest.approx((reached - 1.1) ** 2, rel=1e-4)


def test_the_units_of_a_measurement_do_not_matter():
    noise = np.random.default_rng(0).normal(0, 0.02, (2, T.size))
    odes = {"y": {"initial": 1, "rate": "-k*y"}, "z": {"initial": 0, "rate": "k"}}
    tables = []
    for unit in (1, 1e4):
        seen = {
            "y": series(np.exp(-T) + noise[0], T),
            "z": series(unit * (1.1 * T + noise[1]), T, f"{unit}*z"),
        }
        tables.append(nlclaw.fit(in_time(odes, {"k": [0, 3]}, {"k": 2}, measurements=seen)))
    pd.testing.assert_frame_equal(*tables, rtol=1e-6)
    assert 1.02 < tables[0]["value"][0] < 1.1


def test_a_delay_is_fitted_though_it_has_no_derivative():
    """y′ = −y(t − τ) with y = 1 before the start is 1 − t + max(t − τ, 0)²/2 up to 2τ."""
    seen = {"y": series(1 - T + np.maximum(T - 0.6, 0) ** 2 / 2, T)}
    odes = {"y": {"initial": "a", "rate": "-delay(y, tau)"}}
    bounds = {"a": [0.5, 2], "tau": [0.3, 0.9]}
    model = in_time(odes, bounds, {"a": 1.2, "tau": 0.5}, measurements=seen)
    optimum = fitting.search(nlclaw.load(model), 0, [1.2, 0.5])
    np.testing.assert_allclose(optimum.values, [1, 0.6], atol=1e-4)
    assert not optimum.notes


def test_two_minima_that_fit_equally_well_are_both_named():
    seen = {"y": series(4 * T + np.random.default_rng(0).normal(0, 0.01, T.size), T)}
    odes = {"y": {"initial": 0, "rate": "k^2"}}
    model = in_time(odes, {"k": [-5, 4]}, {"k": -1}, measurements=seen, mesh={"levels": 2})
    table, said = fitted(model)
    np.testing.assert_allclose(table["value"], -2, atol=0.01)
    assert re.search(r"two minima are equally good: k = -2.*, and k = (2|1\.99)", said)
    model["odes"]["y"]["rate"] = "k^2 + 0.3*t*min(k, 0)"
    table, said = fitted(model)
    np.testing.assert_allclose(table["value"], 2, atol=0.01)
    assert not said


def test_a_value_that_the_mesh_decides_is_named():
    """The scheme's own diffusion, Δx(1 − λ)/2, takes the place of some of the model's."""
    seen = np.exp(-0.2 * np.pi**2 * T) * np.sin(2 * np.pi * (X[:, None] - T))
    wave = {"initial": "sin(2*pi*x)", "velocity": 1, "diffusion": "D"}
    model = on_a_line(wave, 1, 40, parameters={"D": 0.02}, order=1, lambda_=0.1)
    model["measurements"] = {"q": {"data": xr.DataArray(seen, {"x": X, "t": T}), "model": "q"}}
    table, said = fitted(model | {"fit": {"parameters": {"D": [0.01, 0.1]}}})
    np.testing.assert_allclose(table["value"], 0.05 - 0.45 / np.array([40, 80]), atol=6e-4)
    assert "D moves by 0.005" in said


ROSENBROCK = "(p - 1)^2 + 100*(q2 - p^2)^2"
RATES = {"p": {"initial": 0, "rate": "a"}, "q2": {"initial": 0, "rate": "b"}}


@pytest.mark.parametrize(
    ("cost", "width", "best"),
    [
        (ROSENBROCK, 10, [1, 1, 0]),
        (ROSENBROCK, 1e4, [1, 1, 0]),
        ("1000 + (p - 0.001)^2 + (q2 - 20)^2", 10, [0.001, 10, 1100]),
        ("abs(p - q2) + abs(p + q2 - 1)/3", 10, [0.5, 0.5, 0]),
    ],
)
def test_the_least_cost(cost, width, best):
    bounds = dict.fromkeys("ab", (-width, width))
    table, said = fitted(in_time(RATES, bounds, {"a": -1, "b": 2}, minimize=cost, lambda_=2))
    np.testing.assert_allclose([*table["value"], table["cost"][0]], best, 1e-4, 2e-5)
    assert said == ("b sits on its bound, 10" if best[1] == 10 else "")


def test_a_search_that_has_not_converged_says_so(monkeypatch):
    monkeypatch.setattr(fitting, "_MOST_TRIALS", 3)
    bounds = dict.fromkeys("ab", (-10, 10))
    _, said = fitted(in_time(RATES, bounds, {"a": -1, "b": 2}, minimize=ROSENBROCK, lambda_=2))
    assert "has not converged" in said


def test_a_cost_that_is_a_staircase():
    """An obstacle is whole cells, and the best place for it covers the peak."""
    bump = {"initial": "exp(-20*(x - 0.7)^2)"}
    model = on_a_line(bump, 0.1, 20, parameters={"c": 0.31}, obstacle="abs(x - c) < 0.1")
    model["mesh"]["levels"] = 1
    table, said = fitted(model | {"fit": {"parameters": {"c": [0.1, 0.9]}, "minimize": "mass"}})
    assert table["value"][0] == pytest.approx(0.7, abs=0.026)
    assert "the cost is flat in c" in said


def test_a_fitted_study_is_that_of_the_fitted_values(tmp_path):
    """Of a sweep's two cases, the second breaks down for every value."""
    (tmp_path / "seen.csv").write_text("x,t,v\n0.5,0.5,2\n0.5,1,2\n")
    wave = {"initial": "sin(2*pi*x)", "velocity": "V", "exact": "sin(2*pi*(x - V*t))"}
    model = on_a_line(wave, 1, 40, parameters={"V": 1.3}, odes={"X": {"initial": 0, "rate": "V"}})
    model["scheme"]["engine"] = "numpy"
    model |= {"measurements": {"v": {"data": "seen.csv", "model": "V + 0*q"}}}
    model |= {"fit": {"parameters": {"V": [1, 3]}}, "figures": {"far": {"show": "X/V"}}}
    reference = {"against": "reference", "reference": {"scheme.order": 5}, "reference_level": 1}
    sweep = {"sweep": {"odes.X.rate": ["V", "V*sqrt(0.01 - t)"]}}
    for name, data in (("a", model | {"study": reference}), ("b", model | sweep)):
        (tmp_path / f"{name}.yaml").write_text(str(data).replace("None", "null"))
    command = [*NLCLAW, "run", "--config", "experiments=[a.yaml,b.yaml]"]
    said = run(*command, cwd=tmp_path, status=1)
    assert "the fit has failed" in said
    results = tmp_path / "results"
    assert (results / "index.html").is_file()
    for name in "ab":
        np.testing.assert_allclose(pd.read_csv(results / name / "fit.csv")["value"], [2, 2])
        assert pd.read_csv(results / name / "diagnostics.csv")["X"].max() == pytest.approx(2)
        assert pd.read_csv(results / name / "convergence.csv")["error"].max() < 0.05
    assert pd.read_csv(results / "a/figures/far.csv").iloc[-1, -1] == pytest.approx(1)
    solution = xr.load_dataset(results / "a/level-1/solution.nc")
    np.testing.assert_allclose(
        nlclaw.solve(results / "a/level-1/solution.nc", 1)["q"], solution["q"], atol=1e-10
    )
    errors = nlclaw.convergence(tmp_path / "a.yaml")["error"]
    np.testing.assert_allclose(errors, pd.read_csv(results / "a/convergence.csv")["error"])
    assert "Nothing to be done" in run(*command, "--dry-run", cwd=tmp_path)


def test_the_pipeline_compares_models_and_follows_its_data(tmp_path):
    measured().to_dataframe("q").to_csv(tmp_path / "seen.csv")
    model = decay("seen.csv", mesh={"levels": 1}, lambda_=0.25, scheme={"engine": "numpy"})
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
