"""The points of a site at which the flow is singular: re-entrant corners and door posts."""

import numpy as np

from crowdfv.domain.site import Site, faces_of
from crowdfv.numerics.arrays import Array, side_ends
from crowdfv.numerics.routing.eikonal import corner_nodes

SHARP = np.radians(65)  # a wall that turns by less is taken for a curve's polygon, as a hexagon's is


def singular_points(site: Site) -> tuple[Array, Array]:
    """The numbers of the mesh's points that are re-entrant corners, and of those that are door posts."""
    arrays = site.arrays
    count, nodes, following = corner_nodes(arrays, site.passable(None))
    start, end = (ends.ravel() for ends in side_ends(arrays.corners, 2))
    sides = np.flatnonzero((start >= 0) & np.repeat(site.floor, arrays.slots))
    edges = (arrays.points[end] - arrays.points[start]) @ [1, 1j]
    angles = np.bincount(nodes[following[sides]], np.pi - np.angle(edges[following[sides]] / edges[sides]), count)
    points = np.zeros(count, int)
    points[nodes[sides]] = start[sides]

    def on(faces: Array) -> Array:
        own = arrays.left_side[faces]
        return np.isin(np.arange(count), nodes[np.append(own, following[own])])

    doors = faces_of(site.exits + site.inflows)
    on_wall = on(np.setdiff1d(np.arange(arrays.inner, arrays.face_count), doors))
    on_exit = on(faces_of(site.exits))
    return points[on_wall & ~on(doors) & (angles > np.pi + SHARP)], points[on_wall & on_exit & (angles > np.pi / 2 + SHARP)]
