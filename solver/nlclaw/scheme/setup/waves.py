"""The problems on which a sharp reconstruction can converge to the wrong weak solution."""

from functools import lru_cache

import numpy as np

from nlclaw.formulas.derivative import derivative
from nlclaw.formulas.expression import Expression
from nlclaw.problem.model.equations import Component
from nlclaw.scheme.estimates.barriers import drop
from nlclaw.scheme.estimates.flux_terms import transport_of
from nlclaw.scheme.estimates.ranges import data_ranges
from nlclaw.scheme.setup.level import Level


def has_compound_waves(level: Level, component: Component, axis: int) -> bool:
    """Whether a shock can have a fan attached: f is not convex, or the velocity jumps under it."""
    coefficients = level.coefficients[component.name]
    terms, is_coupled = transport_of(level.problem, component, axis)
    sigma = coefficients.sigma_range[1]
    low = sigma * min(0.0, data_ranges(level.problem)[component.name][0])
    high = 2 * sigma * coefficients.scale
    if coefficients.invariants.is_jam and coefficients.invariants.high:
        high = coefficients.invariants.high
    bends = {bend for flux, _ in terms for bend in _bends(flux, low, high)}
    is_nonlinear = bool(bends) or is_coupled
    return len(bends) > 1 or (is_nonlinear and drop(level.problem, component, axis) < 1)


def needs_minmod_at_jumps(level: Level, name: str, axis: int) -> bool:
    """A limiter that the user has chosen is left as it is."""
    is_default = level.method.reconstruction.has_slopes and level.scheme.limiter is None
    return is_default and has_compound_waves(level, level.problem.component(name), axis)


@lru_cache(maxsize=64)
def _bends(flux: Expression, low: float, high: float) -> frozenset[int]:
    """It holds +1 if f′ rises somewhere in the range, and −1 if it falls somewhere."""
    slopes = derivative(flux, "u").evaluate({"u": np.linspace(low, high, 1024)})
    slopes = slopes[np.isfinite(slopes)]
    changes = np.diff(slopes)
    is_real = abs(changes) > 1e-9 * abs(slopes).max(initial=0)
    return frozenset(np.sign(changes[is_real]).astype(int).tolist())
