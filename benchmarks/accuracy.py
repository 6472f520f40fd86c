"""Error against run time for each order, on a smooth problem and on one with jumps.

python benchmarks/accuracy.py FIGURE.png
"""

import itertools
import sys
from pathlib import Path

import numpy as np

import nlclaw
from measuring import Data, print_heading, print_row, stepping_seconds, variant
from nlclaw.analysis.convergence.differences import Piecewise, mesh_difference
from nlclaw.analysis.convergence.table import piecewise
from nlclaw.output.figures.style import MARKERS, TEXT_WIDTH, line_style, new_figure

ORDERS = (1, 2, 3, 5)
# For each problem, the level of the fifth-order solution that stands in for the exact one.
REFERENCE_LEVELS = {"smooth-traffic": 7, "traffic-block": 7}
LONGEST_SECONDS = 1.5
GOAL = 1e-8


def stated(name: str, order: int) -> Data:
    scheme = {"order": order, "flux": "godunov", "lambda": "auto", "engine": "compiled"}
    return variant(name, scheme=scheme | {"kernel_quadrature": "average"})


def solved(data: Data, level: int) -> Piecewise:
    return piecewise(nlclaw.load(data), level, nlclaw.solve(data, level)["rho"][-1].to_numpy())


def curve(data: Data, reference: Piecewise, levels: int) -> np.ndarray:
    """Rows of seconds and errors, until a run is long or the reference is no longer much better."""
    points = []
    for level in range(levels):
        solution = solved(data, level)
        pair = sorted([solution, reference], key=lambda piece: piece.values.size)
        error = mesh_difference(*pair, "averaged")[0]
        points.append((min(stepping_seconds([data], level, 1)[0] for _ in range(2)), error))
        if points[-1][0] > LONGEST_SECONDS or error < GOAL / 100:
            break
    return np.array(points)


def seconds_to_goal(points: np.ndarray) -> str:
    seconds, errors = np.log(points[::-1].T)
    reached = errors[0] < np.log(GOAL)
    return f"{np.exp(np.interp(np.log(GOAL), errors, seconds)):.2g} s" if reached else "not reached"


def main(figure_path: Path) -> None:
    curves = {}
    for name, level in REFERENCE_LEVELS.items():
        reference = solved(stated(name, 5), level)
        levels = 14 if "smooth" in name else level - 1
        curves |= {(name, k): curve(stated(name, k), reference, levels) for k in ORDERS}
    print_heading(f"`smooth-traffic`, to an L¹ error of {GOAL:g}", ["Order", "Time stepping"])
    for order in ORDERS:
        print_row(order, seconds_to_goal(curves["smooth-traffic", order]))
    with new_figure("", TEXT_WIDTH, 3) as figure:
        panels = dict(zip(REFERENCE_LEVELS, figure.subplots(1, 2), strict=True))
        for name, (index, order) in itertools.product(panels, enumerate(ORDERS)):
            look = line_style(index) | {"marker": MARKERS[index], "label": f"order {order}"}
            panels[name].loglog(*curves[name, order].T, **look)
            panels[name].set(title=name, xlabel="seconds of time stepping", ylabel="$L^1$ error")
        lines = panels["smooth-traffic"].get_lines()
        figure.legend(handles=lines, loc="outside lower center", ncols=len(ORDERS))
    figure.save([figure_path])


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
