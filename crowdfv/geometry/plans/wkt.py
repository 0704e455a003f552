"""Read a floor plan from a WKT file."""

import re
from pathlib import Path

import numpy as np
import shapely
from shapely import Geometry

from crowdfv.errors import CrowdError
from crowdfv.files import read_text
from crowdfv.geometry.plans.plan import Plan, parts
from crowdfv.geometry.plans.reach import floor_round_point, not_lost
from crowdfv.geometry.plans.sketch import Sketch
from crowdfv.geometry.units import LARGEST_SITE, SMALLEST_SITE, unit_advice

MAX_WKT_BYTES = 20_000_000
MAX_NESTING = 20
_START = re.compile(
    r"\b(GEOMETRYCOLLECTION|(MULTI|CURVE)?(POLYGON|LINESTRING|POINT|SURFACE))\s*(ZM?|M)?\s*(\(|EMPTY)",
    re.IGNORECASE,
)


def read_wkt(path: Path, scale: float, inside: tuple[float, float] | None = None) -> Plan:
    """Polygons, or JuPedSim's collections of walkable area, exits, starting areas, waypoints and journeys."""
    geometry = shapely.transform(_parse(path), lambda xy: xy * scale)
    if not np.isfinite(shapely.get_coordinates(geometry)).all():
        raise CrowdError(f"{path} has a coordinate that is NaN or infinite. Give finite numbers.")
    members = list(shapely.get_parts(geometry))
    if not (members and all(isinstance(member, shapely.GeometryCollection) for member in members)):
        members = [geometry]
    floor, exits, starts = (*members, *[shapely.GeometryCollection()] * 2)[:3]

    sketch = Sketch(str(path), inside, scale)
    walkable = sketch.merged(parts(floor, 2))
    if walkable.is_empty:
        raise CrowdError(f"{path} holds no polygon to walk in. Give the floor as POLYGON ((x y, x y, ...)).")
    if unused := len(parts(floor, 1)) + len(parts(floor, 0)):
        sketch.notes.append(f"Ignored {unused} lines and points beside the walkable area.")
    extent = np.ptp(shapely.get_coordinates(walkable), axis=0)
    if not SMALLEST_SITE <= extent.max() <= LARGEST_SITE:
        sketch.warn(f"The plan is {extent.max():.6g} m across. {unit_advice(extent / scale)}")
    kept = floor_round_point(walkable, sketch) if inside else walkable
    named = {"exit": list(shapely.get_parts(exits)), "start": list(parts(starts, 2))}
    return sketch.plan(
        kept, {kind: not_lost(shapes, walkable, kept, sketch) for kind, shapes in named.items()}
    )


def _parse(path: Path) -> Geometry:
    text = read_text(path, max_bytes=MAX_WKT_BYTES)
    text = re.sub(r"^\s*#.*", "", text, flags=re.MULTILINE).replace("\N{MINUS SIGN}", "-")
    # A title, a column's name or quotes may surround the geometry.
    start = _START.search(text)
    if not start:
        raise CrowdError(f"{path} holds no WKT geometry. Give the floor as POLYGON ((x y, x y, ...)).")
    if re.search(r"SRID=4326\b", text[: start.start()], re.IGNORECASE):
        raise CrowdError(f"{path} is in degrees of longitude and latitude. Project it to metres, as in UTM.")
    text = " ".join(text[start.start() :].split()).rstrip("\"';, ")
    letters = np.frombuffer(text.encode(), np.uint8)
    if (
        np.cumsum((letters == ord("(")).view(np.int8) - (letters == ord(")")), dtype=np.int32).max()
        > MAX_NESTING
    ):
        raise CrowdError(f"{path} nests brackets more than {MAX_NESTING} deep. Flatten its collections.")
    try:
        with np.errstate(invalid="ignore", over="ignore"):
            return shapely.from_wkt(text)
    except (shapely.errors.ShapelyError, NotImplementedError) as error:
        raise CrowdError(
            f"{path} is not valid WKT: {str(error).strip()[:200]}. It must hold one geometry with straight "
            "edges and closed rings, decimal points in its numbers, and commas between its points."
        ) from None
