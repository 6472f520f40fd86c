"""The choice of a method for a convolution."""

import math
from collections.abc import Iterator, Sequence

from nlclaw.engines.convolution.coarse import coarsest_grid
from nlclaw.engines.convolution.direct import DirectSum
from nlclaw.engines.convolution.fourier import FourierSum
from nlclaw.engines.convolution.method import SumMethod
from nlclaw.engines.convolution.running import of_each_degree
from nlclaw.engines.convolution.separable import separable_sum
from nlclaw.engines.convolution.stencils import on_three_axes
from nlclaw.engines.native.storage import lifted
from nlclaw.errors import InputError
from nlclaw.ir.statements import Convolve

# Below this many nanoseconds per cell, no approximation could win.
_CHEAP = 3.0


def cheapest_method(
    statement: Convolve, places: Sequence[int | None], shape: Sequence[int], tolerance: float
) -> SumMethod:
    """Its results are for `places`, in that order."""
    outputs = lifted([len(span.on(n)) for span, n in zip(statement.region, shape, strict=True)], 1)
    methods = _candidates(statement, places, shape, outputs, tolerance)
    return min(methods, key=lambda method: method.cost(outputs))


def _candidates(
    statement: Convolve,
    places: Sequence[int | None],
    shape: Sequence[int],
    outputs: Sequence[int],
    tolerance: float,
) -> Iterator[SumMethod]:
    compact = on_three_axes(*statement.stencils(places, shape))
    direct = DirectSum(compact)
    yield direct
    if statement.term_by_term:
        return
    yield FourierSum(compact)
    is_cheap = direct.cost(outputs) < _CHEAP * math.prod(outputs)
    if not tolerance or is_cheap or not all(weights.any() for weights in compact.weights):
        return
    if len(shape) == 1 and len(places) == 1:
        yield from of_each_degree(compact, tolerance)
    if len(shape) > 1 and (method := separable_sum(compact, len(shape), outputs, tolerance)):
        yield method
    try:
        centres = on_three_axes(*statement.stencils([None]))
    except InputError:
        return  # The kernel is singular at a centre, which only the coarse grid would sample.
    is_folded = compact.offsets != centres.offsets
    faces = on_three_axes(*statement.stencils(places)) if is_folded else compact
    axes = [None if place is None else place + 3 - len(shape) for place in places]
    if grid := coarsest_grid(centres, faces, axes, outputs, tolerance):
        yield grid
