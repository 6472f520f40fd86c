"""Data as people save them give the clean file's result, or a message that names the cause."""

import netCDF4
import numpy as np
import pytest
import xarray as xr

import nlclaw

X = np.arange(0.05, 1, 0.1).round(2)
RHO = np.linspace(0.2, 0.65, 10)


def road(initial, **sections):
    return {
        "domain": {"x": [0, 1]},
        "boundary": "periodic",
        "components": {"rho": {"initial": initial, "velocity": 1}},
        "time": {"end": 0.1},
        "mesh": {"dx": 0.1},
    } | sections


def start(path, **sections):
    return nlclaw.solve(road(str(path), **sections))["rho"][0].to_numpy()


def rows(pattern):
    return "\n".join(pattern.format(x=x, rho=rho) for x, rho in zip(X, RHO, strict=True))


TEXTS = {
    "units apart from the names": "# x (km) rho v\n" + rows("{x} {rho} 80"),
    "units on each": "# x (km) v (km / h) rho (veh/km)\n" + rows("{x} 80 {rho}"),
    "units in a CSV": "x [m],rho [veh/m]\n" + rows("{x},{rho}"),
    "no header": rows("{x} {rho}"),
    "a MATLAB header": "% x v rho\n" + rows("{x} 80 {rho}"),
    "a title": "Density on road 66\nx,rho,v\n" + rows("{x},{rho},80"),
    "capitals": "X,V,RHO\n" + rows("{x},80,{rho}"),
    "Fortran": "x rho\n" + rows(" {x:.6E} {rho:.12E}").replace("E", "D"),
}


@pytest.mark.parametrize("text", TEXTS.values(), ids=TEXTS)
def test_text(tmp_path, text):
    (path := tmp_path / "road.txt").write_text(text)
    np.testing.assert_allclose(start(path), RHO, atol=1e-12)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("# x km rho v\n" + rows("{x} {rho} 80"), "does not match the columns"),
        ("# x rho\n" + rows("{x} 80 {rho}"), "does not match the columns|more values"),
        (rows("{x} {rho} 80"), "needs a header"),
    ],
)
def test_text_that_could_mean_two_things(tmp_path, text, cause):
    (path := tmp_path / "road.txt").write_text(text)
    with pytest.raises(nlclaw.InputError, match=cause):
        start(path)


def write_netcdf(path, values, kind="f8", x=X, edges=None, **attributes):
    with netCDF4.Dataset(path, "w") as file:
        file.createDimension("x", len(x))
        file.createVariable("x", "f8", ("x",))[:] = x
        if edges is not None:
            file.createDimension("ends", 2)
            file.createVariable("x_ends", "f8", ("x", "ends"))[:] = np.c_[edges[:-1], edges[1:]]
            file["x"].bounds = "x_ends"
        variable = file.createVariable("rho", kind, ("x",))
        variable.setncatts(attributes)
        variable[:] = values
    return path


GAP = np.ma.array(RHO, mask=X == 0.45)


@pytest.mark.parametrize(
    ("values", "options"),
    [
        (GAP, {}),
        (GAP, {"kind": "i2", "scale_factor": 0.001}),
        (GAP.filled(-999), {"valid_range": [0.0, 1.0]}),
        (GAP.filled(-999), {"valid_min": 0.0}),
        (GAP.filled(-999), {"missing_value": -999.0}),
    ],
)
def test_missing_values_are_never_data(tmp_path, values, options):
    path = write_netcdf(tmp_path / "road.nc", values, **options)
    for initial in (str(path), xr.load_dataset(path)["rho"]):
        with pytest.raises(nlclaw.InputError, match="missing"):
            nlclaw.load(road(initial))


def test_bounds_give_the_cells(tmp_path):
    edges = np.array([0, 0.1, 0.2, 0.6, 1])
    centres = (edges[1:] + edges[:-1]) / 2
    path = write_netcdf(tmp_path / "road.nc", [0, 1, 0, 0], x=centres, edges=edges)
    np.testing.assert_allclose(start(path), X == 0.15, atol=1e-12)


def test_other_names_for_the_dimensions(tmp_path):
    data = xr.Dataset({"rho": (("t", "X"), [0 * RHO, RHO])}, {"t": [0, 1], "X": X})
    data.to_netcdf(tmp_path / "road.nc")
    np.testing.assert_allclose(start(tmp_path / "road.nc"), RHO, atol=1e-12)


def test_a_periodic_grid_may_leave_out_its_end(tmp_path):
    nodes = np.linspace(0, 1, 11)
    values = 0.5 + 0.3 * np.sin(2 * np.pi * nodes)
    whole = write_netcdf(tmp_path / "whole.nc", values, x=nodes)
    short = write_netcdf(tmp_path / "short.nc", values[:-1], x=nodes[:-1])
    np.testing.assert_allclose(start(short), start(whole), atol=1e-12)


def test_yaml_merges_a_list_and_finds_a_bare_file_name(tmp_path):
    (tmp_path / "road.txt").write_text(TEXTS["no header"])
    (tmp_path / "road.yaml").write_text(
        "domain: {x: [0, 1]}\nboundary: periodic\ntime: {end: 0.1}\nmesh: {dx: 0.1}\n"
        "components:\n  a: &a {initial: road.txt, velocity: 1}\n  b: {<<: [*a]}\n"
    )
    solution = nlclaw.solve(tmp_path / "road.yaml")
    np.testing.assert_allclose(solution["b"][0], RHO, atol=1e-12)
    np.testing.assert_array_equal(solution["a"], solution["b"])


def test_a_formula_with_commas_needs_no_quotes(tmp_path):
    (tmp_path / "road.yaml").write_text(
        "domain: {x: [min(0, 1), max(1, 0)]}\ntime: {end: 0.1}\nmesh: {dx: 0.1}\n"
        "components: {a: {initial: where(x < 0.5, max(1, 2), 3), source: 0}}\n"
    )
    np.testing.assert_allclose(nlclaw.solve(tmp_path / "road.yaml")["a"][0], 2 + (X > 0.5))


def test_a_restart_keeps_the_clock(tmp_path):
    def accelerating(initial, **time):
        rho = {"initial": initial, "velocity": "t"}
        scheme = {"order": 2, "flux": "godunov", "lambda": 0.25}
        return road(0, components={"rho": rho}, time=time, scheme=scheme, mesh={"dx": 0.005})

    first = nlclaw.solve(accelerating("exp(-400*(x - 0.3)^2)", end=0.4))
    first.to_netcdf(path := str(tmp_path / "first.nc"))
    final = nlclaw.solve(accelerating(path, start=0.4, end=0.8))["rho"][-1]
    assert float((final * final["x"]).sum() / final.sum()) == pytest.approx(0.62, abs=5e-4)
    with pytest.raises(nlclaw.InputError, match=r"time\.start: 0\.4"):
        nlclaw.solve(accelerating(path, end=0.4))
