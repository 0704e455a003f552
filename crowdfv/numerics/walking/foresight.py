"""What each cell may meet within a long step: how short its own steps must be, and its `Caps`."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from crowdfv.numerics.arrays import Array
from crowdfv.numerics.jit.compiled import compiled_loop, span
from crowdfv.numerics.jit.lane_arithmetic import index, where
from crowdfv.numerics.jit.lanes import WIDTH, at, row
from crowdfv.numerics.jit.packs import Packs, in_packs
from crowdfv.numerics.walking.tables import Caps

EMPTY = 1e-7  # of the greatest density: people who are thinner than this everywhere around wait
FORESIGHT = 1.25  # how much the density, or the room that is left, may grow within a long step
SETTING_OFF = 0.05  # of a standing crowd: so many more may walk within a long step
SAFETY = 0.99  # of what would just empty or fill a cell
NOTCHES = 256  # of occupancy, in an envelope


class Sweeps(NamedTuple):
    """For each cell, over its volume: the projections out of and into it, and the sidestep's conductance.

    `around` is the most that the projections can add up to, whatever the sidestep does. The fastest row walks
    at `pace` times all these.
    """

    leaving: Array
    arriving: Array
    sidestep: Array
    around: Array
    pace: float


class Envelope(NamedTuple):
    """By notches of occupancy, for one diagram after another: the greatest flux and speed, (notches, 2).

    `below` has those up to each notch, with the speed of waves against the crowd. `above` has those from each
    notch on, with the speed of people. No flux exceeds the `capacity`.
    """

    below: Array
    above: Array
    capacity: float


def envelope_of(diagrams: list[tuple[Callable[[Array], Array], float]], least_speed: float = 0.0) -> Envelope:
    """From each diagram's flux function and jam."""
    below, above = [], []
    for flux_at, jam in diagrams:
        densities = np.linspace(0, jam, NOTCHES + 1)
        flux, notch = flux_at(densities), densities[1]
        slopes = np.pad(np.diff(flux) / notch, 1, "edge")
        forward = np.max([slopes[1:], slopes[:-1], flux / np.maximum(densities, notch)], axis=0)
        backward = np.max([-slopes[1:], -slopes[:-1], flux / np.maximum(jam - densities, notch)], axis=0)
        below.append(np.maximum.accumulate(np.column_stack([flux, backward]))[1:])
        above.append(np.maximum.accumulate(np.column_stack([flux, forward.clip(least_speed)])[::-1])[:0:-1])
    return Envelope(np.vstack(below), np.vstack(above), 1.01 * float(np.max(np.array(below)[..., 0])))


def worst_of(envelope: Envelope) -> Envelope:
    """The envelope that foresees the greatest flux and speeds, whatever the density."""
    below, above = (np.tile(table.max(axis=0), (len(table), 1)) for table in envelope[:2])
    return Envelope(below, above, envelope.capacity)


@compiled_loop
def packs_within(neighbours: Array, widths: Array, reach: float) -> tuple[Array, Array]:
    """Compressed rows: for each pack, those that hold a cell within `reach` of it, or next to it."""
    packs = (len(widths) + WIDTH - 1) // WIDTH
    starts, found = np.zeros(packs + 1, np.int64), []
    visitor, listed = np.full(len(widths), -1), np.full(packs, -1)
    queue, distances = np.empty(len(widths), np.int64), np.empty(len(widths))
    for number in range(packs):
        done = count = 0
        for cell in range(number * WIDTH, min((number + 1) * WIDTH, len(widths))):
            queue[count], distances[count], visitor[cell], count = cell, 0.0, number, count + 1
        while done < count:
            cell, distance, done = queue[done], distances[done], done + 1
            if listed[cell // WIDTH] != number:
                listed[cell // WIDTH] = number
                found.append(np.uint32(cell // WIDTH))
            for slot in range(neighbours.shape[1] if distance < reach else 0):
                other = neighbours[cell, slot]
                if visitor[other] != number:  # a path from cell to cell zigzags, so a cell counts for less
                    queue[count], distances[count] = other, distance + 0.6 * widths[other]
                    visitor[other], count = number, count + 1
        starts[number + 1] = len(found)
    return starts, np.array(found)


@compiled_loop
def wake(total: Array, per_jam: Any, fed: Array, starts: Array, near: Array, awake: Packs) -> float:
    """List the packs with anybody near, weighted by the highest occupancy there, and return that of all.

    Those that are `fed` may fill.
    """
    highest, densest = np.empty(len(fed)), 0.0
    for number in span(0, len(fed)):
        high = 0.0
        for cell in span(number * WIDTH, min((number + 1) * WIDTH, len(total))):
            high = max(high, total[cell] * at(per_jam, cell))
        highest[number], densest = max(high, fed[number]), max(densest, high)
    count = 0
    for number in span(0, len(fed)):
        high = 0.0
        for entry in span(starts[number], starts[number + 1]):
            high = max(high, highest[near[entry]])
        awake.numbers[count], awake.weights[number] = number, high
        count += high > EMPTY * densest
    awake.starts[1] = count
    return densest


@in_packs
def foresee(
    cell: Any,
    nearby: float,
    neighbours: tuple,
    exposed: Array,
    total: Array,
    standing: Array | None,
    per_jam: Any,
    first: Any,
    sweeps: Sweeps,
    envelope: Envelope,
    fastest: float,
    faint: float,
    parts: Array,
    out: Array,
) -> None:
    """`Caps.part`; and one over a cell's longest step, the same with no lag, and the greatest flux."""
    (slots, others), own = neighbours, total[cell] * at(per_jam, cell)
    low, high = own * (1 - exposed[1][cell] / 2), max(own, nearby * exposed[0][cell])
    for slot in range(len(slots)):
        other = others[slot][cell]
        filled = total[other] * at(per_jam, other)
        low, high = min(low, filled), max(high, filled)
    part = 1 + 0 * own
    if standing is not None:
        walkers = max((total[cell] - standing[cell]) * at(per_jam, cell), nearby * exposed[0][cell])
        for slot in range(len(slots)):
            other = others[slot][cell]
            walkers = max(walkers, (total[other] - standing[other]) * at(per_jam, other))
        part = min(SETTING_OFF + FORESIGHT * walkers / max(min(low, 1 - high), 1e-30), 1.0)
    parts[cell] = part
    low, high = max(low * (1 / FORESIGHT), 1 - FORESIGHT * (1 - low)), FORESIGHT * high
    start = at(first, cell) * (NOTCHES / 2)
    up_to, backward = row(envelope.below, index(start + min(max(high * NOTCHES, 0.0), NOTCHES - 1)), 2)
    beyond, forward = row(envelope.above, index(start + min(max(low * NOTCHES, 0.0), NOTCHES - 1)), 2)
    flux, walking = min(up_to, beyond), max(forward * sweeps.leaving[cell], backward * sweeps.arriving[cell])
    fastest = where(high > faint, fastest, 0.0)
    direct = fastest * (walking + flux * part * at(per_jam, cell) * sweeps.sidestep[cell])
    lagging = fastest * max(forward, backward) * sweeps.around[cell]
    out[0][cell], out[1][cell], out[2][cell] = min(direct, lagging) * (1 / SAFETY), direct, fastest * flux


@in_packs
def set_caps(
    cell: Any,
    weight: float,
    dt: float,
    foreseen: Array,
    sweeps: Sweeps,
    per_jam: Any,
    factor: Array,
    capacity: float,
    caps: Caps,
) -> None:
    """The sidestep and the walk share what the step has to spare. If it has nothing, the sidestep lags."""
    budget, direct, flux = SAFETY / (dt * weight), foreseen[1][cell], foreseen[2][cell]
    diffusion, lags = sweeps.sidestep[cell] * at(per_jam, cell) * caps.part[cell], direct > budget
    most = where(lags, capacity, min(flux + (budget - direct) / max(3 * diffusion, 1e-20), capacity))
    per_pace = 1 / max(sweeps.pace * factor[cell], 1e-10)
    rest = per_pace * where(lags, budget, max(budget - most * diffusion, 0.0))
    caps.drain[cell] = rest / where(lags, sweeps.around[cell], max(sweeps.leaving[cell], 1e-10))
    caps.fill[cell] = rest / where(lags, sweeps.around[cell], max(sweeps.arriving[cell], 1e-10))
    caps.most[cell] = per_pace * most
    caps.kept[cell] = where(lags, 1 - 1 / max(FORESIGHT * dt * weight * flux * diffusion, 1.0), 0.0)
