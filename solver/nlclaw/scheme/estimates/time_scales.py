"""What a step must not pass over: switches, pulses and cycles in t, delays and memories."""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from nlclaw.errors import Key, dotted
from nlclaw.formulas.expression import Expression
from nlclaw.formulas.numerics.features import humps, jumps, with_its_terms
from nlclaw.formulas.separation import separated
from nlclaw.problem.model.equations import Problem
from nlclaw.scheme.estimates.ranges import along_lines
from nlclaw.support.arrays import Array

# Sources are averaged over a step where they switch. All else is sampled, and needs more steps.
_STEPS_PER_PULSE = {"source": 8, "rate": 8}
_STEPS_PER_SAMPLED_PULSE = 16
# A delay or a memory that is a smaller share of the run is as good as none.
_NEGLIGIBLE_LAG = 1e-4
# A pulse has its own step for so many widths to each side. Further away, a step may be longer by
# this share of the distance.
_TAIL = 1.5
_GRADING = 1 / 4


class TimeScale(NamedTuple):
    """Something that lasts a certain time."""

    description: str
    good_step: float
    """A Δt that resolves it."""
    longest_step: float
    """A longer Δt misses it."""
    span: tuple[float, float]
    """The times between which that is so."""


class Timetable(NamedTuple):
    """The limits that the formulas set on adaptive steps, whatever the solution does."""

    switches: Array
    """The times at which a formula jumps, and a step must end. The last is infinite."""
    times: Array
    steps: Array
    """The longest Δt of level 0 at each of those times."""

    def next_switch(self, time: float) -> float:
        """The first one that is later by more than round-off."""
        return float(
            self.switches[np.searchsorted(self.switches, time + 1e-13 * abs(time), "right")]
        )

    def longest_step(self, time: float) -> float:
        """On level 0."""
        return float(np.interp(time, self.times, self.steps))

    def steps_that_fit(self, time: float, step: float, count: int, refinement: float) -> int:
        """How many of some equal steps can be taken before they have to be shorter; at least 1."""
        longest = np.interp(time + step * np.arange(count), self.times, self.steps)
        too_long = np.flatnonzero(refinement * step > (1 + _GRADING) * longest)
        return max(1, int(too_long[0])) if too_long.size else count


@lru_cache(maxsize=32)
def timetable(problem: Problem) -> Timetable:
    """Δt ≤ a pulse's own step + a quarter of the distance to it, for every pulse."""
    start, end = problem.box_with_time["t"]
    found = [jumps(part, "t", start, end) for _, part, _ in _formulas_of_time(problem)]
    switches = np.unique(np.concatenate([*found, [math.inf]]))
    scales = time_scales(problem)
    times = np.unique([start, end, *(time for scale in scales for time in scale.span)])
    times = np.union1d(times, (times[1:] + times[:-1]) / 2)
    steps = np.full(times.size, 1e6 * (end - start))
    for scale in scales:
        first, last = np.searchsorted(times, scale.span)
        steps[first : last + 1] = steps[first : last + 1].clip(None, scale.good_step)
    ramp = _GRADING * (times - start)
    after = ramp + np.minimum.accumulate(steps - ramp)
    before = np.minimum.accumulate((steps + ramp)[::-1])[::-1] - ramp
    return Timetable(switches, times, np.minimum(before, after))


@lru_cache(maxsize=32)
def time_scales(problem: Problem) -> list[TimeScale]:
    """Those that the formulas show, whatever the solution does."""
    scales = []
    whole_run = problem.box_with_time["t"]
    for key, part, moves in _formulas_of_time(problem):
        steps = _STEPS_PER_PULSE.get(str(key[-1]), _STEPS_PER_SAMPLED_PULSE)
        for start, stop in humps(part, "t", *whole_run):
            # The width is known to a few digits only, and must not shake the last digit of λ.
            width = float(f"{stop - start:.2g}")
            start = max(start, whole_run[0])
            what = f"a pulse or cycle of {dotted(key)} near t = {start:.4g}, which lasts {width:g}"
            tails = (
                max(start - _TAIL * width, whole_run[0]),
                min(stop + _TAIL * width, whole_run[1]),
            )
            span = whole_run if moves else tails
            scales.append(TimeScale(what, width / steps, width / 2, span))
    for node in problem.nonlocals:
        lag = lag_of(problem, node)
        if lag > _NEGLIGIBLE_LAG * float(problem.duration):
            what = "the delay" if node.operation == "delay" else f"the memory {node.name}"
            scales.append(TimeScale(f"{what} of length {lag:.3g}", lag / 2, lag, whole_run))
    return scales


def lag_of(problem: Problem, node: Expression) -> float:
    """How far a delay or a memory looks back; 0 for any other node."""
    if node.operation == "delay":
        return node.value
    return float(problem.kernel(node.name).support[0][1]) if node.operation == "memory" else 0.0


@lru_cache(maxsize=32)
def _formulas_of_time(problem: Problem) -> list[tuple[Key, Expression, bool]]:
    """Formulas of t alone that show how the problem's vary, each with the key that it is from.

    The third entry says whether it was taken at a few places only, so that what it shows may come
    at any other time elsewhere.
    """
    found = []
    for key, formula in dict.fromkeys(problem.formulas):
        for own in (formula, *(node.operands[0] for node in formula.nonlocals)):
            found += [(key, part, moves) for part, moves in _in_time(problem, own)]
    return [entry for entry in dict.fromkeys(found) if entry[1].symbols]


def _in_time(problem: Problem, formula: Expression) -> Iterator[tuple[Expression, bool]]:
    if "t" not in formula.symbols:
        return
    for profile, rest in separated(formula, frozenset("t")):
        yield from ((term, False) for term in with_its_terms(profile))
        if "t" in rest.symbols:
            yield from ((line, True) for line in along_lines(problem, rest, "t"))
            mixed = (node for node in rest.nodes if len(node.symbols) > 1)
            parts = (part for node in mixed for part in node.operands)
            yield from ((part, False) for part in parts if part.symbols == {"t"})
