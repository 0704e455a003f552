"""Fit door symbols to walls: find the opening that each stands in, or cut one."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import shapely
from scipy.spatial import KDTree
from shapely import Geometry

from crowdfv.geometry.plans.drawings.necks import find_necks, widths
from crowdfv.geometry.plans.drawings.swings import Swing, find_swings, is_drawn, paired
from crowdfv.geometry.plans.drawings.threshold import MARGIN, REACH, WIDEST_DOOR, Threshold
from crowdfv.geometry.plans.drawings.walls import thickened
from crowdfv.geometry.plans.linework import segments
from crowdfv.geometry.plans.plan import parts
from crowdfv.geometry.plans.sketch import GAP
from crowdfv.numerics.graphs import joined_parts

_SHORTEST = 0.4  # In metres. A shorter line is part of a frame or a handle.


@dataclass
class Doorways:
    """Collects the doors in a solid.

    `lines` run from jamb to jamb. `swinging` holds the shut leaves of those that have a swing, by their
    number, and `doubtful` the numbers of those that may be windows.
    """

    solid: Geometry
    lines: list[np.ndarray] = field(default_factory=list)
    swinging: dict[int, np.ndarray] = field(default_factory=dict)
    doubtful: set[int] = field(default_factory=set)
    unused: list[Geometry] = field(default_factory=list)
    _cuts: list[Geometry] = field(default_factory=list)
    _panels: list[np.ndarray] = field(default_factory=list)

    def __post_init__(self) -> None:
        shapely.prepare(self.solid)

    def opened(self) -> Geometry:
        """The solid, with the doors cut into it."""
        rest = self.solid - shapely.union_all(self._cuts) if self._cuts else self.solid
        return rest | thickened(shapely.linestrings(self._panels)) if self._panels else rest

    def add_symbols(self, shapes: Sequence[Geometry], *, has_windows: bool = False) -> None:
        """Add the doors that swings, lines and outlines stand for."""
        lines = [line for shape in shapes for line in parts(shape.boundary if shape.area else shape, 1)]
        strokes = shapely.linestrings(segments(shapely.GeometryCollection(lines).simplify(1e-4)))
        ink = shapely.STRtree(strokes)
        swings = [swing for swing in find_swings(lines) if 0.25 < swing.radius < 2.5]
        tips = shapely.points(np.reshape([swing.arc[[0, -1]] for swing in swings], (-1, 2, 2)))
        self.add_leaves(
            [self._shut(swing, ink, np.delete(tips, i, axis=0)) for i, swing in enumerate(swings)]
        )

        first = len(self.lines)
        swept = [shapely.MultiPoint([swing.hinge, *swing.arc]).convex_hull.buffer(0.15) for swing in swings]
        zone = shapely.union_all(swept)
        shapely.prepare(zone)
        strokes = strokes[~shapely.covers(zone, strokes)]
        for symbol in _clusters(strokes):
            whole = shapely.multilinestrings(symbol)
            is_fitting = 2 * shapely.minimum_bounding_radius(whole) < _SHORTEST
            if is_fitting and shapely.dwithin(self.solid, whole, REACH):
                continue
            if not self._add_symbol(symbol) and not shapely.dwithin(zone, whole, GAP):
                self.unused.append(whole)
        if has_windows and swings:
            self.doubtful.update(range(first, len(self.lines)))
        ink = shapely.STRtree(strokes)
        for number, leaves in self.swinging.items():
            self._keep_side_panels(number, leaves, ink)

    def add_leaves(self, leaves: Sequence[np.ndarray]) -> None:
        """Add the doors that swing, from the lines of their shut leaves."""
        for line in paired(leaves, self.solid):
            first = len(self.lines)
            if not (self.add(line, REACH) or self._add_gap_beside(shapely.LineString(line))):
                self.unused.append(shapely.LineString(line))
            self.swinging |= dict.fromkeys(range(first, len(self.lines)), line)

    def add(self, line: np.ndarray, cuts_within: float) -> list[int]:
        """Add the doors along a line, and give their numbers. A wall within `cuts_within` of it is cut."""
        if known := self._known(line):
            return known
        threshold = Threshold(line)
        near = threshold.surroundings(self.solid)
        found = [_at_corners(door, near) for door in threshold.openings(near)]
        if not found:
            for cut, clear in threshold.cuts(near, cuts_within):
                if opened := Threshold(clear).openings(near - cut):
                    self._cuts.append(cut)
                    found += [_at_corners(door, near - cut) for door in opened]
        self.lines += [door for door in found if not self._known(door)]
        return [number for door in found for number in self._known(door)]

    def _add_symbol(self, strokes: np.ndarray) -> bool:
        """A symbol without a swing: lines across the opening, a sliding or folding leaf, or a bare one."""
        whole = shapely.multilinestrings(strokes)
        lines = segments(shapely.line_merge(whole).simplify(GAP / 10))
        lines = lines[np.argsort(-widths(lines).round(3), kind="stable")]
        lines = lines[widths(lines) > _SHORTEST]
        axis, breadth = long_axis(whole)
        is_flat = breadth < min(0.6, widths(axis) / 2)
        if is_flat and breadth > GAP and self.add(axis, breadth / 2 + MARGIN):
            return True
        if [number for line in lines for number in self.add(line, MARGIN)]:
            return True
        return self._add_gap_beside(whole) or (is_flat and bool(self.add(axis, REACH)))

    def _keep_side_panels(self, number: int, leaves: np.ndarray, ink: shapely.STRtree) -> None:
        """Narrow a door to its leaves where fixed panels are drawn in the rest of its opening."""
        door = Threshold(self.lines[number])
        start, end = np.sort(door.local(leaves)[0]).clip(0, door.length)
        panels = door.world((start, 0), (0, 0)), door.world((end, 0), (door.length, 0))
        ends = door.line.copy()
        for side, panel in enumerate(panels):
            if widths(panel) > REACH and is_drawn(panel, ink, REACH):
                self._panels.append(panel)
                ends[side] = panel[0]
        self.lines[number] = ends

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
        frame = Threshold(line)
        along, across = frame.local(np.reshape(self.lines, (-1, 2, 2)))
        overlap = np.minimum(along.max(axis=1), frame.length) - np.maximum(along.min(axis=1), 0)
        return np.flatnonzero((np.abs(across).max(axis=1) < 0.45) & (overlap > 0.6 * frame.length)).tolist()

    def _shut(self, swing: Swing, ink: shapely.STRtree, other_tips: np.ndarray) -> np.ndarray:
        """The leaf when shut. It meets a wall or a leaf, fills a gap, is not drawn, and continues a wall."""

        def likelihood(leaf: np.ndarray) -> float:
            threshold, tip = Threshold(leaf), shapely.Point(leaf[1])
            near = threshold.surroundings(self.solid)
            lands = shapely.dwithin(near, tip, REACH) or shapely.dwithin(other_tips, tip, 0.1).any()
            is_gap = any(Threshold(line).wall_ends(near) for line in threshold.openings(near))
            is_behind = shapely.dwithin(near, shapely.Point(*threshold.world((-0.4, 0))), 0.15)
            return 4 * lands + 2.5 * is_gap + 2 * (not is_drawn(leaf, ink, 0.1)) + is_behind

        return max(swing.positions(), key=likelihood)


def long_axis(shape: Geometry) -> tuple[np.ndarray, float]:
    """The middle line of the smallest rectangle round a shape, and that rectangle's breadth."""
    corners = shapely.get_coordinates(shapely.oriented_envelope(shape))
    if len(corners) < 4:
        return corners[[0, -1]], 0.0
    sides = np.stack([corners[:-1], corners[1:]], axis=1)
    short = widths(sides).argmin()
    return sides[[short, short - 2]].mean(axis=1), float(widths(sides[short]))


def _at_corners(door: np.ndarray, solid: Geometry) -> np.ndarray:
    """A door with its ends moved to corners close by, if that keeps its width, to leave no tiny edge."""
    corners = shapely.get_coordinates(solid)
    distances, nearest = KDTree(corners).query(door)
    moved = np.where(distances[:, None] < 0.05, corners[nearest], door)
    return moved if abs(widths(moved) - widths(door)) < GAP else door


def _clusters(strokes: np.ndarray) -> list[np.ndarray]:
    """The strokes, in groups that touch."""
    if not len(strokes):
        return []
    pairs = shapely.STRtree(strokes).query(strokes, "dwithin", 0.06)
    group = joined_parts(len(strokes), *pairs)
    return [strokes[group == number] for number in np.unique(group)]
