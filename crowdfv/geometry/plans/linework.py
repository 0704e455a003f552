"""The lines of a plan as a plane graph: no two cross, and each knows which shapes it belongs to."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import shapely
from shapely import Geometry

from crowdfv.geometry.plans.plan import parts
from crowdfv.numerics.graphs import joined_parts

_ROUNDING = 64  # Points within so many grains of one another are the same point.


@dataclass(frozen=True)
class Linework:
    """`labels[line, shape]` says whether a line lies on a shape. Shape 0 is the walkable area's outline."""

    points: np.ndarray
    lines: np.ndarray
    labels: np.ndarray

    @classmethod
    def of(
        cls, walkable: Geometry, curves: Sequence[Geometry], regions: Sequence[Geometry], grain: float
    ) -> Self:
        """Node the outline with the curves and the regions' edges, and keep what is walkable.

        Points are rounded to `grain`. Every side is led through the points that it passes within rounding,
        so that sides which run together become one line, and each outline stays closed.
        """
        shapes = [walkable.boundary, *curves, *(region.boundary for region in regions)]
        noded = shapely.union_all(shapes, grid_size=grain)
        points = np.unique(shapely.get_coordinates(noded), axis=0)
        tree = shapely.STRtree(shapely.points(points))
        close = tree.query(tree.geometries, "dwithin", _ROUNDING * grain)
        cluster = joined_parts(len(points), *close)
        stand_in = np.unique(cluster, return_index=True)[1][cluster]

        # The noded lines come first, as shape -1. They give each line its place and direction.
        by_shape = [segments(shape) for shape in (noded, *shapes)]
        sides, shape = np.vstack(by_shape), np.repeat(np.arange(-1, len(shapes)), list(map(len, by_shape)))
        side, point = tree.query(shapely.linestrings(sides), "dwithin", _ROUNDING * grain)
        # A side's own ends come first and last, whatever lies just beyond them.
        along = np.sum((points[point] - sides[side, 0]) * (sides[side, 1] - sides[side, 0]), axis=1)
        own_ends = tree.nearest(shapely.points(sides.reshape(-1, 2)))
        side, point = np.append(side, np.arange(len(own_ends)) // 2), stand_in[np.append(point, own_ends)]
        order = np.lexsort([np.append(along, np.tile([-np.inf, np.inf], len(sides))), side])
        side, point = side[order], point[order]
        is_piece = (side[:-1] == side[1:]) & (point[:-1] != point[1:])
        pieces = np.column_stack([point[:-1], point[1:]])[is_piece]

        visits = np.zeros((len(pieces), len(shapes) + 1), int)
        np.add.at(visits, (_first_alike(pieces), shape[side[1:][is_piece]]), 1)
        visits = visits[:, :-1]
        is_curve = np.isin(np.arange(len(shapes)), range(1, 1 + len(curves)))
        work = cls(points, pieces, np.where(is_curve, visits > 0, visits % 2 == 1))
        work = work.without(work.labels.sum(axis=1) == 0)
        return work.without(~(work.labels[:, 0] | work.encloses(0, work.ends.mean(axis=1))))

    @property
    def ends(self) -> np.ndarray:
        return self.points[self.lines]

    @property
    def lengths(self) -> np.ndarray:
        return np.linalg.norm(np.diff(self.ends, axis=1)[:, 0], axis=1)

    def degrees(self, shape: int) -> np.ndarray:
        """How many lines of a shape meet at each point."""
        return np.bincount(self.lines[self.labels[:, shape]].ravel(), minlength=len(self.points))

    def encloses(self, shape: int, xy: np.ndarray) -> np.ndarray:
        """Which points have an odd number of the shape's lines to their right."""
        ends = self.ends[self.labels[:, shape]]
        far = np.column_stack([np.full(len(xy), self.points[:, 0].max() + 1), xy[:, 1]])
        point, line = shapely.STRtree(shapely.linestrings(ends)).query(lines_between(xy, far))
        (x0, y0), (x1, y1) = (ends[line] - xy[point, None]).transpose(1, 2, 0)
        crosses = ((y0 > 0) != (y1 > 0)) & ((x0 * y1 - x1 * y0) * (y1 - y0) > 0)
        return np.bincount(point[crosses], minlength=len(xy)) % 2 == 1

    def divided(self, size: float | np.ndarray) -> Self:
        """The same shapes, with each line cut into equal pieces no longer than `size`."""
        pieces = np.ceil(self.lengths / size - 1e-6).clip(1).astype(int)
        line = np.repeat(np.arange(len(pieces)), pieces)
        step = np.arange(len(line)) - np.searchsorted(line, line)
        start, end = self.ends[line].transpose(1, 0, 2)
        cuts = (start + (end - start) * (step / pieces[line])[:, None])[step > 0]
        first = np.where(step > 0, len(self.points) + np.cumsum(step > 0) - 1, self.lines[line, 0])
        second = np.where(step + 1 < pieces[line], np.roll(first, -1), self.lines[line, 1])
        return type(self)(np.vstack([self.points, cuts]), np.column_stack([first, second]), self.labels[line])

    def joined(self, merged: np.ndarray, points: np.ndarray) -> Self:
        """The graph with each point replaced by `points[merged[point]]`.

        Lines that come to coincide become one. Two that bound the same shape enclose nothing, and cancel.
        """
        lines = merged[self.lines]
        first = _first_alike(lines)
        labels = np.zeros_like(self.labels)
        np.logical_xor.at(labels, first, self.labels)
        cancelled = self.labels.any(axis=1) & ~labels.any(axis=1)
        is_double = first != np.arange(len(lines))
        return type(self)(points, lines, labels).without((lines[:, 0] == lines[:, 1]) | is_double | cancelled)

    def bridged(self, width: float, apart: Sequence[int]) -> Self:
        """The graph with a line of no shape across each gap in the floor that is narrower than `width`.

        A gap runs from a point to a line. Gaps within one of the shapes numbered in `apart` are left open.
        """
        points, lines = shapely.points(self.points), shapely.linestrings(self.ends)
        tree = shapely.STRtree(lines)
        point, line = tree.query(points, "dwithin", width)
        lies_on = np.column_stack([self.degrees(shape) > 0 for shape in apart])
        wanted = (self.lines[line] != point[:, None]).all(axis=1)
        wanted &= ~(lies_on[point] & self.labels[line][:, apart]).any(axis=1)
        point, line = point[wanted], line[wanted]

        # A bridge ends at the line's nearer end if that is about as close, and else at a new point.
        start = self.points[point]
        foot = shapely.get_coordinates(shapely.shortest_line(points[point], lines[line]))[1::2]
        gaps, to_ends = np.hypot(*(foot - start).T), np.linalg.norm(self.ends[line] - foot[:, None], axis=2)
        end, cuts = self.lines[line, to_ends.argmin(axis=1)], to_ends.min(axis=1) > gaps / 2
        span = np.where(cuts[:, None], foot, self.points[end]) - start
        is_clear = self.encloses(0, start + span / 2)
        middles = lines_between(start + 0.01 * span, start + 0.99 * span)
        is_clear[tree.query(middles, "dwithin", 1e-6 * gaps)[0]] = False

        # The narrowest gaps come first, one for each point and line.
        chosen = np.flatnonzero(is_clear)[np.argsort(gaps[is_clear], kind="stable")]
        for key in (point, line):
            chosen = chosen[np.sort(np.unique(key[chosen], return_index=True)[1])]
        cut = chosen[cuts[chosen]]
        end[cut] = len(self.points) + np.arange(len(cut))
        bridges = np.unique(np.sort(np.column_stack([point[chosen], end[chosen]]), axis=1), axis=0)
        first_halves, second_halves = self.lines.copy(), self.lines[line[cut]]
        first_halves[line[cut], 1] = second_halves[:, 0] = end[cut]
        unlabelled = np.zeros((len(bridges), self.labels.shape[1]), bool)
        return type(self)(
            np.vstack([self.points, foot[cut]]),
            np.vstack([first_halves, second_halves, bridges]),
            np.vstack([self.labels, self.labels[line[cut]], unlabelled]),
        )

    def without(self, dropped: np.ndarray) -> Self:
        """The graph without some lines, and without the points that only they used."""
        used, lines = np.unique(self.lines[~dropped], return_inverse=True)
        return type(self)(self.points[used], lines.reshape(-1, 2), self.labels[~dropped])


def _first_alike(lines: np.ndarray) -> np.ndarray:
    """For each line, the first one that joins the same two points."""
    _, first, line = np.unique(np.sort(lines, axis=1), axis=0, return_index=True, return_inverse=True)
    return first[line.ravel()]


def segments(geometry: Geometry) -> np.ndarray:
    """The straight pieces of a geometry's lines, as (pieces, 2 ends, 2 coordinates)."""
    xy, owner = shapely.get_coordinates(parts(geometry, 1), return_index=True)
    ends = np.stack([xy[:-1], xy[1:]], axis=1)[owner[1:] == owner[:-1]]
    return ends[(ends[:, 0] != ends[:, 1]).any(axis=1)]


def lines_between(start: np.ndarray, end: np.ndarray) -> np.ndarray:
    return shapely.linestrings(np.stack([start, end], axis=1))
