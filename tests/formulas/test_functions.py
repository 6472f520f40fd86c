"""Each function against Python's, in both engines; other spellings; and names of the user's own."""

import math
import re

import numpy as np
import pytest
from scipy.integrate import quad

import nlclaw
from nlclaw.formulas.derivative import derivative
from nlclaw.formulas.expression import apply, variable
from nlclaw.formulas.numerics.intervals import enclose

UNARY = ["asin", "acos", "atan", "sinh", "cosh", "asinh", "atanh", "log2", "log10", "erf", "erfc"]
FUNCTIONS = {f"{name}(x)": getattr(math, name) for name in UNARY} | {
    "acosh(1 + x)": lambda x: math.acosh(1 + x),
    "ln(x)": math.log,
    "arctan(x)": math.atan,
    "atan2(x - 0.43, -1)": lambda x: math.atan2(x - 0.43, -1),
    "gamma(3*x)": lambda x: math.gamma(3 * x),
    "j0(9*x)": lambda x: quad(lambda a: math.cos(9 * x * math.sin(a)), 0, math.pi)[0] / math.pi,
    "j1(9*x)": lambda x: quad(lambda a: math.cos(a - 9 * x * math.sin(a)), 0, math.pi)[0] / math.pi,
    "i0(x - 0.43)": lambda x: sum(
        (x / 2 - 0.215) ** (2 * k) / math.factorial(k) ** 2 for k in range(9)
    ),
    "i1(x)": lambda x: (
        quad(lambda a: math.exp(x * math.cos(a)) * math.cos(a), 0, math.pi)[0] / math.pi
    ),
    "k0(x)": lambda x: quad(lambda a: math.exp(-x * math.cosh(a)), 0, 9, epsabs=1e-14)[0],
    "k1(x)": lambda x: quad(
        lambda a: math.exp(-x * math.cosh(a)) * math.cosh(a), 0, 9, epsabs=1e-14
    )[0],
    "hypot(x, 2)": lambda x: math.hypot(x, 2),
    "mod(-x, 0.37)": lambda x: -x % 0.37,
    "x % -0.37": lambda x: x % -0.37,
    "ceil(x/0.37)": lambda x: math.ceil(x / 0.37),
    "heaviside(x - 0.43)": lambda x: float(x > 0.43),
}
JUMPS = [0.37, 0.43, 0.74]
EDGES = np.linspace(0.1, 0.9, 9)


def problem(component, **sections):
    return {
        "domain": {"x": [0.1, 0.9]},
        "boundary": "outflow",
        "components": {"rho": {"initial": 0} | component},
        "time": {"end": 0.01},
        "scheme": {"lambda": 0.1},
        "mesh": {"cells": 8},
    } | sections


def averages(formula, **sections):
    return nlclaw.solve(problem({"initial": formula}, **sections))["rho"][0].to_numpy()


@pytest.mark.parametrize("formula", FUNCTIONS)
def test_averages_find_the_jumps(formula):
    exact = [quad(FUNCTIONS[formula], a, a + 0.1, points=JUMPS)[0] / 0.1 for a in EDGES[:-1]]
    np.testing.assert_allclose(averages(formula), exact, atol=1e-9)


@pytest.mark.parametrize("engine", ["numpy", "compiled"])
def test_the_engines_evaluate_each_function(engine):
    """One Euler step of a source, from ρ = x, gives the function's value."""
    components = {
        f"c{index}": {"initial": "x", "source": re.sub(r"\bx\b", f"c{index}", formula)}
        for index, formula in enumerate(FUNCTIONS)
    }
    scheme = {"order": 1, "lambda": 0.1, "engine": engine}
    solution = nlclaw.solve(problem({}, components=components, scheme=scheme))
    for name, function in zip(components, FUNCTIONS.values(), strict=True):
        first, last = solution[name].to_numpy()[[0, -1]]
        np.testing.assert_allclose((last - first) / 0.01, [*map(function, first)], atol=1e-12)


@pytest.mark.parametrize(
    ("spelled", "meant"),
    [
        ("x.^2 .* (1 - x) ./ 2", "x^2*(1 - x)/2"),
        ("(x > 0.3) & (x ~= 0.45)", "x > 0.3"),
        ("sin^2(x)", "sin(x)^2"),
        ("x(1 - x)", "x*(1 - x)"),
        ("2(x + 1)(x - 1)", "2*(x + 1)*(x - 1)"),
        ("e^x", "exp(x)"),
        ("heaviside(0*x)", "0.5"),
    ],
)
def test_other_spellings(spelled, meant):
    np.testing.assert_allclose(averages(spelled), averages(meant), atol=1e-12)


@pytest.mark.parametrize(
    ("spelled", "advice"), [("1/x(1 - x)", "two ways"), ("sin^-1(x)", r"asin\(x\)")]
)
def test_a_spelling_with_two_meanings_gets_its_rewrite(spelled, advice):
    with pytest.raises(nlclaw.InputError, match=advice):
        averages(spelled)


@pytest.mark.parametrize("name", ["mod", "erf", "integral", "delay", "left", "dx", "e", "diff"])
def test_a_users_name_wins_over_a_built_in_one(name):
    np.testing.assert_allclose(averages(f"2*{name}", parameters={name: 3}), 6)
    np.testing.assert_allclose(averages(f"2*{name}", define={name: "1 + 2"}), 6)
    own = {name: {"initial": 3, "velocity": f"0*{name}"}}
    np.testing.assert_allclose(nlclaw.solve(problem({}, components=own))[name], 3)


@pytest.mark.parametrize("end", ["2*pi", "sqrt(2)", "1/3", "1.03"])
def test_the_hint_for_a_spacing_works_when_pasted(end):
    data = problem({}, domain={"x": [0, end]})
    with pytest.raises(nlclaw.InputError) as refusal:
        nlclaw.load(data | {"mesh": {"dx": 0.1}})
    hint = re.search(r"; (.*) does", str(refusal.value))[1]
    assert np.diff(nlclaw.solve(data | {"mesh": {"dx": hint}})["x"]) == pytest.approx(0.1, rel=0.2)


@pytest.mark.parametrize("engine", ["numpy", "compiled"])
@pytest.mark.parametrize("flux", ["u*(1 - u)^4.65", "u^1.5*sqrt(1 - u)^3"])
def test_round_off_at_the_edge_of_a_domain_ends_no_run(engine, flux):
    rho = {"initial": "where(x < 0.5, 1, 0)", "flux": flux, "velocity": 1}
    sections = {"domain": {"x": [0, 1]}, "boundary": "periodic", "mesh": {"dx": 0.02}}
    data = problem(rho, **sections, time={"end": 0.2}, scheme={"engine": engine})
    final = nlclaw.solve(data, 1)["rho"][-1]
    assert float(final.mean()) == pytest.approx(0.5, abs=1e-14)
    assert -1e-15 <= final.min() <= final.max() <= 1 + 1e-15
    with pytest.raises((nlclaw.InputError, nlclaw.ComputationError)):
        nlclaw.solve(data | {"components": {"rho": rho | {"initial": "1.001*(x < 0.5)"}}})


@pytest.mark.parametrize("name", ["gamma", "j0", "j1", "i0", "i1", "k0", "k1"])
def test_a_special_function_has_its_slope_and_lies_within_its_bounds(name):
    formula = apply(name, variable("x"))
    low = np.random.default_rng(0).uniform(0.05 if name[0] == "k" else -4, 6, 500)
    rise = formula.evaluate({"x": low + 1e-7}) - formula.evaluate({"x": low - 1e-7})
    slope = derivative(formula, "x").evaluate({"x": low})
    np.testing.assert_allclose(slope, rise / 2e-7, rtol=1e-4, atol=1e-7)
    bounds = enclose(formula, {"x": (low, low + 0.4)})
    values = formula.evaluate({"x": np.linspace(low, low + 0.4, 30)})
    assert ((bounds.low <= values + 1e-12) & (values <= bounds.high + 1e-12)).all()


def test_the_kernel_k0_is_integrable():
    kernels = {"w": {"formula": "k0(abs(x))", "support": {"x": [-30, 30]}}}
    solution = nlclaw.solve(problem({"initial": 1}, kernels=kernels, store={"c": "conv(w, rho)"}))
    np.testing.assert_allclose(solution["c"], np.pi, rtol=1e-8)


@pytest.mark.parametrize("name", ["gamma", "k1", "here"])
def test_a_parameter_keeps_the_name_of_a_newer_function(name):
    own = {"parameters": {name: 3}}
    np.testing.assert_allclose(averages(f"{name}(1 - x)", **own), averages("3*(1 - x)"))
    with pytest.raises(nlclaw.InputError, match="alone for its value"):
        averages(f"{name}(x)", **own)
