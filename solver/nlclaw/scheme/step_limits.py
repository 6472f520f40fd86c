"""The longest Δt that the waves allow, and that the error in time allows, from a step's records.

The error is judged by z = Δt/τ, where τ is the time in which a source or a flux changes wholly. A
method of order p errs by zᵖ⁺¹/(p + 1)! in a step.
"""

import math
from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple, Protocol

from nlclaw.formulas.expression import Expression
from nlclaw.formulas.operations import SWITCHES
from nlclaw.problem.mesh import spacing_shares
from nlclaw.problem.model import DEFAULT_TIME_TOLERANCE, Discretisation, Problem
from nlclaw.scheme import cfl, records
from nlclaw.scheme.level import Level
from nlclaw.scheme.method import method_of
from nlclaw.scheme.response import right_sides

# Step n may err by the tolerance over n plus this, so the sum grows only as log n.
_FIRST_STEPS = 30
# What a source that jumps may put into the wrong step, as a share of its variable's size.
_JUMP = 1e-2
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
            level.parameters.theta_of(name),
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
    """Δt times the jump of a source, over its variable's size."""


def changes_in(level: Level, noted: Noted, step: float, paths: Mapping[str, float]) -> Changes:
    """For steps of this length. `paths` has the integral of each rate and flux over the past."""
    duration = float(level.problem.duration)
    explained = step * noted[records.SOURCES_RESPONSE]
    sources = driven = jumps = 0.0
    for name in (*level.problem.component_names, *level.problem.ode_names):
        scale = level.scale(name)
        key = records.rate(name)
        change = max(0.0, noted[records.rate_change(name)])
        size = noted[records.magnitude(name)]
        motion = _motion(noted[key], change / step**2, paths.get(key, 0.0), duration)
        seen = math.sqrt(change / (min(motion, size + _NOTHING * scale) + _ROUND_OFF * scale))
        # A smooth source cannot change faster than it responds.
        sources = max(sources, min(seen, explained))
        unexplained = change / (size + _SHARE_OF_THE_RUN * scale) if seen > 2 * explained else 0.0
        if name in _with_jumps(level.problem):
            jumps = max(jumps, unexplained)
        else:
            driven = max(driven, math.sqrt(unexplained))
    for name in level.problem.component_names:
        key = records.flux(name)
        change = step * noted[records.flux_change(name)]
        motion = _motion(noted[key], change / step**2, paths.get(key, 0.0), duration)
        # Fluxes are summed over the cells, so their motion is a sum of values times a distance.
        noise = _ROUND_OFF * level.scale(name) * math.prod(level.mesh.shape)
        driven = max(driven, math.sqrt(change / (motion + noise * float(min(level.mesh.spacings)))))
    return Changes(sources, driven, jumps)


@lru_cache(maxsize=32)
def _with_jumps(problem: Problem) -> set[str]:
    """The variables whose source can jump within a step, however short that is."""

    def may_jump(formula: Expression) -> bool:
        formulas = (formula, *(node.operands[0] for node in formula.nonlocals))
        switches = (node for own in formulas for node in own.nodes if node.operation in SWITCHES)
        return any(not (s.symbols <= {*problem.axes} or s.symbols == {"t"}) for s in switches)

    return {name for name, formula in right_sides(problem).items() if may_jump(formula)}


def _motion(rate: float, slope: float, path: float, duration: float) -> float:
    """How far a rate moves its variable until it has changed wholly, which takes rate/slope."""
    own = rate * (rate / slope) if slope else 0.0
    return own + _SHARE_OF_THE_RUN * (path + rate * duration)


def longer_paths(
    level: Level, noted: Noted, time: float, paths: Mapping[str, float]
) -> dict[str, float]:
    """`paths`, after so long a time at these rates and fluxes."""
    problem = level.problem
    keys = [*map(records.rate, [*problem.component_names, *problem.ode_names])]
    keys += map(records.flux, problem.component_names)
    return {key: paths.get(key, 0.0) + time * noted[key] for key in keys}


def allowed_change(order: int, steps_taken: float = 0.0) -> float:
    """The z of level 0 with the default tolerance, after so many steps."""
    error = DEFAULT_TIME_TOLERANCE / (_FIRST_STEPS + steps_taken)
    return float((math.factorial(order + 1) * error) ** (1 / (order + 1)))


def error_limit(level: Level, changes: Changes, step: float, steps_taken: int) -> float:
    """The Δt at which the largest of these changes would be just as large as it may."""
    order = order_in_time(level.problem, level.scheme)
    finer = refinement(level)
    # The error of a source adds up in growth and in an oscillation, so its share shrinks with n.
    excess = max(
        finer * changes.sources / allowed_change(order, steps_taken / finer),
        finer * changes.driven / allowed_change(order),
        finer * changes.jumps / _JUMP,
    )
    return step / excess if excess else math.inf
