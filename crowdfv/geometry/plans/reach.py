"""Which parts of a floor to keep: those that people can reach, and leave."""

from collections.abc import Sequence

import numpy as np
import shapely
from shapely import Geometry

from crowdfv.errors import CrowdError
from crowdfv.geometry.plans.plan import parts
from crowdfv.geometry.plans.sketch import GAP, Sketch, place_of

CAVITY = 0.75  # A sealed space that is nowhere this wide, in metres, is part of a wall.
_ROOM_WIDTH, _ROOM_AREA = 1.2, 2.0  # A sealed space that is smaller is a pillar or a shaft.
_NEAR = 0.05


def is_narrower(areas: np.ndarray, width: float) -> np.ndarray:
    """Which polygons have no room for a circle of that diameter."""
    narrow = shapely.area(areas) < np.pi * width**2 / 4
    # A polygon is somewhere at least twice as wide as its area over its perimeter.
    unsure = ~narrow & (2 * shapely.area(areas) < width * shapely.length(areas))
    narrow[unsure] = shapely.is_empty(shapely.buffer(areas[unsure], -width / 2, quad_segs=3))
    return narrow


def floor_round_point(walkable: Geometry, sketch: Sketch) -> Geometry:
    """The part of the floor that holds `sketch.inside`."""
    assert sketch.inside is not None
    pieces, (x, y) = parts(walkable, 2), sketch.inside
    distances = shapely.distance(pieces, shapely.Point(x, y))
    if distances.min() > GAP:
        advice = f"The largest part of the floor holds {place_of(max(pieces, key=shapely.area))}"
        if shapely.contains_xy(walkable, x * sketch.scale, y * sketch.scale):
            advice = f"In metres, that point of the drawing is ({x * sketch.scale:g}, {y * sketch.scale:g})"
        raise CrowdError(
            f"{sketch.origin}: inside=({x:g}, {y:g}) is {distances.min():.3g} m off the floor, in a wall or "
            f"outside. Give a point on the floor, in metres. {advice}."
        )
    kept, others = pieces[distances.argmin()], np.delete(pieces, distances.argmin())
    if len(others):
        sketch.notes.append(f"Dropped what cannot be reached from ({x:g}, {y:g}): {_listed(others)}.")
        sketch.drop("out of reach", others)
    return kept


def usable_floor(
    walkable: Geometry, exits: Sequence[Geometry], sketch: Sketch, *, as_drawn: bool
) -> Geometry:
    """The floor without its sealed parts. A floor that was itself drawn, `as_drawn`, loses only cavities."""
    pieces = parts(walkable, 2)
    areas = shapely.area(pieces)
    is_open = np.any([touches(pieces, shape) for shape in exits] or [np.zeros(len(pieces), bool)], axis=0)
    if not is_open.any():
        is_open[areas.argmax()] = True
    if as_drawn:
        is_pocket = ~is_open & is_narrower(pieces, CAVITY) & (areas < areas.max() / 4)
    else:
        is_pocket = ~is_open & (is_narrower(pieces, _ROOM_WIDTH) | (areas < _ROOM_AREA))
    is_sealed = ~is_open & ~is_pocket
    if sketch.inside:
        kept = floor_round_point(walkable, sketch)
        # Other storeys are left out on purpose, but a room within this one is likely to have lost its door.
        hull = shapely.concave_hull(kept.segmentize(1), 0.3).buffer(_NEAR)
        is_sealed &= ~shapely.equals(pieces, kept) & shapely.intersects(hull, pieces)
    else:
        is_kept = ~is_pocket if as_drawn else is_open
        kept = walkable if is_kept.all() else shapely.union_all(pieces[is_kept])
        sketch.drop("cavity", pieces[is_pocket])
        sketch.drop("sealed room", pieces[is_sealed & ~is_kept])
        if not as_drawn and is_open.sum() > 1:
            sketch.warn(
                f"The floor falls into parts with no way between them: {_listed(pieces[is_open])}. To keep "
                "one alone, give a point on it, such as "
                f"inside={place_of(max(pieces[is_open], key=shapely.area))}."
            )
    if cavities := sketch.dropped.get("cavity"):
        sketch.notes.append(f"Dropped cavities and sealed pockets: {_listed(np.array(cavities, object))}.")
    if is_sealed.any():
        fate = "have no way out" if as_drawn and not sketch.inside else "were left out"
        sketch.warn(
            f"Sealed rooms {fate}: {_listed(pieces[is_sealed])}. If they have doors, give the layer of "
            "those the role 'doors'."
        )
    return kept


def not_lost(shapes: Sequence[Geometry], whole: Geometry, kept: Geometry, sketch: Sketch) -> list[Geometry]:
    """The shapes, less those that lie on the parts of the floor that were dropped."""
    floors = np.array([whole, kept], object)
    shapely.prepare(floors)
    is_lost = [kept is not whole and touches(floors, shape).tolist() == [True, False] for shape in shapes]
    if lost := [shape for shape, gone in zip(shapes, is_lost, strict=True) if gone]:
        sketch.drop("on dropped floor", lost)
    return [shape for shape, gone in zip(shapes, is_lost, strict=True) if not gone]


def touches(floors: np.ndarray, shape: Geometry) -> np.ndarray:
    """Which floors a line or area lies on or along. A line's ends do not count: they lie in walls."""
    if shape.area:
        shared = shapely.area(shapely.intersection(floors, shape))
        overlaps = shared > 0.1 * np.minimum(shapely.area(floors), shape.area)
        return overlaps if overlaps.any() else shapely.dwithin(floors, shape, GAP)
    probes = shapely.line_interpolate_point(parts(shape, 1)[:, None], [0.2, 0.5, 0.8], normalized=True)
    return shapely.dwithin(floors, shapely.MultiPoint(list(probes.ravel())), _NEAR)


def _listed(pieces: np.ndarray) -> str:
    largest = max(pieces, key=shapely.area)
    if len(pieces) == 1:
        return f"{largest.area:.4g} m2 at {place_of(largest)}"
    total = shapely.area(pieces).sum()
    return (
        f"{len(pieces)} of {total:.5g} m2 in all, the largest of {largest.area:.5g} m2 at {place_of(largest)}"
    )
