"""The sizes that enter the CFL condition, estimated from the data."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from nlclaw.formulas.degrees import degree_of
from nlclaw.formulas.expression import ONE, Expression, constant, variable
from nlclaw.formulas.numerics.extremes import largest_magnitude, lipschitz_constant
from nlclaw.problem.model.equations import Component, Problem
from nlclaw.problem.model.profiles import profile_range
from nlclaw.scheme.estimates.flux_terms import LocalState, coupled_with, transport_of, wave_speed
from nlclaw.scheme.estimates.ranges import Range, data_ranges, formula_range

_STEEP = 16


class Wave(NamedTuple):
    """A term f·ν. Coupled terms count as one, with f = u and ν = ± their speed."""

    flux: Expression
    velocity: Range

    @property
    def magnitude(self) -> float:
        """The largest |ν|."""
        return float(np.max(np.abs(self.velocity)))


@dataclass(frozen=True)
class Sizes:
    """What one component contributes."""

    component: Component
    sigma: float
    """sup σ."""
    values: Range
    """The range of σU."""
    waves: tuple[tuple[Wave, ...], ...]
    """Along each axis."""

    @cached_property
    def lipschitz(self) -> list[list[float]]:
        """Lip f of each term along each axis."""
        return [[self._slope(wave.flux) for wave in waves] for waves in self.waves]

    def _slope(self, flux: Expression) -> float:
        """Positivity needs a bound on f(u)/u too. Lip f up to 0 is one, unless f is steep there."""
        low, high = self.values
        slope = lipschitz_constant(flux, "u", low, high)
        if not self.component.rests_when_empty or low <= 0 <= high or degree_of(flux) <= 1:
            return slope
        needed = max(slope, largest_magnitude(flux / variable("u"), {"u": self.values}))
        up_to_zero = lipschitz_constant(flux, "u", min(low, 0), max(high, 0))
        return up_to_zero if up_to_zero <= _STEEP * needed else needed

    @property
    def speeds(self) -> list[float]:
        """Σ σ·Lip(f)·|ν| along each axis."""
        return [
            sum(
                self.sigma * s * w.magnitude
                for s, w in zip(slopes, waves, strict=True)
                if s and w.magnitude
            )
            for slopes, waves in zip(self.lipschitz, self.waves, strict=True)
        ]


def wave_fluxes(problem: Problem, component: Component, axis: int) -> list[Expression]:
    """The f of each term; or u, where the terms are taken as one."""
    transport = transport_of(problem, component, axis)
    return [variable("u")] if transport.is_coupled else [term.flux for term in transport.terms]


@lru_cache(maxsize=16)
def sizes_from_data(problem: Problem) -> tuple[Sizes, ...]:
    """The sizes if the components stay within the range of their initial and boundary values."""
    ranges = data_ranges(problem)
    sigmas = {c.name: profile_range(c.sigma, problem.box) for c in problem.components}

    def coupled_speed(coupled: list[Component], axis: int) -> float:
        names = [component.name for component in coupled]
        state = LocalState(
            *({n: (sigmas[n][1] if w else ONE) * variable(n) for n in names} for w in (0, 1))
        )
        least = {name: constant(sigmas[name][0]) for name in names}
        speed = wave_speed(coupled, axis, state, lambda formula, _: formula, least)
        return formula_range(problem, speed, ranges)[1]

    def waves(component: Component, axis: int) -> tuple[Wave, ...]:
        transport = transport_of(problem, component, axis)
        if transport.is_coupled:
            speed = coupled_speed(coupled_with(problem, component, axis), axis)
            return (Wave(variable("u"), (-speed, speed)),)
        return tuple(Wave(f, formula_range(problem, nu, ranges)) for f, nu in transport.terms)

    sizes = []
    for component in problem.components:
        products = np.outer(sigmas[component.name], ranges[component.name])
        along = tuple(waves(component, axis) for axis in range(len(problem.axes)))
        sizes.append(
            Sizes(component, sigmas[component.name][1], (products.min(), products.max()), along)
        )
    return tuple(sizes)


def are_finite(sizes: tuple[Sizes, ...]) -> bool:
    """Whether every speed has a bound."""
    return all(math.isfinite(speed) for size in sizes for speed in size.speeds)
