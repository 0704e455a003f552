"""The flux of a walking crowd, `area * (w.n) * min(sending upwind, receiving downwind)`, and its steps.

A tick of the clock has three loops. Cells whose step ends are updated. They then work out what each of their
sides can send and receive. Faces whose step begins take the lesser of the two, along the route's direction
after the sidestep. `local_steps` says which cells and faces take part in which tick.

The crowd has one or more *rows*. Their total sets the flux, and each has its upwind share of it.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from crowdfv.numerics.arrays import Array, MeshArrays
from crowdfv.numerics.fluxes.conservation import net_outflow
from crowdfv.numerics.fluxes.sending_receiving import (
    SLACK,
    VACUUM_TOLERANCE,
    HumpTable,
    sending_and_receiving,
)
from crowdfv.numerics.fluxes.sidestep import Sidestep, sidestepped
from crowdfv.numerics.jit.compiled import compiled_loop, in_lanes, inlined, span
from crowdfv.numerics.jit.lane_arithmetic import index, where
from crowdfv.numerics.jit.lanes import WIDTH, around, at, row, set_pair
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
    """The diagram. `jam` and `factor`, which scales every speed, are numbers or have an entry for each cell."""

    humps: tuple[HumpTable, ...]
    jam: Any
    per_jam: Any
    side_jams: Any  # (slots, cells)
    factor: Any
    speeds: Array  # (pieces, 4): the walking and the wave speed, and their rises, by equal pieces of density
    per_piece: float


class Routes(NamedTuple):
    """Route `k` is that of the rows `first_rows[k] : first_rows[k + 1]`, which walk at their `paces`."""

    first_rows: Array
    paces: Array
    areas: Array  # (routes, faces): zero where closed
    across: Array  # (routes, faces): the direction's component along the normal
    along: Array  # (routes, faces): and along the face
    drift: Array  # (routes, 3, cells): the mean direction in a cell, and its divergence
    extra: Any  # (routes, faces): added to the projection after the sidestep


class Caps(NamedTuple):
    """What keeps the bounds in a step: numbers, or an entry for each cell.

    No side sends more than `drain` times its cell's density, receives more than `fill` times the room that is
    left, or passes more than `most`. The step is chosen so that they seldom bite.
    """

    drain: Any
    fill: Any
    most: Any


class Doors(NamedTuple):
    """Door `k` passes at most `capacities[k]` through `faces[starts[k] : starts[k + 1]]`."""

    starts: Array
    faces: Array
    capacities: Array


class State(NamedTuple):
    """With one row, `total` is that row. Arrays that are not wanted are empty."""

    values: Array  # (rows, cells)
    total: Array
    gradient: Array  # (cells, 2): of the total as a fraction of the jam
    supply: Array  # (humps, states, 2): sending and receiving
    shares: Array  # (rows, states)
    projections: Array  # (routes, faces): `area * w.n`
    flux: Array  # (rows, faces)
    mean_flux: Array  # (rows, faces)


class Scheme(NamedTuple):
    """`states` is the number of states in a cell: one at first order, and one for each side at second."""

    cells: Cells
    faces: Faces
    law: Law
    routes: Routes
    sidestep: Sidestep
    doors: Doors
    states: int


def cells_of(stencil: Stencil, flat: Array) -> Cells:
    """The cells listed as `flat` stay at first order. Single precision is plenty for a slope, and quicker."""
    arrays = stencil.arrays
    weights, offsets = (table.T.astype(np.float32, order="C") for table in (stencil.weights, arrays.offsets))
    offsets[..., flat] = 0
    return Cells(*stencil.by_slot, weights, offsets, *arrays.faces_by_slot[1:], arrays.volumes)


def law_of(humps: tuple[HumpTable, ...], speed_at: Callable[[Array], Array], jam: float) -> Law:
    densities = np.linspace(0, jam, PIECES + 1)
    walking = speed_at(densities)
    columns = []
    for speed in (walking, np.gradient(densities * walking, densities, edge_order=2)):
        columns += [speed[:-1] - np.arange(PIECES) * np.diff(speed), np.diff(speed)]
    return Law(humps, float(jam), 1 / jam, float(jam), 1.0, np.column_stack(columns), PIECES / jam)


def routes_for(arrays: MeshArrays, first_rows: Array, paces: Array) -> Routes:
    """Routes that lead nowhere yet."""
    count = len(first_rows) - 1
    areas, across = np.zeros((2, count, arrays.face_count))
    drift = np.zeros((count, 3, arrays.cell_count), np.float32)
    return Routes(first_rows, paces, areas, across, np.zeros(areas.shape, np.float32), drift, 0.0)


def doors_of(doors: list[tuple[Array, float | None]]) -> Doors:
    """From each door's faces and its capacity, if it has one."""
    limited = [(faces, capacity) for faces, capacity in doors if capacity is not None]
    starts = np.cumsum([0, *(len(faces) for faces, _ in limited)])
    faces = np.concatenate([np.empty(0, int), *(faces for faces, _ in limited)]).astype(np.int64)
    return Doors(starts, faces, np.array([capacity for _, capacity in limited], float))


def state_for(arrays: MeshArrays, rows: int, humps: int, inside: int) -> State:
    """Work space, with `inside` states in the cells. Those outside send nobody and receive everyone."""
    states, nothing = inside + arrays.face_count - arrays.inner, np.empty((0, 0))
    supply = np.zeros((humps, states, 2))
    supply[:, inside:, 1] = np.inf
    gradient, flux = np.zeros((arrays.cell_count, 2)), np.zeros((rows, arrays.face_count))
    return State(nothing, np.empty(0), gradient, supply, np.ones((rows, states)), nothing, flux, nothing)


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
            run_packs(_cross, faces, level, (scheme, state))
            hold_to_capacity(scheme.doors, state.flux, state.mean_flux, faces.weights)


@in_packs
def _update(cell: Any, weight: float, dt: float, cells: Cells, state: State) -> None:
    pace = dt * weight / cells.volumes[cell]
    total = 0 * pace
    for group in range(len(state.values)):
        outflow = net_outflow(cell, cells.slots, cells.faces, cells.signs, state.flux[group])
        state.values[group][cell] = density = state.values[group][cell] - pace * outflow
        total += density
    state.total[cell] = total


@in_packs
def _supply(cell: Any, weight: float, dt: float, scheme: Scheme, caps: Caps, state: State) -> None:
    law, count, own = scheme.law, len(state.total), state.total[cell]
    if scheme.states > 1:
        _reconstruct(cell, dt * weight / 2, scheme, state)
    elif scheme.sidestep.length > 0:
        x, y, _, _ = _slope(cell, scheme.cells, state.total, law.per_jam)
        set_pair(state.gradient, cell, x, y)

    room, most, factor = at(law.jam, cell) - own, at(caps.most, cell), at(law.factor, cell)
    may_send = where(own > VACUUM_TOLERANCE, min(at(caps.drain, cell) * own, most), 0.0)
    may_receive = where(room > SLACK * at(law.jam, cell), min(at(caps.fill, cell) * room, most), 0.0)
    for side in range(scheme.states):
        first, density, jam = side * count, own, at(law.jam, cell)
        if scheme.states > 1:
            filled = state.shares[0][first:][cell]
            for group in range(1, len(state.values)):
                filled += state.shares[group][first:][cell]
            jam = at(at(law.side_jams, side), cell)
            density = filled * jam
        sent = 0 * own
        for number in range(len(law.humps)):
            sending, receiving = sending_and_receiving(law.humps[number], density, jam)
            sending, receiving = min(sending, may_send), min(receiving, may_receive)
            set_pair(state.supply[number][first:], cell, factor * sending, factor * receiving)
            sent = max(sent, sending)
        if len(state.values) > 1:
            _share_out(cell, first, may_send / max(sent, VACUUM_TOLERANCE), scheme, state)


@inlined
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


@inlined
def _reconstruct(cell: Any, half_step: float, scheme: Scheme, state: State) -> None:
    """Fill `shares` with each row's part of the jam on each side, half a step from now: MUSCL-Hancock.

    Barth and Jespersen's limiter keeps a side between the cell's neighbours.
    """
    cells, law, routes, total = scheme.cells, scheme.law, scheme.routes, state.total[cell]
    place = min(max(total * law.per_piece, 0.0), PIECES - 1e-9)
    piece = index(place)
    walking, walking_rise, wave, wave_rise = row(law.speeds, piece, 4)
    walking, wave = walking + place * walking_rise, wave + place * wave_rise
    total_x = total_y = limited_x = limited_y = 0 * total
    count, per_jam, reach = len(state.total), at(law.per_jam, cell), half_step * at(law.factor, cell)
    for route in range(len(routes.areas)):
        u, v, divergence = (
            routes.drift[route][0][cell],
            routes.drift[route][1][cell],
            routes.drift[route][2][cell],
        )
        for group in range(routes.first_rows[route], routes.first_rows[route + 1]):
            own, sides = state.values[group][cell] * per_jam, state.shares[group]
            x, y, below, above = _slope(cell, cells, state.values[group], law.per_jam)
            total_x, total_y = total_x + x, total_y + y
            fall = rise = 1e-300 + 0 * own
            for side in range(len(cells.slots)):
                change = x * cells.offsets[0][side][cell] + y * cells.offsets[1][side][cell]
                fall, rise = max(fall, -change), max(rise, change)
            limiter = min(min(below / fall, above / rise), 1.0)
            x, y = limiter * x, limiter * y
            limited_x, limited_y = limited_x + x, limited_y + y
            middle = own - reach * routes.paces[group] * walking * (own * divergence + u * x + v * y)
            for side in range(len(cells.slots)):
                change = x * cells.offsets[0][side][cell] + y * cells.offsets[1][side][cell]
                sides[side * count :][cell] = middle + change
    set_pair(state.gradient, cell, total_x, total_y)
    # So far each row has moved at the walking speed, but that changes with the total.
    slowing = reach * (wave - walking) / max(total, VACUUM_TOLERANCE)
    for route in range(len(routes.areas)):
        along = routes.drift[route][0][cell] * limited_x + routes.drift[route][1][cell] * limited_y
        for group in range(routes.first_rows[route], routes.first_rows[route + 1]):
            change, sides = (
                routes.paces[group] * slowing * state.values[group][cell] * along,
                state.shares[group],
            )
            for side in range(len(cells.slots)):
                sides[side * count :][cell] = max(sides[side * count :][cell] - change, 0.0)


@inlined
def _share_out(cell: Any, first: int, spare: Any, scheme: Scheme, state: State) -> None:
    """Turn one side's `shares` into fractions of its flux, none over `spare` times its part of the cell.

    What that holds back goes to the rows that have some to spare, so the fractions add up to 1.
    """
    rows, per_total = len(state.values), 1 / max(state.total[cell], VACUUM_TOLERANCE)
    if scheme.states == 1:
        for group in range(rows):
            state.shares[group][cell] = state.values[group][cell] * per_total
        return
    filled = kept = 0 * per_total
    for group in range(rows):
        filled += state.shares[group][first:][cell]
    per_filled, spare = 1 / max(filled, VACUUM_TOLERANCE), min(max(spare, 1.0), 100.0)
    for group in range(rows):
        sides = state.shares[group][first:]
        sides[cell] = share = min(sides[cell] * per_filled, spare * state.values[group][cell] * per_total)
        kept += share
    topping = min(max(1 - kept, 0.0) / max(spare - kept, VACUUM_TOLERANCE), 1.0)
    for group in range(rows):
        sides = state.shares[group][first:]
        sides[cell] += topping * (spare * state.values[group][cell] * per_total - sides[cell])


@in_packs
def _cross(face: Any, weight: float, scheme: Scheme, state: State) -> None:
    faces, routes, per_jam = scheme.faces, scheme.routes, scheme.law.per_jam
    left, right = faces.left_state[face], faces.right_state[face]
    onward = back = 0 * routes.areas[0][face]
    for number in range(len(scheme.law.humps)):
        (sends, takes), (returns, admits) = (
            row(state.supply[number], left, 2),
            row(state.supply[number], right, 2),
        )
        onward, back = max(onward, min(sends, admits)), max(back, min(returns, takes))
    for route in range(len(routes.areas)):
        across = routes.across[route][face]
        if scheme.sidestep.length > 0:
            a, b = faces.left[face], faces.right[face]
            filled = state.total[a] * at(per_jam, a), state.total[b] * at(per_jam, b)
            gradients = row(state.gradient, a, 2), row(state.gradient, b, 2)
            across = sidestepped(face, scheme.sidestep, across, routes.along[route][face], filled, gradients)
        projection = routes.areas[route][face] * across + at(at(routes.extra, route), face)
        if len(state.projections):
            state.projections[route][face] = projection
        whole = projection * where(projection > 0, onward, back)
        for group in range(routes.first_rows[route], routes.first_rows[route + 1]):
            flux = whole * routes.paces[group]
            if len(state.values) > 1:
                flux *= where(projection > 0, state.shares[group][left], state.shares[group][right])
            state.flux[group][face] = flux
            if len(state.mean_flux):
                state.mean_flux[group][face] += weight * flux


@compiled_loop
def hold_to_capacity(doors: Doors, flux: Array, mean_flux: Array, weights: Array) -> None:
    """Scale down what leaves by each door that is over its capacity, and its part in the mean, if any."""
    for door in range(len(doors.capacities)):
        entries, total = span(doors.starts[door], doors.starts[door + 1]), 0.0
        for entry in entries:
            for group in range(len(flux)):
                total += max(flux[group, doors.faces[entry]], 0.0)
        if total > doors.capacities[door]:
            for entry in entries:
                face = doors.faces[entry]
                for group in range(len(flux)):
                    excess = max(flux[group, face], 0.0) * (1 - doors.capacities[door] / total)
                    flux[group, face] -= excess
                    if len(mean_flux):
                        mean_flux[group, face] -= weights[face // WIDTH] * excess
