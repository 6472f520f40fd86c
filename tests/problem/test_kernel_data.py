"""A kernel from data acts as the formula that they were taken from."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import nlclaw
from nlclaw.cli import main
from support.ordinary import last, on_a_line

AHEAD = {"x": [-0.2, 0]}
STEPS = pd.DataFrame({"x": [-0.15, -0.05], "w": [1, 3]})
LINE = {"file": pd.DataFrame({"x": [-0.2, -0.07, 0], "w": [0, 0.13, 0.2]})}


def ring(kernel, **sections):
    component = {"initial": "0.5 + 0.3*sin(2*pi*x)", "velocity": "1 - conv(w, q)"}
    return on_a_line(component, 0.3, 32, kernels={"w": kernel | {"normalize": True}}, **sections)


@pytest.mark.parametrize("engine", ["numpy", "compiled"])
@pytest.mark.parametrize("order", [1, 2, 5])
@pytest.mark.parametrize(
    ("data", "formula"),
    [(STEPS, "1 + 2*(x > -0.1)"), (LINE | {"interpolate": {"x": "linear"}}, "x + 0.2")],
    ids=["steps", "line"],
)
def test_on_a_ring(data, formula, order, engine):
    scheme = {"order": order, "lambda_": 0.1, "scheme": {"engine": engine}}
    kernels = {"data": data}, {"formula": formula, "support": AHEAD}
    np.testing.assert_allclose(*(last(ring(kernel, **scheme))["q"] for kernel in kernels), 1e-9)


def test_in_a_plane():
    values = xr.DataArray([[1, 2], [3, 4]], {"x": [-0.1, 0.1], "y": [0.05, 0.15]})
    formula = {"formula": "1 + 2*(x > 0) + (y > 0.1)", "support": {"x": [-0.2, 0.2], "y": [0, 0.2]}}
    component = {"initial": "sin(2*pi*(x + 2*y))", "source": "conv(w, q)"}
    plane = on_a_line(component, 1, 8, domain={"x": [0, 1], "y": [0, 1]}, lambda_=1)
    solutions = (last(plane | {"kernels": {"w": w}})["q"] for w in ({"data": values}, formula))
    np.testing.assert_allclose(*solutions, atol=1e-7)


def test_a_memory():
    data = {"data": pd.DataFrame({"t": [0, 1], "w": [2, 0]}), "support": {"t": [0, 1]}}
    formula = {"formula": "2 - 2*t", "support": {"t": [0, 1]}}
    fading = on_a_line({"initial": 1, "source": "-conv(w, q)"}, 1, 2, lambda_=0.02)
    solutions = (last(fading | {"kernels": {"w": w}})["q"] for w in (data, formula))
    np.testing.assert_allclose(*solutions, 1e-6)


def test_a_solution_holds_them(tmp_path):
    STEPS.to_csv(tmp_path / "w.csv", index=False)
    (tmp_path / "a.yaml").write_text(str(ring({"data": "w.csv"})).replace("None", "null"))
    assert not main(["check", str(tmp_path / "a.yaml")])
    assert not main(["solve", str(tmp_path / "a.yaml"), "--output", str(tmp_path / "a.nc")])
    (tmp_path / "w.csv").unlink()
    np.testing.assert_allclose(last(tmp_path / "a.nc")["q"], last(ring({"data": STEPS}))["q"])


@pytest.mark.parametrize(
    ("kernel", "cause"),
    [
        ({}, "either this key or data"),
        ({"data": STEPS, "formula": 1}, "either this key or data"),
        ({"data": STEPS, "support": {"x": [-1, 0]}}, "cover only"),
        ({"data": [1, 3]}, "needs its coordinates"),
        ({"data": STEPS.rename(columns={"x": "t"})}, "along each axis"),
    ],
)
def test_mistakes(kernel, cause):
    with pytest.raises(nlclaw.InputError, match=cause):
        nlclaw.load(ring(kernel))
