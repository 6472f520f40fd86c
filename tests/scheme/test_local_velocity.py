"""Where ν names a component, the flux and the time step see the whole of f·ν."""

import numpy as np
import pytest

import nlclaw
from support.problems import changed

FLUXES = ["godunov", "lax-friedrichs", "rusanov", "engquist-osher"]
SHOCK = {
    "domain": {"x": [-1, 1]},
    "boundary": "outflow",
    "kernels": {"k": {"formula": 5, "support": {"x": [-0.1, 0.1]}}},
    "components": {
        "rho": {
            "initial": "where(x < 0, 0.4, 1)",
            "velocity": "1 - rho",
            "exact": "where(x < -0.4*t, 0.4, 1)",
        }
    },
    "time": {"end": 0.5},
    "mesh": {"dx": 0.04, "levels": 4},
    "study": {"against": "exact"},
}
# Each states the same shock.
STATEMENTS = {
    "plain": {},
    "beside a conv": {"components.rho.velocity": "conv(k, 1 + 0*rho) - rho"},
    "times a conv": {"components.rho.velocity": "(1 - rho)*conv(k, 1 + 0*rho)"},
    "with a constant σ": {"components.rho.sigma": 2, "components.rho.velocity": "(1 - rho)/2"},
    "in two terms": {
        "components.rho.velocity": None,
        "components.rho.fluxes": [{"velocity": 1}, {"velocity": "-rho"}],
    },
    "as a system": {
        "components.rho.initial": "where(x < 0, 0.1, 0.25)",
        "components.rho.velocity": "1 - rho - q",
        "components.rho.exact": "where(x < -0.4*t, 0.1, 0.25)",
        "components.q": {
            "initial": "where(x < 0, 0.3, 0.75)",
            "velocity": "1 - rho - q",
            "exact": "where(x < -0.4*t, 0.3, 0.75)",
        },
    },
}


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("flux", FLUXES[:2])
@pytest.mark.parametrize("statement", STATEMENTS)
def test_a_shock_converges_and_keeps_its_range(statement, flux, order):
    data = changed(SHOCK, STATEMENTS[statement] | {"scheme": {"flux": flux, "order": order}})
    errors = nlclaw.convergence(data)["error"]
    assert errors.iloc[-1] < min(errors.iloc[-2] / 1.5, errors[0] / 5)
    density = nlclaw.solve(data, 2).to_dataarray().sum("variable")
    assert 0.4 - 1e-12 <= density.min() <= density.max() <= 1 + 1e-12


@pytest.mark.parametrize("order", [1, 2, 5])
@pytest.mark.parametrize("flux", FLUXES)
def test_it_is_the_same_as_a_flux(flux, order):
    local = changed(SHOCK, {"scheme": {"flux": flux, "order": order}})
    as_flux = changed(local, {"components.rho.flux": "u*(1 - u)", "components.rho.velocity": 1})
    np.testing.assert_allclose(nlclaw.solve(local)["rho"], nlclaw.solve(as_flux)["rho"], atol=1e-13)


def test_a_slow_local_velocity_with_fast_waves_gets_a_short_step():
    changes = {"components.rho.velocity": "0.5 + x^2/100 - 0.5*tanh(40*(rho - 0.7))"}
    density = nlclaw.solve(changed(SHOCK, changes | {"scheme.flux": "godunov", "time.end": 0.1}))
    # At ρ = 0.7, the waves' speed is |ν + ρν′| = 13.5.
    assert density.attrs["lambda"] < 1 / 13.5
    assert 0.39 < density["rho"].min() < density["rho"].max() < 1.01


def test_a_rough_sigma_keeps_the_flux_through_its_jump():
    changes = {"components.rho.sigma": "where(x < 0, 1, 0.5)", "components.rho.initial": 0.1}
    density = nlclaw.solve(changed(SHOCK, changes | {"scheme.flux": "godunov"}), 3)["rho"][-1]
    behind = float(density.sel(x=0.05, method="nearest"))
    assert 0.5 * behind * (1 - behind) == pytest.approx(0.1 * 0.9, rel=1e-3)


def test_errors_that_do_not_fall_draw_a_warning():
    with pytest.warns(nlclaw.NlclawWarning, match="the errors do not fall"):
        nlclaw.convergence(changed(SHOCK, {"components.rho.exact": "where(x < 0, 0.4, 1)"}))
