"""Files as people write them mean the same as a clean one."""

import json

import jsonschema
import numpy as np
import pytest
from ruamel.yaml import YAML

import nlclaw
from nlclaw.pipeline.starter import editor_schema
from support.problems import EXPERIMENTS, ROOT, SMALL_FILE

TITLE = "Café – 5 °C"
CLEAN = SMALL_FILE.replace("A small study", TITLE)


def solved(folder, content):
    (folder / "study.yaml").write_bytes(content)
    return nlclaw.solve(folder / "study.yaml")


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "cp1252"])
def test_encodings_and_line_ends(tmp_path, encoding, ending):
    solution = solved(tmp_path, CLEAN.replace("\n", ending).encode(encoding))
    assert solution.attrs["title"] == TITLE
    assert solution.identical(solved(tmp_path, CLEAN.encode()))


@pytest.mark.parametrize(
    ("clean", "written"),
    [
        ("0.05", "5e-2"),
        ("0.05", "1/20"),
        ("0.05", "'.05'"),
        ("godunov", "Godunov"),
        ("zero", "ZERO"),
        ("1 - conv", "1 − conv"),
        ("1 - conv", "1\u00a0-\u00a0conv"),
        ("[-eta", "[−eta"),
        ("eta", "η"),
        ("[0, 0.1]", "[0.1, 0.2, 0, 1/10]"),
        ("[0, 0.1]", "{every: 0.1}"),
        ("true", "Yes"),
    ],
)
def test_other_spellings(tmp_path, clean, written):
    assert clean in CLEAN
    ours, theirs = (solved(tmp_path, t.encode()) for t in (CLEAN, CLEAN.replace(clean, written)))
    assert ours.equals(theirs)
    assert ours.attrs["experiment_fingerprint"] == theirs.attrs["experiment_fingerprint"]


@pytest.mark.filterwarnings("ignore:.*zero boundary")
@pytest.mark.parametrize("written", ["Lax-Friedrichs", "LAX–FRIEDRICHS", "lax friedrichs"])
def test_the_other_flux(tmp_path, written):
    assert solved(tmp_path, CLEAN.replace("godunov", written).encode()).attrs["theta"] == 1 / 3


def test_another_code_page_changes_no_number(tmp_path):
    solution = solved(tmp_path, SMALL_FILE.replace("A small study", "Поток").encode("cp1251"))
    assert solution.equals(solved(tmp_path, CLEAN.encode()))


def test_extends_merges_mappings_and_replaces_the_rest(tmp_path):
    (tmp_path / "base folder").mkdir()
    (tmp_path / "base folder" / "base.yaml").write_text(CLEAN)
    child = "extends: base folder/base.yaml\nparameters: {eta: 0.3}\ntime: {outputs: [0.05]}\n"
    merged = CLEAN.replace("eta: 0.2", "eta: 0.3").replace("[0, 0.1]", "[0.05]")
    solution = solved(tmp_path, child.encode())
    np.testing.assert_array_equal(solution["time"], [0.05, 0.2])
    assert solution.equals(solved(tmp_path, merged.encode()))


def test_the_shipped_schema_is_current():
    assert (ROOT / "config" / "experiment.schema.json").read_text() == editor_schema()


@pytest.mark.parametrize("path", sorted(EXPERIMENTS.glob("*.yaml")), ids=lambda path: path.stem)
def test_shipped_experiments_meet_the_schema(path):
    data, validator = (
        YAML(typ="safe").load(path),
        jsonschema.Draft202012Validator(json.loads(editor_schema())),
    )
    assert not list(validator.iter_errors(data))
    assert not validator.is_valid(data | {"mesh": {"levles": 3}})
