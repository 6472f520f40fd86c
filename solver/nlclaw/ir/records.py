"""The names of what a run notes as it goes. Checkpoints keep the records under these names."""

from typing import NamedTuple


class FluxRecords(NamedTuple):
    """Of a component's transport F and its diffusion G."""

    size: str
    """|F| + |G|."""
    change: str
    """What ν and diffusion changed these by in a step."""
    net: str
    """|F + G|."""
    diffusive_change: str
    """The change of G alone."""


def outflow(name: str, axis: int) -> str:
    """The mass that left, less the mass that came in."""
    return f"outflow {name} {axis}"


def crossed(name: str, axis: int, side: int) -> str:
    """The mass that crossed a side, either way."""
    return f"crossed {name} {axis} {side}"


def produced(name: str) -> str:
    """The mass that the source made, less the mass that it took."""
    return f"produced {name}"


def produced_or_removed(name: str) -> str:
    """The mass that the source made, plus the mass that it took."""
    return f"produced or removed {name}"


def speed(name: str, axis: int, term: int, sign: int = 0) -> str:
    """The greatest |ν|; or with a sign, ±ν. For coupled terms, the greatest wave speed."""
    return f"speed {name} {axis} {term} {sign}"


def diffusivity(name: str) -> str:
    """The greatest D."""
    return f"diffusivity {name}"


def size(name: str) -> str:
    """The greatest |σU|."""
    return f"size {name}"


def wave_speed(name: str, axis: int) -> str:
    """The greatest speed at which a cell's content moves, σ·|f′|·|ν|."""
    return f"wave speed {name} {axis}"


def overshoot(name: str) -> str:
    """The most that a value was beyond its bounds."""
    return f"overshoot {name}"


def extreme(name: str, sign: int) -> str:
    """The greatest U, or the greatest −U."""
    return f"extreme {name} {sign}"


def rate(name: str) -> str:
    """The greatest |S| or |R|."""
    return f"rate {name}"


def rate_change(name: str) -> str:
    """Δt times the most that it changed by in a step."""
    return f"rate change {name}"


def fluxes(name: str) -> FluxRecords:
    """Each is a sum of sizes over the faces."""
    return FluxRecords(*(f"flux {part} {name}" for part in FluxRecords._fields))


SOURCES_RESPONSE = "response of the sources"
"""The fastest rate at which a source or an ODE responds to a change of the state."""
GROWTH = "growth"
"""The same without what damps a variable by itself."""
WAVES_RESPONSE = "response of the waves"
"""The fastest for transport, by what a change does to ν through its convolutions."""
ITERATIONS = "iterations"
"""More than were taken, if Newton's method has not converged."""
LONGEST_STEP = "longest step"
"""Only ever assumed: the Δt that the stages of diffusion are counted for."""
