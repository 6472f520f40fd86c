"""The longest Δt that the waves allow, and that the error in time allows, from a step's records.

The error is judged by z = Δt/τ, where τ is the time in which a source or a flux changes wholly. A
method of order p errs by zᵖ⁺¹/(p + 1)! in a step.
"""

import math
from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple, Protocol

from nlclaw.ir import records
from nlclaw.problem.model.equations import DEFAULT_TIME_TOLERANCE, Discretisation, Problem
from nlclaw.problem.model.mesh import spacing_shares
from nlclaw.scheme.estimates.response import with_jumps
from nlclaw.scheme.estimates.state_scales import narrowest_window
from nlclaw.scheme.methods import cfl
from nlclaw.scheme.methods.method import method_of
from nlclaw.scheme.setup.level import Level

# Step n may err by the tolerance over n plus this, so the sum grows only as log n.
_FIRST_STEPS = 30
STEPS_PER_WINDOW = 8
# A change is measured against the motion that it belongs to, plus this share of the whole run's.
_SHARE_OF_THE_RUN = 1 / 30
# Shares of the data's size, below which a value is as good as 0, and a change is round-off.
_NOTHING = 1e-6
_ROUND_OFF = 1e-10


class Noted(Protocol):
    """The records of some steps."""

    def __getitem__(self, key: str) -> float: ...


def wave_limit(level: Level, noted: Noted, may_overshoot: bool = False) -> float:
    """The Δt at which the Courant numbers and Δt times the rate of response fill their room."""
    shares = spacing_shares(level.mesh.spacings)
    waves = (
        cfl.Waves(
            level.constants.theta_of(name),
            coefficients.sigma_range[1],
            [noted[records.wave_speed(name, axis)] for axis in level.axes],
            shares,
        )
        for name, coefficients in level.coefficients.items()
    )
    ratio = cfl.longest_ratio(level.method, waves, may_overshoot)
    step = ratio * float(min(level.mesh.spacings))
    return cfl.with_response(level.method, step, response_rate(level, noted))


def response_rate(level: Level, noted: Noted) -> float:
    """Of the velocities and the explicit sources. The latter counts as on level 0, so Δt halves."""
    of_sources = 0.0 if level.scheme.has_implicit_sources else noted[records.SOURCES_RESPONSE]
    return noted[records.WAVES_RESPONSE] + level.halving * of_sources


@lru_cache(maxsize=32)
def order_in_time(problem: Problem, scheme: Discretisation) -> int:
    """p. The stages of diffusion are of order 2."""
    order = method_of(problem, scheme).integrator.order
    return min(order, 2) if problem.diffuses else order


def tightening(problem: Problem, scheme: Discretisation) -> float:
    """How many times shorter the scheme's tolerance wants the steps than the default one."""
    share = scheme.time_tolerance / DEFAULT_TIME_TOLERANCE
    return float(share ** (-1 / order_in_time(problem, scheme)))


def refinement(level: Level) -> float:
    """The same against level 0, since the steps halve with each level."""
    return level.halving * tightening(level.problem, level.scheme)


def local_error(order: int, change: float) -> float:
    """zᵖ⁺¹/(p + 1)!."""
    return change ** (order + 1) / math.factorial(order + 1)


class Changes(NamedTuple):
    """How much has changed in a step."""

    sources: float
    """z of the sources and the ODEs, as far as they respond to themselves."""
    driven: float
    """z of the velocities, of diffusion, and of sources that t or another variable drives."""
    jumps: float
    """Δt times the jump of a source, over how far its variable goes."""
    windows: float
    """How far a source has moved its variable, over the narrowest window that it met."""


def changes_in(level: Level, noted: Noted, step: float, paths: Mapping[str, float]) -> Changes:
    """For steps of this length. `paths` has the integral of each rate and flux over the past."""
    problem = level.problem
    names = (*problem.component_names, *problem.ode_names)
    of_sources = [_of_a_source(level, noted, step, paths, name) for name in names]
    of_fluxes = [_of_a_flux(level, noted, step, paths, name) for name in problem.component_names]
    changes = Changes(*map(max, zip(*of_sources, *of_fluxes, strict=True)))
    if not problem.diffuses:
        return changes
    # Where diffusion nearly balances growth or attraction, each alone has a far greater z than
    # their sum. The sum's z then errs by the share (z alone)ᵖ/(p + 1).
    order = order_in_time(problem, level.scheme)
    alone = max(step * noted[records.GROWTH], *(_z_of_diffusion(noted, step, n) for n in names))
    net = max(changes.sources, changes.driven)
    balanced = (math.factorial(order) * net * alone**order) ** (1 / (order + 1))
    return changes._replace(sources=max(changes.sources, balanced))


def _of_a_source(
    level: Level, noted: Noted, step: float, paths: Mapping[str, float], name: str
) -> Changes:
    problem = level.problem
    duration = float(problem.duration)
    scale = level.scale(name)
    rate = noted[records.rate(name)]
    path = paths.get(records.rate(name), 0.0)
    change = max(0.0, noted[records.rate_change(name)])
    low, high = -noted[records.extreme(name, -1)], noted[records.extreme(name, 1)]
    size = max(-low, high)
    motion = min(_motion(rate, change / step**2, path, duration), size + _NOTHING * scale)
    seen = math.sqrt(change / (motion + _ROUND_OFF * scale))
    # A source that responds only to itself cannot change faster than that.
    explained = step * noted[records.SOURCES_RESPONSE]
    whole_way = min(path + _SHARE_OF_THE_RUN * rate * duration, size + _SHARE_OF_THE_RUN * scale)
    unexplained = change / (whole_way + _ROUND_OFF * scale) if seen > 2 * explained else 0.0
    may_jump = name in with_jumps(problem)
    return Changes(
        sources=min(seen, explained),
        driven=0.0 if may_jump else min(seen, math.sqrt(unexplained)),
        jumps=unexplained if may_jump else 0.0,
        windows=step * rate / narrowest_window(problem, name, low, high) if rate else 0.0,
    )


def _of_a_flux(
    level: Level, noted: Noted, step: float, paths: Mapping[str, float], name: str
) -> Changes:
    keys = records.fluxes(name)
    change = step * noted[keys.change]
    path = paths.get(keys.size, 0.0)
    motion = _motion(noted[keys.size], change / step**2, path, float(level.problem.duration))
    # Fluxes are summed over the cells, so their motion is a sum of values times a distance.
    noise = _ROUND_OFF * level.scale(name) * math.prod(level.mesh.shape)
    noise *= float(min(level.mesh.spacings))
    return Changes(0.0, math.sqrt(change / (motion + noise)), 0.0, 0.0)


def _z_of_diffusion(noted: Noted, step: float, name: str) -> float:
    """ΔG/(F + G), which a velocity can balance only as far as it responds."""
    keys = records.fluxes(name)
    share = noted[keys.diffusive_change] / noted[keys.net] if noted[keys.net] else 0.0
    return min(share, step * noted[records.WAVES_RESPONSE])


def _motion(rate: float, slope: float, path: float, duration: float) -> float:
    """How far a rate moves its variable until it has changed wholly, which takes rate/slope."""
    own = rate * (rate / slope) if slope else 0.0
    return own + _SHARE_OF_THE_RUN * (path + rate * duration)


def size_reached(level: Level, noted: Noted, name: str) -> float:
    """The greatest |U| of a variable with a source; or its data's size, if it has stayed at 0."""
    return max(noted[records.extreme(name, sign)] for sign in (-1, 1)) or level.scale(name)


def longer_paths(
    level: Level, noted: Noted, time: float, paths: Mapping[str, float]
) -> dict[str, float]:
    """`paths`, after so long a time at these rates and fluxes."""
    problem = level.problem
    keys = [*map(records.rate, [*problem.component_names, *problem.ode_names])]
    keys += [records.fluxes(name).size for name in problem.component_names]
    return {key: paths.get(key, 0.0) + time * noted[key] for key in keys}


def allowed_change(order: int, steps_taken: float = 0.0) -> float:
    """The z of level 0 with the default tolerance, after so many steps."""
    error = DEFAULT_TIME_TOLERANCE / (_FIRST_STEPS + steps_taken)
    return float((math.factorial(order + 1) * error) ** (1 / (order + 1)))


def allowed_jump(scheme: Discretisation) -> float:
    """On level 0. Half of what a jump brings in a step comes at the wrong time."""
    return 2 * scheme.time_tolerance


def error_limit(level: Level, changes: Changes, step: float, steps_taken: int) -> float:
    """The Δt at which the largest of these changes would be just as large as it may."""
    order = order_in_time(level.problem, level.scheme)
    finer = refinement(level)
    # The error of a source adds up in growth and in an oscillation, so its share shrinks with n.
    excess = max(
        finer * changes.sources / allowed_change(order, steps_taken / finer),
        finer * changes.driven / allowed_change(order),
        level.halving * changes.jumps / allowed_jump(level.scheme),
        finer * changes.windows * STEPS_PER_WINDOW,
    )
    return step / excess if excess else math.inf
