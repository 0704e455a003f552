"""A sparse matrix whose product with a vector runs in vector registers and threads, unlike SciPy's.

Each pack of rows is padded to its longest and stored column by column: the sliced ELLPACK format.
"""

from typing import Any

import numpy as np

from crowdfv.numerics.arrays import INDEX, Array
from crowdfv.numerics.jit.compiled import compiled_loop
from crowdfv.numerics.jit.lanes import AHEAD, WIDTH, pack
from crowdfv.numerics.jit.threads import run


@compiled_loop
def _product(
    start: int, stop: int, starts: Array, columns: Array, weights: Array, values: Array, out: Array
) -> None:
    for first in range(start, stop, WIDTH):
        out[first : first + WIDTH] = 0
        total = out[pack(first, WIDTH, AHEAD)]
        for entry in range(starts[first // WIDTH], starts[first // WIDTH + 1], WIDTH):
            entries = pack(entry, WIDTH, AHEAD)
            total += weights[entries] * values[columns[entries]]
        out[pack(first, WIDTH, AHEAD)] = total


class SparseRows:
    """Rows of some `lengths`. Entry `k` of one is at `firsts[row] + k * WIDTH` of `columns` and `weights`."""

    def __init__(self, lengths: Array, dtype: Any = float) -> None:
        longest = np.pad(lengths, (0, -len(lengths) % WIDTH)).reshape(-1, WIDTH).max(axis=1)
        self._starts = np.append(0, np.cumsum(longest, dtype=np.int64) * WIDTH)
        self.firsts = (self._starts[:-1, None] + np.arange(WIDTH)).ravel()[: len(lengths)]
        self.columns, self.weights = np.zeros(self._starts[-1], INDEX), np.zeros(self._starts[-1], dtype)
        self._out = np.empty(len(longest) * WIDTH)

    @classmethod
    def of(cls, matrix: Any) -> "SparseRows":
        """From a SciPy sparse array."""
        matrix = matrix.tocsr()
        lengths = np.diff(matrix.indptr)
        rows = cls(lengths)
        places = np.repeat(rows.firsts - matrix.indptr[:-1].astype(np.int64) * WIDTH, lengths)
        places += np.arange(matrix.nnz) * WIDTH
        rows.columns[places], rows.weights[places] = matrix.indices, matrix.data
        return rows

    def __matmul__(self, values: Array) -> Array:
        """Valid until the next product."""
        out, cost = self._out, len(self.columns) / len(self._out) / 2
        run(_product, len(out), self._starts, self.columns, self.weights, values, out, cost=cost)
        return out[: len(self.firsts)]
