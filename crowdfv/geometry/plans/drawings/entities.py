"""The visible lines of a DXF file, layer by layer, with blocks expanded. The only place that knows ezdxf."""

import contextlib
import io
import itertools
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely
from shapely import Geometry

from crowdfv.errors import CrowdError
from crowdfv.files import read_text, require_file
from crowdfv.geometry.plans.plan import parts, valid_area

MAX_DXF_BYTES = 100_000_000
MAX_ENTITIES = 200_000
MAX_NESTING = 20
SAG = 0.001  # How far, in metres, a chord may stray from its arc.
# US survey feet, inches, yards and miles in a metre, by their DXF codes. ezdxf has no factors for them.
_SURVEY_UNITS = {21: 39.37 / 12, 22: 39.37, 23: 39.37 / 36, 24: 39.37 / 63360}
_FILLED = {"HATCH", "MPOLYGON"}
_DRAWN = {"LINE", "LWPOLYLINE", "POLYLINE", "ARC", "CIRCLE", "ELLIPSE", "SPLINE"}
_DRAWN |= {"SOLID", "TRACE", "3DFACE", "MLINE", *_FILLED}
# Shapes that only their own CAD program can draw. Everything else is annotation.
_OPAQUE = re.compile(r"REGION|3DSOLID|BODY|MESH|.*SURFACE|ACAD_PROXY_ENTITY|AEC.*")
_CONTROL_POINT = 16  # The flag of a polyline's vertex that steers its spline, and does not lie on it.
_BEZIER_ERROR = 2.7e-4  # Of a quarter circle drawn as one Bezier curve, as a share of the radius.


class Placed(NamedTuple):
    """An entity, and the matrix that takes it out of its blocks into the drawing.

    `windows` are the clipping boundaries of those blocks, each with whether it shows what is outside it.
    """

    entity: Any
    matrix: Any
    windows: tuple[tuple[Geometry, bool], ...] = ()

    def shown(self, shapes: list[Geometry], scale: float) -> list[Geometry]:
        """What the clipping boundaries leave of the entity's shapes, which are in metres."""
        for boundary, is_inverted in self.windows:
            window = shapely.transform(boundary, lambda xy: xy * scale)
            clip = shapely.difference if is_inverted else shapely.intersection
            shapes = [
                piece
                for shape in shapes
                for piece in (
                    parts(clip(shape, window), 2)
                    if shape.area
                    else parts(shapely.line_merge(clip(shape, window)), 1)
                )
            ]
        return shapes


@dataclass(frozen=True)
class Drawing:
    """`unit` is the metres in a drawing unit that the file declares, if it does.

    `unread` names, by layer, what could not be read, and `external` the files that are placed on it.
    """

    path: Path
    unit: float | None
    layers: dict[str, list[Placed]] = field(default_factory=dict)
    unread: dict[str, Counter[str]] = field(default_factory=lambda: defaultdict(Counter))
    external: dict[str, set[str]] = field(default_factory=lambda: defaultdict(set))

    def shapes(self, layer: str, scale: float, *, multilines: bool | None = None) -> list[Geometry]:
        """A layer's lines in metres, or only those that are or are not `multilines`.

        Hatches and multilines come as polygons.
        """
        shapes = []
        for placed in self.layers[layer]:
            kind = placed.entity.dxftype()
            if multilines not in (None, kind == "MLINE"):
                continue
            lines = [line for path in self._paths(placed, scale) if (line := _flatten(path, scale)).length]
            if kind == "MLINE":
                pieces = shapely.union_all(shapely.convex_hull(lines))
                lines = [*parts(pieces, 2), *parts(pieces, 1)]
            elif kind in _FILLED:
                lines = [shapely.build_area(shapely.union_all(lines))]
            shapes += placed.shown(lines, scale)
        return shapes

    def bands(self, layer: str, scale: float) -> list[Geometry]:
        """The areas, in metres, that a layer's polylines cover by their width."""
        from ezdxf.render.trace import TraceBuilder

        bands = []
        for placed in self.layers[layer]:
            entity = placed.entity
            if entity.dxftype() in ("LWPOLYLINE", "POLYLINE") and entity.has_width:
                self._paths(placed, scale)  # Refuses what is no plain line.
                height = entity.dxf.elevation
                trace = TraceBuilder.from_polyline(entity, segments=256)
                faces = [
                    shapely.MultiPoint(
                        [(scale * p.x, scale * p.y) for p in placed.matrix.transform_vertices(face)]
                    )
                    for face in trace.faces_wcs(entity.ocs(), getattr(height, "z", height))
                ]
                bands += placed.shown(list(parts(shapely.union_all(shapely.convex_hull(faces)), 2)), scale)
        return bands

    def extent(self, layers: Iterable[str]) -> np.ndarray:
        """Roughly, the width and height of what is on some layers, in drawing units."""
        paths = [path for layer in layers for placed in self.layers[layer] for path in self._paths(placed, 0)]
        points = [(point.x, point.y) for path in paths for point in path.control_vertices()]
        return np.ptp(points, axis=0) if points else np.zeros(2)

    def sketched(self, layer: str, scale: float) -> list[Geometry]:
        """The shapes of a layer that is only looked at, less those that cannot be read."""
        shapes = []
        for placed in self.layers[layer]:
            with contextlib.suppress(CrowdError):
                shapes += Drawing(self.path, self.unit, {layer: [placed]}).shapes(layer, scale)
        return shapes

    def _paths(self, placed: Placed, scale: float) -> list[Any]:
        entity, matrix, _ = placed
        where = f"{self.path}: the {entity.dxftype()} on layer {entity.dxf.layer!r}"
        try:
            path = _path_of(entity, 1).transform(matrix)
        except (TypeError, ValueError, ArithmeticError, IndexError):
            raise CrowdError(f"{where} is no plain line. Explode it, or move it to another layer.") from None
        points = np.array([point.xyz for point in path.control_vertices()])
        if not (np.abs(points) < 1e12).all():
            raise CrowdError(f"{where} has a coordinate that is NaN or huge. Delete it, or draw it again.")
        if path.has_curves and _BEZIER_ERROR * scale * np.ptp(points, axis=0).max() > SAG:
            path = _path_of(entity, 12).transform(matrix)
        return list(path.sub_paths())


def read_drawing(path: Path) -> Drawing:
    try:
        import ezdxf
        from ezdxf import units
        from ezdxf.math import Matrix44
    except ImportError:
        raise CrowdError(f"Reading {path} needs the extra crowdfv[dxf]. Run `pip install ezdxf`.") from None
    require_file(path, max_bytes=MAX_DXF_BYTES)
    try:
        document = _open(path)
        if _count(path, document.modelspace(), {}, 0) > MAX_ENTITIES:
            raise CrowdError(f"{path} has more than {MAX_ENTITIES:,} entities. Export the floor alone.")
        per_metre = (dict(enumerate(units.METER_FACTOR)) | _SURVEY_UNITS).get(document.units)
        drawing = Drawing(path, 1 / per_metre if per_metre else None)
        off = {layer.dxf.name.casefold() for layer in document.layers if layer.is_off()}
        frozen = {layer.dxf.name.casefold() for layer in document.layers if layer.is_frozen()}
        spelling: dict[str, str] = {}
        for layer, placed in _expand(document.modelspace(), "0", Placed(None, Matrix44()), off, frozen):
            _enter(drawing, spelling.setdefault(layer.casefold(), ezdxf.decode_dxf_unicode(layer)), placed)
    except CrowdError:
        raise
    except Exception as error:  # What ezdxf raises depends on where the file is damaged.
        raise CrowdError(
            f"{path} is not a complete DXF file ({str(error) or 'it ends early'}). Export it again as DXF."
        ) from None
    return drawing


def _open(path: Path) -> Any:
    import ezdxf

    try:
        return ezdxf.readfile(path)
    except (OSError, ezdxf.DXFStructureError):
        # A text editor may have added a byte-order mark or blanks, or changed the encoding.
        with contextlib.suppress(CrowdError):
            lines = [line.rstrip() for line in read_text(path, max_bytes=MAX_DXF_BYTES).strip().split("\n")]
            if lines[-1] == "EOF":
                return ezdxf.read(io.StringIO("\n".join([*lines, ""])))
        raise


def _enter(drawing: Drawing, layer: str, placed: Placed) -> None:
    """List an entity on its layer, as a line or as something that is not read."""
    entity, kind = placed.entity, placed.entity.dxftype()
    lines = drawing.layers.setdefault(layer, [])
    if kind == "INSERT":
        drawing.external[layer].add(entity.block().block.dxf.xref_path or entity.dxf.name)
    elif kind not in _DRAWN:
        drawing.unread[layer][kind] += 1
    else:
        lines.append(placed)
        if kind == "MLINE" and any(len(line) > 2 for point in entity.vertices for line in point.line_params):
            drawing.unread[layer]["gaps cut in an MLINE"] += 1


def _count(path: Path, layout: Any, known: dict[str, int], depth: int) -> int:
    """How many entities a layout has once its blocks are expanded, found without expanding them."""
    if depth > MAX_NESTING:
        raise CrowdError(f"{path} nests blocks more than {MAX_NESTING} deep. Explode some of them.")
    total = len(layout)
    for insert in layout.query("INSERT"):
        if insert.dxf.name not in known:
            known[insert.dxf.name] = _count(path, layout.doc.blocks[insert.dxf.name], known, depth + 1)
        total += insert.mcount * (1 + known[insert.dxf.name])
    return total


def _expand(
    entities: Iterable[Any], inherited: str, within: Placed, off: set[str], frozen: set[str]
) -> Iterator[tuple[str, Placed]]:
    """Each visible shape or reference to another file, with its layer."""
    for entity in entities:
        kind = entity.dxftype()
        if kind != "INSERT" and kind not in _DRAWN and not _OPAQUE.fullmatch(kind):
            continue
        own = entity.graphic_properties()
        # Within a block, layer 0 stands for the layer on which the block was placed.
        layer = inherited if own.get("layer", "0") == "0" else own["layer"]
        if layer.casefold() in frozen or getattr(entity.dxf, "invisible", False):
            continue
        if kind != "INSERT":
            if layer.casefold() not in off:
                yield layer, within._replace(entity=entity)
        elif not len(block := entity.block()) and (block.block.is_xref or block.block.is_xref_overlay):
            yield layer, within._replace(entity=entity)
        else:
            # A block on a layer that is off still shows its parts on other layers. The matrices are composed
            # here, since ezdxf's own expansion misplaces turned or repeated blocks within stretched ones.
            windows = within.windows + _window(entity, entity.matrix44() @ within.matrix)
            for copy in entity.multi_insert() if entity.mcount > 1 else [entity]:
                placed = Placed(copy, copy.matrix44() @ within.matrix, windows)
                yield from _expand(block, layer, placed, off, frozen)


def _window(insert: Any, matrix: Any) -> tuple[tuple[Geometry, bool], ...]:
    """The boundary to which a block is clipped, if it is."""
    from ezdxf.xclip import XClip

    clip = XClip(insert)
    if not (clip.has_clipping_path and clip.is_clipping_enabled):
        return ()
    path = clip.get_block_clipping_path()
    corners = [(point.x, point.y) for point in matrix.transform_vertices(path.inner_polygon())]
    # An inverted boundary is stored as the part that is hidden, or as a keyhole shape of the part that shows.
    boundary = shapely.Polygon(corners)
    return ((valid_area(boundary), path.is_inverted_clip and boundary.is_valid),)


def _path_of(entity: Any, segments: int) -> Any:
    """An entity's path, with arcs cut into `segments`. A multiline gives the corners of each piece."""
    from ezdxf.path import from_vertices, make_path, to_multi_path

    if entity.dxftype() == "MLINE":
        joints = [
            [point.location + point.miter_direction * line[0] for line in point.line_params]
            for point in entity.vertices
        ]
        pairs = itertools.pairwise(joints + joints[:1] if entity.is_closed else joints)
        caps = [make_path(part) for part in entity.virtual_entities() if part.dxftype() == "ARC"]
        return to_multi_path([from_vertices(start + end) for start, end in pairs] + caps)
    if entity.dxftype() == "POLYLINE":
        fitted = [vertex for vertex in entity.vertices if not vertex.dxf.flags & _CONTROL_POINT]
        entity.vertices[:] = fitted or entity.vertices
    return make_path(entity, segments=segments)


def _flatten(path: Any, scale: float) -> Geometry:
    xy = np.array([(point.x, point.y) for point in path.flattening(SAG / scale, segments=2)]) * scale
    if len(xy) > 2 and path.is_closed:
        xy[-1] = xy[0]
    return shapely.LineString(xy if len(xy) > 1 else None)
