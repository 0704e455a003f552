"""Which things hang together."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from crowdfv.numerics.arrays import Array, MeshArrays


def joined_parts(count: int, starts: Array, ends: Array) -> Array:
    """For each of so many things, the number of its part, if each of the `starts` is joined to its end."""
    links = coo_array((np.ones(len(starts), bool), (starts, ends)), (count, count))
    return connected_components(links, directed=False)[1]


def floor_parts(arrays: MeshArrays, joins: Array) -> Array:
    """The same for the cells of a mesh, which hang together across the faces that are marked."""
    return joined_parts(arrays.cell_count, arrays.left[joins], arrays.right[joins])
