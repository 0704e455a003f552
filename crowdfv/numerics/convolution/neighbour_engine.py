"""Convolution by a weight for each pair of cells within the kernel's radius."""

import numpy as np

from crowdfv.numerics.arrays import Array, MeshArrays
from crowdfv.numerics.convolution.kernel_table import KernelTable, look_up
from crowdfv.numerics.jit.compiled import compiled_loop, span
from crowdfv.numerics.jit.threads import run
from crowdfv.numerics.mesh.neighbourhood import find_neighbours


class NeighbourEngine:
    """An `Engine`. `opaque` marks the faces that hide the cells behind them, which then get no weight."""

    def __init__(self, arrays: MeshArrays, table: KernelTable, opaque: Array | None = None) -> None:
        remedy = "Use a coarser mesh or a smaller radius" + (
            ', or engine="fft".' if opaque is None else ", or do without line_of_sight."
        )
        self._pairs = find_neighbours(arrays, table.reach, touching=True, remedy=remedy)
        self._table, self._weights = table, np.zeros((len(self._pairs.cells), 3))
        faces, used = arrays.cell_faces, arrays.cell_signs != 0
        outward = (arrays.normals * arrays.areas[:, None])[faces] * arrays.cell_signs[..., None]
        self._cells = arrays.offsets, outward, used & (faces >= arrays.inner)
        self._opaque = np.zeros_like(used) if opaque is None else used & opaque[faces]
        # Gauss points along a face: more of them where the kernel changes within one.
        points = int(np.clip(np.ceil(1.5 * arrays.areas.mean() / table.detail), 2, 6))
        nodes, shares = np.polynomial.legendre.leggauss(points if arrays.dimension == 2 else 1)
        self._rule = nodes / 2, shares / 2, arrays.dimension

    def turn(self, facing: Array) -> None:
        pairs, table = self._pairs, self._table
        rows = pairs.starts, pairs.cells, pairs.displacements
        view = table.values, facing / table.step, self._opaque
        run(_weigh, len(facing), *rows, *self._cells, *self._rule, *view, self._weights)

    def integrate(self, values: Array, out: Array) -> None:
        pairs = self._pairs
        run(_sum, out.shape[1], pairs.starts, pairs.cells.view(np.uint32), self._weights, values, out)


@compiled_loop
def _sum(
    start: int, stop: int, starts: Array, cells: Array, weights: Array, values: Array, out: Array
) -> None:
    for viewer in span(start, stop):
        x = y = total = 0.0
        for pair in span(starts[viewer], starts[viewer + np.uint64(1)]):
            value = values[cells[pair]]
            x += weights[pair, 0] * value
            y += weights[pair, 1] * value
            total += weights[pair, 2] * value
        out[0, viewer], out[1, viewer] = x, y
        if len(out) > 2:
            out[2, viewer] = total


@compiled_loop
def _weigh(
    start: int,
    stop: int,
    starts: Array,
    cells: Array,
    displacements: Array,
    offsets: Array,
    outward: Array,
    outline: Array,
    nodes: Array,
    shares: Array,
    dimension: int,
    table: Array,
    facing: Array,
    opaque: Array,
    weights: Array,
) -> None:
    """For each pair: minus the kernel's flux out of the neighbour, and its integral over the neighbour."""
    slots, walls = offsets.shape[1], np.empty((opaque.shape[1] * np.diff(starts).max(), 4))
    rim = dimension / (dimension + 2)  # the faces' share beside the centroid's, exact for a quadratic
    for viewer in range(start, stop):
        cos, sin, count = facing[viewer, 0], facing[viewer, 1], 0
        for pair in range(starts[viewer], starts[viewer + 1]):
            cell = cells[pair]
            for slot in range(slots):
                if opaque[cell, slot]:
                    for axis in range(2):
                        walls[count, axis] = displacements[pair, axis] + offsets[cell, slot, axis]
                        walls[count, 2 + axis] = outward[cell, slot, axis]
                    count += 1
        total, whole = 0.0, True
        for pair in range(starts[viewer], starts[viewer + 1]):
            cell, x, y = cells[pair], displacements[pair, 0], displacements[pair, 1]
            along_x = along_y = integral = 0.0
            if count and _is_hidden(walls, count, x, y):
                whole = False
            else:
                centre = look_up(table, cos, sin, x, y)
                for slot in range(slots):
                    ox, oy = offsets[cell, slot, 0], offsets[cell, slot, 1]
                    nx, ny = outward[cell, slot, 0], outward[cell, slot, 1]
                    mean = 0.0
                    for k in range(len(nodes)):
                        dx, dy = x + ox - nodes[k] * ny, y + oy + nodes[k] * nx
                        mean += shares[k] * look_up(table, cos, sin, dx, dy)
                    along_x -= mean * nx
                    along_y -= mean * ny
                    integral += (ox * nx + oy * ny) / dimension * (rim * mean + (1 - rim) * centre)
                    whole &= not (outline[cell, slot] and mean > 0)
            weights[pair, 0], weights[pair, 1], weights[pair, 2] = along_x, along_y, integral
            total += integral
        if whole and total > 0.5:  # all of the kernel lies on the mesh, so it must add up to 1
            for pair in range(starts[viewer], starts[viewer + 1]):
                weights[pair, 2] /= total


@compiled_loop
def _is_hidden(walls: Array, count: int, x: float, y: float) -> bool:
    """Whether the way to `(x, y)` crosses a wall, given as its centre and its normal times its length."""
    for wall in range(count):
        cx, cy, nx, ny = walls[wall, 0], walls[wall, 1], walls[wall, 2], walls[wall, 3]
        reach = x * nx + y * ny
        if 0 < cx * nx + cy * ny < reach and abs(x * cy - y * cx) <= (0.5 + 1e-9) * reach:
            return True
    return False
