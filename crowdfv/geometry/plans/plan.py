"""A floor plan: where people can walk, with named curves and regions."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import shapely
from shapely import Geometry

from crowdfv.errors import CrowdError

Shapes = Mapping[str, Geometry | str]


@dataclass(frozen=True, init=False, repr=False)
class Plan:
    """A walkable area with named curves and regions, which the mesh follows.

    Parameters
    ----------
    walkable : Shapely geometry or WKT text
        The polygons in which people can walk, in m.
    curves : mapping of str to geometry or WKT text, optional
        Lines on the outline (doors) or inside (gates, counting lines), in m. By default none.
    regions : mapping of str to geometry or WKT text, optional
        Polygons, in m. By default none.
    notes : tuple of str, default ()
        What was changed while the plan was read. The mesh inherits them.
    """

    walkable: Geometry
    curves: dict[str, Geometry]
    regions: dict[str, Geometry]
    notes: tuple[str, ...]

    def __init__(
        self,
        walkable: Geometry | str,
        curves: Shapes | None = None,
        regions: Shapes | None = None,
        *,
        notes: tuple[str, ...] = (),
    ) -> None:
        object.__setattr__(self, "walkable", _shape("The walkable area", walkable, 2))
        object.__setattr__(self, "curves", _named("curve", curves, 1))
        object.__setattr__(self, "regions", _named("region", regions, 2))
        object.__setattr__(self, "notes", tuple(notes))

    def add(self, *, curves: Shapes | None = None, regions: Shapes | None = None) -> "Plan":
        """A copy with more curves and regions. A name that is in use gets the new shape.

        Parameters
        ----------
        curves : mapping of str to geometry or WKT text, optional
            Lines to add, in m. By default none.
        regions : mapping of str to geometry or WKT text, optional
            Polygons to add, in m. By default none.

        Returns
        -------
        Plan
            The new plan. This one is unchanged.
        """
        plan = Plan(
            self.walkable,
            self.curves | _named("curve", curves, 1),
            self.regions | _named("region", regions, 2),
            notes=self.notes,
        )
        dropped_from(plan).update(dropped_from(self))
        return plan

    def __hash__(self) -> int:
        return hash(self.walkable)

    def __repr__(self) -> str:
        return f"Plan({self.walkable.area:.6g} m2, curves={list(self.curves)}, regions={list(self.regions)})"


def dropped_from(plan: Plan) -> dict[str, list[Geometry]]:
    """The shapes of a file that did not become part of its plan, by kind.

    They are only for pictures, so they are neither compared nor stored.
    """
    return plan.__dict__.setdefault("_dropped", {})


def parts(geometry: Geometry, dimension: int) -> np.ndarray:
    """The points (0), lines (1) or polygons (2) in a geometry, however deeply it nests them."""
    found = shapely.get_parts(geometry)
    while (shapely.get_type_id(found) >= shapely.GeometryType.MULTIPOINT).any():
        found = shapely.get_parts(found)
    return found[(shapely.get_dimensions(found) == dimension) & ~shapely.is_empty(found)]


def valid_area(geometry: Geometry) -> Geometry:
    """The polygons of a geometry, made valid. Rounding in an overlay can leave lines or crossed rings."""
    if not geometry.is_valid:
        geometry = shapely.make_valid(geometry, method="structure", keep_collapsed=False)
    return shapely.MultiPolygon(list(parts(geometry, 2)))


def _named(kind: str, shapes: Shapes | None, dimension: int) -> dict[str, Geometry]:
    shapes = {} if shapes is None else shapes
    if not isinstance(shapes, Mapping) or not all(isinstance(name, str) and name for name in shapes):
        raise CrowdError(f"A plan's {kind}s need names. Give a dictionary, such as {{'exit': shape}}.")
    return {name: _shape(f"The {kind} {name!r}", shape, dimension) for name, shape in shapes.items()}


def _shape(what: str, given: object, dimension: int) -> Geometry:
    if isinstance(given, str):
        try:
            with np.errstate(invalid="ignore", over="ignore"):
                given = shapely.from_wkt(given)
        except (shapely.errors.ShapelyError, NotImplementedError) as error:
            raise CrowdError(f"{what} is not valid WKT: {error}. To read a file, use load_plan.") from None
    if not isinstance(given, Geometry):
        raise CrowdError(f"{what} is a {type(given).__name__}. Give Shapely geometry or WKT text.")
    if not np.isfinite(shapely.get_coordinates(given)).all():
        raise CrowdError(f"{what} has a coordinate that is NaN or infinite. Give finite numbers.")
    found = shapely.force_2d(parts(given, dimension))
    if not shapely.length(found).any():
        wanted = "a polygon" if dimension == 2 else "a line"
        raise CrowdError(f"{what} must be {wanted}, but is {given.wkt[:60]}. Give {wanted} with some extent.")
    if dimension == 1:
        return found[0] if len(found) == 1 else shapely.multilinestrings(found)
    for reason in shapely.is_valid_reason(found[~shapely.is_valid(found)]):
        raise CrowdError(f"{what} is not a valid polygon: {reason}. Redraw it, or use shapely.make_valid.")
    return found[0] if len(found) == 1 else shapely.union_all(found)
