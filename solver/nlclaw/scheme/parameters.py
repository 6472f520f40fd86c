"""θ and λ from the CFL condition, and from the time scales of the other terms."""

import math
from fractions import Fraction
from typing import NamedTuple

from nlclaw.errors import InputError
from nlclaw.problem.build import given_ratio
from nlclaw.problem.mesh import level_spacings, spacing_shares
from nlclaw.problem.model import Discretisation, Problem
from nlclaw.problem.profiles import profile_range
from nlclaw.scheme import cfl
from nlclaw.scheme.level import Parameters
from nlclaw.scheme.method import method_of
from nlclaw.scheme.properties import monotonicity_fault, sampled_bound
from nlclaw.scheme.ranges import data_ranges, formula_range, gains_mass
from nlclaw.scheme.sizes import Sizes, are_finite, sizes_from_data
from nlclaw.scheme.sources import response_rate

# On level 0: the most that Δt times a source's rate may be, and the fewest steps.
_SOURCE_STEP, _FEWEST_STEPS = 1 / 4, 20
# A sampled bound is that of monotonicity itself, and ν differs from one face to the next.
_SAMPLED_MARGIN = 1 / 2


class Expectation(NamedTuple):
    """What a run is expected to reach."""

    sizes: tuple[Sizes, ...]
    stiffness: float
    """The fastest rate of a source or an ODE."""
    diffusivity: float


class Bounds(NamedTuple):
    """On λ. They are 0 if a size is undefined, and infinite where they do not apply."""

    paper: float
    positivity: float


def expectation_from_data(problem: Problem) -> Expectation:
    ranges = data_ranges(problem)
    rates = [formula_range(problem, response_rate(problem, name), ranges)[1] for name in ranges]
    diffusions = [
        formula_range(problem, c.diffusion, ranges | {"u": ranges[c.name]})[1]
        for c in problem.components
    ]
    largest = (max(filter(math.isfinite, [0.0, *values])) for values in (rates, diffusions))
    return Expectation(sizes_from_data(problem), *largest)


def is_balance_law(problem: Problem) -> bool:
    """Whether something besides transport sets a time scale."""
    gains = any(gains_mass(problem, component) for component in problem.components)
    return gains or problem.diffuses or bool(problem.odes)


def default_theta(problem: Problem, scheme: Discretisation) -> tuple[float, ...]:
    sigma = max(profile_range(component.sigma, problem.box)[1] for component in problem.components)
    axes = len(problem.axes)
    return scheme.theta or (cfl.default_theta(sigma, method_of(problem, scheme), axes),) * axes


def given_parameters(problem: Problem, scheme: Discretisation, level: int) -> Parameters | None:
    if not (ratio := given_ratio(problem, scheme, level)):
        return None
    theta, keeps_bounds = default_theta(problem, scheme), True
    if scheme.order > 2 and len(problem.axes) > 1:
        sizes = sizes_from_data(problem)
        courant = float(ratio) * max(sum(size.speeds) for size in sizes)
        keeps_bounds = not 0.6 * method_of(problem, scheme).euler_steps < courant < math.inf
    return Parameters(theta, ratio, keeps_bounds)


def estimated_parameters(problem: Problem, scheme: Discretisation, level: int) -> Parameters:
    """Good enough to size a run, without running anything."""
    if given := given_parameters(problem, scheme, level):
        return given
    theta, expected = default_theta(problem, scheme), expectation_from_data(problem)
    check_theta(problem, scheme)
    # A bound of zero says only that the data's range reaches a singularity that the run may not.
    bound = min(cfl_bounds(problem, scheme, theta, expected.sizes))
    bound = min(bound if bound > 1e-6 else 1 / 7, time_scale_bound(problem, scheme, expected))
    return Parameters(theta, rounded_ratio(bound))


def automatic_parameters(
    problem: Problem, scheme: Discretisation, expected: Expectation
) -> Parameters | None:
    """None if a size is unbounded."""
    theta, method = default_theta(problem, scheme), method_of(problem, scheme)
    if not are_finite(expected.sizes):
        return None
    bound = min(cfl_bounds(problem, scheme, theta, expected.sizes))
    if method.names["flux"] not in cfl.WITH_KNOWN_BOUNDS:
        if not bound:
            fault = monotonicity_fault(method, expected.sizes, theta, [0.01] * len(theta))
            cause = f"the flux is monotone for no lambda ({fault or 'its viscosity is too large'})"
            raise InputError(f"{cause}, so give lambda a number", ("scheme", "lambda"))
        bound *= _SAMPLED_MARGIN
    ratio = rounded_ratio(min(bound, slower := time_scale_bound(problem, scheme, expected)))
    if slower < bound and not scheme.theta and method.names["flux"] == "lax-friedrichs":
        # The viscosity θ/(2λ) must not grow because something else shortens the step.
        theta = tuple(value * min(1, float(ratio) / min(bound, 1)) for value in theta)
    return Parameters(theta, ratio)


def check_theta(problem: Problem, scheme: Discretisation) -> None:
    sigma = max(profile_range(component.sigma, problem.box)[1] for component in problem.components)
    at_rest = tuple(Sizes(c, sigma, (0, 0), ((),) * len(problem.axes)) for c in problem.components)
    if scheme.theta and not min(cfl_bounds(problem, scheme, scheme.theta, at_rest)):
        values = f"theta = {max(scheme.theta):g} and σ up to {sigma:g}"
        cause = f"no lambda meets the CFL condition with {values}; lower theta, or leave it out"
        raise InputError(cause, ("scheme", "theta"))


def cfl_bounds(
    problem: Problem, scheme: Discretisation, theta: tuple[float, ...], sizes: tuple[Sizes, ...]
) -> Bounds:
    if not are_finite(sizes):
        return Bounds(0.0, 0.0)
    method, shares = method_of(problem, scheme), spacing_shares(level_spacings(problem, scheme, 0))
    if (flux := method.names["flux"]) not in cfl.WITH_KNOWN_BOUNDS:
        return Bounds(math.inf, sampled_bound(method, sizes, theta, shares))
    moving = [cfl.Waves(theta, s.sigma, s.speeds, shares) for s in sizes if s.component.all_terms]
    papers = [cfl.paper_bound(flux, waves) for waves in moving if method.order <= 2]
    bounds = [cfl.positivity_bound(method, waves) for waves in moving]
    return Bounds(min(papers, default=math.inf), min(bounds, default=math.inf))


def time_scale_bound(problem: Problem, scheme: Discretisation, expected: Expectation) -> float:
    """Resolves sources, inflows and the slowest decay by diffusion on level 0, and so on all."""
    if not is_balance_law(problem):
        return math.inf
    length = min(high - low for low, high in problem.box.values())
    spacing = float(min(level_spacings(problem, scheme, 0)))
    rate = max(expected.stiffness / _SOURCE_STEP, _FEWEST_STEPS / float(problem.duration))
    return 1 / max(rate * spacing, 8 * expected.diffusivity / length)


def rounded_ratio(bound: float) -> Fraction:
    """A λ within the bound whose reciprocal has three digits, so that round-off cannot move it."""
    if bound == math.inf:
        return Fraction(1)
    unit = Fraction(10) ** (math.floor(math.log10(1 / bound)) - 2)
    return 1 / (unit * math.ceil((1 - 1e-10) / bound / unit))
