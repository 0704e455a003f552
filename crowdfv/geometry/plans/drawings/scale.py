"""The unit of a drawing, which its file often leaves out or gets wrong."""

from collections.abc import Mapping

import numpy as np
import shapely

from crowdfv.geometry.plans.drawings.entities import Drawing
from crowdfv.geometry.plans.drawings.roles import with_role
from crowdfv.geometry.plans.drawings.swings import find_swings
from crowdfv.geometry.plans.plan import parts
from crowdfv.geometry.plans.sketch import Sketch
from crowdfv.geometry.units import LARGEST_SITE, SMALLEST_SITE, UNITS, unit_advice

_USUAL_LEAF = 0.9  # A door's leaf, in metres.
_THINNEST_WALL = 0.04


def drawing_scale(drawing: Drawing, roles: Mapping[str, str], given: float | None, sketch: Sketch) -> float:
    """The metres in a drawing unit.

    Unless that is `given`, the size of the plan and of its doors may overrule what the file declares.
    """
    extent = drawing.extent(with_role(roles, "walkable", "walls"))
    across, scale = float(extent.max()), given or drawing.unit or 1.0
    has_walls = "walls" in roles.values()
    leaf = _leaf(drawing, roles, across) if has_walls and across else None

    if leaf and not 0.37 < leaf * scale < 1.5:
        reading = "the unit given" if given else _declared(drawing)
        doubt = f"In {reading}, a door's leaf is {leaf * scale:.3g} m wide"
        fitting = [name for name, metres in UNITS.items() if 0.6 < leaf * metres < 1.25]
        if fitting and not given:
            sketch.warn(f'{doubt}, so the plan was read with unit="{fitting[0]}". {unit_advice(extent)}')
            return UNITS[fitting[0]]
        sketch.warn(
            f"{doubt}. It would be {_USUAL_LEAF} m with unit={_USUAL_LEAF / leaf:.3g}. {unit_advice(extent)}"
        )
        return scale
    # Drawings in metres often keep the millimetres or inches of their template.
    if not given and scale < 0.1 and across * scale < 2 and across < 1000:
        sketch.warn(
            f"In {_declared(drawing)}, the plan is {across * scale:.3g} m across, so it was read in metres. "
            f"{unit_advice(extent)}"
        )
        return 1.0

    smallest, largest = SMALLEST_SITE, LARGEST_SITE
    if not given and not leaf:
        smallest = 4 if has_walls else smallest
        largest = 200 if has_walls and not drawing.unit else 500 if has_walls else 1000
    if across and not smallest <= across * scale <= largest:
        sketch.warn(f"The plan is {across * scale:.6g} m across. {unit_advice(extent)}")
    elif (
        has_walls
        and not (given or leaf)
        and (thickness := _thickness(drawing, roles, scale)) < _THINNEST_WALL
    ):
        sketch.warn(
            f"In {_declared(drawing)}, the usual wall is {thickness:.2g} m thick. {unit_advice(extent)}"
        )
    if not given and drawing.unit is None:
        sketch.notes.append("The file declares no unit, and was read in metres.")
    elif not given and scale != 1:
        sketch.notes.append(f"Scaled the drawing by its declared unit of {scale:.6g} m.")
    return scale


def _declared(drawing: Drawing) -> str:
    return "the unit that the file declares" if drawing.unit else "metres (the file declares no unit)"


def _leaf(drawing: Drawing, roles: Mapping[str, str], across: float) -> float | None:
    """The usual radius of the doors' swings, in drawing units."""
    scale = 300 / across  # Large enough for every arc to be cut into several chords.
    shapes = [shape for layer in with_role(roles, "doors") for shape in drawing.shapes(layer, scale)]
    swings = [swing for swing in find_swings([s for s in shapes if not s.area]) if 60 < swing.sweep < 120]
    if not swings:
        return None
    # Handles and hinges have arcs too, but hardly any length.
    radii = np.sort([swing.radius for swing in swings])
    return float(radii[np.searchsorted(radii.cumsum(), radii.sum() / 2)]) / scale


def _thickness(drawing: Drawing, roles: Mapping[str, str], scale: float) -> float:
    """The usual thickness, in metres, of walls that are drawn by their faces. Infinite if few are."""
    shapes = [shape for layer in with_role(roles, "walls") for shape in drawing.shapes(layer, scale)]
    lines = shapely.union_all([shape.boundary if shape.area else shape for shape in shapes])
    faces = parts(shapely.polygonize(parts(lines, 1)), 2)
    strips = faces[shapely.length(faces) ** 2 > 40 * shapely.area(faces)]
    if shapely.length(strips).sum() <= lines.length / 2:
        return np.inf
    areas = shapely.area(strips)
    return float(np.quantile(2 * areas / shapely.length(strips), 0.5, weights=areas, method="inverted_cdf"))
