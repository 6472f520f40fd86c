"""`nlclaw run` on a sweep with figures of its own, diagnostics, and a case that breaks down."""

import html
import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from PIL import Image

import nlclaw
from support.commands import NLCLAW, SNAKEMAKE, run
from support.problems import ROOT, SMALL_FILE

SWEEP = f"""{SMALL_FILE.replace("1 - conv(w, rho)", "speed")}\
define:
  speed: 1 - conv(w, rho)
diagnostics:
  peak: highest(rho)
sweep:
  scheme.order: [1, 2]
figures:
  shock: {{show: 2*rho + x, zoom: [0.8, 1], width: column, ylabel: $2\\rho + x$}}
  cost: {{against: seconds}}
  peaks: {{show: peak}}
"""
PLANE = """\
domain: {x: [0, 2], y: [0, 1]}
boundary: wall
obstacle: x > 1.5 and y > 0.5
components:
  rho: {initial: x + 10*y}
time: {end: 0.1}
scheme: {lambda: 0.1}
mesh: {cells: {x: 8, y: 4}, levels: 2}
figures:
  cut: {cut: {y: 0.3}, levels: 0}
  map: {contours: 4}
"""


def launch(folder, *arguments, status=0):
    choice = ["--config", "experiments=[road.yaml]", "case_figures=false"]
    return run(*NLCLAW, "run", *arguments, *choice, cwd=folder, status=status)


def solutions(folder):
    return {path: path.stat().st_mtime_ns for path in folder.rglob("solution.nc")}


@pytest.fixture(scope="module")
def first_run(tmp_path_factory):
    (folder := tmp_path_factory.mktemp("sweep")).joinpath("road.yaml").write_text(SWEEP)
    return folder, launch(folder)


@pytest.fixture
def folder(first_run, tmp_path):
    return shutil.copytree(first_run[0], tmp_path / "copy")


def test_the_terminal_is_short_and_the_full_log_is_kept(first_run):
    folder, output = first_run
    error = pd.read_csv(folder / "results/road/convergence.csv")["error"].iloc[-1]
    assert len(output.splitlines()) <= 60
    assert f"{error:.3e}" in output
    assert "results/index.html" in output
    assert "rule own_figure" in (folder / "logs/snakemake.log").read_text()


def test_the_figures_hold_the_numbers_of_the_solutions(first_run):
    results = first_run[0] / "results/road"
    plotted = pd.read_csv(results / "figures/shock.csv")
    finest = sorted(results.glob("*/level-2/solution.nc"))
    for (_, curve), path in zip(plotted.groupby("study", sort=False), finest, strict=True):
        rho = xr.load_dataset(path)["rho"][-1]
        np.testing.assert_allclose(curve["value"], 2 * rho + rho["x"])
    with Image.open(results / "figures/shock.png") as picture:
        assert picture.width / picture.info["dpi"][0] == pytest.approx(8.4 / 2.54, rel=0.01)
    series = pd.read_csv(results / "diagnostics.csv")
    assert list(series)[:3] == ["level", "time", "peak"]
    np.testing.assert_allclose(series["peak"][series["time"] == 0], 0.6)


def test_a_new_figure_or_norm_reruns_no_solve(folder):
    before = solutions(folder)
    text = SWEEP.replace("[0.8, 1]", "[0.5, 1]") + "study: {norms: [max]}\n"
    (folder / "road.yaml").write_text(text)
    launch(folder, "results/road/convergence.csv", "results/road/figures/shock.png")
    assert solutions(folder) == before
    assert "max_rate" in pd.read_csv(folder / "results/road/convergence.csv")


def test_a_case_that_breaks_down_blocks_no_other(folder):
    before = solutions(folder)
    speeds = "  define.speed: ['1 - conv(w, rho)', log(0.05 - t)]\n"
    (folder / "road.yaml").write_text(SWEEP.replace("  scheme.order: [1, 2]\n", speeds))
    output = launch(folder, status=1)
    table = pd.read_csv(folder / "results/road/convergence.csv")
    broken = table["define.speed"].str.startswith("log")
    assert table["error"][~broken].notna().all()
    assert table["failure"][broken].str.contains("not finite").all()
    assert "not finite" in output
    assert "not finite" in html.unescape((folder / "results/index.html").read_text())
    assert before.keys().isdisjoint(solutions(folder))
    launch(folder, status=1)


def test_a_new_case_runs_alone_and_any_file_of_a_case_is_a_target(folder):
    before = solutions(folder)
    (folder / "road.yaml").write_text(SWEEP.replace("[1, 2]", "[1, 2, 3]"))
    launch(folder, "results/road/convergence.csv")
    assert before.items() < solutions(folder).items()
    (target := next(iter(before))).unlink()
    launch(folder, target.relative_to(folder))
    assert target.exists()


def test_a_figure_of_one_case_is_drawn_alone_and_is_never_stale(folder):
    case = next(folder.glob("results/road/*/level-0")).parent
    target, pictures = (case / "solution.png").relative_to(folder), []
    # The whole sweep is drawn in between, under another title.
    for title, wanted in [("A", target), ("B", "results/road/drawn.json"), ("A", target)]:
        (folder / "road.yaml").write_text(SWEEP.replace("A small study", title))
        launch(folder, wanted)
        pictures.append((folder / target).read_bytes())
        assert len(list(folder.rglob("solution.png"))) == (1 if wanted == target else 2)
    assert pictures[0] == pictures[2] != pictures[1]


def test_without_case_figures_no_old_table_of_a_case_stays(folder):
    case = next(folder.glob("results/road/*/level-0")).parent
    launch(folder, (case / "convergence.tex").relative_to(folder))
    (folder / "road.yaml").write_text(SWEEP.replace("1 - conv", "0.9 - conv"))
    launch(folder, "results/road/convergence.csv")
    assert not (case / "convergence.tex").exists()


def test_a_copy_without_hidden_state_sees_edits_and_loses_removed_cases(folder):
    shutil.rmtree(folder / ".snakemake")
    before = solutions(folder)
    launch(folder, "results/road/convergence.csv")
    assert solutions(folder) == before
    text = SWEEP.replace("[1, 2]", "[1, 3]").replace("eta: 0.2", "eta: 0.3")
    (folder / "road.yaml").write_text(text)
    launch(folder, "results/road/convergence.csv")
    table = pd.read_csv(folder / "results/road/convergence.csv")
    np.testing.assert_allclose(table["error"], nlclaw.convergence(folder / "road.yaml")["error"])
    assert {path.parents[1].name[-1] for path in solutions(folder)} == {"1", "3"}


def test_a_figure_may_show_a_swept_parameter(tmp_path):
    text = (
        SMALL_FILE + "sweep:\n  parameters.eta: [0.2, 0.4]\nfigures:\n  mine: {show: eta + 0*rho}\n"
    )
    (tmp_path / "road.yaml").write_text(text)
    launch(tmp_path, "results/road/figures/mine.csv")
    curves = pd.read_csv(tmp_path / "results/road/figures/mine.csv").groupby("study", sort=False)
    assert curves["value"].mean().tolist() == pytest.approx([0.2, 0.4])


def test_a_cut_and_contours(tmp_path):
    (tmp_path / "road.yaml").write_text(PLANE)
    launch(tmp_path, *(f"results/road/figures/{name}.csv" for name in ("cut", "map")))
    cut, plane = (pd.read_csv(tmp_path / f"results/road/figures/{n}.csv") for n in ("cut", "map"))
    np.testing.assert_allclose(cut["value"], cut["x"] + 3.75)
    free = (plane["x"] < 1.5) | (plane["y"] < 0.5)
    np.testing.assert_allclose(plane["value"][free], (plane["x"] + 10 * plane["y"])[free])


@pytest.mark.parametrize(
    ("figure", "cause"),
    [
        ("{show: rh0}", "did you mean 'rho'"),
        ("{times: 0.15}", "not stored"),
        ("{ylabel: $\\rh$}", "ylabel"),
        ("{style: nowhere}", "style"),
        ("{experiments: absent.yaml}", "absent.yaml"),
    ],
)
def test_a_mistake_in_a_figure_is_found_before_any_solve(tmp_path, figure, cause):
    (tmp_path / "road.yaml").write_text(f"{SMALL_FILE}figures:\n  mine: {figure}\n")
    assert cause in launch(tmp_path, status=2)
    assert cause in run(*NLCLAW, "check", tmp_path / "road.yaml", status=2)
    assert not (tmp_path / "results").exists()


def test_another_workflow_uses_ours_as_a_module(tmp_path):
    (tmp_path / "road.yaml").write_text(SMALL_FILE.replace("levels: 3", "levels: 2"))
    (tmp_path / "Snakefile").write_text(
        f"module laws:\n    snakefile: '{ROOT}/workflow/Snakefile'\n"
        "    config: {'experiments': ['road.yaml']}\n"
        "use rule * from laws as laws_*\n"
        "rule mine:\n    input: 'results/road/convergence.csv'\n    output: 'mine.csv'\n"
        "    shell: 'cp {input} {output}'\n"
    )
    run(*SNAKEMAKE, "--cores", 2, "mine.csv", cwd=tmp_path)
    table = nlclaw.convergence(tmp_path / "road.yaml")
    np.testing.assert_allclose(pd.read_csv(tmp_path / "mine.csv")["error"], table["error"])


def test_marginals_and_gathers_are_drawn_stored_and_sampled(tmp_path):
    (tmp_path / "phase.yaml").write_text(
        """\
parameters: {c: 1}
domain: {size: [0, 1], age: [0, 2]}
boundary: wall
components:
  n: {initial: size*age, source: "-c*integral(n, size)", diffusion: {age: 1e-9}}
store: {total: "integral(n, size)"}
time: {end: 0.1}
mesh: {cells: 8, levels: 2}
samples: {count: 2, parameters: {c: {uniform: [0.9, 1.1]}}}
figures:
  ages: {show: "integral(n, size)", times: [0]}
"""
    )
    (tmp_path / "line.yaml").write_text(
        """\
domain: {size: [0, 1]}
components:
  n: {initial: size}
time: {end: 0.1}
mesh: {cells: 8, levels: 2}
figures:
  half: {show: "at(n, size/2 + 0.25) + integral(cos(size - here(size))*0*n)"}
"""
    )
    run(*NLCLAW, "run", "--config", "experiments=[phase.yaml,line.yaml]", cwd=tmp_path)
    ages = pd.read_csv(tmp_path / "results/phase/figures/ages.csv")
    np.testing.assert_allclose(ages["value"], ages["age"] / 2)
    half = pd.read_csv(tmp_path / "results/line/figures/half.csv")
    np.testing.assert_allclose(half["value"], half["size"] / 2 + 0.25)
    statistics = xr.load_dataset(tmp_path / "results/phase/level-1/statistics.nc")
    assert statistics["total_mean"].dims == ("time", "age")
    assert "<mi>age</mi>" in (tmp_path / "results/index.html").read_text()
