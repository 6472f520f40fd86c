"""Steps that leave out the middle of each plateau, a stretch of cells that are all alike.

Without convolutions, a change travels a known number of cells in a step. The cells of a plateau
that no change can reach all stay alike, so one of them stands for the rest. The steps are taken on
the shorter mesh that this leaves, and give the very same values.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import reduce

import numpy as np

from nlclaw.engines.compiled.engine import CompiledEngine
from nlclaw.engines.engine import CELLS_AT_ONCE, Failure, Records
from nlclaw.formulas.expression import Expression
from nlclaw.ir.statements import Compute, Extend, Field, Region, Routine, Span, Statement
from nlclaw.support.arrays import Array, along, on_axis, round_up

# A boundary rule reads no more cells than this.
_CELLS_AT_A_SIDE = 12
# With more of the cells left than this, copying them costs about as much as it saves.
_WORTHWHILE_SHARE = 0.6
# The shorter mesh has some room to spare, since a new size needs a new program.
_SPARE = 1.15
_FEWEST_CELLS = 2048
# The steps that are taken at once reach about so many cells.
_MARGIN = 350
# After a try that has not paid, this many calls make none.
_PAUSE = 8


def allows_plateaus(routine: Routine) -> bool:
    """Whether a cell's new value depends on its neighbours alone, and on no earlier step."""
    statements = routine.statements
    reduces = any(isinstance(s, Compute) and (s.totals or s.peaks) for s in statements)
    nodes = (node for s in statements if isinstance(s, Compute) for node in s.nodes)
    gathers = any(node.operation == "element" for node in nodes)
    if reduces or gathers or any(type(s) not in (Compute, Extend) for s in statements):
        return False
    is_remembered = any(field in routine.lasting for s in statements for field in s.writes)
    return not is_remembered and not any(f.slots and f.extent for s in statements for f in s.reads)


class Plateaus:
    """Takes steps in place of an engine that holds the whole mesh."""

    def __init__(self, engine: CompiledEngine, statements: Sequence[Statement]) -> None:
        self._whole = engine
        self._own_statements = tuple(statements)
        routine = engine.routine
        axes = range(len(engine.shape))
        self._cells: Region = (Span(),) * len(axes)
        self._reaches = [sum(_reach(own, axis) for own in statements) for axis in axes]
        self._state = list(routine.successors)
        read = dict.fromkeys(field for statement in statements for field in statement.reads)
        self._given = [field for field in read if field.given and field.extent]
        self._numbers = [field for field in routine.lasting if not field.extent]
        self._shares = [_share_field(axis, len(axes), engine.shape[axis]) for axis in axes]
        """Along each axis, how many cells each stands for."""
        weighted = {own: _with_shares(own, self._shares) for own in statements}
        self._statements = tuple(weighted[own] for own in statements)
        short = routine._replace(statements=self._statements)
        self._short = CompiledEngine(short, engine.shape, 0.0, engine.threads)
        self._given_changes: list[Array] = []
        self._pause = 0

    def run(self, step: int, count: int) -> tuple[Records, Failure | None]:
        """Takes the steps, a few at a time. The whole mesh takes them where nothing else pays."""
        stop = step + count
        at_once = max(1, _MARGIN // max(1, *self._reaches))
        noted = Records()
        self._pause = max(0, self._pause - 1)
        while step < stop and not self._pause:
            batches = max(1, round((stop - step) / at_once))
            count = math.ceil((stop - step) / batches)
            if records := self._shortened_steps(step, count):
                noted = noted.plus(records)
                step += count
            else:
                self._pause = _PAUSE
        failure = self._whole.run(self._own_statements, step, stop - step) if step < stop else None
        return noted.plus(self._whole.take_records()), failure

    def _shortened_steps(self, step: int, count: int) -> Records | None:
        """Their records. None if they are not taken, as it would not pay or a check fails."""
        kept = [self._kept(axis, step, count) for axis in range(len(self._cells))]
        if math.prod(map(len, kept)) > _WORTHWHILE_SHARE * math.prod(self._whole.shape):
            return None
        self._shorten(kept, step)
        failure = self._short.run(self._statements, step, count)
        records = self._short.take_records()
        if failure:
            return None
        self._lengthen(kept, step + count)
        return records

    def _kept(self, axis: int, step: int, count: int) -> Array:
        """The indices of the cells that must be computed along an axis."""
        cells = self._whole.shape[axis]
        margin = count * self._reaches[axis] + _CELLS_AT_A_SIDE
        starts = np.flatnonzero(self._changes(axis, step)) + 1
        bounds = np.concatenate([[0], starts, [cells]])
        is_kept = np.ones(cells, bool)
        for index in np.flatnonzero(np.diff(bounds) > 2 * margin + 1):
            is_kept[bounds[index] + margin + 1 : bounds[index + 1] - margin] = False
        left_out = np.flatnonzero(~is_kept)
        is_kept[left_out[cells - self._size(axis, cells - left_out.size) :]] = True
        return np.flatnonzero(is_kept)

    def _size(self, axis: int, needed: int) -> int:
        """The present one, as long as it fits and is not twice too large."""
        present = len(self._short.window[axis]) if self._short.window else 0
        roomy = max(_SPARE * needed, _FEWEST_CELLS ** (1 / len(self._cells)))
        new = round_up(int(roomy), CELLS_AT_ONCE if axis == len(self._cells) - 1 else 1)
        return present if needed <= present <= 2 * new else min(new, self._whole.shape[axis])

    def _changes(self, axis: int, step: int) -> Array:
        """Whether each slice of cells differs from the next, in the state or in a coefficient."""

        def of(fields: Sequence[Field], axis: int) -> Array:
            changes = np.zeros(self._whole.shape[axis] - 1, bool)
            for field in fields:
                if field.extent and _spans(field.extent[axis]):
                    region = (*field.extent[:axis], Span(), *field.extent[axis + 1 :])
                    cells = region if field.given else self._cells
                    changes |= _differences(self._whole.values(field, step, cells), axis)
            return changes

        if not self._given_changes:
            self._given_changes = [of(self._given, own) for own in range(len(self._cells))]
        return np.asarray(self._given_changes[axis] | of(self._state, axis))

    def _shorten(self, kept: Sequence[Array], step: int) -> None:
        whole = self._whole
        short = self._short
        window = tuple(range(len(cells)) for cells in kept)
        if window != short.window:
            short.move_to(window)
        for field in self._numbers:
            short.array(field, step)[...] = whole.array(field, step)
        for field in self._state:
            short.array(field, step)[...] = self._taken(whole.array(field, step), field, kept)
        for field in self._given:
            values = self._taken(whole.given_values(field), field, kept)
            short.given_values(field)[tuple(map(slice, values.shape))] = values
        for axis, field in enumerate(self._shares):
            shares = np.diff(kept[axis], append=whole.shape[axis])
            short.given_values(field).flat[: shares.size + 1] = np.append(shares, 1)

    def _taken(self, values: Array, field: Field, kept: Sequence[Array]) -> Array:
        """A field's values in the cells that are kept, and in its ghosts."""
        for axis, span in enumerate(field.extent):
            cells = self._whole.shape[axis]
            if _spans(span) and values.shape[axis] > 1 and len(kept[axis]) < cells:
                indices = np.concatenate(
                    [np.arange(span.start, 0), kept[axis], np.arange(cells, cells + span.stop)]
                )
                values = values.take(indices - span.start, axis)
        return values

    def _lengthen(self, kept: Sequence[Array], step: int) -> None:
        for field in self._state:
            cells = self._cells if field.extent else ()
            values = self._short.values(field, step, cells)
            for axis in range(values.ndim):
                shares = np.diff(kept[axis], append=self._whole.shape[axis])
                values = values.repeat(shares, axis)
            self._whole.values(field, step, cells)[...] = values


def _spans(span: Span) -> bool:
    """Whether it runs along the whole axis, and does not just lie at one of its sides."""
    return span.from_end == (False, True)


def _differences(values: Array, axis: int) -> Array:
    differs = values[on_axis(axis, slice(1, None))] != values[on_axis(axis, slice(-1))]
    return np.asarray(differs.any(axis=tuple(k for k in range(values.ndim) if k != axis)))


def _reach(statement: Statement, axis: int) -> int:
    """From how many cells away it reads, along an axis that it spans."""
    if not (isinstance(statement, Compute) and statement.region and _spans(statement.region[axis])):
        return 0
    offsets: dict[Expression, tuple[int, int]] = {}
    for node in statement.nodes:
        below = [offsets[operand] for operand in node.operands] or [(0, 0)]
        by = node.detail[1] if node.operation == "shift" and node.detail[0] == axis else 0
        offsets[node] = min(low for low, _ in below) + by, max(high for _, high in below) + by
    return max((abs(offset) for root in statement.roots for offset in offsets[root]), default=0)


def _share_field(axis: int, axes: int, cells: int) -> Field:
    """It has a value on the last face too, where the mass that leaves is summed."""
    extent = (Span(0, 1),) * axes
    return Field(f"#share {axis}", extent, given=lambda: along(np.ones(cells + 1), axis, axes))


def _with_shares(statement: Statement, shares: Sequence[Field]) -> Statement:
    """In its sums, each cell counts as often as it stands for."""
    if not (isinstance(statement, Compute) and statement.sums):
        return statement
    pairs = zip(shares, statement.region, strict=False)
    factors = [share.value for share, span in pairs if _spans(span)]
    sums = {
        key: reduce(Expression.__mul__, factors, value) for key, value in statement.sums.items()
    }
    return replace(statement, sums=sums)
