"""What an analyst would work out by hand of a flux or a limiter, here found by sampling."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from nlclaw.errors import InputError
from nlclaw.formulas.expression import Expression, constant, variable
from nlclaw.scheme.estimates.sizes import Sizes, Wave
from nlclaw.scheme.methods import cfl
from nlclaw.scheme.methods.flux_function import FluxFunction, Shape
from nlclaw.scheme.methods.fluxes import Face, NumericalFlux
from nlclaw.scheme.methods.method import Method
from nlclaw.scheme.methods.reconstructions import Limiter
from nlclaw.support.arrays import Array

_STATES = 41
_VELOCITIES = 5
_LEFT, _RIGHT, _NU = map(variable, ("left", "right", "nu"))


class Slopes(NamedTuple):
    """Of F by the left state and of −F by the right one."""

    most_left: float
    most_right: float
    most_together: float
    fault: str
    """Where one of them is negative, if it is anywhere."""


def check_consistency(
    method: Method, sizes: Sequence[Sizes], theta: Sequence[float], mesh_ratio: float
) -> None:
    """Refuses a flux with F(u, u) ≠ νf(u) on the data's range."""
    for size in sizes:
        for axis, waves in enumerate(size.waves):
            for wave in waves:
                u = _states(size)[:, None]
                nu = _velocities(wave)
                formula = _formula(method.flux, wave.flux, _scale(size), mesh_ratio, theta[axis])
                ours = formula.evaluate({"left": u, "right": u, "nu": nu})
                wanted = nu * wave.flux.evaluate({"u": u})
                slack = (
                    1e-9 * np.nanmax(abs(wanted), initial=1e-300)
                    + 1e-12 * _scale(size) / mesh_ratio
                )
                with np.errstate(invalid="ignore"):
                    gap = np.where(
                        np.isfinite(wanted), np.nan_to_num(abs(ours - wanted), nan=1e300), 0
                    )
                if gap.max() > slack:
                    i, j = np.unravel_index(gap.argmax(), gap.shape)
                    cause = (
                        f"the flux is inconsistent: for {size.component.name}, "
                        f"at u = {u[i, 0]:.6g} and ν = {nu[j]:.6g}, "
                        f"F(u, u) = {ours[i, j]:.6g} but νf(u) = {wanted[i, j]:.6g}"
                    )
                    raise InputError(cause, ("scheme", "flux", "formula"))


def monotonicity_fault(
    method: Method, sizes: Sequence[Sizes], theta: Sequence[float], ratios: Sequence[float]
) -> str:
    """A counter-example to F rising with the left state and falling with the right one."""
    for size in sizes:
        for axis, ratio in enumerate(ratios):
            if fault := _slopes(method.flux, size, axis, ratio, theta[axis]).fault:
                return f"for {size.component.name}, {fault}"
    return ""


def sampled_bound(
    method: Method, sizes: Sequence[Sizes], theta: Sequence[float], shares: Sequence[float]
) -> float:
    """The λ up to which the flux is monotone, and a cell keeps a non-negative weight on itself."""

    def holds(mesh_ratio: float) -> bool:
        for size in sizes:
            spent = []
            for axis, share in enumerate(shares):
                slopes = _slopes(method.flux, size, axis, share * mesh_ratio, theta[axis])
                if slopes.fault:
                    return False
                # From order 2, each half of a cell must pay for its own face.
                most = slopes.most_together if method.is_split else 2 * max(slopes[:2])
                spent.append(share * mesh_ratio * size.sigma * most)
            if not (max(spent) if method.is_split else sum(spent)) <= cfl.room(method) * cfl.SLACK:
                return False
        return True

    speed = max(max(size.speeds) for size in sizes) or 1.0
    candidates = (2.0**power / speed for power in range(6, -15, -1))
    low = next(filter(holds, candidates), 0.0)
    if not low or low == 2**6 / speed:
        return low and math.inf
    high = 2 * low
    for _ in range(14):
        middle = (low + high) / 2
        low, high = (middle, high) if holds(middle) else (low, middle)
    return low


def tvd_fault(limiter: Limiter) -> str:
    """A counter-example to Sweby's (1984) region: 0 ≤ change/difference ≤ 2 on both sides."""
    sizes = np.r_[1, np.geomspace(1e-3, 1e3, 97)]
    steps = np.r_[sizes, -sizes, 0]
    behind, ahead = np.broadcast_arrays(steps[:, None], steps)
    change = limiter(*map(variable, "ba")).evaluate({"b": behind, "a": ahead})
    most = 2 * np.where(behind * ahead > 0, np.minimum(abs(behind), abs(ahead)), 0)
    with np.errstate(invalid="ignore"):
        fits = (abs(change) <= most * cfl.SLACK + 1e-12) & (change * behind >= -1e-12)
    if fits.all():
        return ""
    i, j = np.argwhere(~fits)[0]
    return f"behind = {behind[i, j]:.4g} and ahead = {ahead[i, j]:.4g} give {change[i, j]:.4g}"


def keeps_lines(limiter: Limiter) -> bool:
    """Whether two equal differences give the same, which order 2 needs."""
    steps = np.array([-1, -1e-3, 1e-3, 1])
    return np.allclose(limiter(*[variable("d")] * 2).evaluate({"d": steps}), steps, 1e-3, 0)


def _slopes(flux: NumericalFlux, size: Sizes, axis: int, mesh_ratio: float, theta: float) -> Slopes:
    """By differences on a grid of states. Each term's ν may be anywhere in its range."""
    u = _states(size)
    terms = []
    for k, wave in enumerate(size.waves[axis]):
        formula = _formula(flux, wave.flux, _scale(size), mesh_ratio, theta * (not k))
        grid = {"left": u[:, None, None], "right": u[:, None], "nu": _velocities(wave)}
        values = formula.evaluate(grid) / (u[1] - u[0])
        # Both are indexed by the state that varies, the other state, and ν.
        terms.append([np.diff(values, axis=0), -np.diff(values, axis=1).swapaxes(0, 1)])
    if not terms:
        return Slopes(0.0, 0.0, 0.0, "")
    slopes = np.array(terms)
    least = slopes.min(axis=-1).sum(axis=0)
    most = slopes.max(axis=-1).sum(axis=0).max(axis=(1, 2))
    # A cell is the left state of one face and the right state of the next, where ν is alike.
    together = slopes.max(axis=3).sum(axis=1).max(axis=-1).sum(axis=0).max()
    fault = ""
    if not least.min() >= -1e-9 * most.max():
        side, i, j = np.unravel_index(np.nan_to_num(least, nan=-np.inf).argmin(), least.shape)
        left, right = (u[j], u[i]) if side else (u[i], u[j])
        nu = _velocities(size.waves[axis][0])[slopes[0, side, i, j].argmin()]
        fault = f"F {'rises with right' if side else 'falls with left'} at left = {left:.4g}, "
        fault += f"right = {right:.4g}, ν = {nu:.4g}"
    return Slopes(most[0], most[1], together, fault)


def _formula(
    flux: NumericalFlux, f: Expression, scale: float, ratio: float, theta: float
) -> Expression:
    return flux(Face(_LEFT, _RIGHT, _NU, _function(f, scale), constant(ratio), theta))


@lru_cache(maxsize=32)
def _function(formula: Expression, scale: float) -> FluxFunction:
    return FluxFunction(formula, Shape(formula, scale, 2 * scale))


def _scale(size: Sizes) -> float:
    return max(map(abs, size.values)) or 1.0


def _states(size: Sizes) -> Array:
    low, high = size.values
    low, high = (low, high) if high > low else sorted((0, low or 1.0))
    return np.linspace(low, high, _STATES)


def _velocities(wave: Wave) -> Array:
    low, high = np.nan_to_num(wave.velocity, nan=0, posinf=1, neginf=-1)
    # Round-off must not turn a velocity that reaches 0 into one that changes sign.
    noise = 1e-9 * max(-low, high)
    return np.linspace(low * (abs(low) > noise), high * (abs(high) > noise), _VELOCITIES)
