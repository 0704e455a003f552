"""The triangles of a flight, between the points that its two floors have on its edges."""

from itertools import pairwise

import numpy as np

from crowdfv.numerics.arrays import Array


def mesh_strip(bottom: Array, top: Array, size: float) -> tuple[Array, Array]:
    """The new points, (count, 3), and the triangles. They number `bottom`, the new points and then `top`.

    `bottom` and `top` are rows of (x, y, z) that run the same way. Between them lie rows of which every other
    is shifted by half a step, which makes the triangles nearly equilateral.
    """
    sides = bottom[[0, -1]], top[[0, -1]]
    steps = [
        np.hypot(*(ends[1] - ends[0])[:2]) / (len(row) - 1)
        for ends, row in zip(sides, (bottom, top), strict=True)
    ]
    step = float(np.clip(np.mean(steps), size / 2, size))
    length = np.hypot(*(sides[1] - sides[0]).mean(axis=0)[:2])
    count = 2 * max(1, round(length / (np.sqrt(3) * step)))
    rows = [bottom]
    for number in range(1, count):
        start, end = sides[0] + (sides[1] - sides[0]) * number / count
        parts = max(1, round(np.hypot(*(end - start)[:2]) / step))
        is_shifted = number % 2 and parts > 1
        shares = np.r_[0, np.arange(0.5, parts), parts] if is_shifted else np.arange(parts + 1)
        rows.append(start + np.outer(shares / parts, end - start))
    rows.append(top)
    firsts = np.cumsum([0, *map(len, rows)])
    triangles = [first + _between(*pair) for first, pair in zip(firsts, pairwise(rows), strict=False)]
    return np.vstack(rows[1:-1]), np.vstack(triangles)


def _between(lower: Array, upper: Array) -> Array:
    """The triangles between two rows, numbered one after the other: each is a step along one of them."""
    along = (lower[-1] - lower[0])[:2]
    middles = np.concatenate(
        [(row[1:, :2] + row[:-1, :2] - 2 * lower[0, :2]) @ along for row in (lower, upper)]
    )
    is_upper = np.argsort(middles, kind="stable") >= len(lower) - 1
    below, above = np.cumsum(~is_upper), len(lower) + np.cumsum(is_upper)
    return np.column_stack([below, above, np.where(is_upper, above, below) - 1])
