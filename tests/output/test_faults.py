"""Kills, full disks and damage, all for real."""

import json
import os
import resource
import shutil
import signal
import subprocess
import time

import pytest
import xarray as xr

import nlclaw
from measuring import variant
from support.commands import NLCLAW, SNAKEMAKE, Study, run, with_own_mounts
from support.problems import ROOT, SMALL_FILE

LONG = variant("kk-2d", time={"outputs": [0, 0.0003, 0.07]})
LEVEL = 4


def solve(file, output, *options):
    return list(map(str, [*NLCLAW, "solve", file, "--output", output, *options]))


def kill_when(command, is_ready, **options):
    """Kills the command and all that it started."""
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(command, start_new_session=True, **quiet, **options) as process:
        while process.poll() is None and not is_ready():
            time.sleep(0.005)
        os.killpg(process.pid, signal.SIGKILL)
    assert process.returncode == -signal.SIGKILL


@pytest.fixture(scope="module")
def killed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("killed")
    (folder / "long.yaml").write_text(json.dumps(LONG))
    command = solve("long.yaml", "out.nc", "--level", LEVEL, "--checkpoint-seconds", 0)
    kill_when(command, (folder / "out.nc.checkpoint" / "state.npz").exists, cwd=folder)
    assert not (folder / "out.nc").exists()
    return folder


@pytest.fixture
def folder(killed, tmp_path):
    return shutil.copytree(killed, tmp_path / "copy")


@pytest.fixture
def small(tmp_path):
    (tmp_path / "small.yaml").write_text(
        SMALL_FILE.replace("scheme:", "scheme:\n  engine: compiled")
    )
    return tmp_path / "small.yaml"


def assert_right(output, file, level=0):
    ours, unbroken = xr.load_dataset(output), nlclaw.solve(file, level)
    assert ours.equals(unbroken)
    assert ours.attrs["theorem"] == unbroken.attrs["theorem"]


@pytest.mark.parametrize("engine", ["numpy", "compiled"])
def test_history_odes_and_diagnostics_resume_bit_for_bit(tmp_path, engine):
    stored = ROOT / "tests" / "stored" / "format-2" / "experiment.yaml"
    changes = {"scheme": {"engine": engine}, "time": {"end": 40 if engine == "compiled" else 4}}
    (file := tmp_path / "long.yaml").write_text(json.dumps({"extends": str(stored)} | changes))
    command = solve(file, tmp_path / "out.nc", "--level", 2)
    state = tmp_path / "out.nc.checkpoint" / "state.npz"
    kill_when([*command, "--checkpoint-seconds", "0"], state.with_name("time-1.npz").exists)
    assert "resuming from the checkpoint" in run(*command)
    assert_right(tmp_path / "out.nc", file, 2)


def test_the_same_command_resumes_bit_for_bit(folder):
    output = run(*solve("long.yaml", "out.nc", "--level", LEVEL, "--threads", 1), cwd=folder)
    assert "resuming from the checkpoint" in output
    assert_right(folder / "out.nc", folder / "long.yaml", LEVEL)
    assert sorted(path.name for path in folder.iterdir()) == ["long.yaml", "out.nc"]


@pytest.mark.parametrize("name", ["state.npz", "time-0.npz"])
@pytest.mark.parametrize("damage", [lambda b: b[:1000], lambda b: b[:-9000] + b"x" + b[-8999:]])
def test_a_damaged_checkpoint_is_set_aside(folder, name, damage):
    path = folder / "out.nc.checkpoint" / name
    path.write_bytes(damage(path.read_bytes()))
    output = run(*solve("long.yaml", "out.nc", "--level", LEVEL), cwd=folder)
    assert "damaged" in output
    assert (folder / "out.nc.checkpoint.set-aside-1" / name).exists()
    assert_right(folder / "out.nc", folder / "long.yaml", LEVEL)


def test_a_checkpoint_of_another_problem_is_set_aside(folder, small):
    assert "from another problem" in run(*solve(small, folder / "out.nc"))
    assert_right(folder / "out.nc", small)


def test_snakemake_resumes_after_a_kill(tmp_path):
    study = Study.create(tmp_path, json.dumps(LONG), "long")
    target = study.results / f"level-{LEVEL}" / "solution.nc"
    arguments = [str(target.relative_to(tmp_path)), "--config", "checkpoint_seconds=0"]
    state = target.with_name("solution.nc.checkpoint") / "state.npz"
    kill_when([*SNAKEMAKE, "--cores", "1", *arguments], state.exists, cwd=tmp_path)
    assert "resuming from the checkpoint" in run(*SNAKEMAKE, "--cores", 2, *arguments, cwd=tmp_path)
    assert_right(target, study.file, LEVEL)


@pytest.mark.parametrize("room", ["0", "8k", "24k"])
def test_a_full_disk_keeps_the_old_result(small, tmp_path, room):
    run(*solve(small, old := tmp_path / "old.nc"))
    (disk := tmp_path / "disk").mkdir()
    script = f"""
        mount -t tmpfs -o size=1m none disk; cp old.nc disk/out.nc
        head -c {room} /dev/zero >disk/room; cat /dev/zero >disk/filler 2>/dev/null || rm disk/room
        "$@" || echo "status $?"; ls -A disk; cmp {old.name} disk/out.nc"""
    command = with_own_mounts(script, *solve(small, disk / "out.nc", "--level", 8))
    error, *rest = run(*command, cwd=tmp_path).splitlines()
    assert "disk full" in error or "No space" in error
    assert rest == ["status 1", "filler", "out.nc"]


def test_a_file_size_limit_keeps_the_old_result(small, tmp_path):
    run(*solve(small, output := tmp_path / "out.nc"))

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000))

    printed = run(*solve(small, output, "--level", 8), status=1, preexec_fn=limit)
    assert printed.startswith("error:")
    assert_right(output, small)


def test_a_reader_keeps_its_result_while_a_new_one_arrives(small, tmp_path):
    run(*solve(small, output := tmp_path / "out.nc"))
    with xr.open_dataset(output, cache=False) as reader:
        run(*solve(small, output, "--level", 1))
        assert reader["rho"].equals(nlclaw.solve(small)["rho"])
    assert_right(output, small, 1)


def test_eight_jobs_on_a_cold_cache_and_then_a_damaged_one(small, tmp_path):
    env = {"NLCLAW_CACHE_DIR": str(cache := tmp_path / "cache")}
    commands = (solve(small, tmp_path / f"{k}.nc") for k in range(8))
    jobs = [subprocess.Popen(command, env=os.environ | env) for command in commands]
    assert [job.wait() for job in jobs] == [0] * 8
    first, second, third, fourth, *_ = sorted(cache.iterdir())
    first.write_bytes(first.read_bytes()[:100])
    second.write_bytes(b"")
    third.write_bytes(fourth.read_bytes())
    run(*solve(small, tmp_path / "8.nc"), env=env)
    for k in range(9):
        assert_right(tmp_path / f"{k}.nc", small)


def test_a_read_only_installation_and_cache(small, tmp_path):
    (cache := tmp_path / "cache").mkdir()
    script = """
        for folder in "$1" "$2"; do
            mount --bind "$folder" "$folder"; mount -o remount,bind,ro "$folder"
        done; shift 2; "$@" """
    command = with_own_mounts(script, ROOT / "solver", cache, *solve(small, tmp_path / "out.nc"))
    run(*command, env={"NLCLAW_CACHE_DIR": cache})
    assert not list(cache.iterdir())
    assert_right(tmp_path / "out.nc", small)
