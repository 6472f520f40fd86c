"""What a level's mesh and step are too coarse to see. All of it is known before the run."""

import math
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from nlclaw.errors import Key, dotted
from nlclaw.formulas.expression import ZERO, Expression
from nlclaw.formulas.separation import factors, separated
from nlclaw.formulas.tables import SmoothTable, tables_in
from nlclaw.problem.mesh import Mesh, build_mesh
from nlclaw.problem.model import Discretisation, Problem
from nlclaw.problem.obstacles import connectivity
from nlclaw.problem.profiles import Profile
from nlclaw.scheme.barriers import barriers
from nlclaw.scheme.level import Level
from nlclaw.scheme.ranges import snapshots
from nlclaw.scheme.resolution import is_too_narrow_to_average, missed_feature
from nlclaw.scheme.time_scales import time_scales
from nlclaw.scheme.waves import has_compound_waves
from nlclaw.support.arrays import midpoints

NOT_RESOLVED = "not resolved"
"""Each sentence about a feature that the mesh is too coarse for says this."""

# What a mesh of this many cells sees, the finer ones see too.
_ENOUGH_CELLS = 2**12
_MOST_CELLS = 2**21
_FINE_OBSTACLE_CELLS = {1: 4096, 2: 384, 3: 48}


def unresolved(level: Level) -> Iterator[str]:
    """A sentence for each."""
    yield from _sampled_profiles(level)
    yield from _moving_features(level)
    yield from _narrow_doors(level)
    yield from _short_times(level)
    yield from _unsuited_scheme(level)


def _sampled_profiles(level: Level) -> Iterator[str]:
    problem = level.problem
    for key, profile, axis in _sampled(level):
        meshes = _meshes(problem, level.scheme, level.mesh)
        places = (_missed(problem, profile, mesh, axis) for mesh in meshes)
        if all(places) and (place := _missed(problem, profile, level.mesh, axis)):
            where = ", ".join(f"{name} = {position:.4g}" for name, position in place.items())
            yield (
                f"{dotted(key)} has a feature near {where} that is narrower than a cell and is "
                "not resolved; refine the mesh"
            )


def _sampled(level: Level) -> Iterator[tuple[Key, Profile, int | None]]:
    """What the scheme takes at points: at the centres, or on the faces along an axis."""
    problem = level.problem
    for component in problem.components:
        key = ("components", component.name)
        if level.coefficients[component.name].sigma_varies or _has_features(component.sigma):
            yield (*key, "sigma"), component.sigma, None
        if level.scheme.initial == "point" and _has_features(component.initial):
            yield (*key, "initial"), component.initial, None
        for axis, terms in enumerate(component.terms):
            for profile in (p for term in terms for p in _profiles(problem, term.velocity)):
                yield (*key, "velocity"), profile, axis
        for factor in factors(component.diffusion):
            products = separated(1 / factor, frozenset(problem.axes))
            for profile in (p for _, rest in products for p in _profiles(problem, rest)):
                yield (*key, "diffusion"), profile, None


def _has_features(profile: Profile) -> bool:
    if not isinstance(profile, Expression):
        return True
    # A walking distance has been resolved on a grid of its own.
    is_smooth = any(isinstance(table, SmoothTable) for table in tables_in(profile))
    return not profile.is_constant and not is_smooth


def _profiles(problem: Problem, formula: Expression) -> Iterator[Expression]:
    """Its largest parts that do not depend on the solution, at a few times."""
    known = {*problem.axes, "t"}
    mixed = (node for node in formula.nodes if not node.symbol and not node.symbols <= known)
    for part in dict.fromkeys([formula, *(part for node in mixed for part in node.operands)]):
        if part.symbols <= known and not part.symbol and part.symbols - {"t"}:
            yield from filter(_has_features, snapshots(problem, part)[::2])


def _meshes(problem: Problem, scheme: Discretisation, mesh: Mesh) -> Iterator[Mesh]:
    """A coarser mesh that is quickly looked at, if this one is large."""
    excess = math.log2(math.prod(mesh.shape) / _ENOUGH_CELLS) / len(mesh.axes)
    if excess >= 1 and mesh.level:
        yield build_mesh(problem, scheme, max(0, mesh.level - int(excess)))


@lru_cache(maxsize=8)
def _missed(problem: Problem, profile: Profile, mesh: Mesh, axis: int | None) -> dict[str, float]:
    used = profile.symbols if isinstance(profile, Expression) else problem.axes
    if math.prod(a.count for a in mesh.axes if a.name in used) > _MOST_CELLS:
        return {}
    edges = {a.name: a.edges.clip(*problem.box[a.name]) for a in mesh.axes}
    samples = {a.name: a.edges if k == axis else a.centres for k, a in enumerate(mesh.axes)}
    return missed_feature(profile, edges, samples) or {}


def _moving_features(level: Level) -> Iterator[str]:
    problem = level.problem
    for key, formula in dict.fromkeys(problem.formulas):
        if key[-1] == "source" or key[0] == "boundary":
            rests = (rest for _, rest in separated(formula, frozenset(problem.axes)))
            if any(is_too_narrow_to_average(problem, level.mesh, rest) for rest in rests):
                yield (
                    f"{dotted(key)} has a moving feature that is far narrower than a cell and is "
                    "not resolved; refine the mesh"
                )


def _narrow_doors(level: Level) -> Iterator[str]:
    problem = level.problem
    count = _FINE_OBSTACLE_CELLS[len(problem.axes)]
    if problem.obstacle == ZERO or 2 * min(level.mesh.shape) > count:
        return
    counts = (max(count, 2 * cells) for cells in level.mesh.shape)
    fine = {
        a: midpoints(np.linspace(*problem.box[a], n + 1))
        for a, n in zip(problem.axes, counts, strict=True)
    }
    seen, true = (
        connectivity(problem.obstacle, centres, problem.box, problem.periodic)
        for centres in (level.mesh.centres, fine)
    )
    if seen.rooms > true.rooms or seen.walls < true.walls:
        yield (
            "the obstacle has a door, a gap or a part that is narrower than a cell and is not "
            "resolved; refine the mesh"
        )


def _short_times(level: Level) -> Iterator[str]:
    step = float(level.time_step)
    scales = time_scales(level.problem) if level.scheme.mesh_ratio else []
    missed = [scale for scale in scales if step > scale.longest_step * (1 + 1e-9)]
    if missed:
        shortest = min(missed, key=lambda scale: scale.longest_step)
        yield f"Δt = {step:.3g} does not resolve {shortest.description}; leave scheme.lambda out"


def _unsuited_scheme(level: Level) -> Iterator[str]:
    names = level.method.names
    for name in barriers(level.problem) if names["flux"] == "lax-friedrichs" else ():
        yield (
            f"the viscosity of lax-friedrichs carries {name} through the barrier where its "
            "velocity drops; use scheme.flux: godunov"
        )
    if level.scheme.limiter in ("mc", "superbee", "van-leer", "none"):
        for component in level.problem.components:
            if any(has_compound_waves(level, component, axis) for axis in level.axes):
                yield (
                    f"the flux of {component.name} is not convex or its velocity jumps, so with "
                    f"the limiter {names['limiter']} a shock may converge to the wrong limit; "
                    "leave scheme.limiter out, or use minmod"
                )
