"""The crowd as it is perceived, and corrections to the route's direction: away from it, and from walls."""

import math
from typing import Any

import numpy as np

from crowdfv.numerics.arrays import Array, MeshArrays
from crowdfv.numerics.jit.compiled import in_lanes
from crowdfv.numerics.jit.lanes import row, set_row
from crowdfv.numerics.mesh.reconstruction import mean_along
from crowdfv.numerics.mesh.sight import InSight


@in_lanes
def over_floor(cell: Any, density: Array, floor: Array, least: float, out: Array) -> None:
    """Divide a kernel's integral by that of the `floor`. Each has its gradient's two rows, and then its own.

    Whoever sees less floor than the `least` fills the rest with their own cell.
    """
    unseen = max(least - floor[2][cell], 0.0)
    per_floor = 1 / (floor[2][cell] + unseen)
    out[2][cell] = mean = (out[2][cell] + unseen * density[cell]) * per_floor
    for axis in range(2):
        out[axis][cell] = (out[axis][cell] - mean * floor[axis][cell]) * per_floor


@in_lanes
def avoid(cell: Any, gradient: Array, epsilon: float, discomfort: Array, out: Array) -> None:
    """`discomfort - epsilon gradient / sqrt(1 + |gradient|^2)`: (cells, 2), but `gradient` is (2, cells)."""
    x, y = gradient[0][cell], gradient[1][cell]
    scale, (away_x, away_y) = epsilon / math.sqrt(1 + x * x + y * y), row(discomfort, cell, 2)
    set_row(out, cell, (away_x - scale * x, away_y - scale * y))


@in_lanes
def onto_faces(face: Any, left: Array, right: Array, openings: Array, vectors: Array, out: Array) -> None:
    """The flux of two cells' mean vector through `openings`: the normals times the areas."""
    out[face] = mean_along(openings, face, vectors, left[face], right[face])


def away_from_walls(arrays: MeshArrays, walls: Array, reach: float) -> Array:
    """(cells, 2): away from the nearest of some faces, with a length that falls from 1 to 0 at `reach`."""
    if not len(walls):
        return np.zeros((arrays.cell_count, 2))
    search = InSight(
        arrays, arrays.face_centres[walls], arrays.left[walls], reach + arrays.areas[walls].max()
    )
    gaps, nearest = search.nearest(arrays.centroids, np.arange(arrays.cell_count))
    faces = walls[nearest % len(walls)]
    away = arrays.centroids - arrays.face_centres[faces]
    tangents, half = arrays.normals[faces, ::-1] * [-1, 1], arrays.areas[faces] / 2
    away -= tangents * np.clip((away * tangents).sum(axis=1), -half, half)[:, None]
    distance = np.where(np.isfinite(gaps), np.hypot(*away.T), np.inf)
    return away * np.maximum(1 / distance - 1 / reach, 0)[:, None]
