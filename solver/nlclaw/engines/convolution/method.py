"""What every way of summing a convolution offers."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

from nlclaw.engines.convolution.lagrange import Lagrange
from nlclaw.engines.convolution.source import Source
from nlclaw.engines.native.arguments import RowMix
from nlclaw.engines.native.program import Phase
from nlclaw.support.arrays import Array


class Input(NamedTuple):
    """A result: `grid` itself, or coarse values that its reader interpolates as it goes."""

    grid: Array
    mix: RowMix | None = None
    """From the rows of `grid`, of which each new row takes consecutive ones."""
    stretch: Lagrange | None = None
    """Along a lone row."""


class Wiring(NamedTuple):
    """The calls that compute a convolution, and where its results will be."""

    phases: list[Phase]
    results: list[Input]
    """One for each kind of target, valid after the phases have run."""


class SumMethod(Protocol):
    """A way of summing a convolution."""

    @property
    def name(self) -> str:
        """What the solution's attribute `convolution_method` says."""

    @property
    def error_bound(self) -> float:
        """On the difference from the full sum, relative to Σ|weights| · max|g|."""

    def cost(self, shape: Sequence[int]) -> float:
        """Rough nanoseconds per step. A formula, so that every machine makes the same choice."""

    def wire(self, source: Source, outputs: Sequence[range]) -> Wiring:
        """The calls that compute the convolution of a source on these cells."""
