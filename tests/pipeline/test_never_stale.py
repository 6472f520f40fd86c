"""Every file in results/ is true of today's experiment, or is gone."""

import html
import os
import shutil
import signal
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import nlclaw
from support.commands import NLCLAW, run, wait_until
from support.problems import SMALL_FILE

TABLE = "results/small.v1/convergence.csv"


def test_what_a_result_was_made_from_travels_with_it(study):
    shutil.rmtree(study.folder / ".snakemake")
    # A download gives the files any order in time.
    for age, path in enumerate(sorted(study.results.rglob("*"), reverse=True)):
        os.utime(path, (1e9 + age, 1e9 + age))
    assert not study.pending()
    study.edit("eta: 0.2", "eta: 0.3")
    study.snakemake(TABLE)
    table = pd.read_csv(study.folder / TABLE)
    np.testing.assert_allclose(table["error"], nlclaw.convergence(study.file)["error"])
    assert not (study.results / "convergence.png").exists()


def test_a_solution_holds_todays_experiment_without_a_new_solve(study):
    study.edit("A small study", "Another title")
    study.edit("    sigma: 1\n", "    sigma: 1\n    exact: 0.6*(0.5 < x - t < 0.8)\n")
    assert "rule solve" not in study.snakemake(TABLE)
    solution = study.results / "level-0" / "solution.nc"
    assert xr.load_dataset(solution).attrs["title"] == "Another title"
    table = pd.read_csv(study.folder / TABLE)
    np.testing.assert_allclose(table["error"], nlclaw.convergence(solution)["error"])


def test_after_a_failed_run_only_true_and_foreign_files_stay(study):
    foreign = [study.results / "notes.txt", study.results / "level-2" / "mine.png"]
    for path in foreign:
        path.write_text("mine")
    study.edit("1 - conv", "log(0.05 - t) - conv")
    study.edit("levels: 3", "levels: 2")
    study.snakemake(status=1)
    files = {path for path in study.results.rglob("[!.]*.*") if path.parent.name[0] != "."}
    assert files == {*foreign, *(study.results / f"level-{k}" / "mesh.nc" for k in (0, 1))}
    assert not (study.folder / "results" / "index.html").exists()


def test_a_warning_reaches_the_terminal_the_solution_and_the_page(tmp_path):
    text = SMALL_FILE.replace("sigma: 1", "sigma: 1 - 0.9*(1.001 < x < 1.002)")
    (tmp_path / "road.yaml").write_text(text.replace("levels: 3", "levels: 2"))
    done = subprocess.run(
        [*NLCLAW, "run", "--config", "experiments=[road.yaml]"],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        check=True,
    )
    solution = xr.load_dataset(tmp_path / "results/road/level-0/solution.nc")
    warning = solution.attrs["warnings"].splitlines()[0]
    assert "σ" in warning or "sigma" in warning
    assert any(line.startswith("warning") and warning in line for line in done.stderr.splitlines())
    assert warning in html.unescape((tmp_path / "results/index.html").read_text())


def test_the_jobs_of_a_killed_run_end_with_it(tmp_path):
    (tmp_path / "road.yaml").write_text(SMALL_FILE.replace("end: 0.2", "end: 2e5"))
    target = Path("results/road/level-0/solution.nc")
    command = [*NLCLAW, "run", target, "--config", "experiments=[road.yaml]", "local_seconds=1e9"]
    launcher = subprocess.Popen(command, cwd=tmp_path, start_new_session=True)
    try:
        wait_until((tmp_path / f"{target}.checkpoint" / "lock").exists)
        launcher.kill()
        launcher.wait()
        wait_until(lambda: not living_members(launcher.pid))
    finally:
        if living_members(launcher.pid):
            os.killpg(launcher.pid, signal.SIGKILL)
    (tmp_path / "road.yaml").write_text(SMALL_FILE)
    run(*command, cwd=tmp_path)
    assert (tmp_path / target).exists()


def living_members(group):
    rows = (line.split() for line in run("ps", "-A", "-o", "pgid=,stat=").splitlines())
    return [state for pgid, state in rows if int(pgid) == group and state[0] != "Z"]


def test_a_result_that_is_named_as_an_input_is_kept(study):
    solution = study.results / "level-1" / "solution.nc"
    before = solution.read_bytes()
    named = f"../../results/{study.name}/level-1/solution.nc"
    later = study.file.with_name("later.yaml")
    later.write_text(
        f"extends: {study.file.name}\nstudy: {{against: reference, reference_file: {named}}}\n"
    )
    study.edit("eta: 0.2", "eta: 0.3")
    both = f"experiments=[later,{study.name}]"
    assert "copy it to another folder" in study.snakemake("--config", both, status=2)
    study.edit("0.6*(0.5 < x < 0.8)", named)
    assert "copy it to another folder" in study.snakemake(status=2)
    assert solution.read_bytes() == before
