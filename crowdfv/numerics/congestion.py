"""One implicit step of `d(rho)/dt = div(mobility grad(phi(rho)))`, where `phi` is singular at the maximum.

Newton's unknown is the *packing* `z = rho / (rho_max - rho)`. Every `z >= 0` is a density within bounds, and
both `rho(z)` and `phi(z)` are smooth at vacuum, which `rho(phi)` is not. In the increment of `phi` the
Jacobian is symmetric and positive definite. Only the *stiff* cells take part in its factorisation; a Jacobi
sweep serves the rest.
"""

from collections.abc import Callable
from typing import Any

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
REUSE = 0.1  # after a change smaller than this, the last factors still serve
MARGIN = 8  # layers of cells factorised around the stiff ones, so that a pattern lasts for several steps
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
        increment[cell] = max(jacobi, -phi[cell])


@kernel
def _widen(marked: Array, neighbours: Array, layers: int) -> Array:
    for _ in range(layers):
        before, marked = marked, marked.copy()
        for cell in span(0, len(marked)):
            for slot in range(neighbours.shape[1]):
                marked[cell] |= before[neighbours[cell, slot]]
    return marked


@kernel
def _stiff_rows(cells: Array, mesh: tuple, weights: Array, work: tuple) -> tuple[Array, Array]:
    across, faces, _ = mesh
    _, _, slope, shortfall, storage, coupling, increment = work
    diagonal, known = np.empty(len(cells)), np.empty(len(cells))
    for row, cell in enumerate(cells):
        diagonal[row] = min(storage[cell] / slope[cell], 1e30) + coupling[cell]  # in vacuum, the slope is 0
        known[row] = shortfall[cell]
        for slot in range(faces.shape[1]):
            known[row] += weights[faces[cell, slot]] * increment[across[cell, slot]]
    return diagonal, known


@kernel
def _advance(mesh: tuple, weights: Array, work: tuple, stiff: Array) -> float:
    """Move `z` by Newton's step, within a trusted range. Returns the largest change, as in `TOLERANCE`."""
    across, faces, _ = mesh
    z, _, slope, shortfall, storage, coupling, increment = work
    largest = 0.0
    for cell in span(0, len(z)):
        gain = shortfall[cell]
        for slot in range(faces.shape[1]):
            if across[cell, slot] != cell:
                gain += weights[faces[cell, slot]] * increment[across[cell, slot]]
        step = gain / (storage[cell] + coupling[cell] * slope[cell])
        share = step / (1 + z[cell])
        largest = max(largest, abs(share) if np.isfinite(share) else np.inf)
        if not stiff[cell]:  # its equation is nearly linear in the density, so step in that
            step /= max(1 - share, 0.5)
        z[cell] = min(max(z[cell] + step, 0.1 * z[cell] * stiff[cell]), 2 * z[cell] + 0.5)
    return largest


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
    sets through `outside`. `core` marks the cells that were stiff when the matrix was last laid out;
    the result depends on it, within the tolerance.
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
        self.core, self._surrounded, self._included = np.zeros((3, count), bool)
        self._factors: Any = None

    def solve(self, target: Array, guess: Array, weights: Array, out: Array) -> None:
        """Write into `out` the people who cross each face. `guess` is a density below the maximum."""
        count, z = len(target), self._z
        z[:] = guess / (self._limit - guess)
        stiff, change = np.zeros(count, bool), np.inf
        for _ in range(ITERATIONS):
            self.phi[:count], self._slope[:] = self._potential(z)
            run(_linearise, count, self._mesh, weights, target, self._limit, self._work, stiff)
            if stiff.any():
                self._solve_stiff(stiff, weights, reuse=change < REUSE)
            change = _advance(self._mesh, weights, self._work, stiff)
            if change <= TOLERANCE:
                run(_moved, len(out), self._left, self._right, weights, self.phi, self._increment, out)
                self.phi[:count] += self._increment[:count]
                return
            if change == np.inf or z.max() > 1e14:
                break
        raise StepFailed(
            "Newton's method found no density below the maximum. Check that the people fit in the room; a "
            "crowd very near the maximum needs a smaller epsilon."
        )

    def _solve_stiff(self, stiff: Array, weights: Array, reuse: bool) -> None:
        if not np.array_equal(self.core, self._surrounded):  # a run has been resumed
            self._find_pattern()
        if np.any(stiff > self._included) or 2 * np.count_nonzero(stiff) < np.count_nonzero(self.core):
            self.core[:] = stiff
            self._find_pattern()
        cells = self._cells
        self._increment[cells] = 0
        diagonal, known = _stiff_rows(cells, self._mesh, weights, self._work)
        if self._factors is None or not reuse:
            self._matrix.data[:] = np.bincount(self._places, np.append(diagonal, -weights[self._links]))
            self._factorise()
        least = np.where(stiff[cells], -np.inf, -self.phi[cells])
        self._increment[cells] = np.maximum(self._factors.solve(known), least)

    def _factorise(self) -> None:
        try:
            if self._factors is None:
                self._factors = qdldl.Solver(self._matrix, upper=True)
            else:
                self._factors.update(self._matrix, upper=True)
        except (RuntimeError, ValueError) as error:
            self._factors = None
            raise StepFailed(f"The congestion's matrix is singular ({error}). Lower the density.") from error

    def _find_pattern(self) -> None:
        """The upper triangle, and the place in it of each included cell and of each face that links two."""
        left, right = self.arrays.left, self.arrays.right
        self._surrounded, self._factors = self.core.copy(), None
        included = self._included = _widen(self.core, self.arrays.neighbours, MARGIN)
        self._cells = np.flatnonzero(included)
        self._links = np.flatnonzero(included[left] & included[right] & (left != right))
        numbers, size = np.cumsum(included) - 1, len(self._cells)
        a, b = numbers[left[self._links]], numbers[right[self._links]]
        keys = np.concatenate([np.arange(size) * (size + 1), np.maximum(a, b) * size + np.minimum(a, b)])
        keys, self._places = np.unique(keys, return_inverse=True)
        starts = np.searchsorted(keys, np.arange(size + 1) * size)
        self._matrix = csc_array((np.zeros(len(keys)), keys % size, starts), (size, size))
