"""The lines of a plan as a plane graph: no two cross, and each knows which shapes it belongs to."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import shapely
from shapely import Geometry

from crowdfv.geometry.plan import parts


@dataclass(frozen=True)
class Linework:
    """`labels[line, shape]` says whether a line lies on a shape. Shape 0 is the walkable area's outline."""

    points: np.ndarray
    lines: np.ndarray
    labels: np.ndarray

    @classmethod
    def of(cls, walkable: Geometry, others: Sequence[Geometry], grain: float) -> Self:
        """Node the outline with other lines, and keep what is walkable. Points are rounded to `grain`."""
        shapes = [walkable.boundary, *others]
        ends = segments(shapely.union_all(shapes, grid_size=grain))
        labels = np.column_stack([_lie_on(ends, shape, 2 * grain) for shape in shapes])
        keep = labels[:, 0] | shapely.contains_xy(walkable, *ends.mean(axis=1).T)
        points, lines = np.unique(ends[keep].reshape(-1, 2), axis=0, return_inverse=True)
        return cls(points, lines.reshape(-1, 2), labels[keep])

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
        far = np.column_stack([np.full(len(xy), self.points[:, 0].max()), xy[:, 1]])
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

    def without(self, dropped: np.ndarray) -> Self:
        """The graph without some lines, and without the points that only they used."""
        used, lines = np.unique(self.lines[~dropped], return_inverse=True)
        return type(self)(self.points[used], lines.reshape(-1, 2), self.labels[~dropped])


def segments(geometry: Geometry) -> np.ndarray:
    """The straight pieces of a geometry's lines, as (pieces, 2 ends, 2 coordinates)."""
    xy, owner = shapely.get_coordinates(parts(geometry, 1), return_index=True)
    ends = np.stack([xy[:-1], xy[1:]], axis=1)[owner[1:] == owner[:-1]]
    return ends[(ends[:, 0] != ends[:, 1]).any(axis=1)]


def lines_between(start: np.ndarray, end: np.ndarray) -> np.ndarray:
    return shapely.linestrings(np.stack([start, end], axis=1))


def _lie_on(ends: np.ndarray, shape: Geometry, tolerance: float) -> np.ndarray:
    shapely.prepare(shape)
    probes = shapely.points(np.concatenate([ends, ends.mean(axis=1, keepdims=True)], axis=1))
    return shapely.dwithin(shape, probes, tolerance).all(axis=1)
