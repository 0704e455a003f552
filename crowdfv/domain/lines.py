"""Counting lines: the faces of each named curve or exit, in pieces that each face one way."""

from typing import NamedTuple

import numpy as np

from crowdfv.domain.site import Site, faces_of
from crowdfv.numerics.arrays import Array, MeshArrays, side_ends
from crowdfv.numerics.graphs import joined_parts


class LinePiece(NamedTuple):
    """Some faces of a named line. Times their `signs`, all their normals point to the same side of it."""

    name: str
    faces: Array
    signs: Array


def counting_lines(site: Site) -> list[LinePiece]:
    """For each name, one piece for its doors, perhaps empty, and one for each stretch inside the room."""
    arrays = site.arrays
    door_faces = faces_of(site.exits + site.inflows)
    curves = {name: site.mesh._faces_on(name, arrays) for name in site.mesh.curves}

    pieces = []
    for name, faces in (curves | site.faces).items():
        doors = np.intersect1d(faces, door_faces)
        pieces.append(LinePiece(name, doors, np.ones(len(doors))))  # their normals all point out
        inner = faces[faces < arrays.inner]
        if len(inner):
            stretch_of_face, signs = _orient(arrays, inner)
            for stretch in np.unique(stretch_of_face):
                within = stretch_of_face == stretch
                pieces.append(LinePiece(name, inner[within], signs[within]))
    return pieces


def _orient(arrays: MeshArrays, faces: Array) -> tuple[Array, Array]:
    """A label for each face's connected stretch, and the sign that makes it agree with the others there.

    Take a graph with two nodes for each face: as it is, and reversed. Link the nodes that agree. Each stretch
    then gives two components, one for each way along it, and we choose the one with the lower label.
    """
    count = len(faces)
    first, second, opposed = _touching_pairs(arrays, faces)
    agrees_with_first = np.where(opposed, second + count, second)
    agrees_with_reversed = np.where(opposed, second, second + count)
    links = np.append(first, first + count), np.append(agrees_with_first, agrees_with_reversed)
    labels = joined_parts(2 * count, *links)
    as_it_is, reversed_ = labels[:count], labels[count:]
    return np.minimum(as_it_is, reversed_), np.where(as_it_is <= reversed_, 1.0, -1.0)


def _touching_pairs(arrays: MeshArrays, faces: Array) -> tuple[Array, Array, Array]:
    """Pairs of places in `faces` that share a point, and whether they meet head to head or tail to tail."""
    count, sides = len(faces), arrays.left_side[faces]
    tails, heads = side_ends(arrays.corners, arrays.dimension)
    points = np.append(tails.ravel()[sides], heads.ravel()[sides])
    by_point = np.argsort(points, kind="stable")
    same_as_next = np.flatnonzero(np.diff(points[by_point]) == 0)
    first_is_head, first = np.divmod(by_point[same_as_next], count)
    second_is_head, second = np.divmod(by_point[same_as_next + 1], count)
    return first, second, first_is_head == second_is_head
