"""Diffusion across a route and not along it: `div(t t^T grad(value))`, with `t` square to the route.

A step goes down the gradient of the energy `sum(volume * (t.grad(value))**2)` over the faces. So it is stable
however the route bends, which a plain flux through the faces is not. A face's gradient is the mean of its two
cells', with the normal part mended by their difference. That is exact for a linear field on any mesh, so a
slope along the route stays as it is.
"""

import math
from typing import Any

import numpy as np

from crowdfv.numerics.arrays import INDEX, Array
from crowdfv.numerics.fluxes.upwind import face_states
from crowdfv.numerics.jit.compiled import compiled_loop, in_lanes
from crowdfv.numerics.jit.lanes import around, row
from crowdfv.numerics.jit.threads import run
from crowdfv.numerics.mesh.reconstruction import Stencil, mean_along


@in_lanes
def _slope(face: Any, cells: tuple, weights: tuple, values: Array, gradient: Array, out: Array) -> None:
    """`t.grad(value)`, times the root of the volume between the face and the two centroids."""
    (of_gradient, of_rise), a, b = weights, cells[0][face], cells[1][face]
    out[face] = mean_along(of_gradient, face, gradient, a, b) + of_rise[face] * (values[b] - values[a])


@in_lanes
def _pull(cell: Any, by_slot: tuple, weights: tuple, to_gradient: Array, slopes: Array, out: Array) -> None:
    """What a cell draws from each neighbour: the energy's derivative by the rise to that one."""
    (slots, faces, signs), (of_gradient, of_rise) = by_slot, weights
    own = around(slopes, faces, cell, slots)
    x = y = 0 * own[0]
    for slot in range(len(slots)):
        face, sign = faces[slot][cell], signs[slot][cell]
        (along_x, along_y), outward = row(of_gradient, face, 2), sign * own[slot] / 2
        x, y = x + sign * outward * along_x, y + sign * outward * along_y  # an unused slot has no sign
        out[slot][cell] = outward * of_rise[face]
    for slot in range(len(slots)):
        out[slot][cell] += to_gradient[0][slot][cell] * x + to_gradient[1][slot][cell] * y


@in_lanes
def _settle(cell: Any, twins: Array, pulls: tuple, amount: float, volumes: Array, values: Array) -> None:
    (by_slot, by_side), gain = pulls, 0 * values[cell]
    for slot in range(len(twins)):
        gain += by_slot[slot][cell] - by_side[twins[slot][cell]]
    values[cell] += amount * gain / volumes[cell]


@compiled_loop
def _row_sums(cells: tuple, weights: tuple, neighbours: Array, to_gradient: Array) -> Array:
    """A bound on the absolute sum of each row of the energy's matrix."""
    (of_gradient, of_rise), (count, slots) = weights, neighbours.shape
    sums, others, own = np.zeros(count), np.zeros((2, slots)), np.zeros(2)  # a slope's weights, by cell
    for face in range(len(of_rise)):
        pair = cells[0][face], cells[1][face]
        own[0], own[1], total = -of_rise[face], of_rise[face], 0.0
        for side in range(2):
            for slot in range(slots):
                x, y = to_gradient[pair[side], slot, 0], to_gradient[pair[side], slot, 1]
                weight = (of_gradient[face, 0] * x + of_gradient[face, 1] * y) / 2
                shared = neighbours[pair[side], slot] == pair[1 - side]
                own[side] -= weight
                own[1 - side] += weight * shared
                others[side, slot] = abs(weight) * (not shared)
                total += others[side, slot]
        total += abs(own[0]) + abs(own[1])
        for side in range(2):
            sums[pair[side]] += abs(own[side]) * total
            for slot in range(slots):
                sums[neighbours[pair[side], slot]] += others[side, slot] * total
    return sums


class DiffusionAcross:
    """Through the faces that are `passable`, as in the `stencil`. Call `turn` before `spread`."""

    def __init__(self, stencil: Stencil, passable: Array) -> None:
        self._stencil, self.passable, arrays = stencil, passable, stencil.arrays
        left, right = (sides[: arrays.inner] for sides in face_states(arrays, 2)[:2])
        twins = np.arange(stencil.neighbours.size, dtype=INDEX)  # the other side of each side's face
        twins[left], twins[right] = right, left
        self._twins = twins.reshape(arrays.slots, -1)
        self._gradient, self._slopes = np.empty((arrays.cell_count, 2)), np.empty(arrays.face_count)
        self._pulls = np.empty(self._twins.shape)

    def turn(self, normal: Array, tangential: Array) -> None:
        """Follow the route that has these components on each face."""
        stencil, arrays = self._stencil, self._stencil.arrays
        nx, ny = arrays.normals.T
        root = np.sqrt(self.passable * arrays.areas * arrays.distances / 2)
        of_rise = -root * tangential / arrays.distances
        of_gradient = -of_rise[:, None] * arrays.spans
        of_gradient[:, 0] -= root * (normal * ny + tangential * nx)
        of_gradient[:, 1] += root * (normal * nx - tangential * ny)
        self._weights = of_gradient, of_rise
        sums = _row_sums((arrays.left, arrays.right), self._weights, stencil.neighbours, stencil.weights)
        self._rate = (sums / arrays.volumes).max() / 2  # by Gershgorin's circles

    def spread(self, values: Array, amount: float) -> None:
        """In place, in as many steps as are stable. `amount` is the coefficient times the time, in m²."""
        stencil, arrays, slopes, pulls = self._stencil, self._stencil.arrays, self._slopes, self._pulls
        parts, count = math.ceil(amount * self._rate), len(values)
        for _ in range(parts):
            gradient = stencil.gradient(values, self._gradient)
            run(_slope, len(slopes), (arrays.left, arrays.right), self._weights, values, gradient, slopes)
            run(_pull, count, arrays.faces_by_slot, self._weights, stencil.weights.T, slopes, pulls)
            run(_settle, count, self._twins, (pulls, pulls.ravel()), amount / parts, arrays.volumes, values)
