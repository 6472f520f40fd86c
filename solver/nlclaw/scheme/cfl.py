"""The CFL conditions of the built-in fluxes, for one component.

For each axis, `speeds` has sup σ · Σ Lip f · sup |ν|, and `shares` the least Δx over its own.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from nlclaw.scheme.method import Method
from nlclaw.scheme.reconstructions import LOBATTO_WEIGHTS

SLACK = 1 + 1e-9
"""λ may equal its bound, and the bound is itself computed in floating point."""
WITH_KNOWN_BOUNDS = ("lax-friedrichs", "godunov", "engquist-osher", "rusanov")
"""The bounds of any other flux are found by sampling."""
OF_THE_PAPER = ("lax-friedrichs", "godunov")


class Waves(NamedTuple):
    theta: Sequence[float]
    sigma: float
    speeds: Sequence[float]
    shares: Sequence[float]


def room(method: Method) -> float:
    """What the Courant numbers may add up to, relative to order 1 (Zhang and Shu, 2010)."""
    steps = method.euler_steps
    return 2 * LOBATTO_WEIGHTS[method.order] * (steps if method.order > 2 else min(steps, 1))


def default_theta(sigma: float, method: Method, axes: int) -> float:
    """1/3, or as much as keeps the CFL bound at its best, for sup σ = `sigma`."""
    return min(1 / 3, room(method) / (2 * sigma * (axes if method.order > 1 else 1)))


def paper_bound(flux: str, waves: Waves) -> float:
    """The conditions of Aggarwal, Holden and Vaidya, section 3, along every axis."""
    bounds = []
    for theta, speed, share in zip(waves.theta, waves.speeds, waves.shares, strict=True):
        spare = max(0.0, min(1, 4 - 6 * theta * waves.sigma, 6 * theta * waves.sigma))
        is_viscous = flux == "lax-friedrichs"
        bounds.append(
            spare / (1 + 6 * speed) / share if is_viscous else _over(1 / 6, speed * share)
        )
    return min(bounds)


def positivity_bound(method: Method, waves: Waves) -> float:
    """The λ up to which non-negative data stay so.

    At first order the sweeps are monotone up to this λ, which is beyond the paper's bound.
    """
    scaled = [speed * share for speed, share in zip(waves.speeds, waves.shares, strict=True)]
    viscosities = [theta * waves.sigma for theta in waves.theta]
    if method.names["flux"] != "lax-friedrichs":
        return _over(room(method) / 2, sum(scaled) if method.order > 1 else max(scaled))
    pairs = list(zip(viscosities, scaled, strict=True))
    together = [(sum(viscosities), sum(scaled))] if method.order > 1 else pairs
    if any(viscosity > room(method) for viscosity, _ in together):
        return 0.0
    monotone = (_over(viscosity, speed) for viscosity, speed in pairs)
    return min(*monotone, *(_over(room(method) - v, speed) for v, speed in together))


def _over(numerator: float, speed: float) -> float:
    return numerator / speed if speed else math.inf
