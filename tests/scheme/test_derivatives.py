"""Derivatives by parameters, against differences and against known solutions."""

import random
import re

import numpy as np
import pytest
import xarray as xr

import nlclaw
from nlclaw.errors import NoDerivative
from support.balance_laws import rough_problem, with_open_numbers
from support.ordinary import on_a_line
from support.problems import changed, solve_quietly


def solved_or_refused(experiment, names):
    try:
        return solve_quietly(experiment, derivatives=names)
    except NoDerivative as refusal:
        return refusal


def assert_as_differences(experiment, solution, values, tolerance=1e-4):
    """The derivative is that for a growing parameter, and a kink may lie within a longer step."""
    for parameter, value in values.items():
        errors = []
        for step in (1e-6, 1e-8):
            moved = solve_quietly(experiment, parameters={parameter: value + step})
            worst = 0
            for name in moved.data_vars.keys() - {"solid_cells"}:
                exact = solution[f"{name}_derivative"].sel(parameter=parameter)
                error = abs((moved[name] - solution[name]) / step - exact).max()
                worst = max(worst, float(error / (abs(exact).max() + 1e-2)))
            errors.append(worst)
            if worst < tolerance:
                break
        assert min(errors) < tolerance, parameter


@pytest.mark.parametrize(
    ("seed", "dimensions", "order", "engine"),
    [
        *((seed, 1, (1, 2, 2, 3, 5)[seed % 5], "numpy") for seed in range(10)),
        *((10, 2, 1, "numpy"), (11, 2, 2, "numpy"), (12, 3, 1, "numpy")),
        *((13, 1, 1, "compiled"), (14, 1, 2, "compiled"), (15, 2, 1, "compiled")),
    ],
)
def test_random_problems_agree_with_differences(seed, dimensions, order, engine):
    rng = random.Random(seed)
    data = changed(rough_problem(seed, dimensions, order), {"scheme.engine": engine})
    if dimensions == 1:
        data["mesh"]["initial"] = "average"
    if data["scheme"]["flux"] == "lax-friedrichs":
        data["scheme"]["theta"] = 0.3
    data = with_open_numbers(data, rng)
    experiment = nlclaw.load(data)
    names = rng.sample(sorted(data["parameters"]), 3 + dimensions)
    while isinstance(solution := solved_or_refused(experiment, names), NoDerivative):
        assert re.search("delay|sigma jumps|samples data", solution.reason)
        names = [name for name in names if name not in solution.parameters]
    assert len(names) >= 2
    plain = solve_quietly(experiment)
    for name in plain.data_vars:
        np.testing.assert_allclose(solution[name], plain[name], 1e-10, 1e-11, err_msg=name)
    assert_as_differences(experiment, solution, {n: data["parameters"][n] for n in names})


@pytest.mark.parametrize("engine", ["numpy", "compiled"])
def test_a_wave_that_moves_spreads_and_decays(engine):
    """q = a·exp(−(k + 4π²D)t)·sin 2π(x − vt), with steps that adapt."""
    values = {"a": 0.7, "v": 0.4, "k": 0.3, "D": 0.01}
    wave = {"initial": "a*sin(2*pi*x)", "velocity": "v", "source": "-k*q", "diffusion": "D"}
    model = on_a_line(wave, 1, 200, parameters=values, scheme={"engine": engine, "order": 3})
    model["diagnostics"] = {"energy": "integral(q^2)", "peak": "highest(q)"}
    model["store"] = {"flow": "v*q"}
    end = nlclaw.solve(model, derivatives=list(values)).isel(time=-1)
    height = 0.7 * np.exp(-0.3 - 0.04 * np.pi**2)
    q, slope = (height * f(2 * np.pi * (end["x"] - 0.4)) for f in (np.sin, np.cos))
    rates = np.array([1 / 0.7, 0, -1, -4 * np.pi**2])
    exact = np.outer(rates, q) - np.outer([0, 2 * np.pi, 0, 0], slope)
    np.testing.assert_allclose(end["q_derivative"], exact, atol=1e-3 * abs(exact).max())
    np.testing.assert_allclose(end["energy_derivative"], rates * height**2, 2e-3, 1e-4)
    np.testing.assert_allclose(end["peak_derivative"], rates * height, 2e-3, 0.05)
    np.testing.assert_allclose(end["flow_derivative"][1], q + 0.4 * exact[1], atol=3e-3)


@pytest.mark.parametrize("reach", [0.13, 0.15])
def test_a_moving_support(reach):
    """The mean of sin 2πx over [x − η, x + η] is sinc(2η) sin 2πx. The second η ends on a face."""
    kernel = {"formula": 1, "support": {"x": ["-eta", "eta"]}, "normalize": True}
    component = {"initial": "sin(2*pi*x)", "source": "conv(w, q)"}
    model = on_a_line(
        component, 0.5, 100, parameters={"eta": reach}, kernels={"w": kernel}, order=5
    )
    end = nlclaw.solve(model, derivatives="eta").isel(time=-1)
    slope = (np.cos(2 * np.pi * reach) - np.sinc(2 * reach)) / reach
    np.testing.assert_allclose(end["q_derivative"][0], 0.5 * slope * end["q"], atol=2e-5)


@pytest.mark.parametrize("boundary", ["wall", "periodic"])
def test_a_point_that_moves_from_a_centre(boundary):
    model = on_a_line({"initial": "1 + x"}, 0.1, 50, boundary=boundary, parameters={"a": 0.5})
    experiment = nlclaw.load(model | {"diagnostics": {"seen": "at(q, a)"}})
    for place in np.arange(0.05, 0.95, 0.04).round(2):
        solution = nlclaw.solve(experiment, parameters={"a": place}, derivatives="a")
        np.testing.assert_allclose(solution["seen_derivative"], 1, 1e-9)


@pytest.mark.parametrize("sources", ["explicit", "implicit"])
def test_logistic_growth(sources):
    """q′ = r q(1 − q) has ∂q/∂r = t q(1 − q)."""
    component = {"initial": "0.3 + 0.2*sin(2*pi*x)", "source": "r*q*(1 - q)"}
    model = on_a_line(component, 1, 20, parameters={"r": 2}, scheme={"sources": sources})
    end = nlclaw.solve(model, 1, derivatives="r").isel(time=-1)
    np.testing.assert_allclose(end["q_derivative"][0], end["q"] * (1 - end["q"]), 5e-3)


def test_an_exponent_that_is_whole():
    component = {"initial": "0.4 + 0.2*sin(2*pi*x)", "flux": "u*(1 - u^n)", "velocity": 1}
    experiment = nlclaw.load(on_a_line(component, 0.2, 40, parameters={"n": 2}, lambda_=0.2))
    assert_as_differences(experiment, nlclaw.solve(experiment, derivatives="n"), {"n": 2})


def test_a_jump_in_the_data_moves_with_its_parameter():
    model = on_a_line(
        {"initial": "2*(x < edge)", "velocity": 1}, 0.1, 50, parameters={"edge": 0.31}
    )
    solution = nlclaw.solve(model, derivatives="edge")
    np.testing.assert_allclose(solution["mass_derivative"], 2, 1e-6)


def test_a_parameter_at_zero_brings_in_its_term():
    component = {"initial": "1 + sin(2*pi*x)", "velocity": "v", "source": "-k*q", "diffusion": "D"}
    values = {"v": 0, "k": 0, "D": 0}
    model = on_a_line(component, 0.5, 200, parameters=values, lambda_=0.5, order=2)
    end = nlclaw.solve(model, derivatives=list(values)).isel(time=-1)
    wave = 2 * np.pi * end["x"].to_numpy()
    exact = [-np.pi * np.cos(wave), -(1 + np.sin(wave)) / 2, -2 * np.pi**2 * np.sin(wave)]
    assert abs(end["q_derivative"] - exact).mean("x").max() < 0.01


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"obstacle": "abs(x - a) < 0.1"}, "the obstacle"),
        ({"time.end": "a"}, "the time"),
        ({"components.q.source": "-delay(q, a)"}, "delay"),
        ({"components.q.velocity": "where(q > a, 1, 2)"}, "velocity jumps"),
        ({"mesh.initial": "point", "components.q.initial": "x < a"}, "samples data with a jump"),
        (
            {
                "scheme.kernel_quadrature": "point",
                "kernels.w": {"formula": 1, "support": {"x": ["-a", 0]}},
                "components.q.velocity": "conv(w, q)",
            },
            "samples a kernel with a jump",
        ),
        ({"diagnostics.over": "integral(q > a)"}, "diagnostics.over jumps"),
    ],
)
def test_what_has_no_derivative_is_refused_by_name(changes, cause):
    component = {"initial": "0.5 + 0.4*sin(2*pi*x)", "velocity": 1, "source": "-a*q"}
    model = changed(on_a_line(component, 0.5, 20, parameters={"a": 0.45}), changes)
    with pytest.raises(nlclaw.InputError, match=f"no derivative by a: .*{cause}"):
        nlclaw.solve(model, derivatives=["a"])


def test_mistaken_requests():
    model = on_a_line({"initial": "a", "source": "-b*q"}, 1, 4, parameters={"a": 1, "b": "2*a"})
    for names, cause in (["c"], "unknown name"), (["a", "a"], "repeated"), (["a", "b"], "follows"):
        with pytest.raises(nlclaw.InputError, match=cause):
            nlclaw.solve(model, derivatives=names)
    with pytest.raises(nlclaw.InputError, match="derivatives"):
        nlclaw.solve(model, derivatives=["a"], accuracy=1e-3)
    with pytest.raises(nlclaw.InputError, match="its own q_derivative"):
        nlclaw.solve(model | {"store": {"q_derivative": "q"}}, derivatives=["a"])
    # The parameter that follows from it moves along: q = a·exp(−2at).
    end = nlclaw.solve(model, derivatives=["a"])["q_derivative"][-1]
    np.testing.assert_allclose(end, -np.exp(-2), 1e-2)


def test_a_saved_solution_with_derivatives_is_a_solution(tmp_path):
    model = on_a_line({"initial": "a*x", "velocity": 1}, 0.2, 10, parameters={"a": 2})
    model["mesh"]["layout"] = "nodes"
    solution = nlclaw.solve(model, derivatives=["a"])
    solution.to_netcdf(tmp_path / "a.nc")
    xr.testing.assert_allclose(xr.load_dataset(tmp_path / "a.nc"), solution)
    np.testing.assert_allclose(nlclaw.solve(tmp_path / "a.nc")["q"], solution["q"], 1e-12)
    assert nlclaw.plot(solution).axes
