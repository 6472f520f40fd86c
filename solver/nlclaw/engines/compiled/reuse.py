"""Which values a loop carries over from the cells before, in place of computing them again.

A flux is needed on both faces of a cell. The loop computes it on the far one, and has the near one
from the previous vector of the row, or from the previous row. So it starts a little early.
"""

import math
from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

from nlclaw.engines.compiled.parameters import Form
from nlclaw.engines.native.arguments import NARROW
from nlclaw.formulas.expression import Expression
from nlclaw.ir.statements import Compute, Field, Sum, field_of

Offset = tuple[int, int, int]
"""In planes, rows and columns."""
HERE: Offset = (0, 0, 0)

# Fewer operations than this are as quickly done again.
_WORTH_CARRYING = 6


def moved(offset: Offset, node: Expression, axes: int) -> Offset:
    """Where a node's operands are needed."""
    if node.operation != "shift":
        return offset
    axis, by = node.detail
    return tuple(o + by * (a == axis + 3 - axes) for a, o in enumerate(offset))


class Reuse(NamedTuple):
    """What a loop carries over, and how early it must start for that."""

    leads: dict[Expression, tuple[int, int]]
    """For a carried node: the row and the column at which it is computed."""
    early_rows: int
    early_columns: int


def node_costs(statement: Compute, forms: Mapping[Field, Form]) -> dict[Expression, int]:
    """Roughly the operations that each node takes for one cell, with all that it needs."""
    costs: dict[Expression, int] = defaultdict(int)
    for node in _varying(statement):
        field = field_of(node)
        own = _read_cost(forms[field]) if field else int(node.operation != "shift")
        costs[node] = min(100, own + sum(costs[operand] for operand in node.operands))
    return costs


def plan_reuse(statement: Compute, costs: Mapping[Expression, int]) -> Reuse:
    """Carries each dear node that is needed at several offsets within a plane."""
    if isinstance(statement, Sum):
        return Reuse({}, 0, 0)  # An early row would overwrite the sum of another task.
    nodes = _varying(statement)
    needed: dict[Expression, set[Offset]] = defaultdict(set)
    needed.update({root: {HERE} for root in statement.roots})
    leads: dict[Expression, tuple[int, int]] = {}
    spans: dict[Expression, tuple[int, int]] = {}
    for node in reversed(nodes):
        offsets = needed[node]
        planes, rows, columns = map(set, zip(*offsets, strict=True))
        is_dear = costs[node] >= _WORTH_CARRYING and node.operation != "shift"
        if is_dear and len(planes) < len(offsets) and max(columns) - min(columns) <= NARROW:
            leads[node] = max(rows), max(columns)
            spans[node] = max(rows) - min(rows), max(columns) - min(columns)
            offsets = {(plane, *leads[node]) for plane in planes}
        for operand in node.operands:
            needed[operand] |= {moved(o, node, len(statement.region)) for o in offsets}
    depths: dict[Expression, list[int]] = defaultdict(lambda: [0, 0])
    for node in nodes:
        below = [max((depths[o][k] for o in node.operands), default=0) for k in (0, 1)]
        depths[node] = [a + b for a, b in zip(below, spans.get(node, (0, 0)), strict=True)]
    early_rows = max(depths[root][0] for root in statement.roots)
    early_columns = max(depths[root][1] for root in statement.roots)
    return Reuse(leads, early_rows, math.ceil(early_columns / NARROW) * NARROW)


def _varying(statement: Compute) -> list[Expression]:
    return [node for node in statement.nodes if node in statement.varying]


def _read_cost(form: Form) -> int:
    """A convolution's result may have to be interpolated, between rows or along them."""
    if form.mixed_rows:
        return 2 * form.mixed_rows
    return 12 if form.stretch else 1
