"""Telling the user why a run broke down."""

import math
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from nlclaw.engines.engine import Engine, Records
from nlclaw.errors import ComputationError, shortened
from nlclaw.formulas.expression import ZERO, Expression
from nlclaw.ir import records
from nlclaw.ir.statements import Cause, Check, Compute, Field, Span
from nlclaw.problem.model.equations import Component
from nlclaw.scheme.estimates.response import right_sides
from nlclaw.scheme.methods import cfl
from nlclaw.scheme.setup.level import Level
from nlclaw.scheme.space.boundaries import UNDEFINED
from nlclaw.scheme.stepping.monitors import EXPLOSIVE, NEGATIVE, STIFF, UNSOLVED
from nlclaw.scheme.timestep.constants import cfl_bounds
from nlclaw.scheme.timestep.step_limits import size_reached
from nlclaw.simulation.observed import observed_sizes

# A stable scheme with f(0) = 0 never increases the L¹ norm, apart from what enters.
_UNSTABLE_GROWTH = 10
_LOOK_FOR = "look for a division by zero, or the root or logarithm of a negative number"
_CAUSES = {
    "velocity": f"its velocity is undefined or infinite: {_LOOK_FOR}, also outside the domain",
    "flux": "its flux is undefined or infinite at a value that σU takes, or at the boundary's",
    "scheme.flux": f"scheme.flux is undefined or infinite: {_LOOK_FOR}",
    "scheme.limiter": "scheme.limiter is undefined or infinite, perhaps on flat data",
    "": f"its inflow, its diffusion or a state on the boundary is undefined: {_LOOK_FOR}",
}


class Moment(NamedTuple):
    """A step of a run."""

    level: Level
    step: int
    time: float
    full_step: float

    @property
    def mesh_ratio(self) -> float:
        """λ."""
        return self.full_step / float(min(self.level.mesh.spacings))

    @property
    def next(self) -> "Moment":
        """The step after it."""
        return self._replace(step=self.step + 1, time=self.time + self.full_step)

    def error(self, name: str, what: str, *causes: str) -> ComputationError:
        """Says that a variable did something here."""
        fallback = "the solution grows without bound"
        if self.level.scheme.mesh_ratio:
            fallback += ", or lambda is too large for the CFL condition"
        cause = "; also, ".join(filter(None, causes)) or fallback
        where = f"t = {self.time:.6g} (step {self.step}, level {self.level.mesh.level})"
        return ComputationError(f"{name} {what} at {where}. Likely cause: {cause}")


def explain(place: Moment, engine: Engine, check: Check, noted: Records) -> ComputationError:
    """For a check that has failed. The engine still holds the values of that step."""
    problem = place.level.problem
    name = check.name
    key = "rate" if name in problem.ode_names else "source"
    right_side = _named(key, name, right_sides(problem)[name])
    ratio = f"lambda = {place.mesh_ratio:.3g}"
    is_given = place.level.scheme.mesh_ratio is not None
    if check.fault == STIFF:
        remedy = "leave scheme.lambda out" if is_given else "make scheme.sources implicit"
        cause = f"{right_side} is too stiff for {ratio}; {remedy}"
        return place.error(name, "cannot be advanced", cause)
    if check.fault == EXPLOSIVE:
        cause = f"{right_side} makes it grow without bound, or faster than {ratio} can follow"
        return place.error(name, "blew up", cause)
    if check.fault == UNSOLVED:
        cause = f"Newton's method finds no implicit step for {right_side}"
        remedy = "it may blow up or jump there" + ", so try a shorter step" * is_given
        return place.error(
            name, "cannot be advanced", f"{cause}{_where(place, engine, check)}; {remedy}"
        )
    if check.fault == NEGATIVE:
        diffusion = _diffusion_of(problem.component(name))
        return place.error(name, "cannot be advanced", f"{diffusion} is negative or undefined")
    if check.fault == UNDEFINED:
        cause = f"its value under 'boundary' is undefined or infinite: {_LOOK_FOR}"
        return place.error(name, "is not finite (NaN)", cause)

    def is_finite(cause: Cause) -> bool:
        test = Compute(cause.region, checks=[Check(abs(cause.value) < math.inf, name, "")])
        return not engine.run((test,), place.step)

    result, *ingredients = check.causes
    violation = _cfl_violation(place, name, noted)
    if is_finite(result):
        if not violation and right_sides(problem)[name] != ZERO:
            violation = f"{right_side} makes it grow without bound"
        return place.next.error(name, "blew up", violation)
    culprit = next((cause.key for cause in ingredients if not is_finite(cause)), "")
    cause = _CAUSES.get(culprit, f"{right_side} is undefined or infinite: {_LOOK_FOR}")
    return place.next.error(name, "is not finite (NaN)", cause, violation if place.step else "")


def _where(place: Moment, engine: Engine, check: Check) -> str:
    """The first cell in which a check of a component fails."""
    level = place.level
    if check.name not in level.coefficients:
        return ""
    cells = (Span(),) * len(level.axes)
    holds = Field("#holds", cells)
    engine.run((Compute(cells, {holds.value: check.condition}),), place.step)
    values = engine.values(holds, place.step)
    indices = np.unravel_index(values.argmin(), values.shape)
    axes = zip(level.mesh.axes, engine.window, indices, strict=True)
    return " at " + ", ".join(f"{a.name} = {a.centres[own[int(i)]]:.6g}" for a, own, i in axes)


def check_growth(place: Moment, name: str, mass: float, allowed: float, noted: Records) -> None:
    """Ends the run if a component has far more mass than it can have got."""
    if place.level.problem.component(name).rests_when_empty and mass > _UNSTABLE_GROWTH * allowed:
        raise place.error(name, "blew up", _cfl_violation(place, name, noted))


def runaway(place: Moment, exceeded: Collection[str]) -> ComputationError:
    """For a step in which these records exceed whatever is assumed of them."""
    components = place.level.problem.components
    for component in components:
        if records.diffusivity(component.name) in exceeded:
            diffusion = _diffusion_of(component)
            return place.error(component.name, "blew up", f"{diffusion} has no bound")
    return place.error(
        next(c.name for c in components if records.size(c.name) in exceeded), "blew up"
    )


def stalled(place: Moment, noted: Records) -> ComputationError:
    """For adaptive steps that have shrunk to nothing. It blames the variable that is fastest."""
    level = place.level
    problem = level.problem
    spacing = float(min(level.mesh.spacings))
    paces = {}
    for name, formula in right_sides(problem).items():
        key = "rate" if name in problem.ode_names else "source"
        size = size_reached(level, noted, name)
        cause = f"{_named(key, name, formula)} makes it grow without bound, or is too stiff"
        cause += "" if level.scheme.has_implicit_sources else "; try scheme.sources: implicit"
        paces[name, cause] = noted[records.rate(name)] / size
    for name in level.coefficients:
        cause = "its speed has no bound: its flux is not Lipschitz, or its velocity has a pole"
        paces[name, cause] = max(noted[records.wave_speed(name, a)] for a in level.axes) / spacing
    name, cause = max(paces, key=paces.__getitem__)
    return place.error(name, "cannot be advanced", cause)


def _cfl_violation(place: Moment, name: str, noted: Records) -> str:
    """Judged on the range of the initial data, since the later values are suspect."""
    level = place.level
    is_moving = name in level.coefficients and level.problem.component(name).all_terms
    if not (is_moving and level.scheme.mesh_ratio):
        return ""
    sigma = level.coefficients[name].sigma_range[1]
    theta = level.constants.theta_of(name)
    sizes = observed_sizes(level, name, (0, sigma * level.scale(name)), noted)
    bound = cfl_bounds(level.problem, level.scheme, theta, (sizes,)).positivity
    if not place.mesh_ratio > bound:
        return ""
    if level.method.names["flux"] == "lax-friedrichs" and max(theta) * sigma >= 2 / 3:
        return f"theta = {max(theta):.3g} breaks the CFL condition; lower scheme.theta"
    ratio = f"lambda = {place.mesh_ratio:.3g}"
    if not bound and level.method.names["flux"] not in cfl.WITH_KNOWN_BOUNDS:
        return f"scheme.flux is not monotone, and may be unstable with {ratio}"
    speed = max(wave.magnitude for waves in sizes.waves for wave in waves)
    return f"{ratio} breaks the CFL condition, with |ν| up to {speed:.3g}; lower scheme.lambda"


def _diffusion_of(component: Component) -> str:
    formulas = dict.fromkeys(formula for formula in component.diffusion if formula != ZERO)
    return " or ".join(_named("diffusion", component.name, formula) for formula in formulas)


def _named(key: str, name: str, formula: Expression) -> str:
    return f"{'odes' if key == 'rate' else 'components'}.{name}.{key} = {shortened(formula)}"
