"""What a statement's loop depends on, apart from which fields and numbers it is used for.

The meshes of a study, and the trials of a fit, have statements of the same pattern. So their loops
are written once.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from nlclaw.engines.compiled.parameters import Form
from nlclaw.formulas.expression import Expression, ordered_nodes
from nlclaw.ir.statements import Check, Compute, Field, Region, Span, Sum, field_of

# It stands for any number that is not special to the compiler, with that number's sign.
_ORDINARY = 3.0


class _Node(NamedTuple):
    operation: str
    operands: tuple[int, ...] = ()
    """Their positions among the nodes."""
    name: str = ""
    value: float = 0.0
    shift: tuple[int, int] | None = None
    field: int | None = None
    """Its position among the fields."""


class Pattern(NamedTuple):
    """A statement in which positions stand for nodes and fields."""

    region: Region
    fields: tuple[tuple[int, Form], ...]
    """The number of axes of each, and its form."""
    nodes: tuple[_Node, ...]
    assigns: tuple[tuple[int, int], ...]
    totals: tuple[tuple[int, int], ...]
    sums: tuple[int, ...]
    maxima: tuple[int, ...]
    checks: tuple[int, ...]
    peaks: tuple[tuple[int, int], ...]
    limits: tuple[int, ...] | None
    """Those of a sum along the rows. Any other statement has None."""

    def example(self) -> tuple[Compute, dict[Field, Form]]:
        """A statement of this pattern, and its fields in their order."""
        forms = {
            Field(f"#{index}", (Span(),) * axes): form
            for index, (axes, form) in enumerate(self.fields)
        }
        fields = list(forms)
        nodes: list[Expression] = []
        for operation, positions, name, value, shift, index in self.nodes:
            operands = [nodes[position] for position in positions]
            if index is None:
                nodes.append(Expression(operation, operands, name=name, value=value, detail=shift))
            else:
                nodes.append(
                    Expression(operation, operands, detail=fields[index])
                    if operands
                    else fields[index].value
                )
        statement = Compute(
            self.region,
            assigns={nodes[target]: nodes[value] for target, value in self.assigns},
            totals={fields[field]: nodes[value] for field, value in self.totals},
            sums={str(key): nodes[value] for key, value in enumerate(self.sums)},
            maxima={str(key): nodes[value] for key, value in enumerate(self.maxima)},
            checks=[Check(nodes[condition], "", "") for condition in self.checks],
            peaks={fields[field]: nodes[value] for field, value in self.peaks},
        )
        if self.limits is not None:
            limits = tuple(fields[index] for index in self.limits)
            statement = Sum(self.region, statement.assigns, axis=-1, limits=limits)
        return statement, forms


def pattern_of(statement: Compute, forms: Mapping[Field, Form]) -> tuple[Pattern, dict[str, float]]:
    """Its pattern, and the numbers which that leaves open, by the names that it gives them."""
    nodes = list(dict.fromkeys([*statement.nodes, *ordered_nodes(statement.assigns)]))
    position = {node: index for index, node in enumerate(nodes)}
    fields = {field: index for index, field in enumerate(forms)}
    special = _special_numbers(nodes)
    numbers: dict[str, float] = {}

    def described(node: Expression) -> _Node:
        operands = tuple([position[operand] for operand in node.operands])
        if field := field_of(node):
            return _Node(node.operation, operands, field=fields[field])
        if node.is_constant and node not in special:
            name = f"#{len(numbers)}"
            numbers[name] = node.value
            return _Node(node.operation, name=name, value=math.copysign(_ORDINARY, node.value))
        return _Node(node.operation, operands, node.name, node.value, node.detail)

    pattern = Pattern(
        region=tuple(Span(from_end=span.from_end) for span in statement.region),
        fields=tuple((len(field.extent), form) for field, form in forms.items()),
        nodes=tuple(map(described, nodes)),
        assigns=tuple((position[to], position[value]) for to, value in statement.assigns.items()),
        totals=tuple((fields[to], position[value]) for to, value in statement.totals.items()),
        sums=tuple(position[value] for value in statement.sums.values()),
        maxima=tuple(position[value] for value in statement.maxima.values()),
        checks=tuple(position[check.condition] for check in statement.checks),
        peaks=tuple((fields[to], position[value]) for to, value in statement.peaks.items()),
        limits=tuple(map(fields.__getitem__, statement.limits)) if type(statement) is Sum else None,
    )
    return pattern, numbers


def _special_numbers(nodes: Sequence[Expression]) -> set[Expression]:
    """0, 1, what is not finite, the exponents, and the divisors that are powers of 2."""
    constants = {node for node in nodes if node.is_constant and not field_of(node)}
    divisors = (node.operands[1] for node in nodes if node.operation == "divide")
    return {
        *(node for node in constants if node.value in (0, 1) or not math.isfinite(node.value)),
        *(node.operands[1] for node in nodes if node.operation == "power"),
        *(node for node in divisors if node in constants and abs(math.frexp(node.value)[0]) == 0.5),
    }
