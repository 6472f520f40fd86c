import os
import re
from pathlib import Path

import pytest
import yte

import nlclaw
from nlclaw.pipeline.launcher import snakemake_command
from nlclaw.pipeline.plan import Plan
from nlclaw.support import machine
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


def put_on_path(folder, monkeypatch, **scripts):
    (tools := folder / "bin").mkdir()
    for name, text in scripts.items():
        (tools / name).write_text(f"#!/bin/sh\n{text}\n")
        (tools / name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{tools}:{os.environ['PATH']}")


def profile(name):
    """Its settings, as Snakemake reads them."""
    with (ROOT / "profiles" / name / "config.yaml").open() as file:
        return yte.process_yaml(file, require_use_yte=True)


def qstat(record, has_history):
    """As src/cmds/qstat.c of OpenPBS answers. `record` prints a job's attributes, if it has any."""
    no_history = 'echo "qstat: PBS is not configured to maintain job history" >&2; exit 0'
    finished = 'echo "qstat: $id Job has finished, use -x or -H" >&2; exit 35'
    unknown = 'echo "qstat: Unknown Job Id $id" >&2; exit 153'
    return f"""eval id=\\${{$#}}; record=$({record})
if [ $1 = -x ]; then {'echo "$record"; exit 0' if has_history else no_history}; fi
case $record in *"job_state = F"*) {finished if has_history else unknown};; esac
echo "$record"
"""


@pytest.mark.parametrize("has_history", [True, False])
def test_a_job_that_pbs_kills_is_tried_again(study, monkeypatch, has_history):
    """The first job is killed, and leaves no trace of its own."""
    qsub = """eval script=\\${$#}; echo "$*" >>submitted; id=$(wc -l <submitted)
killer=; [ $id = 1 ] && killer="timeout -s KILL 0.2"
($killer sh "$script"; echo $? >$id.status) >/dev/null 2>&1 &
echo $id"""
    record = """if [ -s $id.status ]; then echo "job_state = F"
echo "Exit_status = $(cat $id.status)"; else echo "job_state = R"; fi"""
    put_on_path(study.folder, monkeypatch, qsub=qsub, qstat=qstat(record, has_history))
    options = ["--jobs", 1, "--seconds-between-status-checks", 1, "--latency-wait", 1, *ALL_REMOTE]
    target = "results/small.v1/level-0/solution.nc"
    study.snakemake(target, "--profile", "profiles/generic", *options, cores=None)
    assert [(study.folder / f"{job}.status").read_text() for job in (1, 2)] == ["137\n", "0\n"]
    assert (study.folder / target).exists()


@pytest.mark.parametrize("has_history", [True, False])
@pytest.mark.parametrize("state", ["Q", "R", "E", "H"])
def test_a_requeued_job_is_not_finished(tmp_path, monkeypatch, state, has_history):
    record = f"echo 'job_state = {state}'; echo 'Exit_status = -11'"
    put_on_path(tmp_path, monkeypatch, qstat=qstat(record, has_history))
    assert run("sh", "-c", f"{profile('generic')['cluster-generic-status-cmd']} 7") == "running\n"


@pytest.mark.parametrize(
    ("storage", "job_age", "executor", "command"),
    [
        ("accounting_storage/slurmdbd", 10, "slurm", None),
        ("accounting_storage/none", 300, "slurm", "squeue"),
        ("(null)", 300, "slurm", "squeue"),
        ("(null)", 119, "cluster-generic", None),
    ],
)
def test_slurm_is_asked_what_it_can_answer(
    tmp_path, monkeypatch, storage, job_age, executor, command
):
    scontrol = f"echo 'AccountingStorageType   = {storage}'; echo 'MinJobAge = {job_age} sec'"
    put_on_path(tmp_path, monkeypatch, scontrol=scontrol)
    settings = profile("slurm")
    assert (settings["executor"], settings.get("slurm-status-command")) == (executor, command)


@pytest.mark.parametrize(
    ("squeue", "status"),
    [
        ("echo PENDING", "running"),
        ("echo COMPLETING", "running"),
        ("echo COMPLETED", "success"),
        ("echo OUT_OF_MEMORY", "failed"),
        ("echo 'slurm_load_jobs error: Invalid job id specified' >&2; exit 1", "success"),
        ("echo 'slurm_load_jobs error: Socket timed out' >&2; exit 1", "running"),
    ],
)
def test_a_job_that_slurm_has_forgotten_is_judged_by_its_files(
    tmp_path, monkeypatch, squeue, status
):
    scontrol = "echo 'AccountingStorageType = (null)'; echo 'MinJobAge = 2 sec'"
    put_on_path(tmp_path, monkeypatch, scontrol=scontrol, squeue=squeue)
    assert run("sh", "-c", f"{profile('slurm')['cluster-generic-status-cmd']} 7") == f"{status}\n"


@pytest.mark.parametrize("flags", [["-e", "slurm"], ["--executor=slurm"], ["--profile", SLURM]])
def test_the_launcher_leaves_a_clusters_cores_unlimited(flags):
    assert "--cores=all" not in snakemake_command(flags)
    assert "--cores=all" in snakemake_command([])


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        ("0::/job/step", {"job/memory.max": "1000000", "job/step/cpu.max": "150000 100000"}),
        ("0::/", {"memory.max": "1000000", "cpu.max": "50000 100000"}),
        (
            "4:memory:/job\n3:cpu,cpuacct:/job",
            {
                "memory/job/memory.limit_in_bytes": "1000000",
                "cpu,cpuacct/job/cpu.cfs_quota_us": "100000",
                "cpu,cpuacct/job/cpu.cfs_period_us": "100000",
            },
        ),
    ],
)
def test_a_control_groups_limits_are_ours(tmp_path, monkeypatch, membership, files):
    for name, text in (files | {"membership": membership}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    monkeypatch.setattr(machine, "_GROUPS", tmp_path)
    monkeypatch.setattr(machine, "_MEMBERSHIP", tmp_path / "membership")
    for name in ("memory_bytes", "_shares"):
        monkeypatch.setattr(machine, name, getattr(machine, name).__wrapped__)
    assert (machine.memory_bytes(), machine.cores()) == (1000000, 1)


def test_resources_follow_the_size_of_a_level():
    class Wildcards(dict):
        __getattr__ = dict.get

    plan = Plan({"experiments": ["kk-2d-deep"]}, EXPERIMENTS.parents[1])
    small, large = (Wildcards(run=f"kk-2d-deep/level-{level}") for level in (0, 6))
    resources = plan.resources
    assert resources.threads(small) == 1 < resources.threads(large)
    assert resources.memory(large, 1) > 12 * 2 * 8 * 2817**2 / 1e6 > resources.memory(small, 1)
    assert resources.solving_minutes(large, 1) > resources.solving_minutes(small, 1)
    assert re.fullmatch(plan.levels(quick=True), small.run)
    assert re.fullmatch(plan.levels(quick=False), large.run)


def test_the_script_leaves_a_foreign_configuration_alone(tmp_path):
    (config := tmp_path / "slurm.conf").write_text("ClusterName=precious\n")
    script, env = Path(__file__).with_name("with-slurm"), {"NLCLAW_SLURM_CONF": config}
    assert "leaves it alone" in run(script, "touch", tmp_path / "ran", status=2, env=env)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["ClusterName=precious\n"]
