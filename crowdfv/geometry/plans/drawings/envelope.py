"""Tell inside from outside where the outer wall has gaps."""

import numpy as np
import shapely
from shapely import Geometry

from crowdfv.errors import CrowdError
from crowdfv.geometry.plans.drawings.necks import continue_walls, find_necks, split, tied, united, widths
from crowdfv.geometry.plans.drawings.threshold import WIDEST_DOOR
from crowdfv.geometry.plans.drawings.walls import IMPASSABLE, thickened
from crowdfv.geometry.plans.plan import parts
from crowdfv.geometry.plans.reach import is_narrower
from crowdfv.geometry.plans.sketch import GAP, Sketch, place_of
from crowdfv.numerics.graphs import joined_parts

_WIDEST_GAP = 20.0  # Up to this many metres, a gap before a large space may be a missing piece of wall.
_EQUAL = 0.02  # Openings whose widths differ by less, in metres, are equally wide.


def exit_gaps(walls: Geometry, doors: np.ndarray, sketch: Sketch) -> np.ndarray:
    """The gaps in the outer wall that are exits. A wider one counts only if `inside` lies behind it."""
    solid = walls | thickened(shapely.linestrings(doors))
    gaps, behind = _outer_gaps(solid, WIDEST_DOOR + GAP)
    gaps = tied(gaps, walls, doors)
    pieces = parts(united([solid, behind, thickened(shapely.linestrings(gaps))]), 2)
    wide, yards = _outer_gaps(shapely.multipolygons(pieces), _WIDEST_GAP)
    if not (is_wide := widths(wide) > WIDEST_DOOR).any():
        return gaps
    lines = shapely.linestrings(wide)
    yard = max(parts(yards, 2), key=shapely.area)
    if sketch.inside and shapely.intersects_xy(yards, *sketch.inside):
        yard = min(parts(yards, 2), key=shapely.Point(sketch.inside).distance)
        mouths = shapely.dwithin(shapely.centroid(lines), yard, GAP)
        sketch.warn(
            f"Made exits of {mouths.sum()} gaps in the outer wall, the widest of "
            f"{widths(wide[mouths][-1]):.3g} m at {place_of(lines[mouths][-1])}. That is wider than a door, "
            "so check that no wall is missing."
        )
        # The gaps that open on the yard are inside now, unless a mouth ends on them.
        is_kept = ~shapely.dwithin(shapely.points(gaps.mean(axis=1)), yard, GAP)
        is_kept |= shapely.dwithin(shapely.linestrings(gaps), shapely.multilinestrings(lines[mouths]), GAP)
        return np.vstack([gaps[is_kept], tied(wide[mouths], walls, doors, gaps)])
    mouth = min(lines[is_wide], key=lambda line: line.centroid.distance(yard))
    message = (
        f"The outer wall has a gap of {mouth.length:.3g} m at {place_of(mouth)}, which is wider than a "
        f"door, so the {yard.area:.5g} m2 behind it count as outside. If they are floor, give "
        f"inside={place_of(yard)} to make the gap an exit, close it with a wall or a door, or give the layer "
        "of the floor's outline the role 'walkable'."
    )
    floor = sum(piece.area for piece in shapely.polygons(shapely.get_exterior_ring(pieces))) - solid.area
    if floor < 1:
        raise CrowdError(f"{sketch.origin}: {message}")
    # A small yard on which no door opens is most likely just that.
    openings = shapely.linestrings(np.vstack([gaps, doors]))
    is_doubtful = yards.area > floor / 10 or shapely.dwithin(yards, openings, 0.5).any()
    (sketch.warn if is_doubtful else sketch.notes.append)(message)
    return gaps


def find_slots(cells: np.ndarray, sides: np.ndarray, lines: np.ndarray, doors: int) -> list[int]:
    """The narrow cells between wings of a building, on which no door opens. The first lines are doors."""
    largest = shapely.area(cells[1:]).max(initial=0)
    return [
        cell
        for cell in np.setdiff1d(sides[doors:], [-1, 0, *sides[:doors].ravel()])
        if cells[cell].area < largest / 10
        and is_narrower(cells[[cell]], 1.5 * widths(lines[(sides == cell).any(axis=1)]).max())[0]
    ]


def _outer_gaps(solid: Geometry, widest: float) -> tuple[np.ndarray, Geometry]:
    """The lines across the gaps, up to `widest`, by which the outside gets in, and the space behind them.

    Every neck is closed. The outside then takes the niches, porches and arcades that border on it.
    """
    solid = shapely.union_all(shapely.polygons(shapely.get_exterior_ring(parts(solid, 2))))
    are_doors = widest < _WIDEST_GAP
    necks = find_necks(solid, widest, in_line=are_doors)
    necks = necks[widths(necks) > IMPASSABLE / 2]  # The rest are notches, since such gaps have been closed.
    cells, sides = split(solid, necks)
    is_passage = (sides >= 0).all(axis=1) & (sides[:, 0] != sides[:, 1])
    necks, sides = necks[is_passage], sides[is_passage]
    is_outside, is_throat = np.arange(len(cells)) == 0, np.zeros(len(cells), bool)
    # A gap in a straight wall is the way in if more than a niche is behind it, however that narrows.
    inner = sides[(sides > 0).all(axis=1)]
    space = joined_parts(len(cells), *inner.T)
    behind = np.bincount(space, shapely.area(cells))[space[sides.max(axis=1)]]
    is_entrance = are_doors & continue_walls(necks, solid) & (behind > 3 * widths(necks) ** 2)

    def frontier() -> np.ndarray:
        return is_outside[sides].sum(axis=1) == 1

    waiting = set(sides[frontier()].ravel().tolist())
    while waiting:
        if is_outside[cell := waiting.pop()]:
            continue
        own = (sides == cell).any(axis=1)
        if is_entrance[own & frontier()].any():
            continue
        mouths, onward = widths(necks[own & frontier()]), widths(necks[own & ~frontier()]).sum()
        if onward < mouths.sum() + _EQUAL and is_niche(cells[cell], mouths):
            is_outside[cell], is_throat[cell] = True, onward > mouths.sum() - _EQUAL
            waiting.update(sides[own].ravel().tolist())
    # The doorway in a thick wall is as wide at both ends, and belongs to the floor behind it.
    while len(doorways := np.intersect1d(sides[frontier()], np.flatnonzero(is_outside & is_throat))):
        is_outside[doorways] = False
    return necks[frontier()], shapely.union_all(cells[~is_outside])


def is_niche(cell: Geometry, mouths: np.ndarray) -> bool:
    """Whether a space is no wider than its widest mouth, and not much deeper."""
    is_shallow = cell.area < 1.5 * mouths.sum() ** 2
    return bool(is_shallow and is_narrower(np.array([cell]), 1.15 * mouths.max())[0])
