"""A file that can mean two things is refused, and one that cannot is not."""

import json

import numpy as np
import pytest

import nlclaw
from nlclaw.cli import main
from support.ordinary import last, on_a_line, warned

AROUND = {"w": {"formula": 5, "support": {"x": [-0.1, 0.1]}}}
AHEAD = {"w": {"formula": 10, "support": {"x": [-0.1, 0]}}}


def whole_line(component, **sections):
    data = on_a_line(component, 0.2, 50, (-1, 1), **sections)
    return {key: value for key, value in data.items() if key != "boundary"}


@pytest.mark.parametrize(
    ("component", "sections", "cause"),
    [
        ({"initial": "0.5*(x < 0)", "velocity": "1 - q"}, {}, "x = -1, and waves"),
        ({"initial": "0.8*(x > 0)", "velocity": "1 - q"}, {}, "x = 1, and waves"),
        ({"initial": "x > 0", "velocity": "cos(20*t)"}, {}, "x = 1, and waves"),
        ({"initial": 0, "velocity": 1, "source": 1}, {}, "x = -1, and waves"),
        ({"initial": 0, "velocity": 1, "source": "r"}, {"others": {"r": {"initial": 1}}}, "waves"),
        ({"initial": np.ones(50), "velocity": -1}, {}, "x = 1, and waves"),
        ({"initial": 1, "diffusion": 0.1}, {}, "it diffuses"),
        ({"initial": 1, "source": "conv(w, q) - q"}, {"kernels": AROUND}, "w looks past"),
        ({"initial": "(x > 0)/2", "velocity": "1 - conv(w, q)"}, {"kernels": AHEAD}, "w looks"),
    ],
)
def test_data_that_reach_a_side_need_a_boundary(component, sections, cause):
    data = whole_line(component, **sections)
    with pytest.raises(nlclaw.InputError, match=f"^boundary: .*{cause}"):
        nlclaw.load(data)
    assert nlclaw.load(data | {"boundary": "zero"})


@pytest.mark.filterwarnings("ignore:.*zero boundary")
@pytest.mark.parametrize(
    "component",
    [
        {"initial": "x > 0", "velocity": 1},
        {"initial": "0.4*(x > 0)", "velocity": "1 - q"},
        {"initial": 1, "velocity": "sin(pi*x)"},
        {"initial": 1, "source": "-q"},
        {"initial": "exp(-20*x^2)", "diffusion": 0.01},
        {"initial": "-1 < x < 0", "velocity": 1},
    ],
)
def test_where_the_outside_does_not_matter_a_wider_domain_agrees(component):
    data = whole_line(component, order=1, lambda_=0.1)
    wider = data | {"domain": {"x": [-2, 2]}, "mesh": {"cells": 100}, "boundary": "outflow"}
    inside = nlclaw.solve(wider)["q"][-1, 25:75]
    np.testing.assert_allclose(nlclaw.solve(data)["q"][-1], inside, atol=1e-6)


def test_an_axis_that_the_boundary_leaves_out():
    component = {"initial": 1, "velocity": {"x": 1, "y": 1}}
    data = on_a_line(component, 1, 4, domain={"x": [0, 1], "y": [0, 1]})
    with pytest.raises(nlclaw.InputError, match="y = 0"):
        nlclaw.load(data | {"boundary": {"x": "periodic"}})


@pytest.mark.parametrize(
    "formula", ["(x < 0)*exp(x/0.3)", "exp(-abs(x)/5)", "1/(1 + x^2)", "0 < x < 0.7"]
)
def test_a_kernel_that_a_ring_cuts_off(formula):
    data = on_a_line({"initial": 1}, 1, 4, kernels={"w": {"formula": formula}})
    with pytest.raises(nlclaw.InputError, match=r"kernels\.w\.support"):
        nlclaw.load(data | {"diagnostics": {"mean": "integral(conv(w, q))"}})


@pytest.mark.parametrize("key", ["diffusion", "flux"])
def test_a_component_called_u(key):
    def system(name, formula):
        component = {"initial": "1 + sin(2*pi*x)/2", "velocity": 0.1, key: formula}
        return on_a_line(component, 0.01, 20, others={name: {"initial": 1, "velocity": 1}})

    with pytest.raises(nlclaw.InputError, match=rf"components\.q\.{key}: u may mean"):
        nlclaw.load(system("u", "u^2"))
    np.testing.assert_array_equal(last(system("u", "q^2"))["q"], last(system("r", "u^2"))["q"])


@pytest.mark.parametrize(
    "sections",
    [
        {"sweep": {"parameters.η": [1, 2]}, "study": {"abscissa": "parameters.η"}},
        {"sweep": {"kernels.w.formula": [1, 2]}},
        {"samples": {"count": 2, "parameters": {"η": {"uniform": [1, 2]}}}},
        {"fit": {"parameters": {"η": [1, 2]}, "minimize": "mass"}},
    ],
)
def test_varying_what_nothing_uses(sections):
    kernels = {"w": {"formula": 1, "support": {"x": ["-η²", 0]}}}
    sections = sections | {"parameters": {"η": 1}, "kernels": kernels}
    with pytest.raises(nlclaw.InputError, match="nothing uses"):
        nlclaw.load(on_a_line({"initial": 1, "velocity": 1}, 1, 4, **sections))
    assert nlclaw.load(on_a_line({"initial": 1, "velocity": "conv(w, q)"}, 1, 4, **sections))


def test_check_names_what_is_never_used(tmp_path, capsys):
    sections = {"parameters": {"vmax": 2, "e3": 1, "a": 1}, "kernels": AHEAD, "title": "vmax"}
    data = on_a_line({"initial": "1e3*a"}, 1, 4, **sections)
    (tmp_path / "a.yaml").write_text(json.dumps(data))
    assert not main(["check", str(tmp_path / "a.yaml")])
    assert "Never used: parameters.vmax, parameters.e3, kernels.w\n" in capsys.readouterr().out


def fed(inflow, ahead="outflow", end=1, **sections):
    boundary = [{"q": {"inflow": inflow}}, ahead]
    return on_a_line({"initial": 0, "velocity": "1 - q"}, end, 50, boundary=boundary, **sections)


@pytest.mark.parametrize(
    "data",
    [
        fed(0.3),
        fed(0.3, flux="godunov", lambda_=0.01),
        fed(0.3, accuracy=1e-3),
        fed("0.26*(t < 0.05)"),
        fed(0.2, "wall", 10),
    ],
)
def test_an_inflow_above_the_capacity_ends_the_run(data):
    with pytest.raises(nlclaw.ComputationError, match=r"no solution.*exceeds the capacity"):
        nlclaw.solve(data)


@pytest.mark.parametrize(
    ("flux", "velocity"), [("u", "1 - conv(w, q)"), ("u", "exp(-q)"), ("min(u, 0.25)", 1)]
)
def test_the_capacity_of_other_models(flux, velocity):
    def road(inflow):
        component = {"initial": 0, "flux": flux, "velocity": velocity}
        return fed(inflow, end=3, kernels=AHEAD) | {"components": {"q": component}}

    assert last(road(0.2))["q"][0] < 0.3
    with pytest.raises(nlclaw.ComputationError, match="exceeds the capacity"):
        nlclaw.solve(road(0.4))


def test_an_inflow_at_the_capacity_comes_in():
    assert last(fed(0.25, end=0.5))["mass"] == pytest.approx(0.125)


@pytest.mark.parametrize("density", ["q", "conv(w, q)"])
@pytest.mark.parametrize(
    ("source", "cause"),
    [(2, "times the density at which its flux vanishes"), (-2, "below 0"), ("2*(1 - q)", "")],
)
def test_a_source_that_leaves_the_range_of_a_density(density, source, cause):
    component = {"initial": 0.5, "velocity": f"30*max(0, 1 - {density})", "source": source}
    warnings = warned(on_a_line(component, 1, 20, kernels=AHEAD))
    assert cause in warnings if cause else not warnings


@pytest.mark.filterwarnings("ignore::nlclaw.NlclawWarning")
@pytest.mark.parametrize(
    ("settled", "as_it_was"),
    [
        (whole_line({"initial": 1, "velocity": 1}) | {"boundary": "zero"}, {"boundary": None}),
        (
            on_a_line({"initial": "x", "diffusion": "q"}, 0.01, 9, others={"u": {"initial": 1}}),
            {"components": {"q": {"initial": "x", "diffusion": "u"}, "u": {"initial": "1"}}},
        ),
    ],
)
def test_a_solution_of_a_file_that_is_now_refused_repeats(tmp_path, settled, as_it_was):
    solution = nlclaw.solve(settled)
    data = json.loads(solution.attrs["experiment"]) | as_it_was
    data = {key: value for key, value in data.items() if value}
    solution.assign_attrs(experiment=json.dumps(data)).to_netcdf(tmp_path / "old.nc")
    np.testing.assert_array_equal(nlclaw.solve(tmp_path / "old.nc")["q"], solution["q"])
