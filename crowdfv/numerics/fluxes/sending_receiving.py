"""Godunov's flux for a flux function with one hump: the lesser of what is sent and what is received.

Such a function is two ramps that rise from zero to the capacity: the free one over `density / critical`,
the congested one over `(jam - density) / (jam - critical)`. `ramps[branch, piece]` holds the coefficients of
a cubic, constant first, on equal pieces of [0, 1]. Both are exact at their foot, which keeps the bounds.

A free state sends its flow and receives the capacity, and a congested one the reverse.
"""

import math
from typing import Any, NamedTuple

from crowdfv.numerics.arrays import Array
from crowdfv.numerics.jit.compiled import in_body, in_lanes
from crowdfv.numerics.jit.lane_arithmetic import index, where
from crowdfv.numerics.jit.lanes import at, row

# Traces thinner than this stay where they are, before they decay into slow subnormal numbers.
VACUUM_TOLERANCE = 1e-100
# A cell this near to full takes in nobody: they would be lost in its rounding, a little at every step.
SLACK = 1e-13


class HumpTable(NamedTuple):
    """It runs from the density `foot` to `gap` below the jam. `critical` counts from the foot.

    Where cells differ in their diagrams, `ramps` holds one pair after another. `critical`, `capacity` and
    `first`, the cell's own first ramp, then have an entry for each cell.
    """

    ramps: Array
    critical: Any
    capacity: Any
    foot: float = 0.0
    gap: float = 0.0
    first: Any = 0.0


@in_body
def _on_ramp(ramps: Array, first: Any, congested: Any, x: Any) -> Any:
    pieces = ramps.shape[1]
    if pieces == 1:
        c0 = where(congested, ramps[1, 0, 0], ramps[0, 0, 0])
        c1 = where(congested, ramps[1, 0, 1], ramps[0, 0, 1])
        c2 = where(congested, ramps[1, 0, 2], ramps[0, 0, 2])
        c3 = where(congested, ramps[1, 0, 3], ramps[0, 0, 3])
    else:
        piece = min(math.floor(x * pieces), pieces - 1)
        c0, c1, c2, c3 = row(ramps, index(where(congested, piece + pieces, piece) + first * pieces), 4)
        x = x * pieces - piece
    return c0 + x * (c1 + x * (c2 + x * c3))


@in_body
def sending_and_receiving(hump: HumpTable, cell: Any, density: Any, jam: Any) -> tuple[Any, Any]:
    """What a density can send and receive through a metre. `jam` is the density at which all flow ends."""
    own, most, critical = density - hump.foot, jam - hump.gap - hump.foot, at(hump.critical, cell)
    congested = own > critical
    x = where(congested, (most - own) * (1 / (most - critical)), own * (1 / critical))
    x = where(x > where(congested, SLACK, VACUUM_TOLERANCE), x, 0.0)
    flow, capacity = _on_ramp(hump.ramps, at(hump.first, cell), congested, x), at(hump.capacity, cell)
    return where(congested, capacity, flow), where(congested, flow, capacity)


@in_lanes
def fill_supply(state: Any, hump: HumpTable, density: Array, jam: float, out: Array) -> None:
    """The same for an array of densities, into the two rows of `out`."""
    out[0][state], out[1][state] = sending_and_receiving(hump, state, density[state], jam)
