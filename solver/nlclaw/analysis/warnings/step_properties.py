"""Whether a step of one's own keeps constants and mass, by trying it on a small ring."""

from dataclasses import replace

import numpy as np

from nlclaw.errors import ComputationError
from nlclaw.formulas.expression import ONE, ZERO, constant
from nlclaw.problem.build import given_ratio
from nlclaw.problem.model.equations import (
    Condition,
    Diffusivities,
    Discretisation,
    Problem,
    Side,
    Term,
)
from nlclaw.problem.model.mesh import build_mesh
from nlclaw.scheme.estimates.ranges import likely_ranges
from nlclaw.scheme.setup.level import Constants, Level
from nlclaw.simulation.simulation import Simulation
from nlclaw.support.arrays import Array

_CELLS = {1: 64, 2: 16, 3: 8}
_ROUND_OFF = 1e-10
_SHARES = (0.25, 0.6, 0.9)


def change_of_constants(problem: Problem, scheme: Discretisation) -> float:
    """The most that one step changes a constant state by, relative to the data; or else 0.

    σ and ν are made constant for this, since a constant is no solution otherwise.
    """
    components = (
        replace(c, sigma=ONE, terms=tuple(tuple(map(_uniform, terms)) for terms in c.terms))
        for c in problem.components
    )
    uniform = replace(problem, components=tuple(components))
    changes = (_changes(uniform, scheme, np.array(share)) for share in _SHARES)
    return _beyond_round_off([abs(change).max() for each in changes for change in each])


def change_of_mass(problem: Problem, scheme: Discretisation) -> float:
    """The most that one step changes the mean of a rough state by, in the same way."""
    shape = [_CELLS[len(problem.axes)]] * len(problem.axes)
    rough = np.random.default_rng(0).uniform(0.1, 0.9, (len(_SHARES), *shape))
    changes = (_changes(problem, scheme, shares) for shares in rough)
    return _beyond_round_off([abs(change.mean()) for each in changes for change in each])


def _uniform(term: Term) -> Term:
    return Term(term.flux, constant(0.7))


def _beyond_round_off(changes: list[float]) -> float:
    return 0.0 if np.max(changes) < _ROUND_OFF else float(np.max(changes))


def _changes(problem: Problem, scheme: Discretisation, shares: Array) -> list[Array]:
    """Of each component in one step, from that part of its range, relative to that range."""
    ranges = [likely_ranges(problem)[name] for name in problem.component_names]
    ratio = given_ratio(problem, scheme, 0)
    assert ratio, "a step of one's own has a lambda"
    ring = _as_ring(problem)
    cells = (_CELLS[len(ring.axes)],) * len(ring.axes)
    scheme = replace(scheme, cells=cells, layout="cells", engine="numpy")
    mesh = build_mesh(ring, scheme, 0)
    before = [np.broadcast_to(low + shares * (high - low), cells) for low, high in ranges]
    level = Level(ring, scheme, mesh, Constants((0.0,) * len(cells), ratio), before, steps=1)
    try:
        after = list(Simulation(level, before).state_after(1.0))
    except ComputationError:
        return [np.array(np.inf)]
    rows = zip(after, before, ranges, strict=False)
    return [(new - old) / (high - low) for new, old, (low, high) in rows]


def _as_ring(problem: Problem) -> Problem:
    """With transport alone."""
    side = Side(tuple((name, Condition("periodic")) for name in problem.component_names))
    components = tuple(
        replace(c, source=ZERO, diffusion=Diffusivities([ZERO] * len(problem.axes)))
        for c in problem.components
    )
    boundary = ((side, side),) * len(problem.axes)
    return replace(problem, boundary=boundary, components=components, manufactured=())
