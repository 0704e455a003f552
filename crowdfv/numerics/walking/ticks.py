"""The order in which the walking loops run.

In a *tick* of the clock, cells whose step ends are updated, and work out what they can send and receive in
the next. Faces whose step begins then take their flux. `local_steps` says who takes part in which tick.
"""

from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np

from crowdfv.numerics.arrays import Array, MeshArrays
from crowdfv.numerics.fluxes.conservation import net_outflow
from crowdfv.numerics.fluxes.sidestep import Sidestep
from crowdfv.numerics.jit.compiled import Loop
from crowdfv.numerics.jit.packs import Packs, by_weight, in_packs
from crowdfv.numerics.jit.teams import Call, run_in_order
from crowdfv.numerics.jit.threads import part_count
from crowdfv.numerics.walking.crossing import cross, cross_rows, project
from crowdfv.numerics.walking.doors import Doors, hold_to_capacity
from crowdfv.numerics.walking.states import notice, reconstruct, reconstruct_rows
from crowdfv.numerics.walking.supply import offer_exchange, share_by_side, share_evenly, supply
from crowdfv.numerics.walking.tables import Caps, Cells, Crowd, Law, Routes, Work, each

NO_MEAN = np.empty((0, 0))
WORTH = 8  # a pack's step, in the items that `part_count` counts


class Scheme(NamedTuple):
    """All that stays the same through a step. A cell of infinite volume keeps its density."""

    arrays: MeshArrays
    volumes: Array
    cells: Cells
    law: Law
    routes: Routes
    sidestep: Sidestep
    doors: Doors
    work: Work


class Lists(NamedTuple):
    """List `k` of each has the packs that take `2**k` steps or more, weighted by their step's share."""

    updated: Packs
    supplied: Packs
    faces: Packs


def take_step(
    scheme: Scheme, lists: Lists, finest: int, caps: Caps, noticed: Array, rows: tuple, dt: float, out: tuple
) -> None:
    """Advance the `rows` by `dt`: the densities of those who walk, and of those who stand or else None.

    `out` has arrays for the flux and for its mean, which may be `NO_MEAN`.
    """
    crowd, values = _crowd_of(*rows), rows[0]
    updating = dt, scheme.arrays.faces_by_slot, scheme.volumes, out[0], values, crowd
    calls = _calls(scheme, lists, caps, noticed, values, crowd, dt, out)
    order, threads = _order(finest, len(calls)), part_count(lists.supplied.starts[finest + 1] * WORTH)
    run_in_order([*calls, Call(_update, lists.updated, updating)], order, threads)


def find_flux(scheme: Scheme, lists: Lists, caps: Caps, rows: tuple, out: Array) -> None:
    """The flux at an instant: that of a step's first tick, with no lag."""
    calls = _calls(scheme, lists, caps, scheme.work.noticed, rows[0], _crowd_of(*rows), 0.0, (out, NO_MEAN))
    run_in_order(calls, _order(0, len(calls))[:-1], part_count(lists.supplied.starts[1] * WORTH))


@lru_cache(64)
def _order(finest: int, calls: int) -> Array:
    """Each of `2**finest` ticks makes the calls for a level, and then updates that of the next one."""
    ticks = np.arange(2**finest + 1) | 2**finest
    levels = finest - np.log2(ticks & -ticks).astype(int)
    lists = np.column_stack([*[levels[:-1]] * calls, levels[1:]]).ravel()
    return np.column_stack([np.resize(np.arange(calls + 1), len(lists)), lists])


def _crowd_of(values: Array, standing: Array | None) -> Crowd | None:
    """None for one row in which everyone walks, which has shorter loops."""
    if len(values) == 1 and standing is None:
        return None
    rows, walking = (None, values[0]) if len(values) == 1 else (len(values), values.sum(axis=0))
    standing = np.zeros(len(walking)) if standing is None else standing
    return Crowd(rows, values, walking, standing, walking + standing)


def _calls(
    scheme: Scheme,
    lists: Lists,
    caps: Caps,
    noticed: Array,
    values: Array,
    crowd: Crowd | None,
    dt: float,
    out: tuple,
) -> list[Call]:
    """The loops that lead from the densities to the flux."""
    arrays, _, cells, law, routes, sidestep, doors, work = scheme
    walking, total = (crowd.walking, crowd.total) if crowd else (values[0], values[0])
    second_order, lag = len(work.densities) > 1, (caps, noticed if sidestep.length else noticed[:0])
    densities, parts = work.densities if second_order else total[None], work.side_shares
    in_cells: dict[Loop, tuple] = {}
    if second_order and crowd:
        ways = routes.followed, routes.paces, routes.drift
        in_cells[reconstruct_rows] = dt, cells, law, ways, crowd, *lag, parts, densities
    elif second_order:
        in_cells[reconstruct] = dt, cells, law, routes.drift[0], routes.paces[0], total, *lag, densities
    elif sidestep.length:
        in_cells[notice] = cells, law.per_jam, walking, total, *lag
    in_cells[supply] = law, caps, total, densities, work.side_supply
    if crowd and routes.passing:
        in_cells[offer_exchange] = law, caps, routes.passing, total, densities, work.side_exchange
    if crowd and second_order:
        in_cells[share_by_side] = law, caps, crowd, (densities, work.side_supply, work.side_exchange), parts
    elif crowd:
        in_cells[share_evenly] = values, total, work.shares

    states = work.left, work.right, tuple(work.supply)
    on_faces: dict[Loop, tuple] = {}
    if sidestep.length or len(routes.extra):
        on_faces[project] = (arrays.left, arrays.right), routes, sidestep, noticed, work.projections
    if crowd:
        on_faces[cross_rows] = states, work.projections, routes, crowd.rows, work.shares, work.exchange, out
    else:
        on_faces[cross] = states, work.projections[0], routes.paces[0], routes.riding, out
    calls = [Call(loop, lists.supplied, arguments) for loop, arguments in in_cells.items()]
    calls += [Call(loop, lists.faces, arguments) for loop, arguments in on_faces.items()]
    if len(doors.capacities):
        holding = lists.faces.weights, doors, routes.paces, *out
        calls.append(Call(_hold, _levels(len(lists.faces.starts) - 1), holding))
    return calls


@cache
def _levels(count: int) -> Packs:
    """List `k` has one pack, weighted by the step of level `k`."""
    return Packs(count, np.arange(count + 1), np.arange(count), 0.5 ** np.arange(count))


@by_weight
def _hold(longest: float, weights: Array, doors: Doors, paces: Array, flux: Array, mean_flux: Array) -> None:
    hold_to_capacity(weights, longest, doors, paces, flux, mean_flux)


@in_packs
def _update(
    cell: Any,
    weight: float,
    dt: float,
    by_slot: tuple,
    volumes: Array,
    flux: Array,
    values: Array,
    crowd: Crowd | None,
) -> None:
    (slots, faces, signs), pace = by_slot, dt * weight / volumes[cell]
    if crowd is None:
        values[0][cell] -= pace * net_outflow(cell, slots, faces, signs, flux[0])
    else:
        together = 0 * pace
        for group in each(crowd.rows):
            values[group][cell] = own = values[group][cell] - pace * net_outflow(
                cell, slots, faces, signs, flux[group]
            )
            together += own
        crowd.walking[cell], crowd.total[cell] = together, together + crowd.standing[cell]
