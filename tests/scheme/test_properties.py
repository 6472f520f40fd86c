"""What must hold for any problem, whatever the numbers."""

import numpy as np
import pytest

import nlclaw
import yardstick
from measuring import variant
from nlclaw.simulation import window
from support.problems import bump, changed, random_problem, solve_quietly

SCHEMES = [
    {"scheme.flux": flux, "scheme.order": order}
    for flux in ("lax-friedrichs", "godunov")
    for order in (1, 2)
]


@pytest.mark.parametrize(
    ("name", "level"), [("kk-1d", 0), ("kk-1d", 3), ("kk-2d", 0), ("kk-2d", 2)]
)
def test_the_full_sum_gives_the_yardsticks_state(name, level):
    solution = nlclaw.solve(variant(name, scheme={"convolution_tolerance": 0}), level)
    ours = [solution[component][-1] for component in ("U1", "U2")]
    np.testing.assert_allclose(ours, yardstick.solve(name, level)[0], rtol=0, atol=1e-9)


def test_the_default_tolerance_moves_no_table_entry():
    coarse, full = (
        variant("kk-1d", mesh={"dx": "0.00625/32", "levels": 2}, scheme=scheme)
        for scheme in ({}, {"convolution_tolerance": 0})
    )
    attributes = nlclaw.solve(coarse, 1).attrs
    assert "coarse grid" in attributes["convolution_method"]
    assert 0 < attributes["convolution_error_bound"] <= 1e-6
    np.testing.assert_allclose(nlclaw.convergence(coarse), nlclaw.convergence(full), rtol=1e-4)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_swapping_the_axes_transposes_the_answer(scheme):
    def along(axis, other):
        return bump(
            {
                "domain": {axis: [-1, 1], other: [0, 0.6]},
                "boundary": {axis: ["wall", "outflow"], other: "periodic"},
                "kernels.k.formula": f"1 + {axis}",
                "kernels.k.support": {axis: [-0.3, 0.1], other: [-0.1, 0.2]},
                "components.a.initial": f"0.8*(-0.52 < {axis} < 0.93)",
                "components.a.sigma": f"1 - 0.3*({axis} > 0)",
                "components.a.velocity": {axis: "0.6 - conv(k, a)", other: "conv(k, a^2)"},
                "mesh.dx": {axis: 0.05, other: 0.1},
                **scheme,
            }
        )

    first, second = (nlclaw.solve(along(*axes))["a"][-1].to_numpy() for axes in ("xy", "yx"))
    assert np.ptp(first) > 0.5
    np.testing.assert_allclose(first, second.T, rtol=0, atol=1e-13)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("dimensions", [1, 2, 3])
def test_stored_times_do_not_touch_the_run(scheme, dimensions):
    data = changed(random_problem(7, dimensions), {"time.end": 0.11, **scheme})
    plain = solve_quietly(data, 1)
    watched = solve_quietly(changed(data, {"time.outputs": [0.033, 0.0331, 0.05, 0.1099]}), 1)
    shorter = solve_quietly(changed(data, {"time.end": 0.033}), 1)
    np.testing.assert_array_equal(watched["a"][-1], plain["a"][-1])
    np.testing.assert_array_equal(watched["a"].sel(time=0.033), shorter["a"][-1])


@pytest.mark.parametrize(("name", "level"), [("kk-1d", 6), ("kk-2d", 4), ("kk-2d-godunov", 3)])
def test_threads_do_not_change_the_result(name, level, monkeypatch):
    monkeypatch.setattr("nlclaw.api.available_threads", lambda wanted: wanted)
    data = variant(name, time={"end": 0.004, "outputs": [0]})
    one, *others = (nlclaw.solve(data, level, threads=threads) for threads in (1, 2, 3))
    assert all(one.identical(other) for other in others)


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize(("name", "level"), [("kk-1d", 4), ("kk-2d", 2)])
def test_skipping_empty_space_changes_nothing(name, level, order, monkeypatch):
    data = variant(name, scheme={"order": order, "convolution_tolerance": 0})
    data["time"] = {"end": 0.05, "outputs": [0]}
    skipping = nlclaw.solve(data, level)
    monkeypatch.setattr(window, "_WORTHWHILE_CELLS", 10**9)
    np.testing.assert_allclose(skipping["U2"], nlclaw.solve(data, level)["U2"], rtol=0, atol=1e-11)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("rule", ["wall", "periodic"])
@pytest.mark.parametrize("dimensions", [1, 2])
def test_closed_domains_keep_mass_and_sign_at_the_automatic_lambda(scheme, rule, dimensions):
    axes = "xy"[:dimensions]
    data = bump(
        {
            "domain": {axis: [0, 1] for axis in axes},
            "boundary": rule,
            "kernels.k": {"formula": "30", "support": {axis: [-0.1, 0.07] for axis in axes}},
            "components.a.initial": f"sin(40*x + 9*{axes[-1]}) > 0.4",
            "components.a.sigma": "1 + (x > 0.5)",
            "components.a.velocity": {axis: f"cos(9*{axis} + conv(k, a))" for axis in axes},
            "scheme.lambda": "auto",
            **scheme,
        }
    )
    values = nlclaw.solve(data, 1)["a"].to_numpy()
    assert values.min() >= -1e-15
    assert abs(values[-1] - values[0]).mean() > 0.1
    assert values[-1].sum() == pytest.approx(values[0].sum(), rel=1e-13)


def test_nearby_data_stay_near_in_l1_on_every_mesh():
    def growth(size, level):
        nudged = bump({"components.a.initial": f"0.8*(-0.5 < x < 0.3) + {size}*(0 < x < 0.1)"})
        gap = abs(nlclaw.solve(nudged, level)["a"] - nlclaw.solve(bump(), level)["a"]).sum("x")
        return float(gap[-1] / gap[0])

    factors = [growth(size, level) for size in (1e-2, 1e-6) for level in (0, 2, 4)]
    # The difference keeps its mass, and Gronwall's factor depends on neither its size nor the mesh.
    assert 1 - 1e-6 <= min(factors) <= max(factors) < 3


def test_a_mirrored_problem_has_the_mirrored_solution():
    def facing(sign):
        return bump(
            {
                "kernels.k": {"formula": f"2 + {sign}*x", "support": {"x": sorted([-sign / 2, 0])}},
                "components.a.initial": f"0.9*(-0.5 < {sign}*x < 0.3)",
                "components.a.flux": "u*(1 - u)",
                "components.a.velocity": f"{sign}*(0.4 - conv(k, a))",
                "scheme.flux": "godunov",
            }
        )

    right, left = (nlclaw.solve(facing(sign))["a"][-1].to_numpy() for sign in (1, -1))
    np.testing.assert_allclose(right, left[::-1], rtol=0, atol=1e-14)
