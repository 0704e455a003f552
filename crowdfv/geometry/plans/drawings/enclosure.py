"""The floor that walls enclose, with its exits, inner doors and rooms."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely
from shapely import Geometry

from crowdfv.errors import CrowdError
from crowdfv.geometry.plans.drawings.doors import WIDEST_DOOR, Doorways
from crowdfv.geometry.plans.drawings.envelope import is_niche, outer_gaps
from crowdfv.geometry.plans.drawings.necks import split, united, widths
from crowdfv.geometry.plans.drawings.walls import thickened
from crowdfv.geometry.plans.linework import segments
from crowdfv.geometry.plans.plan import parts
from crowdfv.geometry.plans.sketch import GAP, Sketch, place_of

_WIDEST_GAP = 20.0  # In metres. Up to this, a gap with a large space behind it may be a missing piece of wall.
_NARROWEST_DOOR = 0.5
_SMALLEST_ROOM = 1.0  # m2


class NoFloor(CrowdError):
    """The walls enclose nothing."""


class Enclosure(NamedTuple):
    """`gaps` are those of the `exits` for which nothing was drawn."""

    walkable: Geometry
    exits: list[Geometry]
    doors: list[Geometry]
    rooms: list[Geometry]
    gaps: list[Geometry]


def enclose(doorways: Doorways, exits: Sequence[Geometry], outline: Geometry | None, sketch: Sketch) -> Enclosure:
    """The floor within an `outline`, or else within the walls. `exits` are those that were drawn as such."""
    drawn, own = _fit_exits(doorways, exits)
    solid = doorways.solid - shapely.union_all(doorways.cuts) if doorways.cuts else doorways.solid
    lines = np.reshape(doorways.lines, (-1, 2, 2))
    gaps = _gaps(solid | thickened(shapely.linestrings(lines)), sketch) if outline is None else lines[:0]
    count, lines = len(lines), np.vstack([lines, gaps])
    cells, sides = split(solid, lines)
    is_floor = np.arange(len(cells)) > 0 if outline is None else _within(outline, cells, sides, lines)
    if not is_floor.any():
        raise NoFloor(
            f"{sketch.origin}: the walls enclose no floor. Check the unit, and give every layer that holds part "
            "of the outer wall, windows too, the role 'walls'."
        )

    floors = np.append(is_floor, False)[sides].sum(axis=1)
    is_door = (sides >= 0).all(axis=1) & ~np.isin(np.arange(len(lines)), own)
    curves = shapely.linestrings(lines)
    is_exit, is_gap = is_door & (floors == 1), np.arange(len(lines)) >= count
    doorways.unused += list(curves[~is_gap & ~np.isin(np.arange(len(lines)), own) & ~(is_door & (floors > 0))])
    if unused := doorways.unused:
        sketch.drop("not used", unused)
        sketch.warn(
            f"Left out {len(unused)} door symbols that stand in no wall of the floor, as at "
            f"{', '.join(map(place_of, unused[:3]))}. Check that the walls beside them have the role 'walls'."
        )
    is_plain = is_exit & ~is_gap & ~np.isin(np.arange(len(lines)), list(doorways.swinging))
    if is_plain.any() and len(doorways.swinging) > count / 3:
        sketch.warn(
            f"Unlike other doors, {is_plain.sum()} exits have no swing, as at {place_of(curves[is_plain][0])}. "
            "If they are windows, move them to a layer with the role 'walls', or give them the rule Wall."
        )
    if len(narrow := curves[is_exit & is_gap & (widths(lines) < _NARROWEST_DOOR)]):
        sketch.warn(
            f"{len(narrow)} gaps in the outer wall became exits though they are narrower than "
            f"{_NARROWEST_DOOR} m, as at {place_of(narrow[0])}. If they are slips, close them in the drawing."
        )
    rooms = [united([cell]) for cell in cells[is_floor & (shapely.area(cells) > _SMALLEST_ROOM)]]
    return Enclosure(
        united(cells[is_floor]),
        drawn + _in_reading_order(curves[is_exit]),
        _in_reading_order(curves[is_door & (floors == 2)]),
        _in_reading_order(rooms),
        list(curves[is_exit & is_gap]),
    )


def _fit_exits(doorways: Doorways, exits: Sequence[Geometry]) -> tuple[list[Geometry], list[int]]:
    """The exits, moved into their openings if they have any, and which of the doors they are."""
    fitted, own = [], []
    for shape in exits:
        sides = segments(shapely.oriented_envelope(shape).boundary if shape.area else shape.simplify(GAP))
        if shape.area:  # A strip in a doorway stands for the line along it.
            short = widths(sides).argmin()
            is_strip = widths(sides[short]) < min(_NARROWEST_DOOR, widths(sides).max() / 2)
            sides = sides[[short, short - 2]].mean(axis=1)[None] if is_strip else sides[:0]
        found = sorted({number for side in sides for number in doorways.add(side, 0.05)})
        lines = [doorways.lines[number] for number in found]
        fitted.append(shapely.line_merge(shapely.MultiLineString(lines)) if found else shape)
        own += found
    return fitted, own


def _gaps(solid: Geometry, sketch: Sketch) -> np.ndarray:
    """The gaps in the outer wall that are exits. A wider one counts only if `inside` lies behind it."""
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
            f"{widths(wide[mouths][-1]):.3g} m at {place_of(lines[mouths][-1])}. Check that no wall is missing."
        )
        return np.vstack([gaps[~shapely.dwithin(shapely.points(gaps.mean(axis=1)), yard, GAP)], wide[mouths]])
    mouth = min(lines, key=lambda line: line.centroid.distance(yard))
    message = (
        f"The outer wall has a gap of {mouth.length:.3g} m at {place_of(mouth)}, which is wider than a door, so "
        f"the {yard.area:.5g} m2 behind it count as outside. If they are floor, close the gap with a wall or a "
        f"door, or give inside={place_of(yard)} to make it an exit."
    )
    if behind.is_empty and not any(piece.interiors for piece in parts(solid, 2)):
        raise NoFloor(f"{sketch.origin}: {message}")
    sketch.warn(message)
    return gaps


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
