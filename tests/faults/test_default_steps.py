"""With no scheme in the file, the steps keep the waves' limit, the bounds and the error in time."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import nlclaw
from support.ordinary import last, on_a_line, warned

SCHEMES = {"default": {}, "order 1": {"flux": "godunov"}, "one lambda": {"lambda": "auto"}}
any_scheme = pytest.mark.parametrize("scheme", SCHEMES.values(), ids=SCHEMES)
GAUSSIAN = {"w": {"formula": "exp(-(x/0.05)^2)", "support": {"x": [-0.2, 0.2]}, "normalize": True}}
SINE = "1 + 0.5*sin(2*pi*x)"


def ahead(length):
    return {"w": {"formula": 1 / length, "support": {"x": [-length, 0]}}}


def extremes(data, level=0):
    """Over twenty stored times."""
    data = data | {"time": data["time"] | {"outputs": {"every": data["time"]["end"] / 20}}}
    solution = nlclaw.solve(data, level)
    assert "warnings" not in solution.attrs
    return float(solution["q"].min()), float(solution["q"].max())


def ripple(strength, **sections):
    """Its amplitude grows as exp(2π²·strength·t)."""
    component = {"initial": "1 + 1e-6*cos(2*pi*x)", "velocity": f"{strength}*diff(conv(W, q), x)"}
    kernels = {"W": {"formula": "cos(2*pi*x)"}}
    diagnostics = {"amplitude": "2e6*integral(q*cos(2*pi*x))"}
    return on_a_line(component, 1, 100, kernels=kernels, diagnostics=diagnostics, **sections)


@any_scheme
@pytest.mark.parametrize(
    ("length", "low", "high", "velocity"),
    [
        (0.1, 0.9, 0.95, "1 - conv(w, q)"),
        (0.01, 0.95, 0.98, "1 - conv(w, q)"),
        (0.01, 1 / 3, 1, "conv(w, 1 - q^5)"),
    ],
)
def test_dense_traffic_keeps_its_maximum_principle(length, low, high, velocity, scheme):
    component = {"initial": f"where(0.3 < x < 0.6, {high}, {low})", "velocity": velocity}
    least, greatest = extremes(on_a_line(component, 2, 200, kernels=ahead(length), scheme=scheme))
    assert low - 1e-9 < least < greatest < high + 1e-9


@any_scheme
def test_repulsion_flattens_the_data(scheme):
    component = {"initial": SINE, "velocity": "-diff(conv(w, q), x)"}
    solution = last(on_a_line(component, 0.5, 200, kernels=GAUSSIAN, scheme=scheme))
    np.testing.assert_allclose(solution["q"], 1, atol=5e-4 if "flux" in scheme else 2e-5)


def test_a_convolution_in_a_source_only_shifts_a_wave():
    component = {"initial": SINE, "velocity": 0.01, "source": "-diff(conv(w, q), x)"}
    assert extremes(on_a_line(component, 2, 200, kernels=GAUSSIAN)) == pytest.approx(
        (0.5, 1.5), abs=2e-3
    )


@pytest.mark.parametrize("scheme", [{}, {"lambda": "auto"}])
@pytest.mark.parametrize(("strength", "tolerance"), [(-0.1, 0.01), (-0.3, 0.04), (0.1, 0.01)])
def test_a_small_ripple_has_its_linear_rate(strength, tolerance, scheme):
    amplitude = last(ripple(strength, scheme=scheme))["amplitude"]
    assert amplitude == pytest.approx(np.exp(2 * np.pi**2 * strength), rel=tolerance)


@any_scheme
@pytest.mark.parametrize(
    "data",
    [
        ripple(-0.1),
        on_a_line({"initial": 1, "source": "q"}, 3, 10),
        on_a_line({"initial": SINE, "diffusion": 0.01}, 1, 20),
        on_a_line({"initial": SINE, "velocity": 1e-6}, 1, 20),
        on_a_line({"initial": SINE, "source": "-200*(q - 1)"}, 1, 20),
    ],
    ids=["ripple", "growth", "diffusion", "crawl", "stiff"],
)
def test_the_steps_halve_with_the_cells(data, scheme):
    steps = [last(data | {"scheme": scheme}, level).attrs["steps"] for level in (0, 1, 2)]
    assert np.divide(steps[1:], steps[:-1]) == pytest.approx(2, rel=0.15)


@pytest.mark.parametrize("scheme", [{}, {"flux": "godunov"}, {"sources": "implicit"}])
def test_growth_keeps_its_rate(scheme):
    solution = last(on_a_line({"initial": 1, "source": "30*q"}, 1, 4, scheme=scheme))
    assert solution["mass"] == pytest.approx(np.exp(30), rel=0.03)


def test_the_tolerance_sets_the_error_in_time():
    data = on_a_line({"initial": 1, "source": "q"}, 10, 4)
    for tolerance in (1e-2, 1e-4, 1e-6):
        mass = last(data | {"scheme": {"time_tolerance": tolerance}})["mass"]
        assert tolerance / 10 < abs(mass / np.exp(10) - 1) < 5 * tolerance


def test_a_relaxation_oscillation_keeps_its_period():
    odes = {"p": {"initial": 2, "rate": "v"}, "v": {"initial": 0, "rate": "20*(1 - p^2)*v - p"}}

    def rates(_, y):
        return [y[1], 20 * (1 - y[0] ** 2) * y[1] - y[0]]

    wanted = solve_ivp(rates, (0, 60), [2, 0], "LSODA", rtol=1e-10, atol=1e-10).y[0, -1]
    assert last(on_a_line({"initial": 1}, 60, 2, odes=odes))["p"] == pytest.approx(wanted, rel=5e-3)


@pytest.mark.parametrize(("source", "left"), [("-sqrt(q)", 0), ("-(q > 0)", 0), ("-sign(q)", 0)])
def test_a_sink_that_runs_dry_stops_at_nothing(source, left):
    data = on_a_line({"initial": SINE, "velocity": 1, "source": source}, 3, 50)
    solution = last(data)
    np.testing.assert_allclose(solution["q"], left, atol=1e-9)
    assert solution.attrs["steps"] < 20_000


@any_scheme
@pytest.mark.parametrize(("flux", "start", "mass"), [("u^2/2", 9.7, 0.15), ("u^1.5", 9.5, 0.5)])
def test_a_shock_enters_a_road_at_rest(flux, start, mass, scheme):
    component = {"initial": 0, "flux": flux, "velocity": 1}
    sides = [{"q": f"t > {start}"}, "outflow"]
    solution = last(on_a_line(component, 10, 100, boundary=sides, scheme=scheme))
    assert solution["q"].max() <= 1 + 1e-12
    assert solution["mass"] == pytest.approx(mass, rel=0.04 if "lambda" in scheme else 1e-9)


@pytest.mark.parametrize(
    ("velocity", "end", "way"), [("where(t < 2, 0.05, 1)", 2.3, 0.4), ("2*exp(-10*t)", 10, 0.2)]
)
def test_a_block_goes_as_far_as_its_speed_says(velocity, end, way):
    component = {"initial": "0.1 < x < 0.3", "velocity": velocity}
    q = last(on_a_line(component, end, 100))["q"]
    assert 0 <= q.min() < 0.999 < q.max() <= 1 + 1e-12
    assert (q * q["x"]).sum() / q.sum() == pytest.approx(0.2 + way, abs=1e-3)


def test_diffusion_beside_transport_makes_no_new_maximum():
    component = {"initial": "0.2 < x < 0.4", "velocity": 1, "diffusion": 0.02}
    assert extremes(on_a_line(component, 0.08, 100))[1] <= 1 + 1e-7


def test_a_flux_without_a_greatest_speed_is_refused_in_one_line():
    component = {"initial": "0.2 < x < 0.4", "flux": "u^0.8", "velocity": 1}
    with pytest.raises(nlclaw.ComputationError, match="not Lipschitz"):
        nlclaw.solve(on_a_line(component, 0.2, 100))


@any_scheme
def test_a_blow_up_does_not_blame_a_lambda_that_nobody_set(scheme):
    with pytest.raises(nlclaw.ComputationError, match="without bound") as caught:
        nlclaw.solve(on_a_line({"initial": 1, "source": "q^2"}, 2, 4, scheme=scheme))
    assert "scheme.lambda" not in str(caught.value)


def test_a_published_lambda_draws_no_warning_and_an_unstable_one_does():
    """Friedrich, Kolb and Göttlich's bound is 1/(sup ν + the first weight)."""
    kernels = {"w": {"formula": "1500*(0.01 - x^2)", "support": {"x": [-0.1, 0]}}}
    component = {"initial": "where(1/3 <= x <= 2/3, 1, 1/3)", "velocity": "conv(w, 1 - q)"}
    assert not warned(on_a_line(component, 0.1, 200, kernels=kernels, flux="godunov", lambda_=0.93))
    dense = {"initial": "0.9 + 0.05*(0.3 < x < 0.6)", "velocity": "1 - conv(w, q)"}
    data = on_a_line(dense, 0.5, 200, kernels=ahead(0.1), flux="godunov", lambda_=9)
    assert "CFL" in warned(data)


def test_one_lambda_is_taken_back_on_a_level_that_is_faster_than_the_pilot():
    """From t = 0.1, after a time was stored, the speed has a pole that each mesh gets nearer to."""
    component = {"initial": SINE, "velocity": "where(x > 0, 0.02/x, 0)*(t > 0.1)"}
    data = on_a_line(component, 0.2, 40, boundary="wall", time={"outputs": [0.05, 0.15]})
    one = data | {"scheme": {"lambda": "auto"}}
    assert last(one, 3).attrs["lambda"] < last(one).attrs["lambda"] / 1.5
    restarted, adaptive = (nlclaw.solve(own, 3)["q"] for own in (one, data))
    assert abs(restarted - adaptive).mean("x").max() < 2e-4
    assert abs(restarted[-1] - restarted[0]).mean() > 0.01


@pytest.mark.parametrize("seed", range(12))
def test_random_problems_keep_their_maximum_principle_and_agree_with_short_steps(seed):
    """Drivers who look ahead with a falling kernel, and slow down as it gets dense, have one."""
    random = np.random.default_rng(seed)
    low, high = np.sort(random.uniform(0.05, 1, 2))
    length = 10 ** random.uniform(-1.7, -0.5)
    shape = random.choice(["1", f"{length} + x", f"{length}^2 - x^2"])
    kernels = {"w": {"formula": str(shape), "support": {"x": [-length, 0]}, "normalize": True}}
    seen = random.choice(["1 - conv(w, q)", "conv(w, 1 - q^3)", "exp(-4*conv(w, q))"])
    pace = random.choice(["1", "1 + 9*(t > 0.21)", "3*sin(9*t)^2"])
    component = {
        "initial": f"where(sin(2*pi*{random.integers(1, 4)}*x) > 0.3, {high}, {low})",
        "flux": str(random.choice(["u", "u*(1 - u)"])),
        "velocity": f"({pace})*({seen})",
        "source": f"{random.choice([0, 3, 100])}*({(low + high) / 2} - q)*(x < 0.4)",
        "diffusion": float(random.choice([0, 0, 1e-3])),
    }
    data = on_a_line(component, 0.3, 80, kernels=kernels)
    least, greatest = extremes(data)
    assert low - 1e-6 < least < greatest < high + 1e-6
    usual = last(data)
    short = last(data | {"scheme": {"longest_step": usual.attrs["dt"] / 8, "cfl": 0.1}})
    assert abs(usual["q"] - short["q"]).mean() < 0.02 * (high - low)


def test_the_error_of_a_fast_convolution_does_not_shorten_the_steps():
    kernels = {"k": {"formula": "(1 - (x/0.2)^2)^4", "support": {"x": [-0.2, 0.2]}}}
    component = {"initial": "0.4 < x < 0.42", "source": "conv(k, q) - q"}
    data = on_a_line(component, 1, 20_000, boundary="wall", kernels=kernels)
    fast, full = (
        nlclaw.solve(data | {"scheme": {"engine": "compiled", "convolution_tolerance": tolerance}})
        for tolerance in (1e-6, 0)
    )
    assert fast.attrs["convolution_error_bound"] > 1e-9
    assert fast.attrs["steps"] == pytest.approx(full.attrs["steps"], abs=2)
