"""Leaving out the middle of a plateau changes no value, whatever else the problem has."""

import numpy as np
import pytest
import xarray as xr

import nlclaw
from nlclaw.simulation.plateaus import Plateaus
from support.ordinary import on_a_line
from support.problems import solve_quietly

CELLS = 8192
PLATOON = {"initial": "0.1 + 0.7*(0.3 < x < 0.6)", "flux": "u*(1 - u)", "velocity": 1}
FEATURES = {
    "sigma": {"sigma": "1 + 0.2*(x > 0.8)"},
    "speed": {"velocity": "1 + t - (x > 0.9)/2"},
    "source": {"source": "p - q*(x < 0.2)"},
}
SIDES = [
    "periodic",
    "outflow",
    "wall",
    [{"q": "0.2 + t"}, {"q": "even"}],
    [{"q": {"inflow": 0.1}}, "zero"],
]
SCHEMES = [
    {"order": 1},
    {"order": 2, "cfl": 0.9},
    {"order": 3, "flux": "rusanov"},
    {"order": 5},
]


def _with_and_without(data, monkeypatch, threads=1):
    """Both solutions, of which the first has really left cells out."""
    uses = []
    lengthen = Plateaus._lengthen
    monkeypatch.setattr(Plateaus, "_lengthen", lambda *given: uses.append(lengthen(*given)))
    short = solve_quietly(data, threads=threads)
    assert uses
    monkeypatch.setattr("nlclaw.simulation.choice._CELLS_FOR_PLATEAUS", 10**12)
    return short, solve_quietly(data, threads=1)


def _assert_the_same(short, whole):
    xr.testing.assert_equal(short["q"], whole["q"])
    xr.testing.assert_allclose(short, whole, rtol=1e-12)
    for key in ("steps", "warnings"):
        assert short.attrs.get(key) == whole.attrs.get(key)


@pytest.mark.parametrize("seed", range(5))
def test_random_problems_on_a_line(seed, monkeypatch):
    random = np.random.default_rng(seed)
    q = dict(PLATOON)
    for name in random.choice([*FEATURES], 2):
        q |= FEATURES[name]
    data = on_a_line(
        q,
        0.06,
        CELLS,
        boundary=SIDES[seed % len(SIDES)],
        scheme=SCHEMES[seed % len(SCHEMES)] | {"engine": "compiled"},
        odes={"p": {"initial": 1, "rate": "-p"}},
        time={"outputs": [0.00123]},
    )
    _assert_the_same(*_with_and_without(data, monkeypatch, threads=1 + seed % 2))


def test_a_corridor_with_an_obstacle(monkeypatch):
    data = {
        "domain": {"x": [0, 1], "y": [0, "1/512"]},
        "boundary": {"x": "outflow", "y": "wall"},
        "obstacle": "0.7 < x < 0.701 and y < 0.001",
        "components": {"q": PLATOON | {"velocity": {"x": 1, "y": 0.3}}},
        "time": {"end": 0.01},
        "scheme": {"order": 2, "engine": "compiled"},
        "mesh": {"dx": "1/4096"},
    }
    _assert_the_same(*_with_and_without(data, monkeypatch))


def test_a_blow_up_is_told_at_its_own_step():
    """A small mesh has no plateaus to leave out, and here each cell is on its own."""
    messages = []
    for cells in (CELLS, 8):
        q = {"initial": "1 + 99*(x > 0.75)", "source": "q^2"}
        data = on_a_line(q, 0.1, cells, lambda_="1e-5/dx", scheme={"engine": "compiled"})
        with pytest.raises(nlclaw.ComputationError, match="blew up") as caught:
            nlclaw.solve(data)
        messages.append(str(caught.value).split("Likely")[0])
    assert messages[0] == messages[1]
