"""The levels and slopes of a mesh with heights, and whether any lie above one another."""

from weakref import WeakKeyDictionary

import numpy as np
import shapely
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from crowdfv.numerics.arrays import Array, MeshArrays, filled_corners
from crowdfv.numerics.graphs import floor_parts

SAME_HEIGHT = 1e-3  # metres
STEP = 0.1  # metres: two cells that hold one point at heights further apart are different places
STEEPEST = 2.0  # metres of rise in one of plan: a ship's ladder
BAND = 1.0  # metres of height, within which no stair passes over itself

_STACKED: WeakKeyDictionary[MeshArrays, bool] = WeakKeyDictionary()


def layers(arrays: MeshArrays) -> Array:
    """A number for each cell, rising with the height. Cells that share one never lie above one another.

    A layer is all the level cells at one height, or all the sloping cells in one band of heights.
    """
    heights, sloping = arrays.cell_heights, arrays.sloping
    band = np.floor(heights / BAND)
    return np.unique(
        np.where(sloping, (band + 0.5) * BAND + 1j, level_of(heights, ~sloping)), return_inverse=True
    )[1]


def level_of(heights: Array, among: Array) -> Array:
    """The heights, with those `among` some that differ by rounding alone made equal."""
    distinct, index = np.unique(heights[among], return_inverse=True)
    is_new = np.diff(distinct, prepend=-np.inf) > SAME_HEIGHT
    levelled = heights.copy()
    levelled[among] = distinct[is_new][np.cumsum(is_new) - 1][index]
    return levelled


def groups_of(labels: Array) -> list[Array]:
    """For each label in turn, the places that have it, in rising order."""
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(labels[order])) + 1)


def pieces(arrays: MeshArrays, kinds: Array) -> Array:
    """A number for each cell, which it shares with those that it is joined to through cells of its kind."""
    joins = kinds[arrays.left] == kinds[arrays.right]
    return floor_parts(arrays, joins)


def outlines(arrays: MeshArrays, cells: Array | slice = slice(None)) -> Array:
    """Some cells as Shapely polygons, in plan."""
    return shapely.polygons(arrays.points[filled_corners(arrays.corners[cells])])


def overlapping(polygons: Array) -> Array:
    """Two of the polygons that lie on one another, by their places in the array; or none."""
    tree = shapely.STRtree(polygons)
    for start in range(0, len(polygons), 2000):
        own, other = tree.query(shapely.centroid(polygons[start : start + 2000]), "within")
        if len(found := np.flatnonzero(own + start != other)):
            return np.array([own[found[0]] + start, other[found[0]]])
    return np.empty(0, int)


def is_stacked(arrays: MeshArrays) -> bool:
    """Whether any cell lies above another, so that (x, y) does not say where a place is."""
    if arrays.heights is None:
        return False
    if arrays not in _STACKED:
        overfills_its_box = arrays.volumes.sum() > 1.001 * np.ptp(arrays.points, axis=0).prod()
        _STACKED[arrays] = overfills_its_box or len(overlapping(outlines(arrays))) > 0
    return _STACKED[arrays]


def walks(arrays: MeshArrays) -> csr_array:
    """(cells, cells): the distances in plan between neighbours."""
    left, right = arrays.left[: arrays.inner].astype(np.int32), arrays.right[: arrays.inner].astype(np.int32)
    lengths = np.tile(np.hypot(*arrays.spans[: arrays.inner].T), 2)
    return csr_array((lengths, (np.append(left, right), np.append(right, left))), (arrays.cell_count,) * 2)


def extent(arrays: MeshArrays) -> float:
    """The way across a room, in m: its diagonal or, through several storeys, about the longest walk."""
    diagonal = float(np.hypot(*np.ptp(arrays.points, axis=0)))
    if not is_stacked(arrays):
        return diagonal
    graph, parts = walks(arrays), pieces(arrays, np.zeros(arrays.cell_count))
    distances = np.zeros(arrays.cell_count)
    for _ in range(2):  # the cell that is furthest from any other is at one end of the longest walk, or near
        order = np.argsort(-distances)
        distances = dijkstra(
            graph, indices=order[np.unique(parts[order], return_index=True)[1]], min_only=True
        )
    return max(diagonal, float(distances.max()))
