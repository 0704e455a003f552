"""Which things hang together."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from crowdfv.numerics.arrays import Array


def joined_parts(count: int, starts: Array, ends: Array) -> Array:
    """For each of so many things, the number of its part, if each of the `starts` is joined to its end."""
    links = coo_array((np.ones(len(starts), bool), (starts, ends)), (count, count))
    return connected_components(links, directed=False)[1]
