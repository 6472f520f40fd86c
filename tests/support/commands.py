"""Running the real commands, as a user would."""

import os
import re
import shutil
import subprocess
import sys
import time
from collections import Counter
from pathlib import Path

import pytest

from support.problems import ROOT, SMALL_FILE

NLCLAW = [sys.executable, "-m", "nlclaw"]
SNAKEMAKE = [sys.executable, "-m", "snakemake"]


def run(*command, status=0, cwd=None, env=None, **options):
    """Returns all that the command printed."""
    done = subprocess.run(
        list(map(str, command)),
        cwd=cwd,
        env=os.environ | {key: str(value) for key, value in (env or {}).items()},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        timeout=600,
        **options,
    )
    assert done.returncode == status, done.stdout
    return done.stdout


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.1)


def with_own_mounts(script, *arguments):
    """A command that runs a shell script whose mounts nobody else sees."""
    unshare = ["unshare", "--mount", "--map-root-user"]
    if not shutil.which("unshare") or subprocess.run([*unshare, "true"]).returncode:
        pytest.skip("needs a private mount namespace")
    return [*unshare, "sh", "-ec", script, "sh", *arguments]


def copy_of_the_project(folder):
    ignored = shutil.ignore_patterns("__pycache__")
    for name in ("solver", "workflow", "profiles", "config", "results/expected"):
        shutil.copytree(ROOT / name, folder / name, ignore=ignored)
    for name in ("Snakefile", "environment.yml", "pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, folder)
    shutil.copy(ROOT / "requirements.lock", folder)
    return folder


class Study:
    """A copy of the project, source and all, with an experiment of its own."""

    def __init__(self, folder: Path, name="small.v1"):
        self.folder, self.name = folder, name
        self.file = folder / "config" / "experiments" / f"{name}.yaml"
        self.results = folder / "results" / name

    @classmethod
    def create(cls, folder, text=SMALL_FILE, name="small.v1"):
        study = cls(copy_of_the_project(folder), name)
        study.file.write_text(text)
        (folder / "config" / "config.yaml").write_text(f"experiments: ['{name}']\n")
        return study

    def copy_to(self, folder):
        return Study(shutil.copytree(self.folder, folder), self.name)

    def edit(self, old, new, path=None):
        path = self.folder / path if path else self.file
        assert old in path.read_text()
        path.write_text(path.read_text().replace(old, new))

    def snakemake(self, *arguments, status=0, cores=8):
        options = ["--cores", cores] if cores else []
        env = {"PYTHONPATH": self.folder / "solver"}
        return run(*SNAKEMAKE, *options, *arguments, status=status, cwd=self.folder, env=env)

    def pending(self, *arguments, **options):
        """How many jobs of each rule would make results."""
        output = self.snakemake("-n", *arguments, **options)
        rules = re.findall(r"^(?:local)?rule (\w+):", output, re.M)
        return Counter(r.removesuffix("_locally") for r in rules if r != "all")
