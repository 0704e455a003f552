"""What lies behind the doors: a straight passage as wide as each, in cells that a kernel can see."""

from collections.abc import Sequence

import numpy as np
import shapely

from crowdfv.numerics.arrays import Array, MeshArrays, build_mesh_arrays, filled_corners, side_ends
from crowdfv.numerics.mesh.neighbourhood import cell_reaches


def with_passages(
    arrays: MeshArrays, doors: Sequence[Array], depth: float, size: float
) -> tuple[MeshArrays, Array]:
    """The mesh followed by loose cells of about `size` behind some sets of faces, and each new cell's set."""
    if arrays.dimension == 1:
        pieces = [_segments(arrays, faces, depth, size) for faces in doors]
    else:
        pieces, taken = [], shapely.Polygon()
        for faces in doors:
            passage = _passage(arrays, faces, depth) - taken if len(faces) else shapely.Polygon()
            pieces.append(_triangles(passage, size))
            taken |= passage
    owners = np.repeat(np.arange(len(doors)), [len(piece) for piece in pieces])
    if not len(owners):
        return arrays, owners
    points = np.concatenate(pieces)
    corners = np.full((len(points), arrays.slots), -1)
    corners[:, : points.shape[1]] = len(arrays.points) + np.arange(points[..., 0].size).reshape(
        len(points), -1
    )
    twins = np.full(arrays.corners.size + corners.size, -1)
    left, right = arrays.left_side[: arrays.inner], arrays.right_side[: arrays.inner]
    twins[left], twins[right] = right, left
    joined = np.vstack([arrays.points, points.reshape(-1, 2)]), np.vstack([arrays.corners, corners])
    return build_mesh_arrays(*joined, twins, arrays.dimension), owners


def _segments(arrays: MeshArrays, faces: Array, depth: float, size: float) -> Array:
    steps = size * (np.arange(np.ceil(depth / size))[:, None] + [0, 1])
    ends = arrays.face_centres[faces, None, None] + arrays.normals[faces, None, None] * steps[..., None]
    return np.sort(ends.reshape(-1, 2, 2), axis=1)


def _passage(arrays: MeshArrays, faces: Array, depth: float) -> shapely.Geometry:
    """The faces swept outwards, as far as the next part of the room."""
    ends = np.column_stack([end.ravel()[arrays.left_side[faces]] for end in side_ends(arrays.corners, 2)])
    # Each point moves along its faces' mean normal, so that a curved or stepped door leaves no gaps.
    points, index = np.unique(ends, return_inverse=True)
    outward = np.zeros((len(points), 2))
    np.add.at(outward, index.reshape(ends.shape), arrays.normals[faces, None])
    outward /= np.maximum(np.hypot(*outward.T), 1e-9)[:, None]
    near = arrays.points[ends]
    far = near + depth * outward[index.reshape(ends.shape)]
    swept = shapely.union_all(shapely.convex_hull(shapely.multipoints(np.hstack([near, far]))))
    close = shapely.contains_xy(swept.buffer(1.1 * cell_reaches(arrays).max()), *arrays.centroids.T)
    corners = filled_corners(arrays.corners[close])
    parts = shapely.get_parts(swept - shapely.union_all(shapely.polygons(arrays.points[corners])))
    return shapely.union_all(parts[shapely.intersects(parts, shapely.multipoints(near.reshape(-1, 2)))])


def _triangles(region: shapely.Geometry, size: float) -> Array:
    """(triangles, 3, 2), anticlockwise: the region cut into squares, and those into triangles."""
    if region.is_empty:
        return np.empty((0, 3, 2))
    west, south, east, north = region.bounds
    x, y = np.mgrid[west:east:size, south:north:size].reshape(2, -1)
    near = shapely.contains_xy(region.buffer(size), x + size / 2, y + size / 2)
    x, y = x[near], y[near]
    parts = shapely.get_parts(shapely.intersection(shapely.box(x, y, x + size, y + size), region.simplify(0)))
    triangles = shapely.get_parts(shapely.constrained_delaunay_triangles(parts[shapely.area(parts) > 0]))
    triangles = shapely.orient_polygons(triangles[shapely.area(triangles) > 1e-9 * size**2])
    return shapely.get_coordinates(triangles).reshape(-1, 4, 2)[:, :3]
