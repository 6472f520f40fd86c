"""The parts of the scheme that an experiment chooses: by name, by a formula, or by default."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import TypeVar

from nlclaw.errors import InputError, at_key
from nlclaw.formulas.expression import ZERO, Expression, constant
from nlclaw.problem.build import given_ratio
from nlclaw.problem.model.equations import Discretisation, Problem, Tableau
from nlclaw.problem.model.mesh import level_spacings
from nlclaw.problem.schema.keys import choice
from nlclaw.scheme.methods.fluxes import FLUXES, NumericalFlux, own_flux
from nlclaw.scheme.methods.integrators import ARS_222, EULER, INTEGRATORS, Integrator, from_tableau
from nlclaw.scheme.methods.reconstructions import (
    LIMITERS,
    Limiter,
    Linear,
    Reconstruction,
    Weno3,
    Weno5,
    own_limiter,
)

T = TypeVar("T")

NAMES = {"flux": list(FLUXES), "limiter": list(LIMITERS), "integrator": list(INTEGRATORS)}
OWN = "own"
OWN_STEP = "own step"
"""In place of a flux's name, where the user states the whole step and there is no such flux."""
_TYPICAL_RATIO = 0.25

Placing = Callable[[Expression], Expression]


@dataclass(frozen=True)
class Method:
    """A numerical flux, a reconstruction and an integrator."""

    flux: NumericalFlux
    reconstruction: Reconstruction
    limiter: Limiter
    integrator: Integrator
    names: Mapping[str, str]
    """Of the flux, and where they apply the limiter and the integrator."""
    uses_theta: bool
    ghost_cells: int
    """How many a step reads beyond each side."""

    @property
    def order(self) -> int:
        """That of the reconstruction."""
        return self.reconstruction.order

    @property
    def is_split(self) -> bool:
        """Whether the axes take turns, as in the paper's scheme."""
        return not self.reconstruction.has_slopes

    @property
    def has_own_flux(self) -> bool:
        """Whether the user wrote the numerical flux."""
        return self.names["flux"] == OWN

    @property
    def has_own_limiter(self) -> bool:
        """Whether the user wrote the limiter."""
        return self.names.get("limiter") == OWN

    @property
    def keeps_bounds(self) -> bool:
        """Whether steps that are short enough surely keep a solution within its bounds."""
        is_limited = self.reconstruction.is_high_order or not self.reconstruction.may_overshoot
        return is_limited and (self.integrator is ARS_222 or self.integrator.ssp_coefficient > 0)

    @property
    def euler_steps(self) -> float:
        """How many of Euler's steps one step may be as long as; 1 if that is not known."""
        return self.integrator.ssp_coefficient or 1.0


@lru_cache(maxsize=64)
def method_of(problem: Problem, scheme: Discretisation) -> Method:
    """The method that the section `scheme` stands for.

    An own flux or limiter is taken in the middle of the domain on level 0, as sampling needs it.
    """
    spacing = min(level_spacings(problem, scheme, 0))
    typical = {axis: constant(sum(ends) / 2) for axis, ends in problem.box.items()}
    typical["dx"] = constant(spacing)
    ratio = constant(given_ratio(problem, scheme, 0) or _TYPICAL_RATIO)
    return placed_method(
        problem,
        scheme,
        lambda flux: flux.substitute(typical),
        lambda limiter: limiter.substitute(typical | {"lambda": ratio}),
    )


def placed_method(
    problem: Problem, scheme: Discretisation, on_faces: Placing, in_cells: Placing
) -> Method:
    """The same, where these give `dx` and the axes their values in an own flux and limiter."""
    names: dict[str, str] = {}
    names["flux"], flux = _flux(scheme, on_faces)
    limiter_name, limiter = _limiter(scheme, in_cells)
    if scheme.order == Linear.order:
        names["limiter"] = limiter_name
    linear = Linear(limiter, is_built_to_be_tvd=limiter_name not in (OWN, "none"))
    choices = Reconstruction(), linear, Weno3(), Weno5()
    reconstruction = next(choice for choice in choices if choice.order == scheme.order)
    integrator = EULER
    if reconstruction.has_slopes and scheme.has_implicit_sources:
        names["integrator"] = "ars-222"
        integrator = ARS_222
    elif reconstruction.has_slopes:
        names["integrator"], integrator = _integrator(problem, scheme, reconstruction)
    if isinstance(scheme.flux, Expression):
        uses_theta = "theta" in scheme.flux.symbols
    else:
        uses_theta = names["flux"] == "lax-friedrichs"
    ghost_cells = scheme.step.reach if scheme.step else reconstruction.ghost_cells
    return Method(flux, reconstruction, limiter, integrator, names, uses_theta, ghost_cells)


def _flux(scheme: Discretisation, placed: Placing) -> tuple[str, NumericalFlux]:
    if scheme.step:
        return OWN_STEP, lambda _face: ZERO
    if isinstance(scheme.flux, Expression):
        return OWN, own_flux(placed(scheme.flux))
    if "left" in scheme.flux:
        raise InputError("write a formula as {formula: ...}", ("scheme", "flux"))
    return _named("flux", scheme.flux, FLUXES)


def _limiter(scheme: Discretisation, placed: Placing) -> tuple[str, Limiter]:
    if isinstance(scheme.limiter, Expression):
        return OWN, own_limiter(placed(scheme.limiter))
    return _named("limiter", scheme.limiter or "mc", LIMITERS)


def _integrator(
    problem: Problem, scheme: Discretisation, reconstruction: Reconstruction
) -> tuple[str, Integrator]:
    if not isinstance(scheme.integrator, Tableau):
        default = reconstruction.integrator
        if problem.diffuses and reconstruction.is_high_order:
            # Diffusion holds the order at 2, and is solved anew for every stage.
            default = Weno3.integrator
        return _named("integrator", scheme.integrator or default, INTEGRATORS)
    return OWN, from_tableau(_checked(scheme.integrator))


def _named(key: str, name: str, choices: Mapping[str, T]) -> tuple[str, T]:
    with at_key("scheme", key):
        name = choice(name, choices)
    return name, choices[name]


def _checked(tableau: Tableau) -> Tableau:
    key = ("scheme", "integrator")
    for i, row in enumerate(tableau.a):
        if implicit := [j for j in range(i, len(row)) if row[j]]:
            entry = f"a[{i}][{implicit[0]}] = {row[implicit[0]]:g}"
            cause = f"the tableau is not explicit: {entry} is not below the diagonal"
            raise InputError(cause, (*key, "a"))
    if abs(sum(tableau.b) - 1) > 1e-10:
        cause = f"the weights must sum to 1, and they sum to {sum(tableau.b):.12g}"
        raise InputError(f"{cause}, so u' = 1 would come out wrong", (*key, "b"))
    return tableau
