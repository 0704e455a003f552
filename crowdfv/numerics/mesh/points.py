"""Points on a mesh: drawn from a density, laid evenly over the floor, and walked from cell to cell."""

import numpy as np

from crowdfv.numerics.arrays import Array, MeshArrays
from crowdfv.numerics.jit.compiled import compiled_loop

GONE = -1  # the cell of a point that has left by an exit
WALL, OPEN, EXIT = range(3)  # what a face is to a point
MOST_WALLS = 8  # a point that has met so many in one move is in a corner


class Simplices:
    """The cells as triangles, or in 1D as segments. Each has a cell, a volume, a corner and two edges."""

    def __init__(self, arrays: MeshArrays) -> None:
        corners, self.dimension = arrays.corners, arrays.dimension
        if self.dimension == 1:  # a triangle with one edge of no length
            corners = corners[:, [0, 1, 0]]
        self.cells, fan = np.nonzero(corners[:, 2:] >= 0)
        first, second, third = (arrays.points[corners[self.cells, slot]] for slot in (0, fan + 1, fan + 2))
        self._corners, self._edges = first, np.stack([second - first, third - first], axis=1)
        self._volumes = arrays.volumes if self.dimension == 1 else np.abs(np.linalg.det(self._edges)) / 2

    def draw(self, density: Array, count: int, random: np.random.Generator) -> tuple[Array, Array]:
        """The cells and places of `count` random points. Each simplex gets its share, rounded up or down."""
        people = np.cumsum(density[self.cells] * self._volumes)
        chosen = np.searchsorted(people / people[-1], (np.arange(count) + random.random()) / count, "right")
        return self.cells[chosen], self._places(chosen, random.random((count, 2)))

    def evenly(self, spacing: float) -> tuple[Array, Array]:
        """Places and volumes: the centroids of pieces that are at most about `spacing` wide."""
        cuts = np.ceil(np.linalg.norm(self._edges, axis=2).max(axis=1) / spacing).astype(int)
        pieces = cuts**self.dimension
        owner = np.repeat(np.arange(len(cuts)), pieces)
        number = np.arange(len(owner)) - np.repeat(np.cumsum(pieces) - pieces, pieces)
        steps = np.column_stack(np.divmod(number, cuts[owner])[::-1]) + 1 / (self.dimension + 1)
        return self._places(owner, steps / cuts[owner, None]), (self._volumes / pieces)[owner]

    def _places(self, simplices: Array, square: Array) -> Array:
        """From points of the unit square. For a triangle, its far half is folded onto the near one."""
        if self.dimension == 2:
            square = np.where(square.sum(axis=1, keepdims=True) > 1, 1 - square, square)
        return self._corners[simplices] + np.einsum("pe,ped->pd", square, self._edges[simplices])


def walk(
    arrays: MeshArrays, kinds: Array, rows: Array, masses: Array, moves: Array, cells: Array, offsets: Array
) -> Array:
    """Move points in place, and return the mass that crossed each face along its normal: (groups, faces).

    A point is its cell, and its offset from the centroid, so periodic faces are like any other. `kinds` says
    what each face is to each group, and `rows` has each point's group. At a wall, a point slides along it.
    """
    crossed = np.zeros(kinds.shape)
    sides = arrays.cell_faces, arrays.cell_signs, arrays.offsets, arrays.neighbours
    _walk(*sides, arrays.normals, arrays.spans, kinds, rows, masses, moves, cells, offsets, crossed)
    return crossed


@compiled_loop
def _walk(
    faces: Array,
    signs: Array,
    to_faces: Array,
    neighbours: Array,
    normals: Array,
    spans: Array,
    kinds: Array,
    rows: Array,
    masses: Array,
    moves: Array,
    cells: Array,
    offsets: Array,
    crossed: Array,
) -> None:
    for point in range(len(cells)):
        cell, x, y, walls = cells[point], offsets[point, 0], offsets[point, 1], 0
        dx, dy = moves[point, 0], moves[point, 1]
        parallel = 1e-12 * (abs(dx) + abs(dy))
        while cell != GONE and walls < MOST_WALLS:
            share, hit = 1.0, -1  # of the move, up to the first side in the way
            for slot in range(faces.shape[1]):
                face, sign = faces[cell, slot], signs[cell, slot]
                nx, ny = sign * normals[face, 0], sign * normals[face, 1]
                outward = dx * nx + dy * ny
                gap = max((to_faces[cell, slot, 0] - x) * nx + (to_faces[cell, slot, 1] - y) * ny, 0.0)
                if outward > parallel and gap < share * outward:
                    share, hit = gap / outward, slot
            x, y, dx, dy = x + share * dx, y + share * dy, (1 - share) * dx, (1 - share) * dy
            if hit < 0:
                break
            face, sign = faces[cell, hit], signs[cell, hit]
            kind = kinds[rows[point], face]
            if kind == WALL:
                across = dx * normals[face, 0] + dy * normals[face, 1]
                dx, dy, walls = dx - across * normals[face, 0], dy - across * normals[face, 1], walls + 1
            else:
                crossed[rows[point], face] += sign * masses[point]
                x, y = x - sign * spans[face, 0], y - sign * spans[face, 1]
                cell = np.int64(neighbours[cell, hit]) if kind == OPEN else GONE
        cells[point], offsets[point, 0], offsets[point, 1] = cell, x, y
