"""The upwind flux."""

from typing import Any

import numpy as np

from crowdfv.numerics.arrays import INDEX, Array, MeshArrays
from crowdfv.numerics.jit.compiled import in_lanes


@in_lanes
def upwind_flux(face: Any, left: Array, right: Array, crossing: Array, values: Array, out: Array) -> None:
    """`crossing`, which is `area * velocity.n`, times the upwind value. `out` may be `crossing`."""
    out[face] = max(crossing[face], 0.0) * values[left[face]] + min(crossing[face], 0.0) * values[right[face]]


def face_states(arrays: MeshArrays, order: int) -> tuple[Array, Array, int]:
    """Where each face finds its left and right states in an array of states, and where the outside starts.

    The array has a state for each cell at first order, or each side at second, as `Stencil.side_values`
    lays them out; and then one for the outside of each boundary face.
    """
    left, right = arrays.left, arrays.right
    if order == 2:
        left = left + arrays.left_side % arrays.slots * arrays.cell_count
        right = right + arrays.right_side % arrays.slots * arrays.cell_count
    inside = arrays.cell_count * (1 if order == 1 else arrays.slots)
    outside = inside + np.arange(arrays.face_count - arrays.inner, dtype=INDEX)
    return left, np.concatenate([right[: arrays.inner], outside]), inside
