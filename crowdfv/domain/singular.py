"""The cells in which the density has no slope to find, and which so stay at first order."""

import numpy as np

from crowdfv.domain.site import Site, faces_of
from crowdfv.numerics.arrays import Array, filled_corners
from crowdfv.numerics.mesh.corners import reentrant_points


def cells_without_slope(site: Site, corners: bool) -> Array:
    """Those beside a change of speed factor and, if asked, those beside a graded corner."""
    return np.union1d(_beside_jumps(site), _beside_corners(site) if corners else np.empty(0, int))


def _beside_jumps(site: Site) -> Array:
    """The density jumps where the speed factor does, and a slope there would choke the flow."""
    if site.speed_factor is None:
        return np.empty(0, int)
    sides = np.array([site.arrays.left, site.arrays.right])
    return sides[:, site.speed_factor[sides[0]] != site.speed_factor[sides[1]]]


def _beside_corners(site: Site) -> Array:
    """The graded cells within two rings of a re-entrant corner."""
    arrays = site.arrays
    cells = np.flatnonzero(arrays.volumes < np.median(arrays.volumes) / 4)
    if arrays.dimension == 1 or not len(cells):
        return np.empty(0, int)
    corners = filled_corners(arrays.corners[cells])
    points = reentrant_points(arrays, faces_of(site.exits + site.inflows))
    first_ring = corners[np.isin(corners, points).any(axis=1)]
    return cells[np.isin(corners, first_ring).any(axis=1)]
