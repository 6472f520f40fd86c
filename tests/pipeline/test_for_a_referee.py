"""The tutorial's section of a paper, another code's results, and the archive."""

import re
import shutil
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest

from support.commands import NLCLAW, run
from support.problems import ROOT

COMPARISON = """\
extends: {base}
cases:
  Ours, $\\varepsilon = 0$: {{}}
  Theirs: {{solutions: "theirs/{{parameters.eps}}-{{level}}.csv"}}
sweep: {{parameters.eps: [0.2, 0.1]}}
study: {{against: exact, columns: case, abscissa: parameters.eps}}
figures:
  limit: {{against: parameters.eps, panels: case}}
  growth: {{show: [2*mass, t], cases: {{case: "Ours, $\\\\varepsilon = 0$"}}}}
  end: {{show: mass/t, against: parameters.eps, cases: {{case: "Ours, $\\\\varepsilon = 0$"}}}}
"""
BASE = """\
parameters: {eps: 1}
domain: {x: [0, 1]}
boundary: periodic
components: {q: {initial: zero.csv, source: eps, exact: 0}}
diagnostics: {mass: integral(q)}
time: {end: 0.5}
mesh: {cells: 2, levels: 2}
scheme: {engine: numpy}
"""
THEIR_RULE = """
rule theirs:
    input: "height.txt"
    output: "theirs/{run}.csv"
    shell: "h=$(cat {input}); (echo x,q; echo 0.25,$h; echo 0.75,$h) > {output}"
"""


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs LaTeX")
def test_the_tutorials_section_compiles(tmp_path):
    page = (ROOT / "docs/tutorial.md").read_text()
    (paper,) = re.findall(r"```latex\n(.*?)```", page, re.DOTALL)
    (tmp_path / "paper.tex").write_text(paper)
    (tmp_path / "two-lanes.yaml").write_text(
        "".join(re.findall(r"```yaml\n(.*?)```", page, re.DOTALL))
    )
    targets = re.findall(r"\{(results/.*)\}", paper)
    run(*NLCLAW, "run", *targets, "--config", "experiments=[two-lanes.yaml]", cwd=tmp_path)
    for _ in range(2):
        log = run("pdflatex", "-interaction=nonstopmode", "paper", cwd=tmp_path)
    assert not re.search("undefined|Overfull", log)
    bare = (tmp_path / "results/two-lanes/comparison-tabular.tex").read_text()
    assert bare.partition("\n")[2] in (tmp_path / targets[0]).read_text()
    first_row = bare.partition("\\midrule\n")[2].splitlines()[0]
    assert [cell.strip(" \\") for cell in first_row.split("&")[2::2]] == [""] * 3


def test_a_study_with_another_codes_results_is_reproduced_without_its_folder(tmp_path):
    home, shared = tmp_path / "my study", tmp_path / "shared"
    run(*NLCLAW, "init", home)
    shared.mkdir()
    (shared / "base.yaml").write_text(BASE)
    (shared / "zero.csv").write_text("x,q\n0.25,0\n0.75,0\n")
    (home / "a.yaml").write_text(COMPARISON.format(base=shared / "base.yaml"))
    (home / "height.txt").write_text("3")
    with (home / "Snakefile").open("a") as snakefile:
        snakefile.write(THEIR_RULE)
    config = ["--config", "experiments=[a.yaml]"]
    figures = [f"results/a/figures/{name}.csv" for name in ("limit", "growth", "end")]
    run(*NLCLAW, "run", *figures, *config, cwd=home)
    limit, growth, end = (pd.read_csv(home / figure) for figure in figures)
    np.testing.assert_allclose(limit["value"], [0.05, 0.1] * 2 + [3] * 4)
    np.testing.assert_allclose(end["value"], end["parameters.eps"])
    slopes = growth["study"].map({"eps = 0.2": 0.4, "eps = 0.1": 0.2}).fillna(1)
    np.testing.assert_allclose(growth["value"], slopes * growth["time"], atol=1e-14)

    # Their file changes, though its date does not show it.
    theirs = home / "theirs/0.2-1.csv"
    shutil.copy2(theirs, old := tmp_path / "old.csv")
    theirs.write_text(theirs.read_text().replace(",3", ",2"))
    shutil.copystat(old, theirs)
    run(*NLCLAW, "archive", "--output", tmp_path / "paper.zip", *config, cwd=home)
    np.testing.assert_allclose(
        pd.read_csv(home / "results/a/convergence.csv")["error"][4:], [3, 2, 3, 3]
    )
    assert not (home / figures[0]).exists()

    shutil.rmtree(home)
    shutil.rmtree(shared)
    with zipfile.ZipFile(tmp_path / "paper.zip") as archive:
        assert archive.getinfo("paper/reproduce").external_attr >> 16 & 0o111
        archive.extractall(tmp_path)
    reproduce = [sys.executable, tmp_path / "paper/reproduce", "--python", sys.executable]
    assert run(*reproduce).count("agrees with") == 2
    (tmp_path / "paper/study/theirs/0.2-0.csv").write_text("x,q\n0.25,4\n0.75,4\n")
    said = run(*reproduce, status=1)
    assert "row 5, error: 4.0, expected 3.0" in said
    assert "study/theirs/0.2-0.csv has been changed" in said
