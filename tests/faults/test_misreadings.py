"""Input that was once misread, hung, or ended in a traceback."""

import threading
import tracemalloc

import matplotlib as mpl
import netCDF4
import numpy as np
import pytest
import xarray as xr
from PIL import Image

import nlclaw
from support.ordinary import last, on_a_line, warned

WALL = np.zeros((100, 200), bool)
WALL[:30, 120:160] = True


def picture(wall, ground, kind=np.uint8):
    return Image.fromarray(np.where(WALL, wall, ground).astype(kind))


def upside_down():
    exif = Image.Exif()
    exif[274] = 3
    return {"exif": exif}


def plan(path):
    return {
        "domain": {"x": [0, 2], "y": [0, 1]},
        "boundary": "wall",
        "obstacle": str(path),
        "components": {"q": {"initial": 1}},
        "time": {"end": 1},
        "mesh": {"dx": 0.1},
    }


@pytest.mark.parametrize(
    ("name", "image", "options"),
    [
        ("grey.png", picture(128, 255), {}),
        ("white.png", Image.merge("LA", [picture(255, 255), picture(255, 0)]), {}),
        ("turned.png", picture(0, 255).rotate(180), upside_down()),
        ("deep.png", picture(1000, 0, np.uint16), {"transparency": 0}),
        ("photo.jpg", picture(0, 255), {}),
    ],
)
def test_a_picture_is_read_as_it_is_seen(tmp_path, name, image, options):
    image.save(tmp_path / name, **options)
    solution = last(plan(tmp_path / name))
    expected = (abs(solution["x"] - 1.4) < 0.2) & (solution["y"] > 0.7)
    np.testing.assert_array_equal(solution["solid_cells"], expected)


def test_a_doubtful_picture_is_named(tmp_path):
    picture(1, 0).save(tmp_path / "mask.png")
    with pytest.raises(nlclaw.InputError, match="mask of 0 and 1"):
        nlclaw.load(plan(tmp_path / "mask.png"))
    mixed = picture(0, 255)
    mixed.paste(160, (10, 10, 50, 50))
    mixed.save(tmp_path / "mixed.png")
    assert "light grey" in warned(plan(tmp_path / "mixed.png"))


@pytest.mark.parametrize("length", [7, 8.5, 10, 11.25])
@pytest.mark.parametrize("goal", ["x >= L", "x >= L or x <= 0", "x > L - 0.3 or x < 0.3"])
def test_a_distance_beside_a_closet(goal, length):
    data = {
        "parameters": {"L": length},
        "domain": {"x": [0, "L"], "y": [0, 6]},
        "boundary": {"x": "wall", "y": "periodic"},
        "obstacle": "1 < (x - 3)^2 + (y - 3)^2 < 2",
        "fields": {"d": {"distance_to": goal, "cells": 200}},
        "components": {"q": {"initial": "d"}},
        "time": {"end": 1},
        "mesh": {"dx": 0.25, "initial": "point"},
    }
    assert last(data)["q"][-5, 0] == pytest.approx(1.125 - 0.3 * (">=" not in goal), abs=0.06)


@pytest.mark.parametrize(
    "date", ["2024-11-15", "2024-03-01", "15.11.2024", "2024/11/15", "2024-11-15T08:00"]
)
def test_a_date_is_refused(date):
    with pytest.raises(nlclaw.InputError, match="date"):
        nlclaw.load(on_a_line({"initial": 1}, date, 4))


def test_a_leading_zero_is_named():
    with pytest.raises(nlclaw.InputError, match="drop the leading zero"):
        nlclaw.load(on_a_line({"initial": 1}, 1, "040"))


@pytest.mark.parametrize("initial", [0.5, "x > 0.5"])
def test_fast_diffusion_reaches_its_steady_state(initial):
    component = {"initial": initial, "diffusion": "1/sqrt(u)"}
    solution = last(on_a_line(component, 1, 10, boundary=[{"q": 0}, {"q": 1}], order=2))
    np.testing.assert_allclose(np.sqrt(solution["q"]), solution["x"], atol=0.01)


def test_a_barely_integrable_kernel():
    others = {"g": {"initial": 1}}
    kernels = {"k": {"formula": "abs(x)^(-0.99)"}}
    data = on_a_line(
        {"initial": 0, "source": "conv(k, g)"},
        1,
        20,
        boundary="wall",
        others=others,
        kernels=kernels,
    )
    solution = last(data)
    x = solution["x"]
    np.testing.assert_allclose(solution["q"], 100 * (x**0.01 + (1 - x) ** 0.01), rtol=1e-8)


def test_a_kernel_that_is_wider_than_its_ring():
    kernel = {"formula": "exp(-2*x^2)/sqrt(pi/2)"}
    data = on_a_line({"initial": 0, "source": "conv(w, 1 + 0*q)"}, 1, 20, kernels={"w": kernel})
    with pytest.raises(nlclaw.InputError, match=r"kernels\.w\.support: 31\.[67]% of the kernel"):
        nlclaw.load(data)
    kernel["support"] = {"x": [-4, 4]}
    assert last(data)["mass"] == pytest.approx(1)
    assert not warned(data | {"kernels": {"w": {"formula": "sin(2*pi*x)"}}})


@pytest.mark.parametrize(
    "attributes", [{"missing_value": np.float64(-999.9)}, {"valid_range": np.array([0.1, 9.9])}]
)
def test_a_gap_that_is_marked_in_a_wider_type(tmp_path, attributes):
    with netCDF4.Dataset(tmp_path / "q.nc", "w") as dataset:
        dataset.createDimension("x", 4)
        dataset.createVariable("x", "f8", "x")[:] = np.arange(4) / 3
        variable = dataset.createVariable("q", "f4", "x")
        variable[:] = [0.1, -999.9, 1, 2]
        variable.setncatts(attributes)
    with pytest.raises(nlclaw.InputError, match=next(iter(attributes))):
        nlclaw.load(on_a_line({"initial": str(tmp_path / "q.nc")}, 1, 4))


def test_a_range_that_is_left_over_is_named():
    values = xr.DataArray([2.0, 1.5], {"x": [0.25, 0.75]}, attrs={"valid_range": [0, 1]})
    with pytest.raises(nlclaw.InputError, match=r"valid_range.*left over"):
        nlclaw.load(on_a_line({"initial": values}, 1, 4))


def test_a_single_time_and_times_that_are_text(tmp_path):
    data = xr.Dataset(
        {"q": (("time", "x"), [[1.0, 1], [2, 2]])}, {"time": [0, 0.5], "x": [0.25, 0.75]}
    )
    data.sel(time=0.5).to_netcdf(tmp_path / "one.nc")
    assert "from t = 0.5" in warned(
        on_a_line({"initial": str(tmp_path / "one.nc"), "source": "t"}, 1, 2)
    )
    assert (
        last(on_a_line({"initial": {"file": tmp_path / "one.nc", "time": 0.5}}, 1, 2))["mass"] == 2
    )
    data.assign_coords(time=["noon", "night"]).to_netcdf(tmp_path / "text.nc")
    assert last(on_a_line({"initial": str(tmp_path / "text.nc")}, 1, 2))["mass"] == 2
    with pytest.raises(nlclaw.InputError, match="text"):
        nlclaw.load(on_a_line({"initial": {"file": tmp_path / "text.nc", "time": 1}}, 1, 2))


def test_a_table_is_read_in_a_few_times_its_size(tmp_path):
    x = np.linspace(0, 1, 50_000)
    np.savetxt(tmp_path / "q.csv", np.c_[x, x**2], delimiter=",", header="x,q")
    nlclaw.load(on_a_line({"initial": 1}, 1, 4))
    tracemalloc.start()
    nlclaw.load(on_a_line({"initial": str(tmp_path / "q.csv")}, 1, 4))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4 * (tmp_path / "q.csv").stat().st_size


def test_numpy_may_raise_on_every_underflow():
    data = on_a_line({"initial": "exp(-5000*(x - 0.5)^2)", "velocity": "exp(-q)"}, 0.1, 50)
    with np.errstate(all="raise"):
        nlclaw.plot(nlclaw.solve(data)).savefig("/dev/null", format="png")
        assert len(nlclaw.convergence(data)) == 1
        assert set(np.geterr().values()) == {"raise"}


def test_plots_in_several_threads_leave_matplotlibs_settings():
    solution = nlclaw.solve(on_a_line({"initial": "x"}, 1, 10))
    with mpl.rc_context({"font.size": 17}):
        before = mpl.rcParams.copy()
        threads = [threading.Thread(target=nlclaw.plot, args=[solution]) for _ in range(6)]
        for action in (threading.Thread.start, threading.Thread.join):
            for thread in threads:
                action(thread)
        assert dict.__eq__(mpl.rcParams, before)
