"""The checks pass on the scheme, fail on broken ones, and say when they do not apply."""

import json
from dataclasses import replace

import numpy as np
import pytest

from nlclaw.analysis.theorem.probe import Probe
from nlclaw.analysis.theorem.verdicts import LEMMA, PROPERTIES
from nlclaw.ir.weights import Weights
from nlclaw.scheme.methods import fluxes, method
from support.problems import bump, changed, random_problem, solve_quietly

ESTIMATES = {"linf", "bv", "time_continuity"}
PLANE = {
    "domain.y": [-2, 2],
    "kernels.k.formula": "max(0, 1 - 16*x^2 - 16*y^2)^3",
    "kernels.k.support.y": [-0.25, 0.25],
    "components.a.initial": "0.8*(x^2 + y^2 < 0.3)",
    "components.a.velocity": {"x": "1 - conv(k, a)", "y": "sin(conv(k, a))"},
}


def verdicts(data, level=0):
    return json.loads(solve_quietly(data, level).attrs["theorem"])


def with_outcome(rows, holds):
    return {row["property"] for row in rows if row["holds"] is holds}


@pytest.mark.parametrize("flux", ["lax-friedrichs", "godunov"])
@pytest.mark.parametrize(
    "changes",
    [
        {},
        PLANE,
        {"components.a.sigma": "where(x < 0, 1, 0.4)", "components.a.flux": "u*(1 - u)"},
        {"boundary": {"x": [{"a": 0.5}, "outflow"]}, "time.end": 3},
        {"boundary": "wall", "components.a.velocity": "0.5 - conv(k, a)", "time.end": 6},
    ],
)
@pytest.mark.parametrize("engine", ["numpy", "compiled"])
def test_every_check_holds_under_the_hypotheses(flux, changes, engine):
    rows = verdicts(bump(changes | {"scheme": {"flux": flux, "lambda": "paper", "engine": engine}}))
    assert with_outcome(rows, True) == set(PROPERTIES)


@pytest.mark.parametrize("dimensions", [1, 2, 3])
def test_no_check_fails_on_random_problems_with_smooth_kernels(dimensions):
    axes = "xyz"[:dimensions]
    kernel = {
        "formula": "*".join(f"(1 - 4*{a}^2)^3" for a in axes),
        "support": {a: [-0.5, 0.5] for a in axes},
    }
    for seed in range(12):
        changes = {"kernels": {"k": kernel, "m": kernel}, "scheme.lambda": "1/50"}
        rows = verdicts(changed(random_problem(100 * dimensions + seed, dimensions), changes))
        assert not with_outcome(rows, False), seed


def test_the_lemma_allows_for_the_coarse_grid():
    solution = solve_quietly(
        bump({"time.end": 1e-3, "scheme.convolution_tolerance": 1e-3, "scheme.engine": "compiled"}),
        8,
    )
    assert solution.attrs["convolution_error_bound"] > 1e-8
    rows = json.loads(solution.attrs["theorem"])
    assert with_outcome(rows, True) == set(PROPERTIES)
    assert "of 41 steps sampled" in rows[1]["checked"]


def test_the_papers_lambda_passes_though_the_coarse_grid_overshoots():
    changes = {
        "time.end": 1e-3,
        "boundary": "periodic",
        "scheme": {"lambda": "paper", "convolution_tolerance": 1e-4, "engine": "compiled"},
    }
    solution = solve_quietly(bump(changes), 8)
    cfl = json.loads(solution.attrs["theorem"])[0]
    assert solution.attrs["convolution_error_bound"] > 1e-8
    assert cfl["holds"]
    assert (cfl["measured"], cfl["bound"]) == pytest.approx((1 / 7, 1 / 7), rel=1e-4)


@pytest.mark.parametrize("scheme", [{}, {"flux": "godunov"}, {"flux": "lax-friedrichs"}])
def test_steps_that_nlclaw_chooses_fail_no_check(scheme):
    rows = verdicts(bump({"scheme": scheme}))
    assert with_outcome(rows, True) >= {"cfl", "conservation"}
    assert with_outcome(rows, None) >= ESTIMATES
    assert not with_outcome(rows, False)


def leak(values):
    values *= 0.999


def overshoot(values):
    values[[38, 42]] += [0.1, -0.1]


def undershoot(values):
    values[[5, 6]] += [-1e-6, 1e-6]


def ripple(values):
    values[34:42] += 0.05 * (-1) ** np.arange(8)


def teleport(values):
    values[...] = np.roll(values, 1)


@pytest.mark.parametrize(
    ("fault", "check"),
    [
        (leak, "conservation"),
        (overshoot, "linf"),
        (undershoot, "positivity"),
        (ripple, "bv"),
        (teleport, "time_continuity"),
    ],
)
def test_a_faulty_sweep_fails_its_check(fault, check, monkeypatch):
    observe = Probe.sample_sweep

    def spoil_and_observe(probe, simulation, axis):
        after, cells = (
            simulation.stated.updates[axis].after["a"],
            simulation.stated.first.grid.cells,
        )
        fault(simulation.engine.values(after, simulation.step, cells))
        observe(probe, simulation, axis)

    monkeypatch.setattr(Probe, "sample_sweep", spoil_and_observe)
    assert check in with_outcome(verdicts(bump({"time.end": 0.025})), False)


def test_a_flux_without_viscosity_fails_the_entropy_inequality(monkeypatch, request):
    def central(face):
        return fluxes.lax_friedrichs(replace(face, theta=0.0))

    monkeypatch.setitem(fluxes.FLUXES, "lax-friedrichs", central)
    method.method_of.cache_clear()
    request.addfinalizer(method.method_of.cache_clear)
    assert "entropy" in with_outcome(verdicts(bump()), False)


def test_noisy_weights_fail_the_lemma(monkeypatch):
    weights = Weights.at

    def noisy(*arguments):
        values = weights(*arguments)
        return values + 0.5 * (np.arange(values.size) == 3)

    monkeypatch.setattr(Weights, "at", noisy)
    assert set(LEMMA) <= with_outcome(verdicts(bump(), 3), False)


def test_the_cfl_check_uses_the_velocity_that_occurred():
    rows = verdicts(bump({"components.a.velocity": "2 - conv(k, a)"}))
    assert (rows[0]["measured"], rows[0]["bound"]) == pytest.approx((1 / 8, 1 / 13))
    assert with_outcome(rows, False) == {"cfl"}
    assert with_outcome(rows, None) == ESTIMATES | {"positivity", "entropy"}


@pytest.mark.parametrize(
    ("changes", "reason", "voided"),
    [
        (PLANE | {"components.a.sigma": "1 - (x > 0)/2"}, "rough σ", {"bv", "time_continuity"}),
        ({"kernels.k.formula": "1"}, "not C²", ESTIMATES | set(LEMMA)),
        ({"kernels.k.formula": "(1 - 16*x^2)^2"}, "not C²", ESTIMATES | set(LEMMA)),
        (
            {"components.a.initial": "x*(abs(x) < 0.5)", "scheme.lambda": 0.05},
            "negative",
            ESTIMATES | {"positivity"},
        ),
        ({"scheme.order": 2}, "first-order", ESTIMATES | {"entropy"}),
        ({"components.a.velocity": "1 - a"}, "local", set(PROPERTIES) - {"cfl", "conservation"}),
    ],
)
def test_a_failed_hypothesis_is_named_and_nothing_passes_on_it(changes, reason, voided):
    rows = verdicts(bump(changes))
    assert with_outcome(rows, None) == voided
    assert all(reason in row["note"] for row in rows if row["holds"] is None)
