"""Users' text stays text in the page, the figures, LaTeX and CSV."""

import base64
import html
import io
import json
import os
import re
import shutil
from urllib.parse import unquote

import numpy as np
import pandas as pd
import pytest
from PIL import Image

import nlclaw
from nlclaw.analysis.convergence.trends import stalls
from nlclaw.output import tables
from support.commands import NLCLAW, Study, run
from support.problems import SMALL_FILE, bump

TITLE = r"<b>a</b> & 5% of x_1 for $2 or $\bad{ #^~ <script>document.write(6*7)</script>"
DESCRIPTION = r"It costs $2 or $3 <i>, is $O(\Delta x)$, and $\href{http://a}{\text{<script>}}$"
PRINTED = "study:\n  published: {source: 'Tom & <Jerry>', error: [1.5e-2], rate: [0.75]}\n"


def needs(program):
    return pytest.mark.skipif(not shutil.which(program), reason=f"needs {program}")


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    text = SMALL_FILE.replace("A small study", json.dumps(TITLE)) + PRINTED
    text += f"description: {json.dumps(DESCRIPTION)}\n"
    study = Study.create(tmp_path_factory.mktemp("presentation"), text, "it's $(a) b & c#1")
    (study.folder / "config" / "config.yaml").write_text(
        json.dumps({"experiments": [study.name], "extras": ["animation", "spacetime"]})
    )
    study.snakemake()
    return study


def test_the_page_is_whole_and_needs_no_network(study):
    page = (study.results.parent / "index.html").read_text()
    assert TITLE in html.unescape(page)
    assert "<script" not in page
    assert "<math" in page
    assert "1.5e-02" in page
    links = re.findall(r'(?:href|src)="([^"]*)"', page)
    files = [unquote(link) for link in links if not link.startswith(("#", "data:"))]
    assert len(files) > 15
    pictures = re.findall(r'<img src="([^"]*)"', page)
    assert len(pictures) == 6
    for picture in pictures:
        Image.open(io.BytesIO(base64.b64decode(picture.partition("base64,")[2]))).verify()
    assert all((study.results.parent / file).is_file() for file in files)


def test_the_page_opens_with_the_description_and_the_numbers(study):
    page = (study.results.parent / "index.html").read_text()
    summary = page.partition("</nav>")[0]
    table = pd.read_csv(study.results / "convergence.csv")
    assert "It costs $2 or $3 &lt;i&gt;" in summary
    assert "<mi>Δ</mi>" in summary
    assert "http" not in summary
    assert f"fine: {table['rate'][0]:.2f}." in summary
    assert f"{table['error'][0] / 1.5e-2:.2g} times the printed" in summary
    # T = 0.2 with Δt = 0.05/8 on level 0.
    assert "steps</td><td>32</td><td>64</td><td>128</td>" in page


def test_each_velocity_has_a_symbol_of_its_own():
    components = {
        "a": {"initial": 1, "velocity": "1 - b"},
        "b": {"initial": 1, "velocity": "v/2"},
        "c": {"initial": 1, "velocity": "v"},
    }
    data = bump({"components": components, "parameters.v": 1})
    left_sides = re.findall(r"<math[^>]*>(.*?)<mo>=", nlclaw.load(data)._repr_html_())
    assert len(left_sides) == len(set(left_sides)) == 8


@pytest.mark.parametrize(
    ("errors", "is_warned_of"),
    [([1, 2, 3, 2.9], False), ([1, 2, 3, 4], True), ([3, 2, 1, 1.1], True), ([1, 0.99], True)],
)
def test_errors_that_rise_and_then_fall_are_no_stall(errors, is_warned_of):
    column = pd.Series(errors, dtype=float)
    table = pd.DataFrame({"error": column, "rate": np.log2(column / column.shift(-1))})
    assert bool(stalls(table)) == is_warned_of


@pytest.mark.parametrize(("initial", "has_brackets"), [("0.8*(x < 0.5)", True), ("x", False)])
def test_brackets_are_explained_only_where_they_stand(initial, has_brackets):
    data = {
        "domain": {"x": [0, 1]},
        "boundary": "zero",
        "components": {"rho": {"initial": initial, "velocity": 1}},
        "time": {"end": 1},
        "mesh": {"dx": 0.1, "levels": 2},
    }
    shown = nlclaw.load(data)._repr_html_()
    assert "<math" in shown
    assert ("Square brackets" in shown) == has_brackets


def in_a_browser(page, profile):
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-sync"
    flags += " --disable-background-networking --disable-component-update"
    flags += " --no-sandbox" * (os.geteuid() == 0)
    flags += " --allow-file-access-from-files"
    return run(
        "chromium", *flags.split(), f"--user-data-dir={profile}", "--dump-dom", page.as_uri()
    )


@needs("chromium")
def test_a_browser_shows_the_title_as_text(study, tmp_path):
    tree = in_a_browser(study.results.parent / "index.html", tmp_path)
    assert f"<h2>{html.escape(TITLE, quote=False)}</h2>" in tree


@needs("chromium")
def test_the_page_fits_a_phone(study, tmp_path):
    (phone := tmp_path / "phone.html").write_text(
        f'<iframe width="360" src="{(study.results.parent / "index.html").as_uri()}" onload="'
        "const page = this.contentDocument;"
        "page.querySelectorAll('details').forEach(part => part.open = true);"
        'document.title = page.documentElement.scrollWidth"></iframe>'
    )
    width = re.search(r"<title>(\d+)</title>", in_a_browser(phone, tmp_path / "profile"))[1]
    assert 300 < int(width) <= 360


@needs("pdftotext")
@pytest.mark.parametrize("figure", ["solution", "convergence", "theorem", "spacetime"])
def test_a_pdf_leaves_the_title_to_the_caption(study, figure):
    text = run("pdftotext", "-raw", study.results / f"{figure}.pdf", "-")
    assert "0." in text
    assert "script" not in text


@needs("pdftotext")
def test_a_figure_shows_the_title_as_text(study, tmp_path):
    nlclaw.plot(nlclaw.solve(study.file)).savefig(tmp_path / "mine.pdf")
    text = run("pdftotext", "-raw", tmp_path / "mine.pdf", "-")
    assert "".join(TITLE.split()) in "".join(text.split())


@needs("pdflatex")
@needs("pdftotext")
def test_the_table_compiles_and_shows_the_title(study, tmp_path):
    table = (study.results / "convergence.tex").read_text()
    preamble = r"\documentclass{article}\usepackage[T1]{fontenc}\usepackage{lmodern,booktabs}"
    (tmp_path / "paper.tex").write_text(rf"{preamble}\begin{{document}}{table}\end{{document}}")
    run("pdflatex", "-halt-on-error", "-interaction=nonstopmode", "paper.tex", cwd=tmp_path)
    text = "".join(run("pdftotext", "-raw", tmp_path / "paper.pdf", "-").split())
    assert all("".join(part.split()) in text for part in (TITLE, "Tom & <Jerry>", "0.75"))


@needs("pdflatex")
def test_a_wide_table_fits_the_text_of_an_article(tmp_path):
    norms = "study:\n  norms: [l2, max]\n  published: {source: them, error: [1.5e-2], rate: [1]}\n"
    sweep = (
        "sweep:\n  components.rho.velocity: ['1 - conv(w, rho)', 'exp(-conv(w, rho)^2)/(1 + x)']"
    )
    sweep += "\n  scheme.flux: [lax-friedrichs, engquist-osher]\n"
    (tmp_path / "wide.yaml").write_text(SMALL_FILE + norms + sweep)
    table = "results/wide/convergence.tex"
    run(*NLCLAW, "run", table, "--config", "experiments=[wide.yaml]", cwd=tmp_path)
    preamble = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    (tmp_path / "paper.tex").write_text(rf"{preamble}\input{{{table}}}\end{{document}}")
    assert "Overfull" not in run("pdflatex", "-halt-on-error", "paper.tex", cwd=tmp_path)


def test_the_animation_has_a_frame_for_each_stored_time(study):
    with Image.open(study.results / "animation.gif") as animation:
        assert animation.n_frames == 3


def test_text_in_a_csv_file_is_no_spreadsheet_formula(tmp_path):
    table = pd.DataFrame({"level": [0, 1, 2], "define.nu": ["-conv(k, a)", "=1+1", "-1"]})
    tables.write_csv(tmp_path / "table.csv", table)
    assert list(pd.read_csv(tmp_path / "table.csv")["define.nu"]) == ["'-conv(k, a)", "'=1+1", "-1"]
    assert tables.read_csv(tmp_path / "table.csv").to_dict() == table.to_dict()
