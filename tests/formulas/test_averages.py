import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support.problems import bump, solve_quietly

seeded = settings(derandomize=True, deadline=None, max_examples=25, database=None)


def initial_values(formula, axes="x", dx=0.25):
    data = bump(
        {
            "domain": {axis: [-2, 2] for axis in axes},
            "kernels": None,
            "components.a": {"initial": formula, "velocity": dict.fromkeys(axes, 0)},
            "mesh.dx": dx,
        }
    )
    return solve_quietly(data)["a"][0].to_numpy()


@seeded
@given(st.floats(-1.9, 0.9), st.floats(1e-6, 1))
def test_each_cell_gets_its_share_of_an_interval(start, width):
    edges = np.linspace(-2, 2, 17).clip(start, start + width)
    values = initial_values(f"exp(x)*({start!r} < x < {start + width!r})")
    np.testing.assert_allclose(values / 4, np.diff(np.exp(edges)), rtol=0, atol=1e-12)


@seeded
@given(st.floats(-0.5, 0.5), st.floats(-0.5, 0.5), st.floats(0.02, 1.4))
def test_a_disc_has_its_area(x, y, radius):
    values = initial_values(f"(x - {x!r})^2 + (y - {y!r})^2 < {radius!r}^2", "xy")
    assert values.sum() / 16 == pytest.approx(math.pi * radius**2, rel=1e-6)


@pytest.mark.parametrize(
    ("formula", "axes", "integral", "tolerance"),
    [
        ("abs(x - 0.1)", "x", (2.1**2 + 1.9**2) / 2, 1e-12),
        ("floor(3*x + 0.2)", "x", 4 * (0.2 - 0.5), 1e-12),
        ("sqrt(max(0, 1 - x^2))", "x", math.pi / 2, 1e-9),
        ("exp(-1e6*(x - 0.123)^2)", "x", math.sqrt(math.pi) / 1e3, 1e-9),
        ("1/(1e-6 + x^2)", "x", 2e3 * math.atan(2e3), 1e-9),
        ("abs(x - 0.03) + abs(y) < 1.01", "xy", 2 * 1.01**2, 1e-9),
        ("x^2 + y^2 + z^2 < 1.21", "xyz", 4 / 3 * math.pi * 1.331, 1e-4),
    ],
)
def test_known_integrals(formula, axes, integral, tolerance):
    mass = initial_values(formula, axes).sum() / 4 ** len(axes)
    assert mass == pytest.approx(integral, rel=tolerance)


def test_coordinates_are_the_nearest_doubles():
    changes = {"domain.x": [-1.1, 1.1], "components.a.initial": "-0.4 < x <= 0.4"}
    data = bump(changes | {"mesh.layout": "nodes", "mesh.initial": "point"})
    start = solve_quietly(data)["a"][0]
    assert (start.sel(x=[-0.4, -0.35, 0.4, 0.45]) == [0, 1, 1, 0]).all()
