"""Seeded random problems that mix all the constructs."""

import random
import re

OWN_FLUX = {"formula": "nu*(f(left) + f(right))/2 - abs(nu)*(1.5 + df(left)^2)/2*(right - left)"}
TABLEAU = {"a": [[0, 0], ["2/3", 0]], "b": ["1/4", "3/4"]}


def random_scheme(rng, order):
    flux = rng.choice(["lax-friedrichs", "godunov", "rusanov", "engquist-osher", OWN_FLUX])
    scheme = {"order": order, "flux": flux, "convolution_tolerance": 0}
    if order == 2:
        own = {
            "formula": "where(behind*ahead > 0, "
            "behind*ahead*(behind + ahead)/(behind^2 + ahead^2), 0)"
        }
        scheme["limiter"] = rng.choice(["mc", "minmod", "superbee", "van-leer", "none", own])
        scheme["integrator"] = rng.choice(["heun", "ssp-rk3", "rk4", TABLEAU])
    return scheme


def rough_problem(seed, dimensions, order):
    """With jumps, any boundary and an obstacle. It takes a few steps."""
    rng, axes = random.Random(seed), "xyz"[:dimensions]
    last, scheme = axes[-1], random_scheme(rng, order)

    def side():
        states = [
            "0.3",
            "0.2 + p*t + integral(b)/9",
            f"0.3 + {last}/5",
            {"inflow": f"0.01 + t*{last}/10"},
        ]
        return rng.choice(["zero", "wall", "outflow", {n: rng.choice(states) for n in "ab"}])

    def nonlocal_term():
        return rng.choice(
            [
                "conv(k, a)",
                "conv(k, a*b + 0.1)",
                f"conv(k, {last}*b*(1 + t))",
                "conv(k, a*conv(k, b))",
                f"diff(conv(k, a), {rng.choice(axes)})/20",
                f"integral(a*{last})",
                "delay(conv(k, b), 0.007)",
                "delay(a, 0.001) + delay(p, 0.02)",
                "conv(M, conv(k, a)) + conv(M, integral(b))",
                "conv(k, delay(a^2, 0.01))*w",
            ]
        )

    def velocity(name):
        local = [f"*(1 - {name})", f" - {name}/3"] + [" - a*b/4"] * isinstance(scheme["flux"], str)
        return {
            a: f"cos(3*{a} + t + {nonlocal_term()})" + rng.choice(["", "", *local]) for a in axes
        }

    def component(name):
        wave = " + ".join(f"{rng.uniform(2, 9):.3f}*{axis}" for axis in axes)
        term = {"flux": rng.choice(["u", "u*(1 - u)", "u*(u - 0.6)^2"]), "velocity": velocity(name)}
        varies = isinstance(scheme["flux"], str) and rng.random() < 0.5
        return {
            "initial": f"(0.5 + 0.4*sin({wave}))*(cos(2*({wave})) < 0.5)",
            "sigma": f"where(sin({wave}) > 0.1, 0.6, 1.1)" if varies else "0.8",
            "source": rng.choice(["0", "-a*b + p", f"{nonlocal_term()} - {name}"]),
            "diffusion": rng.choice(
                ["0", "0", "0.3", "u^2", "max(0, u - 0.4)", f"(1 + {last})*(0.1 + u*p)"]
            ),
            **rng.choice(
                [term, term, {"fluxes": [term, {"velocity": dict.fromkeys(axes, "w")}]}, {}]
            ),
        }

    cells = {axis: rng.randint(1, {1: 70, 2: 14, 3: 7}[dimensions]) for axis in axes}
    return {
        "domain": {axis: [0, 1] for axis in axes},
        "boundary": {a: "periodic" if rng.random() < 0.35 else [side(), side()] for a in axes},
        "obstacle": rng.choice([None, f"0.55 < x < 0.7 and {last} > 0.3"]),
        "fields": {"w": f"0.2 + sin(5*{last})/3"},
        "kernels": {
            "k": {"formula": f"2 + x*{last}", "support": {a: [-0.23, 0.11] for a in axes}},
            "M": {"formula": "exp(-t)", "support": {"t": [0, 0.013]}, "normalize": True},
        },
        "components": {name: component(name) for name in "ab"},
        "odes": {"p": {"initial": 0.4, "rate": "integral(a) - p*(1 + t)"}},
        "diagnostics": {"peak": "highest(a) + variation(b)"},
        "time": {
            "start": 0.1,
            "end": f"0.1 + 0.17/{max(cells.values())}",
            "outputs": [f"0.1 + 0.08/{max(cells.values())}"],
        },
        "scheme": scheme | {"lambda": 0.05},
        "mesh": {
            "cells": cells,
            "layout": rng.choice(["cells", "cells", "nodes"]),
            "initial": "point",
        },
    }


def smooth_problem(seed, dimensions, order):
    """Periodic, with a manufactured solution, and only constructs that keep this order."""
    rng, axes = random.Random(seed), "xyz"[:dimensions]
    last = axes[-1]

    def wave():
        phases = " + ".join(f"{rng.choice([-1, 1])}*{axis}" for axis in axes)
        return f"sin(2*pi*({phases}) + {rng.uniform(-3, 3):.2f}*t + {rng.random():.2f})"

    def nonlocal_term():
        terms = ["conv(k, a*b)", "conv(k, b*conv(k, a))", f"diff(conv(k, a^2), {last})/9"]
        terms += ["integral(a*b)*p", "delay(conv(k, a), 0.037)", "delay(b, 0.05)"]
        return rng.choice(terms + ["conv(M, a)"] * (order <= 2))

    def component(name):
        terms = [
            {
                "flux": rng.choice(["u", "u - u^2/4"]),
                "velocity": {
                    a: f"{rng.choice([-1, 1])}*(1 - {nonlocal_term()}/3"
                    f"{rng.choice(['', '', ' - a/5'])})"
                    for a in axes
                },
            }
            for _ in range(rng.choice([1, 1, 2]))
        ]
        return {
            "exact": f"0.6 + 0.3*{wave()}",
            "sigma": rng.choice(["1", f"1 + 0.2*cos(2*pi*{last})"]),
            "fluxes": terms,
            "source": f"{nonlocal_term()} - {name}^2",
            "diffusion": rng.choice(["0", "0.02", "0.03*u^2", "0.02*(2 + sin(2*pi*x))"])
            if order <= 2
            else "0",
        }

    return {
        "domain": {axis: [0, 1] for axis in axes},
        "boundary": "periodic",
        "kernels": {
            "k": {
                "formula": "2 + x",
                "support": {a: [-0.23, 0.07] for a in axes},
                "normalize": True,
            },
            "M": {"formula": "1 + t", "support": {"t": [0, 0.06]}, "normalize": True},
        },
        "components": {name: component(name) for name in "ab"},
        "odes": {"p": {"rate": "integral(a^2) - p", "exact": "0.5 + sin(3*t)/4"}},
        "time": {"end": 0.1},
        "scheme": {"order": order, "flux": rng.choice(["lax-friedrichs", "godunov", "rusanov"])}
        | ({"limiter": "none"} if order == 2 else {}),
        "mesh": {"cells": 40 if dimensions == 1 else 20, "levels": 3},
        "study": {"manufactured": True},
    }


def with_open_numbers(data, rng):
    """Some of the decimals in its formulas have become parameters."""
    parameters = {}

    def opened(match):
        if rng.random() < 0.6:
            return match[0]
        parameters[f"n{len(parameters)}"] = float(match[0])
        return f"n{len(parameters) - 1}"

    def visit(value):
        if isinstance(value, dict):
            return {key: visit(own) for key, own in value.items()}
        if isinstance(value, list):
            return list(map(visit, value))
        return re.sub(r"\d+\.\d+", opened, str(value)) if isinstance(value, str | float) else value

    sections = {key: visit(data[key]) for key in ("boundary", "kernels", "components", "odes")}
    return data | sections | {"parameters": parameters}
