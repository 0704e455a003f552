"""Counting lines: the faces of each named curve or exit, in pieces that each face one way."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from crowdfv.domain.site import Site, faces_of
from crowdfv.numerics.arrays import Array, MeshArrays, side_ends


def counting_lines(site: Site) -> list[tuple[str, Array, Array]]:
    """`(name, faces, signs)` for each piece. A name has one for its doors, and one for each inner stretch."""
    arrays, doors = site.arrays, faces_of(site.exits + site.inflows)
    named = {
        name: np.unique(arrays.cell_faces.ravel()[site.mesh.sides_of(name)]) for name in site.mesh.curves
    }
    lines = []
    for name, faces in (named | site.faces).items():
        outer, inner = np.intersect1d(faces, doors), faces[faces < arrays.inner]
        lines.append((name, outer, np.ones(len(outer))))
        if len(inner):
            pieces, signs = _orient(arrays, inner)
            lines += [(name, inner[pieces == piece], signs[pieces == piece]) for piece in np.unique(pieces)]
    return lines


def _orient(arrays: MeshArrays, faces: Array) -> tuple[Array, Array]:
    """Each face's connected piece, and the sign that turns its normal to the same side as the others'."""
    start, end = (
        ends.ravel()[arrays.left_side[faces]] for ends in side_ends(arrays.corners, arrays.dimension)
    )
    count, ends = len(faces), np.append(start, end)
    order = np.argsort(ends, kind="stable")
    meet = np.flatnonzero(np.diff(ends[order]) == 0)
    a, b = order[meet], order[meet + 1]
    # A graph of each face as it is (i) and reversed (i + count): faces agree when they meet head to tail.
    clash = (a < count) == (b < count)
    a, b = a % count, b % count
    links = np.append(a, a + count), np.append(b + count * clash, b + count * ~clash)
    _, labels = connected_components(
        coo_array((np.ones(len(links[0])), links), (2 * count,) * 2), directed=False
    )
    return np.minimum(labels[:count], labels[count:]), np.where(labels[:count] <= labels[count:], 1.0, -1.0)
