"""Which cell holds a point, and which cells a shape covers."""

from typing import Any

import numpy as np
import shapely
from scipy.spatial import KDTree

from crowdfv.errors import CrowdError, unknown_name
from crowdfv.geometry.mesh import Mesh
from crowdfv.numerics.arrays import Array, MeshArrays, filled_corners


def locate(arrays: MeshArrays, points: Array) -> tuple[Array, Array]:
    """The cell that holds each point, or is nearest to doing so, and how far outside it the point lies."""
    tree = KDTree(arrays.centroids)
    cells, outside = np.zeros(len(points), int), np.full(len(points), np.inf)
    for count in (6, 100):  # beside much smaller cells, the right centroid is not among the nearest few
        lost = np.flatnonzero(outside > 0)
        near = tree.query(points[lost], list(range(1, min(count, arrays.cell_count) + 1)))[1]
        from_faces = (points[lost, None] - arrays.centroids[near])[:, :, None] - arrays.offsets[near]
        beyond = (from_faces * arrays.normals[arrays.cell_faces[near]]).sum(axis=3) * arrays.cell_signs[near]
        beyond = np.maximum(beyond.max(axis=2), 0)
        cells[lost], outside[lost] = near[np.arange(len(lost)), beyond.argmin(axis=1)], beyond.min(axis=1)
    return cells, outside


def coverage(region: Any, mesh: Mesh) -> Array:
    """The exact fraction of each cell that lies in a region: a name, a Shapely geometry or `(a, b)`."""
    arrays = mesh.arrays
    if isinstance(region, str):
        if region not in mesh.regions:
            raise unknown_name("region", region, mesh.regions)
        return np.bincount(mesh.regions[region], minlength=arrays.cell_count).astype(float)
    if isinstance(region, shapely.Geometry) != (mesh.dim == 2):
        kind = "(a, b)" if mesh.dim == 1 else "a name or a Shapely polygon, such as shapely.box(0, 0, 5, 5)"
        raise CrowdError(f"On a {mesh.dim}D mesh a region is {kind}, not {region!s:.80}.")
    corners = arrays.points[filled_corners(arrays.corners)]
    if mesh.dim == 1:
        return np.diff(np.clip(corners[..., 0], *sorted(region)))[:, 0] / arrays.volumes
    if not region.is_valid:
        raise CrowdError(f"The region is no proper polygon: {shapely.is_valid_reason(region)}. Redraw it.")
    if isinstance(region, shapely.GeometryCollection):  # as intersections give; it has no boundary
        region = region.buffer(0)
    shapely.prepare(region)
    share = shapely.contains_xy(region, *arrays.centroids.T).astype(float)
    # Only cells near the region's outline can be cut by it.
    reach = np.linalg.norm(corners - arrays.centroids[:, None], axis=2).max()
    near = np.flatnonzero(shapely.contains_xy(region.boundary.buffer(1.1 * reach), *arrays.centroids.T))
    cells = shapely.polygons(corners[near])
    share[near] = np.minimum(shapely.area(shapely.intersection(cells, region)) / shapely.area(cells), 1)
    return share
