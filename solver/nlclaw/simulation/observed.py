"""The sizes in the CFL condition that a run has met on its way."""

from nlclaw.engines.engine import Records
from nlclaw.formulas.expression import Expression
from nlclaw.ir import records
from nlclaw.scheme.estimates.ranges import Range
from nlclaw.scheme.estimates.sizes import Sizes, Wave, wave_fluxes
from nlclaw.scheme.setup.level import Level


def observed_sizes(level: Level, name: str, values: Range, noted: Records) -> Sizes:
    """With the velocities that occurred, and their signs if those were noted."""
    component = level.problem.component(name)

    def wave(axis: int, term: int, flux: Expression) -> Wave:
        either, down, up = (records.speed(name, axis, term, sign) for sign in (0, -1, 1))
        if up in noted.maxima:
            return Wave(flux, (-noted[down], noted[up]))
        return Wave(flux, (-noted[either], noted[either]))

    waves = tuple(
        tuple(wave(axis, *term) for term in enumerate(wave_fluxes(level.problem, component, axis)))
        for axis in level.axes
    )
    return Sizes(component, level.coefficients[name].sigma_range[1], values, waves)
