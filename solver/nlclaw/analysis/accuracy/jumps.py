"""Two errors at jumps, which the difference between two meshes can miss.

Both are sums over the cells, without their volume.
"""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from nlclaw.support.arrays import Array, on_axis

# Neighbours that differ by this share of a component's range lie at a jump.
_JUMP = 0.05


def has_jumps(values: Array) -> bool:
    """Whether any two neighbours lie at one."""
    return any(faces.any() for _, faces in _rises_near_jumps(values, 1))


def smearing(values: Array) -> float:
    """The error of the jumps' profiles.

    The exact averages make a jump within two faces. What a third face adds is in the wrong cell,
    and is missing from the right one. Every axis sees all of that at a slanted jump, so a cell
    counts once.
    """
    errors = np.zeros(values.shape)
    for axis, faces in _rises_near_jumps(values, 3):
        inner = errors[on_axis(axis, slice(1, -2))]
        np.fmax(inner, 2 * faces.min(axis=-1), out=inner)
    return float(errors.sum())


def misplacement(averages: Array) -> float:
    """The L¹ distance between data with jumps inside cells, and their averages.

    A cell that splits a jump into the rises a and b is 2ab/(a + b) from the data. A fan keeps that
    error. It hardly changes when the cells are halved, as long as the jump lies close to a face.
    """
    distance = 0.0
    for _, faces in _rises_near_jumps(averages, 4):
        # What the faces further out rise by too is a slope, and no part of the jump.
        a = np.maximum(faces[..., 1] - faces[..., 0], 0)
        b = np.maximum(faces[..., 2] - faces[..., 3], 0)
        distance += float((2 * a * b / (a + b + np.finfo(float).tiny)).sum())
    return distance


def _rises_near_jumps(values: Array, count: int) -> Iterator[tuple[int, Array]]:
    """Each axis, with the |differences| of any so many faces in a line; 0 if they hold no jump."""
    least = _JUMP * (np.nanmax(values) - np.nanmin(values)) + 1e-9 * np.nanmax(abs(values))
    for axis, cells in enumerate(values.shape):
        if cells > count:
            faces = sliding_window_view(abs(np.diff(values, axis=axis)), count, axis)
            yield axis, np.where(faces.max(axis=-1, keepdims=True) > least, faces, 0)
