"""Manufactured solutions: any mix of constructs shows its order, and a fault does not."""

import numpy as np
import pytest

import nlclaw
from nlclaw.ir import weights
from nlclaw.scheme.methods import reconstructions
from nlclaw.scheme.space import stage
from support.balance_laws import smooth_problem
from support.problems import changed

LEAST_RATES = {1: 0.85, 2: 1.85, 3: 2.8, 5: 4.7}
LINE = {
    "domain": {"x": [0, 1]},
    "kernels": {"k": {"formula": "1 + x", "support": {"x": [-0.3, 0.1]}}},
    "components": {"a": {"exact": "1 + sin(3*x - 2*t)/2", "velocity": "1 - conv(k, a)/3"}},
    "time": {"end": 0.4},
    "scheme": {"order": 2},
    "mesh": {"cells": 40, "levels": 4},
    "study": {"manufactured": True, "norms": ["max"]},
}


def last_rate(data):
    return nlclaw.convergence(data)["rate"].dropna().iloc[-1]


@pytest.mark.parametrize("order", [1, 2, 3, 5])
@pytest.mark.parametrize(("dimensions", "seed"), [(1, 0), (1, 1), (2, 4)])
def test_random_problems_show_their_order(dimensions, seed, order):
    assert last_rate(smooth_problem(10 * seed + order, dimensions, order)) >= LEAST_RATES[order]


@pytest.mark.parametrize(
    ("module", "name", "fault"),
    [
        (stage, "centre_from_means", lambda line: 0 * line[0]),
        (stage, "mean_from_centres", lambda line: 1.1 * reconstructions.mean_from_centres(line)),
        (weights, "_spread", lambda values, axis, stencil: values * stencil.sum()),
    ],
    ids=["g of the average", "a wrong correction", "constant cells under the kernel"],
)
def test_a_planted_fault_fails_that_test(module, name, fault, monkeypatch):
    monkeypatch.setattr(module, name, fault)
    assert last_rate(smooth_problem(5, 1, 5)) < 2.5


@pytest.mark.parametrize("flux", ["lax-friedrichs", "godunov"])
@pytest.mark.parametrize("diffusion", [0, "0.1*u"])
@pytest.mark.parametrize("inflow", [False, True])
def test_order_two_holds_next_to_a_boundary_that_acts(flux, diffusion, inflow):
    def value(x):
        return f"(1 + sin(3*{x} - 2*t)/2)"

    through = f"{value(0)}*(1 + p" + (" - 0.15*cos(2*t))" if diffusion else ")")
    changes = {
        "boundary.x": [{"a": {"inflow": through} if inflow else value(0)}, {"a": value(1)}],
        "components.a.velocity": "1 + p - x*conv(k, a)/3",
        "components.a.source": "integral(a) - a^2",
        "components.a.diffusion": diffusion,
        "odes.p": {"rate": "integral(a) - p", "exact": "t^2"},
        "scheme.flux": flux,
    }
    table = nlclaw.convergence(changed(LINE, changes))
    assert table["rate"].iloc[-2] >= 1.9
    assert (table["error_p"] < 0.5 * table["dx"] ** 2).all()
    # The limiter clips extrema, which costs the maximum norm part of its order.
    assert table["max_rate"].iloc[-2] >= 1.25


def test_a_true_solution_needs_no_source():
    changes = {
        "boundary": "periodic",
        "components.a": {"exact": "2 + sin(2*pi*(x - t))", "velocity": 1},
    }
    data = changed(LINE, changes | {"scheme.lambda": 0.2})
    plain = changed(data, {"study": None, "components.a.initial": "2 + sin(2*pi*x)"})
    np.testing.assert_allclose(
        nlclaw.solve(data)["a"], nlclaw.solve(plain)["a"], rtol=0, atol=1e-12
    )


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"components.a.exact": "1 + (x > t)"}, r"components\.a\.exact: the formula jumps"),
        ({"boundary": "periodic"}, r"components\.a\.exact.*not periodic at x = 0"),
        ({}, "not the state outside at x = 0"),
        ({"boundary": "wall"}, "its flux is not 0"),
        ({"boundary": "outflow"}, "flows in with a slope"),
        (
            {"components.a.sigma": "1 + (x > 0.5)", "components.a.exact": "x*(1 - x)"},
            "along x jumps",
        ),
        ({"obstacle": "x > 0.9"}, "cannot be combined with an obstacle"),
        ({"kernels.k.formula": "abs(x)^-0.5"}, r"kernels\.k\.formula.*bounded"),
        ({"components.a.exact": None}, "required by 'study.manufactured'"),
    ],
)
def test_what_cannot_be_manufactured_is_refused_by_name(changes, message):
    with pytest.raises(nlclaw.InputError, match=message):
        nlclaw.load(changed(LINE | {"boundary": "zero"}, changes))
