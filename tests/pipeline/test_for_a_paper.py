"""Schemes side by side against one reference, their cost, and random parameters."""

import re
import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import nlclaw
from support.commands import NLCLAW, run
from support.problems import SMALL_FILE

SMALL = SMALL_FILE.replace("levels: 3", "levels: 2")
SCHEMES = f"""{SMALL}\
study:
  against: reference
  reference: {{scheme: {{flux: godunov, lambda: 0.1}}}}
  reference_level: 3
  columns: scheme
sweep:
  scheme:
    - {{flux: rusanov, lambda: 0.1}}
    - {{lambda: 0.1, step: {{F: nu(u)*f(u), u: "u - lambda*(F - shift(F, -1))"}}}}
figures:
  ahead: {{show: "conv(w, rho)"}}
  cost: {{against: seconds}}
"""
SAMPLES = f"""{SMALL}\
diagnostics: {{peak: highest(rho), sample: lowest(rho)}}
samples: {{count: 8, parameters: {{eta: {{uniform: [0.1, 0.3]}}}}}}
"""


def launch(folder, text, *targets, status=0):
    (folder / "road.yaml").write_text(text)
    paths = [f"results/road/{target}" for target in targets]
    command = [*NLCLAW, "run", *paths, "--config", "experiments=[road.yaml]"]
    return run(*command, cwd=folder, status=status)


def test_schemes_side_by_side(tmp_path):
    launch(tmp_path, SCHEMES, "comparison.tex", "figures/ahead.csv", "figures/cost.csv")
    results = tmp_path / "results/road"
    (reference,) = results.glob("reference-*/level-*/solution.nc")
    assert reference.parent.name == "level-3"
    errors = pd.read_csv(results / "comparison.csv").filter(like="error")
    wanted = nlclaw.convergence(tmp_path / "road.yaml")["error"]
    np.testing.assert_allclose(errors.to_numpy().T.ravel(), wanted)
    assert (results / "comparison.tex").read_text().count("cmidrule") == 2
    curve = pd.read_csv(results / "figures/ahead.csv").query("level == 'reference'")
    rho = xr.load_dataset(reference)["rho"][-1]
    np.testing.assert_allclose(curve["value"].sum(), rho.sum())
    assert curve["value"].max() < rho.max()
    timing = pd.read_csv(results / "timing.csv")
    assert set(timing["engine"]) == {"compiled"}
    np.testing.assert_allclose(
        pd.read_csv(results / "figures/cost.csv")["seconds"], timing["seconds"]
    )


def test_the_statistics_are_those_of_the_samples(tmp_path):
    launch(tmp_path, SAMPLES, "convergence.csv", "statistics.png")
    results = tmp_path / "results/road"
    rows = pd.read_csv(results / "samples.csv").query("level == 1")
    solutions = [
        nlclaw.solve(tmp_path / "road.yaml", 1, parameters={"eta": v}) for v in rows["eta"]
    ]
    np.testing.assert_allclose(rows["peak"], [solution["peak"][-1] for solution in solutions])
    values = np.array([solution["rho"] for solution in solutions])
    statistics = xr.load_dataset(results / "level-1/statistics.nc")
    np.testing.assert_allclose(statistics["rho_mean"], values.mean(axis=0), atol=1e-13)
    np.testing.assert_allclose(statistics["rho_std"], values.std(axis=0, ddof=1), atol=1e-13)
    upper = values.max(axis=0)
    np.testing.assert_allclose(statistics["rho_quantile"].sel(quantile=0.95), upper, atol=1e-13)

    np.testing.assert_allclose(rows["sample at T"], values[:, -1].min(axis=1))
    shutil.copy(results / "level-1/statistics.nc", tmp_path)
    against_the_mean = {"samples": None, "study.against": "reference"}
    against_the_mean["study.reference_file"] = tmp_path / "statistics.nc"
    errors = nlclaw.convergence(nlclaw.load(tmp_path / "road.yaml", against_the_mean))["error"]
    gaps = abs(nlclaw.solve(tmp_path / "road.yaml", 1)["rho"] - statistics["rho_mean"])[-1]
    assert errors[1] == pytest.approx(float(gaps.sum() * np.diff(gaps["x"][:2])[0]))

    failing = re.sub(r"\beta\b", "level", SAMPLES.replace("[0.1,", "[-0.3,"))
    output = launch(tmp_path, failing, "convergence.csv", status=1)
    assert "4 of the samples failed" in output
    rows = pd.read_csv(results / "samples.csv")
    assert (rows["failure"].notna() == (rows["level (parameter)"] < 0)).all()
    assert set(rows["level"]) == {0, 1}
    assert not list(results.rglob("statistics.*"))
