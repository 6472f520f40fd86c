"""Numerical fluxes F(ν, b, c), with b and c the values of σU left and right of a face."""

from typing import Any

from nlclaw.loops.elementary import greater, lesser, maximum, minimum
from nlclaw.loops.packs import Pack, any_lane, both, inlined, multiply_add, splat, where
from nlclaw.runtime.arguments import FluxData, Pointer

_FEW_TURNS = 8


def lax_friedrichs(f: Any) -> Any:
    @inlined
    def flux(velocity: Pack, b: Pack, c: Pack, data: FluxData) -> Pack:
        """ν/2 (f(b) + f(c)) − θ/(2λ) (c − b): Aggarwal, Holden and Vaidya, section 3."""
        mean = 0.5 * (f(b, data.constants) + f(c, data.constants))
        return multiply_add(velocity, mean, data.viscosity * (b - c))

    return flux


@inlined
def _first_beyond(points: Pointer, count: int, values: Pack) -> int:
    """The first of the ascending points that lies above some lane."""
    low, high = 0, count
    while low < high:
        middle = (low + high) >> 1
        if any_lane(values < points[middle]):
            high = middle
        else:
            low = middle + 1
    return low


def godunov(f: Any) -> Any:
    @inlined
    def flux(velocity: Pack, b: Pack, c: Pack, data: FluxData) -> Pack:
        """The least νf on [b, c] if b ≤ c, and else the greatest on [c, b].

        An extreme of f lies at an end or at one of its turning points.
        """
        at_b, at_c = f(b, data.constants), f(c, data.constants)
        least, greatest = minimum(at_b, at_c), maximum(at_b, at_c)
        low, high = lesser(b, c), greater(b, c)
        k = _first_beyond(data.turning_points, data.turns, low) if data.turns > _FEW_TURNS else 0
        while k < data.turns and any_lane(high > data.turning_points[k]):
            point, value = splat(data.turning_points[k]), splat(data.turning_values[k])
            between = both(low < point, point < high)
            least = where(between, lesser(value, least), least)
            greatest = where(between, greater(value, greatest), greatest)
            k += 1
        return velocity * where(where(b <= c, velocity, -velocity) >= 0.0, least, greatest)

    return flux


FLUXES = {"lax-friedrichs": lax_friedrichs, "godunov": godunov}
