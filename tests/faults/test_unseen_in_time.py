"""The default steps resolve what happens in time, and a user's own λ that does not is warned of."""

import numpy as np
import pytest

from support.ordinary import last, on_a_line, warned

MEMORY = {"kernels": {"K": {"formula": 1, "support": {"t": [0, 1]}}}}
CYCLE = {"initial": 1, "diffusion": 1e-4, "source": "0.01*sin(pi*t)^2"}
DOSE = {"initial": 1, "source": "20*(7.03 < t < 7.08)"}
DELAYED = {"initial": "1 + 0.5*cos(2*pi*x)", "source": "10*(1 - delay(q, 0.01))"}
INERTIAL = {"others": {"b": {"initial": 0, "source": "-1e-4*q"}}}


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize(
    ("component", "end", "mass", "tolerance"),
    [
        (CYCLE, 160, 1.8, 1e-3),
        (DOSE, 24, 2, 1e-9),
        (DOSE | {"source": "where(7.03 < t < 7.08, 20, 0)"}, 24, 2, 1e-9),
        (DOSE | {"source": "20*(t % 8 < 0.05)"}, 24, 4, 1e-9),
        (DOSE | {"source": "exp(-(50*(t - 7))^2)"}, 24, 1 + np.sqrt(np.pi) / 50, 1e-6),
        (DOSE | {"source": "20*(t > 7.03)*q*(t < 7.08)"}, 24, np.e, 0.06),
    ],
)
def test_pulses_and_cycles_bring_their_mass(component, end, mass, tolerance, order):
    if order == 1 and "exp" in component["source"]:
        tolerance = 5e-4  # Euler's steps sample a smooth pulse at uneven times.
    assert last(on_a_line(component, end, 4, order=order))["mass"] == pytest.approx(mass, tolerance)


def test_a_pulse_reaches_an_ode():
    odes = {"p": {"initial": 0, "rate": DOSE["source"]}}
    assert last(on_a_line({"initial": 1}, 24, 4, odes=odes))["p"] == pytest.approx(1)


@pytest.mark.parametrize(
    ("rule", "tolerance"),
    [({"inflow": "10*(0.301 < t < 0.303)"}, 1e-9), ("10*(0.301 < t < 0.303)", 0.07)],
)
def test_a_pulse_comes_through_the_boundary(rule, tolerance):
    data = on_a_line({"initial": 0, "velocity": 1}, 0.5, 100, boundary=[{"q": rule}, "wall"])
    data["scheme"] = {"flux": "godunov"}
    assert last(data)["mass"] == pytest.approx(0.02, rel=tolerance)


def test_a_stable_memory_decays():
    data = on_a_line({"initial": 0.5, "source": "-conv(K, q)"}, 100, 10, order=2, **MEMORY)
    assert abs(last(data)["mass"]) < 1e-12


def test_a_short_delay_is_stable():
    np.testing.assert_allclose(last(on_a_line(DELAYED, 20, 20))["q"], 1, atol=1e-12)
    odes = {"p": {"initial": 1, "rate": "-5*delay(p, 0.1)"}}
    assert abs(last(on_a_line({"initial": 1}, 100, 4, odes=odes))["p"]) < 1e-12


@pytest.mark.parametrize(("half", "end", "order"), [(1e-4, 2.1, 1), (1e-4, 2, 1), (1e-5, 2.1, 2)])
def test_a_substrate_is_used_up_and_no_more(half, end, order):
    data = on_a_line({"initial": 1, "source": f"-q/({half} + q)"}, end, 8, order=order)
    assert 0 <= last(data)["q"].min() < 1e-12


@pytest.mark.parametrize("order", [1, 2, 3])
def test_an_oscillation_keeps_its_amplitude(order):
    data = on_a_line(
        {"initial": 0.1, "source": "1e-4*b"}, 864000, 10, (0, 1e5), order=order, **INERTIAL
    )
    solution = last(data)
    np.testing.assert_allclose(np.hypot(solution["q"], solution["b"]), 0.1, rtol=0.025)


def test_a_speed_that_comes_late_is_allowed_for():
    kernels = {
        "k": {"formula": "(1 - (x/0.05)^2)^3", "support": {"x": [-0.05, 0.05]}, "normalize": True}
    }
    component = {
        "initial": "0.1*(0.2 < x < 0.4)",
        "velocity": "where(t < 10, 1, 12)*(1 - conv(k, q))",
    }
    sides = [{"q": {"inflow": "0.05*(t % 0.4 < 0.2)"}}, "outflow"]
    data = on_a_line(component, 10.05, 50, boundary=sides, order=2, flux="godunov", kernels=kernels)
    assert 0 <= last(data)["q"].min() <= last(data)["q"].max() < 0.11
    data["scheme"]["lambda"] = "auto"
    assert last(data).attrs["lambda"] <= 1 / 24


@pytest.mark.parametrize(
    ("data", "text"),
    [
        (on_a_line(CYCLE, 160, 4, lambda_=4), "a pulse or cycle of components.q.source"),
        (on_a_line(DOSE, 24, 4, lambda_=4), "near t = 7.03"),
        (on_a_line(DELAYED, 1, 4, lambda_=0.2), "the delay"),
        (
            on_a_line({"initial": 0.5, "source": "-conv(K, q)"}, 20, 1, lambda_=2, **MEMORY),
            "memory",
        ),
        (
            on_a_line({"initial": 1, "source": "-q/(1e-4 + q)"}, 2.1, 8, lambda_=0.84),
            "positivity fails",
        ),
        (
            on_a_line({"initial": 1, "source": "1e-4*b"}, 864000, 1, lambda_=2000, **INERTIAL),
            "oscillation",
        ),
    ],
)
def test_a_step_that_misses_one_is_named(data, text):
    assert text in warned(data)
