"""Steps that adapt, and implicit sources."""

import copy

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import nlclaw
from known import KNOWN
from nlclaw.analysis.judging import judged_run
from nlclaw.simulation.preparation import prepare_level
from nlclaw.simulation.resuming import progress_of, resume
from support.ordinary import l1_distance, last, on_a_line

WAVE = "1 + sin(2*pi*x)"
AHEAD = {"w": {"formula": 10, "support": {"x": [-0.1, 0]}}}


@pytest.mark.parametrize(("order", "error"), [(1, 0.03), (2, 2e-3), (3, 1e-3), (5, 1e-4)])
def test_the_steps_follow_a_speed_that_changes(order, error):
    component = {"initial": WAVE, "velocity": "20*exp(-20*t) + 0.1"}
    data = on_a_line(component, 1, 200, order=order, time={"outputs": [0.0123, 0.5]})
    solution = nlclaw.solve(data | {"scheme": {"order": order, "cfl": 0.9}})
    assert "warnings" not in solution.attrs
    for time in solution["time"].to_numpy():
        way = 1 - np.exp(-20 * time) + 0.1 * time
        exact = 1 + np.sinc(1 / 200) * np.sin(2 * np.pi * (solution["x"] - way))
        assert abs(solution["q"].sel(time=time) - exact).mean() < error * (1 + 2 * (order == 1))
    assert solution.attrs["steps"] < 20 * 200 / 2


@pytest.mark.parametrize("order", [1, 2, 5])
@pytest.mark.parametrize(
    "more",
    [
        {"velocity": "1 - conv(w, q)", "sigma": "1 + (x > 0.6)"},
        {"velocity": "t*sin(2*pi*x)", "diffusion": "0.01*u"},
        {"velocity": "1 - delay(conv(w, q), 0.05)", "source": "-q*(t > 0.1)"},
    ],
    ids=["sigma", "diffusion", "delay"],
)
def test_adaptive_steps_keep_the_bounds_and_reach_the_same_limit(order, more):
    data = on_a_line({"initial": "0.8*(0.2 < x < 0.5)", **more}, 0.3, 100, kernels=AHEAD)
    adaptive = last(data | {"scheme": {"order": order, "cfl": 1}})
    fixed = last(data | {"scheme": {"order": order, "flux": "godunov", "lambda": "auto"}})
    assert adaptive["q"].min() > -1e-12
    assert adaptive["mass"] == pytest.approx(float(fixed["mass"]), rel=1e-3)
    assert abs(adaptive["q"] - fixed["q"]).mean() < (0.07 if order == 1 else 0.015)


@pytest.mark.parametrize("integrator", ["ssp-rk3", "ssp-rk4", "rk4"])
def test_the_longest_steps_carry_a_wave_at_its_speed_in_two_dimensions(integrator):
    wave = KNOWN["A smooth wave in 2D"]
    scheme = {"order": 5, "cfl": 1, "integrator": integrator, "engine": "numpy"}
    assert wave.error(nlclaw.solve(wave.data | {"mesh": {"cells": 32}, "scheme": scheme})) < 1e-3


@pytest.mark.parametrize("scheme", [{"lambda": "auto"}, {"cfl": 0.9}])
@pytest.mark.parametrize(("longest", "steps"), [(0.001, [500, 500]), ("dx/100", [500, 1000])])
def test_no_step_is_longer_than_the_file_allows(scheme, longest, steps):
    data = on_a_line({"initial": WAVE, "velocity": 1}, 0.5, 10, order=2)
    data["scheme"] |= scheme | {"longest_step": longest}
    assert [last(data, level).attrs["steps"] for level in (0, 1)] == steps


def test_a_shorter_step_adds_no_viscosity():
    data = on_a_line({"initial": WAVE, "velocity": 1}, 0.5, 50, flux="lax-friedrichs")
    short, shorter = (
        last(data | {"scheme": data["scheme"] | {"longest_step": step}}) for step in (1e-3, 1e-4)
    )
    assert shorter["q"].max() == pytest.approx(float(short["q"].max()), abs=0.02)
    assert shorter["q"].max() > 1.4


def test_a_resumed_run_takes_the_same_steps():
    data = on_a_line({"initial": WAVE, "flux": "u^2/2", "velocity": 1}, 1, 100)
    data |= {"scheme": {"cfl": 0.9, "order": 2}, "diagnostics": {"energy": "integral(q^2)"}}
    whole, resumed = (judged_run(prepare_level(nlclaw.load(data), 0), 1) for _ in range(2))
    for stored in whole.pauses():
        if stored:
            final = list(stored.values)
        elif whole.simulation.step > 50 and not resumed.simulation.step:
            progress = progress_of(whole)
            resume(resumed, progress._replace(notes=copy.deepcopy(progress.notes)))
    assert resumed.simulation.step > 50
    np.testing.assert_array_equal(resumed.stored_values()["q"][-1], final[0])
    assert resumed.findings["series"] == whole.findings["series"]


@pytest.mark.parametrize("engine", ["numpy", "compiled"])
@pytest.mark.parametrize("order", [1, 2])
def test_a_stiff_relaxation_reaches_its_limit_at_the_transports_step(order, engine):
    """The speed v relaxes to 1 − q, so the limit is local traffic."""
    speed = {"initial": 0, "source": "(1 - q - v)/1e-9"}
    car = {"initial": "0.8 - 0.6*(x > 0.5)", "velocity": "v"}
    scheme = {"order": order, "sources": "implicit", "engine": engine, "lambda": 0.25}
    data = on_a_line(car, 0.4, 200, boundary="outflow", others={"v": speed})
    solution = last(data | {"scheme": scheme | {"flux": "rusanov"}})
    assert l1_distance(solution, lambda x: np.clip((1 - (x - 0.5) / 0.4) / 2, 0.2, 0.8)) < 0.012
    np.testing.assert_allclose(solution["v"], 1 - solution["q"], atol=1e-6)


def test_the_automatic_step_ignores_an_implicit_stiffness():
    component = {"initial": 0.1, "velocity": 1, "source": "1e8*q*(1 - q)"}
    solution = last(on_a_line(component, 1, 20, scheme={"sources": "implicit"}))
    assert solution.attrs["steps"] < 200
    np.testing.assert_allclose(solution["q"], 1)


@pytest.mark.parametrize("order", [1, 2])
def test_implicit_sources_and_odes_keep_the_order(order):
    odes = {"p": {"initial": 1, "rate": "sin(t) - p^2*integral(q)"}}
    data = on_a_line({"initial": 2, "source": "-p*q^2"}, 1, 4, odes=odes, lambda_=0.1)
    data["scheme"] |= {"order": order, "sources": "implicit"}
    rates = lambda t, y: [-y[1] * y[0] ** 2, np.sin(t) - y[1] ** 2 * y[0]]  # noqa: E731
    wanted = solve_ivp(rates, (0, 1), [2, 1], rtol=1e-12, atol=1e-12).y[:, -1]
    ends = [last(data, level) for level in (0, 1)]
    errors = [abs(end["q"][0] - wanted[0]) + abs(end["p"] - wanted[1]) for end in ends]
    assert np.log2(errors[0] / errors[1]) == pytest.approx(order, abs=0.15)


def test_a_failed_implicit_solve_says_where_and_when():
    component = {"initial": "50*(0.5 < x < 0.6)", "source": "q^2"}
    data = on_a_line(component, 1, 10, lambda_=1, scheme={"sources": "implicit"})
    with pytest.raises(nlclaw.ComputationError, match=r"at t = 0 .*Newton.* at x = 0\.55"):
        nlclaw.solve(data)


@pytest.mark.parametrize(
    ("scheme", "cause"),
    [
        ({"cfl": 0.5, "lambda": 0.1}, "combined with a given lambda"),
        ({"longest_step": 0.5, "lambda": 0.1}, "leave lambda out"),
        ({"time_tolerance": 0.1, "lambda": 0.1}, "leave lambda out"),
        ({"time_tolerance": 2}, "below 1"),
        ({"longest_step": "dx - 1"}, "must be positive"),
        ({"cfl": 1.5}, "at most 1"),
        ({"cfl": 0.5, "flux": {"formula": "nu*f(left)"}}, "own flux"),
        ({"sources": "implicit", "order": 3}, "order 3"),
    ],
)
def test_what_does_not_go_together_is_refused(scheme, cause):
    with pytest.raises(nlclaw.InputError, match=cause):
        nlclaw.load(on_a_line({"initial": 1, "velocity": 1}, 1, 10, scheme=scheme))
