"""What every engine offers."""

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import cycle
from typing import ClassVar, NamedTuple

import numpy as np

from nlclaw.engines.buffers import Buffers
from nlclaw.formulas.expression import Late
from nlclaw.ir.statements import (
    FLAT,
    Check,
    Field,
    Region,
    Routine,
    RunningSum,
    Statement,
    faces_of,
)
from nlclaw.ir.weights import Weights
from nlclaw.support.arrays import Array, Index

Window = tuple[range, ...]
"""The cells that are computed. To the statements, they are the whole mesh."""

CELLS_AT_ONCE = 16
"""A compiled update takes so many cells of a row together, and a remainder slowly."""


class Failure(NamedTuple):
    """The check that has failed, and the step in which it did."""

    check: Check
    step: int


class Summation(NamedTuple):
    """How a convolution is summed."""

    name: str
    error_bound: float
    """On the difference from the full sum, relative to Σ|weights| · max|g|."""


@dataclass
class Records:
    """The sums and the maxima that statements have noted, by their keys."""

    sums: dict[str, float] = dataclasses.field(default_factory=dict)
    maxima: dict[str, float] = dataclasses.field(default_factory=dict)

    def add(self, key: str, value: float) -> None:
        """Adds to a sum."""
        self.sums[key] = self.sums.get(key, 0.0) + value

    def reach(self, key: str, value: float) -> None:
        """Raises a maximum."""
        if value > self.maxima.get(key, -float("inf")):
            self.maxima[key] = value

    def plus(self, other: "Records") -> "Records":
        """The records of both together."""
        both = Records(dict(self.sums), dict(self.maxima))
        for key, value in other.sums.items():
            both.add(key, value)
        for key, value in other.maxima.items():
            both.reach(key, value)
        return both

    def without_maxima(self, *sums: str) -> "Records":
        """As if no maximum, and none of these sums, had been noted yet."""
        return Records({key: value for key, value in self.sums.items() if key not in sums})

    def __getitem__(self, key: str) -> float:
        """0 for what was never noted."""
        return self.sums.get(key, self.maxima.get(key, 0.0))


class Engine(ABC):
    """Holds the fields of a routine on a window of the mesh, and runs its statements."""

    name: ClassVar[str]

    def __init__(
        self, routine: Routine, shape: Sequence[int], tolerance: float, threads: int
    ) -> None:
        """`tolerance` is the error allowed in a convolution."""
        self.routine = routine
        self.shape = shape
        self.tolerance = tolerance
        self.threads = threads
        self.buffers = Buffers(routine)
        self.summations: dict[Weights, Summation] = {}
        self.window: Window = ()

    @abstractmethod
    def move_to(self, window: Window) -> None:
        """Starts anew, with zeros in every field that is not given."""

    @abstractmethod
    def refill(self, weights: Sequence[Weights]) -> None:
        """The same, with new values of the late parameters, on which these weights depend."""

    @abstractmethod
    def run(self, statements: tuple[Statement, ...], step: int, count: int = 1) -> Failure | None:
        """For `count` steps from `step`, or until a check fails."""

    @abstractmethod
    def take_records(self) -> Records:
        """What was noted since the last call."""

    @abstractmethod
    def array(self, field: Field, step: int) -> Array:
        """All that a field holds during a step, with its slots first if it has any."""

    def given(self, field: Field) -> Array:
        """The values of a given field, in its whole shape."""
        assert field.given
        if isinstance(field.given, Late):
            return np.array(self.routine.value_of(field.given))
        return np.broadcast_to(field.given(), self.dimensions(field))

    def values(self, field: Field, step: int, region: Region | None = None) -> Array:
        """A view that can be written to, by default of the whole extent. A flat axis stays so."""
        wanted = self.ranges(field.extent if region is None else region)
        spans = zip(wanted, self.origin(field), field.extent, strict=True)
        parts = (slice(1) if e == FLAT else slice(r.start - s, r.stop - s) for r, s, e in spans)
        index: Index = (..., *parts)
        return self.array(field, step)[index]

    def running_views(self, statement: RunningSum, step: int) -> tuple[Array, Array]:
        """Its cells and its faces, each in the order in which the sum runs."""
        order = slice(None, None, -1 if statement.is_of_those_above else 1)
        terms = self.values(statement.source, step, statement.region)
        sums = self.values(statement.target, step, faces_of(statement.region, 0))
        return terms[order], sums[order]

    def ranges(self, region: Region) -> list[range]:
        """A region's indices on the window. That of a sum over pairs has its one axis twice."""
        return [span.on(len(cells)) for span, cells in zip(region, cycle(self.window))]

    def origin(self, field: Field) -> list[int]:
        """The index of a field's first value. A given one covers the whole mesh."""
        shifts = [cells.start * bool(field.given) for cells in self.window]
        return [
            r.start - shift for r, shift in zip(self.ranges(field.extent), shifts, strict=False)
        ]

    def dimensions(self, field: Field) -> list[int]:
        """The shape of a field's array."""
        counts = self.shape if field.given else list(map(len, self.window))
        sizes = [len(span.on(count)) for span, count in zip(field.extent, counts, strict=False)]
        return [field.slots, *sizes] if field.slots else sizes
