"""The order in which the walking loops run.

In a *tick* of the clock, cells whose step ends are updated, and work out what they can send and receive in
the next. Faces whose step begins then take their flux. `local_steps` says who takes part in which tick.
"""

import operator
from collections.abc import Sequence
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np

from crowdfv.numerics.arrays import Array, MeshArrays
from crowdfv.numerics.fluxes.conservation import net_outflow
from crowdfv.numerics.fluxes.sidestep import Sidestep
from crowdfv.numerics.jit.compiled import Loop
from crowdfv.numerics.jit.packs import Packs, by_weight, in_packs
from crowdfv.numerics.jit.teams import Call, Program
from crowdfv.numerics.jit.threads import part_count
from crowdfv.numerics.walking.crossing import cross, cross_rows, project
from crowdfv.numerics.walking.doors import Doors, hold_to_capacity
from crowdfv.numerics.walking.states import notice, reconstruct, reconstruct_rows
from crowdfv.numerics.walking.supply import offer_exchange, share_by_side, share_evenly, supply
from crowdfv.numerics.walking.tables import NO_MEAN, Caps, Cells, Crowd, Law, Routes, Work, each

WORTH = 8  # a pack's step, in the items that `part_count` counts
NO_CAPS = Caps(1e200, 1e200, 1e200)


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


class Ticks:
    """Runs the loops over some `lists`. What people have `noticed` is as in `states.notice`.

    The `values` are the rows of those who walk. `out` has arrays for the flux and for its mean, which may be
    `NO_MEAN`. First order with one stable step for all cells needs no `caps`.
    """

    def __init__(self, lists: Lists, caps: Caps | None, noticed: Array) -> None:
        self._lists, self._caps, self._noticed, self._dt = lists, caps, noticed, np.zeros(1)
        self._given: Sequence[Any] = ()

    def __reduce__(self) -> tuple:
        return Ticks, (self._lists, self._caps, self._noticed)  # a copy makes its program anew

    def step(
        self, scheme: Scheme, values: Array, standing: Array | None, dt: float, finest: int, out: tuple
    ) -> None:
        """Advance the values by `dt`, in `2**finest` ticks."""
        self._dt[0], program = dt, self._program_for(scheme, values, standing, out, updates=True)
        program.run(_order(finest, len(program.calls) - 1), self._threads(finest))

    def find_flux(self, scheme: Scheme, values: Array, standing: Array | None, flux: Array) -> None:
        """The flux at an instant: one tick of no length, without its update."""
        self._dt[0], program = 0, self._program_for(scheme, values, standing, (flux, NO_MEAN), updates=False)
        program.run(_order(0, len(program.calls))[:-1], self._threads(0))

    def _threads(self, finest: int) -> int:
        return part_count(self._lists.supplied.starts[finest + 1] * WORTH)

    def _program_for(
        self, scheme: Scheme, values: Array, standing: Array | None, out: tuple, updates: bool
    ) -> Program:
        """The last one serves for as long as the very same arrays are given."""
        given = *scheme, values, standing is None, *out, updates
        if not self._given or not all(map(operator.is_, given, self._given)):
            crowd, lists = _crowd_for(values, standing), self._lists
            calls = _calls(scheme, lists, self._caps, self._noticed, values, crowd, self._dt, out)
            if updates:
                mesh = scheme.arrays.faces_by_slot, scheme.volumes
                calls.append(Call(_update, lists.updated, (self._dt, *mesh, out[0], values, crowd)))
            self._program, self._crowd, self._given = Program(calls), crowd, given
        if crowd := self._crowd:
            if crowd.rows:
                values.sum(axis=0, out=crowd.walking)
            if standing is not None:
                crowd.standing[:] = standing
            np.add(crowd.walking, crowd.standing, out=crowd.total)
        return self._program


@lru_cache(64)
def _order(finest: int, calls: int) -> Array:
    """Each of `2**finest` ticks makes the calls for a level, and then updates that of the next one."""
    ticks = np.arange(2**finest + 1) | 2**finest
    levels = finest - np.log2(ticks & -ticks).astype(int)
    lists = np.column_stack([*[levels[:-1]] * calls, levels[1:]]).ravel()
    return np.column_stack([np.resize(np.arange(calls + 1), len(lists)), lists])


def _crowd_for(values: Array, standing: Array | None) -> Crowd | None:
    """None for one row in which everyone walks, which has shorter loops."""
    if len(values) > 1:
        return Crowd(len(values), values, *np.zeros((3, values.shape[1])))
    return None if standing is None else Crowd(None, values, values[0], *np.zeros((2, values.shape[1])))


def _calls(
    scheme: Scheme,
    lists: Lists,
    given_caps: Caps | None,
    noticed: Array,
    values: Array,
    crowd: Crowd | None,
    dt: Array,
    out: tuple,
) -> list[Call]:
    """The loops that lead from the densities to the flux."""
    arrays, _, cells, law, routes, sidestep, doors, work = scheme
    caps = given_caps or NO_CAPS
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
    in_cells[supply] = law, given_caps, total, densities, work.side_supply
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
    dt: Array,
    by_slot: tuple,
    volumes: Array,
    flux: Array,
    values: Array,
    crowd: Crowd | None,
) -> None:
    (slots, faces, signs), pace = by_slot, dt[0] * weight / volumes[cell]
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
