"""A user reads the rules, changes them, and adds their own."""

import fcntl
import os
import re
import shutil
import signal
import subprocess

import pandas as pd
import pytest

import nlclaw
from support.commands import NLCLAW, run, wait_until, with_own_mounts
from support.problems import ROOT, SMALL_FILE

TABLE = "results/small.v1/convergence.csv"
SWEEP = "sweep: {scheme.order: [1, 2]}\n"
COPY = """
rule mine:
    input: "results/{name}/convergence.csv"
    output: "{name}.csv"
    shell: "cp {input} {output}"
"""


def append_to_the_snakefile(study, text):
    with (study.folder / "Snakefile").open("a") as file:
        file.write(text)


def test_a_changed_input_of_a_rule_is_what_its_job_reads(study):
    picture = study.results / "solution.png"
    before = picture.read_bytes()
    study.edit("run=drawn_runs", "run=finest_run", "workflow/rules/figures.smk")
    assert set(study.pending()) == {"solution_figures", "page"}
    study.snakemake(picture.relative_to(study.folder))
    assert picture.read_bytes() != before


def test_a_changed_parameter_of_a_rule_is_what_its_job_uses(study):
    table = pd.read_csv(study.folder / TABLE)
    expected = table.assign(error=table["error"] * 1.01)
    expected.to_csv(study.folder / "results/expected/small.v1.csv", index=False)
    study.edit("of_errors=1e-4", "of_errors=0.1", "workflow/rules/overview.smk")
    assert "agrees with" in study.snakemake("verify")


@pytest.mark.parametrize(
    "file", ["output/captions.py", "pipeline/plan.py", "pipeline/jobs/solving.py"]
)
def test_a_solution_depends_on_the_solvers_code_alone(study, file):
    study.edit("\n\n", "\n# A comment.\n\n", f"solver/nlclaw/{file}")
    assert not study.pending()["solve"]


def test_a_dry_run_names_the_experiment_and_removes_nothing(study):
    study.edit("1 - conv", "0.9 - conv")
    job = study.snakemake("-n", TABLE).partition("rule mesh:")[2]
    assert "config/experiments/small.v1.yaml" in job.partition("reason:")[2].splitlines()[0]
    assert (study.folder / TABLE).exists()


def test_a_forced_solve_reaches_the_table(study):
    assert study.pending("--forcerun", "solve_locally")["differences"] == 1


def test_a_missing_file_is_made_while_the_solutions_are_relabelled(study):
    study.edit("dx: 0.05", "dx: 5e-2")
    (study.results / "theorem.csv").unlink()
    study.snakemake("results/small.v1/theorem.csv")
    assert (study.results / "theorem.csv").exists()


def test_an_own_rule_runs_beside_results_that_are_out_of_date(study):
    append_to_the_snakefile(study, COPY)
    study.edit("A small study", "Another title")
    study.snakemake("small.v1.csv")
    assert (study.folder / "small.v1.csv").exists()
    assert not (study.results / "convergence.png").exists()


def test_an_own_rule_gets_an_unselected_result_only_while_that_is_true(study):
    append_to_the_snakefile(study, COPY)
    study.file.with_name("other.yaml").write_text(SMALL_FILE)
    selection = ["--config", "experiments=[other]"]
    study.snakemake("small.v1.csv", *selection)
    study.edit("1 - conv", "0.9 - conv")
    assert "add config/experiments/small.v1.yaml" in study.snakemake(
        "small.v1.csv", *selection, status=2
    )
    study.snakemake("small.v1.csv")
    copied = pd.read_csv(study.folder / "small.v1.csv")["error"]
    assert list(copied) == pytest.approx(list(nlclaw.convergence(study.file)["error"]))


def test_the_starters_own_rule_draws(tmp_path):
    run(*NLCLAW, "init", tmp_path)
    run(*NLCLAW, "run", "figures/starter.pdf", cwd=tmp_path)
    assert b"STIX" in (tmp_path / "figures/starter.pdf").read_bytes()


def test_the_catalogs_snakefile_makes_the_same(study):
    shutil.rmtree(study.results)
    assert study.pending("--snakefile", "workflow/Snakefile") >= study.pending()


@pytest.mark.parametrize("flags", [["--report", "r.html", "--report-after-run"], ["-sSnakefile"]])
def test_these_are_runs_and_take_the_lock(study, flags):
    with (study.folder / ".snakemake" / "nlclaw.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        assert "another Snakemake is running" in study.snakemake(*flags, status=1)


def test_ctrl_c_blames_no_job(tmp_path):
    (tmp_path / "road.yaml").write_text(SMALL_FILE.replace("end: 0.2", "end: 2e5"))
    target = "results/road/level-0/solution.nc"
    launcher = subprocess.Popen(
        [*NLCLAW, "run", target, "--config", "experiments=[road.yaml]"],
        cwd=tmp_path,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        # A test that runs in the background has inherited a deaf ear.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    try:
        wait_until((tmp_path / f"{target}.checkpoint" / "lock").exists)
        os.killpg(launcher.pid, signal.SIGINT)
        said = launcher.communicate(timeout=120)[1]
    finally:
        launcher.kill()
    assert launcher.returncode == 130
    assert "interrupted" in said
    assert "error" not in said.lower()


@pytest.mark.parametrize(
    ("options", "place", "cause"),
    [("ro", "study", "Read-only"), ("ro", "cache", "Read-only"), ("size=4k", "study", "No space")],
)
def test_a_place_that_cannot_be_written_gets_one_line(tmp_path, options, place, cause):
    script = f'cd "$1"; mkdir study cache; mount -t tmpfs -o {options} none {place}; shift; '
    command = with_own_mounts(script + 'cd study; exec "$@"', tmp_path, *NLCLAW, "run")
    (line,) = run(*command, status=1, env={"XDG_CACHE_HOME": tmp_path / "cache"}).splitlines()
    assert cause in line


@pytest.mark.parametrize("change", [("levels: 3", "levels: 2"), ("mesh:", SWEEP + "mesh:")])
def test_an_own_rule_gets_no_result_that_the_experiment_no_longer_has(study, change):
    append_to_the_snakefile(study, COPY.replace("convergence.csv", "level-2/solution.nc"))
    study.edit(*change)
    assert "has no such file" in study.snakemake("small.v1.csv", status=2)
    assert not (study.folder / "small.v1.csv").exists()


def test_a_report_of_outdated_results_is_refused(study):
    study.edit("1 - conv", "0.9 - conv")
    assert "out of date" in study.snakemake("--report", "report.html", status=2)


def test_the_manuals_changed_rule_works_in_a_study_folder(tmp_path):
    run(*NLCLAW, "init", tmp_path)
    manual = (ROOT / "docs/pipeline.md").read_text()
    with (tmp_path / "Snakefile").open("a") as file:
        file.write(re.search(r"```python(\nuse rule.*?)```", manual, re.DOTALL)[1])
    run(*NLCLAW, "run", "results/starter/solution.png", cwd=tmp_path)
    assert "rule coarse_figures" in (tmp_path / "logs/snakemake.log").read_text()
    assert not (tmp_path / "results/starter/level-2").exists()
