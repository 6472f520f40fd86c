"""Each shipped experiment gives its recorded errors."""

import numpy as np
import pandas as pd
import pytest

import nlclaw
from measuring import variant
from support.problems import EXPERIMENTS, ROOT

EXPECTED = ROOT / "results" / "expected"
SINGLE = """
    road-works two-class-traffic sedimentation crossing-crowds conveyor-belt opinions swarm-3d
    kk-1d-godunov kk-2d-godunov supply-chain age-structure daphnia erosion laser-cutting herding
    predator-prey lanes-and-ramp kuramoto conveyor-belt-two-fluxes conveyor-belt-potential junction
    newtonian-swarm crossing-crowds-smooth detectors flocking coagulation-breakage range-of-sight
"""
READING = {"parameters.side": "1", "time.end": "0.5", "scheme.lambda": "1/7"}
CASES = {
    "local-limit-traffic": {"scheme.flux": "godunov", "parameters.eta": "0.016"},
    "local-limit-kk": {"scheme.flux": "lax-friedrichs", "parameters.eta": "0.016"},
    "kk-1d-readings": {"scheme.flux": "godunov", **READING},
    "room": {"parameters.pillar": "1"},
    "stop-and-go": {"parameters.tau": "0.3"},
    "keller-segel": {"parameters.mass": "0.7"},
    "orders-traffic": {"scheme.order": "5"},
    "orders-sedimentation": {"scheme.order": "3"},
}


@pytest.mark.parametrize("name", [*SINGLE.split(), *CASES])
def test_the_first_error_is_the_recorded_one(name):
    choice = CASES.get(name, {})
    sweep = {key: [value] for key, value in choice.items()}
    table = nlclaw.convergence(variant(name, mesh={"levels": 2}, sweep=sweep))
    recorded = pd.read_csv(EXPECTED / f"{name}.csv", dtype=dict.fromkeys(choice, str))
    rows = recorded[(recorded[list(choice)] == pd.Series(choice)).all(axis=1)]
    assert table["error"][0] == pytest.approx(rows["error"].iloc[0], rel=1e-4)


def test_a_sweep_over_schemes_gives_one_table():
    table, recorded = nlclaw.convergence(variant("schemes")), pd.read_csv(EXPECTED / "schemes.csv")
    np.testing.assert_allclose(table["error"], recorded["error"], rtol=1e-4)
    assert (table["rate"].dropna() > 0.7).all()


def test_minmod_meets_the_printed_errors():
    table = nlclaw.convergence(variant("smooth-traffic-minmod"))[:5]
    np.testing.assert_allclose(table["error"], table["published_error"], rtol=0.03)


def test_every_shipped_experiment_has_an_expected_table():
    assert {p.stem for p in EXPERIMENTS.glob("*.yaml")} == {p.stem for p in EXPECTED.glob("*.csv")}
