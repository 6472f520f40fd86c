"""What every way of summing a convolution offers."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

from nlclaw.runtime.arguments import Input
from nlclaw.runtime.program import Phase
from nlclaw.scheme.convolution.source import Source


class Wiring(NamedTuple):
    phases: list[Phase]
    results: list[Input]
    """One for each kind of target, valid after the phases have run."""


class Method(Protocol):
    @property
    def name(self) -> str: ...

    @property
    def error_bound(self) -> float:
        """On the difference from the full sum, relative to Σ|weights| · max|g|."""

    def cost(self, shape: Sequence[int]) -> float:
        """Rough nanoseconds per step. A formula, so that every machine makes the same choice."""

    def wire(self, source: Source, outputs: Sequence[range]) -> Wiring: ...
