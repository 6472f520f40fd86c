"""Convergence to solutions that are known, and at the order that is promised."""

import numpy as np
import pytest
from scipy.optimize import brentq

import nlclaw
from support.problems import EXPERIMENTS, bump

FLUXES = ["lax-friedrichs", "godunov"]


def riemann(flux, left, right, scheme):
    component = {"initial": f"where(x < 0, {left}, {right})", "flux": flux, "velocity": 1}
    changes = {"components.a": component, "boundary": "outflow", "kernels": None, "time.end": 1}
    return bump(changes | {"scheme": {"flux": scheme}})


def errors_against(data, exact):
    solutions = (nlclaw.solve(data, level)["a"][-1] for level in (2, 4, 6))
    return [float(abs(u - exact(u["x"].to_numpy())).mean()) * 4 for u in solutions]


@pytest.mark.parametrize("scheme", FLUXES)
@pytest.mark.parametrize(
    ("left", "right", "exact"),
    [
        (1, -0.4, lambda x: np.where(x < 0.3, 1, -0.4)),
        (-1, 0.5, lambda x: x.clip(-1, 0.5)),
    ],
    ids=["shock", "transonic fan"],
)
def test_burgers(scheme, left, right, exact):
    coarse, middle, fine = errors_against(riemann("u^2/2", left, right, scheme), exact)
    assert fine < middle / 2 < coarse / 4
    assert fine < 0.015


@pytest.mark.parametrize("scheme", FLUXES)
def test_buckley_leverett(scheme):
    def slope(u):
        return 2 * u * (1 - u) / (u**2 + (1 - u) ** 2) ** 2

    # The shock's line from the origin touches f at 1/√2, and a fan lies behind it.
    front = 0.5**0.5

    def exact(x):
        return 1 if x <= 0 else 0 if x >= slope(front) else brentq(lambda u: slope(u) - x, front, 1)

    data = riemann("u^2/(u^2 + (1 - u)^2)", 1, 0, scheme)
    coarse, middle, fine = errors_against(data, np.vectorize(exact, otypes=[float]))
    assert fine < middle / 2 < coarse / 4
    assert fine < 0.015


@pytest.mark.parametrize("flux", FLUXES)
@pytest.mark.parametrize("axes", ["x", "xy"])
def test_second_order_on_smooth_coupled_problems(flux, axes):
    last = axes[-1]
    data = bump(
        {
            "domain": {axis: [0, 1] for axis in axes},
            "boundary": "periodic",
            "kernels.k": {
                "formula": "2 + x",
                "support": {a: [-0.23, 0.11] for a in axes},
                "normalize": True,
            },
            "components.a": {
                "initial": f"0.5 + 0.3*sin(2*pi*x)*cos(2*pi*{last})",
                "flux": "u - u^2/4",
                "velocity": {a: f"sin(2*pi*(x + {a}) + 3*t) - conv(k, a*b)" for a in axes},
            },
            "components.b": {
                "initial": f"1 + 0.5*cos(2*pi*(x + {last}))",
                "sigma": "1 + 0.2*sin(2*pi*x)",
                "velocity": dict.fromkeys(axes, "1 - conv(k, a)"),
            },
            "time.end": 0.05,
            "scheme": {"order": 2, "flux": flux},
            "mesh": {"dx": "1/64", "levels": 3},
            "study.difference": "averaged",
        }
    )
    assert nlclaw.convergence(data)["rate"].dropna().iloc[-1] >= 1.9


@pytest.mark.parametrize("flux", FLUXES)
def test_second_order_reaches_an_exact_travelling_wave(flux):
    # The kernel spans one period, so the convolution is the mean, 1, and the wave keeps its shape.
    data = bump(
        {
            "domain.x": [0, 1],
            "boundary": "periodic",
            "kernels.k": {"formula": 1, "support": {"x": [-1, 0]}},
            "components.a": {
                "initial": "1 + sin(2*pi*x)/2",
                "velocity": "2*t*conv(k, a)",
                "exact": "1 + sin(2*pi*(x - t^2))/2",
            },
            "time.end": 0.5,
            "scheme": {"order": 2, "flux": flux},
            "mesh": {"dx": "1/100", "levels": 4},
            "study": {"against": "exact", "difference": "averaged"},
        }
    )
    table = nlclaw.convergence(data)
    assert table["rate"].min() >= 1.9
    assert table["error"].iloc[-1] < 2e-5


def test_errors_are_within_a_quarter_of_the_outside_table():
    table = nlclaw.convergence(EXPERIMENTS / "smooth-traffic.yaml")
    printed = np.array([1.686e-3, 4.63e-4, 1.22e-4, 3.24e-5, 8.06e-6])
    assert (table["error"][:5] <= 1.25 * printed).all()


@pytest.mark.parametrize(
    ("name", "errors", "tolerance"),
    [
        ("kk-1d", [0.0377939, 0.053247, 0.06937, 0.0684387], 2e-4),
        ("kk-2d", [0.270446, 0.209387, 0.160627, 0.120589], 2e-4),
        ("kk-2d-published", [0.55961, 0.377437, 0.249866, 0.163761], 2e-4),
        ("traffic-block", [0.0672775, 0.0475648, 0.0336101, 0.0237473, 0.0167801], 1e-3),
    ],
)
def test_errors_match_an_independent_implementation(name, errors, tolerance):
    table = nlclaw.convergence(EXPERIMENTS / f"{name}.yaml")
    np.testing.assert_allclose(table["error"], errors, rtol=tolerance)
