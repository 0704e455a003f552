"""Least-squares gradients, and limited linear reconstruction at the faces."""

from functools import cached_property

import numpy as np

from crowdfv.numerics.arrays import Array, MeshArrays
from crowdfv.numerics.compiled import BLOCK, block, kernel, run, span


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
        x = y = 0.0
        for slot in range(len(slots)):
            change = values[neighbours[cell, slot]] - values[cell]
            x += weights[cell, slot, 0] * change
            y += weights[cell, slot, 1] * change
        out[cell, 0], out[cell, 1] = x, y


@kernel
def _reconstruct(
    start: int,
    stop: int,
    slots: tuple[int, ...],
    neighbours: Array,
    to_sides: Array,
    values: Array,
    floor: float,
    ceiling: float,
    out: Array,
) -> None:
    count, width = np.uint64(len(slots)), np.uint64(BLOCK)
    around, change, limiter = np.empty(4 * BLOCK), np.empty(4 * BLOCK), np.empty(BLOCK)
    for first in range(start, stop, BLOCK):
        base, length = block(first, stop)
        matrix = to_sides[first // BLOCK]
        for j in range(length):
            for slot in range(count):
                around[slot * width + j] = values[neighbours[(base + j) * count + slot]]
        for j in range(length):
            own = values[base + j]
            below = above = 0.0
            fall = rise = 1e-300
            for side in range(count):
                below, above = (
                    max(below, own - around[side * width + j]),
                    max(above, around[side * width + j] - own),
                )
                step = 0.0
                for slot in range(count):
                    step += matrix[(side * count + slot) * width + j] * (around[slot * width + j] - own)
                change[side * width + j], fall, rise = step, max(fall, -step), max(rise, step)
            room = max(min(own - floor, ceiling - own), 0.0)
            limiter[j] = min(1.0, min(below, room) / fall, min(above, room) / rise)
        for j in range(length):
            for side in range(count):
                out[(base + j) * count + side] = values[base + j] + limiter[j] * change[side * width + j]


class Stencil:
    """Each cell's neighbours across the faces that are `passable` (default: every inner face)."""

    def __init__(self, arrays: MeshArrays, passable: Array | None = None) -> None:
        self.arrays = arrays
        joined = np.arange(arrays.face_count) < arrays.inner if passable is None else passable
        signs = arrays.cell_signs * joined[arrays.cell_faces]
        own = np.arange(arrays.cell_count, dtype=arrays.neighbours.dtype)[:, None]
        self.neighbours = np.where(signs == 0, own, arrays.neighbours)
        self.weights = _least_squares(arrays.cell_faces, signs, arrays.spans)
        self._slots = (0,) * arrays.slots

    @cached_property
    def _to_sides(self) -> Array:
        """For each cell, the matrix from its neighbours' differences to its sides', laid out block by block.

        Memory traffic sets the cost of second order, and single precision is plenty for a slope's weights.
        """
        matrix = np.einsum("cfd,csd->cfs", self.arrays.offsets, self.weights).astype(np.float32)
        blocks = np.pad(matrix, ((0, -len(matrix) % BLOCK), (0, 0), (0, 0))).reshape(
            -1, BLOCK, matrix[0].size
        )
        return np.ascontiguousarray(blocks.transpose(0, 2, 1)).reshape(len(blocks), -1)

    def gradient(self, values: Array, out: Array | None = None) -> Array:
        """(cells, 2): exact for a linear field, and exactly zero for a constant one."""
        out = np.empty((len(values), 2)) if out is None else out
        run(_gradient, len(values), self._slots, self.neighbours, self.weights, values, out)
        return out

    def side_values(
        self, values: Array, floor: float = -np.inf, ceiling: float = np.inf, out: Array | None = None
    ) -> Array:
        """Values at the centre of each cell's faces, flat: index them by `left_side` and `right_side`.

        Barth and Jespersen's limiter (in 1D, the monotonised central one) keeps them between the neighbours'
        values. They also stray no further from the cell's value than that is from `floor` and `ceiling`,
        so that half the first-order step keeps those bounds.
        """
        out = np.empty(self.neighbours.size) if out is None else out
        bounds = float(floor), float(ceiling)
        run(
            _reconstruct,
            len(values),
            self._slots,
            self.neighbours.ravel(),
            self._to_sides,
            values,
            *bounds,
            out,
        )
        return out


@kernel
def _least_squares(faces: Array, signs: Array, spans: Array) -> Array:
    """Weights that turn the differences to the neighbours into a gradient."""
    weights = np.zeros((len(faces), faces.shape[1], 2))
    for cell in range(len(faces)):
        xx = xy = yy = 0.0
        for slot in range(faces.shape[1]):
            x, y = spans[faces[cell, slot], 0], spans[faces[cell, slot], 1]
            weight = signs[cell, slot] / (x * x + y * y)
            weights[cell, slot, 0], weights[cell, slot, 1] = weight * x, weight * y
            xx, xy, yy = xx + abs(weight) * x * x, xy + abs(weight) * x * y, yy + abs(weight) * y * y
        determinant, trace = xx * yy - xy * xy, max(xx + yy, 1.0)
        if determinant < 1e-3 * trace**2:
            # Neighbours in a line, as always in 1D, give only the slope along it: the pseudo-inverse.
            a, b, c = xx / trace**2, xy / trace**2, yy / trace**2
        else:
            a, b, c = yy / determinant, -xy / determinant, xx / determinant
        for slot in range(faces.shape[1]):
            x, y = weights[cell, slot, 0], weights[cell, slot, 1]
            weights[cell, slot, 0], weights[cell, slot, 1] = a * x + b * y, b * x + c * y
    return weights
