"""Orders 3 and 5: their rates without manufactured sources, and their behaviour at jumps."""

import numpy as np
import pytest

import nlclaw
from measuring import variant
from support.ordinary import last, on_a_line
from support.problems import bump, changed


def smooth(axes):
    last = axes[-1]
    component = {
        "initial": f"0.5 + 0.3*sin(2*pi*x)*cos(2*pi*{last})",
        "flux": "u - u^2/4",
        "sigma": f"1 + 0.2*sin(2*pi*{last})",
        "velocity": {a: f"0.3*sin(2*pi*{a} + t) + 1 - conv(k, a^2)" for a in axes},
    }
    kernel = {"formula": "2 + x", "support": {a: [-0.23, 0] for a in axes}, "normalize": True}
    changes = {"domain": {a: [0, 1] for a in axes}, "boundary": "periodic", "kernels.k": kernel}
    return bump(
        changes | {"components.a": component, "time.end": 0.05, "mesh": {"cells": 20, "levels": 4}}
    )


@pytest.mark.parametrize(("order", "rate"), [(3, 2.8), (5, 4.7)])
@pytest.mark.parametrize("axes", ["x", "xy"])
def test_a_user_who_writes_only_the_order_sees_it(axes, order, rate):
    assert (
        nlclaw.convergence(changed(smooth(axes), {"scheme": {"order": order}}))["rate"][1] >= rate
    )


def test_order_five_in_three_dimensions():
    wave = "1 + sin(2*pi*(x + y + z - {}))/2"
    component = {
        "initial": wave.format(0),
        "velocity": {"x": 1, "y": -0.5, "z": 1},
        "exact": wave.format("1.5*t"),
    }
    changes = {
        "components.a": component,
        "mesh": {"cells": 12, "levels": 2},
        "study.against": "exact",
    }
    assert (
        nlclaw.convergence(changed(smooth("xyz"), changes | {"scheme": {"order": 5}}))["rate"][0]
        > 4.5
    )


@pytest.mark.parametrize(("order", "rate"), [(3, 2.8), (5, 4.5)])
def test_the_positivity_limiter_spares_a_smooth_solution_that_touches_zero(order, rate):
    component = {"initial": "sin(pi*x)^2", "velocity": 1, "exact": "sin(pi*(x - t))^2"}
    changes = {
        "components.a": component,
        "study.against": "exact",
        "time.end": 0.3,
        "mesh.cells": 40,
    }
    changes["scheme"] = {"order": order, "flux": "lax-friedrichs", "lambda": 0.02}
    assert nlclaw.convergence(changed(smooth("x"), changes))["rate"][2] >= rate


@pytest.mark.parametrize("order", [3, 5])
@pytest.mark.parametrize("flux", ["lax-friedrichs", "godunov"])
def test_a_platoon_overshoots_by_less_than_a_hundredth(flux, order):
    scheme = {"order": order, "flux": flux, "lambda": "auto"}
    for level in (0, 2):
        density = nlclaw.solve(
            variant("traffic-block", scheme=scheme, time={"outputs": {"every": 0.05}}), level
        )["rho"]
        assert density.min() >= -1e-15
        assert (density.max("x") <= 1.01 * 0.4 / (0.5 + 0.4 * density["time"])).all()


@pytest.mark.parametrize("order", [3, 5])
@pytest.mark.parametrize("flux", ["lax-friedrichs", "godunov"])
@pytest.mark.parametrize("axes", ["x", "xy"])
def test_jumps_keep_mass_sign_and_the_jam_density(axes, flux, order):
    component = {
        "initial": f"sin(23*x + 9*{axes[-1]}) > 0.4",
        "flux": "u*(1 - u)^1.5",
        "velocity": {a: f"cos(9*{a} + conv(k, a))" for a in axes},
    }
    changes = {
        "components.a": component,
        "boundary": "wall",
        "scheme": {"order": order, "flux": flux},
    }
    values = nlclaw.solve(changed(smooth(axes), changes | {"time.end": 0.2}), 1)["a"].to_numpy()
    assert -1e-15 <= values.min() <= values.max() <= 1 + 1e-13
    assert abs(values[-1] - values[0]).mean() > 0.02
    assert values[-1].sum() == pytest.approx(values[0].sum(), rel=1e-13)


def test_a_source_may_still_make_a_solution_negative():
    changes = {
        "components.a": {"initial": "1 + sin(2*pi*x)", "velocity": 1, "source": "-p"},
        "time.end": 1,
    }
    changes |= {"odes.p": {"initial": 0, "rate": 6}, "scheme": {"order": 5}}
    solution = nlclaw.solve(changed(smooth("x"), changes), 2)["a"]
    np.testing.assert_allclose(solution[-1], solution[0] - 3, atol=2e-3)


TRAVELLING = "1 + sin(3*(x - t))/2"
ENTERING = TRAVELLING.replace("x", "0")
SIDES = {
    "value": ({"q": ENTERING}, "outflow"),
    "inflow": ({"q": {"inflow": ENTERING}}, {"q": TRAVELLING.replace("x", "1")}),
}


@pytest.mark.parametrize(("order", "cfl", "rate"), [(3, 0.9, 2.9), (5, 0.1, 4.5), (5, 0.9, 3.6)])
@pytest.mark.parametrize("sides", SIDES.values(), ids=SIDES)
def test_a_wave_enters_and_leaves_at_the_full_order(sides, order, cfl, rate):
    component = {"initial": TRAVELLING.replace("t", "0"), "velocity": 1, "exact": TRAVELLING}
    data = on_a_line(component, 0.7, 40, boundary=list(sides), order=order, scheme={"cfl": cfl})
    assert nlclaw.convergence(data | {"study": {"against": "exact"}})["rate"][0] > rate


@pytest.mark.parametrize(("order", "rate"), [(3, 2.8), (5, 4)])
def test_shallow_water_keeps_the_order_between_mirrors(order, rate):
    depth = {"initial": "1 + cos(pi*x)/10", "velocity": "m/q"}
    momentum = {"initial": 0, "flux": 1, "velocity": "m^2/q + q^2/2"}
    sides = {"q": "even", "m": "odd"}
    data = on_a_line(depth, 0.4, 20, boundary=sides, others={"m": momentum}, order=order)
    assert nlclaw.convergence(changed(data, {"mesh.levels": 3}))["rate"][0] > rate


@pytest.mark.parametrize("order", [3, 5])
@pytest.mark.parametrize("step", [{"lambda": "auto"}, {}], ids=["auto", "cfl"])
def test_a_shock_enters_and_leaves_without_a_trace(step, order):
    component = {"initial": 0.2, "flux": "u^2/2", "velocity": 1}
    sides = [{"q": 1}, "outflow"]
    data = on_a_line(component, 2.5, 40, boundary=sides, time={"outputs": {"every": 0.05}})
    values = nlclaw.solve(data | {"scheme": {"order": order, **step}})["q"]
    assert 0.19 < values.min() <= values.max() < 1.02
    np.testing.assert_allclose(values[-1], 1, atol=1e-4)
    assert values.sel(time=1).mean() == pytest.approx(0.2 + 0.8 * 0.6, abs=5e-3)


@pytest.mark.parametrize("order", [3, 5])
def test_an_outflow_invents_nothing_where_waves_enter(order):
    data = on_a_line({"initial": "1 + x", "velocity": 1}, 3, 40, boundary="outflow", order=order)
    np.testing.assert_allclose(last(data)["q"], 1, atol=0.03)


def test_the_engines_agree_at_the_sides():
    component = {"initial": "0.3 + x/4", "velocity": "1 - conv(w, q)"}
    kernels = {"w": {"formula": "(0.04 - x^2)^3", "support": {"x": [-0.2, 0.2]}, "normalize": True}}
    data = on_a_line(component, 0.1, 20, boundary=[{"q": "0.3 + t"}, "outflow"], kernels=kernels)
    scheme = {"order": 3, "convolution_tolerance": 0}
    plain, compiled = (
        last(data | {"scheme": scheme | {"engine": engine}}) for engine in ("numpy", "compiled")
    )
    np.testing.assert_allclose(plain["q"], compiled["q"], atol=1e-12)
