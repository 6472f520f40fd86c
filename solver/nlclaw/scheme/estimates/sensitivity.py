"""Where a problem magnifies values that would be negligible anywhere else.

A fast convolution's error is small beside the largest value, and not beside each one. That is
harmless unless a source lets it grow, or a formula turns on whether the convolution is 0.
"""

import math
from functools import lru_cache

import numpy as np

from nlclaw.formulas.derivative import derivative
from nlclaw.formulas.expression import MEASURES, ZERO, Expression
from nlclaw.problem.model.equations import Problem
from nlclaw.scheme.estimates.ranges import formula_range, likely_ranges, symbol_ranges
from nlclaw.scheme.estimates.response import right_sides, well_mixed

# The natural logarithm of a growth that leaves round-off harmless.
_HARMLESS_GROWTH = 7.0
_NOISE = 1e-12
_SAMPLES = 512


@lru_cache(maxsize=32)
def growth_exponent(problem: Problem) -> float:
    """An estimate of how many factors of e a trace of mass can gain through the sources."""
    if all(component.source == ZERO for component in problem.components):
        return 0.0
    names = problem.component_names
    ranges = likely_ranges(problem)
    slopes = np.zeros((len(names), len(names)))
    for row, name in enumerate(names):
        source = well_mixed(problem, right_sides(problem)[name])
        for column, other in enumerate(names):
            if other in source.symbols:
                greatest = formula_range(problem, derivative(source, other), ranges)[1]
                slopes[row, column] = np.nan_to_num(greatest, nan=0.0, posinf=1e100, neginf=0.0)
    gains = np.where(np.eye(len(names)), slopes, slopes.clip(0))
    return max(0.0, float(np.linalg.eigvals(gains).real.max())) * float(problem.duration)


def negligible_share(problem: Problem) -> float:
    """The share of a component's size below which a value may be set to 0."""
    return max(1e-30 * math.exp(-growth_exponent(problem)), 1e-280)


@lru_cache(maxsize=32)
def sensitive_convolutions(problem: Problem) -> frozenset[Expression]:
    """The convolutions that must be summed term by term, with those inside them."""
    formulas = [formula for _, formula in problem.formulas]
    formulas += [node.operands[0] for node in problem.nonlocals]
    found = [node for formula in dict.fromkeys(formulas) for node in _switching(problem, formula)]
    for component in problem.components:
        when_empty = component.source.substitute({component.name: ZERO}, simplify=True)
        if when_empty.nonlocals and growth_exponent(problem) > _HARMLESS_GROWTH:
            found += [node for node in when_empty.nodes if _convolves(node)]
    inner = (part for node in found for part in node.nonlocals)
    return frozenset(node for node in inner if node.operation == "conv")


def _convolves(node: Expression) -> bool:
    """Whether it is a convolution, or the past of one."""
    if not node.symbol or node.operation in ("integral", *MEASURES):
        return False
    return any(part.operation == "conv" for part in node.nonlocals)


def _switching(problem: Problem, formula: Expression) -> list[Expression]:
    """Its convolutions on which it depends more than smoothly where they vanish."""
    convolutions = list(filter(_convolves, formula.nodes))
    if not convolutions or all(map(_is_smooth, formula.nodes)):
        return []
    ranges = symbol_ranges(problem, formula, likely_ranges(problem))
    generator = np.random.default_rng(0)
    usual = {name: generator.uniform(*ranges[name], _SAMPLES) for name in sorted(formula.symbols)}
    values = formula.evaluate(usual)
    size = np.median(abs(values[np.isfinite(values)])) if np.isfinite(values).any() else 0.0
    # In half of the samples the other convolutions vanish too.
    is_kept = np.arange(_SAMPLES) % 2
    quiet = usual | {node.symbol: is_kept * usual[node.symbol] for node in convolutions}

    def switches(node: Expression) -> bool:
        noise = _NOISE * max(map(abs, ranges[node.symbol]))
        around_zero = np.broadcast_to([[-noise], [0], [noise]], (3, _SAMPLES))
        below, at, above = formula.evaluate(quiet | {node.symbol: around_zero})
        with np.errstate(invalid="ignore"):
            change = np.fmax(abs(above - at), abs(below - at))
            is_singular = np.isfinite(values) & ~np.isfinite(at)
            return bool((is_singular | (change > 1e-7 * (size + abs(at)))).any())

    return list(filter(switches, convolutions))


def _is_smooth(node: Expression) -> bool:
    if node.operation == "divide":
        return node.operands[1].is_constant
    return bool(node.symbol) or node.operation in _SMOOTH


_SMOOTH = ("constant", "add", "subtract", "negative", "multiply", "sin", "cos", "exp", "tanh")
