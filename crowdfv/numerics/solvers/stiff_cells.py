"""The linear system of `laplacian` on part of a mesh: the cells that are stiff, and a margin around them."""

import numpy as np

from crowdfv.numerics.arrays import INDEX, Array, MeshArrays
from crowdfv.numerics.jit.compiled import compiled_loop, span
from crowdfv.numerics.solvers.laplacian import Factors
from crowdfv.numerics.solvers.multigrid import Multigrid

MARGIN = 8  # layers of cells around the stiff ones, so that a layout lasts for several steps
MANY = 20_000  # cells, from which on multigrid is quicker than factorising
ROUGHLY = 0.1  # of its error is left by a rough solve


@compiled_loop
def _widen(marked: Array, neighbours: Array, layers: int) -> Array:
    for _ in range(layers):
        before, marked = marked, marked.copy()
        for cell in span(0, len(marked)):
            for slot in range(neighbours.shape[1]):
                marked[cell] |= before[neighbours[cell, slot]]
    return marked


class StiffCells:
    """Call `expect` whenever a gate moves; and for each system `include`, `update` and `solve`.

    `core` marks the cells that were stiff when the system was last laid out. The layout follows from it and
    the gates alone, so a run that is resumed with it goes on to the last bit.
    """

    _cells: Array
    _linked: Array
    _given: Array
    _solver: Factors | Multigrid

    def __init__(self, arrays: MeshArrays) -> None:
        self._arrays = arrays
        self.core, self._included = np.zeros((2, arrays.cell_count), bool)

    def expect(self, weights: Array) -> None:
        """Take typical weights of the faces, which are zero on those that are closed."""
        self._typical, self._laid_out_for = weights, np.empty(0, bool)

    def include(self, stiff: Array) -> Array:
        """The cells of a system that has all those marked."""
        if moved := not np.array_equal(self.core, self._laid_out_for):
            self._included = _widen(self.core, self._arrays.neighbours, MARGIN)
        if np.any(stiff > self._included) or 2 * np.count_nonzero(stiff) < np.count_nonzero(self.core):
            self.core[:], self._included, moved = stiff, _widen(stiff, self._arrays.neighbours, MARGIN), True
        if moved:
            self._lay_out()
        return self._cells

    def update(self, weights: Array, excess: Array, barely_changed: bool) -> None:
        """Take (slots, cells) weights for the whole mesh, beyond the system as well, and its own `excess`."""
        if fresh := weights is not self._given:
            self._given, weights = weights, weights.take(self._cells, axis=1)
            self._weights, self._outward = weights * self._linked, (weights * ~self._linked).sum(axis=0)
        self._excess = excess + self._outward
        if fresh or not barely_changed or isinstance(self._solver, Multigrid):
            self._solver.update(self._weights, self._excess)

    def solve(self, rhs: Array, allowed: Array, roughly: bool) -> tuple[Array, bool]:
        """The solution, and whether it is accurate: by factors, or with no residual beyond `allowed`."""
        solver = self._solver
        if isinstance(solver, Multigrid):
            found, accurate = solver.iterate(rhs, allowed, ROUGHLY if roughly else 0)
            if accurate or (roughly and np.isfinite(found).all()):
                return found, accurate
            solver = Factors(self._neighbours)  # slow, but sure
            solver.update(self._weights, self._excess)
        return solver.solve(rhs), True

    def _lay_out(self) -> None:
        arrays = self._arrays
        self._laid_out_for, self._given = self.core.copy(), np.empty(0)
        cells = self._cells = np.flatnonzero(self._included)
        own, numbers = np.arange(len(cells), dtype=INDEX), np.cumsum(self._included, dtype=INDEX)
        beside = arrays.neighbours[cells].T.copy()
        self._neighbours = np.where(self._included[beside], numbers[beside] - 1, own)
        self._linked = self._neighbours != own
        if len(cells) < MANY:
            self._solver = Factors(self._neighbours)
        else:
            typical = self._typical[arrays.faces_by_slot[1].take(cells, axis=1)]
            self._solver = Multigrid(self._neighbours, typical * self._linked)
