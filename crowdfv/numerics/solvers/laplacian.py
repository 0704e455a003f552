"""The system `excess * x + sum(weight * (x - x of the neighbour)) = rhs` on a graph, by factorisation.

`neighbours` and `weights` are (slots, nodes); an unused slot holds the node itself, with weight zero. With
symmetric weights and some positive `excess`, the matrix is positive definite.
"""

from typing import Any

import numpy as np
import qdldl
from scipy.sparse import csc_array

from crowdfv.errors import StepFailed
from crowdfv.numerics.arrays import Array


class Factors:
    """Lays out the upper triangle once. Call `update`, and then `solve` as often as needed."""

    def __init__(self, neighbours: Array) -> None:
        size = neighbours.shape[1]
        self._links = np.flatnonzero(neighbours < np.arange(size))
        keys = np.append(
            np.arange(size) * (size + 1), self._links % size * size + neighbours.ravel()[self._links]
        )
        keys, self._places = np.unique(keys, return_inverse=True)
        starts = np.searchsorted(keys, np.arange(size + 1) * size)
        self._matrix = csc_array((np.zeros(len(keys)), keys % size, starts), (size, size))
        self._solver: Any = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_solver": None}  # which cannot be copied; `update` makes another

    def update(self, weights: Array, excess: Array) -> None:
        entries = np.append(excess + weights.sum(axis=0), -weights.ravel()[self._links])
        self._matrix.data[:] = np.bincount(self._places, entries)
        try:
            if self._solver is None:
                self._solver = qdldl.Solver(self._matrix, upper=True)
            else:
                self._solver.update(self._matrix, upper=True)
        except (RuntimeError, ValueError) as error:
            self._solver = None
            raise StepFailed(f"The congestion's matrix is singular ({error}). Lower the density.") from error

    def solve(self, rhs: Array) -> Array:
        return self._solver.solve(rhs)
