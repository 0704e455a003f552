"""The mean of a field over the half disc ahead of each cell, within the mesh.

Cells much smaller than the radius are pooled into square patches, which bounds the cost for each cell on any
mesh. A patch, or a cell that stands alone, counts by the part of it that lies in the half disc.
"""

import numpy as np
from scipy.sparse import coo_array

from crowdfv.numerics.arrays import INDEX, Array, MeshArrays
from crowdfv.numerics.jit.compiled import compiled_loop, inlined, span
from crowdfv.numerics.jit.lanes import WIDTH
from crowdfv.numerics.jit.sparse_rows import SparseRows
from crowdfv.numerics.jit.threads import run
from crowdfv.numerics.mesh.neighbourhood import neighbours_of_places
from crowdfv.numerics.mesh.sight import views

PATCHES_IN_RADIUS = {1: 32, 2: 4}  # by dimension: some 35 patches to a half disc


class HalfDisc:
    """Call `face` with the directions, and then `mean`. Only the cells marked `visible` are seen."""

    def __init__(self, arrays: MeshArrays, radius: float, visible: Array) -> None:
        self._views = []
        for view in views(arrays, 1.5 * radius):  # the patches blur the rim
            flat = _FlatHalfDisc(view.arrays(arrays), radius, visible[view.cells])
            self._views.append((view.cells, view.cells[: view.viewers], flat))

    def face(self, direction: Array) -> None:
        """Turn each cell's half disc to its unit direction, (cells, 2). A zero one sees all round."""
        for _, viewers, flat in self._views:
            flat.face(direction[viewers])

    def mean(self, values: Array, out: Array) -> Array:
        """Fill `out` with the mean ahead. A cell that sees nothing gets its own value."""
        if len(self._views) == 1:
            return self._views[0][2].mean(values, out)
        for cells, viewers, flat in self._views:
            out[viewers] = flat.mean(values[cells], np.empty(len(viewers)))
        return out


class _FlatHalfDisc:
    """The same in one view. Its first cells are the viewers: as many as there are directions."""

    def __init__(self, arrays: MeshArrays, radius: float, visible: Array) -> None:
        dimension, places = arrays.dimension, arrays.centroids - arrays.points.min(axis=0)
        side = radius / PATCHES_IN_RADIUS[dimension]
        squares = np.floor(places / side) @ [1, 1j]  # one number for each, and no overflow
        _, patch, counts = np.unique(squares, return_inverse=True, return_counts=True)
        sizes = np.bincount(patch, arrays.volumes)
        centres = np.column_stack([np.bincount(patch, arrays.volumes * x) / sizes for x in places.T])
        widths = np.maximum(sizes ** (1 / dimension), side * (counts > 1))
        # A ramp across a round edge takes in a little too much, as there is more area outside it.
        radii = radius - (dimension - 1) * np.minimum(widths, radius) ** 2 / (24 * radius)
        offsets = places - centres[patch]
        near = neighbours_of_places(arrays, centres, radii + widths / 2 + np.hypot(*offsets.T).max())

        volumes = arrays.volumes * visible
        self._sizes = np.bincount(patch, volumes)
        self._pool = SparseRows.of(coo_array((volumes, (patch, np.arange(len(patch))))))
        self._geometry = (
            patch.astype(INDEX),
            offsets,
            near.starts,
            near.cells,
            near.displacements,
            radii,
            1 / widths,
        )

    def face(self, direction: Array) -> None:
        count, lengths = len(direction), np.zeros(len(direction), np.int64)
        nothing = np.empty(0, INDEX), np.empty(0, np.float32)
        run(_cover, count, *self._geometry, direction, lengths, *nothing, cost=50)
        rows = self._seen = SparseRows(lengths, np.float32)
        run(_cover, count, *self._geometry, direction, rows.firsts, rows.columns, rows.weights, cost=50)
        seen = rows @ self._sizes
        self._per_area = np.divide(1, seen, out=np.zeros(count), where=seen > 0)
        self._blind = np.flatnonzero(seen == 0)

    def mean(self, values: Array, out: Array) -> Array:
        np.multiply(self._seen @ (self._pool @ values), self._per_area, out=out)
        out[self._blind] = values[self._blind]
        return out


@inlined
def _ramp(depth: float) -> float:
    """The part of a patch that is inside an edge, if its centre is so many widths inside."""
    return min(max(0.5 + depth, 0.0), 1.0)


@compiled_loop
def _cover(
    start: int,
    stop: int,
    patch: Array,
    offsets: Array,
    firsts: Array,
    others: Array,
    displacements: Array,
    radii: Array,
    per_width: Array,
    direction: Array,
    starts: Array,
    seen: Array,
    parts: Array,
) -> None:
    """List the patches that each cell sees, and how much of each; without lists, count them in `starts`."""
    for cell in range(start, stop):
        count = 0
        for pair in span(firsts[patch[cell]], firsts[patch[cell] + 1]):
            other = others[pair]
            x, y = displacements[pair, 0] - offsets[cell, 0], displacements[pair, 1] - offsets[cell, 1]
            part = _ramp((x * direction[cell, 0] + y * direction[cell, 1]) * per_width[other])
            part *= _ramp((radii[other] - np.sqrt(x * x + y * y)) * per_width[other])
            if part > 1e-6:
                if len(seen):
                    place = starts[cell] + count * WIDTH
                    seen[place], parts[place] = other, part
                count += 1
        if not len(seen):
            starts[cell] = count
