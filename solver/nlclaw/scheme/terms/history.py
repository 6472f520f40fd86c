"""Delay and memory, from the values that a formula had at the start of each step.

A value is kept where it is used: a number as a number, a convolution on its faces. A step writes
only what its own start determines, so a shorter step to a stored time changes nothing.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

import numpy as np

from nlclaw.formulas.expression import (
    ZERO,
    Expression,
    Operand,
    apply,
    clip,
    constant,
    floor,
    maximum,
    minimum,
    total,
    where,
)
from nlclaw.ir.statements import STEP, Compute, Field, Region, faces_of
from nlclaw.ir.weights import moments
from nlclaw.problem.model.equations import Kernel
from nlclaw.scheme.estimates import thinning
from nlclaw.scheme.space.grid import Place
from nlclaw.scheme.space.listing import Listing
from nlclaw.scheme.space.stage import Stage, State
from nlclaw.support.arrays import Array

_TERMS_AT_ONCE = 16
# The first weights are taken as they are, since a kernel may be singular there.
_HEAD = 4
_TAIL = 2
_CUBIC = 4


@dataclass(frozen=True)
class Ring:
    """The values of the last few steps, or of all up to the one with the number `last`.

    The value with the number n is that of step n·`stride`.
    """

    field: Field
    last: float
    stride: int = 1

    @property
    def newest(self) -> Expression:
        """The number that the running step writes to. The last step to do so is its own."""
        return STEP if self.stride == 1 else floor((STEP + self.stride - 0.5) / self.stride)

    def at(self, number: Operand) -> Expression:
        """Before the start, the first value."""
        index = clip(number, 0, self.last)
        return self.field.slot(index - self.field.slots * floor((index + 0.5) / self.field.slots))


class History:
    """Keeps what the delays and the memories of a step look back on."""

    def __init__(self, listing: Listing, state: State, may_thin: bool) -> None:
        """`state` is that at the start of the step."""
        self._may_thin = may_thin
        self._listing = listing
        self._level = listing.level
        self._step, self._steps = Fraction(0), 0
        if listing.problem.has_history:
            self._step, self._steps = self._level.known(lambda own: (own.time_step, own.steps))
        self._rings: dict[tuple[Expression, Place, Region], Ring] = {}
        self.first = Stage(listing, state, 0.0, self)
        self.methods: dict[str, str] = {}
        """How each memory kernel is summed."""

    def recalled(self, node: Expression, place: Place, region: Region, part: float) -> Expression:
        """A delay or a memory, after that part of the running step."""
        key = node, place, region
        now = self._listing.clock.steps_done(part)
        if key not in self._rings:
            value = self.first.at(self._level.tolerant(node.operands[0]), place, region)
            name = f"{node.symbol} {place} {[tuple(span[:2]) for span in region]}"
            keep = self._delayed if node.operation == "delay" else self._remembered
            self._rings[key] = keep(node, name, value, faces_of(region, place))
        ring = self._rings[key]
        if node.operation == "delay":
            lag = self._lag(node)
            position = maximum(now - lag, 0) / ring.stride
            value = _interpolated(ring, position, self._points(lag, ring.stride))
        else:
            # A memory is smooth in time, so within a step it continues its last two values.
            rise = ring.at(STEP) - ring.at(STEP - 1)
            value = ring.at(STEP) + (part * self._listing.clock.share.value) * rise
        return self._listing.named(node.operation, value)

    def _lag(self, node: Expression) -> float:
        lag = node.value / float(self._step)
        return round(lag) if math.isclose(lag, round(lag), rel_tol=1e-13) else lag

    def _points(self, lag: float, stride: int) -> int:
        """No more than there are when the delayed time passes the start."""
        points = self._level.method.reconstruction.interpolation_points
        return min(points, max(2, math.floor(lag))) if stride == 1 else max(points, _CUBIC)

    def _ring(
        self, name: str, value: Expression, region: Region, length: int, last: int, stride: int = 1
    ) -> Ring:
        ring = Ring(Field(f"#{name}", region, min(length, last + 1), label="past"), last, stride)
        self._listing.lasting.append(ring.field)
        self._listing.write(Compute(region, {ring.at(ring.newest): value}))
        return ring

    def _delayed(self, node: Expression, name: str, value: Expression, region: Region) -> Ring:
        level = self._level
        lag = self._lag(node)
        cells = math.prod(level.mesh.shape)
        stride = thinning.stride(level.problem, node, lag, cells, max(level.mesh.spacings))
        stride = stride if self._may_thin else 1
        points = self._points(lag, stride)
        length = math.ceil(min(math.ceil(lag), self._steps) / stride) + points + 2
        # What comes later than T − τ is never read, and all goes to one spare slot.
        last = math.ceil(max(0, self._steps - math.floor(lag)) / stride) + points + 1
        return self._ring(name, value, region, length, last, stride)

    def _remembered(self, node: Expression, name: str, value: Expression, region: Region) -> Ring:
        """Σⱼ wⱼ gⁿ⁻ʲ, which integrates the kernel against the line through the values."""
        listing = self._listing
        steps = self._steps
        kernel = listing.problem.kernel(node.name)
        weights, beyond = _memory_weights(kernel, self._step, steps)
        used = np.flatnonzero(weights)
        inner = range(used[0] + _HEAD, used[-1] + 1 - _TAIL) if used.size else range(0)
        tolerance = max(self._level.scheme.convolution_tolerance, 1e-13)
        allowed = tolerance * (abs(weights).sum() + abs(beyond))
        is_long = len(inner) > 2 * _TERMS_AT_ONCE
        fit = _exponentials(weights[inner], allowed, steps) if is_long else None
        taps = [int(j) for j in used if not is_long or j not in inner]
        read = [*taps, *((inner.start, inner.stop) if fit else inner)]
        value = listing.stored(value, region, region).value
        length = max((j for j in read if j < steps), default=0) + 1
        ring = self._ring(f"{name} values", value, region, length, steps)
        first = self._ring(f"{name} first", value, region, 2, 1).at(0)

        def past(age: int) -> Expression:
            return ring.at(STEP - age) if age < steps else first

        result = beyond * first + total(float(weights[j]) * past(j) for j in taps)
        self.methods[node.name] = f"{len(fit)} exponentials" if fit else "direct"
        if fit:
            for index, (factor, ratio) in enumerate(fit):
                before = Field(f"#{name} sum {index}", region)
                now = listing.new(region)
                moved = (
                    ratio * before.value
                    + past(inner.start)
                    - ratio ** len(inner) * past(inner.stop)
                )
                at_start = float((ratio ** np.arange(len(inner))).sum()) * first
                listing.write(
                    Compute(region, {now.value: where(apply("equal", STEP, 0), at_start, moved)})
                )
                listing.successors[before] = now
                result += factor * now.value
        elif is_long:
            result += self._long_sum(ring, weights, inner, region)
        return self._ring(name, result, region, 2, steps)

    def _long_sum(self, ring: Ring, weights: Array, ages: range, region: Region) -> Expression:
        listing = self._listing
        padded = np.r_[weights[: ages.stop], np.zeros(_TERMS_AT_ONCE)]
        table = listing.grid.given(ring, (), lambda: padded, "weights", padded.size)
        age = listing.new(()).value
        result = listing.new(region).value
        listing.write(Compute((), {age: constant(ages.start)}), Compute(region, {result: ZERO}))
        part = total(
            table.slot(age + k) * ring.at(STEP - minimum(age + k, ages[-1]))
            for k in range(_TERMS_AT_ONCE)
        )
        body = Compute(region, {result: result + part}), Compute((), {age: age + _TERMS_AT_ONCE})
        listing.write(*body * len(ages[::_TERMS_AT_ONCE]))
        return result


def _interpolated(ring: Ring, position: Expression, points: int) -> Expression:
    """Lagrange's polynomial through the nearest values, none of them before the start."""
    first = maximum(minimum(floor(position) - (points - 1) // 2, ring.newest - (points - 1)), 0)
    offset = position - first
    terms = []
    for j in range(points):
        factors = ((offset - k) / (j - k) for k in range(points) if k != j)
        terms.append(
            math.prod(factors, start=constant(1)) * ring.at(minimum(first + j, ring.newest))
        )
    return total(terms)


@lru_cache(maxsize=8)
def _memory_weights(kernel: Kernel, time_step: Fraction, steps: int) -> tuple[Array, float]:
    """The weight of each age in steps, and that of all ages which always lie before the start."""
    count = min(math.ceil(kernel.support[0][1] / time_step), steps + _TAIL + 1)
    axis = [("t", time_step / 2, time_step, count)]
    mass, tilt = (moments(kernel, axis, [power]) for power in (0, 1))
    weights = np.r_[mass / 2 - tilt, 0] + np.r_[0, mass / 2 + tilt]
    is_cut = count * time_step < kernel.support[0][1]
    return weights, float(kernel.integral - weights.sum()) * is_cut


def _exponentials(weights: Array, allowed: float, steps: int) -> list[tuple[float, float]] | None:
    """Factors c and ratios ρ ≤ 1 with Σ c ρʲ close to the weights. Each is a recurrence."""
    ages = np.arange(weights.size)
    rows = np.union1d(
        ages[:: 1 + ages.size // 1000], np.geomspace(1, ages.size, 200).astype(int) - 1
    )
    # Rows that stand for more ages count for more.
    emphasis = np.sqrt(np.gradient(rows.astype(float)))
    for rates in _candidate_rates(weights):
        basis = np.exp(-np.outer(rows, rates))
        factors = np.linalg.lstsq(basis * emphasis[:, None], weights[rows] * emphasis, 1e-13)[0]
        ratios = np.exp(-rates)
        if abs(basis @ factors - weights[rows]) @ emphasis**2 <= 2 * allowed:
            terms = [factor * ratio**ages for factor, ratio in zip(factors, ratios, strict=True)]
            round_off = 1e-16 * math.sqrt(steps) * sum(abs(term).sum() for term in terms)
            if abs(sum(terms) - weights).sum() + round_off <= allowed:
                return list(zip(factors.tolist(), ratios.tolist(), strict=True))
    return None


def _candidate_rates(weights: Array) -> Iterator[Array]:
    size = weights.size
    large = np.flatnonzero(abs(weights) > 1e-100 * abs(weights[0]))
    if large.size > 1 and 0 < (fall := weights[large[-1]] / (weights[0] or np.inf)) <= 1 + 1e-12:
        yield np.array([max(0.0, -math.log(fall) / large[-1])])
    for count in (4, 6, 8, 12, 16, 24, 32):
        for spacing in (0.25, 1, 4):
            yield np.arange(count) * spacing / size
        yield np.r_[0, np.geomspace(0.3 / size, 3, count - 1)]
