"""The two engines evaluate one statement, so they must give one answer."""

import json

import numpy as np
import pytest

import nlclaw
from measuring import variant
from nlclaw.simulation import simulation, window
from support.balance_laws import rough_problem
from support.problems import bump, changed, solve_quietly

CASES = [
    (dimensions, order, seed)
    for dimensions, seeds in ((1, 4), (2, 2), (3, 1))
    for order in (1, 2, 3, 5)
    for seed in range(seeds)
]


def assert_agree(ours, theirs, tolerance=1e-12):
    for name in theirs.data_vars:
        np.testing.assert_allclose(ours[name], theirs[name], tolerance, tolerance, err_msg=name)


@pytest.mark.parametrize(("dimensions", "order", "seed"), CASES)
def test_random_problems_agree_and_their_books_balance(dimensions, order, seed):
    data = rough_problem(1000 * dimensions + 100 * order + seed, dimensions, order)
    plain, generated = (
        solve_quietly(changed(data, {"scheme.engine": engine})) for engine in ("numpy", "compiled")
    )
    assert (plain.attrs["engine"], generated.attrs["engine"]) == ("numpy", "compiled")
    assert_agree(generated, plain)
    for solution in (plain, generated):
        rows = json.loads(solution.attrs["theorem"])
        assert [row["holds"] for row in rows if row["property"] == "conservation"] == [True, True]


@pytest.mark.parametrize(("dimensions", "order"), [(1, 2), (1, 5), (2, 1), (2, 2), (2, 3), (3, 2)])
def test_meshes_that_are_cut_into_tasks_agree_on_any_threads(dimensions, order, monkeypatch):
    monkeypatch.setattr("nlclaw.api.available_threads", lambda wanted: wanted)
    cells = {1: 20_001, 2: 141, 3: 29}[dimensions]
    changes = {
        "mesh.cells": cells,
        "time": {"end": 0.12 / cells},
        "scheme.kernel_quadrature": "point",
    }
    changes |= {f"components.{name}.diffusion": 0.1 / cells for name in "ab"}
    data = changed(
        rough_problem(7 + order, dimensions, order), changes | {"scheme.engine": "compiled"}
    )
    one, three = (solve_quietly(data, threads=threads) for threads in (1, 3))
    assert one.identical(three)
    assert_agree(one, solve_quietly(changed(data, {"scheme.engine": "numpy"}), threads=1), 1e-11)


@pytest.mark.parametrize("boundary", ["zero", "periodic"])
@pytest.mark.parametrize(("name", "level"), [("kk-1d", 6), ("kk-2d", 3)])
def test_interpolated_convolutions_stay_within_their_tolerance(name, level, boundary):
    source = {"U1": {"source": "-U1*conv(mu, U2)"}}
    sections = {"time": {"end": 3e-4, "outputs": [0]}, "boundary": boundary, "components": source}
    coarse, full = (
        solve_quietly(variant(name, scheme=scheme, **sections), level)
        for scheme in ({"engine": "compiled", "convolution_tolerance": 1e-4}, {"engine": "numpy"})
    )
    assert "coarse grid" in coarse.attrs["convolution_method"]
    assert_agree(coarse, full, 1e-4)
    assert all(
        row["holds"] is not False
        for row in json.loads(coarse.attrs["theorem"])
        if row["property"] == "conservation"
    )


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("sides", ["periodic", "outflow", [{"a": 0.2}, "wall"]])
def test_a_square_kernel_is_summed_axis_by_axis(sides, order):
    changes = {
        "domain": {"x": [0, 1], "y": [0, 1]},
        "boundary": {"x": "zero", "y": sides},
        "kernels.k": {"formula": 9, "support": {"x": [-0.21, 0.1], "y": [-0.13, 0.2]}},
        "components.a": {
            "initial": "(0.4 < x < 0.6)*(1 + sin(7*y))/3",
            "sigma": "1 - (y > 0.5)/2",
            "velocity": {"x": "1 - conv(k, a)", "y": "conv(k, a^2) - 0.5"},
            "source": "-a*conv(k, a)",
        },
        "mesh": {"dx": "1/160", "levels": 2},
        "time": {"end": 0.02},
        "scheme": {"order": order, "lambda": 0.1},
    }
    ours, full = (
        solve_quietly(bump(changes | {"scheme.engine": e})) for e in ("compiled", "numpy")
    )
    assert "axis by axis" in ours.attrs["convolution_method"]
    assert_agree(ours, full, 1e-10)


@pytest.mark.parametrize(
    "changes",
    [
        {"components.a.source": "-a*integral(a)", "scheme.order": 5},
        {"components.a.source": "x > 1.5"},
        {"components.a.source": "conv(k, a)"},
        {"boundary": {"x": [{"a": {"inflow": "t"}}, "zero"]}},
        {"boundary": {"x": [{"a": "9*t"}, "zero"]}},
        {"components.a.velocity": "1 - conv(k, a + x) + integral(1 - a)/9"},
        {"components.a.velocity": "1 - delay(conv(k, a), 0.01)", "obstacle": "0.31 < x < 0.4"},
        {"components.a.diffusion": 1e-4},
        {"diagnostics": {"room": "integral(1 - a)"}, "obstacle": "0.31 < x < 0.4"},
    ],
)
def test_skipping_empty_space_changes_nothing(changes, monkeypatch):
    data = bump(changes | {"time.end": 0.02, "scheme.convolution_tolerance": 0})
    skipping = solve_quietly(data, 7)
    monkeypatch.setattr(window, "_WORTHWHILE_CELLS", 10**9)
    assert_agree(skipping, solve_quietly(data, 7), 1e-10)


@pytest.mark.parametrize("engine", ["numpy", "compiled"])
@pytest.mark.parametrize("ends", [["wall", "outflow"], ["zero", "wall"]])
def test_the_computed_box_follows_a_pulse_from_one_end_to_the_other(engine, ends, monkeypatch):
    changes = {
        "boundary": {"x": ends},
        "components.a.initial": "0.1*(x < -1.5)",
        "scheme": {"flux": "godunov", "lambda": 0.9, "engine": engine, "convolution_tolerance": 0},
        "time": {"end": 3.6, "outputs": [0.5, 2.0001]},
    }
    boxes, choose = [], simulation.next_window

    def noting(*arguments):
        boxes.append(choose(*arguments)[0])
        return (boxes[-1],)

    monkeypatch.setattr(simulation, "next_window", noting)
    monkeypatch.setattr(window, "_WORTHWHILE_CELLS", 0)
    skipping = solve_quietly(bump(changes), 5)
    assert boxes[0].start == 0 < boxes[0].stop < boxes[-1].start
    assert boxes[-1].stop == skipping.sizes["x"]
    monkeypatch.setattr(window, "_WORTHWHILE_CELLS", 10**9)
    assert_agree(skipping, solve_quietly(bump(changes), 5), 1e-10)


def test_the_automatic_engine_goes_by_size():
    assert [nlclaw.solve(bump(), level).attrs["engine"] for level in (0, 7)] == [
        "numpy",
        "compiled",
    ]
