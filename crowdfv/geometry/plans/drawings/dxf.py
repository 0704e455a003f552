"""Read a floor plan from a DXF drawing, whose layers say what each line is."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import shapely
from shapely import Geometry

from crowdfv.errors import CrowdError, quoted
from crowdfv.geometry.plans.drawings.doors import Doorways
from crowdfv.geometry.plans.drawings.enclosure import Enclosure, enclose
from crowdfv.geometry.plans.drawings.entities import Drawing, read_drawing
from crowdfv.geometry.plans.drawings.outline import figures, outlined_floor
from crowdfv.geometry.plans.drawings.roles import (
    UnknownRoles,
    as_argument,
    has_windows,
    layer_roles,
    unknown_roles,
    with_role,
)
from crowdfv.geometry.plans.drawings.scale import drawing_scale
from crowdfv.geometry.plans.drawings.swings import paired, without_swings
from crowdfv.geometry.plans.drawings.threshold import WIDEST_DOOR
from crowdfv.geometry.plans.drawings.walls import WALL_THICKNESS, solid_walls, thickened
from crowdfv.geometry.plans.plan import Plan, parts
from crowdfv.geometry.plans.reach import CAVITY, is_narrower, not_lost, usable_floor
from crowdfv.geometry.plans.sketch import Sketch, place_of
from crowdfv.geometry.units import unit_advice

_PEN = 0.055  # In metres. A polyline that is no wider was drawn with a thick pen, unless it is among walls.


def read_dxf(
    path: Path, unit: float | None, layers: Mapping[str, str], inside: tuple[float, float] | None = None
) -> Plan:
    drawing, sketch = read_drawing(path), Sketch(str(path), inside)
    _warn_of_external_files(drawing, layers, sketch)
    roles = layer_roles(drawing, layers, sketch)
    unnamed = _unnamed_outline(drawing, roles)
    roles = dict.fromkeys(unnamed, "walkable") | roles
    if not with_role(roles, "walkable", "walls"):
        raise unknown_roles(drawing, roles)
    for layer, kinds in drawing.unread.items():
        if roles.get(layer, "ignore") != "ignore":
            found = ", ".join(f"{kind} ({count})" for kind, count in kinds.items())
            sketch.warn(f"Could not read these on the layer {layer!r}: {found}. Explode them into lines.")
    if unused := [layer for layer in drawing.layers if layer not in roles]:
        sketch.notes.append(f"Ignored the layers {quoted(unused, 30)}.")
    sketch.scale = drawing_scale(drawing, roles, unit, sketch)
    try:
        return _Reader(drawing, roles, sketch).plan(unnamed, is_unit_given=unit is not None)
    except shapely.errors.GEOSException as error:
        raise CrowdError(
            f"{path}: the lines could not be combined ({error}). Remove doubled lines there, or move "
            "the drawing nearer to its origin."
        ) from None


@dataclass
class _Reader:
    drawing: Drawing
    roles: dict[str, str]
    sketch: Sketch

    def plan(self, unnamed: Sequence[str], *, is_unit_given: bool) -> Plan:
        """`unnamed` are the layers that were taken for the outline for want of another."""
        sketch = self.sketch
        exits = figures(self.shapes("exits"), sketch)
        floor = self.floor(exits, unnamed)
        has_walls = "walls" in self.roles.values()
        walkable = usable_floor(floor.walkable, floor.exits, sketch, as_drawn=not has_walls)

        def kept(shapes: Sequence[Geometry]) -> list[Geometry]:
            return not_lost(shapes, floor.walkable, walkable, sketch)

        rooms = [room for room in floor.rooms if walkable.intersects(room.point_on_surface())]
        numbered = {
            "exit": kept(floor.exits),
            "door": kept(floor.doors),
            "start": kept(figures(self.shapes("starts"), sketch)),
            "room": rooms if len(rooms) > 1 else [],
        }
        named = {
            re.sub("(?i)^zone_", "", layer): shapely.GeometryCollection(
                figures(self.drawing.shapes(layer, sketch.scale), sketch)
            )
            for layer in with_role(self.roles, "named")
        }
        named = {name: shape for name, shape in named.items() if kept([shape])}
        if lost := sketch.dropped.get("on dropped floor"):
            sketch.notes.append(
                f"Left out {len(lost)} doors, exits and regions with the floor that they are on."
            )
        if has_walls:
            self.check_doors(numbered["exit"] + numbered["door"], is_unit_given)
            self.check_gaps([gap for gap in floor.gaps if gap in numbered["exit"]])
            if not numbered["exit"]:
                sketch.notes.append("Found no exit: no door or gap leads out.")
        return sketch.plan(walkable, numbered, named)

    def shapes(self, role: str, multilines: bool | None = None) -> list[Geometry]:
        return [
            shape
            for layer in with_role(self.roles, role)
            for shape in self.drawing.shapes(layer, self.sketch.scale, multilines=multilines)
        ]

    def bands(self, *roles: str) -> list[Geometry]:
        layers = with_role(self.roles, *roles)
        return [band for layer in layers for band in self.drawing.bands(layer, self.sketch.scale)]

    def floor(self, exits: list[Geometry], unnamed: Sequence[str]) -> Enclosure:
        """The whole floor, sealed parts too."""
        sketch, has_walls = self.sketch, "walls" in self.roles.values()
        drawn = [self.shapes("walkable", multilines=False), self.shapes("obstacles"), self.shapes("walls")]
        (edges, obstacles, walls), leaves = without_swings(drawn)
        if leaves:
            sketch.notes.append(f"Read {len(leaves)} leaves with their arcs among the walls as doors.")
        # A multiline is a wall even among the outlines, where its inner face bounds the floor.
        thick_walls = self.shapes("walkable", multilines=True)
        doors: dict[bool, list[Geometry]] = {False: [], True: []}
        for layer in with_role(self.roles, "doors"):
            doors[has_windows(layer)] += self.drawing.shapes(layer, sketch.scale)
        symbols = doors[False] + doors[True]
        outline = None
        partitions: list[Geometry] = []
        if "walkable" in self.roles.values():
            faces = [face for wall in parts(shapely.union_all(thick_walls), 2) for face in wall.interiors]
            closing = [*exits, *map(shapely.LineString, paired(leaves)), *symbols]
            try:
                outline, partitions = outlined_floor(edges + faces, closing, sketch)
            except CrowdError as error:
                guess = dict.fromkeys(with_role(self.roles, "walkable"), "walls")
                raise UnknownRoles(f"{error} If they are walls, give {as_argument(guess)}.", guess) from None
            if not has_walls and self.are_walls(outline, unnamed):
                return self.floor(exits, ())
        bands = self.wide_lines()
        areas, lines = self.obstacles(obstacles + thick_walls, partitions)
        if outline is not None and not (has_walls or symbols or leaves or bands):
            return Enclosure(self.uncovered(outline - areas - lines), exits, [], [], [])

        solid = shapely.union_all([areas, lines, *bands])
        if outline is not None:
            self.uncovered(outline - solid)
            solid |= outline.buffer(WALL_THICKNESS, join_style="mitre") - outline
        if has_walls:
            solid = solid_walls(walls + self.bands("walls"), solid, sketch)
        doorways = Doorways(solid)
        doorways.add_leaves(leaves)
        for is_mixed in (False, True):
            doorways.add_symbols(doors[is_mixed], has_windows=is_mixed)
        floor = enclose(doorways, exits, outline, sketch)
        self.note_stray_walls(walls, floor.walkable)
        return floor

    def are_walls(self, floor: Geometry, unnamed: Sequence[str]) -> bool:
        """Warn if a floor is as thin as walls. If nobody had called it the floor, its layers become walls."""
        hull = floor.convex_hull
        width = 2 * floor.area / floor.length
        if width > 0.5 or floor.area > hull.area / 3 or is_narrower(np.array([hull]), 2)[0]:
            return False
        layers = dict.fromkeys(with_role(self.roles, "walkable"), "walls")
        doubt = f"The floor on {quoted(layers)} is {width:.2g} m wide on average, and looks like walls"
        if not unnamed:
            self.sketch.warn(f"{doubt}. If so, give {as_argument(layers)}.")
            return False
        self.sketch.warn(f"{doubt}, so it was read as walls. Give {as_argument(layers)} to settle this.")
        self.roles |= layers
        return True

    def obstacles(self, shapes: list[Geometry], partitions: list[Geometry]) -> tuple[Geometry, Geometry]:
        """What closed shapes cover, and what open lines do."""
        found = figures(shapes, self.sketch)
        lines = [shape for shape in found if not shape.area] + partitions
        if lines:
            self.sketch.notes.append(
                f"Gave {len(lines)} walls drawn as lines a thickness of {WALL_THICKNESS} m."
            )
        layers = with_role(self.roles, "walkable", "obstacles")
        if count := sum(
            p.entity.dxftype() == "MLINE" for layer in layers for p in self.drawing.layers[layer]
        ):
            self.sketch.notes.append(
                f"Read {count} multilines as walls that are solid between their outermost lines."
            )
        return self.sketch.merged(shape for shape in found if shape.area), thickened(lines)

    def wide_lines(self) -> list[Geometry]:
        """What the polylines of the outline and the obstacles cover by their width."""
        bands = np.array(self.bands("walkable", "obstacles"), object)
        is_pen = is_narrower(bands, 1.5 * _PEN) & (2 * shapely.area(bands) < _PEN * shapely.length(bands))
        if is_pen.any():
            self.sketch.notes.append(f"Ignored the width of {is_pen.sum()} polylines, which is 5 cm or less.")
        if not is_pen.all():
            self.sketch.notes.append(f"Read {(~is_pen).sum()} wide polylines as walls of that width.")
        return list(bands[~is_pen])

    def uncovered(self, floor: Geometry) -> Geometry:
        if not floor.area:
            raise CrowdError(
                f"{self.sketch.origin}: the obstacles cover the whole floor. Check which layer holds the "
                "outline."
            )
        return floor

    def note_stray_walls(self, walls: list[Geometry], floor: Geometry) -> None:
        shapely.prepare(floor)
        if stray := [wall for wall in walls if not shapely.dwithin(floor, wall, 2 * CAVITY)]:
            self.sketch.drop("not used", stray)
            note = f"{len(stray)} lines of the walls lie away from the floor, as at {place_of(stray[0])}."
            if shapely.length(stray).sum() < shapely.length(walls).sum() / 10:
                self.sketch.notes.append(note)
            else:
                self.sketch.warn(f"{note} If they bound floor too, close the outer wall round them.")

    def check_doors(self, doors: list[Geometry], is_unit_given: bool) -> None:
        """Doors of an unusual width suggest a wrong unit."""
        lengths = [door.length for door in doors if not door.area]
        if not is_unit_given and len(lengths) > 2 and not 0.5 < np.median(lengths) < 1.5 * WIDEST_DOOR:
            advice = unit_advice(self.drawing.extent(with_role(self.roles, "walkable", "walls")))
            self.sketch.warn(f"The usual door is {np.median(lengths):.3g} m wide. {advice}")

    def check_gaps(self, gaps: list[Geometry]) -> None:
        """A gap that holds a symbol of a layer without a role may be a window."""
        if not gaps:
            return
        self.sketch.notes.append(f"Made exits of {len(gaps)} gaps in the outer wall.")
        zones, holders = shapely.buffer(gaps, 0.5), {}
        for layer in self.drawing.layers.keys() - self.roles:
            shapes = np.array(self.drawing.sketched(layer, self.sketch.scale), object)
            gap, shape = shapely.STRtree(shapes).query(zones, "covers")
            if len(gap := gap[shapely.length(shapes[shape]) > 0.7 * shapely.length(gaps)[gap]]):
                holders[layer] = gaps[gap[0]]
        if layers := sorted(holders):
            self.sketch.warn(
                f"Gaps in the outer wall became exits though they hold lines of {quoted(layers)}, as at "
                f"{place_of(holders[layers[0]])}. If those are windows, give their layer the role 'walls'; "
                "if they are doors, 'doors'; or else 'ignore'."
            )


def _unnamed_outline(drawing: Drawing, roles: Mapping[str, str]) -> list[str]:
    """The layers `0` and `domain`, if they are the outline for want of another.

    Beside a layer of walls, layer 0 mostly holds the sheet's frame or odds and ends. It is the outline only
    if it lies closely round the walls, and they do not follow it as an outer wall would.
    """
    layers = [layer for layer in drawing.layers if layer.lower() in ("0", "domain") and layer not in roles]
    if not layers or "walkable" in roles.values():
        return []
    if "walls" not in roles.values() or layers != ["0"]:
        return layers
    across = drawing.extent(with_role(roles, "walls")).max()
    scale = 30 / across if across else 1.0
    own = shapely.GeometryCollection(drawing.sketched("0", scale))
    walls = [shape for layer in with_role(roles, "walls") for shape in drawing.shapes(layer, scale)]
    hull, core = own.convex_hull, shapely.GeometryCollection(walls).convex_hull
    if not hull.area or not hull.buffer(0.5).covers(core):
        return []
    tree = shapely.STRtree(walls)

    def share_walled(area: Geometry) -> float:
        probes = shapely.line_interpolate_point(area.exterior, np.linspace(0, 1, 200), normalized=True)
        return len(np.unique(tree.query(probes, "dwithin", 0.5)[0])) / len(probes)

    if len(tree.query(hull.exterior, "dwithin", 0.05)):
        return layers if share_walled(hull) < 0.5 else []
    return layers if not core.area or is_narrower(np.array([core]), 3)[0] or share_walled(core) < 0.3 else []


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
