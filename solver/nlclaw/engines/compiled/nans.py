"""Minima and maxima that hide no NaN, in as few instructions as may be.

The processor's minimum is NaN only if its second operand is. The first is then noted as owed, and
the debt passes through arithmetic until a value must be right. Often it is void by then, since the
same NaN has come along another way.
"""

import math
import operator
from collections.abc import Mapping, Sequence
from functools import reduce
from typing import NamedTuple

from nlclaw.engines.compiled.parameters import Form
from nlclaw.engines.compiled.vectors import Vector
from nlclaw.formulas.expression import Expression
from nlclaw.formulas.operations import COMPARISONS
from nlclaw.ir.statements import STEP, Compute, Field, field_of

Witnesses = frozenset[str]

_KEEP_FINITE = {"add", "subtract", "multiply", "negative", "abs", "floor", "sign", "min", "max"}
_KEEP_FINITE |= {"where", "shift"}


class _Doubt(NamedTuple):
    causes: Witnesses = frozenset()
    """The right value is NaN just if one of these vectors is."""
    shown: Witnesses = frozenset()
    """If one of these is NaN, so is the computed value."""

    @property
    def owed(self) -> Witnesses:
        return self.causes - self.shown


class NaNs:
    """Knows, for each vector, which NaNs it still owes."""

    def __init__(self) -> None:
        self._doubts: dict[str, _Doubt] = {}
        self._settled: dict[str, Vector] = {}
        self._ranks: dict[str, int] = {}

    def note(self, value: Vector, operands: Sequence[Vector] = ()) -> None:
        """A value that may be NaN, and surely is where one of the operands is."""
        doubts = list(map(self._doubt, operands))
        own = frozenset([value.name])
        self._ranks.setdefault(value.name, len(self._ranks))
        self._doubts.setdefault(
            value.name,
            _Doubt(own.union(*(d.owed for d in doubts)), own.union(*(d.shown for d in doubts))),
        )

    def extreme(self, name: str, a: Vector, b: Vector) -> Vector:
        """The minimum or the maximum, with its operands in the order that owes least."""
        causes = self._doubt(a).causes | self._doubt(b).causes
        kept, other = sorted((a, b), key=lambda v: len(causes - self._doubt(v).shown))
        result = other.lesser(kept) if name == "min" else other.greater(kept)
        self._doubts[result.name] = _Doubt(causes, self._doubt(kept).shown)
        return result

    def settled(self, value: Vector) -> Vector:
        """The value, with NaN wherever one is owed."""
        doubt = self._doubt(value)
        if doubt.owed and value.name not in self._settled:
            owed = [
                Vector(value.lanes, name)
                for name in sorted(doubt.owed, key=self._ranks.__getitem__)
            ]
            pairs = zip(owed[::2], [*owed[1::2], owed[-1]], strict=False)
            missed = reduce(operator.or_, (a.compare("uno", b) for a, b in pairs))
            result = self._settled[value.name] = value.spoilt(missed)
            self._doubts[result.name] = _Doubt(doubt.causes, doubt.shown | doubt.causes)
        return self._settled.get(value.name, value)

    def _doubt(self, value: Vector) -> _Doubt:
        return self._doubts.get(value.name, _Doubt())


def finite_nodes(statement: Compute, forms: Mapping[Field, Form]) -> set[Expression]:
    """The nodes that cannot be NaN, and so need no watching."""
    finite: set[Expression] = set()
    for node in statement.nodes:
        if field := field_of(node):
            is_finite = forms[field].is_finite
        elif node.is_constant or node == STEP or node.operation in COMPARISONS:
            is_finite = math.isfinite(node.value)
        else:
            is_product = node.operation == "power" and node.operands[1].value in range(1, 9)
            keeps_finite = is_product or node.operation in _KEEP_FINITE
            is_finite = keeps_finite and finite.issuperset(node.operands)
        if is_finite:
            finite.add(node)
    return finite
