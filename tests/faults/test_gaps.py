"""Lost records, and data from another time. q′ = g, so q(1) is the integral of g over time."""

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import nlclaw
from support.ordinary import last, on_a_line

TIMES = np.linspace(0, 1, 5)
RAMP = np.outer(TIMES, [1, 1, 1])
OVER = {"t": [0, 1], "x": [0, 1]}


def integral_of(field):
    component = {"initial": 0, "source": "g"}
    return last(on_a_line(component, 1, 4, fields={"g": field}, order=2, lambda_=0.25))["q"]


def as_matrix(folder, values, suffix, is_turned=False):
    frame = pd.DataFrame(values.T if is_turned else values)
    write = frame.to_excel if suffix == "xlsx" else frame.to_csv
    write(folder / f"g.{suffix}", header=False, index=False)
    return {
        "file": folder / f"g.{suffix}",
        "matrix": dict(sorted(OVER.items())[:: 1 - 2 * is_turned]),
    }


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
@pytest.mark.parametrize("is_turned", [False, True])
def test_a_lost_time_keeps_its_place_in_a_matrix(tmp_path, suffix, is_turned):
    inner = np.where(RAMP == 0.25, np.nan, RAMP)
    np.testing.assert_allclose(integral_of(as_matrix(tmp_path, inner, suffix, is_turned)), 0.5)
    first = np.where(RAMP == 0, np.nan, RAMP)
    with pytest.raises(nlclaw.InputError, match="may be a lost value of t"):
        integral_of(as_matrix(tmp_path, first, suffix, is_turned))


@pytest.mark.parametrize(
    "text",
    [
        "Road 66, 2024,\n,,\n0,0,0\n\n0.5,0.5,0.5\n1,1,1\n,,\n,,\n",
        "0,0,0,\n0.5,,0.5,\n1,1,1,\n",
        "# rows are times\n0 0 0\n\nnan nan nan\n1 1 1\n",
    ],
)
def test_what_surrounds_a_matrix_is_no_part_of_it(tmp_path, text):
    (tmp_path / "g.txt").write_text(text)
    np.testing.assert_allclose(integral_of({"file": tmp_path / "g.txt", "matrix": OVER}), 0.5)


@pytest.mark.parametrize("first", ["0 nan nan", "nan nan nan"])
def test_a_first_row_of_gaps_is_no_title(tmp_path, first):
    (tmp_path / "g.txt").write_text(f"{first}\n0.5 0.5 0.5\n1 1 1\n")
    with pytest.raises(nlclaw.InputError, match=r"cover only 0\.5 ≤ t"):
        integral_of({"file": tmp_path / "g.txt", "matrix": OVER})


def netcdf(path, values, clock="time", kind="f8", edges=(0, 0.5, 1), lost=None, marks=(), **own):
    with netCDF4.Dataset(path, "w") as file:
        for name, size in ((clock, None), ("x", len(edges) - 1), ("ends", 2)):
            file.createDimension(name, size)
        file.createVariable(clock, "f8", clock).setncatts(dict(marks))
        file.createVariable("x", "f8", "x").bounds = "x_ends"
        file.createVariable("x_ends", "f8", ("x", "ends"))[:] = np.c_[edges[:-1], edges[1:]]
        file["x"][:] = file["x_ends"][:].mean(axis=1)
        file.createVariable("g", kind, (clock, "x")).setncatts(own)
        for index, time in enumerate(np.linspace(0, 1, len(values))):
            for name, value in ((clock, time), ("g", values[index])):
                if (name, index) != lost:
                    file[name][index] = value
    return str(path)


@pytest.mark.parametrize(
    "options",
    [
        {"clock": "ocean_time", "marks": {"axis": "T"}},
        {"clock": "record", "marks": {"standard_name": "time"}},
        {"kind": "i2", "scale_factor": 0.001, "lost": ("g", 1)},
        {"kind": "f4", "lost": ("g", 2)},
        {"lost": ("time", 2)},
        {"kind": "i2", "scale_factor": np.float32(0.01), "valid_range": np.int16([0, 100])},
    ],
    ids=str,
)
def test_netcdf_in_time(tmp_path, options):
    path = netcdf(tmp_path / "g.nc", RAMP[:, :2], **options)
    for field in (path, xr.load_dataset(path)["g"]):
        np.testing.assert_allclose(integral_of(field), 0.5, rtol=1e-6)


def test_a_last_time_that_was_never_written(tmp_path):
    with pytest.raises(nlclaw.InputError, match=r"cover only 0 ≤ t ≤ 0\.75"):
        integral_of(netcdf(tmp_path / "g.nc", RAMP[:, :2], lost=("time", 4)))


def test_bounds_hold_in_time_too_and_in_the_solutions_copy(tmp_path):
    from nlclaw.cli import main

    path = netcdf(tmp_path / "g.nc", [[1, 0]] * 3, edges=(0, 0.25, 1))
    data = on_a_line({"initial": 0, "source": "g"}, 1, 4, fields={"g": path})
    (tmp_path / "a.yaml").write_text(str(data).replace("None", "null"))
    assert not main(["solve", str(tmp_path / "a.yaml"), "--output", str(tmp_path / "a.nc")])
    for source in (data, tmp_path / "a.nc"):
        np.testing.assert_allclose(last(source)["q"], [1, 0, 0, 0], atol=1e-12)


@pytest.mark.filterwarnings("ignore:the errors do not fall")
@pytest.mark.parametrize("suffix", ["csv", "nc"])
@pytest.mark.parametrize("times", [[0.31], [0], [0.3], [0.3, 0.6]], ids=str)
def test_a_reference_is_taken_at_the_end(tmp_path, suffix, times):
    """q = t, so the error is the reference's distance in time."""
    exact = xr.DataArray(np.outer(times, [1, 1]), {"t": times, "x": [0.25, 0.75]}, name="q")
    path = tmp_path / f"q.{suffix}"
    exact.to_netcdf(path) if suffix == "nc" else exact.to_dataframe().to_csv(path)

    def errors(source):
        study = {"against": "reference", "reference_file": source}
        return nlclaw.convergence(on_a_line({"initial": 0, "source": 1}, 0.3, 2, study=study))

    if 0.3 in times:
        np.testing.assert_allclose(errors(path)["error"], 0, atol=1e-12)
    else:
        with pytest.raises(nlclaw.InputError, match=r"no time 0\.3"):
            errors(path)
        np.testing.assert_allclose(
            errors({"file": path, "time": times[0]})["error"], abs(times[0] - 0.3)
        )


def test_a_damaged_first_row_is_no_title(tmp_path):
    (tmp_path / "g.txt").write_text("about 0,0,0\n0.5,0.5,0.5\n1,1,1\n")
    with pytest.raises(nlclaw.InputError, match=r"g\.txt:1: 'about 0'"):
        integral_of({"file": tmp_path / "g.txt", "matrix": OVER})


def test_a_first_row_of_declared_words_is_no_title(tmp_path):
    (tmp_path / "g.txt").write_text("ERR,ERR\n0,0\n1,1\n")
    matrix = {"file": tmp_path / "g.txt", "matrix": OVER | {"t": [-1, 1]}, "missing": "ERR"}
    np.testing.assert_allclose(integral_of(matrix), 0.5)


def test_a_value_holds_within_its_bounds_in_time():
    series = xr.Dataset({"g": ("t", [1.0, 3]), "ends": (("t", "two"), [[0, 0.5], [0.5, 1]])})
    series = series.assign_coords(t=("t", [0.5, 1], {"bounds": "ends"}))
    np.testing.assert_allclose(integral_of({"file": series, "interpolate": {"t": "constant"}}), 2)
