"""A run with new values shares its step with earlier runs, and gives what a new file would."""

import random
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import nlclaw
from nlclaw.simulation import ready
from support.balance_laws import rough_problem, with_open_numbers
from support.problems import changed, solve_quietly

RING = {
    "parameters": {"vmax": 1, "jam": 1, "eta": 0.0875, "height": 0.3, "decay": 0.2, "D": 1e-3},
    "domain": {"x": [0, 1]},
    "boundary": "periodic",
    "kernels": {"w": {"formula": "eta + x", "support": {"x": ["-eta", 0]}, "normalize": True}},
    "components": {
        "rho": {
            "initial": "0.4 + height*sin(2*pi*x)",
            "flux": "u*(1 - u/jam)",
            "velocity": "vmax*(1 - conv(w, rho)/2)",
            "source": "-decay*rho",
            "diffusion": "D",
        }
    },
    "time": {"end": 0.3},
    "scheme": {"engine": "compiled", "convolution_tolerance": 0},
    "mesh": {"cells": 50},
}


def assert_as_a_new_file(experiment, data, values):
    repeated = solve_quietly(experiment, parameters=values)
    new = solve_quietly(data | {"parameters": data["parameters"] | values})
    assert repeated.attrs["steps"] == new.attrs["steps"]
    assert repeated.attrs.get("warnings") == new.attrs.get("warnings")
    for name in new.data_vars:
        np.testing.assert_allclose(repeated[name], new[name], 1e-11, 1e-11, err_msg=name)


@pytest.fixture
def written(monkeypatch):
    """The steps that have been written."""
    steps = []
    write_step = ready.write_step
    monkeypatch.setattr(ready, "write_step", lambda *a: steps.append(a) or write_step(*a))
    return steps


@pytest.mark.parametrize("seed", range(8))
def test_random_problems_with_random_parameters(seed):
    rng = random.Random(seed)
    data = rough_problem(seed, rng.choice([1, 1, 2]), rng.choice([1, 2, 2, 5]))
    data = with_open_numbers(changed(data, {"scheme.engine": "numpy"}), rng)
    experiment = nlclaw.load(data)
    names = rng.sample(sorted(data["parameters"]), 4)
    for _ in range(3):
        values = {name: data["parameters"][name] * rng.uniform(0.9, 1) for name in names}
        assert_as_a_new_file(experiment, data, values)


@pytest.mark.parametrize(
    "scheme", [{}, {"order": 1, "lambda": 0.2}, {"flux": "lax-friedrichs"}, {"sources": "implicit"}]
)
def test_values_that_change_the_kind_of_problem(scheme):
    """A sign, a zero, a reach of more cells, and a flux with another turning point."""
    data = RING | {"scheme": RING["scheme"] | scheme}
    experiment = nlclaw.load(data)
    changes = [{}, {"vmax": -0.7}, {"decay": 0}, {"D": 0}, {"eta": 0.3}, {"jam": 0.8}, {"vmax": 0}]
    for change in [*changes, {"height": 0.45}, {"decay": -1}, {"eta": 0.09}]:
        assert_as_a_new_file(experiment, data, RING["parameters"] | change)


@pytest.mark.parametrize("name", ["vmax", "eta", "height", "decay"])
def test_new_values_write_no_new_step(name, written):
    experiment = nlclaw.load(changed(RING, {"components.rho.diffusion": None}))
    value = RING["parameters"][name]
    first = nlclaw.solve(experiment, parameters={name: value})
    written.clear()
    second = nlclaw.solve(experiment, parameters={name: 0.99 * value})
    assert not written
    assert abs(first["rho"] - second["rho"]).max() > 1e-5


def test_samples_and_sweeps_write_a_step_for_each_level(written):
    data = changed(RING, {"components.rho.diffusion": None, "mesh.levels": 2})
    samples = {"count": 8, "parameters": {"vmax": {"uniform": [0.81, 0.9]}}}
    nlclaw.convergence(data | {"samples": samples})
    assert len(written) <= 2
    written.clear()
    sweep = {"parameters.decay": [0.11, 0.12, 0.13, 0.14]}
    nlclaw.convergence(data | {"sweep": sweep})
    assert len(written) <= 2


def test_runs_side_by_side_do_not_share_a_state():
    experiment = nlclaw.load(RING)
    speeds = [0.5 + 0.05 * k for k in range(8)]

    def final(vmax):
        return nlclaw.solve(experiment, parameters={"vmax": vmax})["rho"][-1].to_numpy()

    alone = list(map(final, speeds))
    with ThreadPoolExecutor(4) as pool:
        np.testing.assert_array_equal(list(pool.map(final, speeds)), alone)
    in_turn = zip(*(nlclaw.states(experiment, parameters={"vmax": v}) for v in speeds), strict=True)
    np.testing.assert_array_equal([state["rho"] for state in list(in_turn)[-1]], alone)
