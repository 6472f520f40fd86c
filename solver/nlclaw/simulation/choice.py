"""`engine: auto`: NumPy where it would be done before the other engine had compiled.

The choice is a formula of the job's size, so that every machine and every repeat chooses alike.
"""

import math
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from nlclaw.engines.engine import Engine
from nlclaw.engines.numpy.engine import NumpyEngine
from nlclaw.formulas.expression import Expression
from nlclaw.formulas.operations import UNARY_FUNCTIONS
from nlclaw.ir.statements import Compute, Convolve, Statement, Sum

if TYPE_CHECKING:
    from nlclaw.simulation.plateaus import Plateaus

_CELLS_FOR_PLATEAUS = 2**12
_SECONDS_PER_OPERATION = 2e-6
_SECONDS_PER_VALUE = 1.5e-9
# An FFT there and back, in operations on arrays.
_CONVOLUTION = 30
_PATIENCE = 0.6
# On a tiny mesh, compiling is most of a new problem's time for longer.
_TINY_CELLS = 128
_PATIENCE_IF_TINY = 3.0
# A loop's size counts a function such as sin as that many operations.
_FUNCTION = 20
_FUNCTIONS = {*UNARY_FUNCTIONS} - {"abs", "sign", "floor", "sqrt"}
_LONG_LOOP = 3000
_COMPILING_SECONDS_PER_OPERATION = 2e-3


def engine_for(
    wanted: str, statements: Sequence[Statement], shape: Sequence[int], steps: int
) -> type[Engine]:
    """The one that `scheme.engine` stands for."""
    patience = _PATIENCE_IF_TINY if math.prod(shape) <= _TINY_CELLS else _PATIENCE
    patience = max(patience, long_compiling_seconds(statements))
    is_quick = wanted == "auto" and steps * numpy_seconds(statements, shape) < patience
    if wanted == "numpy" or is_quick:
        return NumpyEngine
    from nlclaw.engines.compiled.engine import CompiledEngine

    return CompiledEngine


def plateaus_of(engine: Engine, statements: Sequence[Statement]) -> "Plateaus | None":
    """What takes the engine's steps without the middle of each plateau, where that can pay."""
    if isinstance(engine, NumpyEngine) or math.prod(engine.shape) < _CELLS_FOR_PLATEAUS:
        return None
    from nlclaw.engines.compiled.engine import CompiledEngine
    from nlclaw.simulation.plateaus import Plateaus, allows_plateaus

    assert isinstance(engine, CompiledEngine)
    return Plateaus(engine, statements) if allows_plateaus(engine.routine) else None


def loop_size(nodes: Iterable[Expression]) -> int:
    """How many machine operations these nodes become."""
    return sum(_FUNCTION if node.operation in _FUNCTIONS else 1 for node in nodes)


def long_compiling_seconds(statements: Sequence[Statement]) -> float:
    """What the loops of long formulas add to the usual time of compiling."""
    sizes = (loop_size(s.nodes) for s in set(statements) if isinstance(s, Compute))
    return _COMPILING_SECONDS_PER_OPERATION * sum(size for size in sizes if size > _LONG_LOOP)


def numpy_seconds(statements: Sequence[Statement], shape: Sequence[int]) -> float:
    """An estimate, for one step."""
    seconds = 0.0
    for statement in statements:
        sizes = [len(span.on(count)) for span, count in zip(statement.region, shape, strict=False)]
        operations = 4 + (len(statement.nodes) * 0.75 if isinstance(statement, Compute) else 0)
        if isinstance(statement, Sum) and statement.limits:
            sizes = [*shape, *shape]
        if isinstance(statement, Convolve):
            sizes = [
                n + min(len(o), 2 * n)
                for n, o in zip(sizes, statement.weights.offsets, strict=True)
            ]
            operations = _CONVOLUTION * (1 + len(statement.targets)) / 2
            if statement.term_by_term:
                terms = math.prod(map(len, statement.weights.offsets))
                operations = terms / 4 if len(shape) == 1 else 2 * terms
        seconds += operations * (_SECONDS_PER_OPERATION + _SECONDS_PER_VALUE * math.prod(sizes))
    return seconds
