"""From the time at each node to directions in the cells and on the faces, which lead everyone out."""

import heapq
import math
from typing import Any

import numpy as np

from crowdfv.numerics.arrays import Array
from crowdfv.numerics.jit.compiled import compiled_loop, in_lanes
from crowdfv.numerics.jit.lane_arithmetic import where
from crowdfv.numerics.jit.lanes import around, row, set_row

# A face is a way out of a cell if at least this much of the direction points across it.
WAY_OUT = 0.05


@in_lanes
def down_the_gradient(
    cell: Any, slots: tuple, nodes: Array, weights: Array, time: Array, mean: Array, direction: Array
) -> None:
    """A cell's mean time, and the unit vector down its gradient."""
    times = around(time, nodes, cell, slots)
    total = times[0]
    x = y = 0 * weights[0][0][cell]
    for slot in range(1, len(slots)):
        x -= weights[0][slot - 1][cell] * (times[slot] - times[0])
        y -= weights[1][slot - 1][cell] * (times[slot] - times[0])
        total += times[slot]
    mean[cell], norm = total / len(slots), math.sqrt(x * x + y * y)
    slopes = (norm > 0) & (norm < np.inf)
    set_row(direction, cell, (where(slopes, x / norm, 0.0), where(slopes, y / norm, 0.0)))


@in_lanes
def onto_faces(
    face: Any, left: Array, right: Array, normals: Array, direction: Array, across: Array, along: Array
) -> None:
    """The mean of two cells' directions, across and along their face."""
    (ax, ay), (bx, by) = row(direction, left[face], 2), row(direction, right[face], 2)
    x, y, (nx, ny) = (ax + bx) / 2, (ay + by) / 2, row(normals, face, 2)
    across[face], along[face] = x * nx + y * ny, y * nx - x * ny


@in_lanes
def find_lead(cell: Any, slots: tuple, sides: tuple, time: Array, across: Array, out: Array) -> None:
    """The most of the direction that leads to a neighbour of less time; 1 if no target can be reached."""
    faces, signs, neighbours = sides
    own, onward, beyond = (
        time[cell],
        around(across, faces, cell, slots),
        around(time, neighbours, cell, slots),
    )
    lead = where(own < np.inf, 0.0, 1.0)
    for slot in range(len(slots)):
        lead = max(lead, where(beyond[slot] < own, signs[slot][cell] * onward[slot], 0.0))
    out[cell] = lead


@compiled_loop
def open_traps(
    doubtful: Array, drained: Array, sides: tuple, may_leave: Array, time: Array, across: Array, along: Array
) -> None:
    """The mean of two cells' directions can leave a pocket with no way out. Turn the faces on one.

    The `doubtful` cells have no lead, and come in order of time. So all cells of less time have a way out, as
    have those marked as `drained`. A search goes with the directions while it can, and else to the least
    time.
    """
    faces, signs, neighbours = sides
    visitor = np.zeros(len(time), np.int32)
    for number, start in enumerate(doubtful):
        # Each way on is the cell that it reaches, the place in `path` that it leaves, and the slot there.
        ways, path = [(0.0, start, -1, -1)], [(start, -1, -1)][:0]
        while ways:
            _, cell, before, slot = heapq.heappop(ways)
            if visitor[cell] > number:
                continue
            if drained[cell] or time[cell] < time[start]:
                while before >= 0:
                    cell = path[before][0]
                    drained[cell], face, sign = True, faces[slot, cell], signs[slot, cell]
                    if sign * across[face] < WAY_OUT:
                        across[face], along[face] = sign, 0
                    _, before, slot = path[before]
                break
            visitor[cell] = number + 1
            path.append((cell, before, slot))
            for side in range(len(faces)):
                other, leads = (
                    np.int64(neighbours[side, cell]),
                    signs[side, cell] * across[faces[side, cell]] >= WAY_OUT,
                )
                if leads or (may_leave[cell, side] and time[other] < np.inf):
                    heapq.heappush(ways, (-1.0 if leads else time[other], other, len(path) - 1, side))
