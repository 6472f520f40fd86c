"""Each mistake is refused with its file, line, key and cause."""

import re

import pytest

import nlclaw
from support.problems import SMALL_FILE, bump

MISTAKES = [
    ("  flux: godunov", "  flux: godonov", "scheme.flux", "did you mean 'godunov'"),
    ("  levels: 3", "  levles: 3", "mesh.levles", "did you mean 'levels'"),
    ("  levels: 3", "  dx: 0.1", "mesh.dx", "repeated|twice"),
    (
        "    velocity: 1 - conv(w, rho)",
        "    velocity: 1 - conv(w, rh)",
        "components.rho.velocity",
        "did you mean 'rho'",
    ),
    (
        "    velocity: 1 - conv(w, rho)",
        "    velocity: conv(rho, w)",
        "components.rho.velocity",
        "kernel",
    ),
    (
        "    velocity: 1 - conv(w, rho)",
        "    velocity: conv(w, highest(rho))",
        "components.rho.velocity",
        "for diagnostics and rates only",
    ),
    ("  x: [0, 2]", "  x: [2, 2]", "domain.x", "empty"),
    ("  dx: 0.05", "  dx: 0.03", "mesh.dx", "divide"),
    ("  dx: 0.05", "  dx: -0.05", "mesh.dx", "positive"),
    ("  dx: 0.05", "  dx: 1e-12", "mesh.dx", "limit"),
    ("  levels: 3", "  levels: 2.5", "mesh.levels", "whole"),
    ("  outputs: [0, 0.1]", "  outputs: [0, 0.3]", r"time.outputs\[1\]", "0.2"),
    ("  end: 0.2", "  end: 9**9**9**9", "time.end", "large|finite"),
    ("  end: 0.2", "  end: 1e12", "time.end", "limit"),
    ("  end: 0.2", "  end: .nan", "time.end", "."),
    ("    sigma: 1", "    sigma: x - 1", "components.rho.sigma", "positive"),
    ("boundary: zero", "boundary: {x: [periodic, wall]}", r"boundary.x", "both sides"),
    ("boundary: zero", "boundary: {rh: 1}", "boundary", "rho"),
    ("    formula: eta + x", "    formula: eta/2 + x", "kernels.w.normalize", "integral is 0"),
    ("    formula: eta + x", "    formula: 1/x^2", "kernels.w.formula", "integrable"),
    ("      x: [-eta, 0]", "      x: [-1e9, 0]", "kernels.w.support", "limit"),
    ("  lambda: 1/8", "  lambda: 0", "scheme.lambda", "positive"),
    ("  lambda: 1/8", "  order: 4", "scheme.order", "1, 2, 3 or 5"),
    ("  eta: 0.2", "  eta: 0,2", "parameters.eta", "point|comma"),
    ("  eta: 0.2", "  eta: 2*eta", "parameters.eta", "cycle|itself"),
]


@pytest.mark.parametrize(("line", "wrong", "key", "cause"), MISTAKES)
def test_the_message_points_at_the_mistake(tmp_path, line, wrong, key, cause):
    lines = SMALL_FILE.splitlines()
    number = lines.index(line) + 1 + 3 * key.endswith("normalize")
    path = tmp_path / "wrong.yaml"
    path.write_text(SMALL_FILE.replace(f"{line}\n", f"{wrong}\n"))
    with pytest.raises(nlclaw.InputError) as caught:
        nlclaw.load(path)
    found = re.search(rf"wrong\.yaml:(\d+): {key}.*: .*({cause})", str(caught.value))
    assert found, str(caught.value)
    assert abs(int(found[1]) - number) <= key.endswith("support")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"define": {"p": "q + 1", "q": "2*p"}}, "p -> q -> p"),
        ({"components.a.initial": None}, "initial: this key is required"),
        ({"components.a.initial": "1/x"}, "not integrable"),
        ({"components.a.initial": "1/abs(x - 0.1234)"}, "not integrable"),
        ({"domain": {"y": [0, 1]}}, "unknown name 'x'"),
        ({"domain.y": [0, 1]}, "y"),
        ({"study.against": "exact"}, "exact"),
        ({"components.a.initial": "(" * 500 + "x" + ")" * 500}, "deep|nested"),
        ({"components.a.initial": "+".join(["x"] * 20_000)}, "limit"),
        ({"time.outputs": {"every": 1e-9}}, "limit"),
        ({"sweep": {"mesh.dxx": [0.1]}}, "did you mean 'dx'"),
        ({"sweep": {"mesh.dx": [0.1, 0.3]}}, "divide.*dx = 0.3"),
        ({"sweep": {"mesh.dx": [0.1, "1/10"]}}, "repeated"),
        ({"format": 2}, "upgrade"),
    ],
)
def test_mistakes_in_a_dictionary(changes, message):
    with pytest.raises(nlclaw.InputError, match=message):
        nlclaw.load(bump(changes))


def test_definitions_that_double_at_each_step_are_harmless():
    doubling = {f"d{k + 1}": f"d{k} + d{k}" for k in range(60)} | {"d0": "x"}
    changes = {"define": doubling, "components.a.initial": "d60/2^60"}
    experiment = nlclaw.load(bump(changes))
    assert experiment.problem.components[0].initial.evaluate({"x": 0.75}) == 0.75


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (b"- 1\n- 2\n", "key: value"),
        (b"domain: [0, 1\n", r"a\.yaml:\d"),
        (b"extends: a.yaml\n", "cycle|itself"),
        (b"extends: nowhere.yaml\n", "nowhere"),
        (b"title: !!python/object/apply:os.getcwd []\n", "tag"),
        (b"#" * 2_000_000, "limit"),
        (b"a: " + b"[" * 5000 + b"]" * 5000, "deep|limit|nested"),
        (
            b"a0: &a0 [1, 1]\n"
            + b"".join(
                b"a%d: &a%d [*a%d, *a%d, *a%d]\n" % (k + 1, k + 1, k, k, k) for k in range(25)
            ),
            "limit",
        ),
        (bytes(range(256)), r"a\.yaml"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_files_that_are_no_experiment(tmp_path, content, message):
    (tmp_path / "a.yaml").write_bytes(content)
    with pytest.raises(nlclaw.InputError, match=message):
        nlclaw.load(tmp_path / "a.yaml")


@pytest.mark.parametrize("level", [-1, 1.5, 29, 10**9])
def test_impossible_levels(level):
    with pytest.raises(nlclaw.InputError, match=r"level|limit"):
        nlclaw.solve(bump(), level)
