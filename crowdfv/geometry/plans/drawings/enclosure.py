"""The floor that walls enclose, with its exits, inner doors and rooms."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely
from shapely import Geometry

from crowdfv.errors import CrowdError
from crowdfv.geometry.plans.drawings.doors import Doorways, long_axis
from crowdfv.geometry.plans.drawings.envelope import exit_gaps, find_slots, is_niche
from crowdfv.geometry.plans.drawings.necks import split, tied, united, widths
from crowdfv.geometry.plans.linework import segments
from crowdfv.geometry.plans.sketch import GAP, Sketch, place_of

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
    lines = tied(np.reshape(doorways.lines, (-1, 2, 2)), solid)
    gaps = exit_gaps(solid, lines, sketch) if outline is None else lines[:0]
    count, lines = len(lines), np.vstack([lines, gaps])
    cells, sides = split(solid, lines)
    is_floor = np.arange(len(cells)) > 0 if outline is None else _within(outline, cells, sides, lines)
    if len(slots := find_slots(cells, sides, lines, count)):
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
    is_marked = is_gap & shapely.dwithin(shapely.centroid(curves), shapely.GeometryCollection(drawn), GAP)
    is_exit = (is_gap | is_symbol) & (floors == 1) & ~is_window & ~is_marked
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
            curves[is_gap & (sides == 0).all(axis=1)],
            "The outside gets past gaps in the outer wall, so floor is missing: {}. Close the wall there.",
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
    # The bands are offset, so that rounding does not part shapes that are level at a round number.
    return sorted(shapes, key=lambda shape: (-round(shape.centroid.y + 0.123), shape.centroid.x))
