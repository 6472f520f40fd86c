"""A component's flux terms in the form that a numerical flux can see whole.

Where ν names a component, part of the wave speed lies in ν. If that part is a factor that depends
on the component alone, it moves into f. Otherwise the terms stay coupled: they are evaluated on
each side of a face, and the speed is bounded through their Jacobian.
"""

from collections.abc import Callable, Iterator, Mapping
from functools import lru_cache
from typing import NamedTuple

from nlclaw.formulas.derivative import derivative
from nlclaw.formulas.expression import ONE, Expression, constant, maximum, total, variable
from nlclaw.problem.model import Component, Problem, Term


class Transport(NamedTuple):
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
    return {name for term in terms for name in term.velocity.symbols} & {*problem.component_names}


@lru_cache(maxsize=256)
def transport_of(problem: Problem, component: Component, axis: int) -> Transport:
    terms, sigma, name = component.terms[axis], component.sigma, component.name
    if not (named := named_components(problem, terms)):
        return Transport(terms, False)
    if named != {name} or not (isinstance(sigma, Expression) and sigma.is_constant):
        return Transport(terms, True)
    separated = []
    for flux, velocity in terms:
        rest = ONE
        for factor in _factors(velocity):
            if factor.symbols == {name}:
                flux = flux * factor.substitute({name: variable("u") / sigma})
            elif name in factor.symbols:
                return Transport(terms, True)
            else:
                rest = rest * factor
        separated.append(Term(flux, rest))
    return Transport(tuple(separated), False)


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


def wave_speed(
    components: list[Component],
    axis: int,
    state: LocalState,
    bind: Bind,
    sigmas: Mapping[str, Expression],
    scales: Mapping[str, float],
) -> Expression:
    """A norm of the coupled fluxes' Jacobian by σU, with each component in units of its scale.

    It also covers f·ν over σU, which keeps the components non-negative.
    """
    speeds = []
    for component in components:
        row: dict[str, Expression] = {}
        name, carrying = component.name, []
        for flux, velocity in component.terms[axis]:
            at_state = {"u": state.weighted[name]}
            carrying.append(
                derivative(flux, "u").substitute(at_state) * bind(velocity, state.values)
            )
            for other in components:
                slope = bind(derivative(velocity, other.name), state.values) / sigmas[other.name]
                row[other.name] = row.get(other.name, 0) + flux.substitute(at_state) * slope
        if carrying:
            row[name] += total(carrying)
            entries = (abs(entry) * (scales[n] / scales[name]) for n, entry in row.items())
            speeds += [total(entries), abs(total(carrying))]
    return maximum(*speeds)


def _factors(formula: Expression, depth: int = 0) -> Iterator[Expression]:
    match formula.operation, formula.operands:
        case _ if len(formula.symbols) < 2 or depth > 8:
            yield formula
        case "multiply", operands:
            yield from (factor for part in operands for factor in _factors(part, depth + 1))
        case "divide", (numerator, denominator):
            yield from _factors(numerator, depth + 1)
            yield from (1 / factor for factor in _factors(denominator, depth + 1))
        case "negative", (operand,):
            yield from (constant(-1), *_factors(operand, depth + 1))
        case _:
            yield formula
