"""`engine: auto`: NumPy where it would be done before the other engine had compiled.

The choice is a formula of the job's size, so that every machine and every repeat chooses alike.
"""

import math
from collections.abc import Sequence

from nlclaw.engines.engine import Engine
from nlclaw.engines.numpy.engine import NumpyEngine
from nlclaw.scheme.statements import Compute, Convolve, Statement

_SECONDS_PER_OPERATION, _SECONDS_PER_VALUE = 2e-6, 1.5e-9
# An FFT there and back, in operations on arrays.
_CONVOLUTION = 30
_PATIENCE = 0.6
# On a tiny mesh, compiling is most of a new problem's time for longer.
_TINY_CELLS, _PATIENCE_IF_TINY = 128, 3.0


def engine_for(
    wanted: str, statements: Sequence[Statement], shape: Sequence[int], steps: int
) -> type[Engine]:
    patience = _PATIENCE_IF_TINY if math.prod(shape) <= _TINY_CELLS else _PATIENCE
    if wanted == "numpy" or (
        wanted == "auto" and steps * numpy_seconds(statements, shape) < patience
    ):
        return NumpyEngine
    from nlclaw.engines.compiled.engine import CompiledEngine

    return CompiledEngine


def numpy_seconds(statements: Sequence[Statement], shape: Sequence[int]) -> float:
    seconds = 0.0
    for statement in statements:
        sizes = [len(span.on(count)) for span, count in zip(statement.region, shape, strict=False)]
        operations = 4 + (len(statement.nodes) * 0.75 if isinstance(statement, Compute) else 0)
        if isinstance(statement, Convolve):
            sizes = [
                n + min(len(o), 2 * n)
                for n, o in zip(sizes, statement.weights.offsets, strict=True)
            ]
            operations = _CONVOLUTION * (1 + len(statement.targets)) / 2
        seconds += operations * (_SECONDS_PER_OPERATION + _SECONDS_PER_VALUE * math.prod(sizes))
    return seconds
