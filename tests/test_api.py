"""Driving the solver from Python."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.figure import Figure

import nlclaw
from nlclaw.output import progress
from support.problems import changed

# Its solution is the initial sine, moved by t and damped by exp(−t).
WAVE = {
    "parameters": {"a": 1},
    "domain": {"x": [0, 1]},
    "boundary": "periodic",
    "components": {"q": {"initial": "2 + sin(2*pi*x)", "velocity": "a", "source": "-q"}},
    "diagnostics": {"mass": "integral(q)"},
    "time": {"end": 0.5, "outputs": {"every": 0.125}},
    "mesh": {"cells": 100, "levels": 2},
}
STEPS = [{}, {"flux": "godunov", "lambda": 0.3, "order": 2}, {"lambda": "auto"}]


def exact(x, t):
    return (2 + np.sin(2 * np.pi * (x - t))) * np.exp(-t)


def test_changes_leave_the_loaded_experiment_alone():
    experiment = nlclaw.load(WAVE)
    finer = nlclaw.load(experiment, changes={"mesh.cells": 40, "components.q.source": None})
    np.testing.assert_allclose(nlclaw.solve(finer)["mass"], 2)
    assert nlclaw.solve(finer).sizes["x"] == 40
    assert nlclaw.solve(experiment).sizes["x"] == 100
    with pytest.raises(nlclaw.InputError, match="oder"):
        nlclaw.load(experiment, changes={"scheme.oder": 1})


@pytest.mark.parametrize("scheme", STEPS)
def test_the_states_are_those_of_the_solution(scheme):
    data = WAVE | {"scheme": scheme, "store": {"twice": "2*q"}}
    joined = xr.concat(nlclaw.states(data), "time")
    xr.testing.assert_equal(joined, nlclaw.solve(data))


@pytest.mark.parametrize("scheme", STEPS)
def test_every_step_is_seen_once_and_changes_nothing(scheme):
    data = WAVE | {"scheme": scheme}
    steps = xr.concat(nlclaw.states(data, every_step=True), "time")
    solution = nlclaw.solve(data)
    assert steps.sizes["time"] == solution.attrs["steps"] + 1
    assert (steps["time"].diff("time") > 0).all()
    assert abs(steps["q"] - exact(steps["x"], steps["time"])).max() < 1e-2
    np.testing.assert_array_equal(steps["q"][-1], solution["q"][-1])


def test_leaving_the_loop_ends_the_run():
    endless = changed(WAVE, {"time": {"end": 1e5, "outputs": [0, 1]}, "components.q.source": None})
    assert next(state for state in nlclaw.states(endless) if state["time"] > 0)["time"] == 1


def test_a_blow_up_keeps_the_times_before_it(tmp_path):
    """q′ = q² from 2 gives 1/(1/2 − t)."""
    data = changed(WAVE, {"components.q": {"initial": 2, "source": "q^2"}, "time.end": 1})
    with pytest.raises(nlclaw.ComputationError) as caught:
        nlclaw.solve(changed(data, {"time.outputs": [0, 0.2, 0.4, 0.6]}))
    partial = caught.value.partial
    assert list(partial["time"]) == [0, 0.2, 0.4]
    np.testing.assert_allclose(partial["mass"], 1 / (0.5 - partial["time"]), rtol=0.02)
    partial.to_netcdf(tmp_path / "partial.nc")


@pytest.mark.parametrize("layout", ["cells", "nodes"])
def test_a_stored_formula_is_taken_at_the_centres(layout):
    """The mean of the sine over [x, x + 1/4] is (cos 2πx + sin 2πx)·2/π."""
    kernels = {"w": {"formula": 4, "support": {"x": [-0.25, 0]}}}
    store = {"ahead": "conv(w, q)", "place": "x + t"}
    data = changed(WAVE, {"kernels": kernels, "store": store, "mesh.layout": layout})
    solution = nlclaw.solve(data, 1)
    phase = 2 * np.pi * (solution["x"] - solution["time"])
    mean = (2 + (np.cos(phase) + np.sin(phase)) * 2 / np.pi) * np.exp(-solution["time"])
    assert abs(solution["ahead"] - mean).max() < 2e-3
    assert abs(solution["place"] - solution["x"] - solution["time"])[:, :-1].max() < 1e-14


def test_a_function_is_averaged_as_its_formula_is_on_every_level():
    data = changed(WAVE, {"components.q.initial": lambda x: 2 + np.sin(2 * np.pi * x)})
    for level in (0, 2):
        xr.testing.assert_allclose(nlclaw.solve(data, level), nlclaw.solve(WAVE, level), 1e-11)


def test_functions_as_sigma_fields_and_kernels():
    def problem(sigma, field, kernel):
        q = {"initial": "0.5 + 0.2*sin(2*pi*x)", "sigma": sigma, "velocity": "v - conv(w, q)"}
        kernels = {"w": {**kernel, "support": {"x": [-0.2, 0]}, "normalize": True}}
        return changed(WAVE, {"components.q": q, "fields": {"v": field}, "kernels": kernels})

    formulas = problem("1 + x/2", "2 + cos(2*pi*x)", {"formula": "0.2 + x"})
    functions = problem(
        lambda x: 1 + x / 2, lambda x: 2 + np.cos(2 * np.pi * x), {"data": lambda x: 0.2 + x}
    )
    xr.testing.assert_allclose(nlclaw.solve(functions, 1), nlclaw.solve(formulas, 1), 1e-4)


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (lambda x, y: x, "an array for each axis"),
        (lambda t: t, "cannot depend on t"),
        (lambda x: x[:3], "an array for each axis"),
        (lambda x: np.where(x < 0.5, 1, np.nan), "not finite"),
    ],
)
def test_a_wrong_function_is_named(function, cause):
    with pytest.raises(nlclaw.InputError, match=f"components.q.initial: .*{cause}"):
        nlclaw.load(changed(WAVE, {"components.q.initial": function}))


@pytest.mark.parametrize("initial", [np.linspace(1, 2, 100), lambda x: 1 + x**2])
def test_a_saved_dataset_repeats_its_run(initial, tmp_path):
    solution = nlclaw.solve(changed(WAVE, {"components.q.initial": initial}), parameters={"a": 0.7})
    solution.to_netcdf(tmp_path / "saved.nc")
    xr.testing.assert_allclose(nlclaw.solve(tmp_path / "saved.nc"), solution, 1e-13)


def test_a_plot_shows_the_chosen_times():
    solution = nlclaw.solve(WAVE)
    panels = nlclaw.plot(solution, times=[0.125, 0.25, 0.375, 0.5]).axes
    assert [axes.get_title() for axes in panels] == [f"$t = {k / 8}$" for k in range(1, 5)]
    np.testing.assert_array_equal(panels[1].lines[0].get_ydata(), solution["q"].sel(time=0.25))
    axes = Figure().subplots()
    nlclaw.plot(solution, times=[0, 0.25], ax=axes)
    assert [line.get_label() for line in axes.lines] == ["$t = 0$", "$t = 0.25$"]
    with pytest.raises(nlclaw.InputError, match=r"nearest time is 0\.25"):
        nlclaw.plot(solution, times=0.3)


def test_a_plot_follows_a_diagnostic_between_the_stored_times():
    solutions = [nlclaw.solve(WAVE, level) for level in (0, 1)]
    for line in nlclaw.plot(solutions, show="mass").axes[0].lines:
        times, masses = line.get_data()
        assert len(times) > 50
        np.testing.assert_allclose(masses, 2 * np.exp(-times), rtol=1e-4)
    assert len(nlclaw.plot(solutions[0]["mass"]).axes[0].lines[0].get_xdata()) == 5
    with pytest.raises(nlclaw.InputError, match="did you mean 'mass'"):
        nlclaw.plot(solutions, show="mas")


def test_long_calls_tell_how_far_they_are(monkeypatch, capsys):
    nlclaw.solve(WAVE)
    assert not capsys.readouterr().err
    monkeypatch.setattr(progress, "_FIRST_SECONDS", 0)
    monkeypatch.setattr(progress, "_PACING_SECONDS", 0)
    nlclaw.convergence(WAVE | {"samples": {"count": 2, "parameters": {"a": {"uniform": [1, 2]}}}})
    assert "level 1: sample 1 of 2" in capsys.readouterr().err
    nlclaw.solve(WAVE)
    assert "%, step" in capsys.readouterr().err
    nlclaw.fit(WAVE | {"fit": {"parameters": {"a": [0.5, 2]}, "minimize": "mass + (a - 1)^2"}})
    assert "trial 1: a = 1" in capsys.readouterr().err


def test_changes_may_declare_what_they_use_and_nothing_else():
    added = nlclaw.load(WAVE, {"parameters.k": 2, "components.q.source": "-k*q"})
    assert nlclaw.solve(added)["mass"][-1] == pytest.approx(2 * np.exp(-1), rel=1e-3)
    for slip in ({"parameters.aa": 2}, {"components.q.velocty": None}):
        with pytest.raises(nlclaw.InputError, match="unknown name"):
            nlclaw.load(WAVE, slip)


def test_parameters_may_come_from_a_table_or_a_dataset():
    wanted = nlclaw.solve(WAVE, parameters={"a": 0.5})
    for values in (pd.Series({"a": 0.5}), {"a": xr.DataArray(0.5)}):
        xr.testing.assert_identical(nlclaw.solve(WAVE, parameters=values), wanted)


def test_a_function_follows_the_mesh_and_the_support_that_a_change_gives():
    kernel = {"data": lambda x: 1 + 0 * x, "support": {"x": ["-a/10", 0]}}
    more = {"kernels.w": kernel, "store.seen": "conv(w, 1 + 0*q)"}
    experiment = nlclaw.load(changed(WAVE, more | {"components.q.initial": lambda x: x}))
    start = nlclaw.solve(nlclaw.load(experiment, {"mesh.cells": 400}), parameters={"a": 3})
    np.testing.assert_allclose(start["q"][0], start["x"])
    np.testing.assert_allclose(start["seen"], 0.3)


def test_a_function_that_has_changed_since_it_was_loaded_is_refused():
    heights = [1.0]
    experiment = nlclaw.load(changed(WAVE, {"components.q.initial": lambda x: heights[-1] + 0 * x}))
    heights.append(2.0)
    with pytest.raises(nlclaw.InputError, match="no longer gives"):
        nlclaw.convergence(experiment)


def test_a_functions_arguments_go_by_their_names():
    plane = {"domain.y": [0, 1], "mesh.cells": 8, "components.q": {"initial": lambda y, x: x}}
    start = nlclaw.solve(changed(WAVE, plane))["q"][0]
    assert abs(start - start["x"]).max() < 1e-14


def test_a_function_is_taken_at_the_end_nodes():
    nodes = {"mesh.layout": "nodes", "mesh.initial": "point", "boundary": "outflow"}
    start = nlclaw.solve(changed(WAVE, nodes | {"components.q.initial": lambda x: x}))["q"][0]
    np.testing.assert_allclose(start, start["x"], atol=1e-14)


def test_a_singular_function_is_no_kernel():
    kernel = {"data": lambda x: abs(x) ** -0.8, "support": {"x": [-0.1, 0]}}
    with pytest.raises(nlclaw.InputError, match="pole"):
        nlclaw.load(changed(WAVE, {"kernels.w": kernel}))


def test_a_wall_within_a_cell_holds_as_a_function_too():
    q = {"initial": "x < 0.25", "velocity": 1}
    walled = {"obstacle": lambda x: (x > 0.506) & (x < 0.509), "boundary": "wall"}
    final = nlclaw.solve(changed(WAVE, walled | {"components.q": q}))["q"][-1]
    assert not final.where(final["x"] > 0.51, 0).any()


def test_data_may_give_a_side_its_value():
    sides = {"x": [{"q": "g"}, "outflow"]}
    data = {"fields.g": lambda x: 1 + x, "boundary": sides, "components.q.source": None}
    assert nlclaw.solve(changed(WAVE, data))["q"][-1, 0] == pytest.approx(1)


def test_a_stored_formula_has_its_limits_over_empty_space():
    store = {"mean": "conv(w, q^2)/conv(w, q)", "entropy": "q*log(q)"}
    kernels = {"w": {"formula": 1, "support": {"x": [-0.1, 0]}}}
    data = {"store": store, "kernels": kernels, "components.q.initial": "0.2 < x < 0.4"}
    empty = nlclaw.solve(changed(WAVE, data)).isel(time=0).sel(x=slice(0.5, 0.9))
    assert not empty[list(store)].to_array().any()


@pytest.mark.filterwarnings("ignore::nlclaw.NlclawWarning")
def test_a_blow_up_on_a_stored_time_is_a_computation_error():
    q = {"initial": 1, "source": "2*q^2"}
    with pytest.raises(nlclaw.ComputationError):
        nlclaw.solve(changed(WAVE, {"components.q": q, "time.end": 2, "mesh.cells": 8}))


def test_a_run_with_parameters_warns_as_the_file_does():
    q = {"initial": 0.9, "flux": "u*(1 - u)", "velocity": 1, "source": "a/2*sin(2*pi*t)*(t > 2)"}
    data = changed(WAVE, {"components.q": q, "time.end": 3, "time.outputs": None})
    with pytest.warns(nlclaw.NlclawWarning):
        said = [nlclaw.solve(data, parameters=own).attrs["warnings"] for own in ({}, {"a": 1})]
    assert said[0] == said[1]


def test_a_plot_shows_a_diagnostic_as_the_user_has_left_it():
    solution = nlclaw.solve(WAVE)
    axes = Figure().subplots()
    for own in (solution.assign(mass=100 * solution["mass"]), solution.sel(time=slice(0.2, 1))):
        nlclaw.plot(own, show="mass", ax=axes)
        np.testing.assert_array_equal(axes.lines[-1].get_ydata(), own["mass"])
    assert axes.lines[0].get_color() != axes.lines[1].get_color()
