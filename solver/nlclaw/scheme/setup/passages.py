"""A velocity that jumps in space, as a face sees it: the least speed on the way across, averaged.

The way leads from one centre to the next. So a gate or a traffic light holds back what it should,
however narrow it is. Where nothing jumps, this is the value in the middle of the face.
"""

import itertools
import math
from collections.abc import Callable
from functools import lru_cache, reduce

import numpy as np

from nlclaw.formulas.expression import ONE, Expression, total, variable
from nlclaw.formulas.numerics.features import jumps, switches_along
from nlclaw.formulas.pairs import here
from nlclaw.formulas.tables import DataTable, cells_between
from nlclaw.problem.model.equations import Problem
from nlclaw.problem.model.mesh import Mesh
from nlclaw.scheme.methods.reconstructions import minmod
from nlclaw.scheme.setup.level import Layout
from nlclaw.support.arrays import Array, along, cell_of

# A formula with more pieces between two centres is no gate, but a profile that the mesh misses.
_MOST_PIECES = 8

Piece = tuple[float, float]
"""A position, and the share of the face that it stands for."""


def over_the_passage(
    level: Layout, velocity: Expression, axis: int, on_faces: Callable[[Expression], Expression]
) -> Expression:
    """Σⱼ shareⱼ · minmodₖ ν(xₖ, yⱼ), where `on_faces` evaluates a formula on the faces."""
    places = {name: _places(level, velocity, axis, name) for name in level.problem.axes}
    way = places.pop(level.problem.axes[axis])
    parts = []
    for strip in itertools.product(*places.values()):
        across = {name: place for moved, _ in strip for name, place in moved.items()}
        speeds = (on_faces(_moved(velocity, across | moved)) for moved, _ in way)
        share = math.prod((share for _, share in strip), start=ONE)
        parts.append(on_faces(share) * reduce(minmod, speeds))
    return total(parts)


def _moved(velocity: Expression, places: dict[str, Expression]) -> Expression:
    """The velocity at other places, which are then `here` for its integrals over pairs too."""
    values = dict(places)
    for node in velocity.nodes if places else ():
        if node.operation == "pairs":
            ((name, place),) = places.items()
            target = here(variable(name))
            integrand = node.operands[0].substitute(
                {target.symbol: place.substitute({name: target})}
            )
            values[node.symbol] = node.rebuilt([integrand])
    return velocity.substitute(values)


def gates(level: Layout, velocity: Expression, axis: int) -> list[Expression]:
    """The switches of a velocity along an axis that the faces see whole."""
    names = (name for name in level.problem.axes if len(_places(level, velocity, axis, name)) > 1)
    return [node for name in names for node in _conditions(velocity, name)]


def _conditions(velocity: Expression, name: str) -> tuple[Expression, ...]:
    """Data are left out, since they mostly sample a smooth profile."""
    return tuple(node for node in switches_along(velocity, name) if node.operation != "lookup")


def _places(
    level: Layout, velocity: Expression, axis: int, name: str
) -> list[tuple[dict[str, Expression], Expression]]:
    """What to put in for one coordinate, for each piece of a face, with that piece's share."""
    conditions = _conditions(velocity, name) if level.scheme.faces == "passage" else ()
    index = level.problem.axes.index(name)
    tables = _tables(level.problem, level.mesh, conditions, index, index == axis)
    return [({name: position}, share) for position, share in tables] or [({}, ONE)]


@lru_cache(maxsize=32)
def _tables(
    problem: Problem, mesh: Mesh, conditions: tuple[Expression, ...], axis: int, is_the_way: bool
) -> list[tuple[Expression, Expression]]:
    """The position and the share of every face's first piece, of its second, and so on."""
    if not conditions:
        return []
    own = mesh.axes[axis]
    low, high = problem.box[own.name]
    edges = own.edges[: own.count + 1]
    centres = mesh.centres[own.name]
    middles = edges if is_the_way else centres
    bounds = np.r_[edges[0], centres, edges[-1]] if is_the_way else edges
    points = jumps(total(conditions), own.name, low, high)
    pieces: dict[int, list[Piece]] = {}
    for index in np.unique(cell_of(bounds, points)).tolist():
        ends = bounds[index : index + 2]
        pieces[index] = _pieces(conditions, own.name, ends, points, middles[index], is_the_way)
    if is_the_way and problem.periodic[axis] and (seam := pieces.pop(own.count, None)):
        pieces[0] = [*pieces.get(0, [(middles[0], 0.0)]), *seam]
    count = max(map(len, pieces.values()), default=0)
    if not 1 < count <= _MOST_PIECES:
        return []
    positions = np.tile(middles, (count, 1))
    shares = np.zeros(positions.shape)
    shares[0] = 1
    for index, found in pieces.items():
        filler = [(found[0][0], 0.0)] * (count - len(found))
        positions[:, index], shares[:, index] = np.transpose(found + filler)
    if is_the_way and problem.periodic[axis]:
        positions[:, -1] = positions[:, 0]

    def formula_of(values: Array) -> Expression:
        cells = [bounds if a == own.name else np.array(ends) for a, ends in problem.box.items()]
        grid = cells_between(dict(zip(problem.axes, cells, strict=True)))
        return DataTable(grid, along(values, axis, len(cells))).of(problem.axes)

    return [(formula_of(p), formula_of(s)) for p, s in zip(positions, shares, strict=True)]


def _pieces(
    conditions: tuple[Expression, ...],
    name: str,
    ends: Array,
    points: Array,
    middle: float,
    with_points: bool,
) -> list[Piece]:
    """One for each state of the conditions between two ends, as near to the middle as it gets."""
    length = ends[1] - ends[0]
    inside = points[(ends[0] <= points) & (points <= ends[1])]
    cuts = np.union1d(ends, inside)
    insets = np.minimum(1e-11 * abs(ends).max() + 1e-10 * length, np.diff(cuts) / 2)
    positions = np.clip(middle, cuts[:-1] + insets, cuts[1:] - insets)
    candidates = [*zip(positions.tolist(), (np.diff(cuts) / length).tolist(), strict=True)]
    candidates = [piece for piece in candidates if piece[1] > 1e-9]
    # A light such as x == 1000 has no width, and still stops what would pass it.
    if with_points and any(node.operation in ("equal", "not_equal") for node in conditions):
        candidates += [(point, 0.0) for point in inside.tolist()]
    found: dict[tuple[float, ...], Piece] = {}
    for position, share in candidates:
        state = tuple(float(node.evaluate({name: np.array(position)})) for node in conditions)
        first, earlier = found.get(state, (position, 0.0))
        found[state] = first, earlier + share
    return list(found.values())
