"""Named cases, limits in a key, and the measures and weights of papers, against known values."""

import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.stats import qmc, wasserstein_distance

import nlclaw
from nlclaw.analysis.convergence.differences import Piecewise, mesh_difference
from nlclaw.analysis.sampling import statistics
from support.ordinary import on_a_line

WAVE = {"initial": "sin(2*pi*x)", "velocity": "v", "exact": "sin(2*pi*(x - v*t))"}


def wave(**sections):
    return on_a_line(WAVE, 0.25, 20, parameters={"v": 1}, **sections)


def with_warnings(model):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        table = nlclaw.convergence(model)
    return table, " ".join(str(warning.message) for warning in caught)


def test_a_named_case_makes_its_changes_together():
    cases = {
        "Exact shift": {"scheme.order": 1, "scheme.lambda": 1, "scheme.limiter": None},
        "2": {},
    }
    study = {"against": "exact", "difference": "averaged"}
    sweep = {"parameters.v": {"from": -1, "to": 1, "count": 2}}
    model = wave(cases=cases, sweep=sweep, study=study, scheme={"limiter": "minmod"})
    table = nlclaw.convergence(model)
    assert table["case"].tolist() == ["Exact shift"] * 4 + ["2"] * 4
    assert table["parameters.v"].tolist() == [-1, -1, 1, 1] * 2
    assert table["error"][:4].max() < 1e-14
    alone = nlclaw.convergence(wave(study=study, scheme={"limiter": "minmod"}))
    np.testing.assert_allclose(table["error"][6:], alone["error"], 1e-10)


@pytest.mark.parametrize(
    ("sections", "cause"),
    [
        ({"cases": {"a": {"parameters.v": 2}}, "sweep": {"parameters.v": [1]}}, "would undo"),
        ({"cases": {"a": {"scheme": {"order": 1}}}, "sweep": {"scheme.order": [2]}}, "would undo"),
        ({"cases": {"a": {"solutions": "{level}.nc"}}, "sweep": {"time.end": [1]}}, "own files"),
        ({"cases": {"a": {}, "A": {}}}, "repeated"),
        ({"cases": {"a": {"parameters.w": 2}}}, "unknown name 'w'"),
        ({"cases": {"a": {"title": "b"}}}, "cannot differ"),
        ({"cases": {"a": {"solutions": "mine.csv"}}}, "{level}"),
        (
            {"sweep": {"parameters.v": {"from": 0, "to": 1, "count": 3, "spacing": "log"}}},
            "one sign",
        ),
        ({"cases": {"a": {}}, "study": {"abscissa": "case"}}, "no plain number"),
        ({"study": {"window": {"x": [0.5, 2]}}}, "outside the domain"),
        ({"figures": {"f": {"against": "parameters.v"}}}, "a swept key"),
        ({"figures": {"f": {"log": "color"}}}, "needs a plane"),
    ],
)
def test_mistakes(sections, cause):
    with pytest.raises(nlclaw.InputError, match=cause):
        nlclaw.load(wave(**sections))


def test_a_swept_formula_is_a_number_unless_it_follows_another_swept_key():
    sweep = {"time.end": ["v/4", "v/2"]}
    assert nlclaw.convergence(wave(sweep=sweep))["time.end"].tolist() == [0.25, 0.5]
    sweep["parameters.v"] = [2]
    assert nlclaw.convergence(wave(sweep=sweep))["time.end"].tolist() == ["v/4", "v/2"]


def test_another_codes_results_are_a_case(tmp_path):
    """They are the exact averages, plus Δx. The second level's are on a finer mesh."""
    for level, cells in enumerate((20, 80)):
        x = (np.arange(cells) + 0.5) / cells
        q = np.sinc(1 / cells) * np.sin(2 * np.pi * (x - 0.25)) + 1 / (20 << level)
        pd.DataFrame({"x": x, "q": q}).to_csv(tmp_path / f"{level}.csv", index=False)
    cases = {"ours": {}, "theirs": {"solutions": f"{tmp_path}/{{level}}.csv"}}
    model = wave(cases=cases, study={"against": "exact"})
    table = nlclaw.convergence(model)
    np.testing.assert_allclose(table["error"][2:], [1 / 20, 1 / 40], 1e-10)
    both = nlclaw.scan(model)
    assert both["q"].dims == ("case", "time", "x")
    assert both["q"].sel(case="theirs").isnull().all("x").to_numpy().tolist() == [True, False]
    np.testing.assert_allclose(both["q"].sel(case="theirs", time=0.25).mean(), 1 / 20)


def test_what_a_file_has_in_the_obstacle_does_not_count(tmp_path):
    """The obstacle ends inside a cell of each level, and the solution is 2 outside it."""
    model = on_a_line({"initial": 2, "exact": 2}, 0.1, 10, obstacle="x > 0.57", boundary="wall")
    for level in range(2):
        nlclaw.solve(model, 3).to_netcdf(tmp_path / f"{level}.nc")
    held = {"study": {"against": "reference", "reference_file": tmp_path / "0.nc"}}
    given = {
        "cases": {"a": {"solutions": f"{tmp_path}/{{level}}.nc"}},
        "study": {"against": "exact"},
    }
    for sections in (held, given):
        assert nlclaw.convergence(model | sections)["error"].max() < 1e-14


def test_weights_at_the_edges_add_up_at_a_centre_too():
    kernel = {"formula": 10, "support": {"x": [-0.1, 0]}}
    sections = {"kernels": {"w": kernel}, "store": {"mean": "conv(w, q)"}, "order": 1}
    model = on_a_line({"initial": 1}, 0.1, 40, scheme={"kernel_quadrature": "edge"}, **sections)
    np.testing.assert_allclose(nlclaw.solve(model)["mean"], 1, 1e-12)


def test_a_scan_has_a_dimension_for_each_key(tmp_path):
    sweep = {"parameters.v": [1, "1/2", 0.75], "scheme.flux": ["rusanov", "godunov"]}
    family = nlclaw.scan(wave(sweep=sweep), 1)
    assert family["parameters.v"].to_numpy().tolist() == [1, 0.5, 0.75]
    assert family["mass"].dims == ("parameters.v", "scheme.flux", "time")
    alone = nlclaw.solve(wave(flux="godunov"), 1, parameters={"v": 0.5})
    picked = family["q"].sel({"parameters.v": 0.5, "scheme.flux": "godunov"})
    np.testing.assert_allclose(picked, alone["q"], atol=1e-13)
    family.to_netcdf(tmp_path / "a.nc")
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "a.nc"), family)
    with pytest.raises(nlclaw.InputError, match="different cells"):
        nlclaw.scan(wave(sweep={"mesh.cells": [10, 20]}))


def limit(values, initial="eps^2*x", **sections):
    study = {"against": "exact", "abscissa": "parameters.eps"}
    sections |= {"sweep": {"parameters.eps": values}, "study": study, "parameters": {"eps": 1}}
    return on_a_line({"initial": initial, "exact": 0}, 0.1, 10, **sections)


@pytest.mark.parametrize(
    ("values", "initial", "rate"),
    [([0.4, 0.2, 0.05], "eps^2*x", 2), ([0.1, 0.3], "eps^2*x", 2), ([1, 10, 20], "x/eps", -1)],
)
def test_the_rate_in_a_key(values, initial, rate):
    table, said = with_warnings(limit(values, initial))
    np.testing.assert_allclose(
        table["abscissa_rate"], [rate] * (2 * len(values) - 2) + [np.nan] * 2
    )
    assert table["mesh_error"].isna().tolist() == [True, False] * len(values)
    assert not said


def test_what_spoils_a_limit_is_named():
    _, said = with_warnings(limit([0.4, 0.2, 0.1], "x*(eps + 0.05/eps)"))
    assert "do not fall with eps: from eps = 0.2 to 0.1" in said
    model = limit([0.02, 0.01], order=1, lambda_=0.1)
    model["components"]["q"] = WAVE | {"velocity": "1 + eps", "exact": "sin(2*pi*(x - t))"}
    table, said = with_warnings(model)
    assert "the mesh decides the trend" in said
    assert "as the mesh is refined" not in said
    coarse, fine = (nlclaw.solve(model, n, parameters={"eps": 0.02})["q"][-1] for n in (0, 1))
    distance = abs(coarse.to_numpy().repeat(2) - fine).mean()
    assert table["mesh_error"][1] == pytest.approx(float(distance))


@pytest.mark.parametrize("against", ["exact", "reference"])
@pytest.mark.parametrize("difference", ["exact", "averaged"])
def test_errors_over_a_window(against, difference):
    """U − V is 2 on the window, whose ends cut cells, and has other values in the cells outside."""
    study = {"against": against, "difference": difference, "window": {"x": [0.33, 0.58]}}
    study["norms"] = ["l2", "max", "wasserstein"]
    if against == "reference":
        study["reference"] = {"components.q.initial": 1}
    component = {"initial": "3 + 5*(abs(x - 0.45) > 0.15)", "exact": "1 + 0*sqrt(x - 0.2)"}
    table = nlclaw.convergence(on_a_line(component, 0.1, 10, study=study))
    found = table[["error", "l2_error", "max_error", "wasserstein_error"]]
    np.testing.assert_allclose(found, [[0.5, 1, 2, 0.25**2]] * 2, 1e-9)


@pytest.mark.parametrize("seed", range(3))
def test_the_wasserstein_distance_is_scipys(seed):
    rng = np.random.default_rng(seed)
    densities = [values / values.mean() for values in (rng.random(7), rng.random(10))]
    pair = [Piecewise([np.linspace(0, 1, own.size + 1)], own) for own in densities]
    points = (np.arange(70_000) + 0.5) / 70_000
    weights = [own.repeat(points.size // own.size) for own in densities]
    expected = wasserstein_distance(points, points, *weights)
    assert mesh_difference(*pair, "exact").wasserstein == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("normalize", [False, "weights"])
@pytest.mark.parametrize("engine", ["numpy", "compiled"])
def test_weights_at_the_edges_are_those_of_a_plain_loop(normalize, engine):
    kernel = {"formula": "2*(0.1 + x)/0.01", "support": {"x": [-0.1, 0]}, "normalize": normalize}
    component = {"initial": "0.5 + 0.3*sin(2*pi*x)", "velocity": "1 - conv(w, q)"}
    scheme = {"kernel_quadrature": "edge", "engine": engine, "convolution_tolerance": 0}
    model = on_a_line(
        component, 0.1, 50, kernels={"w": kernel}, order=1, lambda_=0.5, scheme=scheme
    )
    q, computed = nlclaw.solve(model)["q"].to_numpy()
    weights = 0.02 * 200 * (0.1 - 0.02 * np.arange(5))
    weights /= weights.sum() if normalize else 1
    for _ in range(10):
        ahead = sum(weight * np.roll(q, -1 - k) for k, weight in enumerate(weights))
        flux = q * (1 - ahead)
        q = q - 0.5 * (flux - np.roll(flux, 1))
    np.testing.assert_allclose(computed, q, atol=1e-12)


@pytest.mark.parametrize(
    "scheme", [{}, {"engine": "compiled"}, {"sources": "implicit"}, {"lambda": 0.1, "order": 3}]
)
def test_a_diagnostic_is_integrated_over_time(scheme):
    """A block of height exp(−t) in empty space."""
    odes = {
        "a": {"initial": 0, "rate": "peak"},
        "b": {"initial": 0, "rate": "variation(q) - lowest(q)"},
    }
    component = {"initial": "0.4 < x < 0.6", "source": "-q"}
    sections = {"odes": odes, "diagnostics": {"peak": "highest(q)"}, "scheme": scheme}
    end = nlclaw.solve(on_a_line(component, 1, 100, boundary="zero", **sections)).isel(time=-1)
    np.testing.assert_allclose([end["a"], end["b"] / 2], 1 - np.exp(-1), 2e-3)


@pytest.mark.parametrize("count", [16, 64])
def test_the_band_of_samples_holds_what_it_says(count):
    values = np.hstack([qmc.Sobol(1, seed=seed).random(count) for seed in range(200)])
    np.testing.assert_allclose(statistics(values)["quantile"].mean(1), [0.05, 0.5, 0.95], atol=3e-3)
