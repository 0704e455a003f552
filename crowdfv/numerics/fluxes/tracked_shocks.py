"""Nonclassical shocks in 1D with one flux for each face, so that nobody is lost.

A cell that holds a shock is read as two states side by side: the density `u` of the cell behind it, and the
density that the shock leads to. Its mean says where the shock stands. Each of its faces passes the flux of
the state on that side, until the shock gets there and the next cell holds it. The idea is that of Boutin,
Chalons, Lagoutiere and LeFloch (2008), arXiv:0712.3766. Here the cells are marked, and not found anew in each
step.
"""

import numpy as np

from crowdfv.numerics.arrays import Array
from crowdfv.numerics.fluxes.transport_equilibrium import (
    CLASSICAL,
    Lane,
    Tables,
    Thresholds,
    look_up,
    nucleation_set,
    piece_of,
    relaxed_flux,
)
from crowdfv.numerics.jit.compiled import compiled_loop, inlined, span

NOWHERE = -1  # the cell behind a wall or a door
ALMOST = 1 - 1e-14  # so that rounding cannot drain a cell below zero, or fill it above the maximum


@inlined
def _behind(lane: Lane, density: Array, own_flux: Array, cell: int) -> tuple[float, float]:
    """The density behind a cell, and its flux."""
    if lane.first[cell]:
        return lane.outside[cell], lane.outside_flux[cell]
    return density[lane.behind[cell]], own_flux[lane.behind[cell]]


@compiled_loop
def _beyond_shock(
    u: float, v: float, flux_v: float, tables: Tables, limits: Thresholds
) -> tuple[float, float]:
    """The density that a nonclassical shock from `u` leads to, and Godunov's flux from that down to `v`.

    The density is negative if the jump from `u` to `v` is classical.
    """
    if not v > u:
        return -1.0, 0.0
    psi = look_up(tables.psi, u * tables.scale)
    if nucleation_set(u, v, psi, look_up(tables.phi, u * tables.scale), limits) == CLASSICAL:
        return -1.0, 0.0
    if v >= psi:
        return v, flux_v
    greatest, pieces = max(flux_v, look_up(tables.flux, psi * tables.scale)), len(tables.flux) - 1
    for node in span(piece_of(v * tables.scale, pieces) + 1, piece_of(psi * tables.scale, pieces) + 1):
        greatest = max(greatest, tables.flux[node])
    return psi, greatest


@compiled_loop
def _mark(
    lane: Lane,
    ahead: Array,
    tables: Tables,
    limits: Thresholds,
    density: Array,
    own_flux: Array,
    marked: Array,
    cell: int,
) -> None:
    """Let a cell hold a shock, if its two neighbours hold none and the jump between them is nonclassical."""
    following, free = ahead[cell], lane.first[cell] or not marked[lane.behind[cell]]
    if free and not lane.last[cell] and not marked[following]:
        u = _behind(lane, density, own_flux, cell)[0]
        marked[cell] = _beyond_shock(u, density[following], own_flux[following], tables, limits)[0] >= 0


@compiled_loop
def tracking_fluxes(
    lane: Lane,
    tables: Tables,
    limits: Thresholds,
    density: Array,
    own_flux: Array,
    lengths: Array,
    dt: float,
    before: Array,
    flux: Array,
    after: Array,
) -> None:
    """Turn Godunov's `flux` into that of a step. `before` and `after` mark the cells that hold a shock."""
    cells, rear, inward = len(density), lane.rear, lane.inward
    ahead, marked = np.arange(cells), np.zeros(cells, np.bool_)
    behind = np.where(lane.first, NOWHERE, lane.behind.astype(np.int64))
    for cell in range(cells):
        if behind[cell] != NOWHERE:
            ahead[behind[cell]] = cell
    for cell in range(cells):
        if before[cell]:
            _mark(lane, ahead, tables, limits, density, own_flux, marked, cell)

    # A nonclassical jump on a face has the flux of its exact solution, and its shock enters one of the cells.
    for cell in range(cells):
        u, flux_u = _behind(lane, density, own_flux, cell)
        v, flux_v, passing = density[cell], own_flux[cell], inward[cell] * flux[rear[cell]]
        top, onward = _beyond_shock(u, v, flux_v, tables, limits)
        if top >= 0:
            passing = min(flux_u, onward)
            if flux_u < onward:
                _mark(lane, ahead, tables, limits, density, own_flux, marked, cell)
            elif not lane.first[cell]:
                _mark(lane, ahead, tables, limits, density, own_flux, marked, behind[cell])
        elif u != v and not lane.first[cell]:
            passing = relaxed_flux(u, v, flux_u, flux_v, passing, tables.steepness, tables.scale)
        flux[rear[cell]] = inward[cell] * passing

    after[:] = False
    for cell in range(cells):
        if not marked[cell]:
            continue
        following, holder = ahead[cell], cell
        u, entering = _behind(lane, density, own_flux, cell)
        top, leaving = _beyond_shock(u, density[following], own_flux[following], tables, limits)
        # The rates that fill the cell with one state in just this step.
        to_fill = ALMOST * max(top - density[cell], 0.0) * lengths[cell] / dt
        to_drain = ALMOST * max(density[cell] - u, 0.0) * lengths[cell] / dt
        if entering - leaving > to_fill:
            entering, holder = leaving + to_fill, behind[cell]
        elif leaving - entering > to_drain:
            leaving, holder = entering + to_drain, following
        flux[rear[cell]], flux[rear[following]] = inward[cell] * entering, inward[following] * leaving
        if holder != NOWHERE:
            after[holder] = True
