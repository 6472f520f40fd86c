"""The values of a statement's expressions on its region.

Each node is evaluated once, on the region widened by as much as the shifts above it need.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from nlclaw.formulas.expression import Expression
from nlclaw.formulas.operations import OPERATIONS
from nlclaw.ir.statements import STEP, Compute, Field, Region, field_of
from nlclaw.support.arrays import Array

Read = Callable[[Field, int, Region | None], Array]
"""A field in a step: on a region, or for None as a whole."""
Part = tuple[slice, ...] | None


class _Elements(NamedTuple):
    field: Field


class Evaluation:
    """The order in which a statement's nodes are evaluated."""

    def __init__(self, statement: Compute) -> None:
        nodes = statement.nodes
        axes = len(statement.region)
        reach = {root: np.zeros((2, axes), int) for root in statement.roots}
        for node in reversed(nodes):
            for operand in node.operands:
                wanted = reach[node] + _shift(node, axes)
                known = reach.get(operand, wanted)
                reach[operand] = np.array(
                    [np.minimum(known[0], wanted[0]), np.maximum(known[1], wanted[1])]
                )
        varying = statement.varying
        index = {node: position for position, node in enumerate(nodes)}

        def part(node: Expression, wanted: Array) -> tuple[int, Part]:
            cuts = wanted - reach[node]
            is_cut = node in varying and cuts.any()
            return index[node], tuple(
                slice(a, b or None) for a, b in cuts.T.tolist()
            ) if is_cut else None

        self._roots = {root: part(root, np.zeros((2, axes), int)) for root in statement.roots}
        fixed = {node for node in nodes if node.is_constant and not field_of(node)}
        self._constants = [np.float64(node.value if node in fixed else 0) for node in nodes]
        self._tasks: list[tuple[int, Any, Region, list[tuple[int, Part]], list[int]]] = []
        last_use = {operand: node for node in nodes for operand in node.operands}
        for node in (node for node in nodes if node not in fixed):
            operands = [part(o, reach[node] + _shift(node, axes)) for o in node.operands]
            done = [index[o] for o in node.operands if last_use[o] == node and o not in self._roots]
            widened = tuple(
                span._replace(start=span.start + low, stop=span.stop + high)
                for span, (low, high) in zip(statement.region, reach[node].T.tolist(), strict=True)
            )
            action: Any = field_of(node) or OPERATIONS.get(
                node.operation, None if node == STEP else np.asarray
            )
            action = _Elements(node.detail) if node.operation == "element" else action
            self._tasks.append((index[node], action, widened * (node in varying), operands, done))

    def __call__(self, read: Read, step: int) -> dict[Expression, Array]:
        values: list[Any] = self._constants.copy()
        for position, action, region, parts, done in self._tasks:
            operands = [values[k] if part is None else values[k][part] for k, part in parts]
            if action is None:
                values[position] = np.float64(step)
            elif type(action) is Field:
                values[position] = read(action, step, region)[int(operands[0]) if operands else ()]
            elif type(action) is _Elements:
                indices = np.nan_to_num(operands[0]).clip(0, 2**62).astype(int)
                values[position] = read(action.field, step, None).take(indices, mode="clip")
            else:
                values[position] = action(*operands)
            for k in done:
                values[k] = None
        return {
            root: values[k] if part is None else values[k][part]
            for root, (k, part) in self._roots.items()
        }


def _shift(node: Expression, axes: int) -> Array:
    offset = np.zeros(axes, int)
    if node.operation == "shift" and axes:
        offset[node.detail[0]] = node.detail[1]
    return offset
