"""The CFL conditions for one component.

For each axis, `speeds` has sup σ · Lip f · sup |ν|, and `shares` the least Δx over its own.
"""

import math
from collections.abc import Sequence

from nlclaw.scheme.model import Discretisation

SLACK = 1 + 1e-9
"""λ may equal its bound, and the bound is itself computed in floating point."""


def default_theta(sigma: float, scheme: Discretisation) -> float:
    """1/3, or as much as keeps the CFL bound at its best, for sup σ = `sigma`."""
    return min(1 / 3, 1 / (2 * sigma * (len(scheme.cells) if scheme.order == 2 else 1)))


def paper_bound(
    flux: str, theta: float, sigma: float, speeds: Sequence[float], shares: Sequence[float]
) -> float:
    """The conditions of Aggarwal, Holden and Vaidya, section 3, along every axis."""
    pairs = list(zip(speeds, shares, strict=True))
    if flux == "godunov":
        return min(_over(1 / 6, speed * share) for speed, share in pairs)
    room = max(0.0, min(1, 4 - 6 * theta * sigma, 6 * theta * sigma))
    return min(room / (1 + 6 * speed) / share for speed, share in pairs)


def positivity_bound(
    scheme: Discretisation,
    theta: float,
    sigma: float,
    speeds: Sequence[float],
    shares: Sequence[float],
) -> float:
    """The λ up to which non-negative data stay so.

    At first order the sweeps are monotone up to this λ, which is beyond the paper's bound.
    """
    scaled = [speed * share for speed, share in zip(speeds, shares, strict=True)]
    room = 1 - theta * sigma * (len(speeds) if scheme.order == 2 else 1)
    spent = sum(scaled) if scheme.order == 2 else max(scaled)
    if scheme.flux == "godunov":
        return _over(1 / 2, spent)
    return min(_over(theta * sigma, max(scaled)), _over(room, spent)) if room >= 0 else 0.0


def required_bound(
    scheme: Discretisation,
    theta: float,
    sigma: float,
    speeds: Sequence[float],
    shares: Sequence[float],
) -> float:
    """The bound that the checks ask for: the paper's, or at second order that of positivity."""
    if scheme.order == 2:
        return positivity_bound(scheme, theta, sigma, speeds, shares)
    return paper_bound(scheme.flux, theta, sigma, speeds, shares)


def _over(numerator: float, speed: float) -> float:
    return numerator / speed if speed else math.inf
