"""A bound on the error of the coarse-grid convolution, from the weights alone.

The method is linear, so it amounts to other weights, which depend on the target's phase within a
coarse cell. Its error is at most max|g| times the largest ℓ¹ distance between those and the true
weights. The approximation is made one axis at a time, and the distances of these steps add up,
each multiplied by how much the earlier axes can magnify it. docs/method.md has the formula.
"""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from nlclaw.engines.convolution.lagrange import NODES, interpolation_weights
from nlclaw.support.arrays import Array, on_axis

_MARGIN = 2 * len(NODES)


def sampled(values: Array, offsets: range, axis: int, ratio: int) -> tuple[Array, range]:
    """The values at the offsets that are multiples of `ratio`, and those offsets over `ratio`."""
    nodes = range(-(-offsets.start // ratio), offsets[-1] // ratio + 1)
    return values[on_axis(axis, slice(nodes.start * ratio - offsets.start, None, ratio))], nodes


def error_bound(
    faces: Array,
    centres: Array,
    offsets: Sequence[range],
    target: int | None,
    ratios: Sequence[int],
    quick: bool,
) -> float:
    """Relative to Σ|faces|. If `quick`, only the phase in the middle of a coarse cell is tried."""
    bound, magnification = 0.0, 1.0
    exact, samples = faces, centres
    for axis in sorted(range(3), key=lambda axis: axis != target):
        ratio, shift = ratios[axis], 0.5 * (axis == target)
        samples, nodes = sampled(samples, offsets[axis], axis, ratio)
        if ratio > 1 or shift:
            phases = [ratio // 2] if quick else range(ratio)
            skip = offsets[axis].start - nodes.start * ratio
            lines = [np.moveaxis(a, axis, 0).reshape(a.shape[axis], -1) for a in (exact, samples)]
            bound += magnification * _distance(lines[0], lines[1], skip, ratio, shift, phases)
            magnification *= _distance(np.zeros((1, 1)), np.ones((1, 1)), 0, ratio, shift, phases)
        exact = samples
    return float(bound / abs(faces).sum())


def _distance(
    exact: Array, samples: Array, skip: int, ratio: int, shift: float, phases: Sequence[int]
) -> float:
    """Along the first axis, where exact[0] lies `skip` cells after samples[0]."""
    padded = np.pad(samples, [(_MARGIN, _MARGIN), (0, 0)])
    windows = sliding_window_view(padded, len(NODES), axis=0)
    upsampled = np.einsum("jck,kp->jpc", windows, interpolation_weights(ratio), optimize=True)
    upsampled = upsampled.reshape(-1, samples.shape[1])
    span = (len(NODES) - 1) * ratio
    shifted = sliding_window_view(upsampled, span + 1, axis=0)[..., ::ratio]
    weights = interpolation_weights(ratio, shift)
    distances = []
    for phase in phases:
        difference = np.einsum("ick,k->ic", shifted, weights[:, phase])
        first = (_MARGIN + 2 * NODES.start) * ratio + skip - phase
        difference[first : first + len(exact)] -= exact
        distances.append(np.abs(difference, out=difference).sum())
    return float(max(distances))
