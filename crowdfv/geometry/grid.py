"""Turn any plane mesh into a grid of squares with the same names."""

import numpy as np

from crowdfv.errors import CrowdError
from crowdfv.geometry.raw import RawMesh, check_cell_count, names_an_exit, outline_edges

# Centres are tested a hair off their place, so that none lies exactly on a wall.
_NUDGE = np.array([1.1e-6, 0.7e-6])
_NOTICEABLE = 0.1  # The share of its width that an exit may gain or lose without a warning.


def rasterise(origin: str, raw: RawMesh, size: float, max_cells: int) -> RawMesh:
    """The squares whose centres lie in `raw`. A curve gets the faces between centres that it separates."""
    if raw.heights is not None:
        raise CrowdError(f'{origin} has heights, and cells="grid" needs a flat room. Use triangles or quads.')
    used = raw.points[raw.cells[raw.cells >= 0]]
    corner = used.min(axis=0)
    extent = np.ptp(used, axis=0) / size
    # The whole box is held in memory, though at one byte a square.
    check_cell_count(f"The box around {origin}", float(np.prod(extent)), 50 * max_cells)
    # In these units, the centre of square (i, j) is the point (i, j), and an empty border surrounds the room.
    points = (raw.points - corner) / size + 0.5 - _NUDGE
    shape = np.ceil(extent).astype(int) + 2
    walls = points[outline_edges(raw.cells)]
    inside = _enclosed(walls, shape)
    notes, doubts = list(raw.notes), list(raw.warnings)

    # A wall that passes between two centres would vanish, so it takes one of the two squares.
    low, high = _crossed(walls)
    breached = inside[*low.T] & inside[*high.T]
    if breached.any():
        inside[*high[breached].T] = False
        notes.append(f"Widened walls thinner than the grid to one square, at {breached.sum()} faces.")
    if not inside.any():
        raise CrowdError(f"No square of side {size:g} has its centre in {origin}. Use a smaller size.")
    check_cell_count(origin, inside.sum(), max_cells)

    def vertex(index: np.ndarray) -> np.ndarray:
        return index[..., 0] * (shape[1] + 1) + index[..., 1]

    def faces(edges: np.ndarray) -> np.ndarray:
        low, high = _crossed(points[edges])
        ends = np.stack([high, low + 1], axis=1)
        return ends[inside[*low.T] | inside[*high.T]]

    curves = {name: vertex(faces(edges)) for name, edges in raw.curves.items()}
    regions = {
        name: np.flatnonzero(_enclosed(points[outline_edges(raw.cells[cells])], shape)[inside])
        for name, cells in raw.regions.items()
    }
    empty = [name for name, members in (*raw.curves.items(), *raw.regions.items()) if not len(members)]
    for name, members in (*curves.items(), *regions.items()):
        if not len(members) and name not in empty:
            raise CrowdError(f"{name!r} falls between the squares of side {size:g}. Use a smaller size.")
    for name, edges in raw.curves.items():
        drawn = np.linalg.norm(np.diff(raw.points[edges], axis=1), axis=2).sum()
        error = abs(len(curves[name]) * size - drawn)
        change = f"{name!r} is {len(curves[name]) * size:.4g} long on the grid, {drawn:.4g} as drawn."
        if error > _NOTICEABLE * drawn and names_an_exit(name):
            doubts.append(f"{change} Its flow changes as much. Use triangles, or a size that fits it.")
        elif error > 0.01 * drawn:
            notes.append(change)

    periodic = [np.empty((0, 2, 2), int)]
    middles = points[raw.periodic].mean(axis=2)
    shifts = np.round(middles[:, 1] - middles[:, 0], 4)
    for shift in np.unique(shifts, axis=0):
        if (shift % 1).any():
            raise CrowdError(
                f"The period of {origin} is no multiple of {size:g}. Use a size that divides it."
            )
        ends = faces(raw.periodic[(shifts == shift).all(axis=1), 0])
        periodic.append(vertex(np.stack([ends, ends + shift.astype(int)], axis=1)))

    squares = vertex(np.argwhere(inside)[:, None] + np.array([[0, 0], [1, 0], [1, 1], [0, 1]]))
    lattice = corner + size * (np.indices(shape + 1).reshape(2, -1).T - 1)
    return RawMesh(lattice, squares, curves, regions, np.vstack(periodic), tuple(notes), tuple(doubts))


def _crossings(segments: np.ndarray, axis: int) -> np.ndarray:
    """For each crossing of a segment with a row of centres along `axis`, the centre just before it."""
    across = segments[:, :, 1 - axis]
    first, last = np.ceil(np.sort(across, axis=1)).astype(int).T
    segment = np.repeat(np.arange(len(segments)), last - first)
    row = first[segment] + np.arange(len(segment)) - np.searchsorted(segment, segment)
    (start, end), (u, v) = segments[segment, :, axis].T, across[segment].T
    before = np.floor(start + (end - start) * (row - u) / (v - u)).astype(int)
    return np.column_stack([before, row] if axis == 0 else [row, before])


def _crossed(segments: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The pairs of neighbouring centres between which a segment passes."""
    low = [np.unique(_crossings(segments, axis), axis=0) for axis in (0, 1)]
    return np.vstack(low), np.vstack([low[0] + [1, 0], low[1] + [0, 1]])


def _enclosed(outline: np.ndarray, shape: np.ndarray) -> np.ndarray:
    """Which centres have an odd number of the outline's segments to their left."""
    flips = np.zeros(shape, bool)
    np.logical_xor.at(flips, tuple((_crossings(outline, 0) + np.array([1, 0])).T), True)
    return np.logical_xor.accumulate(flips, axis=0)
