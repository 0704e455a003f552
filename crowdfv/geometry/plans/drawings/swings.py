"""Door swings: the arc that a leaf sweeps, whatever kind of entity it is drawn with."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import shapely
from scipy.cluster.hierarchy import DisjointSet
from shapely import Geometry

from crowdfv.geometry.plans.linework import segments
from crowdfv.geometry.plans.plan import parts

_LEAF = 0.07  # How far, in metres, a drawn leaf may lie from the radius of its arc.
_FRAME = 0.3  # Two leaves that come as close as this make one door.


class Swing(NamedTuple):
    """An arc's points and its centre. `sweep` is in degrees."""

    hinge: np.ndarray
    arc: np.ndarray
    radius: float
    sweep: float

    def positions(self) -> list[np.ndarray]:
        """Where the leaf may be when it is shut: at either end, or midway if it swings both ways."""
        middle = shapely.LineString(self.arc).interpolate(0.5, normalized=True).coords[0]
        tips = [self.arc[0], self.arc[-1], *[middle] * (self.sweep > 150)]
        return [np.array([self.hinge, tip]) for tip in tips]


def find_swings(lines: Sequence[Geometry]) -> list[Swing]:
    """The circular arcs of 25 to 200 degrees, of any radius."""
    rounded = shapely.transform(np.array(lines, object), lambda xy: xy.round(5))
    chains = parts(shapely.line_merge(shapely.GeometryCollection(list(rounded))), 1)
    swings = []
    for chain in chains[shapely.get_num_points(chains) > 3]:
        for arc in _bends(shapely.get_coordinates(chain)):
            xy = arc - arc[0]
            fit = np.linalg.lstsq(np.column_stack([2 * xy, np.ones(len(xy))]), (xy**2).sum(axis=1))[0]
            spokes = (xy - fit[:2]) @ [1, 1j]
            radius = float(np.abs(spokes).mean())
            sweep = abs(float(np.angle(spokes[1:] * spokes[:-1].conj(), deg=True).sum()))
            if np.ptp(np.abs(spokes)) < 0.05 * radius and 25 < sweep < 200:
                swings.append(Swing(arc[0] + fit[:2], arc, radius, sweep))
    return swings


def _bends(xy: np.ndarray) -> Iterator[np.ndarray]:
    """The stretches of a line that turn gently, in steps of similar length."""
    steps = np.diff(xy @ [1, 1j])
    ratios = steps[1:] / steps[:-1]
    turns = np.abs(np.angle(ratios, deg=True))
    is_gentle = (turns > 0.1) & (turns < 35) & (np.abs(np.log(np.abs(ratios))) < np.log(4))
    for start, end in np.flatnonzero(np.diff(is_gentle, prepend=False, append=False)).reshape(-1, 2):
        if end - start > 1:
            yield xy[start : end + 2]


def is_drawn(line: np.ndarray, ink: shapely.STRtree, within: float = _LEAF) -> bool:
    """Whether drawn lines run along the middle of a line."""
    probes = shapely.points(line[0] + np.linspace(0.25, 0.75, 5)[:, None] * (line[1] - line[0]))
    return len(np.unique(ink.query(probes, "dwithin", within)[0])) == len(probes)


def paired(leaves: Sequence[np.ndarray], solid: Geometry | None = None) -> list[np.ndarray]:
    """The lines of doors, from shut leaves that each run from hinge to tip.

    Leaves that continue one another make one door, if their tips meet or no `solid` is between them.
    """
    ends = np.reshape(leaves, (-1, 2, 2))
    lines, doors = shapely.linestrings(ends), DisjointSet(range(len(ends)))
    ways = (ends[:, 1] - ends[:, 0]) @ [1, 1j]
    for first, second in shapely.STRtree(lines).query(lines, "dwithin", _FRAME).T.tolist():
        aside = ((ends[second] - ends[first, 0]) @ [1, 1j] / ways[first]).imag * abs(ways[first])
        between = shapely.shortest_line(lines[first], lines[second]).centroid
        is_double = np.hypot(*(ends[first, 1] - ends[second, 1])) < 2 * _LEAF
        if np.abs(aside).max() < _FRAME and (is_double or not shapely.dwithin(solid, between, _LEAF / 2)):
            doors.merge(first, second)
    found = []
    for door in map(sorted, doors.subsets()):
        points = ends[door].reshape(-1, 2)
        along = (points @ [1, 1j] / ways[door[0]]).real
        found.append(points[[along.argmin(), along.argmax()]])
    return found


def without_swings(groups: list[list[Geometry]]) -> tuple[list[list[Geometry]], list[np.ndarray]]:
    """Groups of walls without the door symbols among them, and the shut leaves of those doors.

    Among walls an arc may be a wall too, so it takes a leaf that ends with the arc, and an open doorway.
    """
    lines = [shape for shapes in groups for shape in shapes if not shape.area]
    swings = [swing for swing in find_swings(lines) if 0.5 < swing.radius < 1.5 and 40 < swing.sweep < 100]
    if not swings:
        return groups, []
    ink = shapely.STRtree(shapely.linestrings(segments(shapely.GeometryCollection(lines))))
    leaves, symbols = [], []
    for swing in swings:
        for arc in (swing.arc, swing.arc[::-1]):
            shut, leaf = np.array([swing.hinge, arc[0]]), np.array([swing.hinge, arc[-1]])
            onward = [(way / np.hypot(*way)) * [[0], [0.3]] for way in (arc[-1] - arc[-2], leaf[1] - leaf[0])]
            if (
                is_drawn(leaf, ink)
                and not is_drawn(shut, ink)
                and not any(is_drawn(arc[-1] + way, ink, 0.03) for way in onward)
                and _is_hung(swing, shut, ink)
            ):
                leaves.append(shut)
                symbols += [shapely.LineString(arc).buffer(0.002), shapely.LineString(leaf).buffer(_LEAF)]
    zone = shapely.union_all(symbols)
    shapely.prepare(zone)
    return [[rest for shape in shapes for rest in _beyond(zone, shape)] for shapes in groups], leaves


def _beyond(zone: Geometry, shape: Geometry) -> list[Geometry]:
    """A shape without its straight pieces that lie wholly in a zone."""
    if shape.area or not zone.intersects(shape):
        return [shape]
    pieces = shapely.linestrings(segments(shape))
    rest = pieces[~shapely.covers(zone, pieces)]
    return (
        [shape]
        if len(rest) == len(pieces)
        else list(parts(shapely.line_merge(shapely.MultiLineString(list(rest))), 1))
    )


def _is_hung(swing: Swing, shut: np.ndarray, ink: shapely.STRtree) -> bool:
    """Whether something other than the symbol itself is at both ends of the doorway."""
    own = shapely.MultiPoint([swing.hinge, *swing.arc]).convex_hull.buffer(_LEAF)
    near = [ink.geometries[ink.query(end, "dwithin", _FRAME)] for end in shapely.points(shut)]
    return not any(shapely.covers(own, lines).all() for lines in near)
