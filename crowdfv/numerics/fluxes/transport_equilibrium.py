"""Chalons's (2007) transport-equilibrium scheme in 1D, with his equation numbers.

The equilibrium step gives a nonclassical jump one flux for each side, which holds it still and sharp. The
transport step then moves it by a whole cell or not at all, by sampling. Neither conserves mass exactly.
"""

from typing import NamedTuple

import numpy as np

from crowdfv.numerics.arrays import Array
from crowdfv.numerics.jit.compiled import compiled_loop, inlined, span

CLASSICAL, A, B, C = range(4)


class Thresholds(NamedTuple):
    """The paper's R, s and delta s, and the least rise that counts as one."""

    calm: float
    s: float
    delta_s: float
    noise: float


class Tables(NamedTuple):
    """Functions at equal steps from density 0 to `1 / scale`; `steepness` is `|q'|` between the steps."""

    scale: float
    flux: Array
    steepness: Array
    psi: Array
    phi: Array


class Lane(NamedTuple):
    """For each cell: its `rear` face, the sign of a flux `inward` through that, and the cell `behind` it.

    The `first` and `last` cells are those after and before a wall or door. Behind a first one stands a crowd
    of density `outside`, with the flux `outside_flux`.
    """

    rear: Array
    inward: Array
    behind: Array
    first: Array
    last: Array
    outside: Array
    outside_flux: Array


def van_der_corput(n: int) -> float:
    """The binary digits of `n`, mirrored about the point: 1/2, 1/4, 3/4, 1/8, ..."""
    return int(f"{n:b}"[::-1], 2) / 2 ** n.bit_length()


@compiled_loop
def nucleation_set(behind: float, ahead: float, psi: float, phi: float, limits: Thresholds) -> int:
    """The set of a jump, (3.6) to (3.8). `psi` and `phi` are those of the density behind it."""
    if ahead - behind <= limits.noise:
        return CLASSICAL
    if ahead > limits.calm + limits.noise:
        return B if ahead < psi else C
    return A if behind >= limits.s and ahead > phi and ahead - behind > limits.delta_s else CLASSICAL


@inlined
def piece_of(fraction: float, pieces: int) -> int:
    return max(0, min(int(fraction * pieces), pieces - 1))


@inlined
def look_up(table: Array, fraction: float) -> float:
    piece = piece_of(fraction, len(table) - 1)
    return table[piece] + (fraction * (len(table) - 1) - piece) * (table[piece + 1] - table[piece])


@inlined
def _relaxation(u: float, v: float, flux_u: float, flux_v: float, steepness: Array, scale: float) -> float:
    """(5.1), Rusanov's flux. Godunov's would not do: it never draws a density up past the peak to psi."""
    fastest, pieces = 0.0, len(steepness)
    for piece in span(piece_of(min(u, v) * scale, pieces), piece_of(max(u, v) * scale, pieces) + 1):
        fastest = max(fastest, steepness[piece])
    return (flux_u + flux_v + fastest * (u - v)) / 2


@inlined
def relaxed_flux(
    u: float, v: float, flux_u: float, flux_v: float, godunov: float, steepness: Array, scale: float
) -> float:
    """Rusanov's flux is more diffusive than Godunov's. Seeing to that in rounding too keeps the bounds."""
    relaxed = _relaxation(u, v, flux_u, flux_v, steepness, scale)
    return min(relaxed, godunov) if u < v else max(relaxed, godunov)


@compiled_loop
def equilibrium_fluxes(
    lane: Lane,
    tables: Tables,
    limits: Thresholds,
    density: Array,
    own_flux: Array,
    flux: Array,
    held: Array,
    surplus: Array,
) -> int:
    """Turn Godunov's `flux` into (4.7), and count the nonclassical jumps that are held.

    The cell ahead of each goes into `held`, and into `surplus` what that gets beyond `flux`, by (4.8).
    """
    scale, table, steepness, psis, phis = tables
    rear, inward, behind, first, last, outside, outside_flux = lane
    count = 0
    for cell in span(0, len(density)):
        u = outside[cell] if first[cell] else density[behind[cell]]
        flux_u = outside_flux[cell] if first[cell] else own_flux[behind[cell]]
        v, flux_v, passing = density[cell], own_flux[cell], inward[cell] * flux[rear[cell]]
        psi, kind = 0.0, CLASSICAL
        if v > u:
            psi = look_up(psis, u * scale)
            kind = nucleation_set(u, v, psi, look_up(phis, u * scale), limits)
        if kind != CLASSICAL:
            flux_beyond = flux_v if kind == C else look_up(table, psi * scale)
            arriving = flux_v if kind == C else _relaxation(psi, v, flux_beyond, flux_v, steepness, scale)
            passing, backward = flux_u, flux_beyond < flux_u
            # A jump with nowhere to go is not held, or it would make or lose people for ever.
            if backward and first[cell]:
                passing = min(passing, arriving)
            elif backward or not last[cell]:
                held[count], surplus[count] = cell, arriving - passing
                count += 1
        elif u != v and not first[cell]:
            passing = relaxed_flux(u, v, flux_u, flux_v, passing, steepness, scale)
        flux[rear[cell]] = inward[cell] * passing
    return count


@compiled_loop
def transport(
    lane: Lane, tables: Tables, held: Array, lengths: Array, dt: float, sample: float, density: Array
) -> None:
    """(4.9) and (4.10): a cell takes its neighbour's density if their jump sweeps over its sample point.

    The point lies a fraction `sample` of the way through the cell, in the direction of walking.
    """
    us, vs = np.empty(len(held)), np.empty(len(held))
    for jump, cell in enumerate(held):
        us[jump] = lane.outside[cell] if lane.first[cell] else density[lane.behind[cell]]
        vs[jump] = density[cell]
    for jump, cell in enumerate(held):
        u, v, behind = us[jump], vs[jump], lane.behind[cell]
        rise = look_up(tables.flux, v * tables.scale) - look_up(tables.flux, u * tables.scale)
        travel = 0.0 if u == v else dt * rise / (v - u)
        if sample < travel / lengths[cell]:
            density[cell] = u
        elif sample >= 1 + travel / lengths[behind] and not lane.first[cell]:
            density[behind] = v
