"""Mirrors, gradients, Robin conditions, and a rule for each component."""

import re

import numpy as np
import pytest

import nlclaw
from nlclaw.problem.schema.keys import BOUNDARY_KEYS
from nlclaw.scheme import boundary_rules
from support.ordinary import last, on_a_line
from support.problems import ROOT, changed

ENGINES = ["numpy", "compiled"]


def unfolded(data, signs):
    """The same problem on a ring of twice the length, whose data are their own mirror image."""
    ring = changed(data, {"domain.x": [-1, 1], "boundary.x": "periodic"})
    ring["mesh"]["cells"]["x"] *= 2
    for name, sign in signs.items():
        initial = ring["components"][name]["initial"].replace("x", "abs(x)")
        ring["components"][name]["initial"] = f"where(x < 0, {sign}, 1)*({initial})"
    return ring


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize(("axes", "reach"), [("x", 0.3), ("x", 2.7), ("xy", 0.3)])
def test_a_mirror_shows_the_other_half_of_a_ring(axes, reach, order, engine):
    across = dict.fromkeys(axes[1:], "0.3")
    data = {
        "domain": {axis: [0, 1] for axis in axes},
        "boundary": {"x": {"h": "even", "m": "odd"}} | dict.fromkeys(across, "periodic"),
        "obstacle": "abs(abs(x) - 0.5) < 0.1 and y < 0.4" if across else None,
        "kernels": {"k": {"formula": "1/(1 + x^2)", "support": {a: [-reach, reach] for a in axes}}},
        "components": {
            "h": {
                "initial": "1 + x^2",
                "velocity": {"x": "conv(k, m)", **across},
                "diffusion": 0.02,
            },
            "m": {
                "initial": "x + 0.1",
                "velocity": {"x": "diff(conv(k, h), x)", **across},
                "diffusion": 0.05,
            },
        },
        "time": {"end": 0.1},
        "scheme": {"order": order, "flux": "rusanov", "lambda": 0.05, "engine": engine},
        "mesh": {"cells": dict.fromkeys(axes, 10)},
    }
    data["scheme"]["convolution_tolerance"] = 0
    half, ring = last(data), last(unfolded(data, {"h": 1, "m": -1}))
    for name in "hm":
        np.testing.assert_allclose(half[name], ring[name][10:], atol=1e-11)


@pytest.mark.parametrize("axes", ["xy", "xyz"])
def test_the_engines_agree_on_mirrors_along_every_axis(axes):
    data = {
        "domain": {axis: [0, 1] for axis in axes},
        "boundary": {axis: ["even", "odd"] for axis in axes},
        "kernels": {"k": {"formula": "2 + x", "support": {axis: [-0.5, 0.3] for axis in axes}}},
        "components": {
            "q": {"initial": f"x + {axes[-1]}^2", "source": "conv(k, q)", "diffusion": 0.1}
        },
        "time": {"end": 0.1},
        "mesh": {"cells": 7},
    }
    first, second = (
        last(data | {"scheme": {"engine": e, "lambda": 0.1, "convolution_tolerance": 0}})
        for e in ENGINES
    )
    np.testing.assert_allclose(first["q"], second["q"], atol=1e-12)


@pytest.mark.parametrize("order", [1, 2, 3, 5])
def test_shallow_water_rests_and_sloshes_between_mirrors(order):
    momentum = {"initial": 0, "fluxes": [{"velocity": "m/q"}, {"flux": 1, "velocity": "q^2/2"}]}
    sides = [{"q": "even", "m": "odd"}] * 2

    def solved(depth):
        data = on_a_line(
            {"initial": depth, "velocity": "m/q"}, 1, 100, boundary=sides, others={"m": momentum}
        )
        return last(data | {"scheme": {"order": order, "flux": "godunov"}})

    np.testing.assert_array_equal(solved(1)["q"], 1)
    wave = solved("1 + 1e-3*cos(pi*x)")
    assert wave["mass"] == pytest.approx(1, abs=1e-13)
    np.testing.assert_allclose(1e3 * (wave["q"] - 1), -np.cos(np.pi * wave["x"]), atol=0.05)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("cooling", [2, 1e4])
@pytest.mark.parametrize("key", ["gradient", "inflow"])
def test_cooling_reaches_its_steady_line(key, cooling, engine):
    sides = [{"q": 1}, {"q": {key: f"-{cooling}*q"}}]
    data = on_a_line(
        {"initial": 0, "diffusion": 1}, 5, 10, boundary=sides, scheme={"engine": engine}
    )
    solution = last(data)
    np.testing.assert_allclose(
        solution["q"], 1 - cooling / (1 + cooling) * solution["x"], atol=1e-6
    )


EXACT = "(2 + sin(2*x + 1))*exp(-t)"
SLOPE = "2*cos(2*x + 1)*exp(-t)"


@pytest.mark.parametrize("diffusion", ["0.3", "0.2 + 0.1*u*x"])
@pytest.mark.parametrize(
    "rule",
    [
        {"gradient": "slope"},
        {"gradient": "slope + (2*x - 1)*(wanted^2 - q^2)"},
        {"inflow": "(1 - 2*x)*(wanted/2 - D*slope) + 3*(wanted - q)"},
    ],
)
def test_the_rules_are_of_second_order(rule, diffusion):
    component = {"exact": "wanted", "velocity": 0.5, "diffusion": diffusion}
    define = {"wanted": EXACT, "slope": SLOPE, "D": diffusion.replace("u", "wanted")}
    data = on_a_line(component, 0.3, 20, boundary=[{"q": rule}] * 2, order=2, define=define)
    data |= {"study": {"manufactured": True}, "mesh": {"cells": 20, "levels": 4}}
    assert nlclaw.convergence(data)["rate"].iloc[-2] > 1.85


@pytest.fixture
def with_the_manuals_rule(monkeypatch):
    """One class and one key, and nothing else."""
    manual = (ROOT / "docs" / "development.md").read_text()
    names = dict(vars(boundary_rules))
    exec(re.search(r"class Cooling.*?(?=```)", manual, re.S)[0], names)
    monkeypatch.setitem(boundary_rules.RULES, "cooling", names["Cooling"])
    monkeypatch.setattr(
        "nlclaw.problem.sections.boundaries.BOUNDARY_KEYS", (*BOUNDARY_KEYS, "cooling")
    )


@pytest.mark.parametrize("engine", ENGINES)
def test_a_new_rule_needs_only_its_class_and_its_key(with_the_manuals_rule, engine):
    velocity = {"x": "1 - conv(k, c)", "y": 0.2}
    data = {
        "domain": {"x": [0, 1], "y": [0, 1]},
        "boundary": {"x": {"c": {"cooling": 2}}, "y": "wall"},
        "obstacle": "0.3 < x < 0.5 and y < 0.5",
        "kernels": {"k": {"formula": 3, "support": {"x": [-0.3, 0.3], "y": [-0.2, 0.2]}}},
        "components": {"c": {"initial": "1 + x*y", "velocity": velocity, "diffusion": 0.1}},
        "time": {"end": 0.2},
        "scheme": {"order": 2, "lambda": 0.1, "engine": engine, "convolution_tolerance": 0},
        "mesh": {"cells": 10},
    }
    spelled_out = [{"c": {"gradient": "2*c"}}, {"c": {"gradient": "-2*c"}}]
    wanted = last(changed(data, {"boundary.x": spelled_out}))
    np.testing.assert_allclose(last(data)["c"], wanted["c"], atol=1e-12)


def test_a_convolution_sees_a_gradient_go_on():
    kernels = {"k": {"formula": 1, "support": {"x": [-0.3, 0.3]}, "normalize": True}}
    sides = [{"q": "outflow", "line": {"gradient": 2}}] * 2
    others = {"line": {"initial": "1 + 2*x"}}
    data = on_a_line(
        {"initial": 0, "source": "conv(k, line)"},
        1,
        10,
        boundary=sides,
        others=others,
        kernels=kernels,
    )
    solution = last(data)
    np.testing.assert_allclose(solution["q"], solution["line"])


def test_each_component_has_its_own_rule():
    sides = [{"q": 1, "b": "outflow"}, {"q": "outflow", "b": 2}]
    others = {"b": {"initial": 0, "diffusion": 1, "velocity": -1}}
    solution = last(
        on_a_line(
            {"initial": 0, "diffusion": 1, "velocity": 1}, 20, 10, boundary=sides, others=others
        )
    )
    np.testing.assert_allclose([solution["q"], solution["b"] / 2], 1, atol=1e-9)


def test_what_leaves_in_one_component_comes_back_in_another():
    sides = [{"q": 1, "b": "outflow"}, {"q": "outflow", "b": "q/2"}]
    others = {"b": {"initial": 0, "velocity": -1}}
    data = on_a_line(
        {"initial": 0, "velocity": 1}, 6, 20, boundary=sides, others=others, flux="godunov"
    )
    np.testing.assert_allclose(last(data)["b"], 0.5, atol=1e-6)


def test_a_users_name_wins_over_a_rules():
    data = on_a_line(
        {"initial": 0, "velocity": 1}, 5, 10, boundary=[{"q": "wall"}, "outflow"], flux="godunov"
    )
    assert last(data)["mass"] == 0
    assert last(data | {"parameters": {"wall": 3}})["mass"] == pytest.approx(3)


@pytest.mark.parametrize(
    ("rule", "cause"),
    [("q/2", "gradient"), ("periodic", "all components"), ({"inflow": "delay(q, 1)"}, "delayed")],
)
def test_a_rule_that_means_nothing_is_refused(rule, cause):
    with pytest.raises(nlclaw.InputError, match=cause):
        nlclaw.load(on_a_line({"initial": 0}, 1, 4, boundary=[{"q": rule}, "wall"]))
