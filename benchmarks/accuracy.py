"""Error against run time on `kk-1d`, for both orders and both fluxes.

python benchmarks/accuracy.py FIGURE.png
"""

import itertools
import sys
from functools import partial
from pathlib import Path

import numpy as np

import nlclaw
from measuring import medians, print_heading, print_row, run_seconds, variant
from nlclaw.analysis.convergence import final_state
from nlclaw.analysis.differences import Piecewise, mesh_difference
from nlclaw.output.figures.style import TEXT_WIDTH, drawing

LEVELS, REFERENCE_LEVEL = range(7), 8
COLOURS = {"lax-friedrichs": "#0072b2", "godunov": "#d55e00"}


def solved(data: dict, level: int) -> list[Piecewise]:
    experiment = nlclaw.load(data)
    solution = nlclaw.solve(experiment, level)
    return [final_state(experiment, solution, name) for name in experiment.problem.component_names]


def main(figure_path: Path) -> None:
    reference = solved(variant("kk-1d", scheme={"order": 2, "flux": "godunov"}), REFERENCE_LEVEL)
    schemes = {
        (flux, order): variant("kk-1d", scheme={"order": order, "flux": flux})
        for flux, order in itertools.product(COLOURS, (1, 2))
    }
    by_level = [
        medians(3, *(partial(run_seconds, data, level) for data in schemes.values()))
        for level in LEVELS
    ]
    timings = np.transpose(by_level)
    print_heading(
        "L¹ error and seconds of stepping", ["Flux", "Order", *(f"Level {k}" for k in LEVELS)]
    )
    with drawing([figure_path], "kk-1d, levels 0 to 6", 0.8 * TEXT_WIDTH, 3.4) as figure:
        axes = figure.subplots()
        for ((flux, order), data), seconds in zip(schemes.items(), timings, strict=True):
            pairs = (zip(solved(data, level), reference, strict=True) for level in LEVELS)
            errors = [sum(mesh_difference(a, b, "exact") for a, b in pair) for pair in pairs]
            print_row(
                flux, order, *(f"{e:.1e}, {s:.2g} s" for e, s in zip(errors, seconds, strict=True))
            )
            style = "o-" if order == 1 else "s--"
            axes.loglog(seconds, errors, style, color=COLOURS[flux], label=f"{flux}, order {order}")
        axes.set(xlabel="seconds of time stepping, one thread", ylabel="$L^1$ error")
        axes.legend()


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
