"""Tell inside from outside where the outer wall has gaps."""

import numpy as np
import shapely
from shapely import Geometry

from crowdfv.geometry.plans.drawings.necks import find_necks, split, widths
from crowdfv.geometry.plans.drawings.walls import IMPASSABLE
from crowdfv.geometry.plans.plan import parts
from crowdfv.geometry.plans.reach import is_narrower

_EQUAL = 0.02  # Openings whose widths differ by less, in metres, are equally wide.


def outer_gaps(solid: Geometry, widest: float) -> tuple[np.ndarray, Geometry]:
    """The lines across the gaps, up to `widest`, by which the outside gets in, and the space behind them.

    Every neck is closed. The outside then takes the niches, porches and arcades that border on it.
    """
    solid = shapely.union_all(shapely.polygons(shapely.get_exterior_ring(parts(solid, 2))))
    necks = find_necks(solid, widest)
    necks = necks[widths(necks) > IMPASSABLE / 2]  # The rest are notches, since such gaps have been closed.
    cells, sides = split(solid, necks)
    is_passage = (sides >= 0).all(axis=1) & (sides[:, 0] != sides[:, 1])
    necks, sides = necks[is_passage], sides[is_passage]
    is_outside, is_throat = np.arange(len(cells)) == 0, np.zeros(len(cells), bool)

    def frontier() -> np.ndarray:
        return is_outside[sides].sum(axis=1) == 1

    waiting = set(sides[frontier()].ravel().tolist())
    while waiting:
        if is_outside[cell := waiting.pop()]:
            continue
        own = (sides == cell).any(axis=1)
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
