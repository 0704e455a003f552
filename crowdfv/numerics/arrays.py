"""A mesh as plain arrays, the same for 1D and 2D.

Vectors always have two components; a 1D mesh lies on the x axis and its faces have area 1. A *side* is one
cell's view of a face, numbered `cell * slots + slot`. Side `slot` runs from corner `slot` to the next.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

# Unsigned indices spare the compiled loops a test for negative ones.
INDEX = np.uint32
LEVEL = 1e-4  # metres of rise in one of plan: a lesser slope is taken for rounding


@dataclass(frozen=True, eq=False)
class MeshArrays:
    """Cells and faces. Faces `[:inner]` join two cells, periodic pairs included; the rest are boundary."""

    dimension: int
    points: Array  # (points, 2)
    corners: Array  # (cells, slots): anticlockwise point numbers, -1 in an unused slot
    volumes: Array  # (cells,)
    centroids: Array  # (cells, 2)
    cell_faces: Array  # (cells, slots): 0 in an unused slot
    cell_signs: Array  # (cells, slots): 1 where the face's normal points out, -1 in, 0 in an unused slot
    offsets: Array  # (cells, slots, 2): from the centroid to each face's centre
    inner: int
    left: Array  # (faces,): the cell that the normal points out of
    right: Array  # (faces,): the cell that it points into; on the boundary, `left` again
    left_side: Array  # (faces,)
    right_side: Array  # (faces,)
    areas: Array  # (faces,)
    normals: Array  # (faces, 2): in 1D, inner ones point right
    heights: Array | None = None  # (points,), unless the room is flat. All else is measured in plan.

    @property
    def cell_count(self) -> int:
        return len(self.volumes)

    @property
    def face_count(self) -> int:
        return len(self.areas)

    @property
    def slots(self) -> int:
        return self.corners.shape[1]

    @cached_property
    def face_centres(self) -> Array:
        """(faces, 2), as seen from the left cell."""
        return self.centroids[self.left] + self.offsets.reshape(-1, 2)[self.left_side]

    @cached_property
    def spans(self) -> Array:
        """(faces, 2): from the left centroid to the right one, or to the centre of a boundary face."""
        offsets = self.offsets.reshape(-1, 2)
        spans = offsets[self.left_side]
        spans[: self.inner] -= offsets[self.right_side[: self.inner]]
        return spans

    @cached_property
    def distances(self) -> Array:
        """(faces,): the spans' lengths along the normals."""
        return np.einsum("fd,fd->f", self.spans, self.normals)

    @cached_property
    def seams(self) -> Array:
        """(faces,): those that join two periodic sides."""
        apart = self.centroids[self.right] - self.centroids[self.left] - self.spans
        return (np.arange(self.face_count) < self.inner) & (np.abs(apart).sum(axis=1) > self.distances)

    @cached_property
    def neighbours(self) -> Array:
        """(cells, slots): the cell behind each face; the cell itself at a boundary or an unused slot."""
        across = np.where(self.cell_signs > 0, self.right[self.cell_faces], self.left[self.cell_faces])
        return np.where(self.cell_signs == 0, np.arange(self.cell_count, dtype=INDEX)[:, None], across)

    @cached_property
    def faces_by_slot(self) -> tuple[tuple[int, ...], Array, Array]:
        """For `lanes.around`: a tuple as long as the slots, and `cell_faces` and `cell_signs` transposed."""
        return (0,) * self.slots, self.cell_faces.T.copy(), self.cell_signs.T.copy()

    @cached_property
    def cell_heights(self) -> Array:
        """(cells,): the height of each centroid."""
        if self.heights is None:
            return np.zeros(self.cell_count)
        first = self.corners[:, 0]
        return self.heights[first] + np.einsum("cd,cd->c", self.slopes, self.centroids - self.points[first])

    @cached_property
    def slopes(self) -> Array:
        """(cells, 2): the gradient of the height, which points uphill. On a level cell it is exactly zero."""
        if self.heights is None:
            return np.zeros((self.cell_count, 2))
        start, end = side_ends(self.corners, 2)
        rises = (self.heights[start] + self.heights[end]) / 2 - self.heights[start[:, :1]]
        outward = (self.normals * self.areas[:, None])[self.cell_faces] * self.cell_signs[..., None]
        slopes = np.einsum("cs,csd->cd", rises, outward) / self.volumes[:, None]
        return slopes * (np.hypot(*slopes.T) > LEVEL)[:, None]

    @property
    def sloping(self) -> Array:
        """(cells,): a new mask of the cells that are not level."""
        return np.abs(self.slopes).sum(axis=1) > 0

    @property
    def point_places(self) -> Array:
        """(points, 3): the points with their heights, which tell the floors of a building apart."""
        return np.insert(self.points, 2, 0.0 if self.heights is None else self.heights, axis=1)

    @property
    def cell_places(self) -> Array:
        """(cells, 3): the same for the centroids."""
        return np.column_stack([self.centroids, self.cell_heights])

    @property
    def face_places(self) -> Array:
        """(faces, 3): the same for the faces' centres."""
        return np.column_stack([self.face_centres, self.heights_at(self.face_centres, self.left)])

    def heights_at(self, places: Array, cells: Array) -> Array:
        """The height at each of (count, 2) places, in the plane of its cell."""
        rises = np.einsum("pd,pd->p", self.slopes[cells], places - self.centroids[cells])
        return self.cell_heights[cells] + rises

    def sum_over_faces(self, values: Array) -> Array:
        """For each cell, the plain sum of its faces' values."""
        return (values[self.cell_faces] * np.abs(self.cell_signs)).sum(axis=1)


def side_ends(corners: Array, dimension: int) -> tuple[Array, Array]:
    """The points at which each side starts and ends, as (cells, slots) arrays; -1 in an unused slot."""
    if dimension == 1:
        return corners, corners
    following = np.roll(corners, -1, axis=1)
    return corners, np.where(corners < 0, -1, np.where(following < 0, corners[:, :1], following))


def filled_corners(corners: Array) -> Array:
    """The corners with a triangle's last one again in its unused slot, so that every row is a polygon."""
    return np.where(corners < 0, np.roll(corners, 1, axis=1), corners)


def measure_cells(points: Array, corners: Array, dimension: int) -> tuple[Array, Array]:
    """Signed volumes and centroids."""
    origin = points[corners[:, 0]]  # local coordinates keep map-sized ones from costing digits
    if dimension == 1:
        reach = points[corners[:, 1]] - origin
        return reach[:, 0].copy(), origin + reach / 2
    volumes, moments = np.zeros(len(corners)), np.zeros_like(origin)
    for slot in range(2, corners.shape[1]):
        a, b = points[corners[:, slot - 1]] - origin, points[corners[:, slot]] - origin
        area = (corners[:, slot] >= 0) * (a[:, 0] * b[:, 1] - a[:, 1] * b[:, 0]) / 2
        volumes += area
        moments += area[:, None] * (a + b) / 3
    return volumes, origin + moments / np.where(volumes == 0, 1, volumes)[:, None]


def build_mesh_arrays(
    points: Array, corners: Array, twins: Array, dimension: int, heights: Array | None = None
) -> MeshArrays:
    """Number and measure the faces. `twins[side]` is the other side of the same face, or -1."""
    count, slots = corners.shape
    volumes, centroids = measure_cells(points, corners, dimension)
    start, end = side_ends(corners, dimension)
    used = start >= 0
    offsets = (points[start] - centroids[:, None] + (points[end] - centroids[:, None])) / 2 * used[..., None]

    sides = np.arange(count * slots)
    leads = sides % 2 == 1 if dimension == 1 else sides < twins
    inner_sides = np.flatnonzero((twins >= 0) & leads)
    outer_sides = np.flatnonzero((twins < 0) & used.ravel())
    left_side = np.concatenate([inner_sides, outer_sides])
    right_side = np.concatenate([twins[inner_sides], outer_sides])
    cell_faces, cell_signs = np.zeros(count * slots, INDEX), np.zeros(count * slots, np.int8)
    cell_faces[right_side] = cell_faces[left_side] = np.arange(len(left_side))
    cell_signs[right_side] = -1
    cell_signs[left_side] = 1

    if dimension == 1:
        outward = np.sign(offsets.reshape(-1, 2)[left_side])
    else:
        along = points[end.ravel()[left_side]] - points[start.ravel()[left_side]]
        outward = np.column_stack([along[:, 1], -along[:, 0]])
    areas = np.hypot(*outward.T)
    return MeshArrays(
        dimension=dimension,
        points=points,
        corners=corners,
        volumes=volumes,
        centroids=centroids,
        cell_faces=cell_faces.reshape(count, slots),
        cell_signs=cell_signs.reshape(count, slots),
        offsets=offsets,
        inner=len(inner_sides),
        left=(left_side // slots).astype(INDEX),
        right=(right_side // slots).astype(INDEX),
        left_side=left_side.astype(INDEX),
        right_side=right_side.astype(INDEX),
        areas=areas,
        normals=outward / areas[:, None],
        heights=heights,
    )
