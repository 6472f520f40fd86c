import inspect
import re

import nbformat
import pytest
from nbclient import NotebookClient

import nlclaw
from nlclaw import api
from nlclaw.simulation.combinations import CONFLICTS
from support.problems import ROOT

PAGES = [*ROOT.glob("*.md"), *ROOT.glob("[cr]*/README.md"), *sorted(ROOT.glob("docs/*.md"))]


def examples(page):
    return re.findall(r"```yaml\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


def last_rates(text, folder):
    (folder / "example.yaml").write_text(text)
    table = nlclaw.convergence(folder / "example.yaml")
    return list(table["rate"][table["level"] == 1])


def test_the_readmes_experiment_converges(tmp_path):
    (rate,) = last_rates(examples("README.md")[0], tmp_path)
    assert rate > 0.5


def test_the_tutorial_has_the_rates_that_it_promises(tmp_path):
    rates = last_rates("".join(examples("docs/tutorial.md")), tmp_path)
    assert rates == pytest.approx([1, 1, 2], abs=0.15)


def test_the_manuals_limit_in_a_parameter_is_quiet(tmp_path, recwarn):
    (tmp_path / "example.yaml").write_text(examples("docs/local-limit.md")[0])
    assert (
        nlclaw.convergence(tmp_path / "example.yaml")["abscissa_rate"]
        .dropna()
        .between(0.6, 0.8)
        .all()
    )
    assert not recwarn


@pytest.mark.parametrize(
    "text",
    [text for page in ("models", "studies", "phase-space") for text in examples(f"docs/{page}.md")],
)
def test_each_model_of_the_manual_converges(tmp_path, text):
    (tmp_path / "example.yaml").write_text(text)
    assert nlclaw.convergence(tmp_path / "example.yaml")["rate"][0] > 0.3


def test_the_manuals_own_scheme_has_order_two(tmp_path):
    (rate,) = last_rates(examples("docs/own-scheme.md")[0], tmp_path)
    assert rate > 1.9


def test_the_examples_of_the_python_interface_hold():
    page = (ROOT / "docs" / "api.md").read_text()
    names = {}
    for example in re.findall(r"```python\n(.*?)```", page, re.DOTALL):
        exec(example, names)
    assert len(names["peaks"]) == 3


@pytest.mark.parametrize("name", api.__all__)
def test_the_manual_has_each_functions_signature(name):
    shown = re.search(rf"^`{name}\((.*?)\)`", (ROOT / "docs" / "api.md").read_text(), re.MULTILINE)
    parameters = inspect.signature(getattr(nlclaw, name)).parameters
    assert re.findall(r"(?<![=\w])\w+", shown[1]) == list(parameters)


def test_the_manual_lists_all_that_cannot_be_combined():
    page = (ROOT / "docs" / "experiment-file.md").read_text().replace("`", "")
    table = page.partition("| This | Excludes |\n|---|---|\n")[2].partition("\n\n")[0]
    rows = re.findall(r"^\| (.*) \| (.*) \|$", table, re.MULTILINE)
    listed = {(construct, other) for construct, others in rows for other in others.split("; ")}
    assert listed == {(own.construct, other) for own in CONFLICTS for other in own.others}


def test_the_notebook_runs_and_shows_equations_and_pictures():
    notebook = NotebookClient(nbformat.read(ROOT / "docs" / "notebook.ipynb", 4)).execute()
    shown = [
        out.data for cell in notebook.cells for out in cell.get("outputs", []) if "data" in out
    ]
    assert "<math" in shown[0]["text/html"]
    assert sum("image/png" in data for data in shown) == 2


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for link in re.findall(r'(?:\]\(|src=")([^)"\s]+)', page.read_text()):
        file, _, anchor = link.partition("#")
        target = page.parent / file if file else page
        assert target.exists(), link
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w-]", "", h.lower().replace(" ", "-")) for h in headings]


def test_the_time_to_leave_the_manuals_room_converges(tmp_path):
    text = next(text for text in examples("docs/models.md") if "leaving_time" in text)
    (tmp_path / "room.yaml").write_text(text.replace("end: 20", "end: 40"))
    times = [nlclaw.solve(tmp_path / "room.yaml", level)["leaving_time"][-1] for level in (0, 1)]
    assert times[0] == pytest.approx(float(times[1]), rel=0.02)
    # A walk of 4 m, and then 120 people through 2.4 m of door at the capacity 1.81 per m and s.
    assert times[1] == pytest.approx(4 / 1.34 + 120 / (2.4 * 1.81), rel=0.1)
