"""Each shipped conservation law does what it must."""

import numpy as np
import pytest

import nlclaw
from measuring import variant
from support.gallery import assert_mass_is_kept, centre, solved


def test_the_stated_velocity_blows_up_with_the_kernel_behind():
    data = variant("kk-1d-readings", sweep=None, parameters={"side": 1}, define={"nu": "stated"})
    with pytest.raises(nlclaw.ComputationError, match=r"blew up at t = 0\.1[56]"):
        nlclaw.solve(data, 4)


def test_road_works_let_through_their_capacity_and_hold_up_the_rest():
    late = solved("road-works")["rho"][-1]
    downstream = float(late.sel(x=3.8, method="nearest"))
    # Half the speed gives half the greatest flux, 1/4, of ρ(1 − ρ).
    assert downstream * (1 - downstream) == pytest.approx(1 / 8, rel=0.05)
    assert late.sel(x=slice(1.6, 1.9)).min() > 0.7


def test_cars_overtake_trucks():
    solution = solved("two-class-traffic")
    lead = centre(solution["cars"]) - centre(solution["trucks"])
    assert lead[0] < 0 < lead[-1]
    assert_mass_is_kept(solution["trucks"])


def test_solids_sink_and_stay_in_the_column():
    solids = solved("sedimentation")["phi"]
    assert_mass_is_kept(solids)
    assert (centre(solids).diff("time") > 0).all()
    assert 0 <= solids.min() < solids.max() <= 1 + 1e-12
    assert solids[-1].sel(x=slice(0, 0.5)).max() < 1e-6


def test_crowds_pass_each_other_in_lanes():
    solution = solved("crossing-crowds")
    east, west = (solution[name][-1].sel(x=slice(1.5, 2.5)).mean("x") for name in ("east", "west"))
    overlap = (solution["east"][-1] * solution["west"][-1]).sum()
    assert overlap < 0.05 * (solution["east"][-1] ** 2).sum()
    assert np.count_nonzero(np.diff(east > west)) >= 4
    assert_mass_is_kept(solution["east"])


def test_parts_go_round_the_deflector():
    parts = solved("conveyor-belt")["rho"]
    behind = (parts["x"] - parts["y"] > 1.15) & (parts["y"] < 0.5)
    assert parts.where(behind, 0).max() < 1e-3
    assert parts[-1].sel(x=slice(1.5, 2), y=slice(0.55, 1)).max() > 0.5
    assert parts.max() <= 2


def test_opinions_end_in_two_camps_out_of_each_others_reach():
    people = solved("opinions")["rho"]
    left, right = (people[-1].sel(x=half) for half in (slice(-1, 0), slice(0, 1)))
    np.testing.assert_allclose(centre(people), 0, atol=1e-12)
    assert centre(right) - centre(left) > 0.4
    assert right.where(abs(right["x"] - centre(right)) < 0.1).sum() > 0.9 * right.sum()


def test_swarms_contract_and_keep_their_symmetry():
    swarm = solved("swarm-3d", 0)["rho"]
    assert_mass_is_kept(swarm)
    spread = (swarm * (swarm["x"] ** 2 + swarm["y"] ** 2 + swarm["z"] ** 2)).sum(["x", "y", "z"])
    assert (spread.diff("time") < 0).all()
    np.testing.assert_allclose(swarm[-1], swarm[-1].to_numpy()[::-1, ::-1, ::-1], atol=1e-10)
    assert swarm.max() <= 1
