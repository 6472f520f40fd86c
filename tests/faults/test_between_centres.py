"""A gate, a light or a door that is narrower than a cell passes what it should, on every level."""

import numpy as np
import pytest

import nlclaw
from support.ordinary import last, on_a_line, warned

BEYOND = {"beyond": "integral(q*(x > 0.7))"}


def corridor(**sections):
    """A crowd that walks straight on, at the capacity 1/4."""
    component = {"initial": "0.5*(x < 0.8)", "flux": "u*(1 - u)", "velocity": {"x": 1, "y": 0}}
    return {
        "domain": {"x": [0, 2], "y": [0, 1]},
        "boundary": "wall",
        "components": {"q": component | sections.pop("component", {})},
        "diagnostics": {"passed": "integral(q*(x > 0.9))", "mass": "integral(q)"},
        "time": {"end": 1},
        "mesh": {"dx": 0.1},
        **sections,
    }


@pytest.mark.parametrize("order", [1, 2, 5])
@pytest.mark.parametrize(
    "gate", ["0.502 < x < 0.508", "0.524 < x < 0.526", "x == 0.5", "x == 0.525", "x == 8/15"]
)
def test_a_shut_gate_lets_nothing_pass(gate, order):
    component = {"initial": "0.1 < x < 0.3", "velocity": f"1 - ({gate})"}
    data = on_a_line(component, 0.8, 20, boundary="wall", order=order, diagnostics=BEYOND)
    assert [last(data, level)["beyond"] for level in (0, 1)] == pytest.approx([0, 0], abs=1e-20)


@pytest.mark.parametrize("gate", ["0.99 < x < 0.995", "0.004 < x < 0.006"])
def test_a_gate_beside_the_seam_of_a_ring_is_shut_too(gate):
    component = {"initial": "0.6 < x < 0.7", "velocity": f"1 - ({gate})"}
    solution = last(on_a_line(component, 0.7, 20))
    assert solution["q"].sel(x=slice(0.05, 0.5)).max() == 0
    assert solution["mass"] == pytest.approx(0.1)


def test_a_narrow_slow_stretch_passes_its_capacity():
    component = {"initial": 0.5, "flux": "u*(1 - u)", "velocity": "1 - 0.8*(0.51 < x < 0.512)"}
    q = last(on_a_line(component, 3, 20, boundary=[{"q": 0.5}, "outflow"]))["q"][-1]
    assert q * (1 - q) == pytest.approx(0.2 / 4, rel=1e-6)


@pytest.mark.parametrize("place", [1000, 1005])
def test_a_traffic_light_at_a_point_passes_its_capacity_while_it_is_green(place):
    component = {
        "initial": "0.07*(x < 1000)",
        "flux": "u*(1 - u/0.15)",
        "velocity": f"30*(1 - (x == {place})*(mod(t, 90) < 50))",
    }
    passed = {"passed": "integral(q*(x > 1000))"}
    data = on_a_line(component, 180, 300, (0, 6000), [{"q": 0.07}, "outflow"], diagnostics=passed)
    assert last(data)["passed"] == pytest.approx(2 * 40 * 30 * 0.15 / 4, rel=1e-3)


def test_the_papers_scheme_keeps_its_point_values():
    component = {"initial": "0.1 < x < 0.3", "velocity": "1 - (0.51 < x < 0.52)"}
    data = on_a_line(component, 0.3, 20, flux="godunov", lambda_="paper")
    assert "velocity has a feature near x = 0.5" in warned(data)


@pytest.mark.parametrize("level", [0, 1, 2])
@pytest.mark.parametrize(("low", "high"), [(0.44, 0.56), (0.51, 0.53), (0.45, 0.7)])
@pytest.mark.parametrize("kind", ["thick wall", "thin wall", "velocity"])
def test_a_door_passes_its_width_times_the_capacity(kind, low, high, level):
    wall = "0.9 < x < 1.1" if kind == "thick wall" else "0.901 < x < 0.902"
    wall += f" and not {low} < y < {high}"
    data = corridor(obstacle=wall)
    if kind == "velocity":
        data = corridor(component={"velocity": {"x": f"1 - ({wall})", "y": 0}})
    data["components"]["q"]["initial"] = "0.5*(x < 0.9)"
    solution = last(data, level)
    assert solution["passed"] == pytest.approx((high - low) / 4, rel=0.02)
    assert solution["mass"] == pytest.approx(0.45)


def test_a_door_that_a_norm_describes_passes_its_width_too():
    data = corridor(obstacle="max(abs(x - 1) - 0.1, 0.06 - abs(y - 0.52)) < 0")
    data["components"]["q"]["initial"] = "0.5*(x < 0.9)"
    assert last(data)["passed"] == pytest.approx(0.12 / 4, rel=0.02)


def test_a_narrow_gate_that_an_ode_moves_is_named():
    component = {"initial": "0.5*(x < 0.4)", "flux": "u*(1 - u)", "velocity": "abs(x - p) > 0.001"}
    data = on_a_line(component, 1, 50, boundary="wall", odes={"p": {"initial": 0.503, "rate": 0}})
    assert "narrower than a cell" in str(warned(data))


def test_a_door_in_three_dimensions_passes_its_area():
    data = corridor(obstacle="0.9 < x < 1 and not (0.51 < y < 0.53 and 0.24 < z < 0.36)")
    data["domain"]["z"] = [0, 0.6]
    data["components"]["q"] |= {"initial": "0.5*(x < 0.9)", "velocity": {"x": 1, "y": 0, "z": 0}}
    assert last(data)["passed"] == pytest.approx(0.02 * 0.12 / 4, rel=0.02)


def test_a_narrow_channel_beside_a_closed_room_lets_nothing_out_of_it():
    """The room's wall and the channel share a row of cells."""
    room = "(0.52 < y < 0.53 and x < 1.2) or (1.1 < x < 1.2 and y > 0.52)"
    data = corridor(obstacle=f"{room} or (y < 0.47 and x < 1.2)")
    data["components"]["q"] |= {"initial": "0.5*(x < 0.8)*(y > 0.6)", "diffusion": 0.05}
    assert last(data)["q"].sel(x=slice(1.2, 2)).max() == 0


def test_a_slit_conducts_by_its_width():
    data = corridor(obstacle="0.2 < x < 1.8 and not 0.51 < y < 0.53", time={"end": 40})
    data["components"]["q"] = {"initial": "1 - x/2", "diffusion": 1}
    data["boundary"] = {"x": [{"q": 1}, {"q": 0}], "y": "wall"}
    outflow = 2 * last(data)["q"][-1].mean() / 0.1
    assert outflow == pytest.approx(0.02 / 1.6, rel=0.1)


@pytest.mark.parametrize(("level", "is_named"), [(0, True), (1, True), (2, False)])
def test_a_kernel_that_a_source_cannot_see_is_named(level, is_named):
    kernels = {"k": {"formula": 125, "support": {"x": [-0.004, 0.004]}}}
    component = {"initial": "1 + 0.5*sin(2*pi*x)", "source": "1e4*(conv(k, q) - q)"}
    data = on_a_line(component, 0.02, 100, kernels=kernels)
    assert ("the kernel k lies within" in warned(data, level)) == is_named
    if not is_named:
        decay = -np.log(float(np.ptp(nlclaw.solve(data, level)["q"][-1].to_numpy())))
        assert decay == pytest.approx(0.02 * 1e4 * (2 * np.pi * 0.004) ** 2 / 6, rel=0.1)
