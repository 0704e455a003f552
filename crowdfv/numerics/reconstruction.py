"""Least-squares gradients, and limited linear reconstruction at the faces."""

import numpy as np

from crowdfv.numerics.arrays import Array, MeshArrays
from crowdfv.numerics.compiled import inlined, kernel, run, span


@inlined
def _slope(
    cell: int, slots: tuple[int, ...], neighbours: Array, weights: Array, values: Array
) -> tuple[float, float, float, float]:
    """A cell's gradient, and how far its neighbours lie below and above it."""
    x = y = below = above = 0.0
    for slot in range(len(slots)):
        change = values[neighbours[cell, slot]] - values[cell]
        x += weights[cell, slot, 0] * change
        y += weights[cell, slot, 1] * change
        below, above = max(below, -change), max(above, change)
    return x, y, below, above


@kernel
def _gradient(
    start: int,
    stop: int,
    slots: tuple[int, ...],
    neighbours: Array,
    weights: Array,
    values: Array,
    out: Array,
) -> None:
    for cell in span(start, stop):
        out[cell, 0], out[cell, 1], _, _ = _slope(cell, slots, neighbours, weights, values)


@kernel
def _reconstruct(
    start: int,
    stop: int,
    slots: tuple[int, ...],
    neighbours: Array,
    weights: Array,
    offsets: Array,
    values: Array,
    floor: float,
    ceiling: float,
    out: Array,
) -> None:
    for cell in span(start, stop):
        x, y, below, above = _slope(cell, slots, neighbours, weights, values)
        room = max(min(values[cell] - floor, ceiling - values[cell]), 0.0)
        fall = rise = 1e-300
        for slot in range(len(slots)):
            change = x * offsets[cell, slot, 0] + y * offsets[cell, slot, 1]
            fall, rise = max(fall, -change), max(rise, change)
        limiter = min(1.0, min(below, room) / fall, min(above, room) / rise)
        for slot in range(len(slots)):
            change = x * offsets[cell, slot, 0] + y * offsets[cell, slot, 1]
            out[cell, slot] = values[cell] + limiter * change


class Stencil:
    """Each cell's neighbours across the faces that are `passable` (default: every inner face)."""

    def __init__(self, arrays: MeshArrays, passable: Array | None = None) -> None:
        self.arrays = arrays
        joined = np.arange(arrays.face_count) < arrays.inner if passable is None else passable
        signs = arrays.cell_signs * joined[arrays.cell_faces]
        own = np.arange(arrays.cell_count, dtype=arrays.neighbours.dtype)[:, None]
        self.neighbours = np.where(signs == 0, own, arrays.neighbours)
        self.weights = _least_squares(arrays.spans[arrays.cell_faces] * signs[..., None])
        self._tables = (0,) * arrays.slots, self.neighbours, self.weights

    def gradient(self, values: Array, out: Array | None = None) -> Array:
        """(cells, 2): exact for a linear field, and exactly zero for a constant one."""
        out = np.empty((len(values), 2)) if out is None else out
        run(_gradient, len(values), *self._tables, values, out)
        return out

    def side_values(
        self, values: Array, floor: float = -np.inf, ceiling: float = np.inf, out: Array | None = None
    ) -> Array:
        """Values at the centre of each cell's faces, flat: index them by `left_side` and `right_side`.

        Barth and Jespersen's limiter (in 1D, the monotonised central one) keeps them between the neighbours'
        values. They also stray no further from the cell's value than that is from `floor` and `ceiling`,
        so that half the first-order step keeps those bounds.
        """
        shape = self.neighbours.shape
        out = np.empty(self.neighbours.size) if out is None else out
        bounds = float(floor), float(ceiling)
        run(
            _reconstruct, len(values), *self._tables, self.arrays.offsets, values, *bounds, out.reshape(shape)
        )
        return out


def _least_squares(spans: Array) -> Array:
    """Weights that turn the differences to the neighbours, which lie at `spans`, into a gradient."""
    weighted = spans / np.maximum((spans**2).sum(axis=2, keepdims=True), 1e-300)
    xx, xy, yy = (np.einsum("cs,cs->c", weighted[..., i], spans[..., j]) for i, j in ((0, 0), (0, 1), (1, 1)))
    determinant, trace = xx * yy - xy**2, np.maximum(xx + yy, 1)
    # Neighbours in a line, as always in 1D, give only the slope along it: the pseudo-inverse.
    in_line = determinant < 1e-3 * trace**2
    inverse = np.where(in_line, [[xx, xy], [xy, yy]], [[yy, -xy], [-xy, xx]])
    inverse /= np.where(in_line, trace**2, determinant)
    return np.ascontiguousarray(np.einsum("ijc,csj->csi", inverse, weighted))
