"""The visible lines of a DXF file, layer by layer, with blocks expanded. The only place that knows ezdxf."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from shapely import Geometry

from crowdfv.errors import CrowdError
from crowdfv.geometry.text import require_file

MAX_DXF_BYTES = 100_000_000
MAX_ENTITIES = 200_000
MAX_NESTING = 20
SAG = 0.001  # How far, in metres, a chord may stray from its arc.
# US survey feet, inches, yards and miles in a metre, by their DXF codes. ezdxf has no factors for them.
_SURVEY_UNITS = {21: 39.37 / 12, 22: 39.37, 23: 39.37 / 36, 24: 39.37 / 63360}
_FILLED = {"HATCH", "MPOLYGON"}
_DRAWN = {"LINE", "LWPOLYLINE", "POLYLINE", "ARC", "CIRCLE", "ELLIPSE", "SPLINE", "SOLID", "TRACE", *_FILLED}


@dataclass(frozen=True)
class Drawing:
    """`unit` is the metres in a drawing unit that the file declares, if it does."""

    path: Path
    layers: dict[str, list[Any]]
    unit: float | None

    def shapes(self, layer: str, scale: float) -> list[Geometry]:
        """A layer's lines in metres. Hatches come as polygons."""
        shapes = []
        for entity in self.layers[layer]:
            lines = [
                line for part in self._path(entity).sub_paths() if (line := _flatten(part, scale)).length
            ]
            shapes += [shapely.build_area(shapely.union_all(lines))] if entity.dxftype() in _FILLED else lines
        return shapes

    def extent(self, layers: Iterable[str]) -> float:
        """Roughly, the longer side of what is on some layers, in drawing units."""
        paths = [self._path(entity) for layer in layers for entity in self.layers[layer]]
        points = [(point.x, point.y) for path in paths for point in path.control_vertices()]
        return float(np.ptp(points, axis=0).max()) if points else 0.0

    def _path(self, entity: Any) -> Any:
        from ezdxf.path import make_path

        where = f"{self.path}: the {entity.dxftype()} on layer {entity.dxf.layer!r}"
        try:
            path = make_path(entity)
        except (TypeError, ValueError, ArithmeticError):
            raise CrowdError(f"{where} is no plain line. Explode it, or move it to another layer.") from None
        if not (np.abs([point.xyz for point in path.control_vertices()]) < 1e12).all():
            raise CrowdError(f"{where} has a coordinate that is NaN or huge. Delete it, or draw it again.")
        return path


def read_drawing(path: Path) -> Drawing:
    try:
        import ezdxf
        from ezdxf import units
    except ImportError:
        raise CrowdError(f"Reading {path} needs the extra crowdfv[dxf]. Run `pip install ezdxf`.") from None
    require_file(path, max_bytes=MAX_DXF_BYTES)
    layers: dict[str, list[Any]] = {}
    try:
        document = ezdxf.readfile(path)
        hidden = {
            layer.dxf.name.casefold() for layer in document.layers if layer.is_off() or layer.is_frozen()
        }
        spelling: dict[str, str] = {}
        if _count(path, document.modelspace(), {}, 0) > MAX_ENTITIES:
            raise CrowdError(f"{path} has more than {MAX_ENTITIES:,} entities. Export the floor alone.")
        for layer, entity in _expand(document.modelspace(), "0", hidden):
            name = spelling.setdefault(layer.casefold(), ezdxf.decode_dxf_unicode(layer))
            layers.setdefault(name, []).append(entity)
    except CrowdError:
        raise
    except Exception as error:  # What ezdxf raises depends on where the file is damaged.
        raise CrowdError(
            f"{path} is not a complete DXF file ({str(error) or 'it ends early'}). Export it again as DXF."
        ) from None
    per_metre = (dict(enumerate(units.METER_FACTOR)) | _SURVEY_UNITS).get(document.units)
    return Drawing(path, layers, 1 / per_metre if per_metre else None)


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


def _expand(entities: Iterable[Any], inherited: str, hidden: set[str]) -> Iterator[tuple[str, Any]]:
    """Each visible line with its layer."""
    for entity in entities:
        kind = entity.dxftype()
        if kind != "INSERT" and kind not in _DRAWN:
            continue
        # Within a block, layer 0 stands for the layer on which the block was placed.
        layer = inherited if entity.dxf.layer == "0" else entity.dxf.layer
        if layer.casefold() in hidden or entity.dxf.invisible:
            continue
        if kind == "INSERT":
            for placed in entity.multi_insert() if entity.mcount > 1 else [entity]:
                yield from _expand(placed.virtual_entities(), layer, hidden)
        else:
            yield layer, entity


def _flatten(path: Any, scale: float) -> Geometry:
    xy = np.array([(point.x, point.y) for point in path.flattening(SAG / scale, segments=2)]) * scale
    if len(xy) > 2 and path.is_closed:
        xy[-1] = xy[0]
    return shapely.LineString(xy if len(xy) > 1 else None)
