"""Integrals over pairs and `at` along the cells, against plain sums and exact solutions."""

import random
import tracemalloc

import numpy as np
import pytest
import xarray as xr

import nlclaw
from nlclaw.cli import main
from support.ordinary import l1_distance, last, on_a_line
from support.problems import changed, solve_quietly

DATA = "0.6 + 0.3*sin(2*pi*x + 1)"
ENGINES = ("numpy", "compiled")


def data(x):
    return 0.6 + 0.3 * np.sin(2 * np.pi * x + 1)


def inside(x):
    return np.where((x > 0) & (x < 1), data(x), 0)


def rate_of(formula, cells, boundary="wall", engine="numpy", **sections):
    """A formula of the initial data, as an Euler step of length 1 adds it to an empty component."""
    sections["others"] = {"gain": {"initial": 0, "source": formula}}
    scheme = {"order": 1, "lambda": cells, "engine": engine, "convolution_tolerance": 0}
    experiment = on_a_line(
        {"initial": DATA}, 1, cells, boundary=boundary, scheme=scheme, **sections
    )
    return solve_quietly(experiment)["gain"][-1]


# Each is a formula, and the same of here(x), x and the data as a function.
ON_A_LINE = {
    "(x - here(x))*q^2": lambda h, y, q: (y - h) * q(y) ** 2,
    "(q - here(q))^3 + x*here(x)": lambda h, y, q: (q(y) - q(h)) ** 3 + y * h,
    "(x > here(x))*q*x": lambda h, y, q: (y > h) * q(y) * y,
    "where(x < here(x), q, -here(q)*x)": lambda h, y, q: np.where(y < h, q(y), -q(h) * y),
    "min(x, here(x))*q": lambda h, y, q: np.minimum(y, h) * q(y),
    "(x < here(x))*sqrt(x + here(q))": lambda h, y, q: (y < h) * np.sqrt(y + q(h)),
    "(x > 0.437)*tanh(q*here(q))": lambda h, y, q: (y > 0.437) * np.tanh(q(y) * q(h)),
    "tanh(where(x > 0.437, q, 2)*here(q))": (
        lambda h, y, q: np.tanh(np.where(y > 0.437, q(y), 2) * q(h))
    ),
    "(x^2 < here(x))*q": lambda h, y, q: (y**2 < h) * q(y),
    "abs(x - 0.7*here(x))*q": lambda h, y, q: abs(y - 0.7 * h) * q(y),
    "j0(3*x*here(x))*q": lambda h, y, q: _j0(3 * y * h) * q(y),
    "at(q, here(x) - x)*q": lambda h, y, q: inside(h - y) * q(y),
    "(x < here(x))*(here(x) - x)^1.5*x*at(q, here(x) - x)": (
        lambda h, y, q: np.fmax(h - y, 0) ** 1.5 * y * q(h - y)
    ),
    "(mod(x - here(x), 1) < 0.2*here(q))*q": lambda h, y, q: ((y - h) % 1 < 0.2 * q(h)) * q(y),
}
WITH_A_RANGE = {
    "(0 < x - here(x) < 0.137)*q": lambda h, y, q: (h < y) * (y < h + 0.137) * q(y),
    "(abs(x - here(x)) < 0.137)*tanh(3*(q - here(q)))*q": (
        lambda h, y, q: (abs(y - h) < 0.137) * np.tanh(3 * (q(y) - q(h))) * q(y)
    ),
    "(here(x) < x < here(x + 0.2 + 0.1*sin(2*pi*x)))*q": (
        lambda h, y, q: (h < y) * (y < h + 0.2 + 0.1 * np.sin(2 * np.pi * h)) * q(y)
    ),
    "(0 < x - here(x) < 0.3*here(q))*q/here(q)": (
        lambda h, y, q: (h < y) * (y < h + 0.3 * q(h)) * q(y) / q(h)
    ),
    "(x > 0.6)*(abs(x - here(x)) < 0.3*here(q))*q": (
        lambda h, y, q: (y % 1 > 0.6) * (abs(y - h) < 0.3 * q(h)) * q(y)
    ),
    "(0 < x - here(x) < 0.1 + 0.2*at(q, x/2 + here(x)/2))*q": (
        lambda h, y, q: (h < y) * (y < h + 0.1 + 0.2 * q(y / 2 + h / 2)) * q(y)
    ),
    "(abs(x - here(x)) < 0.3*q)*q": lambda h, y, q: (abs(y - h) < 0.3 * q(y)) * q(y),
    "max(0, 1 - ((x - here(x))/(0.2 + 0.1*cos(2*pi*here(x))))^2)*q": (
        lambda h, y, q: np.fmax(0, 1 - ((y - h) / (0.2 + 0.1 * np.cos(2 * np.pi * h))) ** 2) * q(y)
    ),
    "sign(x - here(x))*exp(-(x - here(x))^2/0.01/here(q))*q": (
        lambda h, y, q: np.sign(y - h) * np.exp(-((y - h) ** 2) / 0.01 / q(h)) * q(y)
    ),
    "(0 < x - here(x) < 0.2)*(q^2 - here(q)^2)/(x - here(x))": (
        lambda h, y, q: (h < y) * (y < h + 0.2) * (q(y) ** 2 - q(h) ** 2) / (y - h)
    ),
}
CASES = [(text, "wall") for text in ON_A_LINE | WITH_A_RANGE]
CASES += [(text, "periodic") for text in WITH_A_RANGE]


def _j0(x):
    return np.cos(x[..., None] * np.sin(np.linspace(0, np.pi, 12, endpoint=False))).mean(axis=-1)


def finely_summed(integrand, targets, is_a_ring):
    shares = (np.arange(100_003) + 0.3) / 100_003
    return [integrand(h, shares + (h - 0.5) * is_a_ring, data).mean() for h in targets]


@pytest.mark.parametrize(("text", "boundary"), CASES)
def test_an_integral_has_order_two_wherever_its_jumps_fall(text, boundary):
    errors = []
    for cells in (31, 248):
        found = rate_of(f"integral({text})", cells, boundary)[2 :: cells // 14]
        integrand = (ON_A_LINE | WITH_A_RANGE)[text]
        exact = finely_summed(integrand, found["x"].to_numpy(), boundary == "periodic")
        errors.append(float(abs(found - exact).mean()))
    assert errors[0] < 5e-3
    assert errors[1] < errors[0] / 35 + 5e-6


@pytest.mark.parametrize(("text", "boundary"), CASES[::2])
def test_the_engines_agree(text, boundary):
    plain, compiled = (rate_of(f"integral({text})", 150, boundary, engine) for engine in ENGINES)
    np.testing.assert_allclose(compiled, plain, atol=1e-13)


# Each is valid in a formula and in NumPy, with the running point y, here h and their distance d.
FACTORS = [
    *("Q", "H", "(Q - H)", "(Q + 2*H)**2", "tanh(3*Q*H)", "cos(2*pi*y)", "sin(2*pi*h)", "S"),
    *("(1 + d)", "exp(-9*d**2)", "abs(d)", "(abs(d) < 0.31)", "(d > -0.12)", "(d < 0.4*H)"),
    *("(cos(2*pi*y) > 0.3)", "where(d < 0.07, Q, H)", "(d**2 < 0.1*Q)", "sign(d + 0.2*H)"),
]


@pytest.mark.parametrize("seed", range(24))
def test_random_integrands_agree_with_a_fine_sum(seed):
    rng = random.Random(seed)
    is_a_ring = seed % 2
    text = " - ".join("*".join(["1.5", *rng.sample(FACTORS, rng.randint(2, 4))]) for _ in range(2))
    define = {"y": "x", "h": "here(x)", "d": "x - here(x)", "Q": "q", "H": "here(q)"}
    define["S"] = "at(q, x/2 + here(x)/2)"
    boundary = "periodic" if is_a_ring else "wall"
    found = rate_of(f"integral({text})", 200, boundary, ENGINES[seed % 6 < 2], define=define)[3::28]

    def integrand(h, y, q):
        names = {"y": y, "h": h, "d": y - h, "Q": q(y), "H": q(h), "S": q(y / 2 + h / 2)}
        return eval(text, vars(np) | names) + 0 * y

    exact = finely_summed(integrand, found["x"].to_numpy(), is_a_ring)
    *others, worst = np.sort(abs(found.to_numpy() - exact)) / (1 + np.abs(exact).max())
    # At a single target two jumps may fall into one cell, which costs an order there.
    assert worst < 1 / 200, text
    assert max(others) < 3e-4, text


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("cells", [1, 2, 7, 45])
def test_a_nonlinear_integrand_is_the_plain_double_loop(engine, cells):
    found = rate_of("integral(sin(q - 2*here(q))*(abs(q - here(q)) < 0.3))", cells, engine=engine)
    edges = np.linspace(0, 1, cells + 1)
    q = 0.6 - 0.3 * np.diff(np.cos(2 * np.pi * edges + 1)) * cells / (2 * np.pi)
    sums = [sum(np.sin(b - 2 * a) for b in q if abs(b - a) < 0.3) / cells for a in q]
    np.testing.assert_allclose(found, sums, atol=1e-13)


@pytest.mark.parametrize("order", [1, 2, 3, 5])
@pytest.mark.parametrize("boundary", ["wall", "periodic"])
@pytest.mark.parametrize(
    ("kernel", "ends"),
    [("0.137 + x", [-0.137, 0]), ("(0.04 - x^2)^3*1e4", [-0.2, 0.2]), ("0.3/sqrt(-x)", [-0.1, 0])],
)
def test_an_integral_that_is_a_convolution_gives_the_result_of_conv(order, boundary, kernel, ends):
    of_pairs = f"({ends[0]} < d < {ends[1]})*({kernel.replace('x', 'd')})"
    sections = {"boundary": boundary, "order": order, "define": {"d": "here(x) - x"}}
    sections["kernels"] = {"w": {"formula": kernel, "support": {"x": ends}}}
    by_conv, by_integral = (
        solve_quietly(on_a_line({"initial": DATA, "velocity": f"1 - {c}"}, 0.2, 60, **sections))
        for c in ("conv(w, q)", f"integral({of_pairs}*q)")
    )
    np.testing.assert_allclose(by_integral["q"], by_conv["q"], atol=1e-10)


@pytest.mark.parametrize("boundary", ["outflow", {"q": 0.3, "gain": 0}, "even"])
def test_an_integral_is_over_the_domain_whatever_lies_outside(boundary):
    text = "integral(exp(-abs(x - here(x)))*(1 + q))"
    np.testing.assert_allclose(rate_of(text, 40, boundary), rate_of(text, 40), atol=1e-13)


def test_a_cut_on_a_ring_keeps_the_order_of_the_domain():
    for text in ("(x < here(x))*q", "heaviside(here(x) - x)*q", "sign(x - here(x))*q^here(q)"):
        on_a_ring, on_a_line_ = (rate_of(f"integral({text})", 40, b) for b in ("periodic", "wall"))
        np.testing.assert_allclose(on_a_ring, on_a_line_, atol=1e-13)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("(0 < x - here(x) < 0.7)", 0.7),
        ("max(0, 1 - abs(x - here(x))/1.5)", 1.5),
        ("mod(x - here(x), 1) < 0.2", 0.2),
        ("max(0, sin(2*pi*(x - here(x))))", 1 / np.pi),
        ("(sin(2*pi*(x - here(x))) > 0)*(1 + 0*q^here(q))", 0.5),
        ("x + 1 - here(x + 0*q)", 1),
        ("(mod(x - here(x), 1) < 0.7 + 0*here(q))", 0.7),
        ("(x < 0.2)*(1 + 0*at(q, here(x) + x))", 0.2),
    ],
)
def test_a_ring_has_no_seam(text, value):
    np.testing.assert_allclose(rate_of(f"integral(1*({text}))", 20, "periodic"), value)


def test_a_range_narrower_than_a_cell_counts_for_its_length():
    found = rate_of("integral((abs(x - here(x)) < 0.001*here(q))*q)", 20)
    np.testing.assert_allclose(found, 0.002 * data(found["x"]) ** 2, rtol=0.01)


@pytest.mark.parametrize("width", ["here(0.01 + 0.01*x)", "0.02*here(q)"])
def test_a_peak_narrower_than_a_cell_keeps_its_mass(width):
    found = rate_of(f"integral(exp(-((x - here(x))/({width}))^2)/({width})*q)", 20)[1:-1]
    np.testing.assert_allclose(found, np.sqrt(np.pi) * data(found["x"]), rtol=0.02)


def test_a_mean_over_empty_space_is_zero():
    near = "(abs(x - here(x)) < 0.1*(1 + here(x)))*(x < 0.3)*q"
    found = rate_of(f"integral({near}*x)/integral({near})", 40)
    assert 0.05 < found[0] < 0.06
    np.testing.assert_array_equal(found[25:], 0)


OUTSIDE = {
    "zero": inside,
    "periodic": data,
    "outflow": lambda x: data(x.clip(0, 1)),
    "even": lambda x: data(1 - abs(x % 2 - 1)),
    "odd": lambda x: data(1 - abs(x % 2 - 1)) * np.sign(1 - x % 2),
    "value": lambda x: np.where((x > 0) & (x < 1), data(x), 0.25),
    "gradient": lambda x: data(x.clip(0, 1)) + 0.5 * (x - x.clip(0, 1)),
}


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("rule", OUTSIDE)
@pytest.mark.parametrize("position", ["10*x - 5", "x + 3*q - 2"])
def test_outside_the_domain_at_follows_the_boundary(engine, rule, position):
    given = {"value": 0.25, "gradient": {"gradient": 0.5}}.get(rule)
    boundary = {"q": given, "gain": 0} if given else rule
    found = rate_of(f"at(q^2 + q, {position})", 1000, boundary, engine)
    x = found["x"].to_numpy()
    q = OUTSIDE[rule](10 * x - 5 if "10" in position else x + 3 * data(x) - 2)
    assert np.abs(found - (q**2 + q)).max() < 5e-3


def balance(source, cells, length=30, **component):
    component = {"initial": "exp(-x)", "source": source, **component}
    return changed(on_a_line(component, 1, cells, (0, length)), {"boundary": None})


GAIN = "0.5*integral((x < here(x))*at(q, here(x) - x)*q)"
EXACT = {
    f"{GAIN} - q*integral(q)": lambda x: 4 / 9 * np.exp(-2 * x / 3),
    "0.5*integral(at(q, here(x) - x)*q) - integral(here(q)*q)": lambda x: (
        4 / 9 * np.exp(-2 * x / 3)
    ),
    "2*integral((x > here(x))*q) - x*q": lambda x: 4 * np.exp(-2 * x),
}


@pytest.mark.parametrize("source", EXACT)
def test_coagulation_and_breakage_reach_their_exact_solutions(source):
    errors = [l1_distance(last(balance(source, 150), k), EXACT[source]) for k in (0, 1, 2)]
    assert errors[-1] < 2e-3
    assert -np.diff(np.log2(errors)) == pytest.approx(2, abs=0.15)


def test_the_sum_kernel_keeps_the_mass_and_loses_numbers_as_it_should():
    source = (
        "0.5*integral((x < here(x))*here(x)*at(q, here(x) - x)*q) - q*integral((here(x) + x)*q)"
    )
    end = last(changed(balance(source, 600, 60), {"time.end": 0.3}))
    assert float(end["mass"]) == pytest.approx(np.exp(-0.3), rel=2e-3)
    assert float((end["x"] * end["q"]).sum() * 0.1) == pytest.approx(1, rel=2e-3)


def test_cells_that_divide_grow_at_their_rate():
    component = {"initial": "x^2*exp(-2*x^2)", "velocity": 1, "source": "4*at(q, 2*x) - q"}
    solution = solve_quietly(on_a_line(component, 2, 400, (0, 10), ["wall", "outflow"]))
    assert float(solution["mass"][-1] / solution["mass"][0]) == pytest.approx(np.e**2, rel=1e-3)


def test_pair_interaction_moves_a_wave_as_its_symbol_says():
    """For g(a, b) = a, e^(ikx) has the rate −∫(1 − e^(−ikh))/h·ω dh."""
    source = "-integral((0 < h < 0.2)*(here(q) - at(q, here(x) - h))*5/h)"
    experiment = on_a_line({"initial": "sin(2*pi*x)", "source": source}, 0.3, 50)
    experiment["define"] = {"h": "x - here(x)"}
    h = (np.arange(10_000) + 0.5) * 2e-5
    rate = -((1 - np.exp(-2j * np.pi * h)) / h).mean()
    errors = [
        l1_distance(last(experiment, k), lambda x: np.exp(2j * np.pi * x + 0.3 * rate).imag)
        for k in (0, 2)
    ]
    assert errors[1] < min(errors[0] / 12, 2e-4)


SIGHT = "(0 < x - here(x) < eta)*q/eta"


def traffic(eta, initial=DATA, **sections):
    component = {"initial": initial, "velocity": f"1 - integral({SIGHT})"}
    return on_a_line(component, 0.3, 50, define={"eta": eta}, **sections)


@pytest.mark.parametrize("eta", ["here(0.2 + 0.1*sin(2*pi*x))", "0.3 - 0.2*here(q)", "0.1 + t/3"])
def test_traffic_with_a_changing_range_keeps_its_mass_and_its_order(eta):
    table = nlclaw.convergence(traffic(eta, mesh={"levels": 4}))
    assert table["rate"][1] > 1.8
    solution = nlclaw.solve(traffic(eta))
    np.testing.assert_allclose(solution["mass"], 0.6, rtol=1e-13)


@pytest.mark.parametrize(
    "velocity", [f"integral({SIGHT})", "integral((0 < x - here(x) < eta)*q)/eta"]
)
def test_even_traffic_passes_a_jump_of_the_range_unchanged(velocity):
    experiment = traffic("0.1", initial=0.4)
    experiment["components"]["q"]["velocity"] = f"1 - {velocity}".replace(")/eta", ")/range")
    experiment["define"] = {"range": "where(0.3 < x < 0.613, 0.1, 0.25)", "eta": "here(range)"}
    np.testing.assert_allclose(solve_quietly(experiment)["q"], 0.4, rtol=1e-12)


def test_the_state_here_in_a_velocity_makes_the_right_shock():
    """The integral is that of a local law, whose shock moves at 1 − 0.2 − 0.9."""
    velocity = "1 - integral(0.5*sqrt(here(q)^2 + 0*q))"
    component = {"initial": "where(x < 0, 0.2, 0.9)", "velocity": velocity}
    end = solve_quietly(on_a_line(component, 1, 200, (-1, 1), "outflow")).isel(time=-1)
    assert 0.2 - 1e-9 < end["q"].min() < end["q"].max() < 0.9 + 1e-9
    assert l1_distance(end, lambda x: np.where(x < -0.1, 0.2, 0.9)) < 5e-3


DIFFERENTIABLE = [
    {"velocity": "1 - integral((0 < x - here(x) < a)*q)*c/a"},
    {"velocity": "1 - c*integral((0 < x - here(x) < a)*tanh(q + here(q)))"},
    {"velocity": "1 - c*integral((0 < x - here(x) < a*(1.013 + here(x)))*q)"},
    {"velocity": "1 - c*integral((abs(x - here(x)) < 2*a*here(q))*q)"},
    {"source": "-c*integral((x*here(x))^a*q)*q"},
    {"source": "c*integral((x > here(x))*q^2*exp(a*x)) - q*x"},
    {"source": "c*integral((x < here(x))*(a + x)*at(q, here(x) - x)*q) - at(q, x/2 + a)"},
]


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("terms", DIFFERENTIABLE)
def test_derivatives_agree_with_differences(engine, terms):
    values = {"a": 0.1, "c": 1}
    scheme = {"lambda": 0.2, "engine": engine, "limiter": "none"}
    experiment = nlclaw.load(
        on_a_line(
            {"initial": DATA, **terms}, 0.1, 40, (0, 1), "wall", parameters=values, scheme=scheme
        )
    )
    solution = solve_quietly(experiment, derivatives=[*values])
    xr.testing.assert_allclose(solution["q"], solve_quietly(experiment)["q"], atol=1e-12)
    for name, value in values.items():
        moved = solve_quietly(experiment, parameters={name: value + 1e-7})
        slope = solution["q_derivative"].sel(parameter=name)
        assert abs((moved["q"] - solution["q"]) / 1e-7 - slope).max() < 1e-4 * abs(slope).max()


@pytest.mark.parametrize("a", [0.1, 0.125, 0.11])
def test_a_range_that_ends_on_a_face_keeps_its_derivative(a):
    """∫ over a range of length a·q is a·q², in even traffic."""
    component = {"initial": 0.5, "velocity": "1 - integral((0 < x - here(x) < 2*a*here(q))*q)"}
    store = {"seen": "integral((0 < x - here(x) < a*here(q))*q)"}
    experiment = on_a_line(component, 0.1, 40, parameters={"a": a}, store=store)
    solution = solve_quietly(experiment, derivatives=["a"])
    np.testing.assert_allclose(solution["seen_derivative"], 0.25)
    np.testing.assert_allclose(solution["q_derivative"], 0, atol=1e-12)


@pytest.mark.parametrize("terms", DIFFERENTIABLE)
def test_other_parameters_give_the_result_of_a_file_with_them(terms):
    experiment = on_a_line({"initial": DATA, **terms}, 0.1, 40, parameters={"a": 0.1, "c": 0.5})
    loaded = nlclaw.load(changed(experiment, {"scheme.engine": "compiled"}))
    for a in (0.05, 0.2):
        found = solve_quietly(loaded, parameters={"a": a})
        stated = solve_quietly(changed(experiment, {"parameters.a": a}))
        np.testing.assert_allclose(found["q"], stated["q"], atol=1e-9)


def test_a_fit_finds_a_range_of_sight():
    experiment = traffic("a*(1 + here(q))", parameters={"a": 0.12})
    measured = nlclaw.solve(changed(experiment, {"time.outputs": [0.1, 0.2]}))["q"]
    experiment["measurements"] = {"seen": {"model": "q", "data": measured[:, ::5].drop_attrs()}}
    experiment |= {"parameters": {"a": 0.2}, "fit": {"parameters": {"a": [0.05, 0.24]}}}
    assert nlclaw.fit(experiment)["value"][0] == pytest.approx(0.12, rel=1e-3)


@pytest.mark.parametrize(
    "changes",
    [
        {"scheme.order": 1},
        {"scheme.order": 5},
        {"scheme.sources": "implicit"},
        {"scheme.flux": "lax-friedrichs"},
        {"accuracy": 1e-3, "mesh": None},
    ],
)
def test_each_way_of_solving_reaches_the_same_solution(changes):
    source = "2*integral((x > here(x))*q) - x*q + " + next(iter(EXACT))
    experiment = balance(source, 400, 12)
    moment = "integral(x^2*q)"
    experiment["diagnostics"] = {"moment": moment}
    found, usual = (solve_quietly(own, None) for own in (changed(experiment, changes), experiment))
    assert float(found["moment"][-1]) == pytest.approx(float(usual["moment"][-1]), rel=0.01)


def test_it_can_be_delayed_convolved_and_integrated_again():
    pair = "integral(tanh(q*here(q)))"
    kernels = {"w": {"formula": 5, "support": {"x": [-0.1, 0.1]}}}
    plain = rate_of(pair, 50, "periodic")
    np.testing.assert_allclose(rate_of(f"delay({pair}, 2)", 50, "periodic"), plain, atol=1e-14)
    np.testing.assert_allclose(rate_of(f"integral({pair})", 50), plain.mean(), atol=1e-14)
    smoothed = rate_of(f"conv(w, {pair})", 50, "periodic", kernels=kernels)
    weights = np.r_[0.5, np.ones(9), 0.5] / 10
    np.testing.assert_allclose(smoothed, np.convolve(np.pad(plain, 5, "wrap"), weights, "valid"))


def test_solid_cells_add_nothing():
    for text in ("(x < here(x))*(1 + q)", "cos(q*here(q))", "cos(x - here(x))*(1 + q)"):
        blocked = rate_of(f"integral({text})", 40, obstacle="x > 0.5")
        cut = rate_of(f"integral((x < 0.5)*{text})", 40)
        np.testing.assert_allclose(blocked[:20], cut[:20], atol=1e-13)


@pytest.mark.parametrize("engine", ENGINES)
def test_no_array_has_a_value_for_each_pair(engine):
    tracemalloc.start()
    rate_of("integral(tanh(q - here(q)))", 3000, engine=engine)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 3000**2 * 8 / 3


def test_threads_do_not_change_a_sum():
    experiment = changed(traffic("0.3 - 0.2*here(q)"), {"mesh.cells": 600, "time.end": 0.01})
    one, two = (nlclaw.solve(experiment, threads=threads)["q"] for threads in (1, 2))
    np.testing.assert_array_equal(one, two)


def checked(tmp_path, capsys, source, *options):
    path = tmp_path / "pairs.yaml"
    path.write_text(
        "domain: {x: [0, 1]}\nboundary: wall\n"
        f"components: {{q: {{initial: x, source: '{source}'}}}}\n"
        "time: {end: 1}\nmesh: {cells: 1000, levels: 2}\n"
    )
    main(["check", str(path), *options])
    return capsys.readouterr().out


def test_check_shows_what_a_term_costs(tmp_path, capsys):
    text = checked(tmp_path, capsys, "integral((0 < x - here(x) < 0.1)*tanh(q - here(q)))")
    assert "about 0.095 N² terms" in text
    assert "pairs of cells" in text
    assert "one pass over the cells" in checked(tmp_path, capsys, "integral((x < here(x))*q)")
    assert "at(q, 2*x)" in checked(tmp_path, capsys, "at(q, 2*x)")
    step = checked(tmp_path, capsys, "integral(at(q, here(x) - x)*q + (x > here(x))*q)", "--step")
    assert "Σ over first" in step
    assert "of the cells above" in step


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"components.q.source": "here(q)"}, "must stand directly within integral"),
        ({"components.q.source": "integral(delay(here(q), 1))"}, "must stand directly within"),
        ({"components.q.source": "integral(q/abs(x - here(x)))"}, "not integrable"),
        ({"components.q.source": "diff(integral(here(x)*q), x)"}, "diff applies to conv"),
        ({"components.q.source": "at(integral(here(x)*x*q*q^here(q)), 2*x)"}, "write at"),
        ({"components.q.source": "integral(floor(x*here(q)))"}, "at most 8 values"),
        ({"components.q.source": "at(q, x/2)", "obstacle": "x > 0.9"}, "an obstacle"),
        ({"components.q.diffusion": "integral(q^here(q))"}, "not on an integral with here"),
        ({"diagnostics.mass": "at(q, x)"}, "differs from cell to cell"),
        ({"components.q.source": "integral((0 < x - here(x) < here(q))*q)"}, "half a ring"),
        ({"mesh.layout": "nodes"}, "layout: nodes"),
        ({"study.manufactured": True, "components.q.exact": "1"}, "an integral with here"),
        ({"domain.y": [0, 1]}, "beyond one dimension"),
        ({"mesh.cells": 10**6}, "pairs of cells .* and the limit is 10,000,000,000"),
        ({"mesh.cells": 40_000, "scheme.lambda": 0.1}, "over all its steps"),
    ],
)
def test_what_cannot_work_is_refused_by_name(changes, message):
    experiment = on_a_line({"initial": DATA, "source": "integral(tanh(q - here(q)))"}, 1, 10)
    with pytest.raises(nlclaw.InputError, match=message):
        nlclaw.load(changed(experiment, changes))


def test_a_short_range_or_a_product_allows_many_cells():
    for text in ("(abs(x - here(x)) < 1e-4*here(q))*q", "(x < here(x))*(q - here(q))^2"):
        component = {"initial": DATA, "source": f"integral({text})"}
        assert nlclaw.load(on_a_line(component, 0.01, 10**6)).study.levels == 2
