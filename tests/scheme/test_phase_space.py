"""Axes of any name, marginals, and kernels and diffusion along some axes alone."""

import copy
import json
import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import nlclaw
from nlclaw.analysis.judging import judged_run
from nlclaw.simulation.preparation import prepare_level
from nlclaw.simulation.resuming import progress_of, resume
from support.ordinary import last, on_a_line
from support.problems import bump, changed, solve_quietly

ENGINES = ("numpy", "compiled")
FLOCK = {
    "domain": {"v": [-5, 5], "x": [0, "2*pi"]},
    "boundary": {"x": "periodic", "v": "wall"},
    "kernels": {"phi": {"formula": "(1 + cos(x))/6", "axes": ["x"]}},
    "components": {
        "f": {
            "initial": "exp(-(v - sin(x))^2)*(1 + cos(x)/2)/2",
            "velocity": {
                "x": "v",
                "v": "conv(phi, integral(v*f, v)) - v*conv(phi, integral(f, v))",
            },
            "diffusion": {"v": 0.1},
        }
    },
    "time": {"end": 0.3},
    "mesh": {"cells": {"x": 24, "v": 40}},
}


def in_a_box(axes, components, cells=6, **sections):
    counts = {axis: cells + 11 * index for index, axis in enumerate(axes)}
    return {
        "domain": {axis: [0, 1 + index] for index, axis in enumerate(axes)},
        "boundary": "wall",
        "components": components,
        "time": {"end": 1},
        "mesh": {"cells": counts},
        **sections,
    }


def test_the_axes_have_their_own_names_and_order(tmp_path):
    experiment = in_a_box(["w", "z", "age"], {"n": {"initial": "w + 10*z + 100*age"}}, cells=2)
    solution = nlclaw.solve(experiment)
    assert solution["n"].dims == ("time", "z", "age", "w")
    exact = solution["w"] + 10 * solution["z"] + 100 * solution["age"]
    assert abs(solution["n"] - exact).max() < 1e-12
    solution.to_netcdf(tmp_path / "box.nc")
    xr.testing.assert_equal(nlclaw.solve(tmp_path / "box.nc"), solution)
    assert nlclaw.plot(solution).axes[0].get_xlabel() == "$z$"


def test_a_renamed_axis_changes_nothing():
    plain = bump({"diagnostics": {"middle": "at(a, 0.1)"}, "store": {"s": "diff(conv(k, a), x)"}})
    renamed = json.loads(re.sub(r"\bx\b", "size", json.dumps(plain)))
    np.testing.assert_array_equal(nlclaw.solve(renamed)["s"], nlclaw.solve(plain)["s"])
    pd.testing.assert_frame_equal(nlclaw.convergence(renamed), nlclaw.convergence(plain))
    assert nlclaw.plot(nlclaw.solve(renamed)).axes[-1].get_xlabel() == "size"


def test_data_are_read_and_kept_by_the_names_of_the_axes(tmp_path):
    x, v = np.meshgrid(np.linspace(0.05, 0.95, 10), np.linspace(0.1, 1.9, 10))
    table = pd.DataFrame({"v": v.ravel(), "x": x.ravel(), "n": (x + 10 * v).ravel()})
    table.to_csv(tmp_path / "n.csv", index=False)
    experiment = in_a_box("xv", {"n": {"initial": str(tmp_path / "n.csv")}}, mesh={"cells": 10})
    solution = nlclaw.solve(experiment)
    np.testing.assert_allclose(solution["n"][0], (x + 10 * v).T)
    solution.to_netcdf(tmp_path / "first.nc")
    xr.testing.assert_equal(nlclaw.solve(tmp_path / "first.nc"), solution)
    later = {"components.n.initial": str(tmp_path / "first.nc"), "time": {"start": 1, "end": 2}}
    np.testing.assert_allclose(nlclaw.solve(changed(experiment, later))["n"], solution["n"])


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    ("axes", "along"),
    [
        ("xv", "v"),
        ("xv", "x"),
        ("xyv", "x"),
        ("xyv", "y"),
        ("xyv", "v"),
        ("xyv", "vx"),
        ("xyv", "xy"),
    ],
)
def test_a_marginal_is_the_sum_along_its_axes(engine, axes, along):
    components = {
        "f": {"initial": f"sin({'*'.join(axes)}) + x"},
        "gain": {"initial": 0, "source": f"integral(f^2, {', '.join(along)})"},
    }
    scheme = {"order": 1, "lambda": 100, "engine": engine}
    solution = solve_quietly(in_a_box(axes, components, scheme=scheme))
    volume = np.prod([np.ptp(solution[f"{axis}_bounds"][0].to_numpy()) for axis in along])
    sums = (solution["f"][0] ** 2).sum(list(along)) * volume
    assert abs(solution["gain"][-1] - sums).max() < 1e-13


@pytest.mark.parametrize("layout", ["cells", "nodes"])
def test_a_marginal_averages_a_jump_and_ends_with_the_domain(layout):
    store = {"part": "integral((v > 0.77)*f, v)", "whole": "integral(f, v)"}
    numbers = {"a": "integral(integral(f, v), x)", "b": "integral(2*integral(f, x), v)"}
    experiment = in_a_box("xv", {"f": {"initial": 3}}, store=store, diagnostics=numbers)
    end = last(changed(experiment, {"mesh.layout": layout}))
    for name, value in {"part": 3 * 1.23, "whole": 6, "a": 6, "b": 12}.items():
        np.testing.assert_allclose(end[name], value)


def test_a_marginal_leaves_out_the_solid_cells():
    store = {"width": "integral(1 + f, y)", "free": "integral(1, y)"}
    experiment = in_a_box("xy", {"f": {"initial": 3}}, store=store)
    end = last(experiment | {"obstacle": "x > 0.5 and y > 1", "mesh": {"cells": 4}})
    np.testing.assert_allclose(end["width"], [8, 8, 4, 4])
    np.testing.assert_allclose(end["free"], [2, 2, 1, 1])


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("order", [1, 2, 5])
@pytest.mark.parametrize("rule", ["periodic", "wall", "outflow", "even"])
def test_flocking_by_marginals_is_that_by_a_kernel_in_both_axes(engine, order, rule):
    scheme = {"order": order, "engine": engine, "lambda": 0.05, "convolution_tolerance": 0}
    changes = {"scheme": scheme, "boundary.x": rule, "kernels.phi.support": {"x": [-2, 2]}}
    experiment = changed(FLOCK, changes | {"components.f.diffusion": None, "time.end": 0.1})
    whole = {"formula": "(1 + cos(x))/6", "support": {"x": [-2, 2], "v": [-11, 11]}}
    velocity = "conv(phi, v*f) - v*conv(phi, f)"
    in_both = changed(experiment, {"kernels.phi": whole, "components.f.velocity.v": velocity})
    found, expected = (solve_quietly(own)["f"] for own in (experiment, in_both))
    np.testing.assert_allclose(found, expected, atol=1e-12 if order < 3 else 1e-4)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("along", ["x", "v"])
def test_a_kernel_along_one_axis_treats_each_line_alone(engine, along):
    other = "xv".replace(along, "")
    kernel = {"formula": f"0.3 + {along}", "support": {along: [-0.3, 0]}, "normalize": True}
    line = {
        "domain": {along: [0, 1]},
        "boundary": "outflow",
        "kernels": {"w": kernel},
        "components": {"q": {"initial": f"0.5*({along} > 0.4)", "velocity": "1 - conv(w, q)"}},
        "time": {"end": 0.2},
        "scheme": {"lambda": 0.2, "engine": engine},
        "mesh": {"dx": 0.02},
    }
    changes = {f"domain.{other}": [0, 0.04], "kernels.w.axes": along}
    changes["components.q.velocity"] = {along: "1 - conv(w, q)", other: 0}
    changes["components.q.initial"] = f"0.5*({along} > 0.4)*({other} > 0.02)"
    plane = solve_quietly(changed(line, changes))["q"]
    np.testing.assert_allclose(plane.isel({other: 1}), solve_quietly(line)["q"], atol=1e-9)
    np.testing.assert_array_equal(plane.isel({other: 0}), 0)


@pytest.mark.parametrize("order", [2, 3, 5])
def test_across_its_axes_a_kernel_keeps_the_order(order):
    """The mean along x of f is 2 + sin v, so f is carried along v at the speed 1."""
    velocity = {"x": 0, "v": "1 + 0.1*(conv(w, f) - 2 - sin(v - t))"}
    f = {"initial": "(2 + sin(v))*(1 + cos(x)/2)", "velocity": velocity}
    experiment = {
        "domain": {axis: [0, "2*pi"] for axis in "xv"},
        "boundary": "periodic",
        "kernels": {"w": {"formula": 1, "axes": ["x"], "normalize": True}},
        "components": {"f": {**f, "exact": "(2 + sin(v - t))*(1 + cos(x)/2)"}},
        "time": {"end": 0.5},
        "scheme": {"order": order},
        "mesh": {"cells": 32, "levels": 2},
        "study": {"against": "exact", "difference": "averaged"},
    }
    assert nlclaw.convergence(experiment)["rate"][0] > order - 0.4


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("diffusion", [{"v": 0.1}, {"x": 0.02}, {"x": "0.02 + 0*u", "v": 0.1}])
def test_diffusion_acts_along_its_own_axes(engine, diffusion):
    f = {"initial": "sin(pi*x)*sin(pi*v/2)", "diffusion": diffusion}
    end = last(in_a_box("xv", {"f": f}, 24, boundary="zero", scheme={"engine": engine}))
    decay = 0.02 * np.pi**2 * ("x" in diffusion) + 0.1 * np.pi**2 / 4 * ("v" in diffusion)
    exact = np.exp(-decay) * np.sin(np.pi * end["x"]) * np.sin(np.pi * end["v"] / 2)
    assert abs(end["f"] - exact).max() < 2e-3


def test_a_negative_diffusivity_along_one_axis_ends_the_run():
    f = {"initial": "sin(pi*x)", "diffusion": {"x": 10, "v": "-0.01*x"}}
    with pytest.raises(nlclaw.ComputationError, match="negative"):
        nlclaw.solve(in_a_box("xv", {"f": f}))


def test_noise_and_alignment_settle_at_their_temperature():
    """With φ ∗ ρ = a everywhere, the variance of v obeys s′ = 2D − 2as."""
    changes = {"components.f.initial": "exp(-(v - 0.5)^2)/sqrt(pi)", "time.end": 1}
    changes |= {"diagnostics": {"s": "integral((v - 0.5)^2*f)/integral(f)"}}
    end = last(changed(FLOCK, changes | {"mesh.cells": {"x": 4, "v": 400}}))
    a = np.pi / 3
    assert float(end["s"]) == pytest.approx(0.1 / a + (0.5 - 0.1 / a) * np.exp(-2 * a), rel=2e-3)


def test_a_marginal_may_set_the_diffusivity():
    """∂s/∂t = 2D for the variance, and D = ρ(x)/100 stays as it is."""
    f = {
        "initial": "(1 + x)*exp(-50*(v - 1)^2)*sqrt(50/pi)",
        "diffusion": {"v": "integral(f, v)/100"},
    }
    store = {"s": "integral((v - 1)^2*f, v)/integral(f, v)"}
    end = last(in_a_box("xv", {"f": f}, store=store, mesh={"cells": {"x": 4, "v": 100}}))
    assert abs(end["s"] - 0.01 - (1 + end["x"]) / 50).max() < 1e-4


def test_landau_damping_has_its_rate():
    """For k = 1/2 the field's amplitude falls at the rate 0.1533, with the frequency 1.4156."""
    experiment = {
        "domain": {"x": [0, "4*pi"], "v": [-6, 6]},
        "boundary": {"x": "periodic", "v": "wall"},
        "kernels": {"green": {"formula": "sign(x)/2 - x/(4*pi)", "axes": ["x"]}},
        "define": {"E": "conv(green, integral(f, v))"},
        "components": {
            "f": {
                "initial": "(1 + 0.001*cos(x/2))*exp(-v^2/2)/sqrt(2*pi)",
                "velocity": {"x": "v", "v": "E"},
            }
        },
        "diagnostics": {"energy": "integral(E^2)"},
        "time": {"end": 20, "outputs": {"every": 0.05}},
        "mesh": {"cells": {"x": 64, "v": 96}},
    }
    energy = nlclaw.solve(experiment)["energy"]
    peaks = energy[(energy > energy.shift(time=1)) & (energy > energy.shift(time=-1))][1:]
    assert np.polyfit(peaks["time"], np.log(peaks), 1)[0] / 2 == pytest.approx(-0.1533, abs=0.003)
    assert np.pi / np.diff(peaks["time"]).mean() == pytest.approx(1.4156, abs=0.01)


@pytest.mark.parametrize("order", [1, 2, 5])
@pytest.mark.parametrize(("left", "right"), [(0.2, 0.9), (0.9, 0.2), (0.1, 1), (1, 0)])
def test_a_marginal_in_the_velocity_along_its_own_line_gives_the_local_law(order, left, right):
    initial = f"where(x < 0, {left}, {right})"
    line = on_a_line({"initial": initial, "velocity": "1 - q"}, 0.5, 1600, (-1, 1), "outflow")
    exact = solve_quietly(line)["q"][-1].coarsen(x=16).mean()
    changes = {"domain.v": [0, 1], "boundary": {"x": "outflow", "v": "wall"}, "scheme.order": order}
    changes["components.q"] = {
        "initial": f"2*v*{initial}",
        "velocity": {"x": "1 - integral(q, v)", "v": 0},
    }
    changes["mesh.cells"] = {"x": 100, "v": 8}
    density = solve_quietly(changed(line, changes))["q"][-1].mean("v").to_numpy()
    assert abs(density - exact.to_numpy()).mean() < (0.02 if order == 1 else 0.005)
    slack = 1e-9 if order < 3 else 5e-3
    assert min(left, right) - slack < density.min() < density.max() < max(left, right) + slack


def test_births_are_a_marginal_on_the_side():
    """With the fertility b(x) and no deaths, the population at x grows at the rate b."""
    experiment = {
        "domain": {"x": [0, 1], "age": [0, 4]},
        "boundary": {"x": "wall", "age": [{"n": {"inflow": "x*integral(n, age)"}}, "outflow"]},
        "components": {"n": {"initial": "max(0, 1 - age)", "velocity": {"x": 0, "age": 1}}},
        "store": {"total": "integral(n, age)"},
        "time": {"end": 1},
        "mesh": {"cells": {"x": 20, "age": 80}},
    }
    as_a_value = changed(experiment, {"boundary.age": [{"n": "x*integral(n, age)"}, "outflow"]})
    for own in (experiment, as_a_value):
        end = solve_quietly(own).isel(time=-1)
        assert abs(end["total"] - np.exp(end["x"]) / 2).max() < 2e-3


@pytest.mark.parametrize("sources", ["explicit", "implicit"])
def test_relaxation_to_a_marginal_fills_empty_space(sources):
    f = {"initial": "(1 + x)*(v < 0.1)", "source": "integral(f, v)/2 - f"}
    sections = {"mesh": {"cells": {"x": 50, "v": 200}}, "scheme": {"sources": sources}}
    end = last(in_a_box("xv", {"f": f}, **sections))
    exact = (1 + end["x"]) * (np.exp(-1) * (end["v"] < 0.1) + 0.05 * (1 - np.exp(-1)))
    assert abs(end["f"] / exact - 1).max() < 2e-3


MOMENTS = {
    "rho": "integral(f, v)",
    "U": "integral(v*f, v)/rho",
    "T": "integral((v - U)^2*f, v)/rho",
    "energy": "integral(v^2*f, v)/rho - U^2",
}


def gas(f, cells, **sections):
    return {
        "domain": {"x": [0, 1], "v": [-8, 8]},
        "boundary": {"x": "periodic", "v": "wall"},
        "define": MOMENTS,
        "components": {"f": {"velocity": {"x": "v", "v": 0}, **f}},
        "diagnostics": {"mass": "integral(f)", "heat": "integral(v^2*f)"},
        "time": {"end": 0.5},
        "mesh": {"cells": {"x": 4, "v": cells}},
        **sections,
    }


@pytest.mark.parametrize(("sources", "rate"), [("explicit", 100), ("implicit", 1000)])
@pytest.mark.parametrize("temperature", ["T", "energy"])
@pytest.mark.parametrize("cells", [20, 32])
def test_relaxation_to_a_maxwellian_keeps_the_mass_and_the_energy(
    sources, rate, temperature, cells
):
    maxwellian = f"rho/sqrt(2*pi*{temperature})*exp(-(v - U)^2/(2*{temperature}))"
    f = {"initial": "exp(-(v - 1)^2) + exp(-(v + 0.5)^2)", "source": f"{rate}*({maxwellian} - f)"}
    solution = nlclaw.solve(gas(f, cells, scheme={"sources": sources}))
    for name in ("mass", "heat"):
        np.testing.assert_allclose(solution[name], solution[name][0], rtol=1e-5)


def test_a_quotient_of_integrals_may_be_the_diffusivity():
    """With D = T the variance obeys T′ = 2T."""
    in_a_plane = gas({"initial": "exp(-v^2)", "diffusion": {"v": "T"}}, 128)
    f = {"initial": "exp(-v^2)", "diffusion": "integral(v^2*f)/integral(f)"}
    changes = {"domain.x": None, "boundary": "wall", "components.f": f, "mesh.cells": 128}
    for experiment in (in_a_plane, changed(in_a_plane, changes)):
        end = last(experiment)
        assert float(end["heat"] / end["mass"]) == pytest.approx(0.5 * np.e, rel=5e-3)


def test_the_mean_velocity_of_empty_space_is_zero():
    f = {"initial": "(x < 0.25)*exp(-(v - 1)^2)", "velocity": {"x": 0, "v": "U - v"}}
    end = last(gas(f, 128, store={"mean": "U"}))
    np.testing.assert_allclose(end["mean"], [1, 0, 0, 0], atol=2e-3)


def test_a_measured_marginal_has_the_axes_that_it_leaves():
    changes = {"parameters": {"c": 0.8}, "components.f.velocity.x": "c*v", "mesh.levels": 1}
    experiment = changed(FLOCK, changes | {"store": {"rho": "integral(f, v)"}})
    solution = nlclaw.solve(experiment, derivatives=["c"])
    assert solution["rho_derivative"].dims == ("time", "parameter", "x")
    assert nlclaw.plot(solution, show="rho").axes[0].get_ylabel() == "$ρ$"
    for over in ("points", "cells"):
        measured = {"model": "integral(f, v)", "data": solution["rho"], "over": over}
        search = {"measurements.rho": measured, "fit.parameters.c": [0.5, 1.5], "parameters.c": 1}
        assert nlclaw.fit(changed(experiment, search))["value"][0] == pytest.approx(0.8, rel=1e-3)


def test_a_resumed_run_is_the_unbroken_one():
    experiment = nlclaw.load(changed(FLOCK, {"time.outputs": [0.1]}))
    whole, resumed = (judged_run(prepare_level(experiment, 0), 1) for _ in range(2))
    for stored in whole.pauses():
        if stored:
            final = list(stored.values)
        elif whole.simulation.step > 5 and not resumed.simulation.step:
            resume(resumed, copy.deepcopy(progress_of(whole)))
    assert resumed.simulation.step > 5
    np.testing.assert_array_equal(resumed.stored_values()["f"][-1], final[0])


def test_here_along_one_axis_is_a_sum_of_marginals():
    velocities = ("integral((v - here(v))*f, v)", "integral(v*f, v) - v*integral(f, v)")
    found, expected = (
        solve_quietly(changed(FLOCK, {"components.f.velocity.v": own}))["f"] for own in velocities
    )
    np.testing.assert_allclose(found, expected, atol=1e-12)


@pytest.mark.parametrize("engine", ENGINES)
def test_derivatives_agree_with_differences(engine):
    values = {"a": 1, "D": 0.1, "b": 0.3}
    changes = {"parameters": values, "kernels.phi.formula": "(a + cos(x))/6"}
    changes |= {"components.f.diffusion.v": "D", "components.f.velocity.x": "v - b*integral(f, v)"}
    changes |= {"scheme": {"lambda": 0.1, "engine": engine, "limiter": "none"}, "time.end": 0.1}
    experiment = nlclaw.load(changed(FLOCK, changes))
    solution = solve_quietly(experiment, derivatives=[*values])
    for name, value in values.items():
        moved = solve_quietly(experiment, parameters={name: value + 1e-7})
        slope = solution["f_derivative"].sel(parameter=name)
        assert abs((moved["f"] - solution["f"]) / 1e-7 - slope).max() < 1e-4 * abs(slope).max()


def test_a_kernel_along_one_axis_may_be_data():
    x = np.linspace(-3, 3, 601)
    table = xr.DataArray((1 + np.cos(x)) / 6, {"x": x})
    given = changed(FLOCK, {"kernels.phi": {"data": table, "axes": ["x"]}})
    stated = changed(FLOCK, {"kernels.phi.support": {"x": [-3, 3]}})
    np.testing.assert_allclose(nlclaw.solve(given)["f"], nlclaw.solve(stated)["f"], atol=1e-5)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"domain.t": [0, 1]}, "'t' is already the time"),
        ({"domain.u": [0, 1]}, "'u' is already the argument of the flux"),
        ({"domain.time": [0, 1]}, "reserved in result files"),
        ({"domain.f": [0, 1]}, "'f' is already an axis"),
        ({"domain.a b": [0, 1]}, "is no name"),
        ({"domain.y": [0, 1], "domain.z": [0, 1]}, "4 axes, and the limit is 3"),
        ({"kernels.phi.axes": ["w"]}, "unknown axis 'w'"),
        ({"kernels.phi.formula": "1 + v"}, "a formula of x alone"),
        ({"kernels.phi.support": {"x": [-1, 1], "v": [-1, 1]}}, "unknown axis"),
        ({"components.f.diffusion": {"w": 1}}, "unknown axis"),
        ({"components.f.diffusion": {"v": -1}}, "must not be negative"),
        ({"components.f.source": "integral(f, 2)"}, "any axes that it is to be along"),
        ({"components.f.source": "diff(integral(f, v), x)"}, "diff applies to conv"),
        ({"components.f.source": "integral((x - here(x))*f)"}, "distance on a ring"),
        ({"components.f.source": "at(f, x, -v)"}, "beyond one dimension"),
        ({"diagnostics.rho": "integral(f, v)"}, r"not on integral\(..., axis\)"),
        ({"boundary.v": {"f": "integral(f, x)"}}, "a marginal must be along v"),
        ({"study.manufactured": True, "components.f.exact": "1"}, "a marginal"),
    ],
)
def test_what_cannot_work_is_refused_by_name(changes, message):
    with pytest.raises(nlclaw.InputError, match=message):
        nlclaw.load(changed(FLOCK, changes))
