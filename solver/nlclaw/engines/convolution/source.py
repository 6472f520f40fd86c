"""g on a box of cells, extended by the boundary rules and spread to a grid of any coarseness.

Axes are extended in the order x, y, z, so in a corner the later axis's rule has the last word.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from nlclaw.engines.convolution.lagrange import Lagrange
from nlclaw.engines.native.arguments import LANES, NARROW, Loop, RowEnds, RowMix
from nlclaw.engines.native.program import Call, Phase, loop_call, task_count
from nlclaw.engines.native.storage import Workspace, scratch_array, work_copy
from nlclaw.support.arrays import Array, on_axis

NOTHING_OUTSIDE = RowEnds(0, 0, 0, 0.0, 0.0)


class Mixed(NamedTuple):
    """Rows that were combined, and the call that combines them."""

    values: Array
    call: Call


def mixed_along(axis: int, values: Array, mix: RowMix, workspace: Workspace) -> Mixed:
    """A new array whose layers along one of the two outer axes are mixed from the old ones."""
    shape = [len(mix.rows) if a == axis else count for a, count in enumerate(values.shape)]
    result = workspace.array(*shape)
    views = (array.swapaxes(axis, 1) for array in (result, values))
    tasks = task_count(result.size * mix.taps / 6)
    return Mixed(result, loop_call(Loop.MIX_ROWS, *views, mix, tasks=tasks))


@dataclass(frozen=True, eq=False)
class Source:
    """The values of g, with what lies beyond their ends."""

    values: Array
    ends: tuple[RowEnds, ...] = (NOTHING_OUTSIDE,) * 3
    workspace: Workspace = field(default_factory=Workspace)
    """For the arrays of the sums over this source."""
    rules: tuple[Lagrange, ...] = (Lagrange(1, 2),) * 3
    """Node J of the grid lies on cell J·ratio."""

    @property
    def ratios(self) -> list[int]:
        """The cells in one cell of the coarse grid, along each axis."""
        return [rule.ratio for rule in self.rules]

    def coarsened(self, rules: tuple[Lagrange, ...]) -> "Source":
        """The same g, to be spread by these rules."""
        return replace(self, rules=rules)

    def nonzero_part(self, nodes: Sequence[range]) -> tuple[range, ...]:
        """The ranges without the nodes that are sure to be zero."""
        if any(ends.low_value or ends.high_value for ends in self.ends):
            return tuple(nodes)
        parts = []
        for axis, (ends, ratio) in enumerate(zip(self.ends, self.ratios, strict=True)):
            start = nodes[axis].start
            stop = nodes[axis].stop
            reach = self.rules[axis].reach
            if not (ends.periodic or ends.low_continues):
                start = min(max(start, -reach), stop - 1)
            if not (ends.periodic or ends.high_continues):
                stop = max(min(stop, (self.values.shape[axis] - 1) // ratio + reach + 1), start + 1)
            parts.append(range(start, stop))
        return tuple(parts)

    def view(self, nodes: Sequence[range]) -> Array | None:
        """The values at `nodes`, if they are there already."""
        pairs = zip(nodes, self.values.shape, strict=True)
        if max(self.ratios) > 1 or any(n.start < 0 or n.stop > count for n, count in pairs):
            return None
        return self.values[tuple(slice(n.start, n.stop) for n in nodes)]

    def write(self, target: Array, nodes: Sequence[range]) -> list[Phase]:
        """Phases that fill `target`, and none of its padding, with the values at `nodes`."""
        values = self.values
        phases = []
        for axis in (0, 1):
            wanted = nodes[axis]
            if self.ratios[axis] == 1 and wanted.start >= 0 and wanted.stop <= values.shape[axis]:
                values = values[on_axis(axis, slice(wanted.start, wanted.stop))]
            else:
                values, call = mixed_along(axis, values, self.mix(axis, wanted), self.workspace)
                phases.append([call])
        return [*phases, [self._along_rows(target, values, nodes[2].start)]]

    def _taps(self, axis: int) -> tuple[int, Array]:
        """The first cell that node 0 draws on, and the weights from there."""
        rule = self.rules[axis]
        return -rule.reach * rule.ratio, rule.spreading

    def mix(self, axis: int, nodes: range) -> RowMix:
        """For each node along an axis, the rows that it is made of and their weights."""
        ends = self.ends[axis]
        count = self.values.shape[axis]
        first, weights = self._taps(axis)
        cells = np.array(nodes)[:, None] * self.ratios[axis] + first + np.arange(weights.size)
        if ends.periodic:
            cells %= count
        below = (cells < 0) & (not ends.low_continues)
        above = (cells >= count) & (not ends.high_continues)
        constants = (weights * (below * ends.low_value + above * ends.high_value)).sum(axis=1)
        return RowMix(weights.size, cells.clip(0, count - 1), weights * ~(below | above), constants)

    def _along_rows(self, target: Array, values: Array, start: int) -> Call:
        ratio = self.ratios[2]
        ends = self.ends[2]
        tasks = task_count(target.size * ratio)
        if ratio == 1:
            return loop_call(Loop.EXTEND_ROWS, target, values, ends, start, tasks=tasks)
        first, weights = self._taps(2)
        padded = work_copy(np.pad(weights.reshape(-1, ratio), [(0, 0), (0, -ratio % NARROW)]))
        scratch = scratch_array(1, LANES * ratio + padded.size)
        arguments = (target, values, ends, first + start * ratio, ratio, padded, scratch)
        return loop_call(Loop.SPREAD_ROWS, *arguments, tasks=tasks)
