"""What can be seen from where, on floors that lie above one another.

Each layer of the mesh has a *view*: a flat room made of its own cells and those around them. Whatever
searches by (x, y) does so within a view, and so never through a ceiling. A view holds

- the cells that are a short walk away, such as the flights that leave a floor;
- those close by in plan and at much the same height, since in a flat room too people see through walls;
- and where two of these lie above one another, only the one that is the shorter walk away.

A mesh in which nothing lies above anything else is one view.
"""

from typing import NamedTuple

import numpy as np
import shapely
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from crowdfv.numerics.arrays import Array, MeshArrays, build_mesh_arrays
from crowdfv.numerics.mesh.levels import groups_of, is_stacked, layers, outlines, walks
from crowdfv.numerics.mesh.neighbourhood import cell_reaches

DETOUR = 1.5  # a way from centroid to centroid is at most so many times the straight one
WAIST = 1.0  # metres up or down, within which a cell behind a wall is at much the same height


class View(NamedTuple):
    """Some of a mesh's `cells`, of which the first are the `viewers` and the rest are only seen."""

    cells: Array
    viewers: int

    def arrays(self, whole: MeshArrays) -> MeshArrays:
        """The view as a flat mesh, whose cells are in the order of `cells`."""
        if self.viewers == whole.cell_count:
            return whole
        sides, faces = self.sides(whole), whole.cell_faces[self.cells].ravel()
        across = whole.left_side[faces].astype(int) + whole.right_side[faces] - sides
        order = np.argsort(sides)
        twins = order[np.minimum(np.searchsorted(sides, across, sorter=order), len(sides) - 1)]
        is_joined = (
            (sides[twins] == across) & (faces < whole.inner) & (whole.cell_signs[self.cells].ravel() != 0)
        )
        corners = whole.corners[self.cells]
        used = np.unique(corners[corners >= 0])
        corners = np.where(corners < 0, -1, np.searchsorted(used, corners))
        return build_mesh_arrays(whole.points[used], corners, np.where(is_joined, twins, -1), whole.dimension)

    def sides(self, whole: MeshArrays) -> Array:
        """For each side in the view, its number in the whole mesh."""
        return (self.cells[:, None] * whole.slots + np.arange(whole.slots)).ravel()


def views(arrays: MeshArrays, reach: float) -> list[View]:
    """Views in which each cell is a viewer once, and has all that it sees within `reach` in plan."""
    if not is_stacked(arrays):
        return [View(np.arange(arrays.cell_count), arrays.cell_count)]
    margin = 2 * float(cell_reaches(arrays).max())
    reach += margin
    # In the order of their heights, all that a layer might see is one stretch of the cells.
    order = np.argsort(arrays.cell_heights, kind="stable")
    heights, graph, layer = arrays.cell_heights[order], walks(arrays)[order][:, order], layers(arrays)[order]
    climb = max(WAIST, DETOUR * reach * np.hypot(*arrays.slopes.T).max())
    found = []
    for own in groups_of(layer):
        low, high = np.searchsorted(heights, [heights[own[0]] - climb, heights[own[-1]] + climb + 1e-9])
        walk = dijkstra(graph[low:high, low:high], indices=own - low, min_only=True, limit=DETOUR * reach)
        is_near = (heights[low:high] > heights[own[0]] - WAIST) & (
            heights[low:high] < heights[own[-1]] + WAIST
        )
        others = np.flatnonzero((walk > 0) & (is_near | np.isfinite(walk)))
        viewers, cells, walk = np.sort(order[own]), order[low + others], walk[others]
        gaps, nearest = KDTree(arrays.centroids[viewers]).query(
            arrays.centroids[cells], distance_upper_bound=reach
        )
        step = np.abs(arrays.cell_heights[cells] - arrays.cell_heights[viewers[nearest % len(viewers)]])
        seen = np.isfinite(gaps) & (np.isfinite(walk) | (step < WAIST))
        ranks = np.where(np.isfinite(walk), walk, DETOUR * reach + step)
        visible = _uncovered(arrays, viewers, cells[seen], ranks[seen], margin)
        found.append(View(np.append(viewers, np.sort(visible)), len(viewers)))
    return found


def _uncovered(arrays: MeshArrays, viewers: Array, cells: Array, ranks: Array, margin: float) -> Array:
    """Those `cells` whose centroids lie neither in a viewer nor in a cell of a lower rank."""
    if not len(cells):
        return cells
    places = arrays.centroids[cells]
    beside = viewers[
        np.isfinite(KDTree(places).query(arrays.centroids[viewers], distance_upper_bound=margin)[0])
    ]
    cell, cover = shapely.STRtree(outlines(arrays, np.append(cells, beside))).query(
        shapely.points(places), "intersects"
    )
    ranks = np.append(np.argsort(np.argsort(ranks, kind="stable")), np.full(len(beside), -1))
    return np.delete(cells, cell[ranks[cover] < ranks[cell]])


class InSight:
    """A search for the nearest of some `places`, each in one of the `cells`, that stops at ceilings."""

    def __init__(self, arrays: MeshArrays, places: Array, cells: Array, reach: float) -> None:
        self.reach, self._lift = reach, np.zeros(arrays.cell_count)
        # One tree serves all views, as they are lifted out of one another's reach.
        seen, lifts = [], []
        for number, view in enumerate(views(arrays, reach)):
            self._lift[view.cells[: view.viewers]] = 2 * reach * number
            seen.append(np.flatnonzero(np.isin(cells, view.cells)))
            lifts.append(np.full(len(seen[-1]), 2 * reach * number))
        self._numbers = np.concatenate([*seen, [len(places)]])
        self._tree = KDTree(np.column_stack([places[self._numbers[:-1]], np.concatenate(lifts)]))

    def nearest(
        self, places: Array, cells: Array, count: int = 1, within: float = np.inf
    ) -> tuple[Array, Array]:
        """As `KDTree.query`, from `places` in `cells`, and no further than the reach or than `within`."""
        lifted = np.column_stack([places, self._lift[cells]])
        distances, found = self._tree.query(lifted, count, distance_upper_bound=min(self.reach, within))
        return distances, self._numbers[found]
