"""Godunov's flux for a flux function with one hump: the lesser of what is sent and what is received.

Such a function is two ramps that rise from zero to the capacity: the free one over `density / critical`,
the congested one over `(jam - density) / (jam - critical)`. `ramps[branch, piece]` holds the coefficients of
a cubic, constant first, on equal pieces of [0, 1]. Both are exact at their foot, which keeps the bounds.

A free state sends its flow and receives the capacity, and a congested one the reverse. So one number tells
both: the *signed flow*, which has a minus sign where the state is congested, even if it is zero.
"""

import math
from typing import Any

from crowdfv.numerics.arrays import Array
from crowdfv.numerics.jit.compiled import in_lanes, inlined
from crowdfv.numerics.jit.lane_arithmetic import index, where
from crowdfv.numerics.jit.lanes import row

# Traces thinner than this stay where they are, before they decay into slow subnormal numbers.
VACUUM_TOLERANCE = 1e-100
# A cell this near to full takes in nobody: they would be lost in its rounding, a little at every step.
SLACK = 1e-13


@inlined
def _on_ramp(ramps: Array, congested: Any, x: Any) -> Any:
    pieces = ramps.shape[1]
    if pieces == 1:
        c0 = where(congested, ramps[1, 0, 0], ramps[0, 0, 0])
        c1 = where(congested, ramps[1, 0, 1], ramps[0, 0, 1])
        c2 = where(congested, ramps[1, 0, 2], ramps[0, 0, 2])
        c3 = where(congested, ramps[1, 0, 3], ramps[0, 0, 3])
    else:
        piece = min(math.floor(x * pieces), pieces - 1)
        c0, c1, c2, c3 = row(ramps, index(where(congested, piece + pieces, piece)), 4)
        x = x * pieces - piece
    return c0 + x * (c1 + x * (c2 + x * c3))


@in_lanes
def signed_flow(
    state: Any, density: Array, ramps: Array, critical: float, jam: Any, factor: Any, out: Array
) -> None:
    """`jam` and `factor`, which scales the flow, are numbers or arrays. `out` may be `density`."""
    own, most = density[state], jam[state]
    congested = own > critical
    x = where(congested, (most - own) * (1 / (most - critical)), own * (1 / critical))
    flow = _on_ramp(ramps, congested, where(x > where(congested, SLACK, VACUUM_TOLERANCE), x, 0.0))
    out[state] = math.copysign(flow * factor[state], critical - own)


@in_lanes
def godunov_flux(
    face: Any, left: Array, right: Array, projection: Array, flows: Array, capacity: Any, out: Array
) -> None:
    """`projection * min(sending upwind, receiving downwind)`, with `projection = area * w.n`.

    `capacity` is a number, or has an entry for each of the signed `flows`.
    """
    a, b, forward = left[face], right[face], projection[face] > 0
    upwind, downwind = where(forward, flows[a], flows[b]), where(forward, flows[b], flows[a])
    sending = where(math.copysign(1.0, upwind) < 0, where(forward, capacity[a], capacity[b]), upwind)
    receiving = where(math.copysign(1.0, downwind) < 0, -downwind, where(forward, capacity[b], capacity[a]))
    out[face] = projection[face] * min(sending, receiving)


@in_lanes
def keep_stronger(face: Any, flux: Array, out: Array) -> None:
    """Put `flux` into `out` where it is the greater in size."""
    out[face] = where(abs(flux[face]) > abs(out[face]), flux[face], out[face])
