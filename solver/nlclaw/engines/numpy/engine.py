"""Evaluates each statement with whole-array operations. It needs no compiling."""

from collections.abc import Sequence

import numpy as np

from nlclaw.engines.engine import Engine, Failure, Records, Summation, Window
from nlclaw.engines.numpy.convolution import FullSum
from nlclaw.engines.numpy.evaluation import Evaluation
from nlclaw.engines.numpy.pairs import sum_over_pairs
from nlclaw.formulas.expression import Expression
from nlclaw.ir.statements import (
    FLAT,
    Check,
    Compute,
    Convolve,
    Copy,
    Extend,
    Field,
    Region,
    RunningSum,
    Statement,
    Sum,
)
from nlclaw.ir.weights import Weights
from nlclaw.support.arrays import Array


class NumpyEngine(Engine):
    """Runs each statement as operations on whole arrays."""

    name = "numpy"

    def move_to(self, window: Window) -> None:
        """Drops all arrays."""
        self.window = window
        self._records = Records()
        self._arrays: dict[int | Field, Array] = {}
        self._views: dict[tuple[Field, int, Region], Array] = {}
        self._evaluations: dict[Compute, Evaluation] = {}
        self._sums: dict[int, FullSum] = {}

    def refill(self, weights: Sequence[Weights]) -> None:
        """Drops all arrays."""
        self.move_to(self.window)

    def array(self, field: Field, step: int) -> Array:
        """A field's array, which is allocated on first use."""
        is_own = field.given or field in self.buffers.producers
        key = field if is_own else self.buffers.number(field, step)
        if key not in self._arrays:
            is_given = bool(field.given)
            self._arrays[key] = self.given(field) if is_given else np.zeros(self.dimensions(field))
        return self._arrays[key]

    def take_records(self) -> Records:
        """Hands the records over, and starts new ones."""
        records = self._records
        self._records = Records()
        return records

    @np.errstate(all="ignore")
    def run(self, statements: tuple[Statement, ...], step: int, count: int = 1) -> Failure | None:
        """Runs the statements one by one, for so many steps."""
        for now in range(step, step + count):
            for statement in statements:
                if isinstance(statement, Extend):
                    self._extend(statement, now)
                elif isinstance(statement, Convolve):
                    self._convolve(statement, now)
                elif isinstance(statement, RunningSum):
                    terms, sums = self.running_views(statement, now)
                    sums[0] = 0
                    np.cumsum(terms, out=sums[1:])
                elif isinstance(statement, Sum):
                    self._sum(statement, now)
                elif failed := self._compute(statement, now):
                    return Failure(failed, now)
        return None

    def _view(self, field: Field, step: int, region: Region) -> Array:
        key = (field, step % 2, region)
        if key not in self._views:
            self._views[key] = self.values(field, step, region)
        return self._views[key]

    def _read(self, field: Field, step: int, region: Region | None) -> Array:
        view = self._view(field, step, field.extent if region is None else region)
        if region and FLAT in field.extent:
            return np.broadcast_to(view, tuple(map(len, self.ranges(region))))
        return view

    def _evaluation(self, statement: Compute) -> Evaluation:
        if statement not in self._evaluations:
            self._evaluations[statement] = Evaluation(statement)
        return self._evaluations[statement]

    def _sum(self, statement: Sum, step: int) -> None:
        evaluate = self._evaluation(statement)
        if statement.limits:
            return sum_over_pairs(self, statement, evaluate, step)
        results = evaluate(self._read, step)
        shape = tuple(map(len, self.ranges(statement.region)))
        for target, value in statement.assigns.items():
            sums = np.broadcast_to(results[value], shape).sum(statement.axis, keepdims=True)
            self._view(target.detail, step, statement.region)[...] = sums
        return None

    def _compute(self, statement: Compute, step: int) -> Check | None:
        results = self._evaluation(statement)(self._read, step)
        shape = tuple(map(len, self.ranges(statement.region)))

        def everywhere(value: Expression) -> Array:
            result = results[value]
            return result if np.shape(result) == shape else np.full(shape, result)

        for field, value in statement.totals.items():
            self.array(field, step)[...] = everywhere(value).sum()
        for field, value in statement.peaks.items():
            self.array(field, step)[...] = np.fmax.reduce(results[value], None, initial=-np.inf)
        if all(shape):
            for key, value in statement.sums.items():
                self._records.add(key, float(everywhere(value).sum()))
            for key, value in statement.maxima.items():
                self._records.reach(key, float(np.fmax.reduce(results[value], axis=None)))
        failed = [check for check in statement.checks if not everywhere(check.condition).all()]
        # A result may be a view of a field that another one is about to replace.
        copies = [np.array(results[value]) for value in statement.assigns.values()]
        for target, values in zip(statement.assigns, copies, strict=True):
            slot = tuple(int(results[index]) for index in target.operands)
            self._view(target.detail, step, statement.region)[slot] = values
        return failed[0] if failed else None

    def _extend(self, statement: Extend, step: int) -> None:
        source = self._view(statement.field, step, statement.source)
        target = self._view(statement.field, step, statement.region)
        cells = self.ranges(statement.region)[statement.axis]
        if statement.copy is Copy.MIRRORED:
            target[...] = np.flip(source, statement.axis)
        elif statement.copy is Copy.WRAPPED:
            target[...] = source.take(cells, statement.axis, mode="wrap")
        else:
            target[...] = source.take(cells, statement.axis, mode="clip")

    def _convolve(self, statement: Convolve, step: int) -> None:
        key = self.buffers.number(statement, 0)
        if key not in self._sums:
            self._sums[key] = FullSum(statement, self.ranges, self.shape)
            self.summations[statement.weights] = Summation(self._sums[key].name, 0.0)
        results = self._sums[key](self._view(statement.source, step, statement.inputs))
        for place, target in statement.targets.items():
            self.array(target, step)[...] = results[place]
