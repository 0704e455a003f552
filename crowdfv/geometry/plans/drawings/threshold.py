"""Where the walls are open along the line of a door, and what must be cut away if they are not."""

import numpy as np
import shapely
from shapely import Geometry

from crowdfv.geometry.plans.drawings.necks import widths
from crowdfv.geometry.plans.drawings.walls import IMPASSABLE
from crowdfv.geometry.plans.plan import parts, valid_area
from crowdfv.geometry.plans.sketch import GAP

# All in metres.
WIDEST_DOOR = 3.0
REACH = 0.28  # How far a symbol may lie from its wall.
MARGIN = 0.02
_THICKEST = 1.2  # No thicker wall is cut.


class Threshold:
    """A line that stands for a shut door, with coordinates along it, from its start, and across it."""

    def __init__(self, line: np.ndarray) -> None:
        self.line, self.length = line, float(widths(line))
        way = (line[1] - line[0]) / self.length
        self.axes = np.array([way, [-way[1], way[0]]])

    def local(self, points: np.ndarray) -> np.ndarray:
        return np.moveaxis((points - self.line[0]) @ self.axes.T, -1, 0)

    def world(self, *points: tuple[float, float]) -> np.ndarray:
        return self.line[0] + np.array(points) @ self.axes

    def box(self, start: float, end: float, low: float, high: float) -> Geometry:
        return shapely.Polygon(self.world((start, low), (end, low), (end, high), (start, high)))

    def spans(self, pieces: np.ndarray, axis: int) -> np.ndarray:
        """From where to where each piece reaches, along the line (0) or across it (1)."""
        values = [self.local(shapely.get_coordinates(piece))[axis] for piece in pieces]
        return np.reshape([(value.min(), value.max()) for value in values], (-1, 2))

    def surroundings(self, solid: Geometry) -> Geometry:
        """As much of the solid as the other methods need."""
        window = self.box(-WIDEST_DOOR, self.length + WIDEST_DOOR, -2, 2)
        return valid_area(shapely.clip_by_rect(solid, *window.bounds))

    def openings(self, solid: Geometry) -> list[np.ndarray]:
        """The lines from jamb to jamb where the solid is open along this line."""
        found, ends = self._narrowest(solid, REACH), shapely.points(self.line)
        middle = shapely.LineString(self.world((MARGIN, 0), (self.length - MARGIN, 0)))
        way_through = shapely.LineString(self.world((self.length / 2, -REACH), (self.length / 2, REACH)))
        if (
            shapely.dwithin(solid, ends, GAP).all()
            and not shapely.dwithin(solid, middle, 1e-4)
            and not solid.intersects(way_through)
            and (len(found) != 1 or self.length > WIDEST_DOOR or self.length < widths(found[0]) + 0.003)
        ):
            return [shapely.get_coordinates(shapely.shortest_line(solid, ends))[::2]]
        # A sliding leaf covers only a part of its opening.
        wider = [] if found else self._narrowest(solid, min(1.5 * self.length, WIDEST_DOOR))
        return found or [line for line in wider if Threshold(line).wall_ends(solid) == 2]

    def wall_ends(self, solid: Geometry) -> int:
        """At how many of its two ends the line meets the end of a wall, and not its face."""
        probes = [self.world((along, -0.35), (along, 0.35)) for along in (0, self.length)]
        return int((~shapely.dwithin(solid, shapely.points(probes), 0.05).all(axis=1)).sum())

    def _narrowest(self, solid: Geometry, beyond: float) -> list[np.ndarray]:
        """The shortest line across each gap that this line lies in, with jambs up to `beyond` its ends."""
        pieces = parts(solid & self.box(-beyond, self.length + beyond, -REACH, REACH), 2)
        spans, found = self.spans(pieces, 0), []
        for start, end in _between(spans):
            if min(end, self.length) - max(start, 0) > IMPASSABLE / 2 and end - start > IMPASSABLE:
                sides = (spans[:, 1] <= start, spans[:, 0] >= end)
                jambs = np.array([shapely.multipolygons(pieces[side]) for side in sides])
                level = shapely.intersection(jambs, self.box(start - GAP, end + GAP, -GAP / 5, GAP / 5))
                # Between parallel jambs, the door stays where it was drawn.
                is_level = shapely.distance(*level) < shapely.distance(*jambs) + GAP / 10
                found.append(shapely.get_coordinates(shapely.shortest_line(*(level if is_level else jambs))))
        return found

    def cuts(self, solid: Geometry, within: float) -> list[tuple[Geometry, np.ndarray]]:
        """The boxes that open a wall along this line, each with its threshold. Walls that abut are spared."""
        stations, faces = np.linspace(0.03, 0.97, 9) * self.length, []
        for station in stations:
            depths = self.spans(
                parts(solid & shapely.LineString(self.world((station, -2), (station, 2))), 1), 1
            )
            distances = np.maximum(depths[:, 0], -depths[:, 1])
            hit = depths[distances < REACH]
            if len(hit) and distances.min() <= within and np.ptp(hit) < _THICKEST:
                faces.append((hit.min(), hit.max()))
        if len(faces) < len(stations) / 2:
            return []
        # A station that meets a pier or a frame must not make the cut deeper than the wall.
        usual = np.median(faces, axis=0)
        alike = np.vstack([usual, np.array(faces)[np.abs(faces - usual).max(axis=1) < 0.1]])
        low, high = alike.min() - MARGIN, alike.max() + MARGIN
        beyond = self.box(0, self.length, low - MARGIN, low) | self.box(0, self.length, high, high + MARGIN)
        taken = np.vstack([[-1, 0], self.spans(parts(solid & beyond, 2), 0), [self.length, self.length + 1]])
        level = float(np.clip(0, *usual))
        return [
            (self.box(start, end, low, high), self.world((start, level), (end, level)))
            for start, end in _between(taken)
            if end - start > IMPASSABLE
        ]


def _between(spans: np.ndarray) -> np.ndarray:
    """The gaps between intervals."""
    spans = spans[np.argsort(spans[:, 0])]
    gaps = np.column_stack([np.maximum.accumulate(spans[:, 1])[:-1], spans[1:, 0]])
    return gaps[gaps[:, 1] > gaps[:, 0]]
