"""The statements of a step, in the order in which they are written."""

import itertools
from collections.abc import Callable, Iterable, Sequence

from nlclaw.formulas.expression import ONE, Expression, where
from nlclaw.ir.clock import Clock
from nlclaw.ir.statements import (
    Compute,
    Copy,
    Extend,
    Field,
    Region,
    Routine,
    Span,
    Statement,
    beyond,
    faces_of,
    field_of,
    five_cells,
    layer_beyond,
)
from nlclaw.ir.tangents import InputSlopes, Tangents
from nlclaw.scheme.methods import continuation
from nlclaw.scheme.methods.reconstructions import Line
from nlclaw.scheme.setup.outline import Outline
from nlclaw.scheme.space.grid import Grid, Place


class Listing:
    """Collects statements, and the fields that they need."""

    def __init__(self, level: Outline) -> None:
        self.level = level
        self.problem = level.problem
        self.grid = Grid(level)
        self.clock = Clock(float(level.problem.start), float(level.problem.end))
        self.statements: list[Statement] = []
        self.successors: dict[Field, Field] = {}
        """A field that a step starts from → the one that takes its place in the next step."""
        self.lasting: list[Field] = []
        """Other fields that a step leaves for later ones."""
        self.names: dict[Expression, str] = {}
        """What to call some expressions when the step is printed."""
        self.flushed: dict[Expression, Expression] = {}
        """A value whose negligible part is set to 0 → the value itself, which is printed."""
        self._numbers = itertools.count()
        self._stored: dict[tuple[Expression, Region, Region], Field] = {}
        self._continued: dict[tuple[Expression, Region, int], Field] = {}

    def routine(self, *lasting: Field) -> Routine:
        """What an engine needs to run the statements, which must keep these fields too."""
        kept = [*self.clock.fields, *self.lasting, *lasting]
        return Routine(tuple(self.statements), self.successors, kept, self.level.value_of)

    def differentiate(
        self, wanted: Iterable[Field], parameters: Sequence[str], inputs: InputSlopes
    ) -> Tangents:
        """Rewrites its statements so that they give the derivatives of these fields too."""
        tangents = Tangents(
            self.statements, wanted, parameters, inputs, self.successors, self.flushed
        )
        self.statements = tangents.statements(self.statements)
        self.successors |= tangents.successors(self.successors)
        self.lasting += tangents.of_fields(self.lasting)
        return tangents

    def write(self, *statements: Statement) -> None:
        """Appends them."""
        self.statements += statements

    def named(self, name: str, value: Expression) -> Expression:
        """The value, which a printed step will show once, under this name."""
        self.names.setdefault(value, name)
        return value

    def new(self, extent: Region, label: str = "", is_finite: bool = False) -> Field:
        """A field that no statement has written yet."""
        return Field(f"#{next(self._numbers)}", extent, is_finite=is_finite, label=label)

    def stored(self, value: Expression, region: Region, extent: Region | None = None) -> Field:
        """A field that holds the value on a region. By default it has room for ghosts."""
        if extent is None:
            extent = self.grid.with_ghosts if region else ()
        field = field_of(value)
        if field and field.extent == extent and not (field.given or field.slots):
            return field
        key = value, region, extent
        if key not in self._stored:
            self._stored[key] = self.new(extent, self.names.get(value, ""))
            self.write(Compute(region, {self._stored[key].value: value}))
        return self._stored[key]

    def copy_of(self, value: Expression, region: Region) -> Field:
        """A new field that holds the value on a region, and has room for ghosts."""
        spans = zip(region, self.grid.with_ghosts, strict=True)
        extent = tuple(Span(min(a.start, b.start), max(a.stop, b.stop)) for a, b in spans)
        field = self.new(extent, self.names.get(value, ""))
        self.write(Compute(region, {field.value: value}))
        return field

    def forget(self) -> None:
        """Makes `stored` compute anew, for values whose fields are about to be filled again."""
        self._stored.clear()
        self._continued.clear()

    def extend(self, field: Field, region: Region, axis: int, end: int, copy: Copy) -> None:
        """Fills all that a field has beyond one side of a region."""
        ghosts = beyond(region, field.extent, axis, end)
        if ghosts[axis].on(0):
            self.write(Extend(field, ghosts, axis, copy))

    def continue_smoothly(
        self,
        field: Field,
        region: Region,
        side: tuple[int, int],
        layers: int,
        weight: Expression = ONE,
        is_wanted: Expression = ONE,
    ) -> None:
        """Fills layers beyond a side (axis, end) so that weight·field goes on as a polynomial.

        Where that is not wanted, or the last cells hold a jump, it goes on as a constant.
        """
        axis, end = side
        cells = continuation.last_cells(weight * field.value, axis, end, distance=1)
        degree = self.level.method.reconstruction.degree_at_sides
        change = continuation.change_to(continuation.NEXT_CELL, cells, degree)
        value = (cells[0] + where(is_wanted, change, 0)) / weight
        for distance in range(1, layers + 1):
            self.write(Compute(layer_beyond(region, axis, end, distance), {field.value: value}))

    def corrected(
        self, value: Expression, axis: int, place: Place, correction: Callable[[Line], Expression]
    ) -> Expression:
        """The value, plus a correction from its neighbours wherever it has any."""
        if value.is_constant:
            return value
        field = self.with_neighbours(value, faces_of(self.grid.cells, place), axis)
        line = five_cells(field.value, axis)
        return field.value + where(self.grid.has_neighbours(axis, place), correction(line), 0)

    def with_neighbours(self, value: Expression, region: Region, axis: int) -> Field:
        """A field of the value, which goes on for two cells past each side that allows it."""
        key = value, region, axis
        if key in self._continued:
            return self._continued[key]
        if ends := self.level.high_order_ends(axis):
            # A field of its own, since a boundary rule may fill other ghosts into a state's.
            field = self.copy_of(value, region)
            for end in ends:
                self.continue_smoothly(field, region, (axis, end), layers=2)
        else:
            field = self.stored(value, region)
        for end in (0, 1) if self.problem.periodic[axis] else ():
            self.extend(field, region, axis, end, Copy.WRAPPED)
        self._continued[key] = field
        return field
