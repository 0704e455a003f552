"""Conservative transfer of cell averages between two meshes of one room, nested or not."""

import numpy as np
import shapely

from crowdfv.numerics.arrays import Array, MeshArrays, filled_corners
from crowdfv.numerics.jit.compiled import compiled_loop, span
from crowdfv.numerics.jit.threads import run
from crowdfv.numerics.mesh.levels import STEP, groups_of, layers
from crowdfv.numerics.mesh.reconstruction import Stencil

ROOM = 64  # for corners: each of four cuts can at worst double the four that a cell starts with


def transfer(values: Array, source: MeshArrays, target: MeshArrays) -> tuple[Array, Array]:
    """The averages of `values`, (rows, source cells), in the target's cells, and the volumes averaged over.

    Those are the cells' own volumes, except where the two meshes trace a curved wall differently. The field
    is taken as linear in each source cell: as a constant, its first-order error would hide a second order.
    """
    pieces, cells = _polygons(source), _polygons(target)
    piece, cell = _close_pairs(source, pieces, target, cells)
    moments = np.empty((len(piece), 3))
    run(_overlaps, len(piece), pieces, cells, source.centroids, piece, cell, moments)
    if source.heights is not None and target.heights is not None:
        middles = source.centroids[piece] + moments[:, 1:] / np.where(moments[:, :1] > 0, moments[:, :1], 1)
        moments[~(np.abs(source.heights_at(middles, piece) - target.heights_at(middles, cell)) <= STEP)] = 0
    covered = np.bincount(cell, moments[:, 0], target.cell_count)
    stencil = Stencil(source)
    masses = [
        row[piece] * moments[:, 0] + np.einsum("pd,pd->p", stencil.gradient(row)[piece], moments[:, 1:])
        for row in np.array(values, float, ndmin=2, order="C")
    ]
    totals = np.array([np.bincount(cell, mass, target.cell_count) for mass in masses])
    return totals / np.where(covered > 0, covered, np.inf), covered


def _close_pairs(source: MeshArrays, pieces: Array, target: MeshArrays, cells: Array) -> Array:
    """(2, pairs): the cells of the two meshes whose boxes meet, in height too."""
    own, others = _boxes(pieces), _boxes(cells)
    if source.heights is None or target.heights is None:
        return shapely.STRtree(others).query(own)
    own_heights, heights = (mesh.heights[filled_corners(mesh.corners)] for mesh in (source, target))  # type: ignore[index]
    lowest, highest, pairs = heights.min(axis=1), heights.max(axis=1), []
    for piece in groups_of(layers(source)):
        low, high = own_heights[piece].min() - STEP, own_heights[piece].max() + STEP
        cell = np.flatnonzero((highest >= low) & (lowest <= high))
        found = shapely.STRtree(others[cell]).query(own[piece])
        pairs.append([piece[found[0]], cell[found[1]]])
    return np.hstack(pairs)


def _polygons(arrays: MeshArrays) -> Array:
    """(cells, 4, 2), anticlockwise. A triangle repeats a corner, and a segment is a strip of unit width."""
    if arrays.dimension == 1:
        return arrays.points[arrays.corners[:, [0, 1, 1, 0]]] + np.outer([-1, -1, 1, 1], [0, 0.5])
    corners = arrays.corners[:, [0, 1, 2, -1]]
    return arrays.points[filled_corners(corners)]


def _boxes(polygons: Array) -> Array:
    return shapely.box(*polygons.min(axis=1).T, *polygons.max(axis=1).T)


@compiled_loop
def _overlaps(
    start: int, stop: int, pieces: Array, cells: Array, origins: Array, piece: Array, cell: Array, out: Array
) -> None:
    """Each pair's common area and its first moments about the piece's origin, by Sutherland and Hodgman."""
    kept, cut = np.empty(ROOM, np.complex128), np.empty(ROOM, np.complex128)
    for pair in span(start, stop):
        own, other = pieces[piece[pair]], cells[cell[pair]]
        origin, count = complex(origins[piece[pair], 0], origins[piece[pair], 1]), 4
        for corner in range(4):
            kept[corner] = complex(own[corner, 0], own[corner, 1]) - origin
        for side in range(4):
            tail = complex(other[side - 1, 0], other[side - 1, 1]) - origin
            turn = (complex(other[side, 0], other[side, 1]) - origin - tail).conjugate()
            found = 0
            for corner in range(count):
                a, b = kept[corner], kept[(corner + 1) % count]
                a_depth, b_depth = ((a - tail) * turn).imag, ((b - tail) * turn).imag
                if a_depth >= 0:
                    cut[found] = a
                    found += 1
                if a_depth * b_depth < 0:
                    cut[found] = a + (b - a) * (a_depth / (a_depth - b_depth))
                    found += 1
            kept, cut, count = cut, kept, found
        area, moment = 0.0, 0j
        for corner in range(count):
            a, b = kept[corner], kept[(corner + 1) % count]
            triangle = (a.conjugate() * b).imag / 2
            area, moment = area + triangle, moment + triangle * (a + b) / 3
        out[pair, 0], out[pair, 1], out[pair, 2] = area, moment.real, moment.imag
