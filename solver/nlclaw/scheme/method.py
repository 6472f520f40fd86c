"""The parts of the scheme that an experiment chooses: by name, by a formula, or by default."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import TypeVar

from nlclaw.errors import InputError, at_key
from nlclaw.formulas.expression import Expression
from nlclaw.problem.model import Discretisation, Problem, Tableau
from nlclaw.problem.schema import choice
from nlclaw.scheme.fluxes import FLUXES, NumericalFlux, own_flux
from nlclaw.scheme.integrators import EULER, INTEGRATORS, Integrator, from_tableau
from nlclaw.scheme.reconstructions import LIMITERS, Limiter, own_limiter

T = TypeVar("T")

NAMES = {"flux": list(FLUXES), "limiter": list(LIMITERS), "integrator": list(INTEGRATORS)}
OWN = "own"
_DEFAULT_INTEGRATORS = {2: "heun", 3: "ssp-rk3", 5: "ssp-rk4"}


@dataclass(frozen=True)
class Method:
    order: int
    flux: NumericalFlux
    limiter: Limiter
    integrator: Integrator
    names: Mapping[str, str]
    """Of the flux, and where they apply the limiter and the integrator."""
    uses_theta: bool

    @property
    def euler_steps(self) -> float:
        """How many of Euler's steps one step may be as long as; 1 if that is not known."""
        return self.integrator.ssp_coefficient or 1.0


@lru_cache(maxsize=64)
def method_of(problem: Problem, scheme: Discretisation) -> Method:
    order, names = scheme.order, {}
    if scheme.limiter is not None and order != 2:
        cause = f"a limiter is for order 2, and this is order {order}; leave it out"
        raise InputError(cause, ("scheme", "limiter"))
    if scheme.integrator is not None and order == 1:
        cause = "order 1 takes Euler's steps, and an integrator is for order 2 and up"
        raise InputError(cause, ("scheme", "integrator"))

    def named(key: str, name: str, choices: Mapping[str, T]) -> T:
        with at_key("scheme", key):
            if key == "flux" and "left" in name:
                raise InputError("write a formula as {formula: ...}")
            names[key] = choice(name, choices)
        return choices[name]

    if isinstance(scheme.flux, Expression):
        flux, names["flux"] = own_flux(scheme.flux), OWN
    else:
        flux = named("flux", scheme.flux, FLUXES)
    limiter, integrator = LIMITERS["mc"], EULER
    if isinstance(scheme.limiter, Expression):
        limiter, names["limiter"] = own_limiter(scheme.limiter), OWN
    elif order == 2:
        limiter = named("limiter", scheme.limiter or "mc", LIMITERS)
    if isinstance(scheme.integrator, Tableau):
        integrator, names["integrator"] = from_tableau(_checked(scheme.integrator)), OWN
    elif order > 1:
        # Diffusion holds the order at 2, and is solved anew for every stage.
        default = _DEFAULT_INTEGRATORS[min(order, 3) if problem.diffuses else order]
        integrator = named("integrator", scheme.integrator or default, INTEGRATORS)
    if problem.diffuses and min(integrator.times) < 0:
        cause = "a stage before the step's start cannot be combined with diffusion"
        raise InputError(cause, ("scheme", "integrator"))
    uses_theta = (
        "theta" in scheme.flux.symbols
        if isinstance(scheme.flux, Expression)
        else scheme.flux == "lax-friedrichs"
    )
    return Method(order, flux, limiter, integrator, names, uses_theta)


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
