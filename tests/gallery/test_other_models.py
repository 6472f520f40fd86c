"""Each shipped balance law, room and model with a past does what it must."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import brentq
from scipy.special import i0, i1

import nlclaw
from measuring import variant
from support.gallery import assert_mass_is_kept, centre, solved


def test_a_factory_fills_until_its_output_is_its_input():
    # ρ/(1 + ρ) = 1/2.
    long = {"end": 80, "outputs": {"every": 0.5}}
    np.testing.assert_allclose(solved("supply-chain", 0, time=long)["rho"][-1], 1, atol=1e-3)


def test_a_population_grows_at_lotkas_rate():
    def offspring(age, rate):
        survival = np.exp(-(rate + 0.05) * age - 0.05 * age**3 / 3)
        return 1.6 * np.sin(np.pi * (age - 1) / 2) ** 2 * survival

    rate = brentq(lambda r: quad(offspring, 1, 3, args=(r,))[0] - 1, -1, 1)
    people = solved("age-structure")["people"]
    assert np.log(people[-1] / people[-2]) / 2.5 == pytest.approx(rate, abs=1e-3)


def test_daphnia_settle_at_the_outside_values():
    final = solved("daphnia", 3, time={"end": 300}).isel(time=-1)
    assert float(final["S"]) == pytest.approx(1.155223, abs=1e-3)
    assert float(final["largest_size"]) == pytest.approx(0.536011, abs=3e-4)


def test_erosion_moves_slopes_uphill_and_keeps_the_heaps_height():
    q = solved("erosion")["q"]
    assert_mass_is_kept(q + 1)
    assert (centre(abs(q)).diff("time") > 0).all()
    assert q.min() > -1


def test_a_laser_cuts_along_its_path_and_loses_no_metal():
    solution = solved("laser-cutting", 0, boundary="wall")
    assert_mass_is_kept(solution["m"] + solution["s"])
    across = solution["s"][-1].sel(x=1, method="nearest")
    assert abs(across.idxmin()) < 0.025
    assert across.min() < 0.6 < 0.999 < across[0]


def test_dogs_drive_the_flock_and_stay_behind_it():
    solution = solved("herding", 0)
    assert_mass_is_kept(solution["rho"])
    assert solution["flock"][-1] > solution["flock"][0] + 0.3
    assert (solution["ax"] < solution["flock"]).all()
    np.testing.assert_allclose(solution["ay"], -solution["by"], atol=1e-10)


def test_predators_find_the_prey_and_eat_it():
    hunted = solved("predator-prey", 0)
    alone = solved("predator-prey", 0, components={"h": {"initial": 0}})
    assert float(alone["prey"][-1] / alone["prey"][0]) == pytest.approx(np.exp(1), rel=0.03)
    assert hunted["prey"][-1] < 0.7 * alone["prey"][-1]
    assert centre(hunted["h"].sum("y"))[-1] > 0
    assert hunted["h"].min() >= 0 <= hunted["w"].min()


def test_a_ramp_sends_drivers_to_the_fast_lane():
    late = solved("lanes-and-ramp").isel(time=-1)
    before, after = (late.sel(x=x, method="nearest") for x in (0.5, 3))
    assert after["fast"] > before["fast"] + 0.05
    assert late["slow"].max() < 1 > late["fast"].max()


def test_oscillators_reach_their_steady_state():
    r = brentq(lambda r: i1(4 * r) / i0(4 * r) - r, 0.1, 1)
    final = solved("kuramoto", 3).isel(time=-1)
    assert float(final["coherence"]) == pytest.approx(r, abs=2e-4)
    steady = np.exp(4 * r * np.cos(final["x"])) / (2 * np.pi * i0(4 * r))
    np.testing.assert_allclose(final["rho"], steady, atol=1e-3)


def test_parts_pack_at_a_solid_deflector_and_pass_it():
    solution = solved("conveyor-belt-two-fluxes", 0)
    assert not solution["rho"].where(solution["solid_cells"], 0).any()
    assert 1 < solution["rho"].max() < 3
    assert solution["rho"][-1].sel(x=slice(1.5, 2), y=slice(0.55, 1)).max() > 0.5


def test_the_potential_alone_gives_the_belt_of_the_hand_made_gradient():
    short, long = (solved(f"conveyor-belt{kind}")["rho"][-1] for kind in ("-potential", ""))
    assert abs(short - long).sum() < 0.02 * long.sum()


@pytest.mark.parametrize("pillar", [0, 1])
def test_a_room_empties_no_faster_than_its_door_allows(pillar):
    solution = solved("room", 0, parameters={"pillar": pillar})
    leaving = -solution["people"].diff("time")
    assert not solution["rho"].where(solution["solid_cells"], 0).any()
    assert solution["people"][-1] < 0.2 * solution["people"][0]
    # The door is 0.6 wide, ρ(1 − ρ) is at most 1/4, and the speed at most 1.2.
    assert -1e-12 <= leaving.min() < leaving.max() < 0.6 / 4 * 1.2
    assert 0 <= solution["rho"].min() < solution["rho"].max() <= 1 + 1e-12


def test_a_reaction_time_turns_a_ripple_into_waves():
    prompt, late = (solved("stop-and-go", 0, parameters={"tau": tau}) for tau in (0, 0.3))
    assert prompt["ripple"][-1] < 0.1 * prompt["ripple"][0] < 0.01 * late["ripple"][-1]
    assert_mass_is_kept(late["rho"])


def test_a_junction_keeps_each_roads_capacity_and_builds_a_queue():
    density = solved("junction")["rho"]
    assert density.sel(x=slice(0, 2)).max() <= 0.5 + 1e-12
    assert 0.7 < density[-1].sel(x=slice(-0.5, -0.3)).min() < density.max() <= 1


def test_a_newtonian_swarm_becomes_the_unit_disc():
    final = solved("newtonian-swarm")["rho"][-1]
    radius = np.hypot(final["x"], final["y"])
    assert abs(final.where(radius < 0.8) - 1 / np.pi).max() < 2e-3
    assert final.where(radius > 1.1).max() < 1e-3


@pytest.mark.parametrize("mass", [0.7, 1.5])
def test_keller_segel_spreads_below_the_critical_mass_and_shrinks_above(mass):
    solution = solved("keller-segel", parameters={"mass": mass}, time={"end": 0.02})
    # In the plane, the second moment changes at the rate 4(1 − M/8π).
    rate = float(solution["spread"][-1] - solution["spread"][0]) / 0.02
    assert rate == pytest.approx(4 * (1 - mass), rel=0.05)


def test_crowds_with_a_little_diffusion_converge():
    assert nlclaw.convergence(variant("crossing-crowds-smooth"))["rate"][0] > 1.5


def test_a_flock_keeps_its_mean_velocity_and_comes_together():
    solution = solved("flocking")
    assert_mass_is_kept(solution["f"])
    np.testing.assert_allclose(solution["mean_velocity"], 0.5, atol=1e-3)
    assert solution["variance"][-1] < solution["variance"][0] / 20


def test_merging_and_breaking_balance_and_keep_the_mass():
    end = solved("coagulation-breakage", 2, time={"end": 20}).isel(time=-1)
    assert float(end["number"]) == pytest.approx(0.5, rel=5e-3)
    assert float(end["mass"]) == pytest.approx(1, rel=1e-2)


def test_a_jam_has_a_sharper_tail_in_fog():
    density = solved("range-of-sight")["rho"]
    assert_mass_is_kept(density)
    before_the_peaks = density[-1].sel(x=[1.05, 3.3], method="nearest")
    assert before_the_peaks[0] < 0.21 < 0.4 < before_the_peaks[1]
