"""Initial data and σ from files and arrays."""

import numpy as np
import pytest
import xarray as xr

import nlclaw
from support.problems import bump

X = np.arange(-1.975, 2, 0.05).round(3)
BLOCK = 0.8 * ((X > -0.5) & (X < 0.3))
SIGMA = np.where(X < 0, 1, 0.5)
ROWS = [f"{x},{a},{sigma}" for x, a, sigma in zip(X, BLOCK, SIGMA, strict=True)]
PLAIN = "\n".join(["x,a,sigma", *ROWS])


def assert_same_as_formulas(initial, sigma):
    given = bump({"components.a.initial": initial, "components.a.sigma": sigma})
    formulas = bump({"components.a.sigma": "where(x < 0, 1, 0.5)"})
    for level in (0, 2):
        ours, theirs = (nlclaw.solve(data, level)["a"] for data in (given, formulas))
        np.testing.assert_allclose(ours, theirs, rtol=0, atol=1e-12)


@pytest.mark.parametrize(
    "content",
    [
        PLAIN.encode(),
        PLAIN.replace("\n", "\r\n").encode("utf-8-sig"),
        PLAIN.replace(",", "\t").encode("utf-16"),
        PLAIN.replace(",", ";").replace(".", ",").encode(),
        "\n".join(["# measured", "X, a, sigma", *ROWS[::-1], ",,", ""]).encode(),
    ],
    ids=["plain", "spreadsheet", "tabs", "decimal commas", "untidy"],
)
def test_csv(tmp_path, content):
    (tmp_path / "data.csv").write_bytes(content)
    assert_same_as_formulas(str(tmp_path / "data.csv"), {"file": str(tmp_path / "data.csv")})


def test_arrays_and_netcdf(tmp_path):
    data = xr.Dataset({"start": ("x", BLOCK), "sigma": ("x", SIGMA)}, {"x": X})
    data.to_netcdf(path := str(tmp_path / "data.nc"))
    assert_same_as_formulas(BLOCK, SIGMA)
    assert_same_as_formulas(data["start"][::-1], data["sigma"])
    assert_same_as_formulas({"file": path, "variable": "start"}, path)


def test_two_dimensional_data_keep_their_orientation():
    values = xr.DataArray([[1.0, 2, 3], [4, 5, 6]], {"y": [0.5, 1.5], "x": [0.5, 1.5, 2.5]})
    changes = {"domain": {"x": [0, 3], "y": [0, 2]}, "boundary": "wall", "kernels": None}
    component = {"initial": values, "velocity": {"x": 0, "y": 0}}
    start = nlclaw.solve(bump(changes | {"components.a": component, "mesh.dx": 1}))["a"][0]
    np.testing.assert_array_equal(start, values.T)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("\n".join(ROWS), "header"),
        ("\n".join(["x,a,sigma", *ROWS[:40]]), "cover only"),
        (f"{PLAIN}\n{ROWS[3]}", "one row for each point"),
        (PLAIN.replace(",0.8", ",n/a", 1), r"data\.csv:32: 'n/a'"),
        (PLAIN.replace(",0.8", ",", 1), r"data\.csv:32"),
        (PLAIN.replace("\n0.025", "\n#REF!"), r"data\.csv:42: '#REF!'"),
        (PLAIN.replace("x,a", "x,b"), "name the one to use"),
    ],
)
def test_bad_csv(tmp_path, text, message):
    (tmp_path / "data.csv").write_text(text)
    with pytest.raises(nlclaw.InputError, match=message):
        nlclaw.load(bump({"components.a.initial": str(tmp_path / "data.csv")}))


@pytest.mark.parametrize("values", [BLOCK[:-1], BLOCK * np.nan, BLOCK + 1j, np.ones((80, 2))])
def test_bad_arrays(values):
    with pytest.raises(nlclaw.InputError, match="initial"):
        nlclaw.load(bump({"components.a.initial": values}))
