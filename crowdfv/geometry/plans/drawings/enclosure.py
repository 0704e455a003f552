"""The floor that walls enclose, with its exits, inner doors and rooms."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely
from shapely import Geometry

from crowdfv.errors import CrowdError
from crowdfv.geometry.plans.drawings.doors import Doorways, long_axis
from crowdfv.geometry.plans.drawings.envelope import is_niche, outer_gaps
from crowdfv.geometry.plans.drawings.necks import split, united, widths
from crowdfv.geometry.plans.drawings.threshold import WIDEST_DOOR
from crowdfv.geometry.plans.drawings.walls import thickened
from crowdfv.geometry.plans.linework import segments
from crowdfv.geometry.plans.plan import parts
from crowdfv.geometry.plans.reach import is_narrower
from crowdfv.geometry.plans.sketch import GAP, Sketch, place_of

_WIDEST_GAP = (
    20.0  # In metres. Up to this, a gap with a large space behind it may be a missing piece of wall.
)
_NARROWEST_DOOR = 0.5
_SMALLEST_ROOM = 1.0  # m2


class Enclosure(NamedTuple):
    """`gaps` are those of the `exits` for which nothing was drawn."""

    walkable: Geometry
    exits: list[Geometry]
    doors: list[Geometry]
    rooms: list[Geometry]
    gaps: list[Geometry]


def enclose(
    doorways: Doorways, exits: Sequence[Geometry], outline: Geometry | None, sketch: Sketch
) -> Enclosure:
    """The floor within an `outline`, or else within the walls. `exits` are those that were drawn as such."""
    drawn, own = _fit_exits(doorways, exits)
    solid = doorways.opened()
    lines = np.reshape(doorways.lines, (-1, 2, 2))
    gaps = _gaps(solid, lines, sketch) if outline is None else lines[:0]
    count, lines = len(lines), np.vstack([lines, gaps])
    cells, sides = split(solid, lines)
    is_floor = np.arange(len(cells)) > 0 if outline is None else _within(outline, cells, sides, lines)
    if len(slots := _slots(cells, sides, lines, count)):
        is_floor[slots] = False
        sketch.drop("cavity", cells[slots])
    if not is_floor.any():
        raise CrowdError(
            f"{sketch.origin}: the walls enclose no floor. Check the unit, and give every layer that holds "
            "part of the outer wall, windows too, the role 'walls'."
        )

    curves, numbers = shapely.linestrings(lines), np.arange(len(lines))
    floors = np.where((sides >= 0).all(axis=1), np.append(is_floor, False)[sides].sum(axis=1), 0)
    is_gap, is_symbol = numbers >= count, (numbers < count) & ~np.isin(numbers, own)
    is_window = is_symbol & (floors == 1) & np.isin(numbers, list(doorways.doubtful))
    is_exit = (is_gap | is_symbol) & (floors == 1) & ~is_window
    is_plain = is_exit & is_symbol & ~np.isin(numbers, list(doorways.swinging))
    unused = [*doorways.unused, *curves[is_symbol & (floors == 0)]]
    sketch.drop("not used", [*unused, *curves[is_window]])
    for shapes, doubt in (
        (
            unused,
            "Left out door symbols that stand in no wall of the floor: {}. Check that the walls beside "
            "them have the role 'walls'.",
        ),
        (
            curves[is_window],
            "Openings in the outer wall that have no swing were read as windows, and stay shut: {}. Move "
            "those that are doors to a layer of doors alone.",
        ),
        (
            curves[is_plain & (len(doorways.swinging) > count / 2)],
            "Unlike most doors, some exits have no swing: {}. If they are windows, move them to a layer with "
            "the role 'walls', or give them the rule Wall.",
        ),
        (
            curves[is_exit & is_gap & (widths(lines) < _NARROWEST_DOOR)],
            f"Gaps in the outer wall that are narrower than {_NARROWEST_DOOR} m became exits: {{}}. If they "
            "are slips, close them in the drawing.",
        ),
    ):
        if len(shapes):
            sketch.warn(doubt.format(f"{len(shapes)}, as at {', '.join(map(place_of, shapes[:3]))}"))
    rooms = [united([cell]) for cell in cells[is_floor & (shapely.area(cells) > _SMALLEST_ROOM)]]
    return Enclosure(
        united(cells[is_floor]),
        drawn + _in_reading_order(curves[is_exit]),
        _in_reading_order(curves[is_symbol & (floors == 2)]),
        _in_reading_order(rooms),
        list(curves[is_exit & is_gap]),
    )


def _fit_exits(doorways: Doorways, exits: Sequence[Geometry]) -> tuple[list[Geometry], list[int]]:
    """The exits, moved into their openings if they have any, and which of the doors they are."""
    fitted, own = [], []
    for shape in exits:
        sides = segments(shape.simplify(GAP))
        if shape.area:  # A strip in a doorway stands for the line along it.
            axis, breadth = long_axis(shape)
            sides = axis[None] if breadth < min(_NARROWEST_DOOR, widths(axis) / 2) else sides
        found = sorted({number for side in sides for number in doorways.add(side, 0.05)})
        lines = [doorways.lines[number] for number in found]
        fitted.append(shapely.line_merge(shapely.MultiLineString(lines)) if found else shape)
        own += found
    return fitted, own


def _gaps(solid: Geometry, doors: np.ndarray, sketch: Sketch) -> np.ndarray:
    """The gaps in the outer wall that are exits. A wider one counts only if `inside` lies behind it."""
    solid = solid | thickened(shapely.linestrings(doors))
    gaps, behind = outer_gaps(solid, WIDEST_DOOR + GAP)
    pieces = parts(united([solid, behind, thickened(shapely.linestrings(gaps))]), 2)
    wide, yards = outer_gaps(shapely.multipolygons(pieces), _WIDEST_GAP)
    if not len(wide := wide[widths(wide) > WIDEST_DOOR]):
        return gaps
    lines = shapely.linestrings(wide)
    yard = max(parts(yards, 2), key=shapely.area)
    if sketch.inside and shapely.intersects_xy(yards, *sketch.inside):
        yard = min(parts(yards, 2), key=shapely.Point(sketch.inside).distance)
        mouths = shapely.dwithin(shapely.centroid(lines), yard, GAP)
        sketch.warn(
            f"Made exits of {mouths.sum()} gaps in the outer wall that are wider than a door, the widest of "
            f"{widths(wide[mouths][-1]):.3g} m at {place_of(lines[mouths][-1])}. Check that no wall is "
            "missing."
        )
        return np.vstack([gaps[~shapely.dwithin(shapely.points(gaps.mean(axis=1)), yard, GAP)], wide[mouths]])
    mouth = min(lines, key=lambda line: line.centroid.distance(yard))
    message = (
        f"The outer wall has a gap of {mouth.length:.3g} m at {place_of(mouth)}, which is wider than a "
        f"door, so the {yard.area:.5g} m2 behind it count as outside. If they are floor, close the gap with "
        f"a wall or a door, or give inside={place_of(yard)} to make it an exit."
    )
    floor = sum(piece.area for piece in shapely.polygons(shapely.get_exterior_ring(pieces))) - solid.area
    if floor < _SMALLEST_ROOM:
        raise CrowdError(f"{sketch.origin}: {message}")
    # A small yard on which no door opens is most likely just that.
    openings = shapely.linestrings(np.vstack([gaps, doors]))
    is_doubtful = yards.area > floor / 10 or shapely.dwithin(yards, openings, 0.5).any()
    (sketch.warn if is_doubtful else sketch.notes.append)(message)
    return gaps


def _slots(cells: np.ndarray, sides: np.ndarray, lines: np.ndarray, doors: int) -> list[int]:
    """The narrow cells between wings of a building, on which no door opens. The first lines are doors."""
    largest = shapely.area(cells[1:]).max(initial=0)
    return [
        cell
        for cell in np.setdiff1d(sides[doors:], [-1, 0, *sides[:doors].ravel()])
        if cells[cell].area < largest / 10
        and is_narrower(cells[[cell]], 1.5 * widths(lines[(sides == cell).any(axis=1)]).max())[0]
    ]


def _within(outline: Geometry, cells: np.ndarray, sides: np.ndarray, lines: np.ndarray) -> np.ndarray:
    """Which cells are floor. The step between an outer door and the outline is not."""
    is_floor = shapely.area(shapely.intersection(cells, outline)) > shapely.area(cells) / 2
    for cell in np.flatnonzero(is_floor & shapely.dwithin(cells, outline.boundary, GAP / 100)):
        doors = lines[(sides == cell).any(axis=1)]
        if len(doors) == 1 and cells[cell].area < 0.7 * widths(doors[0]):
            is_floor[cell] = not is_niche(cells[cell], widths(doors))
    return is_floor


def _in_reading_order(shapes: Sequence[Geometry] | np.ndarray) -> list[Geometry]:
    """From north to south, and from west to east within each metre."""
    return sorted(shapes, key=lambda shape: (-round(shape.centroid.y + 0.123), shape.centroid.x))
