"""Experiments for tests, as dictionaries."""

import copy
import random
import warnings
from fractions import Fraction
from pathlib import Path

import nlclaw
from support.naive import TURNING_POINTS

ROOT = Path(__file__).parents[2]
EXPERIMENTS = ROOT / "config" / "experiments"

_BUMP = {
    "boundary": "zero",
    "domain": {"x": [-2, 2]},
    "kernels": {
        "k": {"formula": "(1 - 16*x^2)^3", "support": {"x": [-0.25, 0.25]}, "normalize": True}
    },
    "components": {"a": {"initial": "0.8*(-0.5 < x < 0.3)", "velocity": "1 - conv(k, a)"}},
    "time": {"end": 0.2},
    "scheme": {"flux": "lax-friedrichs", "lambda": "1/8"},
    "mesh": {"dx": 0.05, "levels": 3},
}


def changed(data, changes):
    """A copy with new values at dotted keys. None removes a key."""
    data = copy.deepcopy(data)
    for dotted, value in changes.items():
        *parents, last = dotted.split(".")
        mapping = data
        for key in parents:
            mapping = mapping.setdefault(key, {})
        if value is None:
            mapping.pop(last, None)
        else:
            mapping[last] = value
    return data


def bump(changes=None):
    """A small problem that meets every hypothesis of the theorem."""
    return changed(_BUMP, changes or {})


def solve_quietly(experiment, level=0, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", nlclaw.NlclawWarning)
        return nlclaw.solve(experiment, level, **options)


def random_problem(seed, dimensions):
    """Every key is spelled out, and each integrand is written `(…) `, for the naive scheme."""
    rng, axes = random.Random(seed), "xyz"[:dimensions]
    names = ["a", "b"][: rng.randint(1, 2)]
    dx = {axis: Fraction(1, rng.choice([4, 5, 8])) for axis in axes}
    lows = {axis: Fraction(rng.randint(-4, 4), 4) for axis in axes}
    cells = {axis: rng.randint(1, {1: 40, 2: 9, 3: 4}[dimensions]) for axis in axes}

    def side():
        state = {name: round(rng.random(), 2) for name in names}
        return rng.choice(["zero", "wall", "outflow", state])

    def kernel():
        support = {}
        for axis in axes:
            low = rng.randint(-12, 4) * dx[axis] / (4 if dimensions > 1 else 1)
            width = rng.choice([1, 5, 9, 14 if dimensions > 1 else 100]) * dx[axis] / 4
            support[axis] = [str(low), str(low + width)]
        return {"formula": f"0.3 + {axes[0]}*{axes[-1]}/9 - {axes[-1]}/7", "support": support}

    def velocity(axis):
        first, second = (f"conv({k}, ({rng.choice(names)}) )" for k in "km")
        return rng.choice(
            [
                f"tanh({first} - {second})",
                f"cos(3*{axis} + t) * exp(-conv(k, (a*{names[-1]} + 1) )**2)",
                f"0.5 - {axis}/3 + sin({first})/2",
            ]
        )

    def component():
        wave = " + ".join(f"{rng.uniform(2, 9):.3f}*{axis}" for axis in axes)
        return {
            "initial": f"(0.5 + 0.4*sin({wave})) * (cos(2*({wave})) < 0.5)",
            "sigma": rng.choice(["0.8", f"where(sin({wave}) > 0.1, 0.6, 1.1)"]),
            "flux": {axis: rng.choice(list(TURNING_POINTS)) for axis in axes},
            "velocity": {axis: velocity(axis) for axis in axes},
        }

    return {
        "domain": {a: [str(lows[a]), str(lows[a] + cells[a] * dx[a])] for a in axes},
        "boundary": {a: ["periodic"] * 2 if rng.random() < 0.3 else [side(), side()] for a in axes},
        "kernels": {"k": kernel(), "m": kernel()},
        "components": {name: component() for name in names},
        "time": {"end": str(min(dx.values()) / 10 * Fraction(rng.choice([20, 25]), 10))},
        "scheme": {
            "flux": rng.choice(["lax-friedrichs", "godunov"]),
            "theta": 0.3,
            "lambda": "1/10",
            "kernel_quadrature": rng.choice(["point", "average"]),
            "convolution_tolerance": 0,
        },
        "mesh": {
            "dx": {axis: str(dx[axis]) for axis in axes},
            "layout": rng.choice(["cells", "nodes"]),
            "initial": "point",
        },
    }


SMALL_FILE = """\
title: A small study
parameters:
  eta: 0.2
domain:
  x: [0, 2]
boundary: zero
kernels:
  w:
    formula: eta + x
    support:
      x: [-eta, 0]
    normalize: true
components:
  rho:
    initial: 0.6*(0.5 < x < 0.8)
    sigma: 1
    velocity: 1 - conv(w, rho)
time:
  end: 0.2
  outputs: [0, 0.1]
scheme:
  flux: godunov
  lambda: 1/8
mesh:
  dx: 0.05
  levels: 3
"""
