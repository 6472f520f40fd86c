"""What is non-negative or bounded stays so, and a run that breaks a bound says so."""

import pytest

import nlclaw
from support.ordinary import last, on_a_line, warned

ORDERS = [1, 2, 3, 5]
STORED = {"time": {"outputs": {"every": 0.02}}}


@pytest.mark.parametrize("order", ORDERS)
def test_beside_degenerate_diffusion(order):
    component = {"initial": "0.2 < x < 0.21", "velocity": 1, "diffusion": "0.1*(u > 0.5)"}
    solution = nlclaw.solve(on_a_line(component, 0.1, 100, order=order, flux="godunov", **STORED))
    assert solution["q"].min() >= -1e-15
    assert solution["mass"][-1] == pytest.approx(0.01, rel=1e-12)


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("beyond", [0.25, 4])
def test_at_a_jump_of_sigma(beyond, order):
    component = {
        "initial": "0.2*(-0.6 < x < -0.1)",
        "velocity": 1,
        "sigma": f"where(x < 0, 1, {beyond})",
    }
    data = on_a_line(component, 0.8, 100, (-1, 1), "outflow", order=order, flux="godunov", **STORED)
    assert nlclaw.solve(data)["q"].min() >= -1e-15


@pytest.mark.parametrize("order", ORDERS)
def test_below_a_jam_density_that_jumps(order):
    component = {"initial": "where(x < 0, 0.9, 0.45)", "flux": "u*(1 - u)", "velocity": 1}
    component["sigma"] = "where(x < 0, 1, 2)"
    data = on_a_line(component, 1, 100, (-1, 1), "wall", order=order, flux="godunov", **STORED)
    solution = nlclaw.solve(data)
    assert (solution["q"] * (1 + (solution["x"] > 0))).max() <= 1 + 1e-12


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("rule", ["300 + 1e-3*(t < 0.25)", {"inflow": "300 + 1e-3*(t < 0.25)"}])
def test_a_small_pulse_on_a_large_level(rule, order):
    data = on_a_line({"initial": 300, "velocity": 1}, 0.8, 100, boundary=[{"q": rule}, "outflow"])
    pulse = 1000 * (last(data | {"scheme": {"order": order, "flux": "godunov"}})["q"] - 300)
    assert -0.02 < pulse.min() < pulse.max() < 1.02


@pytest.mark.parametrize(("demand", "far_side"), [(2000, "outflow"), (1000, "wall")])
def test_an_inflow_above_the_capacity_is_named(demand, far_side):
    component = {"initial": 20, "flux": "u*(1 - u/120)", "velocity": 60}
    sides = [{"q": {"inflow": demand}}, far_side]
    data = on_a_line(component, 0.55, 20, (0, 5), sides, flux="godunov", lambda_=1e-4)
    with pytest.raises(nlclaw.ComputationError, match="capacity"):
        nlclaw.solve(data)


def test_a_failed_cfl_condition_and_lost_positivity_are_named():
    data = on_a_line({"initial": "x < 0.5", "velocity": 1}, 0.3, 20, flux="godunov", lambda_=1.1)
    text = warned(data)
    assert "CFL" in text
    assert "positivity" in text


def test_what_may_turn_negative_draws_no_warning():
    others = {"b": {"initial": 1, "source": "-q"}}
    assert last(on_a_line({"initial": 0, "source": "b"}, 4, 4, order=2, others=others))["mass"] < 0
