"""Fill the gaps between walls that are too narrow for anyone, and would make slivers of cells."""

from collections.abc import Sequence

import numpy as np
import shapely
from shapely import Geometry

from crowdfv.geometry.linework import segments
from crowdfv.geometry.plan import parts


def offset(area: Geometry, distance: float) -> Geometry:
    """The area grown or shrunk with its corners kept sharp. GEOS can leave such a buffer invalid."""
    grown = shapely.buffer(area, distance, join_style="mitre", mitre_limit=20)
    return shapely.make_valid(grown, method="structure", keep_collapsed=False)


def find_cracks(walkable: Geometry, width: float) -> np.ndarray:
    """The parts of the floor that are narrower than `width`, as polygons."""
    return parts(walkable - offset(offset(walkable, -width / 2), 0.501 * width), 2)


def find_hairs(walkable: Geometry, width: float) -> np.ndarray:
    """Bands, twice `width` wide, over the walls that are thinner than `width`."""
    solid = walkable.envelope.buffer(10 * width, join_style="mitre") - walkable
    return shapely.buffer(find_cracks(solid, width), width, join_style="bevel")


def find_pinches(walkable: Geometry, width: float) -> np.ndarray:
    """A small plug for each place where a corner touches another wall, or comes within `width` of it."""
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
    return parts(shapely.union_all(shapely.buffer(middles[is_pinch], width, cap_style="square")), 2)


def dispensable(cracks: np.ndarray, walkable: Geometry, curves: Sequence[Geometry]) -> np.ndarray:
    """The cracks that hold no named curve, and are not the only way between two parts of the floor."""
    if not len(cracks):
        return cracks
    margin = _margin(cracks)
    crack, _ = shapely.STRtree(parts(filled(walkable, cracks), 2)).query(cracks, "dwithin", 4 * margin)
    on_curves = shapely.length(shapely.buffer(cracks, margin) & shapely.union_all(curves)) > 0
    return cracks[(np.bincount(crack, minlength=len(cracks)) == 1) & ~on_curves]


def filled(walkable: Geometry, cracks: np.ndarray) -> Geometry:
    if not len(cracks):
        return walkable
    # The margin leaves no thread of floor where rounding has moved a crack's side.
    return walkable - shapely.union_all(offset(cracks, _margin(cracks)))


def _margin(cracks: np.ndarray) -> float:
    return 1e-6 * float(shapely.length(cracks).max())
