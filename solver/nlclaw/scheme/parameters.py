"""θ and λ from the CFL condition, with the sizes in it estimated from the data."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

import numpy as np

from nlclaw.errors import InputError
from nlclaw.formulas.expression import Expression
from nlclaw.formulas.extremes import largest_magnitude, lipschitz_constant, value_range
from nlclaw.scheme import cfl
from nlclaw.scheme.mesh import level_spacings, spacing_shares
from nlclaw.scheme.model import (
    NEIGHBOUR_MEAN,
    Component,
    Discretisation,
    Kernel,
    Parameters,
    Problem,
    float_box,
)
from nlclaw.scheme.profiles import at_points, profile_range

Range = tuple[float, float]


@dataclass(frozen=True)
class Sizes:
    """What one component contributes to the CFL condition."""

    component: Component
    sigma: float
    """sup σ."""
    values: Range
    """The range of σU."""
    velocities: tuple[float, ...]
    """sup |ν| along each axis."""

    @property
    def lipschitz(self) -> list[float]:
        low, high = self.values
        if self.component.rests_when_empty:
            low, high = min(low, 0), max(high, 0)
        return [lipschitz_constant(flux, "u", low, high) for flux in self.component.flux]

    @property
    def speeds(self) -> list[float]:
        pairs = zip(self.lipschitz, self.velocities, strict=True)
        return [
            self.sigma * slope * velocity if slope and velocity else 0.0
            for slope, velocity in pairs
        ]


@lru_cache(maxsize=16)
def sizes_from_data(problem: Problem, end: Fraction) -> tuple[Sizes, ...]:
    """The sizes if the components stay within the range of their initial and boundary values."""
    ranges = {}
    for component in problem.components:
        outside = [side.value(component.name) for side in problem.sides if side.is_constant]
        values = [*profile_range(component.initial, problem.box), *outside]
        ranges[component.name] = (min(values), max(values))

    def largest_velocity(velocity: Expression) -> float:
        box = {c.symbol: _convolution_range(problem, c, ranges) for c in velocity.convolutions}
        if not np.isfinite(list(box.values())).all():
            return math.inf
        return largest_magnitude(velocity, box | problem.box | {"t": (0, float(end))})

    sizes = []
    for component in problem.components:
        sigma = profile_range(component.sigma, problem.box)
        products = np.outer(sigma, ranges[component.name])
        velocities = tuple(map(largest_velocity, component.velocity))
        sizes.append(Sizes(component, sigma[1], (products.min(), products.max()), velocities))
    return tuple(sizes)


def estimated_parameters(problem: Problem, scheme: Discretisation, end: Fraction) -> Parameters:
    """Good enough to size a run, without compiling or running anything."""
    theta = choose_theta(problem, scheme)
    if scheme.mesh_ratio:
        return Parameters(theta, scheme.mesh_ratio)
    # A bound of zero says only that the data's range reaches a singularity that the run may not.
    bound = safe_bound(problem, scheme, theta, sizes_from_data(problem, end))
    return Parameters(theta, rounded_ratio(bound if bound > 1e-6 else 1 / 7))


def choose_theta(problem: Problem, scheme: Discretisation) -> float:
    sigma = max(profile_range(component.sigma, problem.box)[1] for component in problem.components)
    theta = scheme.theta or cfl.default_theta(sigma, scheme)
    at_rest = tuple(Sizes(c, sigma, (0, 0), (0.0,) * len(problem.axes)) for c in problem.components)
    if not scheme.mesh_ratio and not safe_bound(problem, scheme, theta, at_rest):
        cause = f"no lambda meets the CFL condition with theta = {theta:g} and σ up to {sigma:g}"
        raise InputError(f"{cause}; lower theta, or leave it out", ("scheme", "theta"))
    return theta


def safe_bound(
    problem: Problem, scheme: Discretisation, theta: float, sizes: tuple[Sizes, ...]
) -> float:
    """The largest λ that meets both the paper's condition and that of positivity."""
    return min(cfl_bounds(problem, scheme, theta, sizes))


def cfl_bounds(
    problem: Problem, scheme: Discretisation, theta: float, sizes: tuple[Sizes, ...]
) -> tuple[float, float]:
    """The paper's bound on λ, and the bound for positivity. Both are 0 if a size is undefined."""
    shares = spacing_shares(level_spacings(problem, scheme, 0))
    speeds = [(size.sigma, size.speeds) for size in sizes]
    if not all(np.isfinite(per_axis).all() for _, per_axis in speeds):
        return 0.0, 0.0
    return (
        min(cfl.paper_bound(scheme.flux, theta, sigma, s, shares) for sigma, s in speeds),
        min(cfl.positivity_bound(scheme, theta, sigma, s, shares) for sigma, s in speeds),
    )


def rounded_ratio(bound: float) -> Fraction:
    """A λ within the bound whose reciprocal has three digits, so that round-off cannot move it."""
    if bound == math.inf:
        return Fraction(1)
    unit = Fraction(10) ** (math.floor(math.log10(1 / bound)) - 2)
    return 1 / (unit * math.ceil((1 - 1e-10) / bound / unit))


def _convolution_range(
    problem: Problem, convolution: Expression, ranges: dict[str, Range]
) -> Range:
    low, high = value_range(convolution.operands[0], ranges)
    if convolution.name == NEIGHBOUR_MEAN:
        return low, high
    kernel = problem.kernel(convolution.name)
    negative = _negative_mass(kernel, problem.axes)
    positive = kernel.integral + negative
    return positive * low - negative * high, positive * high - negative * low


def _negative_mass(kernel: Kernel, axes: tuple[str, ...]) -> float:
    box, count = float_box(axes, kernel.support), round(2 ** (14 / len(axes)))
    points = {
        a: low + (high - low) * (np.arange(count) + 0.5) / count for a, (low, high) in box.items()
    }
    values = at_points(kernel.formula, points) / kernel.divisor
    return float(np.fmax(-values, 0).mean()) * math.prod(high - low for low, high in box.values())
