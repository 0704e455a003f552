"""Whole numbers of people that add up."""

import numpy as np
from scipy.sparse import eye_array, kron, vstack

from crowdfv.numerics.arrays import Array

EXACT = 1e-6  # a sum this near to a whole number stays that number


def rounded(table: Array, blocks: Array | None = None) -> Array:
    """Round each entry of a table up or down, so that every sum is also its true value rounded up or down.

    The sums are those of each row, each column and the whole table; and, if `blocks` gives each column a
    label, those of each block, by row and in all. There always is such a rounding, since these sums are the
    flows in a network (Cox and Ernst, 1982). Of all such, this is the nearest.
    """
    rows, columns = table.shape
    across = np.vstack([np.ones(columns), *([] if blocks is None else np.unique(blocks)[:, None] == blocks)])
    down = vstack([np.ones((1, rows)), eye_array(rows)])
    sums = kron(down, vstack([across, eye_array(columns)])).tocsr()
    true = sums @ table.ravel()
    if np.array_equal(sums @ np.rint(table).ravel(), np.rint(true)):
        return np.rint(table).astype(int)

    from scipy.optimize import Bounds, LinearConstraint, milp  # which is slow to import

    low, high = np.floor(true + EXACT), np.ceil(true - EXACT)
    cost_of_rounding_up = (high - true) - (true - low)
    weights = np.sqrt(sums.sum(axis=1))  # a reader looks at the totals first
    found = milp(
        (weights * cost_of_rounding_up) @ sums,
        integrality=1,
        bounds=Bounds(-np.inf, np.inf),
        constraints=LinearConstraint(sums, low, high),
    )
    return np.rint(found.x).astype(int).reshape(table.shape)
