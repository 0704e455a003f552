"""The upwind flux."""

import numpy as np

from crowdfv.numerics.arrays import INDEX, Array, MeshArrays
from crowdfv.numerics.compiled import kernel, span


@kernel
def upwind_flux(
    start: int, stop: int, left: Array, right: Array, speed: Array, values: Array, out: Array
) -> None:
    """`speed` times the value that it comes from. `out` may be `speed`."""
    for face in span(start, stop):
        out[face] = max(speed[face], 0.0) * values[left[face]] + min(speed[face], 0.0) * values[right[face]]


def face_states(arrays: MeshArrays, order: int) -> tuple[Array, Array, int]:
    """Where each face finds its left and right states in an array of states, and where the outside starts.

    The array has a state for each cell at first order, or each side at second, and then one for the outside
    of each boundary face.
    """
    left, right = (arrays.left, arrays.right) if order == 1 else (arrays.left_side, arrays.right_side)
    inside = arrays.cell_count * (1 if order == 1 else arrays.slots)
    outside = inside + np.arange(arrays.face_count - arrays.inner, dtype=INDEX)
    return left, np.concatenate([right[: arrays.inner], outside]), inside
