"""Sidestepping: the direction `w = g / max(1, |g|)`, with `g = mu - length * grad(occupancy)`."""

import numpy as np

from crowdfv.numerics.arrays import Array, MeshArrays
from crowdfv.numerics.compiled import BLOCK, block, kernel


@kernel
def sidestep_speed(
    start: int,
    stop: int,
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
    rise, sum_x, sum_y = np.empty(BLOCK), np.empty(BLOCK), np.empty(BLOCK)
    normals, gradient = normals.reshape(-1), gradient.reshape(-1)
    two, one = np.uint64(2), np.uint64(1)
    for first in range(start, stop, BLOCK):
        base, count = block(first, stop)
        for j in range(count):
            a, b = left[base + j], right[base + j]
            rise[j] = occupancy[b] - occupancy[a]
            sum_x[j] = gradient[two * a] + gradient[two * b]
            sum_y[j] = gradient[two * a + one] + gradient[two * b + one]
        for j in range(count):
            face = base + j
            normal = across[face] - stiffness[face] * rise[j]
            tangential = along[face] - length / 2 * (
                sum_y[j] * normals[two * face] - sum_x[j] * normals[two * face + one]
            )
            out[face] = areas[face] * normal / np.sqrt(max(1.0, normal * normal + tangential * tangential))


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
