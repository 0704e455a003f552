"""One implicit step of `d(rho)/dt = div(mobility grad(phi(rho)))`, where `phi` is singular at the maximum.

Newton's unknown is the *packing* `z = rho / (rho_max - rho)`. Every `z >= 0` is a density within bounds, and
both `rho(z)` and `phi(z)` are smooth at vacuum, which `rho(phi)` is not. In the increment of `phi` the
Jacobian is symmetric and positive definite. Only the *stiff* cells take part in its factorisation; a Jacobi
sweep serves the rest.
"""

from collections.abc import Callable

import numpy as np
import qdldl
from scipy.sparse import csc_array

from crowdfv.errors import StepFailed
from crowdfv.numerics.arrays import Array, MeshArrays
from crowdfv.numerics.compiled import kernel, run, span
from crowdfv.numerics.upwind import face_states

Potential = Callable[[Array], tuple[Array, Array]]  # phi and d(phi)/dz, from z

STIFF = 0.1  # the diffusion number of a step, beyond which Jacobi's sweeps would be slow
TOLERANCE = 1e-4  # the last change of density, as a share of the room left; it is applied, and errs by less
ITERATIONS = 200


@kernel
def _linearise(
    start: int, stop: int, mesh: tuple, weights: Array, target: Array, limit: float, work: tuple, stiff: Array
) -> None:
    across, faces, volumes = mesh
    z, phi, slope, shortfall, storage, coupling, increment = work
    for cell in span(start, stop):
        outflow = total = 0.0
        for slot in range(faces.shape[1]):
            if across[cell, slot] != cell:
                total += weights[faces[cell, slot]]
                outflow += weights[faces[cell, slot]] * (phi[cell] - phi[across[cell, slot]])
        room = 1 / (1 + z[cell])
        shortfall[cell] = volumes[cell] * (target[cell] - limit * z[cell] * room) - outflow
        storage[cell], coupling[cell] = volumes[cell] * limit * room * room, total
        stiff[cell] |= total * slope[cell] > STIFF * storage[cell]
        jacobi = slope[cell] * shortfall[cell] / (storage[cell] + total * slope[cell])
        increment[cell] = 0.0 if stiff[cell] else max(jacobi, -phi[cell])


@kernel
def _stiff_rows(cells: Array, mesh: tuple, weights: Array, work: tuple) -> tuple[Array, Array]:
    across, faces, _ = mesh
    _, _, slope, shortfall, storage, coupling, increment = work
    diagonal, known = np.empty(len(cells)), np.empty(len(cells))
    for row, cell in enumerate(cells):
        diagonal[row], known[row] = storage[cell] / max(slope[cell], 1e-150) + coupling[cell], shortfall[cell]
        for slot in range(faces.shape[1]):
            known[row] += weights[faces[cell, slot]] * increment[across[cell, slot]]
    return diagonal, known


@kernel
def _advance(mesh: tuple, weights: Array, work: tuple, stiff: Array) -> bool:
    """Move `z` by Newton's step, within a trusted range, and say whether every step was small."""
    across, faces, _ = mesh
    z, _, slope, shortfall, storage, coupling, increment = work
    settled = True
    for cell in span(0, len(z)):
        gain = shortfall[cell]
        for slot in range(faces.shape[1]):
            if across[cell, slot] != cell:
                gain += weights[faces[cell, slot]] * increment[across[cell, slot]]
        step = gain / (storage[cell] + coupling[cell] * slope[cell])
        share = step / (1 + z[cell])
        settled &= abs(share) <= TOLERANCE
        if not stiff[cell]:  # its equation is nearly linear in the density, so step in that
            step /= max(1 - share, 0.5)
        z[cell] = min(max(z[cell] + step, 0.1 * z[cell] * stiff[cell]), 2 * z[cell] + 0.5)
    return settled


@kernel
def _moved(
    start: int, stop: int, left: Array, right: Array, weights: Array, phi: Array, increment: Array, out: Array
) -> None:
    for face in span(start, stop):
        a, b = left[face], right[face]
        # Apart, since a jam's phi is too large to hold the digits of its increment.
        out[face] = weights[face] * ((phi[a] - phi[b]) + (increment[a] - increment[b]))


class CongestionNewton:
    """Solves `volume * (rho - target) + sum(weight * (phi - phi across the face)) = 0` in every cell.

    `phi` has an entry for each cell, and then one for the outside of each boundary face, which the caller
    sets through `outside`. `iterations` counts those of the last solve.
    """

    def __init__(self, arrays: MeshArrays, potential: Potential, max_density: float) -> None:
        self.arrays, self._potential, self._limit = arrays, potential, float(max_density)
        self._left, self._right, count = face_states(arrays, 1)
        across = np.where(arrays.cell_signs > 0, self._right[arrays.cell_faces], arrays.neighbours)
        self._mesh = across, arrays.cell_faces, arrays.volumes
        self.phi, self._increment = np.zeros((2, count + arrays.face_count - arrays.inner))
        self.outside = self.phi[count:]
        self._z, self._slope, *others = np.zeros((5, count))
        self._work = self._z, self.phi, self._slope, *others, self._increment
        self._factorised = np.zeros(count, bool)
        self.iterations = 0

    def solve(self, target: Array, guess: Array, weights: Array, out: Array) -> None:
        """Write into `out` the people who cross each face. `guess` is a density below the maximum."""
        count, z = len(target), self._z
        z[:] = guess / (self._limit - guess)
        stiff = np.zeros(count, bool)
        for self.iterations in range(1, ITERATIONS + 1):
            self.phi[:count], self._slope[:] = self._potential(z)
            run(_linearise, count, self._mesh, weights, target, self._limit, self._work, stiff)
            if stiff.any():
                self._solve_stiff(stiff, weights)
            if _advance(self._mesh, weights, self._work, stiff):
                run(_moved, len(out), self._left, self._right, weights, self.phi, self._increment, out)
                self.phi[:count] += self._increment[:count]
                return
            if not z.max() < 1e14:
                break
        raise StepFailed(
            "Newton's method found no density below the maximum. Check that the people fit in the room; a "
            "crowd very near the maximum needs a smaller epsilon."
        )

    def _solve_stiff(self, stiff: Array, weights: Array) -> None:
        fresh = not np.array_equal(stiff, self._factorised)
        if fresh:
            self._find_pattern(stiff)
        diagonal, known = _stiff_rows(self._cells, self._mesh, weights, self._work)
        self._matrix.data[:] = np.bincount(self._places, np.concatenate([diagonal, -weights[self._links]]))
        self._factorised[:] = False
        try:
            if fresh:
                self._factors = qdldl.Solver(self._matrix, upper=True)
            else:
                self._factors.update(self._matrix, upper=True)
        except (RuntimeError, ValueError) as error:
            raise StepFailed(f"The congestion's matrix is singular ({error}). Lower the density.") from error
        self._factorised[:] = stiff
        self._increment[self._cells] = self._factors.solve(known)

    def _find_pattern(self, stiff: Array) -> None:
        """The upper triangle, and the place in it of each stiff cell and of each face that links two."""
        left, right = self.arrays.left, self.arrays.right
        self._cells = np.flatnonzero(stiff)
        self._links = np.flatnonzero(stiff[left] & stiff[right] & (left != right))
        numbers, size = np.cumsum(stiff) - 1, len(self._cells)
        a, b = numbers[left[self._links]], numbers[right[self._links]]
        keys = np.concatenate([np.arange(size) * (size + 1), np.maximum(a, b) * size + np.minimum(a, b)])
        keys, self._places = np.unique(keys, return_inverse=True)
        starts = np.searchsorted(keys, np.arange(size + 1) * size)
        self._matrix = csc_array((np.zeros(len(keys)), keys % size, starts), (size, size))
