"""What a file that says nothing of the scheme gets, and that it is safe."""

import json

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import nlclaw
from support.ordinary import l1_distance, last, on_a_line, warned

ENGINES = ["numpy", "compiled"]
NEAR = {"k": {"formula": "exp(-(x/0.05)^2)", "support": {"x": [-0.25, 0.25]}, "normalize": True}}


@pytest.mark.parametrize(
    ("given", "flux", "order", "adapts"),
    [
        ({}, "godunov", 2, True),
        ({"lambda": 0.1}, "godunov", 2, False),
        ({"lambda": "auto"}, "godunov", 2, False),
        ({"limiter": "minmod"}, "godunov", 2, True),
        ({"order": 5}, "godunov", 5, True),
        ({"flux": "rusanov"}, "rusanov", 1, True),
        ({"flux": "Lax–Friedrichs"}, "lax-friedrichs", 1, False),
        ({"theta": 0.3}, "lax-friedrichs", 1, False),
        ({"lambda": "paper"}, "lax-friedrichs", 1, False),
    ],
)
def test_the_defaults_follow_the_keys_that_are_given(given, flux, order, adapts):
    data = on_a_line({"initial": "1 + sin(2*pi*x)", "velocity": 1}, 0.1, 20, scheme=given)
    taken = json.loads(last(data).attrs["scheme"])
    assert (taken["flux"], int(taken["order"]), "cfl" in taken) == (flux, order, adapts)
    assert nlclaw.load(data).study.difference == ("averaged" if order > 1 else "exact")


def test_a_smooth_solution_shows_rate_two():
    kernels = {"w": {"formula": 10, "support": {"x": [-0.1, 0]}}}
    component = {"initial": "0.5 + 0.4*sin(2*pi*x)", "velocity": "1 - conv(w, q)"}
    table = nlclaw.convergence(on_a_line(component, 0.1, 100, kernels=kernels, mesh={"levels": 4}))
    assert list(table["rate"].dropna()) == pytest.approx([2, 2], abs=0.25)


def test_a_flock_aligns_as_its_particles_do():
    x, v = np.meshgrid((np.arange(24) + 0.5) * np.pi / 12, (np.arange(24) + 0.5) / 12 - 1)
    mass = ((1 + 0.5 * np.cos(x)) * (1 - v**2) ** 2).ravel()
    mass /= mass.sum()

    def rates(_, state):
        x, v = np.split(state, 2)
        weights = mass * (1 + np.cos(x[:, None] - x)) / 2
        return np.r_[v, weights @ v - v * weights.sum(axis=1)]

    speeds = solve_ivp(rates, (0, 3), np.r_[x.ravel(), v.ravel()], rtol=1e-6).y[mass.size :, -1]
    data = {
        "domain": {"x": [0, "2*pi"], "y": [-2, 2]},
        "boundary": {"x": "periodic", "y": "zero"},
        "kernels": {"phi": {"formula": "(1 + cos(x))/2"}},
        "components": {
            "f": {
                "initial": "(1 + 0.5*cos(x))*max(1 - y^2, 0)^2*15/(32*pi)",
                "velocity": {"x": "y", "y": "conv(phi, y*f) - y*conv(phi, f)"},
            }
        },
        "diagnostics": {"variance": "integral(y^2*f)"},
        "time": {"end": 3},
        "mesh": {"cells": {"x": 32, "y": 128}},
    }
    assert last(data)["variance"] == pytest.approx(mass @ speeds**2, rel=0.06)


@pytest.mark.parametrize("order", [2, 3, 5])
@pytest.mark.parametrize("bed", [1e-3, 1e-9])
def test_a_dam_breaks_onto_a_bed_that_is_nearly_dry(bed, order):
    """Ritter's solution holds up to the small bore."""
    momentum = {"initial": 0, "fluxes": [{"velocity": "m/q"}, {"flux": 1, "velocity": "q^2/2"}]}
    depth = {"initial": f"where(x < 0, 1, {bed})", "velocity": "m/q"}
    data = on_a_line(depth, 0.3, 200, (-1, 1), "outflow", order=order, others={"m": momentum})
    solution = last(data)
    assert solution["q"].min() > 0
    assert l1_distance(solution, lambda x: (2 - np.clip(x / 0.3, -1, 2)) ** 2 / 9) < 0.012
    assert solution.attrs["steps"] < 400


@pytest.mark.parametrize(("scheme", "level"), [({}, 3), ({"lambda": "auto"}, 0)])
def test_a_dam_breaks_onto_a_bed_that_is_quite_dry(scheme, level):
    velocity = "where(q > 0, m/q, 0)"
    momentum = {"initial": 0, "fluxes": [{"velocity": velocity}, {"flux": 1, "velocity": "q^2/2"}]}
    depth = {"initial": "x < 0", "velocity": velocity}
    data = on_a_line(depth, 0.3, 200, (-1, 1), "outflow", scheme=scheme, others={"m": momentum})
    solution = last(data, level)
    error = l1_distance(solution, lambda x: (2 - np.clip(x / 0.3, -1, 2)) ** 2 / 9)
    assert error < 0.012 / 1.7**level
    assert solution.attrs["steps"] < 400 * 2**level


@pytest.mark.parametrize("speed", [2, 5])
def test_a_gas_that_flies_apart_keeps_a_pressure(speed):
    """Between the two fans the speed of sound is c − speed/5, or there is a vacuum."""
    pressure = "0.4*(E - m^2/(2*q))"
    carried = {"velocity": "m/q"}
    others = {
        "m": {
            "initial": f"{speed}*sign(x)",
            "fluxes": [carried, {"flux": 1, "velocity": pressure}],
        },
        "E": {
            "initial": 1 + speed**2 / 2,
            "fluxes": [carried, {"flux": 1, "velocity": f"{pressure}*m/q"}],
        },
    }
    gas = last(on_a_line({"initial": 1, **carried}, 0.15, 400, (-1, 1), "outflow", others=others))
    sound = np.sqrt(1.4 * 0.4)

    def density(x):
        in_the_fan = (5 * sound + np.abs(x) / 0.15 - speed) / 6
        return (np.clip(in_the_fan, max(sound - speed / 5, 0), sound) / sound) ** 5

    assert l1_distance(gas, density) < 0.025
    assert (gas["E"] - gas["m"] ** 2 / (2 * gas["q"])).min() > 0


@pytest.mark.parametrize("initial", ["exp(-200*(x - 0.5)^2)", "0.4 < x < 0.6"])
def test_a_quotient_of_convolutions_is_that_of_a_plain_sum(initial):
    component = {"initial": initial, "velocity": "conv(k, x*q)/conv(k, q) - x"}
    data = on_a_line(component, 0.5, 400, boundary="wall", kernels=NEAR)
    plain, compiled = (last(data | {"scheme": {"engine": engine}})["q"] for engine in ENGINES)
    np.testing.assert_allclose(compiled, plain, atol=1e-8)
    if "exp" in initial:
        # A Gaussian stays one, whose variance v obeys v′ = −2v·s/(s + v) for the kernel's s.
        shrinking = solve_ivp(lambda _, v: -2 * v / (1 + 800 * v), (0, 0.5), [1 / 400], atol=1e-10)
        assert compiled.max() == pytest.approx((400 * shrinking.y[0, -1]) ** -0.5, rel=2e-3)


@pytest.mark.parametrize(
    ("integrand", "value"),
    [
        ("q*log(q)", 0.8 * np.log(0.8)),
        ("-q*(log2(q) - 1)", -0.8 * (np.log2(0.8) - 1)),
        ("(0.8 - q)*log(0.8 - q)", 0.8 * np.log(0.8) * 7 / 3),
        ("log(q)", -np.inf),
    ],
)
def test_nothing_times_the_logarithm_of_nothing_is_nothing(integrand, value):
    component = {"initial": "0.8*(0.2 < x < 0.5)", "velocity": 1}
    data = on_a_line(component, 0.1, 100, diagnostics={"H": f"integral({integrand})"})
    entropy = nlclaw.solve(data)["H"]
    assert entropy[0] == pytest.approx(0.3 * value)
    assert not np.isnan(entropy).any()


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize(
    ("source", "rest"), [("-1000*q/(0.01 + q)", 0), ("10 - 50*q/(1e-3 + q)", 2.5e-4)]
)
def test_newton_does_not_jump_over_a_pole(source, rest, order):
    component = {"initial": "1 + 0.5*sin(2*pi*x)", "velocity": 1, "source": source}
    data = on_a_line(component, 0.2, 20, order=order, scheme={"sources": "implicit"})
    np.testing.assert_allclose(last(data)["q"], rest, atol=1e-10)


def test_nor_does_it_with_a_lambda_of_ones_own():
    component = {"initial": 1, "velocity": 1, "source": "-1000*q/(0.01 + q)"}
    data = on_a_line(component, 0.2, 20, order=1, lambda_=0.2, scheme={"sources": "implicit"})
    np.testing.assert_allclose(last(data)["q"], 0, atol=1e-10)


@pytest.mark.parametrize("rate", [1e3, 1e4, 1e8])
def test_a_fast_reaction_uses_up_the_lesser_partner(rate):
    reaction = {"velocity": 1, "source": f"-{rate}*q*b"}
    others = {"b": {"initial": 1, **reaction}}
    data = on_a_line({"initial": 2, **reaction}, 1, 20, others=others, time={"outputs": [0.01]})
    solution = nlclaw.solve(data | {"scheme": {"sources": "implicit"}})
    assert solution["b"].min() > -1e-11
    np.testing.assert_allclose([solution["q"][-1], 1 + solution["b"][-1]], 1, atol=1e-9)
    assert solution.attrs["steps"] < 1000


def test_an_implicit_source_beside_diffusion_has_order_two():
    component = {
        "velocity": 0.5,
        "diffusion": 0.1,
        "source": "-8*q^2",
        "exact": "1 + 0.5*sin(2*pi*(x - t))",
    }
    data = on_a_line(component, 0.3, 40, lambda_=0.5, scheme={"sources": "implicit"})
    data |= {"study": {"manufactured": True}, "mesh": {"cells": 40, "levels": 4}}
    assert nlclaw.convergence(data)["rate"].min() > 1.85


def test_a_front_that_the_mesh_holds_still_is_named():
    def front(rate):
        component = {"initial": "x < 0.3", "velocity": 1, "source": f"-{rate}*q*(q - 1)*(q - 0.5)"}
        return on_a_line(component, 0.3, 100, boundary="outflow", scheme={"sources": "implicit"})

    assert "thinner than a cell and is not resolved" in warned(front(3000))
    assert last(front(30))["mass"] == pytest.approx(0.6, abs=5e-3)
