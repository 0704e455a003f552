"""Pull a curve or region onto the lines that it nearly touches, so that no sliver lies between them."""

import numpy as np
import shapely
from shapely import Geometry

from crowdfv.geometry.plans.cracks import offset
from crowdfv.geometry.plans.linework import lines_between, segments
from crowdfv.geometry.plans.plan import parts, valid_area

_GRAZING = np.sin(np.radians(15))  # Lines that meet at a smaller angle enclose a sliver.


class Snapper:
    """Holds the lines so far, starting with the walls. Nothing is pulled through a wall."""

    def __init__(self, walkable: Geometry, size: float, grain: float) -> None:
        self.walkable, self.size, self.grain = walkable, size, grain
        self.floor = offset(walkable, 4 * grain)
        shapely.prepare(self.floor)
        self.ends = segments(walkable.boundary)

    def curve(self, curve: Geometry, reach: float) -> Geometry:
        """The curve, pulled by at most `reach`. Its ends move sideways only, so a door keeps its width."""
        reach = min(reach, curve.length / 10)
        paths = [self._pull(line, reach, corner_reach=reach / 50) for line in parts(curve, 1)]
        curve = shapely.MultiLineString(paths)
        self.ends = np.vstack([self.ends, segments(curve)])
        return curve

    def region(self, region: Geometry, reach: float) -> Geometry:
        """The walkable part of the region, with its edges pulled by at most `reach`."""
        region = self._clip(region)
        pulled = []
        for polygon in parts(region, 2):
            own = min(reach, polygon.area / polygon.length)  # A thin region must not be flattened.
            shell, *holes = (self._pull(ring, own, corner_reach=own) for ring in shapely.get_rings(polygon))
            moved = shapely.make_valid(
                shapely.Polygon(shell, holes), method="structure", keep_collapsed=False
            )
            pulled.append(polygon if moved.area < polygon.area / 2 else moved)
        region = self._clip(valid_area(shapely.union_all(pulled)))
        self.ends = np.vstack([self.ends, segments(region.boundary)])
        return region

    def _clip(self, region: Geometry) -> Geometry:
        pieces = parts(shapely.intersection(region, self.walkable), 2)
        return shapely.MultiPolygon(
            list(pieces[shapely.area(pieces) > 4 * self.grain * shapely.length(pieces)])
        )

    def _pull(self, line: Geometry, reach: float, corner_reach: float) -> np.ndarray:
        lines = shapely.STRtree(shapely.linestrings(self.ends))
        corners = np.unique(self.ends.reshape(-1, 2), axis=0)
        corner_tree = shapely.STRtree(shapely.points(corners))

        # Points are added along the line, and kept only where it grazes another.
        xy = shapely.get_coordinates(shapely.segmentize(line, self.size))
        is_own = np.isin(xy @ [1, 1j], shapely.get_coordinates(line) @ [1, 1j])
        moved = self._nearest(xy, lines, reach)
        heading, shift = np.gradient(xy @ [1, 1j]), (moved - xy) @ [1, 1j]
        grazes = (np.abs(shift) > self.grain) & (np.abs(np.cos(np.angle(shift * heading.conj()))) < _GRAZING)
        beside = np.convolve(grazes, [1, 1, 1])[1:-1] > 0
        xy = np.where((is_own | grazes)[:, None], moved, xy)[is_own | beside]
        xy = self._nearest(xy, corner_tree, corner_reach)

        # Then the line takes in the corners that it passes closely.
        pieces = lines_between(xy[:-1], xy[1:])
        piece, corner = corner_tree.query(pieces, "dwithin", reach)
        passed = corner_tree.geometries[corner]
        along = shapely.line_locate_point(pieces[piece], passed)
        takes = (along > self.grain) & (along < shapely.length(pieces[piece]) - self.grain)
        steps = shapely.shortest_line(pieces[piece], passed)
        takes &= self._is_clear(steps)
        # A door does not turn aside to the corner of its jamb, and nor does a room's edge that runs along it.
        aside = shapely.length(steps)
        if not line.is_closed:
            takes &= (piece > 0) | (along > aside)
            takes &= (piece < len(pieces) - 1) | (shapely.length(pieces[piece]) - along > aside)
        _, off = lines.query_nearest(shapely.centroid(pieces[piece]), all_matches=False, return_distance=True)
        takes &= (off > 4 * self.grain) | (aside < 4 * self.grain)
        order = np.lexsort([along[takes], piece[takes]])
        return np.insert(xy, piece[takes][order] + 1, corners[corner[takes][order]], axis=0)

    def _nearest(self, xy: np.ndarray, tree: shapely.STRtree, reach: float) -> np.ndarray:
        """Each point moved to the nearest place in `tree`, if that is in reach and in sight."""
        points = shapely.points(xy)
        point, found = tree.query_nearest(points, max_distance=reach, all_matches=False)
        steps = shapely.shortest_line(points[point], tree.geometries[found])
        allowed = self._is_clear(steps) | ~shapely.intersects(self.floor, points[point])
        moved = xy.copy()
        moved[point[allowed]] = shapely.get_coordinates(steps[allowed])[1::2]
        return moved

    def _is_clear(self, steps: np.ndarray) -> np.ndarray:
        return (shapely.length(steps) <= self.grain) | shapely.covers(self.floor, steps)
