"""A component's flux terms in the form that a numerical flux can see whole.

Where ν names a component, part of the wave speed lies in ν. If that part is a factor that depends
on the component alone, it moves into f. Otherwise the terms stay coupled: they are evaluated on
each side of a face, and the speed is bounded through their Jacobian.
"""

from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import NamedTuple

from nlclaw.formulas.derivative import derivative
from nlclaw.formulas.expression import ONE, ZERO, Expression, maximum, sqrt, total, variable
from nlclaw.formulas.pairs import heres_in
from nlclaw.formulas.separation import factors
from nlclaw.problem.model.equations import Component, Problem, Term, varying_axes


class FluxTerms(NamedTuple):
    """One component's terms along one axis."""

    terms: tuple[Term, ...]
    is_coupled: bool


class LocalState(NamedTuple):
    """By component, at one point."""

    values: Mapping[str, Expression]
    weighted: Mapping[str, Expression]
    """σU."""


Bind = Callable[[Expression, Mapping[str, Expression]], Expression]
"""A velocity's value, given the values of the components that it names."""


def named_components(problem: Problem, terms: tuple[Term, ...]) -> set[str]:
    """The components that the velocities name outside any convolution."""
    return {name for term in terms for name in term.velocity.symbols} & {*problem.component_names}


def local_integrals(
    problem: Problem, velocity: Expression, axis: int
) -> dict[Expression, set[str]]:
    """Those of a velocity that hold the state at a face itself, with the components so held."""
    components = {*problem.component_names}
    found = {}
    for node in velocity.nodes:
        if node.operation == "pairs":
            found[node] = components & {own.operands[0].name for own in heres_in(node.operands[0])}
        elif node.operation == "marginal":
            is_along = problem.axes[axis] in varying_axes(node, problem.axes, problem.ode_names)
            found[node] = components & node.operands[0].symbols if is_along else set()
    return {node: names for node, names in found.items() if names}


@lru_cache(maxsize=256)
def transport_of(problem: Problem, component: Component, axis: int) -> FluxTerms:
    """A component's terms along an axis, and whether they must be taken as one."""
    terms = component.terms[axis]
    sigma = component.sigma
    name = component.name
    named = named_components(problem, terms)
    if not named:
        return FluxTerms(terms, False)
    if named != {name} or not (isinstance(sigma, Expression) and sigma.is_constant):
        return FluxTerms(terms, True)
    separated = []
    for flux, velocity in terms:
        rest = ONE
        for factor in factors(velocity):
            if factor.symbols == {name}:
                flux = flux * factor.substitute({name: variable("u") / sigma})
            elif name in factor.symbols:
                return FluxTerms(terms, True)
            else:
                rest = rest * factor
        separated.append(Term(flux, rest))
    return FluxTerms(tuple(separated), False)


def coupled_with(problem: Problem, component: Component, axis: int) -> list[Component]:
    """All that are linked to it by the names in coupled terms, itself included."""
    links = [
        {c.name, *named_components(problem, c.terms[axis])}
        for c in problem.components
        if transport_of(problem, c, axis).is_coupled
    ]
    names = {component.name}
    for _ in links:
        names = names.union(*(link for link in links if link & names))
    return [other for other in problem.components if other.name in names]


@lru_cache(maxsize=256)
def vanishing_in_a_vacuum(problem: Problem, component: Component, axis: int) -> list[Expression]:
    """The formulas of the components alone that must keep away from 0 in its local system.

    They are what the velocities divide by, as a density, and with those the variance of the wave
    speeds, which is a multiple of the square of the speed of sound.
    """
    if not transport_of(problem, component, axis).is_coupled:
        return []
    members = coupled_with(problem, component, axis)
    velocities = (term.velocity for member in members for term in member.terms[axis])
    found = []
    for node in (node for velocity in velocities for node in velocity.nodes):
        if node.operation == "divide":
            found.append(node.operands[1])
        elif node.operation == "power" and node.operands[1].value < 0:
            found.append(node.operands[0])
    names = {*problem.component_names}
    found = [divisor for divisor in found if set() < divisor.symbols <= names]
    if found:
        values = {member.name: variable(member.name) for member in members}
        state = LocalState(values, values)
        speeds = _speeds(members, axis, state, Expression.substitute, dict.fromkeys(values, ONE))
        if set() < speeds.variance.symbols <= names:
            found.append(speeds.variance)
    return list(dict.fromkeys(found))


def densities_of(problem: Problem, name: str) -> list[str]:
    """The other components that the velocities of this one's local system divide by."""
    axes = range(len(problem.axes))
    formulas = (f for a in axes for f in vanishing_in_a_vacuum(problem, problem.component(name), a))
    return sorted({next(iter(f.symbols)) for f in formulas if len(f.symbols) == 1} - {name})


def wave_speed(
    components: list[Component],
    axis: int,
    state: LocalState,
    bind: Bind,
    sigmas: Mapping[str, Expression],
) -> Expression:
    """A bound on the eigenvalues of J, the Jacobian of the coupled fluxes by σU.

    Real eigenvalues lie within s √(n − 1) of their mean (Wolkowicz and Styan, 1980). That is exact
    for two components, and does not depend on their units. The bound also covers each f′ν, which
    keeps the components non-negative.
    """
    mean, variance, carrying = _speeds(components, axis, state, bind, sigmas)
    return maximum(abs(mean) + sqrt((len(components) - 1) * abs(variance)), *carrying)


class _Speeds(NamedTuple):
    """Of a local system of n components, whose fluxes have the Jacobian J."""

    mean: Expression
    """Of the eigenvalues: m = tr J / n."""
    variance: Expression
    """Of the eigenvalues: s² = tr J² / n − m²."""
    carrying: list[Expression]
    """Each component's |f′ν|."""


def _speeds(
    components: list[Component],
    axis: int,
    state: LocalState,
    bind: Bind,
    sigmas: Mapping[str, Expression],
) -> _Speeds:
    jacobian: dict[tuple[str, str], Expression] = {}
    carrying_speeds = []
    for component in components:
        at_state = {"u": state.weighted[component.name]}
        terms = component.terms[axis]
        for other in components:
            jacobian[component.name, other.name] = total(
                flux.substitute(at_state)
                * (bind(derivative(velocity, other.name), state.values) / sigmas[other.name])
                for flux, velocity in terms
            )
        carrying = total(
            derivative(flux, "u").substitute(at_state) * bind(velocity, state.values)
            for flux, velocity in terms
        )
        jacobian[component.name, component.name] += carrying
        carrying_speeds.append(abs(carrying))
    count = len(components)
    mean = total(jacobian[c.name, c.name] for c in components) / count
    if count == 1:
        return _Speeds(mean, ZERO, carrying_speeds)
    centred = {(i, j): entry - mean if i == j else entry for (i, j), entry in jacobian.items()}
    variance = total(entry * centred[j, i] for (i, j), entry in centred.items()) / count
    return _Speeds(mean, variance, carrying_speeds)


def pressure_of(problem: Problem, component: Component, axis: int) -> Term | None:
    """A term by which another component pushes this one even where it is 0."""
    for term in component.terms[axis]:
        others = named_components(problem, (term,)) - {component.name}
        if others and term.flux.evaluate({"u": 0.0}) != 0:
            return term
    return None
