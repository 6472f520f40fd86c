"""A run that goes on from a solution is the unbroken run, or is refused. No input is lost."""

import json

import numpy as np
import pytest
import xarray as xr

import nlclaw
from nlclaw.cli import main
from support.ordinary import last, on_a_line

BUMP = "exp(-100*(x - 0.3)^2)"


def pushed(initial, end, **time):
    """Two components and an ODE that all feel one another and the clock."""
    return on_a_line(
        {"initial": initial, "velocity": "p", "source": "t*r"},
        end,
        20,
        others={"r": {"initial": initial, "velocity": "-q"}},
        odes={"p": {"initial": 0, "rate": "integral(q)"}},
        time=time,
        order=2,
        lambda_=0.25,
    )


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    path = tmp_path_factory.mktemp("first") / "first.nc"
    nlclaw.solve(pushed(BUMP, 0.5, outputs=[0, 0.25])).to_netcdf(path)
    return str(path)


def assert_unbroken(source, end, **options):
    ours = nlclaw.solve(source, **options).isel(time=-1)
    xr.testing.assert_allclose(ours, last(pushed(BUMP, end)), rtol=0, atol=1e-12)


@pytest.mark.parametrize("start", [0, 0.25, 0.5])
def test_it_takes_the_stored_time_and_the_odes(first, start):
    assert_unbroken(pushed(first, 0.75, start=start), 0.75)
    assert_unbroken(pushed(xr.load_dataset(first), 0.75, start=start), 0.75)


def test_a_chain_of_runs_each_of_which_repeats(first, tmp_path):
    (tmp_path / "a.yaml").write_text(json.dumps(pushed(first, 0.75, start=0.5)))
    assert not main(["solve", str(tmp_path / "a.yaml"), "--output", str(tmp_path / "second.nc")])
    assert_unbroken(tmp_path / "second.nc", 0.75)
    assert_unbroken(pushed(str(tmp_path / "second.nc"), 1, start=0.75), 1)


def test_a_start_that_is_a_parameter(first):
    experiment = nlclaw.load(pushed(first, 0.75, start="a") | {"parameters": {"a": 0.5}})
    assert_unbroken(experiment, 0.75, parameters={"a": 0.25})


def test_a_new_run_from_old_values_keeps_its_own_clock_and_odes(first):
    start = nlclaw.solve(pushed({"file": first, "time": 0.5}, 0.1, start=0)).isel(time=0)
    np.testing.assert_allclose(start["r"], xr.load_dataset(first)["r"][-1])
    assert start["p"] == 0


@pytest.mark.parametrize(
    ("components", "time", "cause"),
    [
        ({}, {"start": 0.3}, r"no time 0\.3; their times are 0, 0\.25, 0\.5"),
        ({}, {}, r"time\.start: 0\.5"),
        ({"trucks": {}}, {"start": 0.5}, "no component trucks"),
        ({"r": {"source": "-delay(r, 0.1)"}}, {"start": 0.5}, "hold no history"),
    ],
)
def test_what_would_not_be_the_unbroken_run(first, components, time, cause):
    data = pushed(first, 1, **time)
    data["components"] |= {name: {"initial": first} | own for name, own in components.items()}
    with pytest.raises(nlclaw.InputError, match=cause):
        nlclaw.load(data)


@pytest.mark.parametrize("role", ["initial", "reference", "swept", "linked", "repeated"])
def test_solve_leaves_its_inputs_alone(tmp_path, capsys, role):
    nlclaw.solve(on_a_line({"initial": "x"}, 1, 4)).to_netcdf(kept := tmp_path / "kept.nc")
    (tmp_path / "link.nc").symlink_to(kept)
    sections = {
        "initial": {"components": {"q": {"initial": "kept.nc"}}},
        "linked": {"components": {"q": {"initial": {"file": "link.nc"}}}},
        "reference": {"study": {"against": "reference", "reference_file": "kept.nc"}},
        "swept": {"sweep": {"components.q.initial": [1, "kept.nc"]}},
    }
    data = on_a_line({"initial": 1}, 1, 4) | sections.get(role, {})
    (tmp_path / "a.yaml").write_text(json.dumps(data))
    before = kept.read_bytes()
    source = kept if role == "repeated" else tmp_path / "a.yaml"
    assert main(["solve", str(source), "--level", "1", "--output", str(kept)]) == 2
    assert "is an input" in capsys.readouterr().err
    assert kept.read_bytes() == before


def test_those_in_a_door_go_on_too():
    def room(initial, **time):
        return {
            "domain": {"x": [0, 2], "y": [0, 1]},
            "boundary": "wall",
            "obstacle": "1 < x < 1.2 and abs(y - 0.5) > 0.13",
            "components": {"q": {"initial": initial, "velocity": {"x": "1 - q", "y": 0}}},
            "time": time,
            "mesh": {"dx": 0.1},
            "scheme": {"lambda": 0.2},
        }

    half = nlclaw.solve(room("0.5*(x < 1)", end=0.5))
    runs = room(half, start=0.5, end=1), room("0.5*(x < 1)", end=1)
    np.testing.assert_allclose(*(nlclaw.solve(run)["q"][-1] for run in runs), atol=1e-12)


def test_a_solution_on_another_clock():
    clock = {"origin": "2024-05-01 08:00", "unit": "min"}
    earlier = nlclaw.solve(on_a_line({"initial": 0, "source": 1}, 10, 2, time=clock))
    for changes in ({"origin": "2024-05-01 08:10"}, {"unit": "s", "start": 10}):
        with pytest.raises(nlclaw.InputError, match="another clock"):
            nlclaw.load(on_a_line({"initial": earlier}, 20, 2, time=clock | changes))
