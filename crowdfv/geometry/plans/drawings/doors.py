"""Fit door symbols to walls: find the opening that each stands in, or cut one."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import shapely
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from shapely import Geometry

from crowdfv.geometry.plans.drawings.necks import find_necks, widths
from crowdfv.geometry.plans.drawings.swings import Swing, find_swings, is_drawn, paired
from crowdfv.geometry.plans.drawings.walls import IMPASSABLE
from crowdfv.geometry.plans.linework import segments
from crowdfv.geometry.plans.plan import parts
from crowdfv.geometry.plans.sketch import GAP

# All in metres.
WIDEST_DOOR = 3.0
_SHORTEST = 0.4  # A shorter line is part of a frame or a handle.
_REACH = 0.28  # How far a symbol may lie from its wall.
_THICKEST = 1.2  # No thicker wall is cut.
_MARGIN = 0.02


class Doorways:
    """Collects `lines`, each from jamb to jamb, and the `cuts` that open the solid for them."""

    def __init__(self, solid: Geometry) -> None:
        self.solid = solid
        shapely.prepare(solid)
        self.lines: list[np.ndarray] = []
        self.cuts: list[Geometry] = []
        self.swinging: set[int] = set()
        self.unused: list[Geometry] = []

    def add_symbols(self, shapes: Sequence[Geometry]) -> None:
        """Add the doors that a layer's swings, lines and outlines stand for."""
        lines = [line for shape in shapes for line in parts(shape.boundary if shape.area else shape, 1)]
        strokes = shapely.linestrings(segments(shapely.GeometryCollection(lines).simplify(1e-4)))
        ink = shapely.STRtree(strokes)
        swings = [swing for swing in find_swings(lines) if 0.25 < swing.radius < 2.5]
        tips = shapely.points(np.reshape([swing.arc[[0, -1]] for swing in swings], (-1, 2, 2)))
        leaves = [self._shut(swing, ink, np.delete(tips, i, axis=0)) for i, swing in enumerate(swings)]
        self.add_leaves(leaves)

        swept = [shapely.MultiPoint([swing.hinge, *swing.arc]).convex_hull.buffer(0.15) for swing in swings]
        zone = shapely.union_all(swept)
        shapely.prepare(zone)
        for symbol in _clusters(strokes[~shapely.covers(zone, strokes)]):
            whole = shapely.multilinestrings(symbol)
            if not self._add_symbol(symbol) and not (swings and shapely.dwithin(zone, whole, GAP)):
                self.unused.append(whole)

    def add_leaves(self, leaves: Sequence[np.ndarray]) -> None:
        """Add the doors that swing, from the lines of their shut leaves."""
        first = len(self.lines)
        for line in paired(leaves):
            if not (self.add(line, _REACH) or self._add_gap_beside(shapely.LineString(line))):
                self.unused.append(shapely.LineString(line))
        self.swinging.update(range(first, len(self.lines)))

    def add(self, line: np.ndarray, cuts_within: float) -> list[int]:
        """Add the doors along a line, and give their numbers. A wall within `cuts_within` of it is cut."""
        if known := self._known(line):
            return known
        frame = _Frame(line)
        near = self.solid & frame.box(-1, frame.length + 1, -2, 2)
        found = frame.openings(near)
        if not found:
            for cut, threshold in frame.cuts(near, cuts_within):
                if opened := _Frame(threshold).openings(near - cut):
                    self.cuts.append(cut)
                    found += opened
        self.lines += [door for door in found if not self._known(door)]
        return [number for door in found for number in self._known(door)]

    def _add_symbol(self, strokes: np.ndarray) -> bool:
        """A symbol without a swing: lines across the opening, a sliding or folding leaf, or a bare one."""
        ends = segments(shapely.line_merge(shapely.multilinestrings(strokes)).simplify(GAP / 10))
        ends = ends[np.argsort(-widths(ends).round(3), kind="stable")]
        ends = ends[widths(ends) > _SHORTEST]
        whole = shapely.multilinestrings(strokes)
        box = segments(shapely.oriented_envelope(whole).boundary) if whole.convex_hull.area else ends
        is_flat = len(box) < 4 or widths(box).min() < 0.6
        if len(box) == 4 and is_flat and widths(box).max() > _SHORTEST:
            short = widths(box).argmin()
            axis = box[[short, short - 2]].mean(axis=1)
            if self.add(axis, widths(box[short]) / 2 + _MARGIN):
                return True
        if [number for line in ends for number in self.add(line, _MARGIN)]:
            return True
        return self._add_gap_beside(whole) or any(self.add(line, _REACH) for line in ends[: int(is_flat)])

    def _add_gap_beside(self, symbol: Geometry) -> bool:
        """Add the gap in a wall that a symbol touches, if it is of a width to match."""
        size = 2 * shapely.minimum_bounding_radius(symbol)
        lines = shapely.linestrings(self._necks)
        gaps = self._necks[shapely.dwithin(lines, symbol, 0.15) & (widths(self._necks) < 2.5 * size)]
        gaps = gaps[widths(gaps) > size / 2]
        if not len(gaps):
            return False
        misfit = shapely.distance(shapely.points(gaps), symbol).sum(axis=1) + np.abs(widths(gaps) - size) / 2
        if not self._known(gap := gaps[misfit.argmin()]):
            self.lines.append(gap)
        return True

    @cached_property
    def _necks(self) -> np.ndarray:
        return find_necks(self.solid, WIDEST_DOOR)

    def _known(self, line: np.ndarray) -> list[int]:
        """The numbers of the doors so far that a line lies in."""
        frame = _Frame(line)
        along, across = frame.local(np.reshape(self.lines, (-1, 2, 2)))
        overlap = np.minimum(along.max(axis=1), frame.length) - np.maximum(along.min(axis=1), 0)
        return np.flatnonzero((np.abs(across).max(axis=1) < 0.45) & (overlap > 0.6 * frame.length)).tolist()

    def _shut(self, swing: Swing, ink: shapely.STRtree, other_tips: np.ndarray) -> np.ndarray:
        """The leaf when shut. It reaches a wall or another leaf, is not drawn, and continues a wall."""

        def likelihood(leaf: np.ndarray) -> float:
            tip = shapely.Point(leaf[1])
            lands = shapely.dwithin(self.solid, tip, _REACH) or shapely.dwithin(other_tips, tip, 0.1).any()
            behind = shapely.Point(leaf[0] - 0.4 * (leaf[1] - leaf[0]) / swing.radius)
            return 4 * lands + 2 * (not is_drawn(leaf, ink)) + shapely.dwithin(self.solid, behind, 0.15)

        return max(swing.positions(), key=likelihood)


class _Frame:
    """Coordinates along a line, from its start, and across it."""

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

    def openings(self, solid: Geometry) -> list[np.ndarray]:
        """The lines from jamb to jamb where the solid is open along this line."""
        ends = shapely.points(self.line)
        middle = shapely.LineString(self.world((_MARGIN, 0), (self.length - _MARGIN, 0)))
        way_through = shapely.LineString(self.world((self.length / 2, -_REACH), (self.length / 2, _REACH)))
        if (
            shapely.dwithin(solid, ends, GAP).all()
            and not shapely.dwithin(solid, middle, 1e-4)
            and not solid.intersects(way_through)
        ):
            return [shapely.get_coordinates(shapely.shortest_line(solid, ends))[::2]]
        pieces = parts(solid & self.box(-_REACH, self.length + _REACH, -_REACH, _REACH), 2)
        spans = self.spans(pieces, 0)
        found = []
        for start, end in _between(spans):
            if min(end, self.length) - max(start, 0) > IMPASSABLE / 2 and end - start > IMPASSABLE:
                jambs = (shapely.multipolygons(pieces[side]) for side in (spans[:, 1] <= start, spans[:, 0] >= end))
                found.append(shapely.get_coordinates(shapely.shortest_line(*jambs)))
        return found

    def cuts(self, solid: Geometry, within: float) -> list[tuple[Geometry, np.ndarray]]:
        """The boxes that open a wall along this line, each with its threshold. Walls that abut are spared."""
        stations, faces = np.linspace(0.03, 0.97, 9) * self.length, []
        for station in stations:
            depths = self.spans(parts(solid & shapely.LineString(self.world((station, -2), (station, 2))), 1), 1)
            distances = np.maximum(depths[:, 0], -depths[:, 1])
            hit = depths[distances < _REACH]
            if len(hit) and distances.min() <= within and np.ptp(hit) < _THICKEST:
                faces.append((hit.min(), hit.max()))
        if len(faces) < len(stations) / 2:
            return []
        # A station that meets a pier or a frame must not make the cut deeper than the wall.
        usual = np.median(faces, axis=0)
        alike = np.vstack([usual, np.array(faces)[np.abs(faces - usual).max(axis=1) < 0.1]])
        low, high = alike.min() - _MARGIN, alike.max() + _MARGIN
        beyond = self.box(0, self.length, low - _MARGIN, low) | self.box(0, self.length, high, high + _MARGIN)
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


def _clusters(strokes: np.ndarray) -> list[np.ndarray]:
    """The strokes, in groups that touch."""
    if not len(strokes):
        return []
    pairs = shapely.STRtree(strokes).query(strokes, "dwithin", 0.06)
    count, group = connected_components(sparse.coo_array((np.ones(pairs.shape[1]), tuple(pairs))))
    return [strokes[group == number] for number in range(count)]
