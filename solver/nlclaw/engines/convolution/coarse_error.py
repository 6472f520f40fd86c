"""A bound on the error of the coarse-grid convolution, from the weights alone.

The method is linear, so it amounts to other weights, which depend on the target's phase within a
coarse cell. Its error is at most max|g| times the largest ℓ¹ distance between those and the true
weights. The approximation is made one axis at a time, and the distances of these steps add up,
each multiplied by how much the earlier axes can magnify it. docs/method.md has the formula.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from nlclaw.engines.convolution.lagrange import Lagrange
from nlclaw.support.arrays import Array, on_axis

# Lines are taken so many values at a time, which keeps them in the cache.
_BATCH = 2**15

Measure = Callable[[Array, Array, Sequence[range], int | None, Sequence[Lagrange]], float]


def sampled(values: Array, offsets: range, axis: int, rule: Lagrange) -> tuple[Array, range]:
    """The kernel on the coarse grid, along one axis, and its offsets there."""
    samples, nodes = _at_nodes(values, offsets, axis, rule)
    return _sharpened(samples, nodes, axis, rule)


def sampled_on_all_axes(
    values: Array, offsets: Sequence[range], rules: Sequence[Lagrange]
) -> tuple[Array, list[range]]:
    """The same. All the nodes are picked first, so that few values are left to sharpen."""
    nodes = list(offsets)
    for change in (_at_nodes, _sharpened):
        for axis, rule in enumerate(rules):
            values, nodes[axis] = change(values, nodes[axis], axis, rule)
    return values, nodes


def _at_nodes(values: Array, offsets: range, axis: int, rule: Lagrange) -> tuple[Array, range]:
    ratio = rule.ratio
    nodes = range(-(-offsets.start // ratio), offsets[-1] // ratio + 1)
    return values[on_axis(axis, slice(nodes.start * ratio - offsets.start, None, ratio))], nodes


def _sharpened(samples: Array, nodes: range, axis: int, rule: Lagrange) -> tuple[Array, range]:
    if not rule.reach:
        return samples, nodes
    padded = np.pad(samples, [(2 * rule.reach * (a == axis),) * 2 for a in range(samples.ndim)])
    windows = sliding_window_view(padded, len(rule.sharpening), axis)
    result = np.einsum("...k,k", windows, rule.sharpening[::-1])
    return result, range(nodes.start - rule.reach, nodes.stop + rule.reach)


def error_bound(
    faces: Array,
    centres: Array,
    offsets: Sequence[range],
    target: int | None,
    rules: Sequence[Lagrange],
    quick: bool = False,
) -> float:
    """Relative to Σ|faces|. If `quick`, only the phase in the middle of a coarse cell is tried."""
    bound = 0.0
    magnification = 1.0
    exact = faces
    samples = centres
    for axis in sorted(range(3), key=lambda axis: axis != target):
        rule = rules[axis]._replace(shift=0.5 * (axis == target))
        samples, nodes = sampled(samples, offsets[axis], axis, rule)
        if rule.ratio > 1 or rule.shift:
            phases = [rule.ratio // 2] if quick else range(rule.ratio)
            skip = offsets[axis].start - nodes.start * rule.ratio
            parts = (
                _distances(lines, sparse, skip, rule, phases)
                for lines, sparse in zip(*_batches(axis, exact, samples), strict=True)
            )
            bound += magnification * np.max(sum(parts))
            magnification *= _distances(np.zeros((1, 1)), np.ones((1, 1)), 0, rule, phases).max()
        exact = samples
    return float(bound) / _norm(faces)


def exact_bound(
    faces: Array,
    centres: Array,
    offsets: Sequence[range],
    target: int | None,
    rules: Sequence[Lagrange],
) -> float:
    """The largest distance itself, which is smaller, and takes far longer to find."""
    from scipy.sparse import csr_array

    samples, nodes = sampled_on_all_axes(centres, offsets, rules)
    by_axis = []
    for axis, rule in enumerate(rules):
        rule = rule._replace(shift=0.5 * (axis == target))
        skip = offsets[axis].start - nodes[axis].start * rule.ratio
        stand_ins = _stand_ins(np.eye(len(nodes[axis])), skip, rule, range(rule.ratio))
        by_axis.append([(csr_array(matrix), first) for matrix, first in stand_ins])
    _, height, width = faces.shape
    distances: dict[tuple[int, int, int], float] = defaultdict(float)
    for planes, first in by_axis[0]:
        stack = (planes @ samples.reshape(len(samples), -1)).reshape(-1, *samples.shape[1:])
        for index, coarse in enumerate(stack, start=-first):
            for columns, left in by_axis[2]:
                across = np.ascontiguousarray((columns @ coarse.T).T)
                for rows, top in by_axis[1]:
                    plane = rows @ across
                    if 0 <= index < len(faces):
                        plane[top : top + height, left : left + width] -= faces[index]
                    distances[first, top, left] += np.abs(plane, out=plane).sum()
    return float(max(distances.values())) / _norm(faces)


def _norm(weights: Array) -> float:
    return float(sum(abs(plane).sum() for plane in weights))


def _batches(axis: int, *arrays: Array) -> Iterator[Iterator[Array]]:
    """For each array, its lines along the axis, as the columns of small matrices."""
    step = max(1, _BATCH // arrays[0].shape[axis])
    for array in arrays:
        lines = np.moveaxis(array, axis, 1)
        yield (plane[:, k : k + step] for plane in lines for k in range(0, plane.shape[1], step))


def _stand_ins(
    samples: Array, skip: int, rule: Lagrange, phases: Sequence[int]
) -> Iterator[tuple[Array, int]]:
    """For each phase, the weights that the method amounts to along the first axis.

    With them comes the index of the first true weight, which lies `skip` cells after samples[0].
    """
    ratio = rule.ratio
    margin = 2 * rule.points
    padded = np.pad(samples, [(margin, margin), (0, 0)])
    windows = sliding_window_view(padded, rule.points, axis=0).swapaxes(1, 2)
    upsampled = (rule._replace(shift=0.0).weights.T @ windows).reshape(-1, samples.shape[1])
    shifted = sliding_window_view(upsampled, (rule.points - 1) * ratio + 1, axis=0)[..., ::ratio]
    for phase in phases:
        first = (margin + 2 * rule.nodes.start) * ratio + skip - phase
        yield np.einsum("ick,k->ic", shifted, rule.weights[:, phase]), first


def _distances(
    exact: Array, samples: Array, skip: int, rule: Lagrange, phases: Sequence[int]
) -> Array:
    distances = []
    for difference, first in _stand_ins(samples, skip, rule, phases):
        difference[first : first + len(exact)] -= exact
        distances.append(np.abs(difference, out=difference).sum())
    return np.array(distances)
