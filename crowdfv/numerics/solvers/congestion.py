"""One implicit step of `d(rho)/dt = div(mobility grad(phi(rho)))`, where `phi` is singular at the maximum.

Newton's unknown is the *packing* `z = rho / (rho_max - rho)`. Every `z >= 0` is a density within bounds, and
both `rho(z)` and `phi(z)` are smooth at vacuum, which `rho(phi)` is not. In the increment of `phi` the
Jacobian is symmetric and positive definite. Only the *stiff* cells take part in the linear solve; a Jacobi
sweep serves the rest.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from crowdfv.errors import StepFailed
from crowdfv.numerics.arrays import Array, MeshArrays
from crowdfv.numerics.fluxes.upwind import face_states
from crowdfv.numerics.jit.compiled import in_lanes, inlined
from crowdfv.numerics.jit.lane_arithmetic import where
from crowdfv.numerics.jit.lanes import around
from crowdfv.numerics.jit.threads import run
from crowdfv.numerics.mesh.reconstruction import weighted_rise
from crowdfv.numerics.solvers.stiff_cells import StiffCells

Potential = Callable[[Array], tuple[Array, Array]]  # phi and d(phi)/dz, from z

STIFF = 0.1  # the diffusion number of a step, beyond which Jacobi's sweeps would be slow
TOLERANCE = 1e-4  # the last change of density, as a share of the room left; it is applied, and errs by less
REUSE = 0.1  # after a change smaller than this, the last factors still serve
NEAR = 0.003  # after a change greater than this, a rough linear solve will do
ITERATIONS = 200


@in_lanes
def _linearise(cell: Any, links: tuple, volumes: Array, target: Array, limit: float, work: tuple) -> None:
    slots, across, weights, coupling = links
    z, phi, slope, shortfall, storage, stiff, increment = work
    own, others, room = phi[cell], around(phi, across, cell, slots), 1 / (1 + z[cell])
    inflow = weighted_rise(weights, cell, own, others)
    shortfall[cell] = missing = volumes[cell] * (target[cell] - limit * z[cell] * room) + inflow
    storage[cell] = stored = volumes[cell] * limit * room * room
    diffused = coupling[cell] * slope[cell]
    stiff[cell] = where(diffused > STIFF * stored, 1.0, stiff[cell])
    increment[cell] = max(slope[cell] * missing / (stored + diffused), -own)


@inlined
def _gain(cell: Any, links: tuple, shortfall: Array, increment: Array) -> Any:
    """A cell's shortfall, with what its neighbours' increments bring."""
    slots, across, weights, _ = links
    gain, others = shortfall[cell], around(increment, across, cell, slots)
    for slot in range(len(slots)):
        gain += weights[slot][cell] * others[slot]
    return gain


@in_lanes
def _rows(cell: Any, links: tuple, work: tuple, out: Array) -> None:
    """The linear system's `excess`, and its right-hand side."""
    _, _, slope, shortfall, storage, _, increment = work
    out[0][cell] = min(storage[cell] / slope[cell], 1e30)  # in vacuum, the slope is 0
    out[1][cell] = _gain(cell, links, shortfall, increment)


@in_lanes
def _advance(cell: Any, links: tuple, work: tuple, changes: Array) -> None:
    """Move `z` by Newton's step, within a trusted range. `changes` are as in `TOLERANCE`."""
    z, _, slope, shortfall, storage, stiff, increment = work
    step = _gain(cell, links, shortfall, increment) / (storage[cell] + links[3][cell] * slope[cell])
    own = z[cell]
    share = step / (1 + own)
    changes[cell] = abs(share)
    # Where it is not stiff, the equation is nearly linear in the density, so step in that.
    step = where(stiff[cell] > 0, step, step / max(1 - share, 0.5))
    z[cell] = min(max(own + step, 0.1 * own * stiff[cell]), 2 * own + 0.5)


@in_lanes
def _moved(
    face: Any, left: Array, right: Array, weights: Array, phi: Array, increment: Array, out: Array
) -> None:
    a, b = left[face], right[face]
    # Apart, since a jam's phi is too large to hold the digits of its increment.
    out[face] = weights[face] * ((phi[a] - phi[b]) + (increment[a] - increment[b]))


class CongestionNewton:
    """Solves `volume * (rho - target) + sum(weight * (phi - phi across the face)) = 0` in every cell.

    `phi` has an entry for each cell, and then one for the outside of each boundary face, which the caller
    sets through `outside`. The result depends on `stiff_cells.core`, within the tolerance.
    """

    def __init__(self, arrays: MeshArrays, potential: Potential, max_density: float) -> None:
        self.arrays, self._potential, self._limit = arrays, potential, float(max_density)
        self._left, self._right, count = face_states(arrays, 1)
        across = np.where(arrays.cell_signs > 0, self._right[arrays.cell_faces], arrays.neighbours)
        self._across = across.T.copy()
        self._joined = self._across != np.arange(count)
        self.phi, self._increment = np.zeros((2, count + arrays.face_count - arrays.inner))
        self._z, self._shortfall, self._storage, self._stiff = np.zeros((4, count))
        self._scratch = np.zeros((2, count))
        self.stiff_cells = StiffCells(arrays)

    @property
    def outside(self) -> Array:
        return self.phi[self.arrays.cell_count :]

    def solve(self, target: Array, guess: Array, weights: Array, out: Array) -> None:
        """Write into `out` the people who cross each face. `guess` is a density below the maximum."""
        count, z, (slots, faces, _) = len(target), self._z, self.arrays.faces_by_slot
        z[:], self._stiff[:] = guess / (self._limit - guess), 0
        by_slot = weights.take(faces) * self._joined
        links, change = (slots, self._across, by_slot, by_slot.sum(axis=0)), np.inf
        for _ in range(ITERATIONS):
            self.phi[:count], slope = self._potential(z)
            work = z, self.phi, slope, self._shortfall, self._storage, self._stiff, self._increment
            run(_linearise, count, links, self.arrays.volumes, target, self._limit, work)
            solved = not self._stiff.any() or self._solve_stiff(links, work, change)
            run(_advance, count, links, work, self._scratch[0])
            change = self._scratch[0].max()
            if solved and change <= TOLERANCE:
                run(_moved, len(out), self._left, self._right, weights, self.phi, self._increment, out)
                self.phi[:count] += self._increment[:count]
                return
            if not change < np.inf or z.max() > 1e14:
                break
        raise StepFailed(
            "Newton's method found no density below the maximum. Check that the people fit in the room; a "
            "crowd very near the maximum needs a smaller epsilon."
        )

    def _solve_stiff(self, links: tuple, work: tuple, change: float) -> bool:
        """Find the increment in and around the stiff cells, and say whether it is accurate."""
        stiff, system = self._stiff > 0, self.stiff_cells
        cells = system.include(stiff)
        self._increment[cells] = 0
        run(_rows, len(stiff), links, work, self._scratch)
        excess, rhs = self._scratch.take(cells, axis=1)
        system.update(links[2], excess, barely_changed=change < REUSE)
        allowed = TOLERANCE / 100 * (self._storage * (1 + self._z))[cells]
        found, accurate = system.solve(rhs, allowed, roughly=change > NEAR)
        self._increment[cells] = np.maximum(found, np.where(stiff[cells], -np.inf, -self.phi[cells]))
        return accurate
