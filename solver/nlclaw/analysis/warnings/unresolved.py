"""What a level's mesh and step are too coarse to see. All of it is known before the run."""

import math
from collections.abc import Iterator
from fractions import Fraction
from functools import lru_cache

import numpy as np

from nlclaw.errors import Key, dotted
from nlclaw.formulas.derivative import derivative
from nlclaw.formulas.expression import ZERO, Expression, constant, variable
from nlclaw.formulas.separation import factors, separated
from nlclaw.formulas.tables import WalkingDistance, tables_in
from nlclaw.problem.model.doors import open_shares
from nlclaw.problem.model.equations import Discretisation, Kernel, Problem
from nlclaw.problem.model.mesh import Mesh, build_mesh
from nlclaw.problem.model.obstacles import closed_faces, connectivity, covered
from nlclaw.problem.model.profiles import Profile, at_points, over_cells
from nlclaw.scheme.estimates.barriers import barriers
from nlclaw.scheme.estimates.ranges import formula_range, likely_ranges, snapshots
from nlclaw.scheme.estimates.resolution import is_too_narrow_to_average, missed_feature
from nlclaw.scheme.estimates.sizes import sizes_from_data
from nlclaw.scheme.estimates.time_scales import time_scales
from nlclaw.scheme.setup.level import Level
from nlclaw.scheme.setup.passages import gates
from nlclaw.scheme.setup.waves import has_compound_waves
from nlclaw.support.arrays import Array, midpoints, on_axis

NOT_RESOLVED = "not resolved"
"""Each sentence about a feature that the mesh is too coarse for says this."""

# What a mesh of this many cells sees, the finer ones see too.
_ENOUGH_CELLS = 2**12
_MOST_CELLS = 2**21
_KERNEL_SAMPLES = 32
# A sink that leaves e⁻ᵏ of what passes is taken to leave 1/(1 + k). At this k, that is 2 % off.
_STRONG_SINK = 0.2
_FINE_OBSTACLE_CELLS = {1: 4096, 2: 384, 3: 48}


def unresolved(level: Level) -> Iterator[str]:
    """A sentence for each."""
    yield from _sampled_profiles(level)
    yield from _moving_features(level)
    yield from _narrow_doors(level)
    yield from _narrow_sinks(level)
    yield from _narrow_kernels(level)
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
            velocities = (_without_gates(level, term.velocity, axis) for term in terms)
            for profile in (p for velocity in velocities for p in _profiles(problem, velocity)):
                yield (*key, "velocity"), profile, axis
        for factor in dict.fromkeys(f for own in component.diffusion for f in factors(own)):
            products = separated(1 / factor, frozenset(problem.axes))
            for profile in (p for _, rest in products for p in _profiles(problem, rest)):
                yield (*key, "diffusion"), profile, None


def _without_gates(level: Level, velocity: Expression, axis: int) -> Expression:
    """With each switch that the faces see whole held at its value in the middle of the domain."""
    middle = {name: np.mean(ends) for name, ends in level.problem.box.items()}
    for gate in reversed(gates(level, velocity, axis)):
        velocity = velocity.replace(gate, constant(float(gate.evaluate(middle))))
    return velocity


def _has_features(profile: Profile) -> bool:
    if not isinstance(profile, Expression):
        return True
    # A walking distance has been resolved on a grid of its own.
    is_smooth = any(isinstance(table, WalkingDistance) for table in tables_in(profile))
    return not profile.is_constant and not is_smooth


def _profiles(problem: Problem, formula: Expression) -> Iterator[Expression]:
    """Its largest parts that do not depend on the solution, at a few times."""
    # An ODE variable is taken near its first value, and stands for what t does: a feature moves.
    start, end = problem.box_with_time["t"]
    drift = (variable("t") - start) / (end - start) / 8
    odes = {ode.name: ode.initial + (ode.initial or 1.0) * drift for ode in problem.odes}
    formula = formula.substitute(odes)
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
    sides = zip(level.axes, problem.box.values(), problem.periodic, strict=True)
    closed = [closed_faces(problem.obstacle, fine, *side) for side in sides]
    true = connectivity(covered(problem.obstacle, fine), closed)
    closed = [open_shares(problem, level.scheme, level.mesh, axis) == 0 for axis in level.axes]
    seen = connectivity(level.solid, closed)
    if seen.rooms > true.rooms or seen.walls < true.walls:
        yield (
            "the obstacle has a door, a gap or a part that is narrower than a cell and is not "
            "resolved; refine the mesh"
        )


def _narrow_sinks(level: Level) -> Iterator[str]:
    """A source k(x)·g(U) within one cell acts on all of it, and not only on what passes through."""
    problem = level.problem
    if all(component.source.symbols.isdisjoint(problem.axes) for component in problem.components):
        return
    edges = {a.name: a.edges.clip(*problem.box[a.name]) for a in level.mesh.axes}
    for size in sizes_from_data(problem):
        name = size.component.name
        renewals = (speed / dx for speed, dx in zip(size.speeds, level.mesh.spacings, strict=True))
        stay = 1 / (sum(renewals) + 1 / float(problem.duration))
        for profile, rest in separated(size.component.source, frozenset(problem.axes)):
            if profile.is_constant or name not in rest.symbols:
                continue
            slope = formula_range(problem, abs(derivative(rest, name)), likely_ranges(problem))[1]
            if stay * slope * _within_one_cell(profile, edges) > _STRONG_SINK:
                yield (
                    f"components.{name}.source acts strongly within one cell and is not resolved; "
                    "refine the mesh"
                )


def _within_one_cell(profile: Expression, edges: dict[str, Array]) -> float:
    """The largest mean of its size over a cell in which it has a peak that is narrower."""
    edges = {name: own if name in profile.symbols else own[[0, -1]] for name, own in edges.items()}
    if math.prod(map(len, edges.values())) > _MOST_CELLS:
        return 0.0
    means, squares = (np.nan_to_num(over_cells(g, edges)) for g in (abs(profile), profile**2))
    is_peak = np.zeros(means.shape, bool)
    for axis in (axis for axis, count in enumerate(means.shape) if count > 1):
        padded = np.pad(
            means, [(int(other == axis),) * 2 for other in range(means.ndim)], "reflect"
        )
        near = np.maximum(padded[on_axis(axis, slice(-2))], padded[on_axis(axis, slice(2, None))])
        is_peak |= near <= means * (1 + 1e-9)
    return float(np.max(means, where=is_peak & (squares > 1.2 * means**2), initial=0))


def _narrow_kernels(level: Level) -> Iterator[str]:
    """In a source, it is the width of a kernel that acts, and that takes two cells to show."""
    problem = level.problem
    in_sources = {node.name for c in problem.components for node in c.source.convolutions}
    for kernel in problem.kernels:
        cells, words = (2, "two cells") if kernel.name in in_sources else (1, "one cell")
        if not kernel.is_memory and _width_in_cells(kernel, level.mesh) < 0.99 * cells:
            where = f"the kernel {kernel.name} lies within {words}"
            yield f"{where} and is not resolved; refine the mesh"


def _width_in_cells(kernel: Kernel, mesh: Mesh) -> float:
    """That of a box with its variance, along its widest axis. Only a small one is accurate."""
    points = {}
    for axis, (low, high) in zip(mesh.axes, kernel.support, strict=True):
        if low == high:
            points[axis.name] = np.zeros(1)
            continue
        middle = min(max(low, Fraction(0)), high)
        start = float(max(low, middle - 4 * axis.spacing))
        stop = float(min(high, middle + 4 * axis.spacing))
        points[axis.name] = midpoints(np.linspace(start, stop, _KERNEL_SAMPLES + 1))
    weights = np.nan_to_num(abs(at_points(kernel.formula, points)), posinf=0)
    grid = np.meshgrid(*points.values(), indexing="ij")
    if not weights.any():
        # It lies further out, unless it has slipped between the samples.
        at_zero = at_points(kernel.formula, dict.fromkeys(points, np.zeros(1)))
        return 0.0 if at_zero.any() else math.inf
    shares = weights / weights.sum()
    variances = (np.vdot(shares, (own - np.vdot(shares, own)) ** 2) for own in grid)
    pairs = zip(variances, mesh.spacings, strict=True)
    return max(math.sqrt(12 * variance) / float(spacing) for variance, spacing in pairs)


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
