"""When a delay may keep only every few steps.

By the conservation law, ∂ₜ(w ∗ U) = −∇w ∗ F. So a convolution changes as slowly in time as its
kernel does in space, even where U jumps, and a cubic through some of the steps gives the others.
"""

from fractions import Fraction

from nlclaw.formulas.expression import Expression
from nlclaw.problem.model.equations import Problem
from nlclaw.scheme.estimates.ranges import is_balance_law

# A history with fewer values than this is kept whole.
_MANY_VALUES = 2**24
_LONGEST_STRIDE = 16
# The kept steps within τ; and those while a wave crosses the kernel, at one cell a step.
_SAMPLES_IN_A_DELAY = 256
_SAMPLES_IN_A_KERNEL = 16


def stride(problem: Problem, delay: Expression, lag: float, cells: int, spacing: Fraction) -> int:
    """Every how many steps a value is kept, where τ is `lag` steps and `spacing` the widest Δx."""
    delayed = delay.operands[0]
    if lag * cells < _MANY_VALUES or not _follows_from_fluxes(problem, delayed):
        return 1
    supports = (problem.kernel(node.name).support for node in delayed.nonlocals)
    narrowest = min(high - low for support in supports for low, high in support)
    kernel_cells = float(narrowest / spacing)
    most = min(_LONGEST_STRIDE, lag / _SAMPLES_IN_A_DELAY, kernel_cells / _SAMPLES_IN_A_KERNEL)
    return max(1, int(most))


def _follows_from_fluxes(problem: Problem, formula: Expression) -> bool:
    """Whether it changes only through convolutions of components that nothing but fluxes change."""
    if is_balance_law(problem) or "t" in formula.variables or not formula.nonlocals:
        return False
    is_plain = all(node.operation == "conv" and not node.detail for node in formula.nonlocals)
    return is_plain and formula.symbols.isdisjoint(problem.component_names)
