"""Features that are narrower than a cell have their effect, or are named in a warning."""

import numpy as np
import pytest
from PIL import Image
from scipy.special import erf

from support.ordinary import last, on_a_line, warned

ORDERS = [1, 2, 3, 5]


def hall(component, end, **sections):
    return {
        "domain": {"x": [0, 40], "y": [0, 20]},
        "boundary": "wall",
        "components": {"q": component},
        "diagnostics": {"mass": "integral(q)", "beyond": "integral(q*(x > 25))"},
        "time": {"end": end},
        "mesh": {"dx": 1, "levels": 2},
        **sections,
    }


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize(
    ("source", "strength"),
    [
        ("0.5*(199 < x < 201)", 1),
        ("where(abs(x - 203) < 1, 0.5, 0)", 1),
        ("exp(-(x - 197)^2)", np.sqrt(np.pi)),
        ("(199 < x < 201)*t/600", 1),
        ("(199 < x < 201) and t < 300", 1),
        ("max(0, (199 < x < 201) - 0*q - 0.5)", 1),
    ],
)
def test_a_narrow_source_brings_its_mass(source, strength, order):
    component = {"initial": 0, "velocity": 0.5, "source": source}
    solution = last(on_a_line(component, 600, 50, (0, 1000), order=order, flux="godunov"))
    # Order 1 takes a factor such as t at the start of each step.
    tolerance = 0.02 if "t/" in source else 1e-9
    if "q" in source and order > 2:
        tolerance = 1e-3  # What depends on the state goes through the centres' values.
    assert solution["mass"] == pytest.approx(600 * strength, rel=tolerance)


def test_a_narrow_sink_takes_what_passes_it():
    """Across it, q falls by exp(−∫k/ν)."""
    component = {"initial": 1, "velocity": 1, "source": "-20*q*(0.503 < x < 0.508)"}
    sides = [{"q": 1}, "outflow"]
    solution = last(on_a_line(component, 2, 20, boundary=sides, order=2, flux="godunov"))
    assert solution["q"][-1] == pytest.approx(np.exp(-0.1), rel=0.01)


def test_a_narrow_source_that_moves_brings_its_mass():
    component = {"initial": 0, "source": "exp(-((x - 0.2 - t/7)/0.004)^2)"}
    solution = last(on_a_line(component, 1, 20))
    assert solution["mass"] == pytest.approx(0.004 * np.sqrt(np.pi), rel=1e-3)


def test_an_integral_sees_a_narrow_detector():
    detector = {"seen": "integral((1 + q)*(0.501 < x < 0.503))"}
    assert last(on_a_line({"initial": 2}, 1, 10, diagnostics=detector))["seen"] == pytest.approx(
        0.006
    )


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("door", [{"inflow": "4.8 < y < 5.2"}, "4.8 < y < 5.2"])
def test_a_narrow_door_lets_in_its_share(door, order):
    data = hall({"initial": 0, "velocity": {"x": 1, "y": 0}}, 2)
    data["boundary"] = {"x": [{"q": door}, "wall"], "y": "wall"}
    data["scheme"] = {"flux": "godunov", "order": order}
    assert last(data)["mass"] == pytest.approx(0.8, rel=5e-3 if order > 2 else 1e-3)


@pytest.mark.parametrize(
    "diffusion",
    [
        "where(abs(x - 0.5) < 0.001, 1e-6, 0.1)",
        "where(abs(x - 0.51) < 0.001, 1e-6, 0.1)*(1 + 0*t)",
        "where(abs(x - 0.5) < 0.001, 1e-6, 0.1 + 1e-9*u)",
    ],
)
def test_a_thin_membrane_has_its_resistance(diffusion):
    """The steady flux is the fall of q over ∫ dx/D."""
    component = {"initial": "x < 0.5", "diffusion": diffusion}
    solution = last(on_a_line(component, 30, 20, boundary=[{"q": 1}, {"q": 0}], order=2))
    flux = 0.1 * float(solution["q"][-1]) / 0.025
    assert flux == pytest.approx(1 / (0.002 / 1e-6 + 0.998 / 0.1), rel=1e-3)


def test_a_thin_channel_along_the_flux_conducts_beside_the_rest():
    data = hall({"initial": "1 - x/40", "diffusion": "where(10.2 < y < 10.3, 1, 0)"}, 0.01)
    data["components"]["q"]["initial"] = "x < 25"
    assert last(data)["beyond"] == pytest.approx(0.1 * 0.01, rel=0.01)


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize(
    "wall", ["19.9 < x < 20.1", "20.6 < x < 20.61", "abs(x - 20 - y/7) < 0.01", "x == 20.2"]
)
def test_a_thin_wall_stays_closed(wall, order):
    component = {"initial": "0.3*(2 < x < 8)", "velocity": {"x": 1, "y": 0}, "diffusion": 0.1}
    solution = last(hall(component, 30, obstacle=wall, scheme={"order": order}))
    assert solution["beyond"] == 0
    assert solution["mass"] == pytest.approx(36)


def test_a_thin_line_in_a_picture_stays_closed(tmp_path):
    pixels = np.full((200, 400), 255, np.uint8)
    pixels[np.arange(200), 180 + np.arange(200) // 5] = 0
    Image.fromarray(pixels).save(tmp_path / "plan.png")
    component = {"initial": "0.3*(2 < x < 8)", "velocity": {"x": 1, "y": 0}}
    assert last(hall(component, 30, obstacle=str(tmp_path / "plan.png")))["beyond"] == 0


@pytest.mark.parametrize("wall", ["20 < x < 20.5 and y < 2", "20.01 < x < 20.02 and y < 1.9"])
def test_a_crowd_finds_its_way_round_a_thin_barrier(wall):
    velocity = {"x": "-diff(d, x)", "y": "-diff(d, y)"}
    component = {"initial": "0.1*(10 < x < 15)", "flux": "u*(1 - u)", "velocity": velocity}
    data = hall(component, 60, obstacle=wall, fields={"d": {"distance_to": "x >= 400"}})
    data |= {"domain": {"x": [0, 400], "y": [0, 4]}, "mesh": {"dx": 0.25, "levels": 2}}
    data["scheme"] = {"flux": "godunov", "lambda": 0.25}
    assert last(data)["beyond"] == pytest.approx(2, abs=1e-6)


@pytest.mark.parametrize("exit_", ["x == 40", "x == 39.99", "hypot(x - 40, y - 0.5) < 0.001"])
def test_a_thin_exit_counts_beside_a_wide_one(exit_):
    fields = {"d": {"distance_to": f"{exit_} or (x <= 10 and y >= 20)"}}
    solution = last(hall({"initial": "d"}, 1, fields=fields, mesh={"dx": 1, "initial": "point"}))
    assert solution["q"].sel(x=37.5, y=0.5) == pytest.approx(2.5, abs=0.1)


@pytest.mark.parametrize("order", ORDERS)
def test_the_default_flux_stops_at_a_red_light(order):
    component = {"initial": 0.4, "flux": "u*(1 - u)", "velocity": "1 - (0 < x < 0.02)"}
    solution = last(on_a_line(component, 1, 400, (-1, 1), "outflow", order=order))
    assert solution["q"].sel(x=[-0.1, 0.2], method="nearest").values == pytest.approx(
        [1, 0], abs=1e-3
    )


@pytest.mark.parametrize(
    ("changes", "text"),
    [
        ({"sigma": "where(0.501 < x < 0.503, 5, 1)"}, "sigma has a feature near x = 0.5"),
        ({"sigma": "1 + exp(-(1000*(x - 0.51))^2)"}, "sigma has a feature near x = 0.5"),
        ({"velocity": "1 - exp(-(500*(x - 0.51))^2)"}, "velocity has a feature near x = 0.5"),
        ({"velocity": "(1 - q)*(1 - exp(-(500*(x - 0.51))^2)*t)"}, "velocity has a feature"),
        ({"source": "-250*q*(0.5 < x < 0.504)"}, "source acts strongly within one cell"),
        ({"source": "abs(x - 0.3 - t) < 1e-6"}, "source has a moving feature"),
    ],
)
def test_a_feature_that_is_sampled_and_missed_is_named(changes, text):
    assert text in warned(on_a_line({"initial": 0.1, "velocity": 1, **changes}, 0.1, 20))


def test_a_door_that_the_mesh_closes_is_named():
    data = hall({"initial": 1}, 1, obstacle="19 < x < 21 and not 10.1 < y < 10.4")
    assert not warned(data)
    data["scheme"] = {"faces": "point"}
    assert "door" in warned(data)
    assert not warned(data, 2)


def test_lax_friedrichs_at_a_barrier_is_named():
    component = {"initial": 0.4, "velocity": "1 - (0.4 < x < 0.6)"}
    assert "through the barrier" in warned(on_a_line(component, 0.1, 20, flux="lax-friedrichs"))


def test_a_smooth_source_keeps_its_exact_mass():
    solution = last(on_a_line({"initial": 0, "source": "exp(-x^2)"}, 1, 5))
    assert solution["mass"] == pytest.approx(np.sqrt(np.pi) / 2 * erf(1), rel=1e-12)
