"""Loops over cells: the density on each side half a step from now, and the crowd as people notice it."""

from typing import Any

from crowdfv.numerics.arrays import Array
from crowdfv.numerics.fluxes.sending_receiving import VACUUM_TOLERANCE
from crowdfv.numerics.jit.compiled import in_body, in_lanes
from crowdfv.numerics.jit.lane_arithmetic import index
from crowdfv.numerics.jit.lanes import around, at, at_row, row, set_row
from crowdfv.numerics.jit.packs import in_packs
from crowdfv.numerics.walking.tables import PIECES, Caps, Cells, Crowd, Law, each


@in_body
def _slope(cell: Any, cells: Cells, density: Array, per_jam: Any) -> tuple[Any, Any, Any, Any, Any]:
    """A density over the jam, its gradient, and how far the neighbours lie below and above the cell."""
    own = density[cell] * at(per_jam, cell)
    x = y = below = above = 0 * own
    for slot in range(len(cells.slots)):
        other = cells.neighbours[slot][cell]
        rise = density[other] * at(per_jam, other) - own
        x, y = x + cells.weights[0][slot][cell] * rise, y + cells.weights[1][slot][cell] * rise
        below, above = max(below, -rise), max(above, rise)
    return own, x, y, below, above


@in_body
def _note(cell: Any, filled: Any, x: Any, y: Any, standing: Any, caps: Caps, noticed: Array) -> None:
    if len(noticed):
        (before, before_x, before_y, _), kept, part = (
            row(noticed, cell, 4),
            at(caps.kept, cell),
            at(caps.part, cell),
        )
        filled = filled + kept * (before - filled)
        x, y = x + kept * (before_x - x), y + kept * (before_y - y)
        total = filled + standing
        set_row(noticed, cell, (min(filled, part * total), x, y, part * max(1 - total, 0.0)))


@in_packs
def notice(
    cell: Any,
    weight: float,
    cells: Cells,
    per_jam: Any,
    walking: Array,
    total: Array,
    caps: Caps,
    noticed: Array,
) -> None:
    """What the sidestep goes by: the share of the jam that walkers fill, its gradient, and the room left."""
    own, x, y, _, _ = _slope(cell, cells, walking, per_jam)
    _note(cell, own, x, y, total[cell] * at(per_jam, cell) - own, caps, noticed)


@in_body
def _speeds(cell: Any, law: Law, density: Any) -> tuple[Any, Any]:
    """The speeds of people and of waves, before the law's `factor`."""
    place = min(max(density * at(law.per_piece, cell), 0.0), PIECES - 1e-9)
    first = at(law.humps[0].first, cell) * (PIECES / 2)
    walking, walking_rise, wave, wave_rise = row(law.speeds, index(first + place), 4)
    return walking + place * walking_rise, wave + place * wave_rise


@in_lanes
def find_drift(
    cell: Any, by_slot: tuple, volumes: Array, offsets: Array, projection: Array, out: Array
) -> None:
    """A route's `drift`: the vector that has those projections on a cell's faces, and its divergence."""
    slots, faces, signs = by_slot
    through, per_volume = around(projection, faces, cell, slots), 1 / volumes[cell]
    x = y = divergence = 0 * per_volume
    for slot in range(len(slots)):
        outward = signs[slot][cell] * through[slot] * per_volume
        x, y = x + outward * offsets[0][slot][cell], y + outward * offsets[1][slot][cell]
        divergence += outward
    out[0][cell], out[1][cell], out[2][cell] = x, y, divergence


@in_body
def _change(cell: Any, cells: Cells, side: int, x: Any, y: Any) -> Any:
    return x * cells.offsets[0][side][cell] + y * cells.offsets[1][side][cell]


@in_body
def _limiter(cell: Any, cells: Cells, x: Any, y: Any, below: Any, above: Any) -> Any:
    """Barth and Jespersen's, which keeps each side between the cell's neighbours."""
    fall = rise = 1e-300 + 0 * x
    for side in range(len(cells.slots)):
        change = _change(cell, cells, side, x, y)
        fall, rise = max(fall, -change), max(rise, change)
    return min(min(below / fall, above / rise), 1.0)


@in_packs
def reconstruct(
    cell: Any,
    weight: float,
    dt: Array,
    cells: Cells,
    law: Law,
    drift: Array,
    pace: float,
    density: Array,
    caps: Caps,
    noticed: Array,
    out: Array,
) -> None:
    """MUSCL-Hancock for one row in which everyone walks. It also does the work of `notice`."""
    middle, x, y, below, above = _slope(cell, cells, density, law.per_jam)
    _note(cell, middle, x, y, 0.0, caps, noticed)
    limiter = _limiter(cell, cells, x, y, below, above)
    if dt[0] > 0:
        walking, wave = _speeds(cell, law, density[cell])
        falling = walking * middle * drift[2][cell] + wave * limiter * (
            drift[0][cell] * x + drift[1][cell] * y
        )
        middle -= dt[0] * weight / 2 * pace * law.factor[cell] * falling
    for side in range(len(cells.slots)):
        filled = max(middle + limiter * _change(cell, cells, side, x, y), 0.0)
        out[side][cell] = filled * at_row(law.side_jams, side, cell)


@in_packs
def reconstruct_rows(
    cell: Any,
    weight: float,
    dt: Array,
    cells: Cells,
    law: Law,
    routes: tuple,
    crowd: Crowd,
    caps: Caps,
    noticed: Array,
    parts: Array,
    out: Array,
) -> None:
    """The same for each of several rows, whose `parts` of the jam on each side it keeps."""
    (followed, paces, drifts), (rows, values, _, standing, total) = routes, crowd
    walking, wave = _speeds(cell, law, total[cell])
    reach = dt[0] * weight / 2 * law.factor[cell]
    filled = total_x = total_y = limited_x = limited_y = 0 * reach
    for group in each(rows):
        own, x, y, below, above = _slope(cell, cells, values[group], law.per_jam)
        filled, total_x, total_y = filled + own, total_x + x, total_y + y
        limiter, drift = _limiter(cell, cells, x, y, below, above), drifts[followed[group]]
        x, y = limiter * x, limiter * y
        limited_x, limited_y = limited_x + x, limited_y + y
        falling = walking * (own * drift[2][cell] + drift[0][cell] * x + drift[1][cell] * y)
        for side in range(len(cells.slots)):
            change = _change(cell, cells, side, x, y) - reach * paces[group] * falling
            parts[group][side][cell] = max(own + change, 0.0)
    still = standing[cell] * at(law.per_jam, cell)
    _note(cell, filled, total_x, total_y, still, caps, noticed)
    # Each row has moved at the walking speed, but that changes with the total.
    slowing = reach * (wave - walking) / max(total[cell], VACUUM_TOLERANCE)
    for side in range(len(cells.slots)):
        out[side][cell] = still * at_row(law.side_jams, side, cell)
    for group in each(rows):
        drift = drifts[followed[group]]
        along = paces[group] * (drift[0][cell] * limited_x + drift[1][cell] * limited_y)
        lost = slowing * values[group][cell] * along
        for side in range(len(cells.slots)):
            parts[group][side][cell] = part = max(parts[group][side][cell] - lost, 0.0)
            out[side][cell] += part * at_row(law.side_jams, side, cell)
