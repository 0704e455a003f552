"""The flux of a walking crowd, `area * (w.n) * min(sending upwind, receiving downwind)`, and its steps.

A tick of the clock has three loops. Cells whose step ends are updated. They then work out what each of their
sides can send and receive. Faces whose step begins take the lesser of the two, along the route's direction
after the sidestep. `local_steps` says which cells and faces take part in which tick.

The crowd has one or more *rows*. Their total sets the flux, and each has its upwind share of it. People who
stand count toward the density and keep their share, but nobody sidesteps them: walkers squeeze past. Rows on
different routes may also change places; `domain.passing` gives that exchange.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from crowdfv.numerics.arrays import INDEX, Array, MeshArrays
from crowdfv.numerics.fluxes.conservation import net_outflow
from crowdfv.numerics.fluxes.doors import Doors, hold_to_capacity
from crowdfv.numerics.fluxes.sending_receiving import (
    SLACK,
    VACUUM_TOLERANCE,
    HumpTable,
    sending_and_receiving,
)
from crowdfv.numerics.fluxes.sidestep import Sidestep, face_gradient, sidestepped
from crowdfv.numerics.jit.compiled import in_body, in_lanes, span
from crowdfv.numerics.jit.lane_arithmetic import index, where
from crowdfv.numerics.jit.lanes import around, at, at_row, row, set_pair
from crowdfv.numerics.jit.packs import Packs, in_packs, run_packs, with_packs
from crowdfv.numerics.mesh.reconstruction import Stencil

PIECES = 256


class Cells(NamedTuple):
    """Tables with the cells last. `slots` is a tuple as long as a cell has sides."""

    slots: tuple
    neighbours: Array  # (slots, cells)
    weights: Array  # (2, slots, cells): from the rises to the neighbours, the gradient
    offsets: Array  # (2, slots, cells): from the centroid to each side's middle
    faces: Array  # (slots, cells)
    signs: Array  # (slots, cells)
    volumes: Array


class Faces(NamedTuple):
    """Each face's two cells, and where it finds its two states; see `upwind.face_states`."""

    left: Array
    right: Array
    left_state: Array
    right_state: Array


class Law(NamedTuple):
    """The diagram. `jam` is a number or has an entry for each cell. `factor` scales each cell's speeds.

    Where cells differ in their diagrams, `speeds` holds one after another, in the order of the hump's ramps.
    """

    humps: tuple[HumpTable, ...]
    jam: Any
    per_jam: Any
    side_jams: Any  # (slots, cells)
    factor: Array
    speeds: Array  # (pieces, 4): the walking and the wave speed, and their rises, by equal pieces of density
    per_piece: Any


class Routes(NamedTuple):
    """Each row of the crowd follows one of the routes, at its own pace. Those of one route are adjacent."""

    followed: Array  # (rows,)
    paces: Array  # (rows,)
    areas: Array  # (routes, faces): zero where closed
    across: Array  # (routes, faces): the direction's component along the normal
    along: Array  # (routes, faces): and along the face
    drift: Array  # (routes, 3, cells): the mean direction in a cell, and its divergence
    extra: Array  # (routes, faces) or empty: added to the projection after the sidestep
    passing: float = 0.0  # the strength of the exchange between routes
    allowed: Array = np.empty((0, 0, 0), np.float32)  # (routes, 2, faces): 1 if open along, and against
    riding: Array = np.empty(0, np.float32)  # (faces,): 1 where an escalator sets everyone's pace


class Caps(NamedTuple):
    """What keeps the bounds in a step, for each cell.

    No side sends more than `drain` times its cell's density, receives more than `fill` times the room that is
    left, or passes more than `most`. The step is chosen so that they seldom bite.
    """

    drain: Array
    fill: Array
    most: Array


class State(NamedTuple):
    """With one row, `total` is that row. Arrays that are not wanted are empty."""

    several: tuple  # of one entry for one row, and of two for more, or if anyone stands
    values: Array  # (rows, cells)
    total: Array  # of the rows
    standing: Array
    gradient: Array  # (cells, 2): of the total as a fraction of the jam
    supply: Array  # (humps, states, 2): sending and receiving
    shares: Array  # (rows, states)
    side_supply: Array  # (humps, sides, cells, 2): the same two, for the cells to write
    side_shares: Array  # (rows, sides, cells)
    exchange: Array  # (states,)
    side_exchange: Array  # (sides, cells)
    projections: Array  # (routes, faces): `area * w.n`
    flux: Array  # (rows, faces)
    mean_flux: Array  # (rows, faces)
    noticed: Array = np.empty((0, 0), np.float32)  # (2, faces): the rise and slope that people go by
    lags: Array = np.empty(
        0, np.float32
    )  # (faces,): the sidestep's rate times the long step; see `local_steps`


class Scheme(NamedTuple):
    """`states` is as long as a cell has states: one at first order, and one for each side at second.

    The compiler knows a tuple's length, and writes a loop of its own for each.
    """

    cells: Cells
    faces: Faces
    law: Law
    routes: Routes
    sidestep: Sidestep
    doors: Doors
    states: tuple


def cells_of(stencil: Stencil, flat: Array) -> Cells:
    """The cells listed as `flat` stay at first order. Single precision is plenty for a slope, and quicker."""
    arrays = stencil.arrays
    weights, offsets = (table.T.astype(np.float32, order="C") for table in (stencil.weights, arrays.offsets))
    offsets[..., flat] = 0
    return Cells(*stencil.by_slot, weights, offsets, *arrays.faces_by_slot[1:], arrays.volumes)


def law_of(
    humps: tuple[HumpTable, ...], speed_at: Callable[[Array], Array], jam: float, factor: Array
) -> Law:
    densities = np.linspace(0, jam, PIECES + 1)
    walking = speed_at(densities)
    columns = []
    for speed in (walking, np.gradient(densities * walking, densities, edge_order=2)):
        columns += [speed[:-1] - np.arange(PIECES) * np.diff(speed), np.diff(speed)]
    return Law(humps, float(jam), 1 / jam, float(jam), factor, np.column_stack(columns), PIECES / jam)


def routes_for(arrays: MeshArrays, followed: Array, paces: Array) -> Routes:
    """Routes that lead nowhere yet."""
    count = followed.max() + 1
    areas, across = np.zeros((2, count, arrays.face_count))
    drift = np.zeros((count, 3, arrays.cell_count), np.float32)
    return Routes(
        followed.astype(INDEX),
        paces,
        areas,
        across,
        np.zeros(areas.shape, np.float32),
        drift,
        np.empty((0, 0)),
    )


def state_for(arrays: MeshArrays, rows: int, humps: int, inside: int) -> State:
    """Work space, with `inside` states in the cells. Those outside send nobody and receive everyone."""
    sides = -(-(inside + arrays.face_count - arrays.inner) // arrays.cell_count)
    side_supply, side_shares = (
        np.zeros((humps, sides, arrays.cell_count, 2)),
        np.ones((rows, sides, arrays.cell_count)),
    )
    supply, shares, nothing = (
        side_supply.reshape(humps, -1, 2),
        side_shares.reshape(rows, -1),
        np.empty((0, 0)),
    )
    supply[:, inside:, 1] = np.inf
    side_exchange = np.zeros((sides, arrays.cell_count))
    return State(
        several=(0,) * min(rows, 2),
        values=nothing,
        total=np.empty(0),
        standing=np.zeros(arrays.cell_count),
        gradient=np.zeros((arrays.cell_count, 2)),
        supply=supply,
        shares=shares,
        side_supply=side_supply,
        side_shares=side_shares,
        exchange=side_exchange.reshape(-1),
        side_exchange=side_exchange,
        projections=nothing,
        flux=np.zeros((rows, arrays.face_count)),
        mean_flux=nothing,
    )


@in_lanes
def find_drift(cell: Any, cells: Cells, projection: Array, out: Array) -> None:
    """A route's `drift`: the vector that has those projections on a cell's faces, and its divergence."""
    through, per_volume = around(projection, cells.faces, cell, cells.slots), 1 / cells.volumes[cell]
    x = y = divergence = 0 * per_volume
    for slot in range(len(cells.slots)):
        outward = cells.signs[slot][cell] * through[slot] * per_volume
        x, y = x + outward * cells.offsets[0][slot][cell], y + outward * cells.offsets[1][slot][cell]
        divergence += outward
    out[0][cell], out[1][cell], out[2][cell] = x, y, divergence


@with_packs
def ticks(
    start: int, stop: int, dt: float, cells: Packs, faces: Packs, scheme: Scheme, caps: Caps, state: State
) -> None:
    """Some of the ticks of a step of `dt`. Tick 0 with a `dt` of zero gives the flux at one instant.

    List `k` of the packs holds those that take `2**k` steps or more; a pack's weight is its share of `dt`.
    """
    finest = len(cells.starts) - 2
    for tick in range(start, stop):
        level = finest
        while level and tick % 2 ** (finest - level + 1) == 0:
            level -= 1
        if tick:
            run_packs(_update, cells, level, (dt, scheme.cells, state))
        if tick < 2**finest:
            run_packs(_supply, cells, level, (dt, scheme, caps, state))
            run_packs(
                _cross,
                faces,
                level,
                (scheme.faces, scheme.routes, scheme.sidestep, scheme.law.per_jam, state),
            )
            hold_to_capacity(
                scheme.doors, scheme.routes.paces, state.flux, state.mean_flux, faces.weights, 1 / 2**level
            )


@in_body
def _rows(state: State) -> Any:
    return span(0, 1 if len(state.several) == 1 else len(state.values))


@in_body
def _density(cell: Any, state: State) -> Any:
    return state.total[cell] + state.standing[cell] if len(state.several) > 1 else state.total[cell]


@in_packs
def _update(cell: Any, weight: float, dt: float, cells: Cells, state: State) -> None:
    pace = dt * weight / cells.volumes[cell]
    total = 0 * pace
    for group in _rows(state):
        outflow = net_outflow(cell, cells.slots, cells.faces, cells.signs, state.flux[group])
        state.values[group][cell] = density = state.values[group][cell] - pace * outflow
        total += density
    if len(state.several) > 1:
        state.total[cell] = total


@in_packs
def _supply(cell: Any, weight: float, dt: float, scheme: Scheme, caps: Caps, state: State) -> None:
    law, own = scheme.law, _density(cell, state)
    if len(scheme.states) > 1:
        _reconstruct(cell, dt * weight / 2, scheme.cells, law, scheme.routes, state)
    elif scheme.sidestep.length > 0:
        x, y, _, _ = _slope(cell, scheme.cells, state.total, law.per_jam)
        set_pair(state.gradient, cell, x, y)

    room, most, factor = at(law.jam, cell) - own, caps.most[cell], law.factor[cell]
    may_send = where(own > VACUUM_TOLERANCE, min(caps.drain[cell] * own, most), 0.0)
    may_receive = where(room > SLACK * at(law.jam, cell), min(caps.fill[cell] * room, most), 0.0)
    for side in range(len(scheme.states)):
        density, jam, sent, lost = own, at(law.jam, cell), 0 * own, 0 * own
        filled = standing = (
            state.standing[cell] * at(law.per_jam, cell) if len(state.several) > 1 else 0 * own
        )
        if len(scheme.states) > 1:
            jam = at_row(law.side_jams, side, cell)
            for group in _rows(state):
                filled = filled + state.side_shares[group][side][cell]
            density = filled * jam
        for number in range(len(law.humps)):
            sending, receiving = sending_and_receiving(law.humps[number], cell, density, jam)
            lost = at(law.humps[number].capacity, cell) - receiving
            sending, receiving = min(sending, may_send), min(receiving, may_receive)
            set_pair(state.side_supply[number][side], cell, factor * sending, factor * receiving)
            sent = max(sent, sending)
        if len(state.several) > 1:
            spare = may_send / max(sent, VACUUM_TOLERANCE)
            if scheme.routes.passing > 0:
                allowed, free_speed = caps.drain[cell] * own, law.speeds[0][0]
                exchange = max(min(2 * scheme.routes.passing * lost, min(allowed, free_speed * own)), 0.0)
                state.side_exchange[side][cell] = where(may_send > 0, factor * exchange, 0.0)
                spare = min(spare, allowed / max(exchange, VACUUM_TOLERANCE))
            _share_out(cell, side, spare, standing, filled, len(scheme.states), state)


@in_body
def _slope(cell: Any, cells: Cells, density: Array, per_jam: Any) -> tuple[Any, Any, Any, Any]:
    """The gradient of a density over the jam, and how far the neighbours lie below and above the cell."""
    own = density[cell] * at(per_jam, cell)
    x = y = below = above = 0 * own
    for slot in range(len(cells.slots)):
        other = cells.neighbours[slot][cell]
        rise = density[other] * at(per_jam, other) - own
        x, y = x + cells.weights[0][slot][cell] * rise, y + cells.weights[1][slot][cell] * rise
        below, above = max(below, -rise), max(above, rise)
    return x, y, below, above


@in_body
def _reconstruct(cell: Any, half_step: float, cells: Cells, law: Law, routes: Routes, state: State) -> None:
    """Fill `side_shares` with each row's part of the jam on each side, half a step from now: MUSCL-Hancock.

    Barth and Jespersen's limiter keeps a side between the cell's neighbours.
    """
    total = _density(cell, state)
    place = min(max(total * at(law.per_piece, cell), 0.0), PIECES - 1e-9)
    first = at(law.humps[0].first, cell) * (PIECES / 2)
    walking, walking_rise, wave, wave_rise = row(law.speeds, index(first + place), 4)
    walking, wave = walking + place * walking_rise, wave + place * wave_rise
    total_x = total_y = limited_x = limited_y = 0 * total
    reach = half_step * law.factor[cell]
    for group in _rows(state):
        x, y, below, above = _slope(cell, cells, state.values[group], law.per_jam)
        total_x, total_y = total_x + x, total_y + y
        fall = rise = 1e-300 + 0 * total
        for side in range(len(cells.slots)):
            change = x * cells.offsets[0][side][cell] + y * cells.offsets[1][side][cell]
            fall, rise = max(fall, -change), max(rise, change)
        limiter = min(min(below / fall, above / rise), 1.0)
        x, y, own = limiter * x, limiter * y, state.values[group][cell] * at(law.per_jam, cell)
        limited_x, limited_y = limited_x + x, limited_y + y
        drift, speed = routes.drift[routes.followed[group]], wave if len(state.several) == 1 else walking
        falling = walking * own * drift[2][cell] + speed * (drift[0][cell] * x + drift[1][cell] * y)
        middle = own - reach * routes.paces[group] * falling
        for side in range(len(cells.slots)):
            change = x * cells.offsets[0][side][cell] + y * cells.offsets[1][side][cell]
            state.side_shares[group][side][cell] = max(middle + change, 0.0)
    set_pair(state.gradient, cell, total_x, total_y)
    if len(state.several) > 1:  # each row has moved at the walking speed, but that changes with the total
        slowing = reach * (wave - walking) / max(total, VACUUM_TOLERANCE)
        for group in _rows(state):
            drift, shares = routes.drift[routes.followed[group]], state.side_shares[group]
            along = routes.paces[group] * (drift[0][cell] * limited_x + drift[1][cell] * limited_y)
            for side in range(len(cells.slots)):
                shares[side][cell] = max(
                    shares[side][cell] - slowing * state.values[group][cell] * along, 0.0
                )


@in_body
def _share_out(
    cell: Any, side: int, spare: Any, standing: Any, filled: Any, states: int, state: State
) -> None:
    """Turn one side's shares into fractions of its flux, none over `spare` times its part of the cell.

    What that holds back goes to the rows that have some to spare, so the fractions add up to 1 with that of
    those `standing`. They and the rows have `filled` so much of the jam on this side.
    """
    per_total = 1 / max(_density(cell, state), VACUUM_TOLERANCE)
    if states == 1:
        for group in _rows(state):
            state.shares[group][cell] = _beyond_a_trace(state.values[group][cell]) * per_total
        return
    per_filled, spare = 1 / max(filled, VACUUM_TOLERANCE), min(max(spare, 1.0), 100.0)
    most = spare * per_total
    kept = min(standing * per_filled, most * state.standing[cell])
    for group in _rows(state):
        shares = state.side_shares[group][side]
        shares[cell] = share = min(
            shares[cell] * per_filled, most * _beyond_a_trace(state.values[group][cell])
        )
        kept += share
    topping = min(max(1 - kept, 0.0) / max(spare - kept, VACUUM_TOLERANCE), 1.0)
    for group in _rows(state):
        shares = state.side_shares[group][side]
        shares[cell] += topping * (most * _beyond_a_trace(state.values[group][cell]) - shares[cell])


@in_body
def _beyond_a_trace(density: Any) -> Any:
    return where(density > VACUUM_TOLERANCE, density, 0.0)


@in_packs
def _cross(
    face: Any, weight: float, faces: Faces, routes: Routes, sidestep: Sidestep, per_jam: Any, state: State
) -> None:
    left, right = faces.left_state[face], faces.right_state[face]
    onward = back = projection = ahead = behind = 0 * routes.areas[0][face]
    for number in span(0, len(state.supply)):
        sends, takes = row(state.supply[number], left, 2)
        returns, admits = row(state.supply[number], right, 2)
        onward, back = max(onward, min(sends, admits)), max(back, min(returns, takes))
    filled = rooms = onward, onward
    rise = slope = 0 * onward
    if sidestep.length > 0:
        a, b = faces.left[face], faces.right[face]
        filled = state.total[a] * at(per_jam, a), state.total[b] * at(per_jam, b)
        rise, slope = face_gradient(
            face, sidestep, filled, (row(state.gradient, a, 2), row(state.gradient, b, 2))
        )
        if len(state.several) > 1:
            rooms = (
                sidestep.stiffness[face] * max(1 - filled[0] - state.standing[a] * at(per_jam, a), 0.0),
                sidestep.stiffness[face] * max(1 - filled[1] - state.standing[b] * at(per_jam, b), 0.0),
            )
        if len(state.lags):
            kept = 1 - 1 / max(weight * state.lags[face], 1.0)
            state.noticed[0][face] = rise = rise + kept * (state.noticed[0][face] - rise)
            state.noticed[1][face] = slope = slope + kept * (state.noticed[1][face] - slope)
    for group in _rows(state):
        route = routes.followed[group] if len(state.several) > 1 else np.uint32(0)
        if group == 0 or route != routes.followed[group - np.uint64(1)]:
            across = routes.across[route][face]
            if sidestep.length > 0:
                stepped = sidestepped(face, sidestep, across, routes.along[route][face], filled, rise, slope)
                if (
                    len(state.several) > 1
                ):  # it sees only those who walk, and must not fill the room of the rest
                    stepped = min(max(stepped, min(across, 0.0) - rooms[0]), max(across, 0.0) + rooms[1])
                across = stepped
            projection = routes.areas[route][face] * across
            if len(routes.extra):
                projection += routes.extra[route][face]
            if len(state.projections):
                state.projections[route][face] = projection
            if len(state.several) > 1 and routes.passing > 0:
                ahead, behind = _oncoming(face, route, left, right, routes, state)
            if len(routes.allowed):
                forward, backward = routes.allowed[route][0][face], routes.allowed[route][1][face]
                projection *= where(projection > 0, forward, backward)
                ahead, behind = ahead * forward * backward, behind * forward * backward
        flux = routes.paces[group] * projection * where(projection > 0, onward, back)
        if len(routes.riding):
            flux *= 1 + routes.riding[face] * (1 / routes.paces[group] - 1)
        if len(state.several) > 1:
            on_left, on_right = state.shares[group][left], state.shares[group][right]
            flux *= where(projection > 0, on_left, on_right)
            if routes.passing > 0:
                flux += math.sqrt(routes.paces[group]) * (on_left * ahead - on_right * behind)
        state.flux[group][face] = flux
        if len(state.mean_flux):
            state.mean_flux[group][face] += weight * flux


@in_body
def _oncoming(face: Any, route: int, left: Any, right: Any, routes: Routes, state: State) -> tuple[Any, Any]:
    """How many of other routes would change places with this one's: from the right cell, and from the left.

    Two rows do so at the geometric mean of their paces, and this has the other's half of that.
    """
    ahead = behind = 0 * routes.areas[route][face]
    for other in _rows(state):
        if routes.followed[other] != route:
            lead = routes.across[route][face] - routes.across[routes.followed[other]][face]
            lead *= math.sqrt(routes.paces[other])
            ahead += max(lead, 0.0) * state.shares[other][right]
            behind += max(-lead, 0.0) * state.shares[other][left]
    strength = routes.areas[route][face] * min(state.exchange[left], state.exchange[right]) / 2
    return strength * ahead, strength * behind
