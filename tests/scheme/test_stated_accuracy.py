"""The search for an accuracy, against exact solutions that it is not told."""

import numpy as np
import pytest
import xarray as xr

import nlclaw
from known import BURGERS, KNOWN, Known, known_scalar
from nlclaw.analysis.accuracy import jumps
from support.commands import NLCLAW, run

# The benchmark has the others, which take long to compile or to solve.
QUICK = [
    "A shock and a fan",
    "A contact",
    "A smooth wave",
    "Traffic through a jump of σ",
    "Look-ahead traffic",
    "Diffusion",
    "Growth at a crawl",
    "A delay",
    "A singular kernel",
    "An ODE",
    "A slanted shock and fan in 2D",
]


@pytest.mark.parametrize("name", QUICK)
def test_the_true_error_is_within_the_request_and_not_far_below(name):
    known = KNOWN[name]
    accuracy = known.accuracies[0]
    solution = nlclaw.solve(known.data, accuracy=accuracy)
    assert accuracy / 30 < known.error(solution) <= solution.attrs["estimated_error"] <= accuracy


def test_a_source_that_is_narrower_than_the_first_cells_is_found():
    known = KNOWN["A narrow source"]
    assert known.error(nlclaw.solve(known.data, accuracy=1e-4)) < 1e-4


def _riemann_problem(left, right, place, end):
    fan = f"max({left}, min({right}, (x - {place})/t))"
    shock = f"where(x < {place} + ({(left + right) / 2})*t, {left}, {right})"
    q = {"initial": f"where(x < {place}, {left}, {right})", **BURGERS}
    return known_scalar(q, fan if left < right else shock, end=end, boundary="outflow")


@pytest.mark.parametrize("seed", range(8))
def test_a_random_riemann_problem_meets_its_request(seed):
    random = np.random.default_rng(seed)
    known = _riemann_problem(*random.uniform([-1, -1, 0.35, 0.05], [1, 1, 0.65, 0.3]).round(4))
    accuracy = 10 ** random.uniform(-3.5, -2)
    assert known.error(nlclaw.solve(known.data, accuracy=accuracy)) <= accuracy


@pytest.mark.parametrize("accuracy", [1e-3, 3e-4, 1e-4])
def test_a_fan_that_starts_just_beside_a_face_of_every_mesh_meets_its_request(accuracy):
    known = _riemann_problem(-0.5, 0.5, 0.5003, 0.2)
    assert known.error(nlclaw.solve(known.data, accuracy=accuracy)) <= accuracy


def test_the_estimate_sees_a_slow_shock_that_the_first_meshes_hold_exactly():
    known = _riemann_problem(0.1199, -0.2404, 0.4255, 0.2176)
    solution = nlclaw.solve(known.data, accuracy=3e-3)
    assert known.error(solution) <= solution.attrs["estimated_error"]


def test_a_kink_that_hardly_moves_meets_its_request():
    hat = "max(0, 1 - abs(x + 0.0045*{} - 0.4513)/0.04806)"
    known = known_scalar({"initial": hat.format(0), "velocity": -0.0045}, hat.format("t"), end=0.09)
    assert known.error(nlclaw.solve(known.data, accuracy=4e-4)) <= 4e-4


@pytest.mark.parametrize("share", [0, 0.1, 0.5, 0.8])
def test_the_misplacement_is_the_distance_between_a_jump_and_its_averages(share):
    averages = np.array([3, 3, 3, 3 * share, 0, 0, 0])
    distance = share * (3 - averages[3]) + (1 - share) * averages[3]
    assert jumps.misplacement(averages) == pytest.approx(distance)


def test_a_viscosity_that_depends_on_the_step_does_not_lead_the_search_astray():
    known = KNOWN["Growth at a crawl"]
    data = known.data | {"scheme": {"flux": "lax-friedrichs", "order": 2}}
    assert known.error(nlclaw.solve(data, accuracy=1e-4)) <= 1e-4


def test_the_solution_to_an_accuracy_repeats_its_run(tmp_path):
    text = "domain: {x: [0, 1]}\nboundary: periodic\ntime: {end: 0.3}\ncomponents:\n"
    (tmp_path / "a.yaml").write_text(f"{text}  q: {{initial: 2 + sin(2*pi*x), source: -q^2}}\n")
    solve = [*NLCLAW, "solve", "--output"]
    assert "estimated error" in run(*solve, "a.nc", "a.yaml", "--accuracy", 1e-5, cwd=tmp_path)
    np.testing.assert_array_equal(
        nlclaw.solve(tmp_path / "a.nc")["q"], xr.load_dataset(tmp_path / "a.nc")["q"]
    )
    assert "round-off" in run(*solve, "b.nc", "a.yaml", "--accuracy", 1e-17, cwd=tmp_path, status=2)


def test_a_request_beyond_the_budget_is_refused_with_what_can_be_reached(monkeypatch):
    monkeypatch.setattr("nlclaw.support.limits.WORK", 1e9)
    with pytest.raises(nlclaw.InputError, match=r"about \S+ can be reached, in some"):
        nlclaw.solve(KNOWN["A shock and a fan"].data, accuracy=1e-9)


def test_a_ripple_that_the_first_meshes_damp_is_found():
    wave = "1 + 0.5*sin(2*pi*x) + 0.02*sin(2*pi*40*x)"
    known = known_scalar({"initial": wave, "velocity": 1}, wave, end=1)
    for accuracy in (8e-3, 1e-3):
        assert known.error(nlclaw.solve(known.data, accuracy=accuracy)) <= accuracy


def test_a_fast_oscillation_is_followed_and_not_damped():
    components = {
        "a": {"initial": "3 + sin(2*pi*x)", "velocity": 1, "source": "-12000*b"},
        "b": {"initial": 0, "velocity": 1, "source": "12000*(a - 2)"},
    }
    data = known_scalar({}, "", end=1).data | {"components": components}
    exact = {"a": "2 + (1 + sin(2*pi*x))*cos(12000)", "b": "(1 + sin(2*pi*x))*sin(12000)"}
    assert Known(data, exact, ()).error(nlclaw.solve(data, accuracy=3e-2)) <= 3e-2


def test_diffusion_forgets_where_in_its_cell_a_jump_was():
    q = {"initial": "x < 0.01", "diffusion": 0.01}
    known = known_scalar(q, "erfc((x - 0.01)/0.2)/2", end=1, domain={"x": [-1, 1]})
    solution = nlclaw.solve(known.data | {"boundary": "outflow"}, accuracy=1e-5)
    assert known.error(solution) <= 1e-5
    assert solution["x"].size <= 4096


def test_a_slanted_jump_is_smeared_once_and_not_along_each_axis():
    profile = np.clip(np.arange(-20, 20) / 6 + 0.5, 0, 1)
    slanted = np.array([np.roll(profile, row)[10:] for row in range(8)])
    along_rows = sum(map(jumps.smearing, slanted))
    assert along_rows <= jumps.smearing(slanted) < 1.3 * along_rows
