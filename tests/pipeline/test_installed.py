"""The package, installed away from the checkout.

The new environment borrows the libraries of this one, so that no download is needed.
"""

import sys
import sysconfig
import tomllib
from pathlib import Path

import pandas as pd
from ruamel.yaml import YAML

from nlclaw import __version__
from support.commands import copy_of_the_project, run
from support.problems import ROOT

PIP = ["-m", "pip", "--isolated", "--quiet", "--disable-pip-version-check"]
OFFLINE = ["--no-deps", "--no-index", "--no-build-isolation"]


def wheel_of(source):
    run(sys.executable, *PIP, "wheel", *OFFLINE, "--wheel-dir", source / "dist", source)
    return next((source / "dist").iterdir())


def repository_of(source):
    git = ["git", "-C", source, "-c", "user.name=test", "-c", "user.email=test@localhost"]
    for command in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "All"]):
        run(*git, *command)
    return f"git+{source.as_uri()}"


def installed(package_of, tmp_path):
    """The Python of a new environment with the package, whose source is then gone."""
    package = package_of(copy_of_the_project(tmp_path / "source"))
    run(sys.executable, "-m", "venv", "--without-pip", environment := tmp_path / "environment")
    libraries = Path(sysconfig.get_path("purelib", vars={"base": str(environment)}))
    (libraries / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    python = environment / "bin" / "python"
    run(python, *PIP, "install", *OFFLINE, "--ignore-installed", package)
    (tmp_path / "source").rename(tmp_path / "gone")
    assert str(libraries) in run(python, "-c", "import nlclaw; print(nlclaw.__file__)")
    return python


def test_a_repository_installs_with_the_shipped_files(tmp_path):
    python = installed(repository_of, tmp_path)
    run(python.with_name("nlclaw"), "init", "study", cwd=tmp_path)
    assert "starter" in run(python, "-m", "snakemake", "--dry-run", cwd=tmp_path / "study")


def test_init_and_snakemake_in_a_new_environment(tmp_path):
    python = installed(wheel_of, tmp_path)
    run(python.with_name("nlclaw"), "init", "my study", cwd=tmp_path)
    study, snakemake = tmp_path / "my study", [python, "-m", "snakemake", "--cores", 8]
    assert "12 hold, 0 fail, 24 do not apply" in run(*snakemake, cwd=study)
    assert pd.read_csv(study / "results/starter/convergence.csv")["error"].is_monotonic_decreasing
    assert (study / "results" / "index.html").exists()
    output = run(*snakemake, "verify", "--config", "experiments=[starter,traffic-block]", cwd=study)
    assert "traffic-block: agrees with" in output


def test_environment_file_agrees_with_the_package():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    packages = [*project["dependencies"], *project["optional-dependencies"]["cluster"]]
    wanted = {package for package in packages if ";" not in package}
    environment = YAML(typ="safe").load(ROOT / "environment.yml")
    *from_conda, from_pip = environment["dependencies"]
    assert environment["channels"] == ["conda-forge", "nodefaults"]
    assert not any(package.startswith("snakemake") for package in from_conda)
    listed = {*from_conda, *from_pip["pip"]}
    assert listed == wanted | {"pip", f"python{project['requires-python']}"}


def test_the_citation_names_this_version():
    assert YAML(typ="safe").load(ROOT / "CITATION.cff")["version"] == __version__
