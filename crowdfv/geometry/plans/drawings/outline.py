"""Areas from the lines round them: the floor within its outline, and obstacles, exits and regions."""

from collections.abc import Sequence

import numpy as np
import shapely
from shapely import Geometry

from crowdfv.errors import CrowdError
from crowdfv.geometry.plans.plan import parts
from crowdfv.geometry.plans.sketch import GAP, Sketch


def figures(shapes: Sequence[Geometry], sketch: Sketch) -> list[Geometry]:
    """The areas that lines enclose, and the chains that stay open, in the order of the drawing."""
    closed, loose = _sort(shapes, sketch)
    faces, cuts, dangles, _ = shapely.polygonize_full(parts(shapely.union_all(sketch.welded(loose)), 1))
    chains = shapely.line_merge(shapely.MultiLineString([*cuts.geoms, *dangles.geoms]))
    figures = np.array([*closed, *parts(shapely.union_all(faces), 2), *parts(chains, 1)], object)
    edges = [figure.boundary if figure.area else figure for figure in figures]
    probes = shapely.line_interpolate_point(edges, 0.37, normalized=True) if edges else figures
    drawn_as = shapely.STRtree(shapes).nearest(probes) if edges else []
    return list(figures[np.argsort(drawn_as, kind="stable")])


def _sort(shapes: Sequence[Geometry], sketch: Sketch) -> tuple[list[Geometry], list[Geometry]]:
    """The shapes that enclose an area by themselves, as polygons, and the other lines."""
    closed, loose = [], []
    for shape in shapes:
        if shape.area:
            closed.append(shape)
        elif (
            shape.is_closed
            and shape.convex_hull.area
            and (area := sketch.mended(shapely.Polygon(shape))).area
        ):
            closed.append(area)
        elif shape.length:
            loose.append(shape)
    return closed, loose


def _distinct_loops(areas: Sequence[Geometry]) -> list[Geometry]:
    """What each ring of the areas encloses. A ring that is drawn again, as for a hatch, counts once."""
    rings = shapely.get_rings(parts(shapely.GeometryCollection(list(areas)), 2))
    loops = shapely.normalize(shapely.polygons(rings))
    later, earlier = shapely.STRtree(loops).query(loops)
    bounds = shapely.bounds(loops)
    alike = (earlier < later) & (np.abs(bounds[later] - bounds[earlier]) < GAP).all(axis=1)
    later, earlier = later[alike], earlier[alike]
    return list(np.delete(loops, later[shapely.hausdorff_distance(loops[later], loops[earlier]) < GAP]))


def outlined_floor(
    shapes: Sequence[Geometry], exits: Sequence[Geometry], sketch: Sketch
) -> tuple[Geometry, list[Geometry]]:
    """The area within the outline, where a loop inside a loop is a hole, and the loose lines across it."""
    loops, loose = _sort(shapes, sketch)
    lines = shapely.union_all(sketch.welded(loose))
    # The outline may leave a gap for each door.
    tips = shapely.line_merge(lines).boundary if loose else shapely.Point()
    doors = [e for e in exits if not e.area and shapely.dwithin(parts(e.boundary, 0), tips, GAP).all()]
    if doors:
        lines = shapely.union_all(Sketch(sketch.origin).welded([*parts(lines, 1), *doors]))
    enclosed = [shapely.Polygon(face.exterior) for face in parts(shapely.polygonize(parts(lines, 1)), 2)]
    loops = _distinct_loops(loops + enclosed)

    inner, outer = shapely.STRtree(loops).query(np.array(loops, object), "covered_by")
    areas = shapely.area(loops)
    depth = np.bincount(inner[areas[outer] > areas[inner] * (1 + 1e-9)], minlength=len(loops))
    floor = shapely.Polygon()
    for level in np.unique(depth):
        layer = sketch.merged(loop for loop, own in zip(loops, depth, strict=True) if own == level)
        floor = floor - layer if level % 2 else floor | layer

    stray = shapely.line_merge(lines - floor.boundary.buffer(GAP / 100)) if loose else lines
    outside = stray - floor.buffer(GAP)
    if floor.is_empty or outside.length > floor.length:
        ends = shapely.get_coordinates(tips)[:4]
        places = ", ".join(f"({x:.3f}, {y:.3f})" for x, y in ends)
        raise CrowdError(
            f"{sketch.origin}: the outline is not closed. Lines end loosely at {places or 'no place'}, in "
            f"metres. Join them to within {GAP} m."
        )
    if outside.length:
        x, y = shapely.get_coordinates(outside)[0]
        sketch.warn(
            f"Ignored {outside.length:.4g} m of outline that encloses nothing, as at ({x:.3f}, {y:.3f})."
        )
    return floor, list(parts(stray & floor, 1))
