"""The parts of a room whose cells did not shrink from one mesh to the next."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from crowdfv.numerics.arrays import Array, MeshArrays, side_ends
from crowdfv.numerics.graphs import floor_parts

LEAST_SHRINKING = 0.25  # of what was asked, in logarithms
LEAST_CELLS = 20  # fewer in one patch keep their size by chance
CELLS_AT_DETAIL = 10  # so many may be held by each piece of wall that is too short to be divided
OVERSIZED = 1.7  # times the size asked for: gmsh makes no edge so long, unless it is told to


@dataclass(frozen=True)
class Patch:
    """Neighbouring cells that kept their size. `is_oversized` says that smaller sizes will not reach them."""

    cells: int
    place: tuple[float, ...]
    longest_edge: float
    is_oversized: bool

    def __str__(self) -> str:
        place = ", ".join(f"{x:.2f}" for x in self.place)
        return f"{self.cells:,} cell(s) around ({place}), up to {self.longest_edge:.2g} m long,"


def unrefined(coarse: MeshArrays, fine: MeshArrays, coarse_size: float, size: float) -> list[Patch]:
    """The patches of the 2D mesh `fine`, largest first. The sizes are those that were asked for."""
    lengths = _longest_edges(fine)
    before = _longest_edges(coarse)[KDTree(coarse.cell_places).query(fine.cell_places)[1]]
    kept = before < lengths * (coarse_size / size) ** LEAST_SHRINKING
    joins = kept[fine.left] & kept[fine.right]
    labels = floor_parts(fine, joins)
    oversized, at_detail = kept & (lengths > OVERSIZED * size), _at_short_walls(fine)
    patches = []
    for label in np.unique(labels[oversized | (np.bincount(labels)[labels] >= LEAST_CELLS)]):
        cells = np.flatnonzero(labels == label)
        is_oversized = oversized[cells].any()
        if not is_oversized and len(cells) <= CELLS_AT_DETAIL * at_detail[cells].sum():
            continue
        places = fine.cell_places[cells]
        x, y, z = places[np.linalg.norm(places - places.mean(axis=0), axis=1).argmin()]
        place = (x, y) if fine.heights is None else (x, y, z)
        patches.append(Patch(len(cells), place, lengths[cells].max(), is_oversized))
    return sorted(patches, key=lambda patch: -patch.cells)


def outline_angles(arrays: MeshArrays) -> tuple[Array, Array]:
    """For each boundary face of a 2D mesh, its two points and the floor's angle at each, as (faces, 2)."""
    start, end = side_ends(arrays.corners, 2)
    used = start >= 0
    sides = (arrays.points[end] - arrays.points[start]) @ [1, 1j]
    before = np.roll(sides, 1, axis=1)
    before[:, 0] = sides[np.arange(len(sides)), used.sum(axis=1) - 1]
    angles = np.bincount(start[used], np.pi - np.angle(sides[used] / before[used]))
    outer = arrays.left_side[arrays.inner :]
    ends = np.column_stack([start.ravel()[outer], end.ravel()[outer]])
    return ends, angles[ends]


def _longest_edges(arrays: MeshArrays) -> Array:
    return (arrays.areas[arrays.cell_faces] * np.abs(arrays.cell_signs)).max(axis=1)


def _at_short_walls(arrays: MeshArrays) -> Array:
    """For each cell, whether one of its faces is a whole piece of the outline, which turns at both ends."""
    whole = (np.abs(outline_angles(arrays)[1] - np.pi) > 1e-3).all(axis=1)
    return np.isin(np.arange(arrays.cell_count), arrays.left[arrays.inner :][whole])
