"""Fluxes, limiters and tableaux: built in, and the user's own."""

import json

import numpy as np
import pytest

import nlclaw
from nlclaw.output.description import describe
from nlclaw.scheme.methods.integrators import INTEGRATORS
from support.problems import EXPERIMENTS, bump, changed

LAX_FRIEDRICHS = "nu/2*(f(left) + f(right)) - theta/(2*lambda)*(right - left)"
LAX_WENDROFF = "nu*(f(left) + f(right))/2 - lambda/2*nu^2*df((left + right)/2)*(f(right) - f(left))"
HEUN = {"a": [[0, 0], [1, 0]], "b": ["1/2", "1/2"]}
BURGERS = bump({"components.a.flux": "u^2/2 - u/4", "boundary": "periodic"})


def final(changes, data=BURGERS):
    return nlclaw.solve(changed(data, changes))["a"][-1].to_numpy()


def report(changes, data=BURGERS):
    return "\n".join(describe(nlclaw.load(changed(data, changes))))


@pytest.mark.parametrize("engine", ["numpy", "compiled"])
@pytest.mark.parametrize(
    ("own", "named"),
    [
        ({"flux": {"formula": LAX_FRIEDRICHS}}, {"flux": "lax-friedrichs"}),
        (
            {
                "flux": {
                    "formula": "nu/2*(f(left) + f(right))"
                    " - abs(nu)*max(abs(df(left)), abs(df(right)))/2*(right - left)"
                }
            },
            {"flux": "rusanov"},
        ),
        (
            {
                "order": 2,
                "limiter": {
                    "formula": "(behind*ahead > 0)*sign(ahead)*min(abs(behind), abs(ahead))"
                },
            },
            {"order": 2, "limiter": "minmod"},
        ),
        ({"order": 2, "integrator": HEUN}, {"order": 2, "integrator": "heun"}),
        (
            {
                "order": 3,
                "integrator": {"a": [[], [1], ["1/4", "1/4"]], "b": ["1/6", "1/6", "2/3"]},
            },
            {"order": 3},
        ),
    ],
)
def test_a_scheme_written_out_is_the_built_in_one(own, named, engine):
    ours, theirs = (final({"scheme": s | {"lambda": 0.1, "engine": engine}}) for s in (own, named))
    np.testing.assert_allclose(ours, theirs, rtol=0, atol=1e-14)


@pytest.mark.parametrize("velocity", [0.7, -0.7])
@pytest.mark.parametrize("flux", ["godunov", "engquist-osher", "rusanov"])
@pytest.mark.parametrize("f", ["u*(u - 0.6)**2", "u*(1 - u)", "u**2 - u", "sin(9*u)/9", "-u"])
def test_one_step_is_that_of_the_fluxs_definition(f, flux, velocity):
    start = np.random.default_rng(0).random(80)
    component = {"initial": start, "flux": f, "velocity": velocity}
    ours = final({"components.a": component, "scheme.flux": flux, "time.end": 0.05 / 8})
    path = np.linspace(start, np.roll(start, -1), 20_001)
    values = velocity * eval(f, {"u": path, "sin": np.sin})
    steps, mean, rise = np.diff(values, axis=0), (values[0] + values[-1]) / 2, path[-1] - path[0]
    fluxes = {
        "godunov": np.where(rise >= 0, values.min(axis=0), values.max(axis=0)),
        "engquist-osher": mean - np.sign(rise) * abs(steps).sum(axis=0) / 2,
        "rusanov": mean - np.sign(rise) * abs(steps).max(axis=0) * len(steps) / 2,
    }[flux]
    np.testing.assert_allclose(ours, start - (fluxes - np.roll(fluxes, 1)) / 8, rtol=0, atol=1e-5)


@pytest.mark.parametrize(
    ("limiter", "phi"),
    [
        ("minmod", lambda r: np.clip(r, 0, 1)),
        ("mc", lambda r: np.clip(np.minimum(2 * r, (1 + r) / 2), 0, 2)),
        ("superbee", lambda r: np.maximum(np.clip(2 * r, 0, 1), np.clip(r, 0, 2))),
        ("van-leer", lambda r: (r + abs(r)) / (1 + abs(r))),
        ("none", lambda r: (1 + r) / 2),
    ],
)
def test_limiters_are_swebys_functions(limiter, phi):
    def euler(u):
        ahead = np.roll(u, -1) - u
        faces = u + phi(np.roll(ahead, 1) / ahead) * ahead / 2
        return u - (faces - np.roll(faces, 1)) / 8

    start = np.random.default_rng(1).random(80)
    scheme = {"order": 2, "flux": "godunov", "limiter": limiter, "lambda": "1/8"}
    ours = final(
        {"components.a": {"initial": start, "velocity": 1}, "scheme": scheme, "time.end": 0.05 / 8}
    )
    np.testing.assert_allclose(ours, (start + euler(euler(start))) / 2, rtol=0, atol=1e-14)


@pytest.mark.parametrize(
    ("name", "order", "coefficient"),
    [("heun", 2, 1), ("ssp-rk3", 3, 1), ("ssp-rk4", 4, 6), ("rk4", 4, 0)],
)
def test_integrators_have_their_order(name, order, coefficient):
    assert (INTEGRATORS[name].order, INTEGRATORS[name].ssp_coefficient) == (order, coefficient)
    ode = {"initial": 1, "rate": "-2*t*p^2", "exact": "1/(1 + t^2)"}
    changes = {"odes.p": ode, "components.a": {"initial": 0, "exact": 0}, "study.against": "exact"}
    scheme = {"order": 2, "integrator": name, "lambda": 1}
    errors = nlclaw.convergence(bump(changes | {"scheme": scheme, "time.end": 1}))["error_p"]
    assert np.log2(errors[1] / errors[2]) == pytest.approx(order, abs=0.15)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"flux": {"formula": "f(left)"}}, r"inconsistent.*u = .*ν = .*F\(u, u\) = "),
        ({"flux": {"formula": "nu*(f(left) + f(right))"}}, "inconsistent"),
        ({"flux": {"formula": "nu*f(left) + t"}}, "but not on t"),
        ({"flux": "nu*f(left)"}, r"\{formula"),
        ({"flux": {"formula": LAX_WENDROFF}, "lambda": "auto"}, "give lambda a number"),
        (
            {"order": 2, "integrator": {"a": [[0, 0], [1, 0.5]], "b": [0.5, 0.5]}},
            r"a\[1\]\[1\] = 0.5",
        ),
        ({"order": 2, "integrator": {"a": [[0, 0], [1, 0]], "b": [0.5, 0.6]}}, "sum to 1.1"),
        ({"order": 2, "integrator": {"a": [[0]], "b": [0.5, 0.5]}}, "needs 2 rows"),
        ({"order": 2, "limiter": "minmode"}, "did you mean 'minmod'"),
        ({"order": 1, "limiter": "minmod"}, "for order 2"),
        ({"order": 1, "integrator": "rk4"}, "order 2 and up"),
        ({"lambda": "dx - 0.02"}, "must be positive.*level 2"),
    ],
)
def test_mistakes_in_a_scheme(changes, message):
    with pytest.raises(nlclaw.InputError, match=message):
        report({f"scheme.{key}": value for key, value in changes.items()})


@pytest.mark.parametrize(
    ("scheme", "lines"),
    [
        (
            {"flux": {"formula": "nu*f(left)"}},
            ["monotone on the data's range up to λ = 0.5 (sampled"],
        ),
        (
            {"flux": {"formula": LAX_WENDROFF}},
            ["not monotone at this λ: for a, F rises with right"],
        ),
        ({"flux": {"formula": LAX_FRIEDRICHS}, "theta": 0.6}, ["up to λ = 0.3 "]),
        ({"order": 2, "limiter": "superbee"}, ["in the TVD region (sampled"]),
        ({"order": 2, "limiter": {"formula": "ahead"}}, ["not in the TVD region: behind = "]),
        (
            {"order": 2, "integrator": {"a": [[0, 0], [1, 0]], "b": [0.3, 0.7]}},
            ["order 1 by Butcher", "limits the order to 1"],
        ),
        ({"order": 5}, ["order 4 by Butcher", "rule zero limits the order to 2"]),
    ],
)
def test_check_works_out_what_an_analyst_would(scheme, lines):
    text = report({"scheme": scheme | {"lambda": 0.1}}, bump({"components.a.velocity": 2}))
    assert all(line in text for line in lines), text


def test_a_scheme_without_the_properties_still_runs_and_the_theorem_stands_back():
    solution = nlclaw.solve(changed(BURGERS, {"scheme.flux": {"formula": LAX_WENDROFF}}))
    assert solution["a"].max() > 0.8
    judged = {
        row["property"] for row in json.loads(solution.attrs["theorem"]) if row["holds"] is not None
    }
    assert not judged & {"cfl", "positivity", "linf", "bv", "entropy"}


def test_the_automatic_lambda_keeps_an_own_flux_monotone():
    scheme = {"flux": {"formula": "nu*(f(left) + f(right))/2 - 3*(right - left)"}}
    solution = nlclaw.solve(changed(BURGERS, {"scheme": scheme}))
    assert 1 / 30 < solution.attrs["lambda"] < 1 / 6
    assert solution["a"].min() >= 0


def test_lambda_follows_the_level_and_theta_the_axis():
    data = bump({"scheme.lambda": "1/(2 + 10*dx)"})
    assert [nlclaw.solve(data, n).attrs["lambda"] for n in (0, 1)] == [1 / 2.5, 1 / 2.25]
    changes = {
        "domain.y": [-2, 2],
        "kernels": None,
        "scheme.theta": {"x": 0.2, "y": 0.4},
        "time.end": 0.05 / 8,
    }
    spike = {"initial": "(0 < x < 0.05)*(0 < y < 0.05)", "velocity": 0}
    values = final(changes | {"components.a": spike}, bump())[39:42, 39:42]
    np.testing.assert_allclose(values, np.outer([0.1, 0.8, 0.1], [0.2, 0.6, 0.2]), atol=1e-13)


def test_a_users_own_names_keep_their_meaning():
    changes = {
        "parameters": {"dx": 0.125, "theta": 0.1},
        "define": {"nu": "1 - conv(k, a)", "left": "x < 0"},
    }
    own = {"flux": {"formula": LAX_FRIEDRICHS}, "lambda": "dx"}
    np.testing.assert_allclose(
        final(changes | {"scheme": own}), final({"scheme.theta": 0.1}), atol=1e-14
    )


def test_the_printed_second_order_table_is_met():
    table = nlclaw.convergence(EXPERIMENTS / "smooth-traffic-minmod.yaml")[:5]
    np.testing.assert_allclose(table["error"], table["published_error"], rtol=0.03)
