"""Numerical fluxes F(ν, left, right) for the term f(σU) ν."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

from nlclaw.formulas.expression import Expression, constant, maximum, minimum, sign, total, where
from nlclaw.scheme.methods.flux_function import Flux, between


@dataclass(frozen=True)
class Face:
    """All that a numerical flux sees at a face."""

    left: Expression
    right: Expression
    """σU on its two sides."""
    velocity: Expression
    """ν."""
    flux: Flux
    """f."""
    mesh_ratio: Expression
    """λ: a full step's Δt over this axis's Δx."""
    theta: float
    wave_speed: Expression | None = None
    """For coupled components, whose f is the whole of f·ν: a bound on the speeds of their waves."""

    @property
    def speed(self) -> Expression:
        """What the CFL condition takes for ν."""
        return self.wave_speed or self.velocity


NumericalFlux = Callable[[Face], Expression]


def lax_friedrichs(face: Face) -> Expression:
    """Aggarwal, Holden and Vaidya, section 3."""
    nu = face.velocity
    f = face.flux
    left = face.left
    right = face.right
    return nu / 2 * (f(left) + f(right)) - face.theta / (2 * face.mesh_ratio) * (right - left)


def rusanov(face: Face) -> Expression:
    """Rusanov (1961): just the viscosity that the fastest wave between the two states needs."""
    nu = face.velocity
    f = face.flux
    left = face.left
    right = face.right
    speed = abs(nu) * f.largest_slope(left, right)
    return 0.5 * (nu * (f(left) + f(right)) - speed * (right - left))


def godunov(face: Face) -> Expression:
    """Godunov (1959): the least νf between the states if left ≤ right, and else the greatest."""
    nu = face.velocity
    f = face.flux
    turns = face.flux.turns
    upwind = where(nu >= 0, face.left, face.right)
    downwind = where(nu >= 0, face.right, face.left)
    match len(turns), f.first_direction:
        case 0, 1:
            return nu * f(upwind)
        case 1, 1:
            top = turns[0][0]  # The lesser of demand and supply.
            return nu * minimum(f(minimum(upwind, top)), f(maximum(downwind, top)))
        case 1, -1:
            bottom = turns[0][0]
            return nu * maximum(f(maximum(upwind, bottom)), f(minimum(downwind, bottom)))
    ends = f(upwind), f(downwind)
    inside = [where(between(point, upwind, downwind), value, ends[0]) for point, value in turns]
    return nu * where(upwind <= downwind, minimum(*ends, *inside), maximum(*ends, *inside))


def engquist_osher(face: Face) -> Expression:
    """Engquist and Osher (1981): the mean of νf, less half of ∫|νf′| from left to right."""
    nu = face.velocity
    f = face.flux
    left = face.left
    right = face.right
    low, high = (where(left <= right, a, b) for a, b in ((f(left), f(right)), (f(right), f(left))))
    path = [
        where(minimum(left, right) >= point, low, where(maximum(left, right) <= point, high, value))
        for point, value in f.turns
    ]
    variation = total(abs(b - a) for a, b in pairwise([low, *path, high]))
    return 0.5 * (nu * (f(left) + f(right)) - abs(nu) * sign(right - left) * variation)


FLUXES: dict[str, NumericalFlux] = {
    "lax-friedrichs": lax_friedrichs,
    "godunov": godunov,
    "engquist-osher": engquist_osher,
    "rusanov": rusanov,
}


def own_flux(formula: Expression) -> NumericalFlux:
    """The user's, from `scheme.flux.formula`."""

    def flux(face: Face) -> Expression:
        values = {"left": face.left, "right": face.right, "nu": face.velocity}
        values |= {"lambda": face.mesh_ratio, "theta": constant(face.theta)}

        def visit(node: Expression, operands: list[Expression]) -> Expression:
            if node.operation == "call":
                return (face.flux if node.name == "f" else face.flux.slope)(operands[0])
            return node.rebuilt(operands, True) if operands else values.get(node.symbol, node)

        return formula.fold(visit)

    return flux
