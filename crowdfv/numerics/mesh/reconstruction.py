"""Least-squares gradients, and limited linear reconstruction at the faces."""

from functools import cached_property
from typing import Any

import numpy as np

from crowdfv.numerics.arrays import Array, MeshArrays
from crowdfv.numerics.jit.compiled import compiled_loop, in_lanes, inlined
from crowdfv.numerics.jit.lanes import around, row, set_row
from crowdfv.numerics.jit.threads import run


@inlined
def weighted_rise(weights: Array, cell: Any, own: Any, others: tuple) -> Any:
    """The sum over the slots of `weights[slot][cell]` times the rise from `own` to that neighbour."""
    total = weights[0][cell] * (others[0] - own)
    for slot in range(1, len(others)):
        total += weights[slot][cell] * (others[slot] - own)
    return total


@inlined
def mean_along(directions: Array, face: Any, vectors: Array, a: Any, b: Any) -> Any:
    """The dot product of `directions[face]` with the mean of `vectors[a]` and `vectors[b]`."""
    (ax, ay), (bx, by), (x, y) = row(vectors, a, 2), row(vectors, b, 2), row(directions, face, 2)
    return ((ax + bx) * x + (ay + by) * y) / 2


@in_lanes
def _gradient(cell: Any, slots: tuple, neighbours: Array, weights: Array, values: Array, out: Array) -> None:
    own, others = values[cell], around(values, neighbours, cell, slots)
    x, y = weighted_rise(weights[0], cell, own, others), weighted_rise(weights[1], cell, own, others)
    set_row(out, cell, (x, y))


@in_lanes
def _reconstruct(
    cell: Any,
    slots: tuple,
    neighbours: Array,
    to_sides: Array,
    values: Array,
    floor: float,
    ceiling: float,
    out: Array,
) -> None:
    own, others = values[cell], around(values, neighbours, cell, slots)
    below = above = fall = rise = 0 * own
    for side in range(len(slots)):
        below, above = max(below, own - others[side]), max(above, others[side] - own)
        out[side][cell] = change = weighted_rise(to_sides[side], cell, own, others)
        fall, rise = max(fall, -change), max(rise, change)
    room = max(min(own - floor, ceiling - own), 0.0)
    limiter = min(min(below, room) / max(fall, 1e-300), min(above, room) / max(rise, 1e-300))
    for side in range(len(slots)):
        out[side][cell] = own + min(limiter, 1.0) * out[side][cell]


class Stencil:
    """Each cell's neighbours across the faces that are `passable` (default: every inner face).

    `by_slot` is what `lanes.around` takes: a tuple as long as the slots, and `neighbours` transposed.
    """

    def __init__(self, arrays: MeshArrays, passable: Array | None = None) -> None:
        self.arrays = arrays
        joined = np.arange(arrays.face_count) < arrays.inner if passable is None else passable
        signs = arrays.cell_signs * joined[arrays.cell_faces]
        own = np.arange(arrays.cell_count, dtype=arrays.neighbours.dtype)[:, None]
        self.neighbours = np.asfortranarray(np.where(signs == 0, own, arrays.neighbours))
        self.weights = _least_squares(arrays.cell_faces, signs, arrays.spans)
        self.by_slot = (0,) * arrays.slots, self.neighbours.T

    @cached_property
    def _to_sides(self) -> Array:
        """(sides, slots, cells): the matrix from the neighbours' differences to the sides'.

        Memory traffic sets the cost of second order, and single precision is plenty for a slope's weights.
        """
        return np.einsum("cfd,csd->fsc", self.arrays.offsets, self.weights).astype(np.float32, order="C")

    def gradient(self, values: Array, out: Array | None = None) -> Array:
        """(cells, 2): exact for a linear field, and exactly zero for a constant one."""
        out = np.empty((len(values), 2)) if out is None else out
        run(_gradient, len(values), *self.by_slot, self.weights.T, values, out)
        return out

    def side_values(
        self, values: Array, floor: float = -np.inf, ceiling: float = np.inf, out: Array | None = None
    ) -> Array:
        """Values at the centre of each cell's faces, flat, slot after slot: index them by `face_states`.

        Barth and Jespersen's limiter (in 1D, the monotonised central one) keeps them between the neighbours'
        values. They also stray no further from the cell's value than that is from `floor` and `ceiling`,
        so that half the first-order step keeps those bounds.
        """
        out = np.empty(self.neighbours.size) if out is None else out
        bounds, sides = (float(floor), float(ceiling)), out.reshape(-1, len(values))
        run(_reconstruct, len(values), *self.by_slot, self._to_sides, values, *bounds, sides)
        return out


@compiled_loop
def _least_squares(faces: Array, signs: Array, spans: Array) -> Array:
    """Weights that turn the differences to the neighbours into a gradient."""
    weights = np.zeros((2, faces.shape[1], len(faces))).T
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
