"""θ and λ: as the file gives them, as the data suggest, or as a pilot run has shown to be safe."""

import math
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from nlclaw.errors import ComputationError, InputError
from nlclaw.formulas.expression import Expression, maximum
from nlclaw.formulas.numerics.singular import may_be_unbounded
from nlclaw.formulas.round_off import has_an_edge
from nlclaw.problem.build import allowed_ratio, given_ratio
from nlclaw.problem.model.equations import DEFAULT_CFL, Discretisation, Problem
from nlclaw.problem.model.mesh import level_spacings, spacing_shares
from nlclaw.problem.model.profiles import profile_range
from nlclaw.scheme.estimates.properties import monotonicity_fault, sampled_bound
from nlclaw.scheme.estimates.ranges import data_ranges, formula_range
from nlclaw.scheme.estimates.response import decay_and_growth
from nlclaw.scheme.estimates.sizes import Sizes, are_finite, sizes_from_data
from nlclaw.scheme.estimates.time_scales import time_scales
from nlclaw.scheme.methods import cfl
from nlclaw.scheme.methods.method import method_of
from nlclaw.scheme.setup.level import Constants, fewest_steps
from nlclaw.scheme.timestep.step_limits import tightening
from nlclaw.support.arrays import Array

# A sampled bound is that of monotonicity itself, and ν differs from one face to the next.
_SAMPLED_MARGIN = 1 / 2
# A wave needs θσ to be its Courant number. A default θ gives it at most this many times that.
_MOST_VISCOSITY = 4


class Expectation(NamedTuple):
    """What a run is expected to reach."""

    sizes: tuple[Sizes, ...]
    speeds: Sequence[Sequence[float]]
    """For each component and axis: the greatest at which a cell was emptied, if that was seen."""
    response: float = 0.0
    """The fastest rate at which the state responds to itself, on level 0."""
    accurate_step: float = math.inf
    """The longest Δt that the error in time allows on level 0, with the default tolerance."""


class CflBounds(NamedTuple):
    """On λ. They are 0 if a size is undefined, and infinite where they do not apply."""

    paper: float
    positivity: float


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


def given_constants(problem: Problem, scheme: Discretisation, level: int) -> Constants | None:
    """None unless the file gives λ."""
    ratio = given_ratio(problem, scheme, level)
    if not ratio:
        return None
    method = method_of(problem, scheme)
    keeps_bounds = True
    if method.reconstruction.is_high_order:
        courant = float(ratio) * max(sum(size.speeds) for size in sizes_from_data(problem))
        keeps_bounds = not 0.6 * method.euler_steps < courant < math.inf
    return Constants(default_theta(problem, scheme), ratio, keeps_bounds)


def estimated_constants(problem: Problem, scheme: Discretisation, level: int) -> Constants:
    """From the data alone. They size a run, and give steps that adapt their first length."""
    if given := given_constants(problem, scheme, level):
        return given
    check_theta(problem, scheme)
    theta = default_theta(problem, scheme)
    sizes = sizes_from_data(problem)
    adapts = scheme.adapts(problem)
    stiffness = 0.0 if scheme.has_implicit_sources else stiffness_of_data(problem)
    expected = Expectation(sizes, [size.speeds for size in sizes], stiffness)
    ratio = _stable_ratio(problem, scheme, expected) if are_finite(sizes) else 0.0
    whole_run = float(problem.duration / min(level_spacings(problem, scheme, 0)))
    terms = (formula for c in problem.components for term in c.all_terms for formula in term)
    # The data's range may reach a singularity that the run does not.
    if not ratio or (ratio < 1e-6 * whole_run and any(map(_may_be_steep, terms))):
        ratio = 1e-3 * whole_run
    ratio = ratio if adapts else min(ratio, _resolving_ratio(problem, scheme))
    # A step at its linear limit may empty a cell twice, so scaling its fluxes would slow the waves.
    is_bold = adapts and method_of(problem, scheme).integrator.linear_courant is not None
    return Constants(theta, _ratio_within(ratio, problem, scheme, level), not is_bold)


def automatic_constants(
    problem: Problem, scheme: Discretisation, level: int, expected: Expectation
) -> Constants:
    """One λ for the whole run, and the θ to go with it."""
    if not are_finite(expected.sizes):
        cause = "a flux is not Lipschitz, or a velocity is unbounded; give scheme.lambda a value"
        raise ComputationError(f"no lambda meets the CFL condition: {cause}")
    method = method_of(problem, scheme)
    theta = default_theta(problem, scheme)
    stable = _stable_ratio(problem, scheme, expected)
    if method.names["flux"] not in cfl.WITH_KNOWN_BOUNDS and not stable:
        fault = monotonicity_fault(method, expected.sizes, theta, [0.01] * len(theta))
        cause = f"the flux is monotone for no lambda ({fault or 'its viscosity is too large'})"
        raise InputError(f"{cause}, so give lambda a number", ("scheme", "lambda"))
    spacing = float(min(level_spacings(problem, scheme, 0)))
    accurate = min(expected.accurate_step / spacing, _resolving_ratio(problem, scheme))
    ratio = _ratio_within(
        min(stable, accurate / tightening(problem, scheme)), problem, scheme, level
    )
    if scheme.theta or scheme.follows_the_paper or method.names["flux"] != "lax-friedrichs":
        return Constants(theta, ratio)
    # The viscosity θ/(2λ) must not grow far beyond the fastest wave's need, however short Δt is.
    needed = _MOST_VISCOSITY * float(ratio) * _courants(problem, scheme, expected.sizes).max()
    return Constants(tuple(min(own, needed / _largest_sigma(problem)) for own in theta), ratio)


def with_theta_by_speed(
    constants: Constants, problem: Problem, scheme: Discretisation, sizes: tuple[Sizes, ...]
) -> Constants:
    """θσ is alike for all, but less along an axis with under a quarter of the greatest speed."""
    courants = _courants(problem, scheme, sizes)
    if not 0 < courants.max() < math.inf:
        return constants
    factors = np.minimum(1, _MOST_VISCOSITY * courants / courants.max())
    factors *= [[_largest_sigma(problem) / size.sigma] for size in sizes]
    thetas = (tuple(row) for row in (factors * constants.theta).tolist())
    return replace(constants, own_theta=tuple(zip(problem.component_names, thetas, strict=True)))


def _courants(problem: Problem, scheme: Discretisation, sizes: tuple[Sizes, ...]) -> Array:
    """Each component's Courant number along each axis, for λ = 1."""
    shares = spacing_shares(level_spacings(problem, scheme, 0))
    return np.multiply([size.speeds for size in sizes], shares)


@lru_cache(maxsize=16)
def stiffness_of_data(problem: Problem) -> float:
    """The fastest rate of a source or an ODE, if every variable stays within its data's range."""
    ranges = data_ranges(problem)
    rates = (maximum(*decay_and_growth(problem, name)) for name in ranges)
    fastest = (formula_range(problem, rate, ranges)[1] for rate in rates)
    return max(filter(math.isfinite, [0.0, *fastest]))


def _stable_ratio(problem: Problem, scheme: Discretisation, expected: Expectation) -> float:
    """The scheme's share of the waves' limit on level 0."""
    method = method_of(problem, scheme)
    theta = default_theta(problem, scheme)
    spacing = float(min(level_spacings(problem, scheme, 0)))
    share = scheme.cfl or DEFAULT_CFL
    if method.names["flux"] in cfl.WITH_KNOWN_BOUNDS:
        waves = _waves(problem, scheme, expected)
        ratio = cfl.longest_ratio(method, waves, may_overshoot=scheme.adapts(problem))
    else:
        ratio = _SAMPLED_MARGIN * cfl_bounds(problem, scheme, theta, expected.sizes).positivity
        share = 1.0
    ratio = share * cfl.with_response(method, ratio * spacing, expected.response) / spacing
    if scheme.follows_the_paper:
        return min(ratio, *cfl_bounds(problem, scheme, theta, expected.sizes))
    return ratio


def _waves(problem: Problem, scheme: Discretisation, expected: Expectation) -> list[cfl.Waves]:
    """Of each component. Where θ follows the speeds, the fastest have the same viscosity θσ."""
    shares = spacing_shares(level_spacings(problem, scheme, 0))
    waves = []
    for size, seen in zip(expected.sizes, expected.speeds, strict=True):
        factor = _largest_sigma(problem) / size.sigma if scheme.has_viscosity_by_speed else 1.0
        theta = [factor * value for value in default_theta(problem, scheme)]
        waves.append(cfl.Waves(theta, size.sigma, np.maximum(size.speeds, seen).tolist(), shares))
    return waves


def _resolving_ratio(problem: Problem, scheme: Discretisation) -> float:
    """The λ that resolves every pulse, cycle and delay on level 0, and so on every level."""
    step = min((scale.good_step for scale in time_scales(problem)), default=math.inf)
    return step / float(min(level_spacings(problem, scheme, 0)))


def _ratio_within(bound: float, problem: Problem, scheme: Discretisation, level: int) -> Fraction:
    """A round λ within the bound, unless a short run or `scheme.longest_step` asks for less."""
    spacing = min(level_spacings(problem, scheme, 0))
    if not scheme.follows_the_paper or bound == math.inf:
        bound = min(bound, float(problem.duration / fewest_steps(problem) / spacing))
    ratio = rounded_ratio(bound)
    return min(ratio, allowed_ratio(problem, scheme, level) or ratio)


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
) -> CflBounds:
    """What transport needs of λ."""
    if not are_finite(sizes):
        return CflBounds(0.0, 0.0)
    method = method_of(problem, scheme)
    flux = method.names["flux"]
    shares = spacing_shares(level_spacings(problem, scheme, 0))
    if flux not in cfl.WITH_KNOWN_BOUNDS:
        return CflBounds(math.inf, sampled_bound(method, sizes, theta, shares))
    moving = [cfl.Waves(theta, s.sigma, s.speeds, shares) for s in sizes if s.component.all_terms]
    of_the_paper = [] if method.reconstruction.is_high_order else moving
    return CflBounds(
        min((cfl.paper_bound(flux, waves) for waves in of_the_paper), default=math.inf),
        min((cfl.positivity_bound(method, waves) for waves in moving), default=math.inf),
    )


def rounded_ratio(bound: float) -> Fraction:
    """A λ within the bound whose reciprocal has three digits, so that round-off cannot move it."""
    unit = Fraction(10) ** (math.floor(math.log10(1 / bound)) - 2)
    return 1 / (unit * math.ceil((1 - 1e-10) / bound / unit))
