"""Where a velocity jumps in space, whatever the solution does."""

from functools import lru_cache

import numpy as np

from nlclaw.formulas.expression import Expression
from nlclaw.formulas.numerics.features import faithful_samples, jumps
from nlclaw.formulas.numerics.intervals import may_break
from nlclaw.problem.model.equations import Component, Problem
from nlclaw.scheme.estimates.ranges import along_lines

# A barrier slows the flow to less than this share of its speed.
_BARRIER = 1 / 4


@lru_cache(maxsize=32)
def barriers(problem: Problem) -> list[str]:
    """The components whose speed drops to a small share of itself at some line, as at a light."""
    return [
        component.name
        for component in problem.components
        if any(drop(problem, component, axis) < _BARRIER for axis in range(len(problem.axes)))
    ]


@lru_cache(maxsize=64)
def drop(problem: Problem, component: Component, axis: int) -> float:
    """The least ratio of the speeds across a jump along an axis; 1 if there is no jump."""
    name = problem.axes[axis]
    velocities = [term.velocity for term in component.terms[axis] if name in term.velocity.symbols]
    lines = (line for velocity in velocities for line in along_lines(problem, velocity, name))
    return min((_drop_along(line, name, problem.box[name]) for line in lines), default=1.0)


def _drop_along(velocity: Expression, name: str, ends: tuple[float, float]) -> float:
    if not may_break(velocity, {name: ends}):
        return 1.0
    points = np.union1d(faithful_samples(velocity, name, *ends)[1:-1], jumps(velocity, name, *ends))
    speeds = np.nan_to_num(abs(velocity.evaluate({name: points})), posinf=0)
    slower = np.minimum(speeds[:-1], speeds[1:])
    faster = np.maximum(speeds[:-1], speeds[1:])
    is_jump = faster - slower > 0.05 * speeds.max()
    return float(np.min(slower[is_jump] / faster[is_jump], initial=1.0))
