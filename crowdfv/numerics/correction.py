"""Corrections to the route's direction: away from a crowd that is perceived, and away from walls."""

import numpy as np
from scipy.spatial import KDTree

from crowdfv.numerics.arrays import Array, MeshArrays
from crowdfv.numerics.compiled import kernel, span


@kernel
def avoid(start: int, stop: int, gradient: Array, epsilon: float, discomfort: Array, out: Array) -> None:
    """`discomfort - epsilon gradient / sqrt(1 + |gradient|^2)`, on (2, cells) arrays."""
    for cell in span(start, stop):
        x, y = gradient[0, cell], gradient[1, cell]
        scale = epsilon / np.sqrt(1 + x * x + y * y)
        out[0, cell], out[1, cell] = discomfort[0, cell] - scale * x, discomfort[1, cell] - scale * y


@kernel
def add_to_faces(
    start: int,
    stop: int,
    left: Array,
    right: Array,
    openings: Array,
    vectors: Array,
    speed: Array,
    out: Array,
) -> None:
    """`speed` plus the flux of two cells' mean vector through `openings`: the normals times the areas."""
    for face in span(start, stop):
        a, b = left[face], right[face]
        x, y = vectors[0, a] + vectors[0, b], vectors[1, a] + vectors[1, b]
        out[face] = speed[face] + (x * openings[face, 0] + y * openings[face, 1]) / 2


def away_from_walls(arrays: MeshArrays, walls: Array, reach: float) -> Array:
    """(2, cells): away from the nearest of some faces, with a length that falls from 1 to 0 at `reach`."""
    if not len(walls):
        return np.zeros((2, arrays.cell_count))
    faces = walls[KDTree(arrays.face_centres[walls]).query(arrays.centroids)[1]]
    away = arrays.centroids - arrays.face_centres[faces]
    tangents, half = arrays.normals[faces, ::-1] * [-1, 1], arrays.areas[faces] / 2
    away -= tangents * np.clip((away * tangents).sum(axis=1), -half, half)[:, None]
    distance = np.hypot(*away.T)
    return np.ascontiguousarray(away.T * np.maximum(1 / distance - 1 / reach, 0))
