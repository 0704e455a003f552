"""Make one solid of walls that are drawn as single lines, pairs of lines, outlines or filled shapes."""

from collections.abc import Sequence

import numpy as np
import shapely
from shapely import Geometry

from crowdfv.errors import CrowdError
from crowdfv.geometry.plans.drawings.necks import find_necks, knot_size, split, united, widths
from crowdfv.geometry.plans.linework import segments
from crowdfv.geometry.plans.plan import parts
from crowdfv.geometry.plans.reach import CAVITY, is_narrower
from crowdfv.geometry.plans.sketch import Sketch, place_of

# All in metres.
WALL_THICKNESS = 0.002  # Of a wall that is drawn as a single line.
IMPASSABLE = 0.3  # Nobody gets through a narrower gap.
# Parallel lines that are closer than the first are the two faces of a wall, even if its end is not drawn.
# Up to the second they may be.
_OPEN_PAIR, _DOUBTFUL_PAIR = 0.65, 0.85
_THICKEST_RING, _THICKEST_FILL = 1.2, 3.0


def thickened(lines: Sequence[Geometry] | np.ndarray) -> Geometry:
    return shapely.union_all(
        shapely.buffer(lines, WALL_THICKNESS / 2, cap_style="square", join_style="mitre")
    )


def solid_walls(shapes: Sequence[Geometry], beside: Geometry, sketch: Sketch) -> Geometry:
    """The walls and the solid `beside` them, with cavities filled and impassable gaps closed."""
    fills = np.array([shape for shape in shapes if shape.area], object)
    for fill in fills[~is_narrower(fills, _THICKEST_FILL)][:1]:
        sketch.warn(
            f"A filled shape of {fill.area:.4g} m2 at {place_of(fill)} was read as solid wall. If it is "
            "floor, move it to another layer."
        )
    filled = shapely.union_all([*map(sketch.mended, fills), beside]).buffer(0)
    lines = shapely.union_all([shape for shape in shapes if not shape.area])
    lines = shapely.union_all([lines, *_end_caps(segments(lines), sketch)])
    faces = parts(shapely.polygonize(parts(lines, 1)), 2)
    is_ring = (shapely.get_num_interior_rings(faces) > 0) & is_narrower(faces, _THICKEST_RING)
    thick = _glued([filled, *faces[is_narrower(faces, CAVITY) | is_ring]])
    single = parts(lines - thick, 1)
    single = parts(shapely.line_merge(shapely.MultiLineString(list(single))), 1)
    solid = thick | thickened(single)
    if solid.is_empty:
        raise CrowdError(f"{sketch.origin}: the layers of walls hold no line. Give another the role 'walls'.")

    gaps = find_necks(solid, IMPASSABLE - WALL_THICKNESS - 1e-6)
    cells, sides = split(solid, gaps)
    is_cavity = is_narrower(cells, CAVITY)
    is_free = np.append(~is_cavity, False)[sides]
    plugs = shapely.linestrings(gaps)
    closed = united([solid, _glued([*cells[is_cavity], *plugs]), thickened(plugs[is_free.all(axis=1)])])
    if len(shut := gaps[is_free.any(axis=1) & (widths(gaps) > WALL_THICKNESS)]):
        sketch.notes.append(
            f"Closed {len(shut)} gaps narrower than {IMPASSABLE} m, the widest of {widths(shut[-1]):.2g} m "
            f"at {place_of(shapely.LineString(shut[-1]))}."
        )
    cavities = parts(shapely.union_all([thick, *cells[is_cavity]]) - filled, 2)
    sketch.drop("cavity", cavities[shapely.area(cavities) > WALL_THICKNESS * shapely.length(cavities)])
    return closed


def _glued(shapes: list[Geometry]) -> Geometry:
    """The union of shapes, grown by a hair, so that those which barely touch hold together."""
    return united(shapely.buffer(shapes, 10 * knot_size(shapes), cap_style="square", join_style="mitre"))


def _end_caps(sides: np.ndarray, sketch: Sketch) -> np.ndarray:
    """A line from each loose end straight across to a parallel line close by."""
    tips, tails = sides.reshape(-1, 2), sides[:, ::-1].reshape(-1, 2)
    _, place, count = np.unique(tips, axis=0, return_inverse=True, return_counts=True)
    tree = shapely.STRtree(shapely.linestrings(sides))
    ways = (tips - tails) @ [1, 1j] / np.repeat(widths(sides), 2)
    loose = np.flatnonzero((count[place.ravel()] == 1) & (np.repeat(widths(sides), 2) > 0.01))
    tip, side = tree.query(shapely.points(tips[loose]), "dwithin", _DOUBTFUL_PAIR)
    tip = loose[tip]
    # In the frame of the loose line, which ends at 0 and points along the real axis.
    others = (sides[side] - tips[tip, None]) @ [1, 1j] / ways[tip, None]
    is_face = np.abs((ways[2 * side] / ways[tip]).imag) < 0.1
    is_face &= (others.real.min(axis=1) < -0.01) & (others.real.max(axis=1) > -0.01)
    is_face &= np.abs(others.imag).min(axis=1) > WALL_THICKNESS
    tip, side = tip[is_face], side[is_face]
    caps = shapely.shortest_line(shapely.points(tips[tip]), tree.geometries[side])
    is_sure = shapely.length(caps) < _OPEN_PAIR
    is_long = np.minimum(widths(sides[tip // 2]), widths(sides[side])) > 1.8
    for cap in caps[~is_sure & is_long & ~np.isin(tip, tip[is_sure]) & np.isin(side, loose // 2)][:1]:
        sketch.warn(
            f"Two parallel lines {cap.length:.2g} m apart, open at {place_of(cap)}, were read as a passage. "
            "If they are the faces of one wall, draw its end."
        )
    return caps[is_sure]
