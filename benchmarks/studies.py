"""What a study asks for beyond one solve: own steps, loops, samples, and large tables.

python benchmarks/studies.py [SECTION ...]
"""

import itertools
import json
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.fft import irfft, rfft

import nlclaw
from measuring import (
    Data,
    call_seconds,
    command_seconds,
    local_traffic,
    medians,
    print_heading,
    print_ratio,
    run_sections,
    stepping_seconds,
    variant,
)

ETA = 0.1
OF_THE_PAPER = {
    "F": "nu(u)/2*(f(u) + f(shift(u, 1))) - (shift(u, 1) - u)/(6*lambda)",
    "u": "u - lambda*(F - shift(F, -1))",
}


def ring(cells: int, steps: int, **scheme: object) -> Data:
    """Look-ahead traffic."""
    ratio = scheme.setdefault("lambda", 0.125)
    return {
        "parameters": {"eta": ETA},
        "domain": {"x": [0, 1]},
        "boundary": "periodic",
        "kernels": {"w": {"formula": "2*(eta + x)/eta^2", "support": {"x": ["-eta", 0]}}},
        "components": {"rho": {"initial": "0.5 + 0.4*sin(2*pi*x)", "velocity": "1 - conv(w, rho)"}},
        "time": {"end": f"{ratio}*{steps}/{cells}", "outputs": [0]},
        "scheme": scheme,
        "mesh": {"cells": cells, "levels": 1},
    }


def _wave(cells: int) -> np.ndarray:
    return 0.5 + 0.4 * np.sinc(1 / cells) * np.sin(2 * np.pi * (np.arange(cells) + 0.5) / cells)


def _weights(edges: np.ndarray, eta: float) -> np.ndarray:
    """The kernel's integrals between these distances ahead."""
    return -np.diff((1 - edges.clip(0, eta) / eta) ** 2)


def central_scheme(cells: int, steps: int, ratio: float) -> np.ndarray:
    """Nessyahu and Tadmor's scheme on `ring`, in NumPy and SciPy."""
    spectrum = rfft(_weights((np.arange(cells + 1) - 0.5) / cells, ETA)).conj()

    def flux(u: np.ndarray) -> np.ndarray:
        return u * (1 - irfft(rfft(u) * spectrum, cells))

    def slope(u: np.ndarray) -> np.ndarray:
        ahead = np.roll(u, -1) - u
        behind = np.roll(ahead, 1)
        return np.minimum(np.maximum(np.minimum(ahead, behind), 0), np.maximum(ahead, behind))

    u = _wave(cells)
    for _ in range(steps):
        moved = slope(u) / 8 + ratio * flux(u - ratio / 2 * slope(flux(u)))
        mid = u / 2 + moved + np.roll(u / 2 - moved, -1)
        tilt = slope(mid) / 8
        u = mid / 2 - tilt + np.roll(mid / 2 + tilt, 1)
    return u


def own_steps() -> None:
    print_heading("A step of one's own, time stepping", ["Case", "First", "Second", "Ratio"])
    cells = 20_000
    steps = 2000
    built_in = ring(cells, 5 * steps, flux="lax-friedrichs", theta="1/3")
    sides = [ring(cells, 5 * steps, step=OF_THE_PAPER), built_in]
    print_ratio("Lax–Friedrichs as a step, and built in", *stepping_seconds(sides, 0, 5))
    stated = nlclaw.load(variant("central-scheme")).document.data["sweep"]["scheme"][-1]
    data = ring(cells, steps, **stated)
    rival = partial(central_scheme, cells, steps, 0.4)
    distance = abs(nlclaw.solve(data)["rho"][-1].to_numpy() - rival()).mean()
    seconds = medians(3, partial(call_seconds, rival), lambda: stepping_seconds([data], 0, 1)[0])
    print_ratio(f"Nessyahu–Tadmor in NumPy, and as a step ({distance:.0e} apart)", *seconds)


def _plain_loop(cells: int, steps: int, eta: float) -> np.ndarray:
    weights = _weights(np.arange(int(eta * cells) + 2) / cells, eta)
    rho = _wave(cells)
    for _ in range(steps):
        flux = rho * (1 - np.correlate(np.concatenate([rho[1:], rho[: weights.size]]), weights))
        rho = rho - 0.125 * (flux - np.roll(flux, 1))
    return rho


def loops() -> None:
    print_heading("200 cells and 400 steps, many times", ["Case", "First", "Second", "Ratio"])
    data = ring(200, 400, flux="godunov")
    experiment = nlclaw.load(data)
    widths = (ETA + count / 1e4 for count in itertools.count())
    sides = (
        lambda: nlclaw.solve(experiment, parameters={"eta": next(widths)}),
        lambda: _plain_loop(200, 400, next(widths)),
    )
    seconds = medians(21, *(partial(call_seconds, side) for side in sides))
    print_ratio("`solve(parameters=…)`, and a NumPy loop", *seconds)
    samples = {"count": 1000, "parameters": {"eta": {"uniform": [0.05, 0.15]}}}
    loop = "import nlclaw; e = nlclaw.load('many.yaml')\n"
    loop += "for k in range(1000): nlclaw.solve(e, parameters={'eta': 0.05 + k/1e4})"
    target = ["results/many/level-0/statistics.nc", "--config", "experiments=[many.yaml]"]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "many.yaml").write_text(json.dumps(data | {"samples": samples}))
        pipeline = command_seconds(folder, "-m", "nlclaw", "run", "--cores", "1", *target)
        label = "1,000 samples in the pipeline on one core, and in a loop over `solve`"
        print_ratio(label, pipeline, command_seconds(folder, "-c", loop))


def tables() -> None:
    print_heading("A million rows", ["Table", "`nlclaw.load`", "`pandas.read_csv`", "Ratio"])
    station, second = np.tile(np.arange(100), 10_000), 30 * np.repeat(np.arange(10_000), 100)
    numbers = pd.DataFrame({"x": station / 99, "t": second, "q": np.sin(second + station) ** 2})
    dated = numbers.assign(x=np.char.add("S", station.astype(str)), t=second.astype("M8[s]"))
    places = {"places": {f"S{index}": index / 99 for index in range(100)}}
    time = {"end": 100, "origin": "1970-01-01", "unit": "s"}
    with tempfile.TemporaryDirectory() as folder:
        for label, table, keys in (("Numbers", numbers, {}), ("Dates and names", dated, places)):
            table.to_csv(path := Path(folder, "loops.csv"), index=False)
            measured = {"q": {"data": {"file": path, **keys}, "model": "rho"}}
            data = local_traffic(10, 1) | {"time": time, "measurements": measured}
            sides = partial(nlclaw.load, data), partial(pd.read_csv, path)
            print_ratio(label, *medians(5, *(partial(call_seconds, side) for side in sides)))


if __name__ == "__main__":
    run_sections(own_steps, loops, tables)
