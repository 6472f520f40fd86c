"""The CFL conditions of the built-in fluxes, for one component.

For each axis, `speeds` has sup σ · Σ Lip f · sup |ν|, and `shares` the least Δx over its own.
"""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from nlclaw.scheme.methods.method import Method

SLACK = 1 + 1e-9
"""λ may equal its bound, and the bound is itself computed in floating point."""
WITH_KNOWN_BOUNDS = ("lax-friedrichs", "godunov", "engquist-osher", "rusanov")
"""The bounds of any other flux are found by sampling."""
OF_THE_PAPER = ("lax-friedrichs", "godunov")
# Of WENO 5 with ten stages, below the 2.45 that SharpClaw takes by default.
_STABLE_COURANT = 2.4


class Waves(NamedTuple):
    """What a component's CFL condition depends on, along each axis."""

    theta: Sequence[float]
    sigma: float
    speeds: Sequence[float]
    shares: Sequence[float]


def room(method: Method) -> float:
    """What the Courant numbers may add up to, relative to order 1 (Zhang and Shu, 2010)."""
    steps = (
        method.euler_steps if method.reconstruction.is_high_order else min(method.euler_steps, 1)
    )
    return 2 * method.reconstruction.lobatto_weight * steps


def default_theta(sigma: float, method: Method, axes: int) -> float:
    """1/3, or as much as keeps the CFL bound at its best, for sup σ = `sigma`."""
    return min(1 / 3, room(method) / (2 * sigma * (1 if method.is_split else axes)))


def paper_bound(flux: str, waves: Waves) -> float:
    """The conditions of Aggarwal, Holden and Vaidya, section 3, along every axis.

    For Lax–Friedrichs, λ (1 + 6s) ≤ min(1, 4 − 6θS, 6θS), which depends on the unit of time.
    """
    bounds = []
    for theta, speed, share in zip(waves.theta, waves.speeds, waves.shares, strict=True):
        spare = max(0.0, min(1, 4 - 6 * theta * waves.sigma, 6 * theta * waves.sigma))
        if flux == "lax-friedrichs":
            bounds.append(_over(spare, (1 + 6 * speed) * share) if spare or not theta else 0.0)
        else:
            bounds.append(_over(1 / 6, speed * share))
    return min(bounds)


def positivity_bound(method: Method, waves: Waves) -> float:
    """The λ up to which non-negative data stay so.

    At first order the sweeps are monotone up to this λ, which is beyond the paper's bound.
    """
    scaled = [speed * share for speed, share in zip(waves.speeds, waves.shares, strict=True)]
    viscosities = [theta * waves.sigma for theta in waves.theta]
    if method.names["flux"] != "lax-friedrichs":
        return _over(room(method) / 2, max(scaled) if method.is_split else sum(scaled))
    pairs = list(zip(viscosities, scaled, strict=True))
    together = pairs if method.is_split else [(sum(viscosities), sum(scaled))]
    if any(viscosity > room(method) for viscosity, _ in together):
        return 0.0
    monotone = (_over(viscosity, speed) for viscosity, speed in pairs)
    return min(*monotone, *(_over(room(method) - v, speed) for v, speed in together))


def monotone_bound(method: Method, waves: Waves, response: float) -> float:
    """The λ beyond which a user's own is warned of. `response` is its rate times Δx.

    That rate is an upper estimate, so half of it counts. Lax–Friedrichs has room for it beside
    the waves, since its viscosity does not grow with them.
    """
    if not (method.is_split and method.names["flux"] == "lax-friedrichs"):
        return with_response(method, _longest_ratio(method, waves, False), response / 2)
    viscosities = [theta * waves.sigma for theta in waves.theta]
    rows = zip(viscosities, waves.speeds, waves.shares, strict=True)
    bounds = (_over(v, speed * share) if v <= SLACK else 0.0 for v, speed, share in rows)
    return min(*bounds, _over(2, response))


def longest_ratio(method: Method, waves: Iterable[Waves], may_overshoot: bool) -> float:
    """The λ of which an adaptive step takes a share, given the waves of each component.

    At order 1 an upwind flux is monotone up to the Courant number 1, since these speeds count both
    faces of a cell that empties through both. From order 3, only the cells near a bound need the
    condition of positivity. Until one overshoots, that of stability will do.
    """
    moving = (own for own in waves if any(own.speeds))
    return min((_longest_ratio(method, own, may_overshoot) for own in moving), default=math.inf)


def with_response(method: Method, step: float, rate: float) -> float:
    """The longest Δt, if the speeds alone allow `step` and the state responds at this rate.

    In an Euler step, a cell keeps the weight 1 − Δt/step − Δt·rate on its own value.
    """
    stages = min(method.euler_steps, _STABLE_COURANT)
    return _over(1, _over(1, step) + rate / stages)


def _longest_ratio(method: Method, waves: Waves, may_overshoot: bool) -> float:
    scaled = [speed * share for speed, share in zip(waves.speeds, waves.shares, strict=True)]
    bound = positivity_bound(method, waves)
    if method.names["flux"] == "lax-friedrichs":
        return bound
    if method.is_split:
        return _over(1, max(scaled))
    if not (may_overshoot and method.reconstruction.is_high_order and method.integrator.order > 2):
        return bound
    stable = method.integrator.linear_courant or min(_STABLE_COURANT, method.euler_steps / 2)
    return max(bound, _over(stable, sum(scaled)))


def _over(numerator: float, speed: float) -> float:
    return numerator / speed if speed else math.inf
