"""What the compiled fluxes need to know about f."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from nlclaw.arrays import Array
from nlclaw.formulas.expression import Expression
from nlclaw.formulas.extremes import turning_points
from nlclaw.runtime.arguments import FluxData
from nlclaw.runtime.formula_code import formula_code

_MOST_TURNS = 4096


@dataclass(frozen=True, eq=False)
class FluxTable:
    source: str
    data: FluxData
    valid_up_to: float = math.inf
    """The |σU| up to which the turning points are complete."""


def lax_friedrichs_table(flux: Expression, viscosity: float) -> FluxTable:
    code = formula_code(flux, "u", {"u": "u"})
    return FluxTable(code.source, FluxData(code.constants, viscosity, 0, np.zeros(1), np.zeros(1)))


@lru_cache(maxsize=32)
def godunov_table(flux: Expression, scale: float) -> FluxTable:
    """`scale` is the size of σU; the search for turning points is finest up to twice that."""
    points = turning_points(flux, "u", _search_grid(scale))
    points = points[np.isfinite(flux.evaluate({"u": points}))]
    valid_up_to = math.inf
    if points.size > _MOST_TURNS:
        valid_up_to = float(np.sort(abs(points))[_MOST_TURNS])
        points = points[abs(points) <= valid_up_to]
    code = formula_code(flux, "u", {"u": "u"})
    values = np.array(flux.evaluate({"u": points}))
    return FluxTable(
        code.source, FluxData(code.constants, 0.0, points.size, points, values), valid_up_to
    )


def _search_grid(scale: float) -> Array:
    beyond = np.concatenate([np.geomspace(2, 64, 8193)[1:], np.geomspace(64, 2.0**42, 4097)[1:]])
    positive = np.concatenate(
        [np.geomspace(2.0**-40, 2.0**-12, 256), np.linspace(0, 2, 8193), beyond]
    )
    return min(scale, 1e290) * np.union1d(-positive, positive)
