import os
import re
from pathlib import Path
from types import SimpleNamespace

import pytest

import nlclaw
from nlclaw.pipeline.launcher import launch
from nlclaw.pipeline.plan import Plan
from nlclaw.pipeline.schedulers import fit_to_scheduler
from support.commands import Study, run
from support.problems import EXPERIMENTS, ROOT, SMALL_FILE

TABLE = "results/small.v1/convergence.csv"
SLURM = str(ROOT / "profiles" / "slurm")
ALL_REMOTE = ["--config", "local_seconds=0"]


@pytest.fixture
def study(tmp_path):
    return Study.create(tmp_path / "my study", SMALL_FILE.replace("levels: 3", "levels: 2"))


def assert_table_is_the_local_one(study):
    local = nlclaw.convergence(study.file).to_csv(index=False, lineterminator="\n")
    assert (study.folder / TABLE).read_text() == local


@pytest.mark.skipif("NLCLAW_TEST_SLURM" not in os.environ, reason="run it through with-slurm")
def test_slurm(study):
    quick = ["--slurm-init-seconds-before-status-checks", 1, "--seconds-between-status-checks", 1]
    output = study.snakemake(TABLE, "--profile", "profiles/slurm", *quick, *ALL_REMOTE, cores=None)
    jobs = re.findall(r"submitted with SLURM jobid (\d+)", output)
    assert len(jobs) == 3
    record = run("scontrol", "show", "job", jobs[0])
    assert all(text in record for text in ("COMPLETED", "TimeLimit=00:06:00", "801M")), record
    assert_table_is_the_local_one(study)


def test_another_scheduler_with_a_retry(study):
    submit = study.folder / "submit"
    # The first submission is lost to a node that dies.
    submit.write_text(
        '#!/bin/sh\necho "$1 $2" >>submitted\n'
        '[ "$(wc -l <submitted)" = 1 ] && sed -i.bak "s/ -m snakemake/ -m absent/" "$3"\n'
        'sh "$3" >/dev/null 2>&1 &\necho $!\n'
    )
    submit.chmod(0o755)
    options = ["--cluster-generic-submit-cmd", "./submit {resources.mem_mb} {resources.runtime}"]
    options += ["--jobs", 1, "--seconds-between-status-checks", 1]
    study.snakemake(TABLE, "--profile", "profiles/generic", *options, *ALL_REMOTE, cores=None)
    submitted = (study.folder / "submitted").read_text().splitlines()
    assert sorted(submitted) == ["1602 12", "801 11", "801 6", "801 6"]
    assert_table_is_the_local_one(study)


def test_a_job_that_the_scheduler_kills_is_tried_again(study, monkeypatch):
    """The stand-ins answer as PBS does. The first job is killed, and leaves no trace of its own."""
    scripts = {
        "qsub": 'eval script=\\${$#}; echo "$*" >>submitted; id=$(wc -l <submitted)\n'
        'killer=; [ $id = 1 ] && killer="timeout -s KILL 0.2"\n'
        '($killer sh "$script"; echo $? >$id.status) >/dev/null 2>&1 &\necho $id',
        "qstat": 'if [ -s $3.status ]; then echo "job_state = F"\n'
        'echo "Exit_status = $(cat $3.status)"; else echo "job_state = R"; fi',
    }
    (tools := study.folder / "bin").mkdir()
    for name, text in scripts.items():
        (tools / name).write_text(f"#!/bin/sh\n{text}\n")
        (tools / name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{tools}:{os.environ['PATH']}")
    options = ["--jobs", 1, "--seconds-between-status-checks", 1, *ALL_REMOTE]
    target = "results/small.v1/level-0/solution.nc"
    study.snakemake(target, "--profile", "profiles/generic", *options, cores=None)
    assert [(study.folder / f"{job}.status").read_text() for job in (1, 2)] == ["137\n", "0\n"]
    assert (study.folder / target).exists()


@pytest.mark.parametrize(
    ("storage", "command"),
    [
        ("accounting_storage/slurmdbd", "sacct"),
        ("accounting_storage/none", "squeue"),
        ("(null)", "squeue"),
    ],
)
def test_sacct_is_asked_only_where_there_is_accounting(storage, command, tmp_path, monkeypatch):
    (tmp_path / "scontrol").write_text(f"#!/bin/sh\necho 'AccountingStorageType   = {storage}'\n")
    (tmp_path / "scontrol").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    fit_to_scheduler(settings := SimpleNamespace(status_command="sacct"))
    assert settings.status_command == command


@pytest.mark.parametrize("flags", [["-e", "slurm"], ["--executor=slurm"], ["--profile", SLURM]])
def test_the_launcher_leaves_a_clusters_cores_unlimited(flags, monkeypatch):
    seen = []
    monkeypatch.setattr("snakemake.cli.args_to_api", lambda options, _: seen.append(options.cores))
    launch(flags), launch([])
    assert seen[0] is None
    assert seen[1] >= 1


def test_resources_follow_the_size_of_a_level():
    class Wildcards(dict):
        __getattr__ = dict.get

    plan = Plan({"experiments": ["kk-2d-deep"]}, EXPERIMENTS.parents[1])
    small, large = (Wildcards(run=f"kk-2d-deep/level-{level}") for level in (0, 6))
    assert plan.threads(small) == 1 < plan.threads(large)
    assert plan.memory(large, 1) > 12 * 2 * 8 * 2817**2 / 1e6 > plan.memory(small, 1)
    assert plan.solving_minutes(large, 1) > plan.solving_minutes(small, 1)
    assert re.fullmatch(plan.levels(quick=True), small.run)
    assert re.fullmatch(plan.levels(quick=False), large.run)


def test_the_script_leaves_a_foreign_configuration_alone(tmp_path):
    (config := tmp_path / "slurm.conf").write_text("ClusterName=precious\n")
    script, env = Path(__file__).with_name("with-slurm"), {"NLCLAW_SLURM_CONF": config}
    assert "leaves it alone" in run(script, "touch", tmp_path / "ran", status=2, env=env)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["ClusterName=precious\n"]
