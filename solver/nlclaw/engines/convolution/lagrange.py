"""Six-point interpolation between the nodes of a coarse grid, and its transpose."""

from functools import cache

import numpy as np

from nlclaw.support.arrays import Array

NODES = range(-2, 4)
"""The nodes used between node 0 and node 1."""
REACH = NODES[-1]


@cache
def interpolation_weights(ratio: int, shift: float = 0.0) -> Array:
    """weights[k, φ] of node NODES[k] at the position (φ − shift)/ratio, for φ = 0 … ratio − 1."""
    positions = (np.arange(ratio) - shift) / ratio
    return np.array(
        [np.prod([(positions - m) / (k - m) for m in NODES if m != k], axis=0) for k in NODES]
    )


def spreading_weights(ratio: int) -> Array:
    """The weights, with sum 1, of the cells from −REACH·ratio on in the value at node 0."""
    return interpolation_weights(ratio)[::-1].ravel() / ratio
