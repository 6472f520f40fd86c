"""Boundary rules, as values for ghost cells and for the velocity on boundary faces.

At a wall the ghosts repeat the last cell and the velocity is zero, so that no flux crosses.
"""

from nlclaw.arrays import Array
from nlclaw.runtime.cache import Loop
from nlclaw.runtime.program import Call
from nlclaw.scheme.model import Side
from nlclaw.scheme.storage import Field

_ASSIGN = Loop("resample.assign")


def _copy(target: Array, source: Array) -> Call:
    return Call(_ASSIGN, target, source, 1, 0.0)


def _fill(target: Array, value: float) -> Call:
    return Call(_ASSIGN, target, target, 0, value)


def ghost_calls(
    field: Field, axis: int, sides: tuple[Side, Side], component: str, depth: int
) -> list[Call]:
    """Calls that fill `depth` layers on both sides. Ghosts that must be zero stay so unaided."""
    count, calls = field.shape[axis], []
    for side, ghosts, edge in zip(
        sides, (range(-depth, 0), range(count, count + depth)), (0, count - 1), strict=True
    ):
        for ghost in ghosts:
            target = field.layer(axis, ghost)
            if side.rule == "state":
                calls.append(_fill(target, side.value(component)))
            elif side.rule != "zero":
                source = ghost % count if side.rule == "periodic" else edge
                calls.append(_copy(target, field.layer(axis, source)))
    return calls


def boundary_face_calls(velocity: Field, axis: int, sides: tuple[Side, Side]) -> list[Call]:
    low, high = velocity.layer(axis, 0), velocity.layer(axis, velocity.shape[axis])
    if sides[0].rule == "periodic":
        # The two are one face, and what leaves through one must enter through the other.
        return [_copy(high, low)]
    faces = zip(sides, (low, high), strict=True)
    return [_fill(face, 0.0) for side, face in faces if side.rule == "wall"]
