"""Averages of a function over cells."""

from collections.abc import Callable

import numpy as np

from crowdfv.numerics.arrays import Array, MeshArrays, filled_corners


def cell_averages(arrays: MeshArrays, function: Callable[[Array], Array], points: int = 3) -> Array:
    """Gauss averages of `function(places)`, which maps (cells, 2) places to values with the cells first.

    Each cell is the image of a square; a triangle has two of its corners in one place, a segment both pairs.
    """
    nodes, weights = np.polynomial.legendre.leggauss(points)
    rule = list(zip((nodes + 1) / 2, weights, strict=True))
    corners = filled_corners(arrays.corners)
    square = {2: [0, 1, 1, 0], 3: [0, 1, 2, 2], 4: [0, 1, 2, 3]}[arrays.slots]
    a, b, c, d = np.moveaxis(arrays.points[corners[:, square]] - arrays.centroids[:, None], 1, 0)
    centre = np.asarray(function(arrays.centroids), float)
    total, volume = np.zeros_like(centre.T), np.zeros(arrays.cell_count)
    for t, t_weight in rule if arrays.dimension == 2 else [(0.0, 1.0)]:
        start, end = a + t * (d - a), b + t * (c - b)
        for s, s_weight in rule:
            first, second = end - start, (1 - s) * (d - a) + s * (c - b)
            stretch = first[:, 0] * second[:, 1] - first[:, 1] * second[:, 0] if arrays.dimension == 2 else 1
            weight = s_weight * t_weight * stretch
            # Departures from the centre's value, so that a constant comes back exactly.
            total += weight * (function(arrays.centroids + start + s * first) - centre).T
            volume += weight
    return centre + (total / volume).T
