"""Calls that evaluate a formula on all the cells or faces of a box."""

from collections.abc import Mapping

import numpy as np

from nlclaw.arrays import Array
from nlclaw.formulas.expression import Expression
from nlclaw.runtime.arguments import LANES, STRETCH_LENGTH, Input
from nlclaw.runtime.cache import Loop
from nlclaw.runtime.formula_code import formula_code
from nlclaw.runtime.program import Call, task_count
from nlclaw.scheme.storage import lifted, scratch_array, work_copy

_PARAMETERS = "addresses, slot, column, outer, middle, inner, time"
_POSITIONS = ("splat(outer)", "splat(middle)", "load(inner, column)")


class FormulaCall(Call):
    """Fills `target` from fields, coordinates and the time; `stage` is 1 at the end of the step."""

    def __init__(
        self,
        target: Array,
        formula: Expression,
        fields: Mapping[str, Input],
        coordinates: Mapping[str, Array] | None = None,
        clock: Array | None = None,
        stage: float = 0.0,
    ) -> None:
        coordinates = coordinates or {}
        # The loop reads the outer coordinates of each row, whether or not the formula does.
        unused = np.zeros(max(target.shape[:2]))
        symbols = [node.symbol for node in formula.nodes if node.symbol in fields]
        reads = dict(zip(lifted(list(coordinates), ""), _POSITIONS, strict=True))
        reads["t"] = "splat(time)"
        for index, symbol in enumerate(symbols):
            reads[symbol] = f"load(pointer_at(addresses[slot + {index}]), column)"
        code = formula_code(formula, _PARAMETERS, reads)
        inputs = tuple(fields[symbol] for symbol in symbols) or (Input(target),)
        tasks = task_count(target.size)
        spare = STRETCH_LENGTH + 8 * max(field.stretch.period for field in inputs)
        self.peaks = np.zeros((tasks, LANES))
        super().__init__(
            Loop("fields.evaluate", (code.source,)),
            target,
            inputs,
            lifted([work_copy(points)[0, 0] for points in coordinates.values()], unused),
            code.constants,
            np.zeros(2) if clock is None else clock,
            stage,
            scratch_array(len(inputs), spare),
            np.zeros((tasks, len(inputs) + LANES), np.int64),
            self.peaks,
            tasks=tasks,
        )
