"""Remove the short lines of a plan, which would make tiny cells, by shrinking each to a point.

No line sweeps over a point, and no wall is laid on another, so no wall opens and no passage closes.
"""

from collections.abc import Sequence

import numpy as np
import shapely
from scipy import sparse

from crowdfv.geometry.plans.linework import Linework, lines_between

WIDTH_CHANGE = 0.03  # The share of its width by which one collapse may change a passage.
THIN = 0.4  # A gap below this share of the shortest line is a sliver.
_ROUNDS = 10
_PLACES = np.array([0.5, 0.0, 1.0])  # Where along a line its two ends may meet.


def collapse_short_lines(
    work: Linework, curves: Sequence[int], slender: Sequence[int], size: float, shortest: float
) -> Linework:
    """Collapse lines below `shortest`, and those below half of `size` whose loss hardly shows.

    The shapes numbered in `curves` keep their ends, so that doors keep their widths. A sliver between two
    lines is closed, unless both belong to the outline, to one curve or to one of the `slender` regions.
    """
    apart, thin = [0, *curves, *slender], THIN * shortest
    if work.bridged(thin, apart).lengths.min() >= size / 2:
        return work
    work = work.divided(size)  # Keeps each change within one cell of the short line.
    # A thin wall needs a point on each side to keep its thickness when both of its ends are sharpened.
    for end, side in ((shortest, 2 * shortest), (thin, thin)):
        at_short = np.isin(work.lines, work.lines[work.lengths < end]).all(axis=1)
        work = work.divided(np.where(at_short & (work.lengths >= side), work.lengths / 2, np.inf))

    def collapsed(work: Linework) -> Linework:
        while len(short := np.flatnonzero(work.lengths < size / 2)):
            moves = _Moves(work, short)
            # A point that keeps a wall's thickness must outlast the wall's ends.
            short_beside = moves.beside(work.lengths < shortest)
            wanted = (work.lengths[moves.line] < shortest) | ((moves.cost < size**2 / 200) & ~short_beside)
            allowed = wanted & moves.keep_anchors(curves, thin) & moves.keep_topology(1e-6 * size)
            allowed &= moves.keep_apart(apart, thin)
            chosen = moves.independent(allowed & moves.keep_widths(allowed), thin / 2)
            if not len(chosen):
                break
            points, merged = work.points.copy(), np.arange(len(work.points))
            first, second = work.lines[moves.line[chosen]].T
            points[first], merged[second] = moves.target[chosen], first
            work = work.joined(merged, points)
        return work.without(work.labels.sum(axis=1) == 0)

    # A sliver closes like a zip: each gap is bridged by a short line, whose collapse may narrow the next.
    work = collapsed(work)
    for _ in range(_ROUNDS):
        bridged = work.bridged(thin, apart)
        if len(bridged.lines) == len(work.lines):
            break
        before, work = work, collapsed(bridged)
        if np.array_equal(before.points, work.points):
            break
    return work


class _Moves:
    """Every way to collapse some lines. An arm is a neighbouring line, which swings about its far end."""

    def __init__(self, work: Linework, lines: np.ndarray) -> None:
        self.work = work
        self.line, self.place = np.repeat(lines, len(_PLACES)), np.tile(_PLACES, len(lines))
        self.pair = work.lines[self.line]
        start, end = work.ends[self.line].transpose(1, 0, 2)
        self.target = start * (1 - self.place[:, None]) + end * self.place[:, None]

        slots = np.arange(work.lines.size)
        slots_at = sparse.csr_array((np.ones(len(slots)), (work.lines.ravel(), slots)))
        move_end, slot = slots_at[self.pair.ravel()].nonzero()
        is_arm = slot // 2 != self.line[move_end // 2]
        self.move, slot = move_end[is_arm] // 2, slot[is_arm]
        self.near, self.far = work.lines.ravel()[slot], work.lines.ravel()[slot ^ 1]
        self.labels = work.labels[slot // 2]
        self.is_wall = self.labels[:, 0]
        self.swept = np.stack([work.points[self.far], work.points[self.near], self.target[self.move]], axis=1)
        self.area = _areas(self.swept)
        self.cost = np.bincount(self.move, self.area * np.where(self.is_wall, 1, 0.5), len(self.line))

    def beside(self, lines: np.ndarray) -> np.ndarray:
        """Moves that touch, or have an arm that touches, one of the lines in a mask."""
        touched = np.isin(self.far, self.work.lines[lines])
        return ~self._all_but(self.move[touched])

    def keep_anchors(self, curves: Sequence[int], thin: float) -> np.ndarray:
        """Moves that shift no end of a curve, and no wall except along itself.

        Two ends closer than `thin` may meet, if that hardly changes the length of any curve.
        """
        work = self.work
        on_wall = work.degrees(0)
        pinned = on_wall > 2
        for curve in curves:
            pinned |= ~np.isin(work.degrees(curve), (0, 2))
        slack = (WIDTH_CHANGE * work.lengths @ work.labels[:, curves]).min(initial=thin)
        yields = pinned[self.pair].all(axis=1) & (work.lengths[self.line] < slack)
        fixed = (pinned[self.pair] & ~yields[:, None]) | (
            (on_wall[self.pair] > 0) & ~work.labels[self.line, :1]
        )
        return ~(fixed[:, 0] & (self.place > 0)) & ~(fixed[:, 1] & (self.place < 1))

    def keep_topology(self, margin: float) -> np.ndarray:
        """Moves that sweep over no other point."""
        tree = shapely.STRtree(shapely.points(self.work.points))
        arm, point = tree.query(shapely.convex_hull(shapely.linestrings(self.swept)), "dwithin", margin)
        is_other = (point != self.far[arm]) & (point[:, None] != self.pair[self.move[arm]]).all(axis=1)
        # A run of lines that are all within the margin would block one another for ever.
        is_other &= self.work.lengths[self.line[self.move[arm]]] > 2 * margin
        return self._all_but(self.move[arm[is_other]])

    def keep_apart(self, shapes: Sequence[int], thin: float) -> np.ndarray:
        """Moves that make no new short line, and flatten a triangle only if it is lower than `thin`.

        Two lines of one of `shapes` are laid on one another only in a speck.
        """
        _, first, far_end = np.unique(
            self.move * len(self.work.points) + self.far, return_index=True, return_inverse=True
        )
        twin = first[far_end]  # The other arm to the same point, which closes a triangle.
        before, after = np.linalg.norm(self.swept[:, 1:] - self.swept[:, :1], axis=2).T
        collapsed = self.work.lengths[self.line[self.move]]
        corners = self.work.points[np.column_stack([self.pair[self.move], self.far])]
        longest = np.max([collapsed, before, before[twin]], axis=0)
        is_thick = 2 * _areas(corners) > thin * longest
        shares_shape = (self.labels & self.labels[twin])[:, shapes].any(axis=1)
        is_speck = longest < thin / 10
        flattens = (twin != np.arange(len(twin))) & (is_thick | shares_shape) & ~is_speck
        shortens = after < np.minimum(collapsed, before / 2).clip(max=thin)
        return self._all_but(self.move[flattens | shortens])

    def keep_widths(self, among: np.ndarray) -> np.ndarray:
        """Moves that leave the distance to each wall across a passage nearly as it was."""
        work = self.work
        arms = np.flatnonzero(self.is_wall & among[self.move])
        moves, owner = np.unique(self.move[arms], return_inverse=True)
        if not len(moves):
            return among
        before = shapely.multilinestrings(shapely.linestrings(self.swept[arms]), indices=owner)
        after = shapely.multilinestrings(
            lines_between(self.swept[arms, 0], self.swept[arms, 2]), indices=owner
        )
        walls = shapely.linestrings(work.ends[work.labels[:, 0]])
        tree = shapely.STRtree(walls)
        move, wall = tree.query(before, "dwithin", shapely.hausdorff_distance(before, after) / WIDTH_CHANGE)
        width = shapely.distance(before[move], walls[wall])
        changed = np.abs(shapely.distance(after[move], walls[wall]) - width) > WIDTH_CHANGE * width
        move, wall, width = (column[changed & (width > 0)] for column in (move, wall, width))
        # The gap is a passage if it is walkable, and the disc that spans it is nearly free of walls.
        middles = shapely.centroid(shapely.shortest_line(before[move], walls[wall]))
        is_free = np.ones(len(move), bool)
        is_free[tree.query(middles, "dwithin", 0.49 * width)[0]] = False
        is_free[is_free] = work.encloses(0, shapely.get_coordinates(middles[is_free]))
        move, wall, width = move[is_free], wall[is_free], width[is_free]
        # Its narrowest place may shift to the next piece of the opposite wall.
        passage, piece = tree.query(walls[wall], "intersects")
        new_width = np.full(len(move), np.inf)
        np.minimum.at(new_width, passage, shapely.distance(after[move[passage]], walls[piece]))
        np.minimum.at(width, passage, shapely.distance(before[move[passage]], walls[piece]))
        return self._all_but(moves[move[np.abs(new_width - width) > WIDTH_CHANGE * width]])

    def independent(self, allowed: np.ndarray, urgent: float) -> np.ndarray:
        """The cheapest allowed moves of which no two share a line. Lines below `urgent` go first."""
        moves = np.flatnonzero(allowed)
        # At nearly equal cost the middle wins, so that a thin wall ends on its axis.
        cost = self.cost * np.where(self.place == 0.5, 0.9, 1)
        moves = moves[np.lexsort([cost[moves], self.work.lengths[self.line[moves]] >= urgent])]
        bounds = np.searchsorted(self.move, np.arange(len(allowed) + 1))
        busy: set[int] = set()
        chosen = []
        for move in moves.tolist():
            if busy.isdisjoint(pair := self.pair[move].tolist()):
                busy.update(pair, self.far[bounds[move] : bounds[move + 1]].tolist())
                chosen.append(move)
        return np.array(chosen, int)

    def _all_but(self, moves: np.ndarray) -> np.ndarray:
        return ~np.isin(np.arange(len(self.line)), moves)


def _areas(triangles: np.ndarray) -> np.ndarray:
    (ux, uy), (vx, vy) = (triangles[:, 1:] - triangles[:, :1]).transpose(1, 2, 0)
    return np.abs(ux * vy - uy * vx) / 2
