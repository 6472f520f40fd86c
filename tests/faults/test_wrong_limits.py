"""The default scheme converges to the right solution, in any units."""

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import erf

import nlclaw
from support.ordinary import l1_distance, last, on_a_line, warned

SHALLOW = {"initial": 0, "fluxes": [{"velocity": "m/q"}, {"flux": 1, "velocity": "9.81*q^2/2"}]}
BUMP = {"k": {"formula": "(1 - (x/0.2)^2)^3", "support": {"x": [-0.2, 0.2]}, "normalize": True}}


def entropy_solution(flux, left, right, speeds):
    """Osher's formula for a Riemann problem."""
    u = np.linspace(min(left, right), max(left, right), 4001)
    return u[np.argmin(np.sign(right - left) * (flux(u) - np.outer(speeds, u)), axis=1)]


@pytest.mark.parametrize("order", [2, 3, 5])
@pytest.mark.parametrize(
    ("text", "flux", "right"),
    [
        ("u^2/(u^2 + 0.5*(1 - u)^2)", lambda u: u**2 / (u**2 + 0.5 * (1 - u) ** 2), 0),
        ("u^3", lambda u: u**3, -1),
    ],
)
def test_a_flux_that_is_not_convex(text, flux, right, order):
    component = {"initial": f"where(x < 0, 1, {right})", "flux": text, "velocity": 1}
    solution = last(on_a_line(component, 0.25, 3200, (-1, 1), "outflow", order=order))
    assert l1_distance(solution, lambda x: entropy_solution(flux, 1, right, x / 0.25)) < 0.003


@pytest.mark.parametrize("order", [1, 2, 3, 5])
def test_a_speed_limit_lets_its_whole_capacity_through(order):
    component = {"initial": 0.4, "flux": "u*(1 - u)", "velocity": "where(x < 0, 1, 0.5)"}
    solution = last(on_a_line(component, 1, 1600, (-1, 1), "outflow", order=order, flux="godunov"))
    assert solution["q"].sel(x=-0.05, method="nearest") == pytest.approx(
        (1 + 0.5**0.5) / 2, abs=1e-3
    )


def test_a_limiter_that_may_fail_there_is_named():
    component = {"initial": "where(x < 0.5, 1, -1)", "flux": "u^3", "velocity": 1}
    assert "wrong limit" in warned(
        on_a_line(component, 0.1, 20, order=2, scheme={"limiter": "superbee"})
    )


def test_a_slow_wave_is_the_same_as_a_fast_one():
    slow, fast = (
        last(on_a_line({"initial": "1 + sin(2*pi*x)", "velocity": speed}, 0.4 / speed, 50))
        for speed in (1e-3, 1)
    )
    np.testing.assert_allclose(slow["q"], fast["q"], atol=1e-12)


def test_the_papers_own_lambda_can_be_had():
    data = on_a_line({"initial": 1, "velocity": 0.5}, 1, 10, lambda_="paper")
    assert last(data).attrs["lambda"] == 1 / (1 + 6 * 0.5)
    assert last(data | {"parameters": {"paper": 0.1}}).attrs["lambda"] == 0.1


def test_a_slow_wave_survives_beside_a_fast_one():
    others = {"fast": {"initial": 1, "velocity": 1000}}
    data = on_a_line({"initial": "1 + sin(2*pi*x)", "velocity": 1}, 0.1, 50, others=others)
    assert last(data)["q"].max() > 1.6


def test_too_much_viscosity_is_named():
    data = on_a_line(
        {"initial": "1 + sin(2*pi*x)", "velocity": 1e-3}, 1, 50, flux="lax-friedrichs", lambda_=0.5
    )
    assert "viscosity" in warned(data)


def test_a_dam_breaks_as_stoker_says():
    component = {"initial": "where(x < 0, 10, 5)", "velocity": "m/q"}
    data = on_a_line(
        component, 5.05, 800, (-100, 100), "outflow", flux="godunov", others={"m": SHALLOW}
    )
    solution = last(data)

    def mismatch(h):
        return 2 * (np.sqrt(98.1) - np.sqrt(9.81 * h)) - (h - 5) * np.sqrt(
            9.81 * (h + 5) / (10 * h)
        )

    depths = solution["q"].sel(x=[-70, 5, 70], method="nearest")
    np.testing.assert_allclose(depths, [10, brentq(mismatch, 5, 10), 5], rtol=2e-3)
    assert solution.attrs["steps"] < 2500


@pytest.mark.parametrize("section", [{"boundary": "wall"}, {"obstacle": "x > 0.9"}])
def test_a_wall_that_would_swallow_the_pressure_is_refused(section):
    data = on_a_line({"initial": 1, "velocity": "m/q"}, 0.1, 20, others={"m": SHALLOW}) | section
    with pytest.raises(nlclaw.InputError, match="shallow water"):
        nlclaw.solve(data)


def test_a_sphere_in_si_units():
    component = {"initial": "20000*x^2", "velocity": "where(x > 0, 4e-14/x, 0)", "diffusion": 2e-14}
    sides = ["wall", {"q": {"inflow": "1e-5*25e-12"}}]
    solution = last(on_a_line(component, 1500, 40, (0, 5e-6), sides, order=2, flux="godunov"))
    assert 3 * solution["mass"] / 5e-6**3 == pytest.approx(29000)
    assert solution["q"][-1] / solution["x"][-1] ** 2 == pytest.approx(29470, rel=2e-3)


@pytest.mark.parametrize("floor", [0, 1e-16, 1e-9])
def test_a_trace_is_as_good_as_nothing(floor):
    component = {"initial": floor, "flux": "u*(1 - u)", "velocity": 1}
    sides = [{"q": {"inflow": 0.2}}, "wall"]
    assert last(on_a_line(component, 3, 50, boundary=sides, flux="godunov"))[
        "q"
    ].max() == pytest.approx(1)


@pytest.mark.parametrize("seed", [0, 1e-16, 1e-3])
def test_a_small_second_class_does_not_smear_the_first(seed):
    first = {"initial": "0.2 + 0.4*(0.2 < x < 0.5)", "velocity": "1 - q - b", "source": "-q"}
    others = {"b": {"initial": seed, "velocity": "1 - q - b", "source": "q"}}
    solution = last(on_a_line(first, 0.3, 100, flux="godunov", others=others))
    assert (solution["q"] + solution["b"]).max() == pytest.approx(0.6, abs=0.005)


def test_a_walls_outside_does_not_count_among_the_speeds():
    component = {"initial": 0.5, "flux": "-u*log(u)", "velocity": 1}
    solution = last(on_a_line(component, 0.3, 160, boundary=["outflow", "wall"]))
    assert l1_distance(solution, lambda x: np.where(x > 1 - 0.3 * np.log(2), 1, 0.5)) < 0.015


def test_a_population_grows_from_far_below_the_usual_cut_off():
    data = on_a_line({"initial": "exp(-x^2)", "source": "q*(1 - q)"}, 100, 240, (0, 12), order=2)
    assert last(data)["mass"] == pytest.approx(10, abs=0.05)


@pytest.mark.parametrize("engine", ["numpy", "compiled"])
def test_round_off_seeds_no_epidemic(engine):
    infected = {"initial": "0.1*(x < 0.4)", "source": "2*S*conv(k, q) - q"}
    others = {"S": {"initial": 1, "source": "-2*S*conv(k, q)"}}
    data = on_a_line(infected, 37, 4000, (0, 20), "wall", order=2, others=others, kernels=BUMP)
    data["scheme"] |= {"engine": engine, "lambda": 20}
    solution = last(data)
    assert solution["q"].min() >= 0
    assert solution["S"].max() <= 1
    assert solution["mass"] == pytest.approx(0.112, rel=0.02)


@pytest.mark.parametrize("engine", ["numpy", "compiled"])
def test_round_off_turns_no_condition(engine):
    moving = {"initial": "0.5*(1.5 < x < 2)", "velocity": "where(conv(k, a) > 0, 0.2, 1)"}
    others = {"a": {"initial": "0.8*(0.5 < x < 1)"}}
    data = on_a_line(moving, 0.02, 3200, (0, 3), others=others, kernels=BUMP)
    data["scheme"] = {"flux": "godunov", "lambda": 0.4, "engine": engine}
    assert last(data)["q"].max() == pytest.approx(0.5)


@pytest.mark.parametrize(
    "diffusion", ["(u > 1)*(1 + 1e-9*x)", "u > 1 + 1e-9*t", "where(u + 1e-9*x > 1, 1, 0)"]
)
def test_degenerate_diffusion_melts_as_neumann_says(diffusion):
    front = brentq(lambda k: np.sqrt(np.pi) * k * np.exp(k**2) * erf(k) - 1, 0.1, 2)
    data = on_a_line({"initial": 0, "diffusion": diffusion}, 0.2, 100, boundary=[{"q": 2}, "wall"])
    assert last(data)["mass"] == pytest.approx(2 * np.sqrt(0.2 / np.pi) / erf(front), rel=2e-3)


@pytest.mark.parametrize("order", [1, 2])
def test_a_given_heat_flux_keeps_its_steady_state(order):
    sides = [{"q": {"inflow": 2}}, {"q": 0}]
    solution = last(
        on_a_line({"initial": "2*(1 - x)", "diffusion": 1}, 1, 10, boundary=sides, order=order)
    )
    np.testing.assert_allclose(solution["q"], 2 * (1 - solution["x"]), atol=1e-12)


def test_a_fixed_value_lies_on_the_end_node():
    component = {"initial": "sin(pi*x)", "diffusion": 1, "exact": "exp(-pi^2*t)*sin(pi*x)"}
    data = on_a_line(
        component, 0.1, 10, boundary="zero", order=2, mesh={"layout": "nodes", "levels": 3}
    )
    assert last(data)["q"][0] == 0
    table = nlclaw.convergence(data | {"study": {"against": "exact", "difference": "averaged"}})
    assert table["rate"].min() > 1.85
