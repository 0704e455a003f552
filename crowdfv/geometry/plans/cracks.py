"""Fill the gaps between walls that are too narrow for anyone, and would make slivers of cells."""

import itertools
from collections.abc import Sequence

import numpy as np
import shapely
from shapely import Geometry

from crowdfv.geometry.plans.linework import segments
from crowdfv.geometry.plans.plan import parts, valid_area


def offset(area: Geometry, distance: float, corners: str = "bevel") -> Geometry:
    """The area grown or shrunk. GEOS can leave a buffer invalid."""
    grown = shapely.buffer(area, distance, join_style=corners, mitre_limit=20)
    return shapely.make_valid(grown, method="structure", keep_collapsed=False)


def find_cracks(walkable: Geometry, width: float) -> np.ndarray:
    """The parts of the floor that are narrower than `width`, as polygons."""
    # Beside a needle, a buffer with sharp corners can lose a whole ring. Another way or width then succeeds.
    for stretch, corners in itertools.product((1, 1.01, 1.03), ("mitre", "round")):
        core = offset(walkable, -stretch * width / 2, corners)
        roomy = offset(core, 0.501 * stretch * width, "mitre")
        cracks = parts(walkable - roomy, 2)
        is_narrow = _is_narrow(cracks, 2 * width)
        if is_narrow.all() and roomy.area < walkable.area + width * walkable.length / 10:
            break
    return cracks[is_narrow]


def find_crumbs(walkable: Geometry, width: float) -> np.ndarray:
    """The loose pieces of floor that are on average narrower than `width`, such as a plug may cut off."""
    pieces = parts(walkable, 2)
    return pieces[_is_narrow(pieces, width)]


def find_hairs(walkable: Geometry, width: float) -> np.ndarray:
    """Bands, twice `width` wide, over the walls that are thinner than `width`."""
    solid = walkable.envelope.buffer(10 * width, join_style="mitre") - walkable
    return shapely.buffer(find_cracks(solid, width), width, join_style="bevel")


def find_specks(walkable: Geometry, width: float, lone_width: float) -> np.ndarray:
    """The obstacles less than `width` across, or `lone_width` if no other wall is near, as in a fence."""
    rings, polygon = shapely.get_rings(parts(walkable, 2), return_index=True)
    across = 2 * shapely.minimum_bounding_radius(rings)
    small = np.flatnonzero((across < lone_width) & (np.diff(polygon, prepend=-1) == 0))
    speck, _ = shapely.STRtree(rings).query(rings[small], "dwithin", 10 * across[small])
    is_lone = np.bincount(speck, minlength=len(small)) == 1
    return shapely.polygons(rings[small[is_lone | (across[small] < width)]])


def find_pinches(walkable: Geometry, width: float, least: float) -> np.ndarray:
    """A plug for each place where a corner touches another wall, or comes within `width` of it.

    A plug reaches as far from the gap's middle as the gap is wide, and at least by `least`.
    """
    rings = shapely.get_rings(parts(walkable, 2))
    ends = [segments(ring) for ring in rings]
    ring, walls = np.repeat(np.arange(len(rings)), list(map(len, ends))), shapely.linestrings(np.vstack(ends))
    tree = shapely.STRtree(walls)
    first, second = tree.query(walls, "dwithin", width)
    gaps = shapely.shortest_line(walls[first], walls[second])
    middles, lengths = shapely.centroid(gaps), shapely.length(gaps)
    # Within one ring, a gap counts if it crosses the floor and no other wall is nearer to its middle.
    is_free = shapely.contains(walkable, middles) & (lengths > 0)
    is_free[tree.query(middles, "dwithin", 0.49 * lengths)[0]] = False
    is_pinch = is_free | ((ring[first] != ring[second]) & (lengths < width / 1000))
    plugs = shapely.buffer(middles[is_pinch], np.maximum(lengths[is_pinch], least), cap_style="square")
    return parts(shapely.union_all(plugs), 2)


def dispensable(
    cracks: np.ndarray, walkable: Geometry, curves: Sequence[Geometry], width: float
) -> np.ndarray:
    """The cracks that hold no named curve, and are not the only way between two parts of the floor.

    A part that is on average narrower than `width`, and holds no curve, needs no way.
    """
    if not len(cracks):
        return cracks
    margin = _margin(cracks)
    rest = parts(filled(walkable, cracks), 2)
    named = shapely.union_all(curves)
    rest = rest[~_is_narrow(rest, width) | shapely.dwithin(rest, named, width)]
    crack, _ = shapely.STRtree(rest).query(cracks, "dwithin", 4 * margin)
    on_curves = shapely.length(shapely.buffer(cracks, margin) & named) > 0
    return cracks[(np.bincount(crack, minlength=len(cracks)) <= 1) & ~on_curves & bool(len(rest))]


def filled(walkable: Geometry, cracks: np.ndarray) -> Geometry:
    if not len(cracks):
        return walkable
    # The margin leaves no thread of floor where rounding has moved a crack's side.
    return valid_area(walkable - shapely.union_all(offset(cracks, _margin(cracks))))


def _is_narrow(polygons: np.ndarray, width: float) -> np.ndarray:
    return 2 * shapely.area(polygons) < width * shapely.length(polygons)


def _margin(cracks: np.ndarray) -> float:
    return 1e-6 * float(shapely.length(cracks).max())
