"""The nodes of a mesh, and those at which a flow is singular: re-entrant corners and door posts."""

from typing import NamedTuple

import numpy as np

from crowdfv.numerics.arrays import Array, MeshArrays, side_ends
from crowdfv.numerics.graphs import joined_parts
from crowdfv.numerics.mesh.sight import InSight

SHARP = np.radians(65)  # a wall that turns by less is taken for a curve's polygon, as a hexagon is
WIDE = 3.0  # metres: the room beside a corner is not measured beyond this


class Corners(NamedTuple):
    """The mesh's points. Beside each `reentrant` one is a passage so wide, with a point `opposite`."""

    reentrant: Array
    widths: Array
    opposite: Array
    posts: Array


def corner_nodes(arrays: MeshArrays, passable: Array) -> tuple[int, Array, Array]:
    """The number of nodes; and for each side, the node at which it starts, and the next side of its cell.

    Corners are one node only where a passable face joins their cells. So a front stops at gates and thin
    walls, and wraps round periodic sides.
    """
    used, own = arrays.corners >= 0, np.arange(arrays.corners.size).reshape(arrays.corners.shape)
    onward = np.where(np.roll(used, -1, 1), np.roll(own, -1, 1), own[:, :1])
    following = (own if arrays.dimension == 1 else onward).ravel()
    a, b = arrays.left_side[passable], arrays.right_side[passable]
    labels = joined_parts(own.size, np.append(a, following[a]), np.append(following[b], b))
    return int(labels.max()) + 1, labels, following


def boundary_turns(arrays: MeshArrays) -> tuple[Array, Array, Array, Array]:
    """For each boundary face in 2D: its last point, its complex direction, the next, and the turn between.

    The turn is in radians, and positive at a re-entrant vertex.
    """
    start, end = (ends.ravel() for ends in side_ends(arrays.corners, 2))
    sides, onward = arrays.left_side[arrays.inner :], _next_on_boundary(arrays)
    along = (arrays.points[end[sides]] - arrays.points[start[sides]]) @ [1, 1j]
    along /= np.abs(along)
    # The floor lies to the left. A thin wall's tip turns by half a circle, which rounding may put either way.
    return end[sides], along, onward, -np.angle(along[onward] / along * np.exp(1e-6j)) + 1e-6


def reentrant_points(arrays: MeshArrays, doors: Array) -> Array:
    """`find_corners(arrays, doors).reentrant`, far sooner."""
    points, _, onward, turn = boundary_turns(arrays)
    return points[_kinds(arrays, doors, onward, turn)[0]]


def _kinds(arrays: MeshArrays, doors: Array, onward: Array, turn: Array) -> tuple[Array, Array]:
    """Which boundary faces end at a re-entrant corner, and which at a door post."""
    is_door = np.isin(np.arange(arrays.inner, arrays.face_count), doors)
    return ~is_door & ~is_door[onward] & (turn > SHARP), (is_door != is_door[onward]) & (
        turn > SHARP - np.pi / 2
    )


def find_corners(arrays: MeshArrays, doors: Array) -> Corners:
    """For a 2D mesh whose boundary faces are walls, but for the `doors`."""
    points, along, onward, turn = boundary_turns(arrays)
    reentrant, posts = _kinds(arrays, doors, onward, turn)
    places, outward = arrays.points[points[reentrant]], (along - along[onward])[reentrant]
    walls = np.vstack([arrays.points[points], arrays.face_centres[arrays.inner :]])
    cells = arrays.left[arrays.inner :]
    distances, nearest = InSight(arrays, walls, np.tile(cells, 2), WIDE).nearest(
        places, cells[reentrant], 200
    )
    reach = (np.vstack([walls, [0, 0]])[nearest] - places[:, None]) @ [1, 1j]
    facing = (
        (distances > 0) & (distances < WIDE) & (np.abs(np.angle(reach / outward[:, None])) < np.radians(55))
    )
    found, first = facing.any(axis=1), (np.arange(len(places)), facing.argmax(axis=1))
    opposite = np.where(found, points[nearest[first] % len(points)], points[reentrant])
    return Corners(points[reentrant], np.where(found, distances[first], WIDE), opposite, points[posts])


def _next_on_boundary(arrays: MeshArrays) -> Array:
    """For each boundary face, the one that follows it, found by turning round its end from cell to cell."""

    def following(sides: Array) -> Array:
        cells, slots = np.divmod(sides.astype(int), arrays.slots)
        slots = (slots + 1) % arrays.slots
        return cells * arrays.slots + np.where(arrays.corners[cells, slots] < 0, 0, slots)

    sides = following(arrays.left_side[arrays.inner :])
    while (inner := (faces := arrays.cell_faces.ravel()[sides]) < arrays.inner).any():
        across = arrays.left_side[faces[inner]] + arrays.right_side[faces[inner]] - sides[inner]
        sides[inner] = following(across)
    return faces - arrays.inner
