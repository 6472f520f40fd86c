"""Windows and cycles in a variable, such as 1 < U < 1.1 or sin(p), which a step could pass over.

A formula has the same value before and after one, so no estimate of the error gives notice of it.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from nlclaw.formulas.expression import Expression
from nlclaw.formulas.numerics.features import humps, with_its_terms
from nlclaw.formulas.numerics.intervals import enclose
from nlclaw.formulas.separation import separated
from nlclaw.problem.model.equations import Problem
from nlclaw.scheme.estimates.bounds import certainly_non_negative
from nlclaw.scheme.estimates.ranges import along_lines, data_ranges
from nlclaw.scheme.estimates.response import right_sides

# A formula of these alone changes no faster than its slopes tell.
_PLAIN = ("variable", "add", "subtract", "negative", "multiply", "divide", "power", "sqrt")
# Of the range that is searched.
_NARROWEST = 1e-7


class _Line(NamedTuple):
    """A formula of one variable."""

    formula: Expression
    moves: bool
    """Whether it was taken at a few places only, so that what it shows lies elsewhere in others."""


def narrowest_window(problem: Problem, name: str, low: float, high: float) -> float:
    """The least width of those that the variable meets between two values; or infinity."""
    if not _lines(problem, name) or not math.isfinite(high - low):
        return math.inf
    start = sum(data_ranges(problem)[name]) / 2
    # Few different ranges are searched, so that each is searched once.
    reach = max(high - start, start - low, 1e-3 * abs(start), 1e-100)
    starts, stops, moves = _windows(problem, name, start, 4.0 ** math.ceil(math.log(2 * reach, 4)))
    is_met = (moves > 0) | ((starts < high) & (low < stops))
    return float(np.min(stops - starts, where=is_met, initial=math.inf))


@lru_cache(maxsize=64)
def _windows(problem: Problem, name: str, middle: float, reach: float) -> np.ndarray:
    """Three rows: where each starts, where it stops, and whether it moves."""
    low = middle - reach
    low = max(low, 0.0) if name in certainly_non_negative(problem) else low
    high = middle + reach
    found = []
    for formula, moves in _lines(problem, name):
        bounds = enclose(formula, {name: (np.float64(low), np.float64(high))})
        # A pole is no window.
        if np.isfinite(bounds.high - bounds.low):
            spans = humps(formula, name, low, high)
            found += [(a, b, moves) for a, b in spans if a > low and b - a > _NARROWEST * reach]
    return np.reshape(found, (-1, 3)).T


@lru_cache(maxsize=64)
def _lines(problem: Problem, name: str) -> list[_Line]:
    """An ODE variable counts wherever it stands. A component counts in the sources."""
    formulas = [*right_sides(problem).values()]
    if name in problem.ode_names:
        formulas = [formula for _, formula in problem.formulas]
        formulas += [node.operands[0] for node in problem.nonlocals]
    axes = frozenset(problem.axes)
    rests = (rest for formula in formulas for _, rest in separated(formula, axes))
    lines = [
        _Line(term, bool(rest.symbols & axes))
        for rest in dict.fromkeys(rests)
        if any(name in node.symbols and node.operation not in _PLAIN for node in rest.nodes)
        for line in along_lines(problem, rest, name)
        for term in with_its_terms(line)
    ]
    return [line for line in dict.fromkeys(lines) if line.formula.symbols]
