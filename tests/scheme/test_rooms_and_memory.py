"""Obstacles, distances, delay, memory and singular kernels."""

import math

import numpy as np
import pytest
from PIL import Image
from scipy import integrate

import nlclaw
from nlclaw.output.description import describe
from support.problems import changed, solve_quietly

ROOM = {
    "domain": {"x": [0, 1], "y": [0, 1]},
    "boundary": "wall",
    "kernels": {"k": {"formula": "9 + x", "support": {"x": [-0.2, 0.1], "y": [-0.1, 0.2]}}},
    "components": {
        "a": {
            "initial": "0.5 + 0.4*sin(5*x)*cos(4*y)",
            "sigma": "1 + x/4",
            "velocity": {
                "x": "1 - conv(k, a^2 + 0.1)",
                "y": "sin(9*x) - conv(k, a)*integral(1 + a)",
            },
            "source": "1 - a",
        }
    },
    "time": {"end": 0.05},
    "scheme": {"lambda": 0.05, "convolution_tolerance": 0},
    "mesh": {"dx": 0.05, "levels": 2},
}
CLOCK = {
    "domain": {"x": [0, 1]},
    "boundary": "periodic",
    "components": {"a": {"initial": "1 + sin(2*pi*x)"}},
    "time": {"end": 1},
    "scheme": {"order": 2, "flux": "godunov", "lambda": 0.3},
    "mesh": {"cells": 20, "levels": 4},
    "study": {"against": "exact", "difference": "averaged"},
}


LOW_ORDERS = [{}, {"flux": "godunov"}, {"order": 2}, {"order": 2, "limiter": "none"}]


@pytest.mark.parametrize(
    ("scheme", "diffusion"),
    [
        *((scheme, 0) for scheme in LOW_ORDERS),
        *((scheme, "0.1*u") for scheme in [*LOW_ORDERS, {"order": 3}, {"order": 5}]),
    ],
)
def test_an_obstacle_is_a_wall(scheme, diffusion):
    """Orders 3 and 5 hold at a wall but not at an obstacle, unless diffusion lowers them anyway."""
    changes = {f"scheme.{key}": value for key, value in scheme.items()} | {"scheme.theta": 0.05}
    walled = changed(ROOM, changes | {"components.a.diffusion": diffusion})
    blocked = changed(
        walled, {"domain": {"x": [-0.2, 1.3], "y": [0, 1.1]}, "obstacle": "x < 0 or x > 1 or y > 1"}
    )
    ours, theirs = nlclaw.solve(blocked), nlclaw.solve(walled)
    np.testing.assert_allclose(ours["a"][-1, 4:24, :20], theirs["a"][-1], rtol=0, atol=1e-12)
    assert not ours["a"].where(ours["solid_cells"], 0).any()


def test_a_picture_is_a_floor_plan_with_y_upwards(tmp_path):
    pixels = np.full((10, 20, 4), 255, np.uint8)
    pixels[:3, 12:, :3], pixels[8:, :2] = 40, 0  # Dark grey; and black, but transparent.
    Image.fromarray(pixels).save(plan := tmp_path / "plan.png")
    drawn, stated = (
        nlclaw.solve(changed(ROOM, {"obstacle": o})) for o in (str(plan), "x > 0.6 and y > 0.7")
    )
    assert drawn.equals(stated)


def test_errors_leave_out_what_is_solid_on_either_mesh():
    still = changed(
        ROOM,
        {"components.a": {"initial": 1, "exact": 1}, "obstacle": "hypot(x - 0.5, y - 0.5) < 0.31"},
    )
    for study in ({}, {"difference": "averaged"}, {"against": "exact"}):
        assert nlclaw.convergence(changed(still, {"study": study}))["error"].max() < 1e-14


def test_the_walking_distance_goes_round_the_obstacle():
    changes = {"obstacle": "0.5 < x < 0.6 and y < 0.7", "fields": {"d": {"distance_to": "x >= 1"}}}
    looks = {
        name: {"initial": f}
        for name, f in {"a": "d", "b": "-diff(d, x)", "c": "-diff(d, y)"}.items()
    }
    found = nlclaw.solve(
        changed(ROOM, changes | {"components": looks, "mesh.initial": "point"})
    ).isel(time=0)
    behind, free = found.sel(x=0.125, y=0.125), found.sel(x=0.775, y=0.325)
    to_corner = np.array([0.375, 0.575])
    assert float(behind["a"]) == pytest.approx(np.hypot(*to_corner) + 0.5, rel=0.01)
    np.testing.assert_allclose(
        [behind["b"], behind["c"]], to_corner / np.hypot(*to_corner), atol=0.02
    )
    np.testing.assert_allclose(free.to_dataarray(), [0.225, 1, 0], atol=3e-3)


@pytest.mark.parametrize("door", ["x >= 1", "x > 0.9"])
def test_people_walk_through_the_door(door):
    changes = {"boundary": {"x": ["wall", "outflow"], "y": "wall"}, "time.end": 0.3}
    changes |= {"fields": {"d": {"distance_to": door, "cells": 64}}, "scheme.flux": "godunov"}
    changes |= {"components.a": {"initial": 1, "velocity": {a: f"-diff(d, {a})" for a in "xy"}}}
    assert float(nlclaw.solve(changed(ROOM, changes))["a"][-1].mean()) == pytest.approx(
        0.7, abs=1e-6
    )


def test_a_field_of_data_is_usable_wherever_the_axes_are():
    values = np.where(np.arange(20) < 7, 1.0, 0.25)
    uses = {"initial": "w*x", "sigma": "w", "velocity": "1 - conv(k, w*a)", "source": "w"}
    data = changed(
        CLOCK,
        {
            "components.a": uses,
            "study": None,
            "kernels.k": {"formula": 1, "support": {"x": [-0.2, 0]}},
        },
    )
    ours, theirs = (
        nlclaw.solve(changed(data, {"fields.w": w}), 1)["a"]
        for w in (values, "where(x < 0.35, 1, 0.25)")
    )
    np.testing.assert_allclose(ours, theirs, rtol=0, atol=1e-12)


@pytest.mark.parametrize("order", [1, 2, 5])
@pytest.mark.parametrize("tau", [0.6, 0.5437])
@pytest.mark.parametrize(
    "delayed", ["delay(a, tau)", "a*0 + delay(integral(a), tau)*(1 + sin(2*pi*x))"]
)
def test_a_delay_follows_the_method_of_steps(delayed, tau, order):
    exact = "(1 + sin(2*pi*x))*(1 - t + max(0, t - tau)^2/2)"
    changes = {
        "parameters.tau": tau,
        "components.a.source": f"-({delayed})",
        "components.a.exact": exact,
    }
    table = nlclaw.convergence(changed(CLOCK, changes | {"scheme.order": order}))
    assert (table["error"] < table["dx"] ** min(order, 2)).all()


def test_a_delay_shorter_than_a_step_keeps_order_two():
    # Its first value fits u = exp(kt) only to O(τ), so the levels are compared with each other.
    changes = {
        "components.a.velocity": "1 - delay(integral(a*sin(2*pi*x)), 1e-4)",
        "study.against": "next",
    }
    assert nlclaw.convergence(changed(CLOCK, changes | {"scheme.limiter": "none"}))["rate"][1] > 1.9


@pytest.mark.parametrize(
    ("kernel", "support", "method"),
    [
        ("exp(-3*t)", [0, 0.6], "1 exponentials"),
        ("exp(-3*t)", [0, 50], "1 exponentials"),
        ("1", [0.2, 0.7], "1 exponentials"),
        ("0.8 - t", [0, 0.8], "exponentials"),
        ("t^-0.5", [0, 0.5], "exponentials"),
        ("abs(t - 0.31)", [0, 0.6], "direct"),
    ],
)
@pytest.mark.parametrize("engine", ["numpy", "compiled"])
def test_a_memory_is_its_integral(kernel, support, method, engine):
    changes = {
        "kernels.K": {"formula": kernel, "support": {"t": support}},
        "study": None,
        "scheme.engine": engine,
    }
    changes |= {"components.a": {"initial": 0, "source": "conv(K, cos(2*t)*(1 + x))"}}
    solution = nlclaw.solve(changed(CLOCK, changes | {"scheme.lambda": 0.05}))
    assert method in solution.attrs["convolution_method"]

    def integrand(s):
        # ∫ cos 2(t − s) over 0 < t < 1, with the past held at its first value.
        return eval(kernel.replace("^", "**"), {"t": s, "exp": math.exp}) * (
            min(s, 1) + math.sin(2 * max(0, 1 - s)) / 2
        )

    expected = integrate.quad(integrand, *support, points=[0.31, 1] if support[1] > 1 else [0.31])[
        0
    ]
    np.testing.assert_allclose(solution["a"][-1], expected * (1 + solution["x"]), rtol=2e-5)


@pytest.mark.parametrize("engine", ["numpy", "compiled"])
def test_a_stored_time_leaves_the_history_alone(engine):
    changes = {
        "kernels.K": {"formula": "exp(-t)", "support": {"t": [0, 0.7]}},
        "study": None,
        "scheme.engine": engine,
    }
    changes |= {"components.a.velocity": "1 - conv(K, a)/9 - delay(a, 0.04)/9"}
    plain, watched = (
        nlclaw.solve(changed(CLOCK, changes | {"time.outputs": times}))["a"][-1]
        for times in ([0], {"every": 0.0071})
    )
    np.testing.assert_array_equal(watched, plain)


def test_check_counts_only_the_history_that_is_needed():
    def megabytes(delayed):
        changes = {
            "components.a.source": f"delay({delayed}, 0.3)",
            "study": None,
            "mesh": {"cells": 1000, "levels": 1},
        }
        return float(list(describe(nlclaw.load(changed(CLOCK, changes))))[-1].split()[-2])

    assert megabytes("integral(a)") == pytest.approx(8e-6 * 1000, rel=0.05)
    assert megabytes("a") == pytest.approx(8e-6 * 1000 * 1000, rel=0.05)


def weights(kernel, axes):
    """The convolution of a cell that holds 1, at the centres around it."""
    spike = "*".join(f"(0 < {axis} < 0.25)" for axis in axes)
    components = {"a": {"initial": spike}, "b": {"initial": 0, "source": "conv(k, a)"}}
    data = {
        "domain": {a: [-1, 1] for a in axes},
        "kernels": {"k": {"formula": kernel}},
        "components": components,
    }
    data |= {"time": {"end": 1}, "scheme": {"lambda": 4}, "mesh": {"dx": 0.25}}
    return solve_quietly(data)["b"][-1].to_numpy()


def corner_sums(primitive, dimensions):
    edges = np.meshgrid(*[np.arange(-4.5, 4) / 4] * dimensions, indexing="ij")
    values = primitive(*edges)
    for axis in range(dimensions):
        values = np.diff(values, axis=axis)
    return values


@pytest.mark.parametrize(
    ("kernel", "axes", "primitive"),
    [
        ("log(abs(x))", "x", lambda x: x * np.log(abs(x)) - x),
        ("abs(x)^(-1/2)", "x", lambda x: 2 * np.sign(x) * abs(x) ** 0.5),
        ("abs(x)^-0.9", "x", lambda x: 10 * np.sign(x) * abs(x) ** 0.1),
        ("abs(x - 0.3)^-0.5", "x", lambda x: 2 * np.sign(x - 0.3) * abs(x - 0.3) ** 0.5),
        ("x/(x^2 + y^2)", "xy", lambda x, y: y / 2 * np.log(x**2 + y**2) + x * np.arctan(y / x)),
        (
            "1/hypot(x, y)",
            "xy",
            lambda x, y: x * np.arcsinh(y / abs(x)) + y * np.arcsinh(x / abs(y)),
        ),
        (
            "log(x*x + y*y)",
            "xy",
            lambda x, y: (
                x * y * (np.log(x**2 + y**2) - 3)
                + x**2 * np.arctan(y / x)
                + y**2 * np.arctan(x / y)
            ),
        ),
    ],
)
def test_singular_kernels_have_their_cell_integrals(kernel, axes, primitive):
    np.testing.assert_allclose(
        weights(kernel, axes), corner_sums(primitive, len(axes)), rtol=1e-8, atol=1e-11
    )


def test_newtons_kernel_in_three_dimensions():
    # The potential at the centre of a unit cube.
    cube = 3 * math.log(2 + math.sqrt(3)) - math.pi / 2
    assert weights("1/hypot(x, y, z)", "xyz")[4, 4, 4] == pytest.approx(cube / 16, rel=1e-8)


@pytest.mark.parametrize(
    ("kernel", "axes"),
    [("1/x", "x"), ("1/abs(x - 0.3)", "x"), ("1/(x^2 + y^2)", "xy"), ("x/hypot(x, y)^3", "xy")],
)
def test_a_kernel_that_is_not_integrable_is_refused_by_name(kernel, axes):
    with pytest.raises(nlclaw.InputError, match=r"kernels\.k\.formula.*not integrable"):
        weights(kernel, axes)


@pytest.mark.parametrize(("order", "rate"), [(2, 1.9), (5, 4.7)])
def test_the_force_from_a_potential(order, rate):
    # On the circle, −log|2 sin(πx)| ∗ sin 2πx is half of it.
    changes = {
        "kernels.W.formula": "-log(abs(2*sin(pi*x)))",
        "components.a.exact": "1 + sin(2*pi*x)",
    }
    changes |= {
        "components.b": {"initial": 0, "source": "diff(conv(W, a), x)", "exact": "pi*t*cos(2*pi*x)"}
    }
    table = nlclaw.convergence(changed(CLOCK, changes | {"scheme.order": order, "mesh.levels": 2}))
    assert table["rate"][0] > rate
