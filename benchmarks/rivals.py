"""nlclaw against other solvers, and against its own last release.

python benchmarks/rivals.py [SECTION ...]

The sections `pyclaw` and `jax` need the extra `benchmark`.
"""

import importlib.util
import os
import subprocess
import tempfile
from functools import partial

import numpy as np

import nlclaw
import yardstick
from measuring import (
    ROOT,
    cold_seconds,
    local_traffic,
    medians,
    print_heading,
    print_ratio,
    process_seconds,
    run_sections,
    stepping_seconds,
    variant,
)

RELEASE = "c42539c"
# Every step of a yardstick costs the same, so it times these many and scales up.
TIMED_STEPS = {"kk-1d": 1000, "kk-2d": 10}
FULL_SUM = {"convolution_tolerance": 0}
PAPER = {
    "`kk-1d` level 7": ("kk-1d", 7, {}),
    "`kk-2d` level 5": ("kk-2d", 5, {}),
    "`kk-1d` level 6, tolerance 0": ("kk-1d", 6, FULL_SUM),
    "`kk-2d` level 5, tolerance 0": ("kk-2d", 5, FULL_SUM),
}
GALLERY = {
    "`traffic-block` level 9": ("traffic-block", 9, {}),
    "`smooth-traffic` level 9": ("smooth-traffic", 9, {}),
    "`sedimentation` level 5": ("sedimentation", 5, {}),
    "`two-class-traffic` level 6": ("two-class-traffic", 6, {}),
    "`conveyor-belt` level 3": ("conveyor-belt", 3, {}),
}


def _against(module, title: str, labels: list[str]) -> None:
    print_heading(f"Whole process, against {title}", ["Case", title, "nlclaw", "Ratio"])
    for label in labels:
        name, level, scheme = PAPER[label]
        theirs = partial(module.solve, name, level, TIMED_STEPS[name])
        ours = partial(process_seconds, variant(name, scheme=scheme), level)
        print_ratio(label, *medians(3, lambda solve=theirs: solve()[1], ours))


def _is_installed(package: str) -> bool:
    if not (found := importlib.util.find_spec(package)):
        print(f"\n{package} is not installed: pip install --editable '.[benchmark]'")
    return bool(found)


def numpy() -> None:
    _against(yardstick, "NumPy", list(PAPER))


def jax() -> None:
    if _is_installed("jax"):
        cores = os.sched_getaffinity(0)
        os.sched_setaffinity(0, {min(cores)})
        _against(importlib.import_module("yardstick_jax"), "JAX", list(PAPER)[:2])
        os.sched_setaffinity(0, cores)


def pyclaw() -> None:
    if not _is_installed("clawpack"):
        return
    import yardstick_pyclaw

    columns = ["Case", "PyClaw", "nlclaw", "Ratio", "Stepping alone", "L¹ distance"]
    print_heading("Local traffic on 40,000 cells, for 10,000 steps", columns)
    cells, steps = 40_000, 10_000
    # SharpClaw takes three stages a step, so nlclaw does too.
    schemes = {"classic": {"order": 2}, "sharpclaw": {"order": 5, "integrator": "ssp-rk3"}}
    for method, scheme in schemes.items():
        data = local_traffic(cells, steps, **scheme)
        ours = nlclaw.solve(data, threads=1)["rho"][-1].to_numpy()
        theirs, seconds = yardstick_pyclaw.solve(method, cells, steps)
        whole, bare = medians(3, partial(process_seconds, data), partial(stepping_seconds, data))
        label, distance = f"Order {scheme['order']}, {method}", np.abs(ours - theirs).mean()
        print_ratio(label, seconds, whole, f"{seconds / bare:.3g}×", f"{distance:.0e}")


def release() -> None:
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", RELEASE, "solver"], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        old = {"PYTHONPATH": f"{folder}/solver", "NLCLAW_CACHE_DIR": f"{folder}/cache"}
        print_heading(f"Whole process, against {RELEASE}", ["Case", RELEASE, "Now", "Ratio"])
        for label, (name, level, scheme) in (PAPER | GALLERY).items():
            data = variant(name, scheme=scheme)
            sides = [partial(process_seconds, data, level, **where) for where in (old, {})]
            # The first round fills the caches.
            print_ratio(label, *map(min, zip(medians(1, *sides), medians(1, *sides), strict=True)))
        print_heading(
            "Compiling: an empty cache less a warm one", ["Case", RELEASE, "Now", "Ratio"]
        )
        for label, data, level in [
            ("`smooth-traffic` level 6", variant("smooth-traffic"), 6),
            ("`kk-2d` level 3", variant("kk-2d"), 3),
        ]:
            process_seconds(data, level, **old), process_seconds(data, level)
            seconds = (
                cold_seconds(data, level, **where) - process_seconds(data, level, **where)
                for where in (old, {})
            )
            print_ratio(label, *seconds)


if __name__ == "__main__":
    run_sections(numpy, pyclaw, jax, release)
