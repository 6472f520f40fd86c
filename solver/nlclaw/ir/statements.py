"""The language in which a step is stated: fields, and the statements that fill them.

Cells are numbered from 0 along each axis, and a face has the number of the cell above it.
"""

import dataclasses
import operator
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from enum import Enum
from functools import cached_property
from typing import NamedTuple
from weakref import WeakValueDictionary

from nlclaw.formulas.expression import Expression, Late, Operand, constant, ordered_nodes, variable
from nlclaw.ir.weights import Weights, folded
from nlclaw.support.arrays import Array

STEP = variable("#step")
"""The number of steps that are done."""


class Span(NamedTuple):
    """Indices along an axis. Each end counts from cell 0, or from the cell after the last."""

    start: int = 0
    stop: int = 0
    from_end: tuple[bool, bool] = (False, True)

    def on(self, count: int) -> range:
        """The indices, on an axis of so many cells."""
        return range(self.start + count * self.from_end[0], self.stop + count * self.from_end[1])


Region = tuple[Span, ...]
"""A box; or, with no axes, the place of a single number."""

FLAT = Span(0, 1, (False, False))
"""A field with this extent along an axis has one value there, which every index reads."""


def near_side(side: int, start: int, stop: int) -> Span:
    """Counted from the face on the low side (0) or the high side (1)."""
    return Span(start, stop, (bool(side), bool(side)))


def with_span(region: Region, axis: int, span: Span) -> Region:
    """The region, with another span along one axis."""
    return (*region[:axis], span, *region[axis + 1 :])


def beyond(region: Region, extent: Region, axis: int, end: int) -> Region:
    """All of an extent that lies beyond one side of a region."""
    span = near_side(1, 0, extent[axis].stop) if end else near_side(0, extent[axis].start, 0)
    return with_span(region, axis, span)


def layer_beyond(region: Region, axis: int, end: int, distance: int) -> Region:
    """The cells that lie so far outside a side. The last cells inside have the distance 0."""
    first = distance - 1 if end else -distance
    return with_span(region, axis, near_side(end, first, first + 1))


def five_cells(value: Expression, axis: int) -> dict[int, Expression]:
    """A cell's own value at 0, and its neighbours' along an axis at ±1 and ±2."""
    return {k: shifted(value, axis, k) for k in range(-2, 3)}


def faces_of(region: Region, axis: int | None) -> Region:
    """The faces along an axis that bound a region's cells; for None, the cells themselves."""
    if axis is None:
        return region
    return with_span(region, axis, region[axis]._replace(stop=region[axis].stop + 1))


class Reading(Enum):
    """Where a sum over the pairs of cells (i, j) reads a field."""

    TERM = "j"
    TARGET = "i"
    OFFSET = "j - i"


@dataclass(frozen=True, eq=False)
class Field:
    """A value at each index of `extent`; or, with `slots`, that many such."""

    name: str
    extent: Region = ()
    slots: int = 0
    given: Callable[[], Array] | Late | None = None
    """Makes the values of a field that no step changes. They may be broadcast along any axis."""
    is_finite: bool = False
    label: str = ""
    """What to call it when the step is printed."""
    parameters: frozenset[str] = frozenset()
    """The late ones that what is given depends on."""
    reading: Reading = Reading.TERM

    def __repr__(self) -> str:
        return self.name

    @cached_property
    def value(self) -> Expression:
        """The field in a formula."""
        return Expression("variable", name=self.name, detail=self)

    def slot(self, index: Operand) -> Expression:
        """`index` is a whole number that is the same throughout the mesh."""
        return Expression("slot", [constant(index)], detail=self)

    def element(self, index: Expression) -> Expression:
        """On a line: the value at a whole number of cells from its first one, or the nearest."""
        return Expression("element", [index], detail=self)


def shifted(value: Expression, axis: int, by: int) -> Expression:
    """The value at the index that is `by` further along an axis."""
    if value.operation == "shift" and value.detail[0] == axis:
        value, by = value.operands[0], by + value.detail[1]
    if not by or value.is_constant:
        return value
    return Expression("shift", [value], detail=(axis, by))


_FIELDS_OF_NUMBERS: WeakValueDictionary[str, Field] = WeakValueDictionary()


def field_of(node: Expression) -> Field | None:
    """The field that a node reads, if it reads one."""
    if isinstance(node, Late):
        return _FIELDS_OF_NUMBERS.setdefault(node.digest, Field("#late", (), 0, node))
    return node.detail if isinstance(node.detail, Field) else None


class Cause(NamedTuple):
    """A value on the way to a result. If it is not finite, it is why the result is not."""

    key: str
    """Of the formula in the experiment's file."""
    region: Region
    value: Expression


class Check(NamedTuple):
    """A run stops where `condition` is 0."""

    condition: Expression
    name: str
    """Of the component or ODE."""
    fault: str
    causes: Sequence[Cause] = ()


@dataclass(eq=False)
class Compute:
    """Evaluates expressions throughout a region. All read the fields as they were before."""

    region: Region
    assigns: dict[Expression, Expression] = dataclasses.field(default_factory=dict)
    """A field's value or slot → what it becomes."""
    totals: dict[Field, Expression] = dataclasses.field(default_factory=dict)
    """A number → what it becomes the sum of."""
    sums: dict[str, Expression] = dataclasses.field(default_factory=dict)
    """Records, which add up over the region and over the steps."""
    maxima: dict[str, Expression] = dataclasses.field(default_factory=dict)
    """Records of the greatest value."""
    checks: list[Check] = dataclasses.field(default_factory=list)
    peaks: dict[Field, Expression] = dataclasses.field(default_factory=dict)
    """A number → what it becomes the greatest value of."""

    @cached_property
    def roots(self) -> list[Expression]:
        """All the expressions that it evaluates."""
        parts = (self.assigns, self.totals, self.sums, self.maxima, self.peaks)
        indices = [index for target in self.assigns for index in target.operands]
        conditions = [check.condition for check in self.checks]
        return [*(value for part in parts for value in part.values()), *indices, *conditions]

    @cached_property
    def nodes(self) -> tuple[Expression, ...]:
        """Their distinct nodes, each after its operands."""
        return ordered_nodes(self.roots)

    @cached_property
    def varying(self) -> set[Expression]:
        """The nodes that may differ from one index to the next."""
        found: set[Expression] = set()
        for node in self.nodes:
            field = field_of(node)
            if field.extent if field else not found.isdisjoint(node.operands):
                found.add(node)
        return found

    @cached_property
    def reads(self) -> list[Field]:
        """The fields that it reads."""
        return list(dict.fromkeys(filter(None, map(field_of, self.nodes))))

    @property
    def writes(self) -> list[Field]:
        """The fields that it fills."""
        return [*(target.detail for target in self.assigns), *self.totals, *self.peaks]


@dataclass(eq=False)
class Sum(Compute):
    """Each target becomes the sum of its expression along one axis of the region.

    On a line the region has two spans instead, of the targets i and of the terms j. Each field's
    `reading` then says which it follows, and `limits` hold the first j and the one after the last.
    """

    axis: int = 0
    limits: tuple[Field, ...] = ()

    @cached_property
    def reads(self) -> list[Field]:
        """The fields that it reads, and its limits."""
        return [*super().reads, *self.limits]


@dataclass(eq=False)
class RunningSum:
    """On a line, each face gets the sum of the cells below it, or of those above."""

    source: Field
    target: Field
    is_of_those_above: bool
    region: Region = (Span(),)

    @property
    def reads(self) -> list[Field]:
        """The terms."""
        return [self.source]

    @property
    def writes(self) -> list[Field]:
        """The sums."""
        return [self.target]


class Copy(Enum):
    """Which value inside a value outside is a copy of."""

    NEAREST = "the nearest cell"
    WRAPPED = "the other end"
    MIRRORED = "the mirror image"


@dataclass(eq=False)
class Extend:
    """Fills a region beyond one side of an axis with copies.

    A mirror image that reaches further than the mesh is long copies what lies beyond the other
    side, so that must be filled first.
    """

    field: Field
    region: Region
    axis: int
    copy: Copy

    @property
    def source(self) -> Region:
        """The region that the copies come from."""
        span = self.region[self.axis]
        mirrored = Span(-span.stop, -span.start, span.from_end)
        return with_span(self.region, self.axis, mirrored if self.copy is Copy.MIRRORED else Span())

    @property
    def reads(self) -> list[Field]:
        """It reads and fills the same field."""
        return [self.field]

    writes = reads


class Ends(NamedTuple):
    """What lies beyond an axis's ends: the other end, the nearest cell, or else a value."""

    periodic: bool = False
    low_continues: bool = False
    high_continues: bool = False
    low_value: float = 0.0
    high_value: float = 0.0


@dataclass(eq=False)
class Convolve:
    """Σₒ weights[o] · source[i − o], at the faces along some axes and perhaps (None) the centres.

    In a corner, the later axis's ends have the last word. On a periodic axis the last face is the
    first, and gets the very same value.
    """

    source: Field
    inputs: Region
    ends: tuple[Ends, ...]
    weights: Weights
    region: Region
    term_by_term: bool = False
    """Whether small results must be accurate too, which rules out every faster method."""
    targets: dict[int | None, Field] = dataclasses.field(default_factory=dict)

    def stencils(
        self, places: Sequence[int | None], shape: Sequence[int] = ()
    ) -> tuple[tuple[range, ...], list[Array]]:
        """Offsets and weights, for inputs and results that are both numbered from 0.

        Given the mesh's shape, they are folded to it.
        """
        pairs = zip(self.weights.offsets, self.inputs, self.region, strict=True)
        offsets = [
            range(o.start + i.start - r.start, o.stop + i.start - r.start) for o, i, r in pairs
        ]
        counts = [len(span.on(count)) for span, count in zip(self.inputs, shape, strict=False)]
        periodic = [ends.periodic for ends in self.ends[: len(shape)]]
        return folded(offsets, list(map(self.weights.at, places)), counts, periodic)

    @property
    def reads(self) -> list[Field]:
        """The field of g."""
        return [self.source]

    @property
    def writes(self) -> list[Field]:
        """A field for each place."""
        return list(self.targets.values())


Statement = Compute | Extend | Convolve | RunningSum


class Routine(NamedTuple):
    """All the statements that an engine may be asked to run, in their order within a step."""

    statements: tuple[Statement, ...]
    successors: Mapping[Field, Field]
    """A field that a step starts from → the one that takes its place in the next step."""
    lasting: Sequence[Field]
    """Other fields that keep their values from step to step."""
    value_of: Callable[[Late], float] = operator.attrgetter("value")
    """That of a late number in the present run."""
