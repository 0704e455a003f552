"""The exact area that each cell shares with each square of a grid."""

import numpy as np
from scipy.sparse import csc_array

from crowdfv.numerics.arrays import Array
from crowdfv.numerics.jit.compiled import compiled_loop, inlined


def overlaps(polygons: Array, shape: tuple[int, int]) -> csc_array:
    """(squares, polygons): the shared areas. Square `(i, j)` is the unit one with that lower left corner.

    `polygons` is (polygons, corners, 2), anticlockwise. What lies outside `shape` is dropped.
    """
    first = np.clip(np.floor(polygons.min(axis=1)), 0, shape).astype(np.int32)
    last = np.clip(np.ceil(polygons.max(axis=1)), 0, shape).astype(np.int32)
    most = (last - first).prod(axis=1).sum()
    starts, squares, areas = np.zeros(len(polygons) + 1, np.int32), np.empty(most, np.int32), np.empty(most)
    _clip(polygons, first, last, shape[1], starts, squares, areas)
    entries = areas[: starts[-1]].copy(), squares[: starts[-1]].copy(), starts
    return csc_array(entries, shape=(shape[0] * shape[1], len(polygons)))


@compiled_loop
def _clip(
    polygons: Array, first: Array, last: Array, rows: int, starts: Array, squares: Array, areas: Array
) -> None:
    entry = 0
    for polygon in range(len(polygons)):
        corners = polygons[polygon]
        for i in range(first[polygon, 0], last[polygon, 0]):
            for j in range(first[polygon, 1], last[polygon, 1]):
                area = 0.0
                for end in range(len(corners)):
                    area -= _under_edge(
                        corners[end - 1, 0] - i,
                        corners[end - 1, 1] - j,
                        corners[end, 0] - i,
                        corners[end, 1] - j,
                    )
                if area > 1e-15:
                    squares[entry], areas[entry] = i * rows + j, area
                    entry += 1
        starts[polygon + 1] = entry


@inlined
def _under_edge(x0: float, y0: float, x1: float, y1: float) -> float:
    """The part of the unit square that lies under an edge; negative if the edge runs to the left."""
    left, right = _unit(x0), _unit(x1)
    if left == right:
        return 0.0
    a, b = y0 + (y1 - y0) * (left - x0) / (x1 - x0), y0 + (y1 - y0) * (right - x0) / (x1 - x0)
    low, high = min(a, b), max(a, b)
    if low == high:
        return (right - left) * _unit(low)
    within = (_unit(high) - _unit(low)) * (_unit(high) + _unit(low)) / 2
    return (right - left) * (within + max(high - max(low, 1.0), 0.0)) / (high - low)


@inlined
def _unit(x: float) -> float:
    return min(max(x, 0.0), 1.0)
