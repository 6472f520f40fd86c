"""nlclaw against other solvers. The allocator keeps freed memory for both sides.

python benchmarks/rivals.py [SECTION ...]

The sections `pyclaw` and `jax` need the extra `benchmark`.
"""

import os
import subprocess
import sys
import tempfile
from functools import partial

import numpy as np

import nlclaw
from measuring import (
    ROOT,
    is_installed,
    local_traffic,
    medians,
    print_heading,
    print_ratio,
    process_seconds,
    run_sections,
    variant,
)

# Every step of a yardstick costs the same, so it times these many and scales up.
TIMED_STEPS = {"kk-1d": 1000, "kk-2d": 10}
FULL_SUM = {"convolution_tolerance": 0}
PAPER = {
    "`kk-1d` level 7": ("kk-1d", 7, {}),
    "`kk-2d` level 5": ("kk-2d", 5, {}),
    "`kk-1d` level 6, tolerance 0": ("kk-1d", 6, FULL_SUM),
    "`kk-2d` level 5, tolerance 0": ("kk-2d", 5, FULL_SUM),
}


def _rival_seconds(script: str, *arguments: object) -> float:
    """In a process of its own, since its speed depends on what was allocated before."""
    command = [sys.executable, ROOT / "benchmarks" / script, *map(str, arguments)]
    with tempfile.TemporaryDirectory() as folder:
        printed = subprocess.check_output(command, cwd=folder)
    return float(printed.split()[0])


def _compare(label: str, rival: partial[float], ours: partial[float], *more: str) -> None:
    print_ratio(label, *medians(3, rival, ours), *more)


def _against(script: str, title: str, labels: list[str]) -> None:
    columns = ["Case", title, "nlclaw", "Ratio"]
    print_heading(f"Whole process, against {title}", columns)
    for label in labels:
        name, level, scheme = PAPER[label]
        rival = partial(_rival_seconds, script, name, level, TIMED_STEPS[name])
        _compare(label, rival, partial(process_seconds, variant(name, scheme=scheme), level))


def numpy() -> None:
    _against("yardstick.py", "NumPy", list(PAPER))


def jax() -> None:
    if is_installed("jax"):
        cores = os.sched_getaffinity(0)
        os.sched_setaffinity(0, {min(cores)})
        _against("yardstick_jax.py", "JAX", list(PAPER)[:2])
        os.sched_setaffinity(0, cores)


def pyclaw() -> None:
    if not is_installed("clawpack"):
        return
    import yardstick_pyclaw

    columns = ["Case", "PyClaw", "nlclaw", "Ratio", "L¹ distance"]
    print_heading("Local traffic on 40,000 cells, for 10,000 steps", columns)
    cells = 40_000
    steps = 10_000
    # SharpClaw takes three stages a step, so nlclaw does too.
    schemes = {"classic": {"order": 2}, "sharpclaw": {"order": 5, "integrator": "ssp-rk3"}}
    for method, scheme in schemes.items():
        data = local_traffic(cells, steps, **scheme)
        ours = nlclaw.solve(data, threads=1)["rho"][-1].to_numpy()
        distance = np.abs(ours - yardstick_pyclaw.solve(method, cells, steps)[0]).mean()
        rival = partial(_rival_seconds, "yardstick_pyclaw.py", method, cells, steps)
        label = f"Order {scheme['order']}, {method}"
        _compare(label, rival, partial(process_seconds, data), f"{distance:.0e}")


if __name__ == "__main__":
    run_sections(numpy, pyclaw, jax)
