"""What a comparison of two steps cannot show: a window that lies between them, and a balance."""

import numpy as np
import pytest

from support.ordinary import last, on_a_line

any_sources = pytest.mark.parametrize("sources", ["explicit", "implicit"])
HELD_AT_ZERO = [{"q": 0}, {"q": 0}]


def test_a_window_in_the_state_is_not_passed_over():
    """The way from 1 to 1.1 takes one unit of time."""
    data = on_a_line({"initial": 0, "source": "1 - 0.9*(1 < q < 1.1)"}, 10, 20)
    assert last(data)["mass"] == pytest.approx(9.1, abs=0.02)


def test_latent_heat_delays_the_warming():
    source = "(373 - q)/100/(1 + 80*(272.5 < q < 273.5))"
    melted = 100 * np.log(110 / 100.5) + 8100 * np.log(100.5 / 99.5)
    data = on_a_line({"initial": 263, "source": source}, 200, 20)
    assert last(data)["mass"] == pytest.approx(373 - 99.5 * np.exp((melted - 200) / 100), abs=0.2)


@pytest.mark.parametrize(
    ("rate", "end", "gain"), [("4 < p < 4.5", 10, 0.5), ("sin(p)^2", 8 * np.pi, 4 * np.pi)]
)
def test_an_ode_variable_may_be_a_clock(rate, end, gain):
    odes = {"p": {"initial": 0, "rate": 1}, "r": {"initial": 0, "rate": rate}}
    assert last(on_a_line({"initial": 1}, end, 20, odes=odes))["r"] == pytest.approx(gain, rel=5e-3)


def test_a_beam_that_an_ode_moves_heats_every_place_alike():
    odes = {"p": {"initial": -1, "rate": 1}}
    component = {"initial": 0, "source": "abs(x - p) < 0.2"}
    solution = last(on_a_line(component, 100, 200, (0, 10), "wall", odes=odes))
    np.testing.assert_allclose(solution["q"], 0.4, rtol=0.03)


@pytest.mark.parametrize(
    ("initial", "source", "final"), [(0, "where(q < 1, 1, 0)", 1), (1, "-sqrt(q)", 0)]
)
def test_one_lambda_serves_a_source_that_stops(initial, source, final):
    data = on_a_line({"initial": initial, "source": source}, 3, 20, lambda_="auto")
    assert last(data)["mass"] == pytest.approx(final, abs=3e-3)


def test_attraction_that_diffusion_nearly_balances_grows_at_the_difference():
    """In Kuramoto's model the first mode grows at the rate 1/2 − D."""
    initial = "(1 + 1e-6*cos(x))/(2*pi)"
    component = {"initial": initial, "velocity": "conv(w, q)", "diffusion": 0.45}
    sections = {
        "kernels": {"w": {"formula": "-sin(x)"}},
        "diagnostics": {"amplitude": "2e6*integral(q*cos(x))"},
    }
    solution = last(on_a_line(component, 100, 128, (0, "2*pi"), **sections))
    assert solution["amplitude"] == pytest.approx(np.exp(5), rel=0.03)


@any_sources
def test_growth_that_diffusion_nearly_balances_grows_at_the_difference(sources):
    component = {"initial": "sin(pi*x)", "diffusion": 1, "source": "10*q"}
    data = on_a_line(component, 5, 100, boundary=HELD_AT_ZERO, scheme={"sources": sources})
    assert last(data)["q"].max() == pytest.approx(np.exp(5 * (10 - np.pi**2)), rel=0.01)


@any_sources
def test_a_reactor_just_below_ignition_comes_to_rest(sources):
    """Bratu's solution has the peak 2 log cosh(θ/4), where θ = √7 cosh(θ/4)."""
    theta = 0.0
    for _ in range(500):
        theta = np.sqrt(7) * np.cosh(theta / 4)
    component = {"initial": 0, "diffusion": 1, "source": "3.5*exp(q)"}
    data = on_a_line(component, 20, 100, boundary=HELD_AT_ZERO, scheme={"sources": sources})
    assert last(data)["q"].max() == pytest.approx(2 * np.log(np.cosh(theta / 4)), rel=3e-3)


@pytest.mark.parametrize(
    ("source", "sources", "mass"),
    [
        ("-50*(q > 0)", "explicit", 0.2 / 3),
        ("-50*q/(q + 1e-4)", "implicit", 0.2 / 3),
        ("-100*sqrt(q)", "implicit", np.sqrt(0.12) / 5),
    ],
)
def test_a_sink_leaves_a_dead_core(source, sources, mass):
    """The steady states are (1 − x/0.2)² and (1 − x/√0.12)⁴."""
    component = {"initial": 0, "diffusion": 1, "source": source}
    data = on_a_line(component, 0.2, 100, boundary=[{"q": 1}, "wall"], scheme={"sources": sources})
    assert last(data)["mass"] == pytest.approx(mass, rel=0.01)
