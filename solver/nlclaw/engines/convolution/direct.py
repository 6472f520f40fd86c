"""The full sum, term by term: the quickest way for a short stencil."""

import math
from collections.abc import Sequence

import numpy as np

from nlclaw.engines.convolution.method import Input, Wiring
from nlclaw.engines.convolution.source import Source
from nlclaw.engines.convolution.stencils import Stencils
from nlclaw.engines.native.arguments import WIDE, Loop
from nlclaw.engines.native.program import loop_call, task_count
from nlclaw.support.arrays import round_up


class DirectSum:
    """c[i] = Σₒ weights[o] · g[i − o], as it is written."""

    name = "direct"
    error_bound = 0.0

    def __init__(self, stencils: Stencils) -> None:
        self._stencils = stencils
        self._flipped = [np.flip(weights).copy() for weights in stencils.weights]

    def take_weights(self, other: "DirectSum") -> bool:
        """Makes its calls those of another sum, if that has the same offsets."""
        if other._stencils.offsets != self._stencils.offsets:
            return False
        for own, theirs in zip(self._flipped, other._flipped, strict=True):
            own[...] = theirs
        return True

    def cost(self, shape: Sequence[int]) -> float:
        """It grows with the cells times the weights."""
        *outer, width = self._stencils.weights[0].shape
        per_cell = 0.05 * math.prod(outer) * (width + min(width, 8) * 2)
        cells = math.prod(shape[:2]) * round_up(shape[2], WIDE)
        return cells * (0.5 + per_cell * len(self._stencils.weights))

    def wire(self, source: Source, outputs: Sequence[range]) -> Wiring:
        """One call extends g, and one for each stencil sums."""
        inputs = self._stencils.inputs_for(outputs)
        extended = source.workspace.array(*map(len, inputs))
        results = [source.workspace.array(*map(len, outputs)) for _ in self._stencils.weights]
        tasks = task_count(results[0].size * self._stencils.size / 16)
        sums = [
            loop_call(Loop.DIRECT_SUM, result, extended, weights, tasks=tasks)
            for result, weights in zip(results, self._flipped, strict=True)
        ]
        return Wiring([*source.write(extended, inputs), sums], [Input(r) for r in results])
