"""A change reruns what it affects, and nothing else."""

import pandas as pd
import pytest

from support.commands import Study
from support.problems import SMALL_FILE

FIGURES = {"solution_figures", "convergence_figure", "theorem_figure"}


def test_a_moved_folder_and_other_cores_rerun_nothing(study):
    assert not study.pending(cores=3)


def test_spelling_reruns_only_the_page(study):
    study.edit("dx: 0.05", "dx: 5e-2  # a comment")
    study.edit("  flux: godunov\n  lambda: 1/8\n", "  lambda: 0.125\n  flux: Godunov\n")
    assert set(study.pending()) <= {"page"}


def test_a_title_only_redraws(study):
    study.edit("A small study", "Another title")
    assert set(study.pending()) == FIGURES | {"latex_table", "page"}


def test_plotting_code_only_redraws(study):
    study.edit('"viridis"', '"magma"', "solver/nlclaw/output/figures/style.py")
    assert set(study.pending()) == FIGURES | {"page"}


def test_one_more_level_solves_just_that(study):
    study.edit("levels: 3", "levels: 4")
    pending = study.pending()
    assert (pending["mesh"], pending["solve"], pending["differences"]) == (1, 1, 1)


def test_one_level_fewer_shortens_the_table(study):
    study.edit("levels: 3", "levels: 2")
    assert "rule solve" not in study.snakemake("results/small.v1/convergence.csv")
    assert len(pd.read_csv(study.results / "convergence.csv")) == 1


@pytest.mark.parametrize(
    "change",
    [
        ("1 - conv", "0.9 - conv"),
        ("end: 0.2", "end: 0.25"),
        ("[0, 0.1]", "[0, 0.15]"),
        ("1e-30", "1e-31", "solver/nlclaw/scheme/estimates/sensitivity.py"),
    ],
)
def test_the_problem_or_the_solver_reruns_every_level(study, change):
    study.edit(*change)
    pending = study.pending()
    assert (pending["solve"], pending["differences"]) == (3, 1)


def test_an_input_file_counts_by_its_content(tmp_path):
    study = Study.create(tmp_path, SMALL_FILE.replace("sigma: 1", "sigma: road map.csv"))
    data = study.file.with_name("road map.csv")
    data.write_text("x,sigma\n0.5,1\n1.5,0.5\n")
    study.snakemake("results/small.v1/convergence.csv")
    data.write_text("x,sigma\r\n0.5,1.0\r\n1.5,0.50\r\n")
    assert study.pending()["solve"] == 0
    data.write_text("x,sigma\n0.5,1\n1.5,0.6\n")
    assert study.pending()["solve"] == 3


def test_whatever_snakemake_remembers_an_edit_is_seen(study):
    study.edit("1 - conv", "0.9 - conv")
    assert study.pending("--rerun-triggers", "mtime")["solve"] == 3
