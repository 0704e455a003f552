"""The system of `laplacian` by conjugate gradients with multigrid, at a cost in proportion to its size.

Each graph is smoothed by one sweep of Jacobi's before its coarser one is solved, and by one after. The
coarsest is factorised.
"""

from typing import Any

import numpy as np

from crowdfv.numerics.arrays import Array
from crowdfv.numerics.jit.compiled import compiled_loop, in_lanes, inlined
from crowdfv.numerics.jit.threads import run
from crowdfv.numerics.solvers.aggregation import Coarsening
from crowdfv.numerics.solvers.laplacian import Factors
from crowdfv.numerics.tally import dot

COARSEST = 1000  # nodes
DAMPING = 1.3  # of a sweep, which would otherwise leave a chequered error as it is
SOFTENING = 0.7  # of the coarser links, since a group's one value overstates the jump to the next group
ITERATIONS = 200


@inlined
def _product(node: Any, matrix: tuple, x: Array) -> Any:
    neighbours, weights, excess = matrix
    own = x[node]
    total = excess[node] * own
    for slot in range(len(neighbours)):
        total += weights[slot][node] * (own - x[neighbours[slot][node]])
    return total


@in_lanes
def _multiply(node: Any, matrix: tuple, x: Array, out: Array) -> None:
    out[node] = _product(node, matrix, x)


@in_lanes
def _residual(node: Any, matrix: tuple, rhs: Array, x: Array, free: Array, out: Array) -> None:
    out[node] = free[node] * (rhs[node] - _product(node, matrix, x))


@in_lanes
def _relax(node: Any, matrix: tuple, rhs: Array, x: Array, jacobi: Array, out: Array) -> None:
    out[node] = x[node] + jacobi[node] * (rhs[node] - _product(node, matrix, x))


@in_lanes
def _times(node: Any, a: Array, b: Array, out: Array) -> None:
    out[node] = a[node] * b[node]


@in_lanes
def _add_coarse(node: Any, groups: Array, coarse: Array, free: Array, x: Array) -> None:
    x[node] += free[node] * coarse[groups[node]]


@in_lanes
def _combine(node: Any, a: Array, factor: float, b: Array, out: Array) -> None:
    out[node] = a[node] + factor * b[node]


@in_lanes
def _descend(node: Any, length: float, direction: Array, product: Array, x: Array, residual: Array) -> None:
    x[node] += length * direction[node]
    residual[node] -= length * product[node]


class Multigrid:
    """Lays out its graphs once, by typical `weights`. Call `update`, and then `iterate`."""

    def __init__(self, neighbours: Array, weights: Array) -> None:
        self._neighbours, self._coarsening = neighbours, Coarsening(neighbours, weights)
        self._x, self._work = np.empty((2, neighbours.shape[1]))
        self._weights: Array | None = None
        others = self._coarsening.neighbours
        if COARSEST < others.shape[1] < neighbours.shape[1] / 2:
            self._coarser: Multigrid | Factors = Multigrid(others, self._coarsening.sum_links(weights))
        else:
            self._coarser = Factors(others)

    def update(self, weights: Array, excess: Array) -> None:
        """Take a matrix. Less is redone if `weights` is the same array as last time."""
        if weights is not self._weights:
            self._weights, self._coupling = weights, DAMPING * weights.sum(axis=0)
            self._coarse_weights = SOFTENING * self._coarsening.sum_links(weights)
        self._matrix, self._jacobi = (self._neighbours, weights, excess), 1 / (excess + self._coupling)
        # A node that its own excess holds, as in vacuum, takes little part, or it would hold its whole group.
        self._free = self._coupling * self._jacobi
        coarse_excess = self._coarsening.sum_nodes(excess * self._free) + 1e-200  # never an empty row
        self._coarser.update(self._coarse_weights, coarse_excess)

    def solve(self, rhs: Array) -> Array:
        """A rough solution, by one V-cycle. It is valid until the next call."""
        size, x, work = len(rhs), self._x, self._work
        run(_times, size, self._jacobi, rhs, x)
        run(_residual, size, self._matrix, rhs, x, self._free, work)
        coarse = self._coarser.solve(self._coarsening.sum_nodes(work))
        run(_add_coarse, size, self._coarsening.groups, coarse, self._free, x)
        run(_relax, size, self._matrix, rhs, x, self._jacobi, work)
        return work

    def iterate(self, rhs: Array, allowed: Array, reduction: float) -> tuple[Array, bool]:
        """A solution, and whether every residual is within `allowed`.

        It stops short of that once the error has fallen by `reduction`, or after `ITERATIONS`.
        """
        size, residual = len(rhs), rhs.copy()
        x, direction, product = np.zeros((3, size))
        energies = [np.inf]
        while not (done := _within(residual, allowed)) and len(energies) <= ITERATIONS:
            if len(energies) > 1 and not energies[-1] > reduction**2 * energies[1]:
                break
            smoothed = self.solve(residual)
            energies.append(dot(residual, smoothed))
            run(_combine, size, smoothed, energies[-1] / energies[-2], direction, direction)
            run(_multiply, size, self._matrix, direction, product)
            length = np.divide(energies[-1], dot(direction, product))
            run(_descend, size, length, direction, product, x, residual)
        return x, done


@compiled_loop
def _within(values: Array, limits: Array) -> bool:
    node = 0
    while node < len(values) and abs(values[node]) <= limits[node]:
        node += 1
    return node == len(values)
