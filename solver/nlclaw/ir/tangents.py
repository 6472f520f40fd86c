"""Forward derivatives by parameters, as a pass from statements to statements.

Each field that a result depends on gets a tangent field for each parameter, which the statement
that fills the field fills too. At a kink, the derivative is that for a growing parameter.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Protocol

from nlclaw.formulas.derivative import slope_from_operands
from nlclaw.formulas.expression import ZERO, Expression, Late, is_whole, maximum, minimum, where
from nlclaw.formulas.operations import COMPARISONS
from nlclaw.ir.statements import (
    Compute,
    Convolve,
    Extend,
    Field,
    RunningSum,
    Statement,
    faces_of,
    field_of,
    shifted,
)
from nlclaw.ir.weights import Weights

_STEEP_AT_AN_EDGE = ("sqrt", "log", "log2", "log10", "asin", "acos", "acosh", "atanh")
# A negligible value's tangent is negligible too, unless it is so many times as large.
_LARGEST_GAIN = 1e12


class InputSlopes(Protocol):
    """The derivatives of what no statement computes."""

    def of_number(self, number: Late, parameter: str) -> Expression:
        """That of a late number."""

    def of_field(self, field: Field, parameter: str) -> Field | None:
        """That of a given field; None if it is 0."""

    def of_weights(self, weights: Weights, parameter: str) -> Weights | None:
        """That of a kernel's weights; None if it is 0."""


class Tangents:
    """The statements of a routine, each with those of its derivatives."""

    def __init__(
        self,
        statements: Sequence[Statement],
        wanted: Iterable[Field],
        parameters: Sequence[str],
        inputs: InputSlopes,
        successors: Mapping[Field, Field],
        flushed: Collection[Expression],
    ) -> None:
        """`flushed` are the values of the form where(|a| < least, 0, a)."""
        self._inputs = inputs
        self._flushed = flushed
        self._parameters = parameters
        self._known: dict[str, dict[Expression, Expression]] = {name: {} for name in parameters}
        self.fields: dict[Field, dict[str, Field]] = {}
        """The tangents of each field that has any, by parameter."""
        for field in wanted:
            self._tangents_of(field)
        self._variable = {*self.fields, *(field for own in statements for field in own.writes)}
        self._variable |= successors.keys()
        count = -1
        # A derivative may read a field whose own statement has already been passed.
        while count < len(self.fields):
            count = len(self.fields)
            for start in [start for start in successors if start in self.fields]:
                self._tangents_of(successors[start])
            self._rewritten = {own: self._with_derivatives(own) for own in reversed(statements)}

    def statements(self, originals: Iterable[Statement]) -> list[Statement]:
        """Those that take the place of some of the routine's."""
        return [new for own in originals for new in self._rewritten[own]]

    def of_fields(self, fields: Iterable[Field]) -> list[Field]:
        """The tangents of those that have any."""
        return [own for field in fields for own in self.fields.get(field, {}).values()]

    def successors(self, originals: Mapping[Field, Field]) -> dict[Field, Field]:
        """Those of the tangents, given those of the fields."""
        starts = [start for start in originals if start in self.fields]
        ends = map(originals.__getitem__, starts)
        return dict(zip(self.of_fields(starts), self.of_fields(ends), strict=True))

    def _tangents_of(self, field: Field) -> dict[str, Field]:
        if field not in self.fields:
            self.fields[field] = {
                name: Field(
                    f"{field.name} by {name}", field.extent, field.slots, reading=field.reading
                )
                for name in self._parameters
            }
        return self.fields[field]

    def _with_derivatives(self, statement: Statement) -> list[Statement]:
        if self.fields.keys().isdisjoint(statement.writes):
            return [statement]
        if isinstance(statement, Compute):
            return self._compute(statement)
        if isinstance(statement, Extend):
            copies = (replace(statement, field=own) for own in self.of_fields([statement.field]))
            return [statement, *copies]
        if isinstance(statement, RunningSum):
            pairs = (
                self._tangents_of(own).values() for own in (statement.source, statement.target)
            )
            sums = (replace(statement, source=a, target=b) for a, b in zip(*pairs, strict=True))
            return [statement, *sums]
        return [
            statement,
            *(s for name in self._parameters for s in self._convolve(statement, name)),
        ]

    def _compute(self, statement: Compute) -> list[Statement]:
        """The derivative of a peak is the greatest one among the cells that reach it."""
        whole = replace(statement, assigns={**statement.assigns}, totals={**statement.totals})
        after = Compute(statement.region)
        for target, value in statement.assigns.items():
            for name, tangent in self.fields.get(target.detail, {}).items():
                whole.assigns[_as_node(tangent, target)] = self._slope(value, name)
        for number, value in statement.totals.items():
            for name, tangent in self.fields.get(number, {}).items():
                whole.totals[tangent] = self._slope(value, name)
        for number, value in statement.peaks.items():
            for name, tangent in self.fields.get(number, {}).items():
                slope = self._slope(value, name)
                after.peaks[tangent] = where(value < number.value, -float("inf"), slope)
        return [whole, after] if after.peaks else [whole]

    def _convolve(self, statement: Convolve, parameter: str) -> list[Statement]:
        """(w ∗ g)′ = w ∗ g′ + w′ ∗ g."""
        targets = {
            place: self._tangents_of(field)[parameter] for place, field in statement.targets.items()
        }
        source = self._tangents_of(statement.source)[parameter]
        ends = tuple(own._replace(low_value=0.0, high_value=0.0) for own in statement.ends)
        of_source = replace(statement, source=source, ends=ends, targets=targets)
        weights = self._inputs.of_weights(statement.weights, parameter)
        if weights is None:
            return [of_source]
        first, second = (
            {place: Field(f"{own.name} {part}", own.extent) for place, own in targets.items()}
            for part in ("of g", "of w")
        )
        sums = (
            Compute(faces_of(statement.region, at), {own.value: first[at].value + second[at].value})
            for at, own in targets.items()
        )
        of_weights = replace(statement, weights=weights, targets=second)
        return [replace(of_source, targets=first), of_weights, *sums]

    def _slope(self, value: Expression, parameter: str) -> Expression:
        """It asks for no slope of what only a condition reads."""
        known = self._known[parameter]
        pending = [value]
        while pending:
            node = pending[-1]
            if missing := [part for part in _differentiated(node) if part not in known]:
                pending += missing
            elif pending.pop() not in known:
                slopes = [known.get(operand, ZERO) for operand in node.operands]
                known[node] = self._of_node(node, slopes, parameter)
        return known[value]

    def _of_node(self, node: Expression, slopes: list[Expression], parameter: str) -> Expression:
        if isinstance(node, Late):
            return self._inputs.of_number(node, parameter)
        if field := field_of(node):
            if field in self._variable:
                return _as_node(self._tangents_of(field)[parameter], node)
            tangent = self._inputs.of_field(field, parameter)
            return _as_node(tangent, node) if tangent else ZERO
        if {*slopes} <= {ZERO}:
            return ZERO
        if node in self._flushed:
            is_negligible = node.operands[0]
            is_small = abs(slopes[2]) < _LARGEST_GAIN * is_negligible.operands[1]
            return where(is_negligible * is_small, 0, slopes[2])
        return _from_above(node, slopes)


def _as_node(tangent: Field, node: Expression) -> Expression:
    """The tangent, in the slot or at the element that a node reads."""
    if node.operands:
        return Expression(node.operation, node.operands, detail=tangent)
    return tangent.value


def _differentiated(node: Expression) -> Sequence[Expression]:
    """The operands whose slopes that of a node is made of."""
    is_piecewise_constant = node.operation in ("slot", "element", "sign", "floor", *COMPARISONS)
    return () if is_piecewise_constant else node.operands


def _from_above(node: Expression, slopes: list[Expression]) -> Expression:
    """The chain rule. Where two branches tie, the slopes decide which one the value will take."""
    match node.operation, node.operands, slopes:
        case "shift", _, [da]:
            return shifted(da, *node.detail)
        case "min", (a, b), [da, db]:
            return where(a < b, da, where(b < a, db, minimum(da, db)))
        case "max", (a, b), [da, db]:
            return where(a < b, db, where(b < a, da, maximum(da, db)))
        case "abs", (a,), [da]:
            return where(a < 0, -da, where(a > 0, da, abs(da)))
        case "where", (condition, _, _), [change, da, db]:
            return where(abs(condition) + abs(change) if change != ZERO else condition, da, db)
        case "power", (_, exponent), [da, db] if not is_whole(exponent):
            by_base = where(da, slope_from_operands(node, [da, ZERO]), 0) if da != ZERO else ZERO
            return by_base + where(node, slope_from_operands(node, [ZERO, db]), 0)
        case operation, _, [da] if operation in _STEEP_AT_AN_EDGE:
            return where(da, slope_from_operands(node, slopes), 0)
    return slope_from_operands(node, slopes)
