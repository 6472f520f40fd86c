"""A flux f(u), with what numerical fluxes need to know of it: its slope and its turning points."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from typing import Protocol, TypeVar

import numpy as np

from nlclaw.errors import ComputationError
from nlclaw.formulas.derivative import derivative
from nlclaw.formulas.expression import Expression, constant, maximum, minimum, where
from nlclaw.formulas.numerics.extremes import turning_points
from nlclaw.formulas.numerics.intervals import find_breaks
from nlclaw.formulas.numerics.singular import may_be_unbounded
from nlclaw.formulas.operations import COMPARISONS
from nlclaw.formulas.round_off import ROUND_OFF, size_of_terms, tolerating
from nlclaw.support.arrays import Array

T = TypeVar("T")

_FEW_TURNS = 8
_MOST_TURNS = 4096


class NotOfOneVariable(Exception):
    """The flux depends on more than u, so this cannot be known of it beforehand."""


class Flux(Protocol):
    """What a numerical flux may ask of f."""

    def __call__(self, u: Expression) -> Expression: ...

    def slope(self, u: Expression) -> Expression:
        """f′(u)."""

    def largest_slope(self, a: Expression, b: Expression) -> Expression:
        """Of |f′| between a and b."""

    def largest_slope_from_zero(self, a: Expression, b: Expression) -> Expression:
        """A bound on that, and on |f(u)/u| at a and b."""

    @property
    def turns(self) -> Sequence[tuple[Expression, Expression]]:
        """Each point, ascending, where f turns, with its value there."""

    @property
    def first_direction(self) -> int:
        """+1 or −1 if f is continuous and rises or falls up to its first turn, and else 0."""


class Facts(Protocol):
    """Tells a flux of its shape, which may differ from run to run."""

    def known(self, fact: Callable[["Shape"], T]) -> T:
        """Something that the flux's formulas may depend on."""

    def number(self, key: Hashable, value: Callable[["Shape"], float]) -> Expression:
        """A number that they may hold."""


@dataclass(frozen=True)
class FluxFunction:
    """A flux that is given by a formula of u."""

    formula: Expression
    facts: Facts

    def __call__(self, u: Expression) -> Expression:
        return self._tolerant(self.formula).substitute({"u": u})

    def slope(self, u: Expression) -> Expression:
        """f′(u)."""
        return self._tolerant(derivative(self.formula, "u")).substitute({"u": u})

    def largest_slope(self, a: Expression, b: Expression) -> Expression:
        """max |f′| between a and b."""
        ends = maximum(abs(self.slope(a)), abs(self.slope(b)))
        steepest = self._pairs("steepest", lambda shape: shape.steepest)
        return maximum(ends, *(where(between(p, a, b), slope, 0) for p, slope in steepest))

    def largest_slope_from_zero(self, a: Expression, b: Expression) -> Expression:
        """max |f′| from 0 on, which spares a division. Where f is steep at 0, |f(u)/u| itself."""
        if self.facts.known(lambda shape: shape.has_a_slope_at_zero):
            return self.largest_slope(minimum(0, a, b), maximum(0, a, b))
        return maximum(self.largest_slope(a, b), *(where(u, abs(self(u) / u), 0) for u in (a, b)))

    @property
    def turns(self) -> Sequence[tuple[Expression, Expression]]:
        """Each point at which f turns, with its value there."""
        return self._pairs("turn", lambda shape: shape.turns)

    @property
    def first_direction(self) -> int:
        """1 if f rises before its first turn, −1 if it falls, and 0 if that cannot be told."""
        return self.facts.known(lambda shape: shape.first_direction)

    def _pairs(
        self, what: str, pairs_of: Callable[["Shape"], Array]
    ) -> list[tuple[Expression, Expression]]:
        def entry(row: int, column: int) -> Expression:
            return self.facts.number((what, row, column), lambda s: pairs_of(s)[row, column])

        count = self.facts.known(lambda shape: len(pairs_of(shape)))
        return [(entry(row, 0), entry(row, 1)) for row in range(count)]

    def _tolerant(self, formula: Expression) -> Expression:
        def slack_of(part: Expression) -> Expression:
            scale = self.facts.known(lambda shape: shape.scale)
            return constant(ROUND_OFF * size_of_terms(part, lambda _: scale))

        return tolerating(formula, slack_of)


@dataclass
class Shape:
    """What a search finds out about a flux f(u). Without late numbers, it is its own `Facts`."""

    formula: Expression
    scale: float
    """The size of σU. Searches are finest up to twice that."""
    reach: float = np.inf
    """Where f turns often, only the turns up to this |σU| are used."""
    is_cut_off: bool = False
    """Whether some were left out."""

    def known(self, fact: Callable[["Shape"], T]) -> T:
        """The fact about itself."""
        return fact(self)

    def number(self, key: Hashable, value: Callable[["Shape"], float]) -> Expression:
        """The value for itself."""
        return constant(value(self))

    @cached_property
    def turns(self) -> Array:
        """A row for each point at which f turns, with its value there."""
        points = self._in_reach(_turning_points(self.formula, self.scale))
        return np.c_[points, self.formula.evaluate({"u": points})]

    @cached_property
    def steepest(self) -> Array:
        """A row for each point at which |f′| may peak, with that value."""
        points = np.union1d(_turning_points(self._derivative, self.scale), self._beside_breaks())
        points = self._in_reach(points)
        slopes = abs(self._derivative.evaluate({"u": points}))
        return np.c_[points, slopes][np.isfinite(slopes)]

    @cached_property
    def has_a_slope_at_zero(self) -> bool:
        """Whether f′(0) is finite."""
        return bool(np.isfinite(self._derivative.evaluate({"u": 0.0})))

    @cached_property
    def first_direction(self) -> int:
        """1 if f rises before its first turn, −1 if it falls, and 0 if that cannot be told."""
        if self._derivative.is_constant:
            return int(np.sign(self._derivative.value))
        operations = {node.operation for node in self.formula.nodes}
        if operations & {"floor", "sign", *COMPARISONS} or may_be_unbounded(self.formula):
            return 0
        grid = search_grid(self.scale)
        turns = self.turns[:, 0]
        signs = np.nan_to_num(np.sign(self._derivative.evaluate({"u": grid})))
        pieces = [signs[(signs != 0) & (np.searchsorted(turns, grid) == k)] for k in (0, 1)]
        if self.is_cut_off or not pieces[0].size or (pieces[1] == pieces[0][0]).any():
            return 0
        return int(pieces[0][0])

    @cached_property
    def _derivative(self) -> Expression:
        return derivative(self.formula, "u")

    def _beside_breaks(self) -> Array:
        breaks = breaks_of(self.formula, self.scale)
        return np.add.outer(breaks, [-1e-12 * self.scale, 1e-12 * self.scale]).ravel()

    def _in_reach(self, points: Array) -> Array:
        if points.size > _FEW_TURNS and (abs(points) > self.reach).any():
            points = points[abs(points) <= self.reach]
            self.is_cut_off = True
        if points.size > _MOST_TURNS:
            raise ComputationError(
                f"the flux has too many extrema up to {self.reach:.3g}; use lax-friedrichs"
            )
        return points


def between(point: Expression, a: Expression, b: Expression) -> Expression:
    """1 where the point lies strictly between a and b, in either order."""
    return (minimum(a, b) < point) * (maximum(a, b) > point)


def search_grid(scale: float) -> Array:
    """The values of u at which a flux is examined: dense up to the scale, and sparse beyond."""
    return min(scale, 1e290) * _unit_grid()


@cache
def _unit_grid() -> Array:
    beyond = np.concatenate([np.geomspace(2, 64, 8193)[1:], np.geomspace(64, 2.0**42, 4097)[1:]])
    positive = np.concatenate(
        [np.geomspace(2.0**-40, 2.0**-12, 256), np.linspace(0, 2, 8193), beyond]
    )
    return np.union1d(-positive, positive)


@lru_cache(maxsize=32)
def breaks_of(formula: Expression, scale: float) -> Array:
    """The jumps and kinks of a formula of u."""
    # Uneven ends keep the round numbers, where formulas break, inside the segments.
    grid = search_grid(scale)[::16] + scale * 2**-0.5 * 1e-4
    breaks = np.sort(find_breaks(formula, "u", grid[:-1], grid[1:], {})[1])
    return breaks[np.diff(breaks, prepend=-np.inf) > 1e-12 * scale]


@lru_cache(maxsize=32)
def _turning_points(formula: Expression, scale: float) -> Array:
    """Without those at the edge of the formula's domain, which no interval has inside."""
    points = turning_points(formula, "u", search_grid(scale))
    nearby = np.add.outer(points, [-1e-9 * scale, 0, 1e-9 * scale])
    return points[np.isfinite(formula.evaluate({"u": nearby})).all(axis=1)]
