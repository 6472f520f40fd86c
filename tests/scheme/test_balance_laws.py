"""Sources, integrals, boundaries that act, diffusion and ODEs, against exact solutions."""

import numpy as np
import pytest
from scipy import special

import nlclaw
from nlclaw.scheme.methods.legendre import stage_count
from support.problems import changed, solve_quietly

BASE = {
    "domain": {"x": [0, 1]},
    "boundary": "wall",
    "components": {"a": {"initial": 0}},
    "time": {"end": 0.5},
    "scheme": {"order": 2, "flux": "godunov"},
    "mesh": {"cells": 20, "levels": 3},
    "study": {"against": "exact", "difference": "averaged"},
}


def component(**keys):
    return {"components.a": keys}


EXACT = {
    "logistic growth": component(
        initial="1/(2 + x)", source="a*(1 - a)", exact="1/(1 + (1 + x)*exp(-t))"
    ),
    "an integral as a source": component(
        initial="2*x", source="integral(a) - a", exact="1 + (2*x - 1)*exp(-t)"
    ),
    "births": component(initial="exp(-2*x)", velocity=1, source="-a/2", exact="exp(1.5*t - 2*x)")
    | {"boundary": {"x": [{"a": {"inflow": "2*integral(a)/(1 - exp(-2))"}}, "outflow"]}},
    "a state of time": component(initial="2 + sin(-3*x)", velocity=1, exact="2 + sin(3*(t - x))")
    | {"boundary": {"x": [{"a": "2 + sin(3*t)"}, "outflow"]}, "scheme.flux": "lax-friedrichs"},
    "inflow from above": component(initial="1 + x^2", velocity=-2, exact="1 + (x + 2*t)^2")
    | {"boundary": {"x": ["outflow", {"a": {"inflow": "2 + 2*(1 + 2*t)^2"}}]}},
    "heat between walls": component(
        initial="1 + cos(pi*x)", diffusion=0.3, exact="1 + cos(pi*x)*exp(-0.3*pi^2*t)"
    ),
    "heat between zeros": component(
        initial="sin(pi*x)", diffusion="t", exact="sin(pi*x)*exp(-pi^2*t^2/2)"
    )
    | {"boundary": "zero"},
    "a viscous shock": component(
        initial="1 - tanh(5*x - 1)",
        flux="u^2/2",
        velocity=1,
        diffusion=0.1,
        exact="1 - tanh(5*(x - t) - 1)",
    )
    | {"boundary": {"a": "1 - tanh(5*(x - t) - 1)"}},
    "an ODE both ways": component(initial="2*x", source="p", exact="2*x + cos(t) - 1")
    | {"odes.p": {"initial": 0, "rate": "-integral(a)", "exact": "-sin(t)"}},
    "the axes inside conv": component(initial=0, source="conv(k, x^2*t)", exact="(x^2 + 1/3)*t^2")
    | {"kernels.k": {"formula": 1, "support": {"x": [-1, 1]}}},
    "a conv inside conv": component(
        initial="1 + sin(2*pi*x)",
        source="conv(k, conv(k, a))",
        exact="exp(t/4) + sin(2*pi*x)*exp(t/pi^2)",
    )
    | {"kernels.k": {"formula": 1, "support": {"x": [-0.25, 0.25]}}, "boundary": "periodic"},
}


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("name", EXACT)
def test_exact_solutions_are_reached_at_the_schemes_order(name, order):
    changes = EXACT[name] | {"scheme.order": order}
    if order == 1:
        # Where the errors in time and in space are alike they can cancel, and hide the rate.
        changes["scheme.time_tolerance"] = 0.01
    table = nlclaw.convergence(changed(BASE, changes))
    assert table["rate"][1] >= order - 0.17
    assert table["error"][2] < (0.05, 1e-3)[order - 1]


@pytest.mark.parametrize("axes", ["xy", "xyz"])
def test_heat_with_drift_and_decay_beyond_one_dimension(axes):
    exact = (
        f"exp(-t)*(1 + exp(-{len(axes)}*0.4*pi^2*t)*sin(2*pi*({' + '.join(axes)} - {len(axes)}*t)))"
    )
    keys = {"velocity": dict.fromkeys(axes, 1), "source": "-a", "diffusion": 0.1, "exact": exact}
    changes = {"domain": {a: [0, 1] for a in axes}, "boundary": "periodic", "time.end": 0.1}
    data = changed(
        BASE, component(initial=exact.replace("*t", "*0").replace("-t", "0"), **keys) | changes
    )
    assert (
        nlclaw.convergence(changed(data, {"mesh.cells": 12, "scheme.limiter": "none"}))["rate"][1]
        > 1.85
    )


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("diffusion", ["2*u", "2*a", "max(0, 2*u)", "2*u + 0*x"])
def test_barenblatts_front_stays_sharp_and_positive(diffusion, order):
    exact = "max(0, 0.3 - x^2/(12*t^(2/3)))/t^(1/3)"
    changes = component(initial=exact.replace("t^", "0.1^"), diffusion=diffusion, exact=exact)
    changes |= {"domain.x": [-3, 3], "time": {"start": 0.1, "end": 1}, "mesh.cells": 60}
    data = changed(BASE, changes | {"scheme": {"order": order, "lambda": 0.5}})
    assert nlclaw.convergence(data)["error"][2] < 4e-3
    values = nlclaw.solve(data, 2)["a"][-1]
    assert values.min() >= -1e-14
    assert abs(values.where(abs(values["x"]) > 2.1, 0)).max() < 1e-14


def test_a_jump_in_d_gives_stefans_front():
    # Below 1 nothing diffuses, so with 2 outside the front is at 2k√t, where k√π e^{k²} erf k = 1.
    k = 0.620062633313595
    assert k * np.sqrt(np.pi) * np.exp(k**2) * special.erf(k) == pytest.approx(1)
    exact = f"(x < {2 * k}*sqrt(t))*(2 - erf(x/(2*sqrt(t)))/erf({k}))"
    changes = component(initial=0, diffusion="u > 1", exact=exact) | {"time.end": 0.3}
    errors = nlclaw.convergence(changed(BASE, changes | {"boundary": {"x": [{"a": 2}, "wall"]}}))[
        "error"
    ]
    assert errors[2] < min(5e-3, errors[0] / 2)


def test_layers_carry_one_flux():
    changes = component(initial=0, diffusion="where(x < 0.5, 1, 3)", exact="min(1.5*x, 0.5 + x/2)")
    changes |= {"boundary": {"x": ["zero", {"a": 1}]}, "time.end": 4, "mesh.levels": 1}
    assert nlclaw.convergence(changed(BASE, changes))["error"][0] < 1e-9


def test_diffusion_that_grows_with_the_solution_gets_more_stages():
    changes = component(initial="0.01*(1 + cos(pi*x))", source=20, diffusion="u^2")
    data = changed(BASE, changes | {"study": None, "scheme.lambda": 1, "time.outputs": [0.0123]})
    values = nlclaw.solve(data, 1)["a"]
    np.testing.assert_allclose(values[-1], 10.01, rtol=1e-6)
    np.testing.assert_array_equal(
        values[-1], nlclaw.solve(changed(data, {"time.outputs": [0]}), 1)["a"][-1]
    )


def test_the_stages_of_diffusion_grow_with_the_root_of_the_mesh():
    assert stage_count(2, 40_000) / stage_count(2, 10_000) == pytest.approx(2, rel=0.01)


def test_order_one_takes_sources_and_rates_from_the_start_of_the_step():
    start = np.random.default_rng(0).random((4, 4))
    changes = component(initial=start, velocity={"x": 1, "y": 1}, source="p*a + t")
    changes |= {"domain.y": [0, 1], "boundary": "periodic", "mesh.cells": 4, "study": None}
    changes |= {"odes.p": {"initial": 2, "rate": "integral(a)"}, "time": {"start": 1, "end": 1.125}}
    solution = nlclaw.solve(changed(BASE, changes | {"scheme": {"flux": "godunov", "lambda": 0.5}}))
    swept = (start + np.roll(start, 1, 0)) / 2
    swept = (swept + np.roll(swept, 1, 1)) / 2
    np.testing.assert_allclose(solution["a"][-1], swept + (2 * start + 1) / 8)
    np.testing.assert_allclose(solution["p"], [2, 2 + start.mean() / 8])


def test_two_terms_add_up_and_share_one_viscosity():
    whole = component(initial="x < 0.5", velocity="1 + x") | {
        "study": None,
        "scheme": {"lambda": 0.1},
    }
    parts = whole | component(initial="x < 0.5", fluxes=[{"velocity": 1}, {"velocity": "x"}])
    ours, theirs = (nlclaw.solve(changed(BASE, changes))["a"] for changes in (parts, whole))
    np.testing.assert_allclose(ours, theirs, rtol=0, atol=1e-14)


def test_a_component_with_no_velocity_stays_where_it_is():
    values = nlclaw.solve(
        changed(BASE, component(initial="x < 0.5") | {"study": None, "scheme": None})
    )["a"]
    np.testing.assert_array_equal(values[-1], values[0])


@pytest.mark.parametrize("flux", ["godunov", "lax-friedrichs"])
@pytest.mark.parametrize(
    "changes",
    [
        component(initial=0, flux="u^2/2", velocity=1)
        | {"boundary": {"x": [{"a": {"inflow": 200}}, "outflow"]}},
        component(initial=0, flux="u^2/2", velocity=1, source=40)
        | {"boundary": {"x": ["wall", "outflow"]}},
        component(initial=1, velocity=0.1, source="-900*a"),
        component(initial=1, velocity=0.1, source="-900*integral(a)") | {"boundary": "periodic"},
        component(initial=1, source="-p*a") | {"odes.p": {"initial": 0, "rate": "700*(1 - p)"}},
    ],
)
def test_the_automatic_lambda_allows_for_inflow_and_sources(changes, flux):
    data = changed(
        BASE, changes | {"study": None, "scheme": {"flux": flux}, "time.outputs": {"every": 0.01}}
    )
    solution = nlclaw.solve(data, 1)
    assert solution["a"].min() >= -1e-12
    assert '"holds": false' not in solution.attrs["theorem"]


@pytest.mark.parametrize("engine", ["numpy", "compiled"])
@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            component(initial=1, diffusion="0.2 - t"),
            r"t = 0\.2.*components\.a\.diffusion = 0\.2 - t is negative",
        ),
        (component(initial="x", diffusion="u - 0.5"), r"t = 0 .*diffusion = u - 0\.5 is negative"),
        (
            component(initial=1, source="-1e4*a"),
            r"t = 0 .*components\.a\.source = -10000\*a is too stiff",
        ),
        (component(initial=4, source="a^2"), r"a blew up at t = 0\.2[45].*source = a\^2"),
        (component(initial=1, source="log(0.3 - t)"), r"not finite.*t = 0\.3.*source = log"),
        (
            {"odes.p": {"initial": 4, "rate": "p^2"}},
            r"p blew up at t = 0\.2[45].*odes\.p\.rate = p\^2",
        ),
        (
            component(initial=1, velocity=1) | {"boundary": {"a": "sqrt(0.1 - t)"}},
            r"t = 0\.1.*boundary",
        ),
        (
            component(initial=1, source="150*(b - a)")
            | {"components.b": {"initial": 0, "source": "150*(a - b)"}},
            "too stiff",
        ),
    ],
)
def test_a_breakdown_names_the_formula_and_the_time(changes, message, engine):
    with pytest.raises(nlclaw.ComputationError, match=message):
        solve_quietly(
            changed(BASE, changes | {"study": None, "scheme.lambda": 0.2, "scheme.engine": engine})
        )
