"""Sidestepping: the direction `w = g / max(1, |g|)`, with `g = mu - length * grad(occupancy)`."""

import math
from typing import Any

import numpy as np

from crowdfv.numerics.arrays import Array, MeshArrays
from crowdfv.numerics.jit.compiled import in_lanes
from crowdfv.numerics.jit.lanes import row


@in_lanes
def sidestep_projection(
    face: Any,
    left: Array,
    right: Array,
    normals: Array,
    areas: Array,
    across: Array,
    along: Array,
    stiffness: Array,
    length: float,
    occupancy: Array,
    gradient: Array,
    out: Array,
) -> None:
    """`area * w.n` on inner faces, from `mu`'s components across and along them.

    Across a face the gradient is the two-point one, which makes the scheme monotone. The cells' gradients
    give only the component along it, which can slow people but never turn them round.
    """
    a, b = left[face], right[face]
    (ax, ay), (bx, by), (nx, ny) = row(gradient, a, 2), row(gradient, b, 2), row(normals, face, 2)
    normal = across[face] - stiffness[face] * (occupancy[b] - occupancy[a])
    tangential = along[face] - length / 2 * ((ay + by) * nx - (ax + bx) * ny)
    out[face] = areas[face] * normal / math.sqrt(max(1.0, normal * normal + tangential * tangential))


def inverse_distances(arrays: MeshArrays) -> Array:
    """One over the distance across each inner face, lowered around cells much smaller than those nearby.

    Such a cell would otherwise set the step of the whole mesh. Smooth grading is left as it is.
    """
    inverse = np.where(np.arange(arrays.face_count) < arrays.inner, 1 / arrays.distances, 0)
    time = arrays.volumes / np.maximum(arrays.sum_over_faces(arrays.areas * inverse), 1e-300)
    typical = arrays.volumes / arrays.sum_over_faces(arrays.areas / arrays.distances)
    for _ in range(4):
        typical = (typical + typical[arrays.neighbours].sum(axis=1)) / (1 + arrays.slots)
    kept = np.minimum(1, 1.5 * time / typical)
    return inverse * np.minimum(kept[arrays.left], kept[arrays.right])
