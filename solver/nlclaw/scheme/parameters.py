"""θ and λ from the CFL condition, and from the time scales of the other terms."""

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from nlclaw.errors import InputError
from nlclaw.formulas.derivative import derivative
from nlclaw.formulas.expression import ZERO, Expression
from nlclaw.formulas.round_off import has_an_edge
from nlclaw.formulas.singular import may_be_unbounded
from nlclaw.problem.build import allowed_ratio, given_ratio
from nlclaw.problem.mesh import level_spacings, spacing_shares
from nlclaw.problem.model import Discretisation, Problem
from nlclaw.problem.profiles import profile_range
from nlclaw.scheme import cfl
from nlclaw.scheme.boundary_rules import rules_of
from nlclaw.scheme.level import Parameters
from nlclaw.scheme.method import method_of
from nlclaw.scheme.oscillations import Oscillation
from nlclaw.scheme.properties import monotonicity_fault, sampled_bound
from nlclaw.scheme.ranges import (
    data_ranges,
    formula_range,
    gains_mass,
    likely_diffusivity,
    likely_ranges,
)
from nlclaw.scheme.response import response_rate
from nlclaw.scheme.sizes import Sizes, are_finite, sizes_from_data
from nlclaw.scheme.time_scales import time_scales

# On level 0: the most that Δt times a source's rate may be, and the fewest steps.
_SOURCE_STEP = 1 / 4
_FEWEST_STEPS = 20
_FEWEST_ADAPTIVE_STEPS = 2
# On level 0: the error allowed in an oscillation, and the most steps that accuracy may ask for.
_DRIFT = 0.02
_MOST_STEPS = 2_000_000
# A sampled bound is that of monotonicity itself, and ν differs from one face to the next.
_SAMPLED_MARGIN = 1 / 2
# A component that is slower than this share of the fastest gets less viscosity.
_SLOW = 1 / 4


Speeds = Sequence[tuple[float, Sequence[float]]]
"""For each component: sup σ, and its speed along each axis."""


class Expectation(NamedTuple):
    """What a run is expected to reach."""

    sizes: tuple[Sizes, ...]
    stiffness: float
    """The fastest rate of a source or an ODE."""
    diffusivity: float
    oscillation: Oscillation = Oscillation()


class Bounds(NamedTuple):
    """On λ. They are 0 if a size is undefined, and infinite where they do not apply."""

    paper: float
    positivity: float
    unit_free: float
    """The paper's, with the unit of time in which the fastest speed is 1."""


@lru_cache(maxsize=16)
def expectation_from_data(problem: Problem) -> Expectation:
    """If every variable stays within the range of its data."""
    ranges = data_ranges(problem)
    rates = [formula_range(problem, response_rate(problem, name), ranges)[1] for name in ranges]
    stiffness = max(filter(math.isfinite, [0.0, *rates]))
    diffusivity = max(likely_diffusivity(problem, component) for component in problem.components)
    return Expectation(sizes_from_data(problem), stiffness, diffusivity)


def is_balance_law(problem: Problem) -> bool:
    """Whether something besides transport sets a time scale."""
    gains = any(gains_mass(problem, component) for component in problem.components)
    return gains or problem.diffuses or bool(problem.odes)


def default_theta(problem: Problem, scheme: Discretisation) -> tuple[float, ...]:
    """θ for each axis. The viscosity is θσ, so beside an automatic λ it is that which is fixed."""
    if scheme.theta:
        return scheme.theta
    sigma = _largest_sigma(problem)
    method = method_of(problem, scheme)
    axes = len(problem.axes)
    if scheme.mesh_ratio or scheme.follows_the_paper:
        return (cfl.default_theta(sigma, method, axes),) * axes
    return (cfl.default_theta(1.0, method, axes) / sigma,) * axes


def given_parameters(problem: Problem, scheme: Discretisation, level: int) -> Parameters | None:
    """None unless the file gives λ."""
    ratio = given_ratio(problem, scheme, level)
    if not ratio:
        return None
    method = method_of(problem, scheme)
    keeps_bounds = True
    if method.reconstruction.is_high_order:
        courant = float(ratio) * max(sum(size.speeds) for size in sizes_from_data(problem))
        keeps_bounds = not 0.6 * method.euler_steps < courant < math.inf
    return Parameters(default_theta(problem, scheme), ratio, keeps_bounds)


def estimated_parameters(problem: Problem, scheme: Discretisation, level: int) -> Parameters:
    """Good enough to size a run, without running anything."""
    if given := given_parameters(problem, scheme, level):
        return given
    check_theta(problem, scheme)
    theta = default_theta(problem, scheme)
    expected = expectation_from_data(problem)
    bound = _stable_ratio(problem, scheme, theta, expected.sizes)
    whole_run = float(problem.duration / min(level_spacings(problem, scheme, 0)))
    terms = (formula for c in problem.components for term in c.all_terms for formula in term)
    # The data's range may reach a singularity that the run does not.
    if not bound or (bound < 1e-6 * whole_run and any(map(_may_be_steep, terms))):
        bound = 1e-3 * whole_run
    bound = min(bound, accurate_ratio(problem, scheme, expected))
    return Parameters(theta, _ratio_within(bound, problem, scheme, level))


def automatic_parameters(
    problem: Problem, scheme: Discretisation, level: int, expected: Expectation
) -> Parameters | None:
    """None if a size is unbounded."""
    if not are_finite(expected.sizes):
        return None
    theta = default_theta(problem, scheme)
    method = method_of(problem, scheme)
    stable = _stable_ratio(problem, scheme, theta, expected.sizes)
    if method.names["flux"] not in cfl.WITH_KNOWN_BOUNDS:
        if not stable:
            fault = monotonicity_fault(method, expected.sizes, theta, [0.01] * len(theta))
            cause = f"the flux is monotone for no lambda ({fault or 'its viscosity is too large'})"
            raise InputError(f"{cause}, so give lambda a number", ("scheme", "lambda"))
        stable *= _SAMPLED_MARGIN
    accurate = accurate_ratio(problem, scheme, expected)
    ratio = _ratio_within(min(stable, accurate), problem, scheme, level)
    if scheme.theta or method.names["flux"] != "lax-friedrichs":
        return Parameters(theta, ratio)
    if accurate < stable or scheme.longest_step:
        # The viscosity θ/(2λ) must not grow because something else shortens the step.
        theta = tuple(value * min(1, float(ratio) / stable) for value in theta)
    if scheme.follows_the_paper:
        return Parameters(theta, ratio)
    return Parameters(theta, ratio, slow_theta=_slow_theta(problem, scheme, theta, expected.sizes))


def adapts(problem: Problem, scheme: Discretisation) -> bool:
    """Whether the steps differ in length. A history is kept step by step, so it allows only one."""
    return scheme.cfl is not None and not problem.has_history


def longest_ratio(
    problem: Problem, scheme: Discretisation, speeds: Speeds, may_overshoot: bool = False
) -> float:
    """The longest λ that is stable at these speeds of each component, given its sup σ."""
    method = method_of(problem, scheme)
    theta = default_theta(problem, scheme)
    shares = spacing_shares(level_spacings(problem, scheme, 0))
    waves = (cfl.Waves(theta, sigma, along, shares) for sigma, along in speeds)
    return cfl.longest_ratio(method, waves, may_overshoot)


def adaptive_parameters(
    problem: Problem, scheme: Discretisation, level: int, expected: Expectation
) -> Parameters:
    """For `scheme.cfl`. Where the steps adapt, λ is the longest that any of them may have."""
    assert scheme.cfl
    whole_run = float(problem.duration / min(level_spacings(problem, scheme, 0)))
    ratio = min(accurate_ratio(problem, scheme, expected), whole_run / _FEWEST_ADAPTIVE_STEPS)
    if not adapts(problem, scheme):
        speeds = [(size.sigma, size.speeds) for size in expected.sizes]
        ratio = min(ratio, longest_ratio(problem, scheme, speeds))
    if not ratio > 0:
        raise InputError("a speed has no bound, so give lambda a number instead", ("scheme", "cfl"))
    theta = default_theta(problem, scheme)
    # A step at its linear limit may empty a cell twice, so scaling its fluxes would slow the waves.
    keeps_bounds = method_of(problem, scheme).integrator.linear_courant is None
    ratio = scheme.cfl * ratio
    return Parameters(theta, _ratio_within(ratio, problem, scheme, level), keeps_bounds)


def _ratio_within(bound: float, problem: Problem, scheme: Discretisation, level: int) -> Fraction:
    """A round λ within the bound, unless `scheme.longest_step` asks for less."""
    ratio = rounded_ratio(bound)
    return min(ratio, allowed_ratio(problem, scheme, level) or ratio)


def _slow_theta(
    problem: Problem, scheme: Discretisation, theta: tuple[float, ...], sizes: tuple[Sizes, ...]
) -> tuple[tuple[str, tuple[float, ...]], ...]:
    """Each component's viscosity along each axis follows its own speed, and its own σ."""
    shares = spacing_shares(level_spacings(problem, scheme, 0))
    courants = np.array([size.speeds for size in sizes]) * shares
    if not courants.any():
        return ()
    factors = np.minimum(1, courants / (_SLOW * courants.max()))
    factors *= [[_largest_sigma(problem) / size.sigma] for size in sizes]
    rows = zip(problem.component_names, factors, strict=True)
    return tuple((name, tuple((row * theta).tolist())) for name, row in rows if (row != 1).any())


def _stable_ratio(
    problem: Problem, scheme: Discretisation, theta: tuple[float, ...], sizes: tuple[Sizes, ...]
) -> float:
    if scheme.follows_the_paper:
        bounds = cfl_bounds(problem, scheme, theta, sizes)
        return min(bounds.paper, bounds.positivity)
    ratios = []
    for size in sizes:
        own = theta
        if not scheme.theta and method_of(problem, scheme).names["flux"] == "lax-friedrichs":
            own = tuple(value * _largest_sigma(problem) / size.sigma for value in theta)
        bounds = cfl_bounds(problem, scheme, own, (size,))
        ratios += [bounds.unit_free, bounds.positivity]
    return min(ratios)


@lru_cache(maxsize=16)
def _largest_sigma(problem: Problem) -> float:
    return max(profile_range(component.sigma, problem.box)[1] for component in problem.components)


def _may_be_steep(formula: Expression) -> bool:
    return may_be_unbounded(formula) or any(map(has_an_edge, formula.nodes))


def check_theta(problem: Problem, scheme: Discretisation) -> None:
    """Refuses a θ that no λ would make stable."""
    sigma = _largest_sigma(problem)
    at_rest = tuple(Sizes(c, sigma, (0, 0), ((),) * len(problem.axes)) for c in problem.components)
    if scheme.theta and not min(cfl_bounds(problem, scheme, scheme.theta, at_rest)):
        values = f"theta = {max(scheme.theta):g} and σ up to {sigma:g}"
        cause = f"no lambda meets the CFL condition with {values}; lower theta, or leave it out"
        raise InputError(cause, ("scheme", "theta"))


def cfl_bounds(
    problem: Problem, scheme: Discretisation, theta: tuple[float, ...], sizes: tuple[Sizes, ...]
) -> Bounds:
    """What transport needs of λ."""
    if not are_finite(sizes):
        return Bounds(0.0, 0.0, 0.0)
    method = method_of(problem, scheme)
    flux = method.names["flux"]
    shares = spacing_shares(level_spacings(problem, scheme, 0))
    if flux not in cfl.WITH_KNOWN_BOUNDS:
        return Bounds(math.inf, sampled_bound(method, sizes, theta, shares), math.inf)
    moving = [cfl.Waves(theta, s.sigma, s.speeds, shares) for s in sizes if s.component.all_terms]
    of_the_paper = [] if method.reconstruction.is_high_order else moving
    return Bounds(
        min((cfl.paper_bound(flux, waves) for waves in of_the_paper), default=math.inf),
        min((cfl.positivity_bound(method, waves) for waves in moving), default=math.inf),
        min((cfl.unit_free_bound(flux, waves) for waves in of_the_paper), default=math.inf),
    )


def accurate_ratio(problem: Problem, scheme: Discretisation, expected: Expectation) -> float:
    """The λ that resolves all but the waves on level 0, and so on every level."""
    duration = float(problem.duration)
    spacing = float(min(level_spacings(problem, scheme, 0)))
    order = method_of(problem, scheme).integrator.order
    steps = [scale.good_step for scale in time_scales(problem)]
    steps.append(expected.oscillation.longest_step(_DRIFT, order))
    step = max(min(steps), duration / _MOST_STEPS)
    if not is_balance_law(problem):
        is_still = not any(speed for size in expected.sizes for speed in size.speeds)
        return min(step, duration if is_still else math.inf) / spacing
    stiffness = 0.0 if scheme.has_implicit_sources else expected.stiffness
    rate = max(1 / step, stiffness / _SOURCE_STEP, _FEWEST_STEPS / duration)
    # The slowest decay by diffusion.
    length = min(high - low for low, high in problem.box.values())
    return 1 / max(rate * spacing, 8 * expected.diffusivity / length, 4 * _drain_speed(problem))


def _drain_speed(problem: Problem) -> float:
    """The greatest |q′| of an inflow q(U) that is not left to the stages of diffusion."""
    rules = [r for r in rules_of(problem) if problem.component(r.name).diffusion == ZERO]
    slopes = [abs(derivative(rule.inflow or ZERO, rule.name)) for rule in rules]
    speeds = (formula_range(problem, slope, likely_ranges(problem))[1] for slope in slopes)
    return max(filter(math.isfinite, speeds), default=0.0)


def rounded_ratio(bound: float) -> Fraction:
    """A λ within the bound whose reciprocal has three digits, so that round-off cannot move it."""
    if bound == math.inf:
        return Fraction(1)
    unit = Fraction(10) ** (math.floor(math.log10(1 / bound)) - 2)
    return 1 / (unit * math.ceil((1 - 1e-10) / bound / unit))
