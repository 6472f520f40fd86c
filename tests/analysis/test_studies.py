"""References, printed values, samples and kernels that shrink, from Python."""

import matplotlib.figure
import numpy as np
import pytest
import xarray as xr
from scipy.stats import qmc

import nlclaw
from nlclaw.analysis.convergence.table import comparison_table
from nlclaw.output.captions import table_note
from nlclaw.output.description import describe
from nlclaw.problem.variants import sweep_cases
from support.ordinary import on_a_line

KERNEL = {"w": {"formula": 1, "support": {"x": ["-eta", 0]}, "normalize": True}}


def ring(**sections):
    component = {"initial": "0.5 + 0.3*sin(2*pi*x)", "velocity": "v*(1 - conv(w, q))"}
    sections = {"parameters": {"eta": 0.1, "v": 1}, "flux": "godunov", "lambda_": 0.125} | sections
    return on_a_line(component, 0.1, 20, kernels=KERNEL, **sections)


def distance(coarse, fine):
    coarse, fine = (solution["q"][-1].to_numpy() for solution in (coarse, fine))
    return abs(np.repeat(coarse, fine.size // coarse.size) - fine).mean()


def test_every_level_is_held_against_one_reference(tmp_path):
    study = {"against": "reference", "reference_level": 3, "reference": {"scheme.order": 2}}
    fine = nlclaw.solve(ring(order=2), 3)
    wanted = [distance(nlclaw.solve(ring(), level), fine) for level in (0, 1)]
    np.testing.assert_allclose(nlclaw.convergence(ring(study=study))["error"], wanted)
    assert " 160 " in "\n".join(describe(nlclaw.load(ring(study=study)))).partition("reference")[2]
    fine.to_netcdf(tmp_path / "fine.nc")
    # Another mesh, which reaches beyond the domain, with the same values.
    x = (np.arange(-7, 490) + 0.5) / 480
    values = fine["q"][-1].to_numpy()[(x * 160).astype(int).clip(0, 159)]
    np.savetxt(tmp_path / "fine.csv", np.c_[x, values], delimiter=",", header="x,q", comments="")
    for name in ("fine.nc", "fine.csv"):
        study = {"against": "reference", "reference_file": tmp_path / name}
        np.testing.assert_allclose(nlclaw.convergence(ring(study=study))["error"], wanted)
    with pytest.raises(nlclaw.InputError, match=r"have no time 0\.2"):
        nlclaw.load(ring(study=study | {"reference_file": tmp_path / "fine.nc"}, time={"end": 0.2}))


def test_printed_values_stand_beside_their_own_cases():
    published = [{"case": {"scheme.flux": "Godunov"}, "error": [0.5]}, {"error": [0.25]}]
    sweep = {"scheme.flux": ["rusanov", "godunov"], "parameters.v": [1, 0.5]}
    experiment = nlclaw.load(ring(study={"published": published}, sweep=sweep))
    table = nlclaw.convergence(experiment)
    assert table["published_error"].tolist() == [0.25, 0.25, 0.5, 0.5]
    side_by_side = comparison_table(table, sweep_cases(experiment), "scheme.flux")
    assert side_by_side["parameters.v"].tolist() == [1, 0.5]
    assert side_by_side["error (godunov)"].tolist() == table["error"][2:].tolist()
    published[0]["case"]["scheme.flux"] = "upwind"
    with pytest.raises(nlclaw.InputError, match="not among the swept values"):
        nlclaw.load(ring(study={"published": published}, sweep=sweep))


def test_a_sweep_over_orders_has_one_measure_and_may_keep_a_limiter():
    def orders(*values):
        sections = {"scheme": {"limiter": "none"}, "mesh": {"levels": 3}}
        return nlclaw.load(ring(sweep={"scheme.order": values}, **sections))

    rates = nlclaw.convergence(orders(1, 2, 3))["rate"].dropna()
    assert (rates > [0.9, 1.9, 2.9]).all()
    assert not table_note(orders(1, 2, 3))
    assert not table_note(orders(1, 2))
    assert "caps every rate" in table_note(
        nlclaw.load(ring(order=2, study={"difference": "exact"}))
    )


def test_a_kernel_shrinks_with_the_mesh():
    shrinking = ring(parameters={"eta": "2*dx", "v": 1})
    for level, eta in enumerate([0.1, 0.05]):
        fixed = nlclaw.solve(ring(parameters={"eta": eta, "v": 1}), level)
        np.testing.assert_array_equal(nlclaw.solve(shrinking, level)["q"], fixed["q"])
    own = nlclaw.solve(ring(parameters={"eta": "2*dx", "v": 1, "dx": 0.05}), 1)
    np.testing.assert_array_equal(own["q"], nlclaw.solve(ring(), 1)["q"])
    with pytest.raises(nlclaw.InputError, match="cycle"):
        nlclaw.load(ring(parameters={"eta": "2*dx", "v": 1}, mesh={"cells": "1/eta"}))


def test_other_parameters_give_what_the_edited_file_gives():
    experiment = nlclaw.load(ring())
    edited = ring(parameters={"eta": 0.23, "v": 1})
    solution = nlclaw.solve(experiment, parameters={"eta": np.float64(0.23)})
    np.testing.assert_allclose(solution["q"], nlclaw.solve(edited)["q"], atol=1e-14)
    table = nlclaw.convergence(experiment, parameters={"eta": 0.23})
    np.testing.assert_allclose(table["error"], nlclaw.convergence(edited)["error"])
    with pytest.raises(nlclaw.InputError, match="did you mean 'eta'"):
        nlclaw.solve(experiment, parameters={"etta": 1})


def test_the_table_of_samples_is_that_of_their_mean():
    samples = {"count": 4, "seed": 3, "parameters": {"v": {"uniform": [0.5, 1]}}}
    speeds = 0.5 + 0.5 * qmc.Sobol(1, bits=52, seed=3).random(4)[:, 0]
    means = [
        sum(nlclaw.solve(ring(), level, parameters={"v": v})[["q"]] for v in speeds) / 4
        for level in (0, 1)
    ]
    assert nlclaw.convergence(ring(samples=samples))["error"][0] == pytest.approx(distance(*means))


def test_a_failed_sample_is_named():
    samples = {"count": 4, "parameters": {"eta": {"uniform": [-0.1, 0.1]}}}
    with pytest.raises(nlclaw.ComputationError, match=r"(?s)2 of the samples.*sample \d \(eta = -"):
        nlclaw.convergence(ring(samples=samples))


@pytest.mark.parametrize(
    ("sections", "cause"),
    [
        ({"time": {"end": "0.1*v"}}, "stored times"),
        ({"sweep": {"scheme.order": [1, 2]}}, "sweep"),
        ({"study": {"against": "reference", "reference_level": 2}}, "reference"),
    ],
)
def test_what_samples_cannot_share_is_refused(sections, cause):
    samples = {"count": 4, "parameters": {"v": {"normal": [1, 0.1]}}}
    with pytest.raises(nlclaw.InputError, match=cause):
        nlclaw.load(ring(samples=samples, **sections))


def test_plot_names_what_tells_solutions_apart():
    solutions = [nlclaw.solve(ring(parameters={"eta": k / 50, "v": 1})) for k in range(1, 13)]
    (legend,) = nlclaw.plot(solutions[:4]).legends
    assert [text.get_text()[-4:] for text in legend.texts] == ["0.02", "0.04", "0.06", "0.08"]
    many = nlclaw.plot(*solutions)
    assert not many.legends
    assert many.axes[-1].get_ylim() == pytest.approx((0.02, 0.24))
    axes = matplotlib.figure.Figure().subplots()
    own = xr.Dataset({"q": ("x", [1.0, 2.0, 3.0])}, {"x": [0, 0.5, 1]})
    assert nlclaw.plot([solutions[0], own], labels=["a", "b"], ax=axes) is axes.figure
    assert [line.get_label() for line in axes.lines] == ["a", "b"]
    np.testing.assert_array_equal(axes.lines[0].get_ydata(), solutions[0]["q"][-1])
