"""Sidestepping: the direction `w = g / max(1, |g|)`, with `g = mu - length * grad(occupancy)`."""

import math
from typing import Any, NamedTuple

import numpy as np

from crowdfv.numerics.arrays import Array, MeshArrays
from crowdfv.numerics.jit.compiled import in_body, in_lanes
from crowdfv.numerics.jit.lanes import row, set_row


class Sidestep(NamedTuple):
    """The `length`, and tables for the faces, which are zero on the boundary."""

    length: float
    stiffness: Array  # the length over the distance across the face
    tangents: Array  # (2, faces)
    skews: Array  # how far along the face the right centroid lies from the left one

    @classmethod
    def on(cls, arrays: MeshArrays, length: float, open_faces: Array) -> "Sidestep":
        """For a mesh on which people sidestep across the faces that are marked."""
        if not length:
            return cls(
                0.0, np.zeros(arrays.face_count), np.zeros((2, 0), np.float32), np.zeros(0, np.float32)
            )
        tangents = arrays.normals.T[::-1] * [[-1], [1]] * (np.arange(arrays.face_count) < arrays.inner)
        skews = np.einsum("df,fd->f", tangents, arrays.spans)
        stiffness = length * inverse_distances(arrays) * open_faces
        return cls(float(length), stiffness, tangents.astype(np.float32, order="C"), skews.astype(np.float32))


@in_body
def face_gradient(face: Any, sidestep: Sidestep, left: tuple, right: tuple) -> tuple[Any, Any]:
    """The rise across a face and the slope along it, from two cells' occupancy, its gradient and their room.

    The rise is kept to what the cell that people leave holds, and the other has room for, which keeps the
    bounds.
    """
    (a, ax, ay, room_a), (b, bx, by, room_b) = left, right
    slope = ((ax + bx) * sidestep.tangents[0][face] + (ay + by) * sidestep.tangents[1][face]) / 2
    rise = b - a - slope * sidestep.skews[face]
    return min(max(rise, -min(a, room_b)), min(b, room_a)), slope


@in_body
def sidestepped(face: Any, sidestep: Sidestep, across: Any, along: Any, rise: Any, slope: Any) -> Any:
    """`w.n`, from `mu`'s components across and along a face."""
    normal, tangential = across - sidestep.stiffness[face] * rise, along - sidestep.length * slope
    return normal / math.sqrt(max(1.0, normal * normal + tangential * tangential))


@in_lanes
def sidestep_projection(
    face: Any, cells: tuple, route: tuple, sidestep: Sidestep, occupancy: Array, gradient: Array, out: Array
) -> None:
    """`area * w.n`, from each face's two `cells`, and the `route`'s areas and components across and along."""
    (areas, across, along), a, b = route, cells[0][face], cells[1][face]
    (ax, ay), (bx, by), on_left, on_right = (
        row(gradient, a, 2),
        row(gradient, b, 2),
        occupancy[a],
        occupancy[b],
    )
    rise, slope = face_gradient(
        face, sidestep, (on_left, ax, ay, 1 - on_left), (on_right, bx, by, 1 - on_right)
    )
    out[face] = areas[face] * sidestepped(face, sidestep, across[face], along[face], rise, slope)


@in_lanes
def sidestep_heading(cell: Any, direction: Array, length: float, gradient: Array) -> None:
    """`w` in a cell, in place of the occupancy's `gradient`."""
    (x, y), (slope_x, slope_y) = row(direction, cell, 2), row(gradient, cell, 2)
    x, y = x - length * slope_x, y - length * slope_y
    norm = math.sqrt(max(1.0, x * x + y * y))
    set_row(gradient, cell, (x / norm, y / norm))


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
