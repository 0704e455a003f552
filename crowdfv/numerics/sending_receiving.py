"""Godunov's flux for a flux function with one hump: the lesser of what is sent and what is received.

Such a function is two ramps that rise from zero to the capacity: the free one over `density / critical`,
the congested one over `(jam - density) / (jam - critical)`. `ramps[branch, piece]` holds the coefficients of
a cubic, constant first, on equal pieces of [0, 1]. Both are exact at their foot, which keeps the bounds.
"""

import numpy as np

from crowdfv.numerics.arrays import Array
from crowdfv.numerics.compiled import BLOCK, block, inlined, kernel, span

# Traces thinner than this stay where they are, before they decay into slow subnormal numbers.
DUST = 1e-100
# A cell this near to full takes in nobody: they would be lost in its rounding, a little at every step.
SLACK = 1e-13


@inlined
def _cubic(x: float, c0: float, c1: float, c2: float, c3: float) -> float:
    return c0 + x * (c1 + x * (c2 + x * c3))


@inlined
def _position(density: float, critical: float, jam: float) -> tuple[bool, float]:
    """Which ramp a density is on, and how far up."""
    congested = density > critical
    x = (jam - density) * (1 / (jam - critical)) if congested else density * (1 / critical)
    return congested, x if x > (SLACK if congested else DUST) else 0.0


@kernel
def supply_and_demand(
    start: int,
    stop: int,
    density: Array,
    ramps: Array,
    capacity: float,
    critical: float,
    jam: float,
    local_jam: Array | None,
    factor: Array | None,
    sending: Array,
    receiving: Array,
) -> None:
    """What each density can send and receive. `local_jam` overrides `jam`; `factor` scales both results."""
    pieces = ramps.shape[1]
    if pieces == 1:  # no table to look up, so this loop runs in vector registers
        _, a1, a2, a3 = ramps[0, 0]
        _, b1, b2, b3 = ramps[1, 0]
        for i in span(start, stop):
            congested, x = _position(density[i], critical, jam if local_jam is None else local_jam[i])
            sending[i] = capacity if congested else _cubic(x, 0.0, a1, a2, a3)
            receiving[i] = _cubic(x, 0.0, b1, b2, b3) if congested else capacity
    else:
        table, rows, flux = ramps.reshape(-1, 4), np.empty(BLOCK, np.uint32), np.empty(BLOCK)
        for first in range(start, stop, BLOCK):
            base, length = block(first, stop)
            for j in range(length):
                i = base + j
                congested, x = _position(density[i], critical, jam if local_jam is None else local_jam[i])
                piece = min(np.floor(x * pieces), pieces - 1.0)
                rows[j], flux[j] = np.int32(piece + pieces if congested else piece), x * pieces - piece
            for j in range(length):
                row = rows[j]
                flux[j] = _cubic(flux[j], table[row, 0], table[row, 1], table[row, 2], table[row, 3])
            for j in range(length):
                congested = density[base + j] > critical
                sending[base + j] = capacity if congested else flux[j]
                receiving[base + j] = flux[j] if congested else capacity
    if factor is not None:
        for i in span(start, stop):
            sending[i] *= factor[i]
            receiving[i] *= factor[i]


@kernel
def godunov_flux(
    start: int,
    stop: int,
    left: Array,
    right: Array,
    speed: Array,
    sending: Array,
    receiving: Array,
    out: Array,
) -> None:
    """`speed * min(sending upwind, receiving downwind)`, where `speed` includes the face's area."""
    upwind, downwind = np.empty(BLOCK, np.uint32), np.empty(BLOCK, np.uint32)
    for first in range(start, stop, BLOCK):
        base, length = block(first, stop)
        for j in range(length):  # on its own, this choice needs no branch that could be mispredicted
            a, b, forward = left[base + j], right[base + j], speed[base + j] > 0
            upwind[j], downwind[j] = a if forward else b, b if forward else a
        for j in range(length):
            out[base + j] = speed[base + j] * min(sending[upwind[j]], receiving[downwind[j]])
