"""What the cells of a mesh cover: where they overlap, and where they touch without being joined.

All is found from the outline, which is far shorter than the list of cells.
"""

from functools import cached_property

import numpy as np
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from shapely import Geometry

from crowdfv.geometry.plans.plan import parts
from crowdfv.numerics.arrays import LEVEL, filled_corners
from crowdfv.numerics.mesh.levels import SAME_HEIGHT, level_of


class Coverage:
    """`outline` holds pairs of points, with the cells to their left. Gaps under `tolerance` are none.

    With `heights`, cells overlap or touch only if they do so at one height.
    """

    def __init__(self, points: np.ndarray, cells: np.ndarray, heights: np.ndarray | None = None) -> None:
        self.points, self._cells, self._heights = points, cells, heights
        corners = filled_corners(cells)
        arms = points[corners[:, 1:]] - points[corners[:, :1]]
        areas = (arms[:, :-1, 0] * arms[:, 1:, 1] - arms[:, :-1, 1] * arms[:, 1:, 0]).sum(axis=1) / 2
        self.areas = np.abs(areas)
        corners = np.where(areas[:, None] < 0, corners[:, ::-1], corners)
        ends = corners.ravel(), np.roll(corners, -1, axis=1).ravel()
        self._sides = coo_array((np.ones(corners.size, np.int32), ends), (len(points),) * 2).tocsr()
        # Neighbours run along their common edge in opposite ways, and so cancel.
        rest = (self._sides - self._sides.T).tocoo()
        self.outline = np.repeat(np.column_stack([rest.row, rest.col]), np.maximum(rest.data, 0), axis=0)
        self._lines = shapely.linestrings(points[self.outline])
        self._tree = shapely.STRtree(self._lines)
        self.tolerance = 1e-5 * float(np.sqrt(self.areas.mean()))

    def has_edges(self, ends: np.ndarray) -> np.ndarray:
        """For each pair of points, whether it is the side of a cell."""
        if not len(ends):
            return np.zeros(0, bool)
        return np.ravel(self._sides[ends[:, 0], ends[:, 1]] + self._sides[ends[:, 1], ends[:, 0]]) > 0

    @cached_property
    def pieces(self) -> np.ndarray:
        """For each point, the number of the connected piece of the mesh that it is in."""
        return connected_components(self._sides, directed=False)[1]

    @cached_property
    def floor(self) -> Geometry:
        """All that is covered, with seams closed."""
        faces, depth = self._faces
        covered = [*faces[depth > 0], *self._slivers(faces[depth == 0])]
        grown = shapely.buffer(covered, self.tolerance, join_style="mitre")
        closed = shapely.union_all(grown).buffer(-self.tolerance, join_style="mitre")
        return closed.simplify(self.tolerance)

    @cached_property
    def overlaps(self) -> np.ndarray:
        """The polygons that are covered more than once."""
        if self._heights is not None:
            heights = self._heights[filled_corners(self._cells)]
            is_level = np.ptp(heights, axis=1) <= self.tolerance
            cells, levels = self._cells[is_level], level_of(heights[:, 0], is_level)[is_level]
            found = [Coverage(self.points, cells[levels == level]).overlaps for level in np.unique(levels)]
            return np.concatenate([np.empty(0, object), *found])
        faces, depth = self._faces
        return faces[(depth > 1) & (shapely.area(faces) > self.tolerance * shapely.length(faces))]

    @cached_property
    def seams(self) -> np.ndarray:
        """Pairs of the outline's edges that lie back to back, as (pairs, 2, 2) points."""
        ends = self.points[self.outline]
        middles = shapely.points(ends.mean(axis=1))
        first, second = self._tree.query(middles, "dwithin", self.tolerance)
        along = (ends[:, 1] - ends[:, 0]) @ [1, 1j]
        opposed = np.abs(np.angle(-along[first] * along[second].conj())) < 1e-3
        if self._heights is not None:
            heights = self._heights[self.outline]
            share = ((ends[first].mean(axis=1) - ends[second, 0]) @ [1, 1j] / along[second]).real
            behind = heights[second, 0] + share * (heights[second, 1] - heights[second, 0])
            # Two flights that cross side by side are at one height for a moment, but do not slope alike.
            slopes = (heights[:, 1] - heights[:, 0]) / np.abs(along)
            opposed &= np.abs(heights[first].mean(axis=1) - behind) <= SAME_HEIGHT
            opposed &= np.abs(slopes[first] + slopes[second]) <= LEVEL
        return self.outline[np.column_stack([first, second])[opposed]]

    def _slivers(self, gaps: np.ndarray) -> np.ndarray:
        """The gaps that open where two pieces cut one curve into different chords."""
        gap, edge = self._tree.query(gaps, "dwithin", self.tolerance)
        chord, piece = np.zeros(len(gaps)), self.pieces[self.outline[edge, 0]]
        np.maximum.at(chord, gap, shapely.length(self._lines[edge]))
        borders_two = np.bincount(np.unique(np.column_stack([gap, piece]), axis=0)[:, 0], None, len(gaps)) > 1
        area = shapely.area(gaps)
        is_flat = (shapely.length(gaps) < 2.2 * chord) & (area < 0.1 * chord**2)
        # A thin wall is as flat, but does not taper.
        tapers = area < 0.8 * shapely.area(shapely.oriented_envelope(gaps))
        return gaps[borders_two & is_flat & tapers]

    @cached_property
    def _faces(self) -> tuple[np.ndarray, np.ndarray]:
        """The polygons that the outline cuts the plane into, and how often it winds round each."""
        faces = parts(shapely.polygonize([shapely.union_all(self._lines)]), 2)
        inner = shapely.get_coordinates(shapely.point_on_surface(faces))
        right = self.points[self.outline, 0].max(initial=-np.inf)
        face, edge = self._tree.query(shapely.box(*inner.T, right, inner[:, 1]))
        start, end = np.moveaxis(self.points[self.outline[edge]] - inner[face, None], 1, 0)
        rise = (end[:, 1] > 0).astype(int) - (start[:, 1] > 0)
        is_to_the_right = rise * (start[:, 0] * end[:, 1] - start[:, 1] * end[:, 0]) > 0
        return faces, np.bincount(face, rise * is_to_the_right, len(faces))
