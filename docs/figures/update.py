"""Refreshes the pictures of the manual from the pipeline's results: all, or the named ones."""

import subprocess
import sys
from pathlib import Path

import pandas as pd
from PIL import Image

from nlclaw.output.figures.style import TEXT_WIDTH, new_figure

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
PICTURES = {
    "kk-1d": "solution",
    "kk-2d": "solution",
    "kk-1d-readings": "convergence",
    "local-limit-traffic": "convergence",
    "local-limit-kk": "convergence",
    "road-works": "spacetime",
    "two-class-traffic": "solution",
    "sedimentation": "spacetime",
    "opinions": "solution",
    "crossing-crowds": "solution",
    "conveyor-belt": "solution",
    "swarm-3d": "solution",
    "supply-chain": "figures/filling",
    "age-structure": "diagnostics",
    "daphnia": "diagnostics",
    "erosion": "solution",
    "laser-cutting": "solution",
    "herding": "solution",
    "predator-prey": "solution",
    "lanes-and-ramp": "figures/lanes",
    "kuramoto": "figures/steady",
    "conveyor-belt-two-fluxes": "figures/belt",
    "room": "figures/rooms figures/leaving",
    "stop-and-go": "figures/waves",
    "junction": "solution",
    "newtonian-swarm": "solution",
    "keller-segel": "figures/peak",
    "crossing-crowds-smooth": "solution",
    "flocking": "figures/phase figures/density",
    "coagulation-breakage": "figures/sizes",
    "range-of-sight": "figures/jams",
    "schemes": "figures/shock",
    "orders-traffic": "convergence",
    "central-scheme": "figures/profiles",
    "uncertain-traffic": "statistics",
    "detectors": "misfit",
}


def shrink(source: Path, target: Path) -> None:
    with Image.open(source) as picture:
        picture.thumbnail((1000, 1000), Image.Resampling.LANCZOS)
        small = picture.convert("RGB").quantize()
    small.save(target, optimize=True)


def draw_rates(path: Path) -> None:
    with new_figure("Observed rates as the mesh is refined", 0.75 * TEXT_WIDTH, 3) as figure:
        axes = figure.subplots()
        for name, style in (("kk-1d-deep", "o-"), ("kk-2d-deep", "s-")):
            table = pd.read_csv(ROOT / "results" / "expected" / f"{name}.csv")
            axes.plot(table["level"], table["rate"], style, label=name)
        for rate, label in ((1 / 3, " 1/3"), (1 / 2, " 1/2")):
            axes.axhline(rate, color="0.5", linewidth=0.7, linestyle="--", zorder=1)
            axes.text(1, rate, label, va="center", transform=axes.get_yaxis_transform())
        axes.axvspan(-0.3, 2.3, color="0.93", zorder=0, label="the paper's meshes")
        axes.set(xlabel="level", ylabel="rate", xlim=(-0.3, 6.3))
        axes.legend(loc="lower right")
    figure.save([path])


if __name__ == "__main__":
    names = sys.argv[1:] or list(PICTURES)
    sources = {
        (f"{name}-{index + 1}" if index else name): Path("results", name, f"{kind}.png")
        for name in names
        for index, kind in enumerate(PICTURES[name].split())
    }
    selection = f"experiments=[{','.join(names)}]"
    subprocess.run([ROOT / "run", *sources.values(), "--config", selection], check=True)
    for name, source in sources.items():
        shrink(ROOT / source, HERE / f"{name}.png")
    draw_rates(HERE / "rates.png")
