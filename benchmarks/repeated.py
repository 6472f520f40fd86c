"""A small problem that is solved again and again with new parameters, against JAX.

python benchmarks/repeated.py

It needs the extra `benchmark`. Both sides run on one core, and take turns.
"""

import itertools
import os
from collections.abc import Callable
from functools import partial

import numpy as np

import nlclaw
from measuring import call_seconds, is_installed, print_heading, print_ratio, run_sections
from nlclaw.analysis.timing import time_level

CELLS = 200
STEPS = 2000
RATIO = 0.25
# Of four ways to sum so short a kernel in JAX, a correlation over these cells was the fastest.
REACH = 20
RING = {
    "parameters": {"vmax": 1, "rhomax": 1, "eta": 0.0875},
    "domain": {"x": [0, 1]},
    "boundary": "periodic",
    "kernels": {"w": {"formula": "eta + x", "support": {"x": ["-eta", 0]}, "normalize": True}},
    "components": {
        "rho": {"initial": "0.4 + 0.3*sin(2*pi*x)", "velocity": "vmax*(1 - conv(w, rho)/rhomax)"}
    },
    "time": {"end": STEPS * RATIO / CELLS},
    "scheme": {"flux": "godunov", "lambda": RATIO, "convolution_tolerance": 0},
    "mesh": {"cells": CELLS},
}


def in_jax(with_jacobian: bool) -> Callable[..., np.ndarray]:
    """The final state of `RING`, or its Jacobian, as one jitted function of its parameters."""
    os.environ["XLA_FLAGS"] = "--xla_cpu_multi_thread_eigen=false"
    import jax
    import jax.numpy as jnp

    jax.config.update("jax_enable_x64", True)
    centres = (np.arange(CELLS) + 0.5) / CELLS
    initial = 0.4 + 0.3 * np.sinc(1 / CELLS) * np.sin(2 * np.pi * centres)

    def final(values):
        vmax, rhomax, eta = values
        beyond = jnp.maximum(1 - np.arange(REACH + 1) / CELLS / eta, 0) ** 2
        weights = beyond[:-1] - beyond[1:]

        def step(_, rho):
            seen = jnp.correlate(jnp.concatenate([rho[1:], rho[:REACH]]), weights)
            outflow = vmax * (1 - seen / rhomax) * rho
            return rho + RATIO * (jnp.roll(outflow, 1) - outflow)

        return jax.lax.fori_loop(0, STEPS, step, initial)

    compiled = jax.jit(jax.jacfwd(final) if with_jacobian else final)
    return lambda **values: np.asarray(compiled(np.array([*values.values()]))).T


def _compare(label: str, with_jacobian: bool) -> float:
    """Prints a row, and returns JAX's seconds."""
    experiment = nlclaw.load(RING)
    rival = in_jax(with_jacobian)
    changes = (1e-5 * count for count in itertools.count(1))
    values = ({"vmax": 1 - by, "rhomax": 1 + by, "eta": 0.0875 + by / 10} for by in changes)
    first = next(values)
    solve = partial(nlclaw.solve, experiment, threads=1, derivatives=[*first] * with_jacobian)
    result = solve(parameters=first)["rho_derivative" if with_jacobian else "rho"][-1]
    distance = abs(result.to_numpy() - rival(**first)).max()
    sides = lambda: solve(parameters=next(values)), lambda: rival(**next(values))
    rounds = [[min(call_seconds(side) for _ in range(10)) for side in sides] for _ in range(30)]
    ours, theirs = np.min(rounds, axis=0)
    print_ratio(f"{label} ({distance:.0e} apart)", ours, theirs)
    return theirs


def ring() -> None:
    if not is_installed("jax"):
        return
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    print_heading("The ring", ["Case", "nlclaw", "JAX", "Ratio"])
    theirs = _compare("The whole call", with_jacobian=False)
    print_ratio("Its time stepping", time_level(nlclaw.load(RING), 0).seconds, theirs)
    _compare("The whole call, with the Jacobian by three parameters", with_jacobian=True)


if __name__ == "__main__":
    run_sections(ring)
