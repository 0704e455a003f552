"""Which cell holds a point, and which cells a shape covers, on the floor that is meant."""

from typing import Any

import numpy as np
import shapely
from scipy.spatial import KDTree

from crowdfv.errors import CrowdError, unknown_name
from crowdfv.geometry.mesh import Mesh
from crowdfv.numerics.arrays import Array, MeshArrays, filled_corners
from crowdfv.numerics.mesh.levels import STEP, is_stacked, outlines, overlapping

BATCH = 5_000  # points located at once; one outside the room takes 20 kB


def floor_cells(mesh: Mesh, floor: str | int | None) -> Array:
    """The cells of the floor, flight or other region of that name; without one, all."""
    if floor is None:
        return np.arange(len(mesh.cells))
    if mesh.heights is None:
        raise CrowdError(f"floor={floor!r} is given, but the room is flat and has no floors. Leave it out.")
    if str(floor) not in mesh.regions:
        raise unknown_name("floor", floor, [*mesh.floors, *mesh.flights])
    return mesh.regions[str(floor)]


def locate(mesh: Mesh, points: Array, floor: str | int | None = None) -> tuple[Array, Array]:
    """The cell that holds each point, or is nearest to doing so, and how far outside it the point lies."""
    arrays, among = mesh.arrays, floor_cells(mesh, floor)
    cells, outside = nearest_cells(arrays, points, among)
    if is_stacked(arrays) and floor not in mesh.floors:
        tree = shapely.STRtree(outlines(arrays, among))
        for start in range(0, len(points), BATCH):
            point, other = tree.query(shapely.points(points[start : start + BATCH]), "intersects")
            point, other = point + start, among[other]
            apart = np.abs(
                arrays.heights_at(points[point], other) - arrays.heights_at(points[point], cells[point])
            )
            for pair in np.flatnonzero(apart > STEP)[:1]:
                raise _ambiguous(f"Position number {point[pair] + 1}", mesh, cells[point[pair]], other[pair])
    return cells, outside


def nearest_cells(arrays: MeshArrays, points: Array, among: Array) -> tuple[Array, Array]:
    """As `locate`, `among` cells that are known to lie side by side."""
    tree = KDTree(arrays.centroids[among])
    cells, outside = np.zeros(len(points), int), np.full(len(points), np.inf)
    for count in (6, 100):  # beside much smaller cells, the right centroid is not among the nearest few
        remaining = np.flatnonzero(outside > 0)
        for lost in np.split(remaining, range(BATCH, len(remaining), BATCH)):
            near = among[tree.query(points[lost], list(range(1, min(count, len(among)) + 1)))[1]]
            from_faces = (points[lost, None] - arrays.centroids[near])[:, :, None] - arrays.offsets[near]
            beyond = (from_faces * arrays.normals[arrays.cell_faces[near]]).sum(axis=3) * arrays.cell_signs[
                near
            ]
            beyond = np.maximum(beyond.max(axis=2), 0)
            cells[lost], outside[lost] = near[np.arange(len(lost)), beyond.argmin(axis=1)], beyond.min(axis=1)
    return cells, outside


def coverage(region: Any, mesh: Mesh, floor: str | int | None = None) -> Array:
    """The exact fraction of each cell that lies in a region: a name, a Shapely geometry, `(a, b)` or None.

    Only the cells of `floor` count. With it, a name may be one from that floor's own plan.
    """
    arrays, among = mesh.arrays, floor_cells(mesh, floor)
    share = np.zeros(arrays.cell_count)
    if region is None:
        share[among] = 1
        return share
    if isinstance(region, str):
        name = f"{floor}/{region}" if floor is not None and f"{floor}/{region}" in mesh.regions else region
        if name not in mesh.regions:
            raise unknown_name("region", region, mesh.regions)
        share[np.intersect1d(mesh.regions[name], among, assume_unique=True)] = 1
        return share
    if isinstance(region, shapely.Geometry) != (mesh.dim == 2):
        kind = "(a, b)" if mesh.dim == 1 else "a name or a Shapely polygon, such as shapely.box(0, 0, 5, 5)"
        raise CrowdError(f"On a {mesh.dim}D mesh a region is {kind}, not {region!s:.80}.")
    corners = arrays.points[filled_corners(arrays.corners[among])]
    if mesh.dim == 1:
        return np.diff(np.clip(corners[..., 0], *sorted(region)))[:, 0] / arrays.volumes
    if not region.is_valid:
        raise CrowdError(f"The region is no proper polygon: {shapely.is_valid_reason(region)}. Redraw it.")
    if isinstance(region, shapely.GeometryCollection):  # as intersections give; it has no boundary
        region = region.buffer(0)
    shapely.prepare(region)
    centroids = arrays.centroids[among]
    share[among] = shapely.contains_xy(region, *centroids.T)
    # Only cells near the region's outline can be cut by it.
    reach = np.linalg.norm(corners - centroids[:, None], axis=2).max()
    near = among[shapely.contains_xy(region.boundary.buffer(1.1 * reach), *centroids.T)]
    # To cut takes long, so first rule out the cells that only touch the outline.
    middles = arrays.centroids[near, None]
    cores = shapely.polygons(
        middles + (1 - 1e-12) * (arrays.points[filled_corners(arrays.corners[near])] - middles)
    )
    cut = near[shapely.intersects(region, cores) & ~shapely.contains_properly(region, cores)]
    cells = outlines(arrays, cut)
    share[cut] = np.minimum(shapely.area(shapely.intersection(cells, region)) / shapely.area(cells), 1)
    if is_stacked(arrays):
        covered = np.flatnonzero(share > 1e-9)
        parts, is_cut = outlines(arrays, covered), share[covered] < 1 - 1e-9
        parts[is_cut] = shapely.intersection(parts[is_cut], region)
        if len(pair := overlapping(parts)):
            raise _ambiguous(f"The shape {region!s:.60}", mesh, *covered[pair])
    return share


def _ambiguous(what: str, mesh: Mesh, one: int, other: int) -> CrowdError:
    return CrowdError(
        f"{what} lies on several floors, as at {mesh._place(one)} and at {mesh._place(other)}. "
        "Say which is meant, with floor=."
    )
