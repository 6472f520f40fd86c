"""Problems with an exact solution, which the solver is not told, and the accuracies to ask for."""

from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.special import fresnel

import nlclaw
from measuring import Data
from nlclaw.formulas.expression import constant
from nlclaw.problem.model.profiles import over_cells


class Known(NamedTuple):
    data: Data
    exact: dict[str, str]
    accuracies: tuple[float, ...]

    def error(self, solution: xr.Dataset) -> float:
        """As `accuracy` defines it."""
        components = {
            name: stated | {"exact": self.exact[name]}
            for name, stated in self.data["components"].items()
        }
        told = nlclaw.load(self.data | {"components": components, "mesh": {"cells": 16}})
        bounds = {axis: solution[f"{axis}_bounds"].to_numpy() for axis in told.problem.axes}
        edges = {axis: np.append(own[:, 0], own[-1, 1]) for axis, own in bounds.items()}
        distance = norm = 0.0
        for name, formula in told.study.exact.items():
            wanted = over_cells(formula.substitute({"t": constant(told.problem.end)}), edges)
            distance += abs(solution[name][-1].to_numpy() - wanted).sum()
            norm += abs(wanted).sum()
        return float(distance / norm)


def known_scalar(
    q: Data, exact: str, *accuracies: float, end: float = 0.31, **sections: object
) -> Known:
    """One component, by default on the periodic unit interval."""
    data = {"domain": {"x": [0, 1]}, "boundary": "periodic", "time": {"end": end}}
    return Known(data | {"components": {"q": q}} | sections, {"q": exact}, accuracies)


def _wave(x: str) -> str:
    return f"(2 + sin(2*pi*({x})))"


TRAFFIC = {"flux": "u*(1 - u)", "velocity": 1}
BURGERS = {"flux": "u^2/2", "velocity": 1}
SQUARE = {"x": [0, 1], "y": [0, 1]}
# ∫ cos(2πy)/√|y| dy and ∫ 1/√|y| dy over |y| < 1/4 are the kernel's eigenvalues.
ON_THE_SINE = 2 * float(fresnel(1.0)[1])
ON_A_CONSTANT = 2

KNOWN = {
    "A shock and a fan": known_scalar(
        {"initial": "0.1 + 0.7*(0.25 < x < 0.5)", **TRAFFIC},
        "where(x < 0.25 + 0.1*t, 0.1, max(0.1, min(0.8, (1 - (x - 0.5)/t)/2)))",
        *(3e-3, 3e-4, 3e-5),
    ),
    "A shock": known_scalar(
        {"initial": "0.2 + 1.137*(x < 0.3137)", **BURGERS},
        "0.2 + 1.137*(x < 0.3137 + 0.7685*t)",
        *(3e-3, 3e-4, 3e-5),
        boundary="outflow",
    ),
    "A sonic fan": known_scalar(
        {"initial": "where(x < 0.413, -0.6, 1)", **BURGERS},
        "max(-0.6, min(1, (x - 0.413)/t))",
        *(3e-3, 3e-4),
        boundary="outflow",
    ),
    "A contact": known_scalar(
        {"initial": "0.2 < x < 0.43", "velocity": 1}, "0.2 < x - t < 0.43", 1e-2, 2e-3
    ),
    "A smooth wave": known_scalar(
        {"initial": _wave("x"), "velocity": 1}, _wave("x - t"), 1e-9, 1e-12
    ),
    "A wave that touches zero": known_scalar(
        {"initial": "sin(pi*x)^2", "velocity": 1}, "sin(pi*(x - t))^2", 1e-5, 1e-8
    ),
    "A wave that enters": known_scalar(
        {"initial": _wave("x"), "velocity": 1},
        _wave("x - t"),
        *(1e-4, 1e-7),
        boundary={"x": [{"q": _wave("-t")}, "outflow"]},
    ),
    "A fan in shallow water": Known(
        {
            "domain": {"x": [-1, 1]},
            "boundary": "outflow",
            "time": {"end": 0.31},
            "components": {
                "h": {"initial": "where(x < 0, 1, 0.25)", "velocity": "m/h"},
                "m": {"initial": "0.25*(x > 0)", "flux": 1, "velocity": "m^2/h + h^2/2"},
            },
        },
        {
            "h": "(2 - max(-1, min(0.5, x/t)))^2/9",
            "m": "(2 - max(-1, min(0.5, x/t)))^2/9*2/3*(1 + max(-1, min(0.5, x/t)))",
        },
        (3e-3, 3e-4),
    ),
    "A wave through a jump of σ": known_scalar(
        {"initial": f"where(x < 0.5, {_wave('x')}, {_wave('0.25 + x/2')}/2)", "velocity": 1}
        | {"sigma": "1 + (x > 0.5)"},
        f"where(x < 0.5, {_wave('x - t')}, {_wave('0.25 + x/2 - t')}/2)",
        *(1e-3, 1e-4),
        boundary={"x": [{"q": _wave("-t")}, "outflow"]},
    ),
    "Traffic through a jump of σ": known_scalar(
        {"initial": "where(x < 0.5, 0.1, 0.15)", "sigma": "1 + (x > 0.5)", **TRAFFIC},
        "where(x < 0.5, 0.1, where(x < 0.5 + 1.2*t, 0.05, 0.15))",
        *(3e-3, 3e-4),
        boundary="outflow",
    ),
    "Look-ahead traffic": known_scalar(
        {"initial": "0.8*(0 < x < 0.5)", "velocity": "1 - conv(ahead, q)"},
        "0.4/(0.5 + 0.4*t)*(0.6*t < x < 0.5 + t)",
        *(1e-2, 2e-3),
        domain={"x": [-0.5, 1.5]},
        boundary="zero",
        kernels={"ahead": {"formula": 1, "support": {"x": [-1, 0]}}},
    ),
    "Diffusion": known_scalar(
        {"initial": _wave("x"), "diffusion": 0.1}, "2 + sin(2*pi*x)*exp(-0.4*pi^2*t)", 1e-6, 1e-4
    ),
    "A porous medium": known_scalar(
        {"initial": "max(0, 1 - x^2/12)", "diffusion": "2*u"},
        "max(0, (1 + t)^(-1/3) - x^2/12/(1 + t))",
        *(1e-4, 1e-5),
        domain={"x": [-5, 5]},
        boundary="wall",
    ),
    "A narrow source": known_scalar(
        {"initial": 0, "source": "0.501 < x < 0.502"}, "t*(0.501 < x < 0.502)", 1e-4
    ),
    "Growth at a crawl": known_scalar(
        {"initial": f"{_wave('x')}/4", "velocity": 0.001, "source": "10*q*(1 - q)"},
        f"1/(1 + (4/{_wave('x - 0.001*t')} - 1)*exp(-10*t))",
        *(1e-6, 1e-9),
    ),
    "A delay": known_scalar(
        {"initial": _wave("x"), "source": "-delay(q, 0.2)"},
        f"{_wave('x')}*(1 - t + (t - 0.2)^2/2)",
        *(1e-7, 1e-9),
    ),
    "A delayed speed": known_scalar(
        {"initial": _wave("x"), "velocity": "delay(p, 0.1)"},
        _wave("x - t - (t - 0.1)^2/2"),
        *(1e-4, 1e-6),
        odes={"p": {"initial": 1, "rate": 1}},
    ),
    "A singular kernel": known_scalar(
        {"initial": _wave("x"), "velocity": 1, "source": "-conv(k, q)"},
        f"2*exp(-{ON_A_CONSTANT}*t) + sin(2*pi*(x - t))*exp(-{ON_THE_SINE}*t)",
        *(1e-4, 1e-6),
        kernels={"k": {"formula": "1/sqrt(abs(x))", "support": {"x": [-0.25, 0.25]}}},
    ),
    "An ODE": known_scalar(
        {"initial": _wave("x"), "velocity": "p"},
        _wave("x - 1 + exp(-t)"),
        *(1e-4, 1e-7),
        odes={"p": {"initial": 1, "rate": "-p*integral(q)/2"}},
    ),
    "A stiff source": known_scalar(
        {"initial": _wave("x"), "velocity": 1, "source": f"1e7*({_wave('x - t')} - q)"},
        _wave("x - t"),
        1e-5,
    ),
    "A smooth wave in 2D": known_scalar(
        {"initial": _wave("x + y"), "velocity": {"x": 1, "y": 0.5}},
        _wave("x + y - 1.5*t"),
        *(1e-4, 1e-8),
        domain=SQUARE,
    ),
    "A slanted shock and fan in 2D": known_scalar(
        {"initial": "0.1 + 0.7*(sin(2*pi*(x + y)) > 0)", **TRAFFIC}
        | {"velocity": {"x": 0.5, "y": 0.5}},
        "max(0.1, min(0.8, (1 - (x + y - 0.1*t - floor(x + y - 0.1*t) + 0.1*t - 0.5)/t)/2))",
        *(1e-2, 3e-3),
        domain=SQUARE,
    ),
    "A swarm in 2D": known_scalar(
        {
            "initial": "(x^2 + y^2 < 0.25)/(0.25*pi)",
            "velocity": {a: f"-diff(conv(W, q), {a})" for a in "xy"},
        },
        "(x^2 + y^2 < 0.25 + 2*t)/(0.25 + 2*t)/pi",
        *(1e-1, 5e-2),
        end=0.2,
        domain={"x": [-1, 1], "y": [-1, 1]},
        boundary="wall",
        kernels={"W": {"formula": "-log(x^2 + y^2)/2"}},
    ),
}
