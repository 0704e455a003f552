"""Read a floor plan from a DXF drawing, whose layers say what each line is."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import shapely
from shapely import Geometry

from crowdfv.errors import CrowdError, unknown_name
from crowdfv.geometry.plans.dxf_entities import Drawing, read_drawing
from crowdfv.geometry.plans.plan import Plan, parts
from crowdfv.geometry.plans.sketch import GAP, Sketch

ROLES = ("walkable", "obstacles", "exits", "starts", "named", "ignore")
WALL_THICKNESS = 0.002  # Of a wall that is drawn as a single line.
# The layer names of JuPedSim and of hughes2d.
_CONVENTIONS = {
    r"^zone_.": "named",
    r"walkablearea": "walkable",
    r"obstacles|^innerwalls$": "obstacles",
    r"exits": "exits",
    r"distributions": "starts",
}


def read_dxf(path: Path, scale: float | None, layers: Mapping[str, str]) -> Plan:
    drawing, sketch = read_drawing(path), Sketch(str(path))
    _warn_of_external_files(drawing, layers, sketch)
    roles = _roles(drawing, layers)
    for layer, kinds in drawing.unread.items():
        if roles.get(layer, "ignore") != "ignore":
            found = ", ".join(f"{kind} ({count})" for kind, count in kinds.items())
            sketch.warn(f"Could not read these on the layer {layer!r}: {found}. Explode them into lines.")
    if unused := [layer for layer in drawing.layers if layer not in roles]:
        sketch.notes.append(f"Ignored the layers {', '.join(map(repr, unused))}.")
    scale = scale or _scale(drawing, [layer for layer in roles if roles[layer] == "walkable"], sketch)

    def shapes(role: str, multilines: bool | None = None) -> list[Geometry]:
        chosen = [layer for layer in roles if roles[layer] == role]
        return [shape for layer in chosen for shape in drawing.shapes(layer, scale, multilines=multilines)]

    exits = _figures(shapes("exits"), sketch)
    # A multiline is a wall even among the outlines, where its inner face bounds the floor.
    thick_walls = shapes("walkable", multilines=True)
    faces = [face for wall in parts(shapely.union_all(thick_walls), 2) for face in wall.interiors]
    floor, partitions = _floor(shapes("walkable", multilines=False) + faces, exits, sketch)
    obstacles = _figures(shapes("obstacles") + thick_walls, sketch)
    solid = [shape for shape in obstacles if shape.area]
    walls = [shape for shape in obstacles if not shape.area] + partitions
    if walls:
        sketch.notes.append(f"Gave {len(walls)} walls drawn as lines a thickness of {WALL_THICKNESS} m.")
    in_walls = [layer for layer in roles if roles[layer] in ("walkable", "obstacles")]
    if count := sum(entity.dxftype() == "MLINE" for layer in in_walls for entity, _ in drawing.layers[layer]):
        sketch.notes.append(f"Read {count} multilines as walls that are solid between their outermost lines.")
    thickened = shapely.buffer(walls, WALL_THICKNESS / 2, cap_style="square", join_style="mitre")
    walkable = floor - sketch.merged(solid) - shapely.union_all(thickened)
    if not walkable.area:
        raise CrowdError(f"{path}: the obstacles cover the whole floor. Check which layer holds the outline.")

    named = {
        re.sub("(?i)^zone_", "", layer): shapely.GeometryCollection(
            _figures(drawing.shapes(layer, scale), sketch)
        )
        for layer in roles
        if roles[layer] == "named"
    }
    return sketch.plan(walkable, exits=exits, starts=_figures(shapes("starts"), sketch), others=named)


def _warn_of_external_files(drawing: Drawing, own: Mapping[str, str], sketch: Sketch) -> None:
    """Such a file has layers of its own, and so may hold walls on whichever layer it is placed."""
    ignored = {layer.casefold() for layer, role in own.items() if role.lower() == "ignore"}
    for layer, files in drawing.external.items():
        if layer.casefold() not in ignored:
            sketch.warn(
                f"What the layer {layer!r} takes from {', '.join(map(repr, sorted(files)))} is missing, as "
                "external files are not read. Bind them into the drawing, or give that layer the role "
                "'ignore'."
            )


def _roles(drawing: Drawing, own: Mapping[str, str]) -> dict[str, str]:
    """What each layer in use holds."""
    roles = {
        layer: role
        for layer in drawing.layers
        if (role := next((r for name, r in _CONVENTIONS.items() if re.search(name, layer.lower())), None))
    }
    spelling = {layer.casefold(): layer for layer in drawing.layers}
    for layer, role in own.items():
        if layer.casefold() not in spelling:
            raise unknown_name(f"visible layer with lines in {drawing.path.name}", layer, drawing.layers)
        if role.lower() not in ROLES:
            raise unknown_name("role of a layer", role, ROLES)
        roles[spelling[layer.casefold()]] = role.lower()
    if "walkable" not in roles.values():
        roles = {spelling[layer]: "walkable" for layer in ("0", "domain") if layer in spelling} | roles
    if "walkable" not in roles.values():
        raise CrowdError(
            f"{drawing.path} has no layer for the outline, such as 'walkablearea' or 'domain'. Its visible "
            f"layers with lines are {list(drawing.layers)}: use load_plan(path, layers={{name: 'walkable'}})."
        )
    return roles


def _scale(drawing: Drawing, outline_layers: Sequence[str], sketch: Sketch) -> float:
    if drawing.unit is None:
        sketch.notes.append("The file declares no unit, and was read in metres.")
        return 1.0
    extent = drawing.extent(outline_layers)
    # Drawings in metres often keep the millimetres or inches of their template.
    if drawing.unit < 0.1 and extent * drawing.unit < 2 and extent < 1000:
        sketch.warn(
            f"In the unit that the file declares, the plan is {extent * drawing.unit:.3g} m across, so it "
            "was read in metres. Give load_plan its unit to settle this."
        )
        return 1.0
    if drawing.unit != 1:
        sketch.notes.append(f"Scaled the drawing by its declared unit of {drawing.unit:.6g} m.")
    return drawing.unit


def _figures(shapes: Sequence[Geometry], sketch: Sketch) -> list[Geometry]:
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


def _floor(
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
