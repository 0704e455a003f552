"""What the readers of drawings share: mend the shapes, name exits and starting areas, and keep notes."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import shapely
from scipy.cluster.hierarchy import DisjointSet
from shapely import Geometry

from crowdfv.errors import CrowdWarning
from crowdfv.geometry.plans.plan import Plan, parts

GAP = 0.01  # Ends of lines that are closer than this, in metres, were meant to meet.
_REACH = 0.05
_LARGEST_SITE = 5000


@dataclass
class Sketch:
    origin: str
    notes: list[str] = field(default_factory=list)

    def warn(self, note: str) -> None:
        self.notes.append(note)
        warnings.warn(f"{self.origin}: {note}", CrowdWarning, stacklevel=2)

    def mended(self, polygon: Geometry) -> Geometry:
        if polygon.is_valid:
            return polygon
        self.notes.append(f"Mended an invalid polygon: {shapely.is_valid_reason(polygon)}.")
        return shapely.make_valid(polygon, method="structure", keep_collapsed=False)

    def merged(self, polygons: Iterable[Geometry]) -> Geometry:
        valid = [self.mended(polygon) for polygon in polygons]
        union = valid[0] if len(valid) == 1 else shapely.union_all(valid)
        if (overlap := sum(polygon.area for polygon in valid) - union.area) > 1e-6 * union.area:
            self.notes.append(f"Merged polygons that overlap by {overlap:.4g} m2.")
        return union

    def welded(self, lines: Sequence[Geometry]) -> list[Geometry]:
        """The lines, with ends that nearly meet moved together."""
        paths = [shapely.get_coordinates(line) for line in lines]
        ends = np.array([path[[0, -1]] for path in paths]).reshape(-1, 2)
        places, place = np.unique(ends, axis=0, return_inverse=True)
        is_loose = np.bincount(place, minlength=len(places)) == 1
        points, clusters = shapely.points(places), DisjointSet(range(len(places)))
        for first, second in shapely.STRtree(points).query(points, "dwithin", GAP).T.tolist():
            if is_loose[first] and is_loose[second]:
                clusters.merge(first, second)
        if gaps := len(places) - clusters.n_subsets:
            self.notes.append(f"Joined line ends across {gaps} gaps of less than {GAP} m.")
        for path, (first, last) in zip(paths, place.reshape(-1, 2).tolist(), strict=True):
            path[[0, -1]] = places[[clusters[first], clusters[last]]]
        return [line for line in map(shapely.LineString, paths) if line.length]

    def plan(
        self,
        walkable: Geometry,
        *,
        exits: Sequence[Geometry],
        starts: Sequence[Geometry],
        others: Mapping[str, Geometry] | None = None,
    ) -> Plan:
        named = {f"exit_{number}": shape for number, shape in enumerate(exits, 1)}
        named |= {f"start_{number}": shape for number, shape in enumerate(starts, 1)}
        curves, regions = {}, {}
        for name, shape in (named | dict(others or {})).items():
            area = self.merged(parts(shape, 2))
            if shapely.intersection(area, walkable).area > 1e-3 * area.area:
                regions[name] = area
            elif area.area and name.startswith("exit") and (door := _shared_wall(area, walkable)).length:
                curves[name] = door
                self.notes.append(f"{name!r} lies just outside, so the wall that it touches became the exit.")
            elif len(parts(shape, 1)) and shape.length and shapely.dwithin(shape, walkable, _REACH):
                curves[name] = shape
            else:
                self.warn(f"Left out {name!r}, which is no line or area within the walkable area.")
        west, south, east, north = walkable.bounds
        if not 0.5 <= (extent := max(east - west, north - south)) <= _LARGEST_SITE:
            self.warn(f"The plan is {extent:.6g} m across. If that is wrong, give load_plan its unit.")
        return Plan(walkable, curves, regions, notes=tuple(self.notes))


def _shared_wall(area: Geometry, walkable: Geometry) -> Geometry:
    reach = min(shapely.distance(area, walkable), GAP) + 1e-6
    return shapely.MultiLineString(list(parts(walkable.boundary & area.buffer(reach, join_style="mitre"), 1)))
