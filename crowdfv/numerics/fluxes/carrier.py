"""Speeds on the faces, from a velocity that is held in the cells and means nothing in vacuum."""

from typing import Any

import numpy as np

from crowdfv.numerics.arrays import Array, MeshArrays
from crowdfv.numerics.jit.compiled import compiled_loop, in_lanes, span
from crowdfv.numerics.jit.lanes import row
from crowdfv.numerics.jit.threads import run


@in_lanes
def _mean_crossing(
    face: Any, left: Array, right: Array, normals: Array, density: Array, velocity: Array, out: Array
) -> None:
    a, b, (nx, ny) = left[face], right[face], row(normals, face, 2)
    share = (density[b] + 1e-300) / (density[a] + density[b] + 2e-300)
    x = velocity[0][a] + share * (velocity[0][b] - velocity[0][a])
    y = velocity[1][a] + share * (velocity[1][b] - velocity[1][a])
    out[face] = x * nx + y * ny


@compiled_loop
def _hold(faces: Array, signs: Array, most: Array, crossing: Array) -> None:
    for cell in span(0, len(faces)):
        leaving = 0.0
        for slot in range(faces.shape[1]):
            leaving += max(signs[cell, slot] * crossing[faces[cell, slot]], 0.0)
        if leaving > most[cell]:
            for slot in range(faces.shape[1]):
                if signs[cell, slot] * crossing[faces[cell, slot]] > 0:
                    crossing[faces[cell, slot]] *= most[cell] / leaving


class Carrier:
    """For people no faster than `speed`. `crossing_time` is the least in which they can empty a cell."""

    def __init__(self, arrays: MeshArrays, speed: float) -> None:
        self._arrays, self._normals = arrays, arrays.normals * arrays.areas[:, None]
        self._inner_signs = arrays.cell_signs * (arrays.cell_faces < arrays.inner)
        sides = self._normals[arrays.cell_faces] * arrays.cell_signs[..., None]
        chords = np.hstack([sides, sides + np.roll(sides, 1, axis=1)])
        self._most = speed * np.linalg.norm(chords, axis=2).max(axis=1)
        self.crossing_time = float((arrays.volumes / self._most).min())

    def fill_crossing(self, density: Array, velocity: Array, out: Array) -> None:
        """`area * velocity.n`, from (2, cells): the two cells' mean by density, so that vacuum has no say.

        Where the velocity jumps, such means could drain a cell on all sides at once. They are held to what
        `speed` sweeps across its width, and so a jump does not shorten the step.
        """
        arrays = self._arrays
        run(_mean_crossing, len(out), arrays.left, arrays.right, self._normals, density, velocity, out)
        _hold(arrays.cell_faces, self._inner_signs, self._most, out)


def in_cells(arrays: MeshArrays, crossing: Array) -> Array:
    """(cells, 2) vectors from `area * vector.n` on the faces; exact for a constant vector."""
    outward = crossing[arrays.cell_faces] * arrays.cell_signs
    return np.einsum("cs,csd->cd", outward, arrays.offsets) / arrays.volumes[:, None]
