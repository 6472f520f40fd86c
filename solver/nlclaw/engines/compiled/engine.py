"""Turns statements into a program of compiled calls on the arrays of a window."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import as_strided

from nlclaw.engines.compiled.kernels import CompiledLoop
from nlclaw.engines.compiled.outputs import tallied
from nlclaw.engines.compiled.parameters import Binding, Form, Located
from nlclaw.engines.compiled.passes import kernel_of
from nlclaw.engines.compiled.patterns import pattern_of
from nlclaw.engines.compiled.schedule import StatementCalls, scheduled
from nlclaw.engines.compiled.sums import running_sum
from nlclaw.engines.convolution.direct import DirectSum
from nlclaw.engines.convolution.method import Input, SumMethod
from nlclaw.engines.convolution.plan import cheapest_method
from nlclaw.engines.convolution.source import NOTHING_OUTSIDE, Source
from nlclaw.engines.engine import Engine, Failure, Records, Summation, Window
from nlclaw.engines.native.arguments import RowEnds
from nlclaw.engines.native.program import Call, Phase, Program
from nlclaw.engines.native.storage import Workspace, field_array, lift, lifted
from nlclaw.formulas.expression import Expression, Late
from nlclaw.ir.statements import (
    FLAT,
    Compute,
    Convolve,
    Copy,
    Extend,
    Field,
    Reading,
    Region,
    Routine,
    RunningSum,
    Span,
    Statement,
    Sum,
)
from nlclaw.ir.weights import Weights
from nlclaw.support.arrays import Array, compact, on_axis
from nlclaw.support.clock import off_the_clock

_FROM = Field("#from", (Span(),) * 3)
_TO = Field("#to", (Span(),) * 3)
_NUMBER = Field("#number")
_COPY = Compute(_TO.extent, {_TO.value: _FROM.value})
_ADD_UP = Compute(_TO.extent, totals={_NUMBER: _FROM.value})
_TAKE_THE_PEAK = Compute(_TO.extent, peaks={_NUMBER: _FROM.value})
# How far a field's index moves with the target, and with the term.
_STEPS_IN_PAIRS = {Reading.TERM: (0, 1), Reading.TARGET: (1, 0), Reading.OFFSET: (-1, 1)}


@dataclass
class _Prepared:
    """A program, and where its calls leave their records."""

    origins: dict[Call, Compute] = dataclasses.field(default_factory=dict)
    sums: list[tuple[list[str], Array]] = dataclasses.field(default_factory=list)
    maxima: list[tuple[list[str], Array]] = dataclasses.field(default_factory=list)
    program: Program = dataclasses.field(init=False)


class CompiledEngine(Engine):
    """Runs each statement as a loop of machine code."""

    name = "compiled"

    def __init__(
        self, routine: Routine, shape: Sequence[int], tolerance: float, threads: int
    ) -> None:
        super().__init__(routine, shape, tolerance, threads)
        self._kernels: dict[
            tuple[Compute, tuple[Form, ...]], tuple[CompiledLoop, dict[str, float]]
        ] = {}
        self._methods: dict[object, tuple[Convolve, SumMethod]] = {}
        self._given: dict[Field, tuple[Array, bool]] = {}

    def move_to(self, window: Window) -> None:
        """Drops all arrays and programs, and keeps the compiled loops."""
        self.window = window
        self._arrays: dict[int, Array] = {}
        self._workspaces: dict[int, Workspace] = {}
        self._wirings: dict[tuple[int, int], tuple[list[Phase], dict[int | None, Input]]] = {}
        self._programs: dict[tuple[Statement, ...], _Prepared] = {}
        self._unread: dict[int, _Prepared] = {}

    def refill(self, weights: Sequence[Weights]) -> None:
        """Writes the new numbers into the old arrays, and keeps the programs if all have fitted."""
        methods = [kind for kind, (own, _) in self._methods.items() if own.weights in weights]
        for each in weights:
            self.summations.pop(each, None)
        fields = [f for f in self._given if f.parameters or isinstance(f.given, Late)]
        if not all([*map(self._reweigh, methods), *map(self._refill_given, fields)]):
            self.move_to(self.window)
        for array in self._arrays.values():
            array.fill(0)

    def _reweigh(self, kind: object) -> bool:
        """Whether the calls of a convolution still serve."""
        statement, old = self._methods.pop(kind)
        new = self._method(statement)
        if isinstance(old, DirectSum) and isinstance(new, DirectSum) and old.take_weights(new):
            self._methods[kind] = statement, old
            return True
        return False

    def _refill_given(self, field: Field) -> bool:
        """Whether the calls that read it still serve."""
        array, is_finite = self._given[field]
        values = compact(self.given(field))
        if values.shape != array.shape or np.isfinite(values).all() != is_finite:
            self._given[field] = _aligned(values, field)
            return False
        array[...] = values
        return True

    def array(self, field: Field, step: int) -> Array:
        """A field's aligned array, which is allocated on first use."""
        if field.given:
            return np.broadcast_to(self.given_values(field), self.dimensions(field))
        number = self.buffers.number(field, step)
        if number not in self._arrays:
            self._arrays[number] = field_array(self.dimensions(field), _ghosts(field))
        return self._arrays[number]

    def given_values(self, field: Field) -> Array:
        """This engine's own copy. It has the length 1 along the axes on which it is broadcast."""
        if field not in self._given:
            self._given[field] = _aligned(compact(self.given(field)), field)
        return self._given[field][0]

    def run(self, statements: tuple[Statement, ...], step: int, count: int = 1) -> Failure | None:
        """Runs the statements' program, which is put together on first use."""
        prepared = self._programs.get(statements)
        if not prepared:
            with off_the_clock():
                prepared = self._programs[statements] = self._prepared(statements)
        self._unread[id(prepared)] = prepared
        if stop := prepared.program.run(step, count, self.threads):
            return Failure(prepared.origins[stop.call].checks[stop.status - 1], stop.step)
        return None

    def take_records(self) -> Records:
        """Combines the parts that the tasks have noted, always in the same order."""
        records = Records()
        for prepared in self._unread.values():
            for entries, note, combine, nothing in (
                (prepared.sums, records.add, sum, 0.0),
                (prepared.maxima, records.reach, max, -np.inf),
            ):
                for keys, by_task in entries:
                    value = combine(by_task.tolist())
                    by_task.fill(nothing)
                    for key in keys:
                        note(key, value)
        self._unread.clear()
        return records

    def _prepared(self, statements: tuple[Statement, ...]) -> _Prepared:
        # Choosing a method takes memory for a while, so all are chosen before any is held for good.
        for statement in self.routine.statements:
            if isinstance(statement, Convolve):
                self._method(statement)
        prepared = _Prepared()
        steps = []
        for parity in range(1 + self.buffers.alternate):
            jobs = {s: self._job(s, parity, prepared) for s in dict.fromkeys(statements)}
            steps.append(scheduled(jobs[statement] for statement in statements))
        prepared.program = Program(*steps)
        return prepared

    def _job(self, statement: Statement, step: int, prepared: _Prepared) -> StatementCalls:
        if isinstance(statement, Sum):
            phases = self._sum(statement, step)
        elif isinstance(statement, RunningSum):
            phases = [[running_sum(*self.running_views(statement, step))]]
        elif isinstance(statement, Compute):
            phases = self._compute(statement, step, prepared)
        elif isinstance(statement, Extend):
            phases = self._extend(statement, step)
        else:
            phases = self._wiring(statement, step)[0]
        reads, writes = (
            {self.buffers.number(field, step) for field in fields if not field.given}
            for fields in (statement.reads, statement.writes)
        )
        return StatementCalls(phases, reads or {0}, writes)

    def _compute(self, statement: Compute, step: int, prepared: _Prepared) -> list[Phase]:
        counts = lifted([len(cells) for cells in self.ranges(statement.region)], 1)
        fields = dict.fromkeys([*statement.reads, *statement.writes])
        arrays = {field: self._located(field, statement.region, step) for field in fields}
        tasks = self._kernel(statement, arrays)[0].tasks(counts)
        sums, maxima = (
            {value: field_array([tasks], 0) for value in values} for values in tallied(statement)
        )
        for by_task in maxima.values():
            by_task.fill(-np.inf)
        prepared.sums += _keyed(statement.sums, sums)
        prepared.maxima += _keyed(statement.maxima, maxima)
        call = self._call(statement, counts, arrays, [*sums.values(), *maxima.values()])
        prepared.origins[call] = statement
        parts = [(_ADD_UP, to, sums[value]) for to, value in statement.totals.items()]
        parts += [(_TAKE_THE_PEAK, to, maxima[value]) for to, value in statement.peaks.items()]
        return [[call], [self._gather(how, self.array(to, step), own) for how, to, own in parts]]

    def _sum(self, statement: Sum, step: int) -> list[Phase]:
        """Along the rows, each is summed on its own. Across them, one task adds row to row."""
        ranges = self.ranges(statement.region)
        counts = lifted([*map(len, ranges)], 1)
        locate = self._located_in_pairs if statement.limits else self._located
        fields = dict.fromkeys([*statement.reads, *statement.writes])
        arrays = {field: locate(field, statement.region, step) for field in fields}
        if statement.axis == len(ranges) - 1:
            return [[self._call(statement, counts, arrays, first_term=ranges[-1].start)]]
        zeros = [self._copy(self.array(field, step), np.zeros(())) for field in statement.writes]
        additions = {target: target + term for target, term in statement.assigns.items()}
        call = self._call(Compute(statement.region, additions), counts, arrays)
        return [zeros, [dataclasses.replace(call, tasks=1, is_light=True)]]

    def _located_in_pairs(self, field: Field, region: Region, step: int) -> Located:
        """As an array with a row for each target and a column for each term, which is no copy."""
        if not field.extent:
            return self._located(field, region, step)
        by_row, by_column = _STEPS_IN_PAIRS[field.reading]
        targets, terms = self.ranges(region)
        line = self.array(field, step)
        first = by_row * targets.start + by_column * terms.start - self.origin(field)[0]
        strides = 0, by_row * line.strides[0], by_column * line.strides[0]
        grid = as_strided(line, (1, 1, line.size), strides)
        return Located(Input(grid), (0, 0, first) if by_column else (0, first, 0))

    def _gather(self, statement: Compute, number: Array, by_task: Array) -> Call:
        arrays = {_FROM: _whole(by_task), _NUMBER: _whole(number)}
        return self._call(statement, lift(by_task).shape, arrays, [number])

    def _kernel(
        self, statement: Compute, arrays: Mapping[Field, Located]
    ) -> tuple[CompiledLoop, dict[str, float]]:
        """The loop of the statement's pattern, and the numbers that it needs."""
        forms = {field: located.form for field, located in arrays.items()}
        key = (statement, tuple(forms.values()))
        if key not in self._kernels:
            pattern, numbers = pattern_of(statement, forms)
            self._kernels[key] = kernel_of(pattern), numbers
        return self._kernels[key]

    def _call(
        self,
        statement: Compute,
        counts: tuple[int, ...],
        arrays: Mapping[Field, Located],
        results: Sequence[Array] = (),
        first_term: int = 0,
    ) -> Call:
        kernel, numbers = self._kernel(statement, arrays)
        own = dict(zip(kernel.parameters.forms, arrays.values(), strict=True))
        return kernel.call(Binding(counts, own, numbers, results, first_term))

    def _located(self, field: Field, region: Region, step: int) -> Located:
        starts = zip(self.ranges(region), self.origin(field), strict=False)
        origin = lifted([cells.start - first for cells, first in starts], 0)
        if producer := self.buffers.producers.get(field):
            place = next(place for place, target in producer.targets.items() if target is field)
            return Located(self._wiring(producer, step)[1][place], origin)
        array = self.array(field, step)
        is_finite = self._given[field][1] if field.given else field.is_finite
        grid = lift(array[0, ...] if field.slots else array)
        if FLAT in field.extent:
            is_flat = lifted([span == FLAT for span in field.extent], False)
            grid = as_strided(grid, strides=np.where(is_flat, 0, grid.strides).tolist())
        return Located(Input(grid), origin, array.strides[0] // 8 if field.slots else 0, is_finite)

    def _copy(self, target: Array, source: Array) -> Call:
        source = np.broadcast_to(source, target.shape)
        return self._call(_COPY, lift(target).shape, {_TO: _whole(target), _FROM: _whole(source)})

    def _extend(self, statement: Extend, step: int) -> list[Phase]:
        axis = statement.axis
        target = self.values(statement.field, step, statement.region)
        inside = self.values(statement.field, step, statement.source)
        cells = self.ranges(statement.region)[axis]
        if statement.copy is Copy.NEAREST:
            nearest = slice(1) if cells.start < 0 else slice(-1, None)
            return [[self._copy(target, inside[on_axis(axis, nearest)])]]
        if statement.copy is Copy.MIRRORED:
            return [self._mirror(target, np.flip(inside, axis), axis)]
        calls = []
        done = 0
        count = inside.shape[axis]
        while done < len(cells):
            first = cells[done] % count
            length = min(count - first, len(cells) - done)
            source = inside[on_axis(axis, slice(first, first + length))]
            calls.append(self._copy(target[on_axis(axis, slice(done, done + length))], source))
            done += length
        return [calls]

    def _mirror(self, target: Array, image: Array, axis: int) -> list[Call]:
        if axis < target.ndim - 1:
            return [self._copy(target, image)]
        # A loop reads its rows forwards, so each value of a reversed row becomes a row of its own.
        planes = zip(lift(target), lift(image), strict=True)
        return [self._copy(to[..., None], source[..., None]) for to, source in planes]

    def _method(self, statement: Convolve) -> SumMethod:
        places = sorted(statement.targets, key=str)
        weights = statement.weights
        kind = (weights, statement.term_by_term, statement.inputs, statement.region, *places)
        if kind not in self._methods:
            method = cheapest_method(statement, places, self.shape, self.tolerance)
            self._methods[kind] = statement, method
            if (
                weights not in self.summations
                or self.summations[weights].error_bound <= method.error_bound
            ):
                self.summations[weights] = Summation(method.name, method.error_bound)
        return self._methods[kind][1]

    def _wiring(
        self, statement: Convolve, step: int
    ) -> tuple[list[Phase], dict[int | None, Input]]:
        number = self.buffers.number(statement, step)
        key = (number, self.buffers.number(statement.source, step))
        if key in self._wirings:
            return self._wirings[key]
        places = sorted(statement.targets, key=str)
        workspace = self._workspaces.setdefault(number, Workspace())
        workspace.rewind()
        ends = [RowEnds(*map(int, end[:3]), *map(float, end[3:])) for end in statement.ends]
        values = lift(self.values(statement.source, step, statement.inputs))
        counts = [len(cells) for cells in self.ranges(statement.region)]
        outputs = lifted(
            [range(count + (axis in places)) for axis, count in enumerate(counts)], range(1)
        )
        phases, results = self._method(statement).wire(
            Source(values, lifted(ends, NOTHING_OUTSIDE), workspace), outputs
        )
        copies = []
        for place, (grid, mix, _) in zip(places, results, strict=True):
            if place is not None and statement.ends[place].periodic:
                axis = place + 3 - len(counts)
                count = counts[place]
                if mix and axis == 1:
                    mix.rows[count] = mix.rows[0]
                    mix.weights[count] = mix.weights[0]
                else:
                    copies.append(
                        self._copy(
                            grid[on_axis(axis, slice(count, count + 1))],
                            grid[on_axis(axis, slice(1))],
                        )
                    )
        self._wirings[key] = [*phases, copies], dict(zip(places, results, strict=True))
        return self._wirings[key]


def _keyed(
    records: Mapping[str, Expression], tallies: Mapping[Expression, Array]
) -> list[tuple[list[str], Array]]:
    """Each tally that is a record, with the keys of all the records that it is."""
    keys = {value: [key for key, own in records.items() if own == value] for value in tallies}
    return [(keys[value], by_task) for value, by_task in tallies.items() if keys[value]]


def _aligned(values: Array, field: Field) -> tuple[Array, bool]:
    """A copy of a given field's values, and whether all are finite."""
    copy = field_array(values.shape, _ghosts(field))
    copy[...] = values
    return copy, bool(np.isfinite(copy).all())


def _ghosts(field: Field) -> int:
    return -field.extent[-1].start if field.extent else 0


def _whole(array: Array) -> Located:
    return Located(Input(lift(array)), (0, 0, 0))
