import json
import shutil
import sys

import netCDF4
import pytest
import xarray as xr

import nlclaw
from nlclaw.output.description import describe
from support.commands import NLCLAW, run
from support.problems import EXPERIMENTS, SMALL_FILE


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "small.yaml").write_text(SMALL_FILE)
    return tmp_path


def test_check_shows_lambda_and_the_size_of_each_level():
    output = run(*NLCLAW, "check", EXPERIMENTS / "kk-2d.yaml")
    assert all(text in output for text in ("0.142857", "705 × 705", "224", "MB"))


@pytest.mark.parametrize("path", sorted(EXPERIMENTS.glob("*.yaml")), ids=lambda path: path.stem)
def test_every_shipped_experiment_is_described(path):
    experiment = nlclaw.load(path)
    text = "\n".join(describe(experiment))
    assert all(name in text for name in ["λ", *experiment.problem.component_names])


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ("check missing.yaml", 2, "missing.yaml"),
        ("check .", 2, "error:"),
        ("solve small.yaml --level -1 --output a.nc", 2, "level"),
        ("solve small.yaml --level 28 --output a.nc", 2, "limit"),
        ("solve small.yaml --threads 0 --output a.nc", 2, "threads"),
        ("solve small.yaml --output small.yaml", 2, "would be lost"),
        ("solve small.yaml --output small.yaml/a.nc", 1, "small.yaml"),
        ("init small.yaml", 2, "not a folder"),
    ],
)
def test_mistakes_give_a_message_and_harm_nothing(folder, arguments, status, message):
    output = run(*NLCLAW, *arguments.split(), status=status, cwd=folder)
    assert message in output
    assert "Traceback" not in output
    assert [path.read_text() for path in folder.iterdir()] == [SMALL_FILE]


def test_a_breakdown_has_status_one_and_leaves_nothing(folder):
    (folder / "small.yaml").write_text(SMALL_FILE.replace("1 - conv", "1/t - conv"))
    output = run(*NLCLAW, "solve", "small.yaml", "--output", "a.nc", status=1, cwd=folder)
    assert output.startswith("error: rho is not finite")
    assert [path.name for path in folder.iterdir()] == ["small.yaml"]


def test_init_overwrites_nothing(tmp_path):
    run(*NLCLAW, "init", tmp_path)
    (tmp_path / "Snakefile").write_text("mine")
    assert "nothing was written" in run(*NLCLAW, "init", tmp_path, status=2)
    assert (tmp_path / "Snakefile").read_text() == "mine"


def test_a_solution_alone_repeats_its_run(folder):
    (inputs := folder / "inputs").mkdir()
    (inputs / "base.yaml").write_text(SMALL_FILE.replace("sigma: 1", "sigma: road.csv"))
    (inputs / "road.csv").write_text("x,sigma\n0.5,1\n1.5,0.5\n")
    (inputs / "mine.yaml").write_text("extends: base.yaml\nscheme: {lambda: auto}\n")
    options = ["--level", 4, "--threads", 64, "--output", "first.nc"]
    run(*NLCLAW, "solve", "inputs/mine.yaml", *options, cwd=folder)
    shutil.rmtree(inputs)
    run(*NLCLAW, "solve", "first.nc", "--output", "second.nc", cwd=folder)
    first, second = (xr.load_dataset(folder / name) for name in ("first.nc", "second.nc"))
    assert first.identical(second)
    assert first.attrs["Conventions"] == "nlclaw-1"
    assert first.attrs["nlclaw_version"] == nlclaw.__version__
    assert first.attrs["netcdf4_version"] == netCDF4.__version__
    assert json.loads(first.attrs["experiment"])["scheme"]["flux"] == "godunov"


def test_a_solution_from_a_later_format_is_refused(folder):
    run(*NLCLAW, "solve", "small.yaml", "--output", "a.nc", cwd=folder)
    with netCDF4.Dataset(folder / "a.nc", "a") as dataset:
        dataset.format_version = 2
    assert "upgrade" in run(*NLCLAW, "check", "a.nc", status=2, cwd=folder)


def test_a_small_solve_starts_without_the_large_libraries(tmp_path):
    command = ["-m", "nlclaw", "solve", EXPERIMENTS / "smooth-traffic.yaml", "--output", "a.nc"]
    report = run(sys.executable, "-X", "importtime", *command, cwd=tmp_path)
    imported = {line.split("|")[-1].strip() for line in report.splitlines()}
    assert "numpy" in imported
    assert imported.isdisjoint({"pandas", "xarray", "scipy", "numba", "matplotlib"})
