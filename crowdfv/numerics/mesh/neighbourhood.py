"""The cells within a radius of each cell, on 1D, graded and periodic meshes."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from crowdfv.errors import CrowdError
from crowdfv.numerics.arrays import Array, MeshArrays
from crowdfv.numerics.jit.compiled import compiled_loop

# What one pair costs while weights are being built from it.
BYTES_PER_PAIR = 64


@dataclass(frozen=True, eq=False)
class Neighbourhood:
    """Compressed rows: the neighbours of cell `i` are the pairs `starts[i]:starts[i + 1]`, itself among them.

    On a periodic mesh a cell stands in a row once for each of its images in range.
    """

    starts: Array  # (cells + 1,)
    cells: Array  # (pairs,)
    displacements: Array  # (pairs, 2): from the row's centroid to the neighbour's

    @property
    def rows(self) -> Array:
        """(pairs,): the cell whose neighbour each pair holds."""
        return np.repeat(np.arange(len(self.starts) - 1, dtype=self.cells.dtype), np.diff(self.starts))

    def matrix(self, weights: Array) -> csr_array:
        """The square matrix with a weight for each pair. It shares this neighbourhood's arrays."""
        return csr_array((weights, self.cells, self.starts), shape=(len(self.starts) - 1,) * 2)


def find_neighbours(
    arrays: MeshArrays, radius: float, *, touching: bool = False, remedy: str = ""
) -> Neighbourhood:
    """The cells whose centroids lie within `radius` of each cell's centroid.

    With `touching`, also every cell that reaches into that disc, and a few that just miss it. If the pairs
    would not fit in memory, the `CrowdError` ends with `remedy`.
    """
    pairs, memory = count_pairs(arrays, radius, touching=touching), machine_memory()
    if pairs * BYTES_PER_PAIR > memory or pairs > 2**30:
        raise CrowdError(
            f"Within a radius of {radius:g}, each of the {arrays.cell_count:,} cells has about "
            f"{pairs / arrays.cell_count:,.0f} neighbours. Listing them would take "
            f"{pairs * BYTES_PER_PAIR / 1e9:,.1f} GB of memory, and the limit here is "
            f"{min(memory, 2**30 * BYTES_PER_PAIR) / 1e9:.1f} GB. "
            + (remedy or "Use a coarser mesh or a smaller radius.")
        )
    return _list(_search(arrays, radius, touching))


def neighbours_of_places(arrays: MeshArrays, places: Array, ranges: Array) -> Neighbourhood:
    """The same for any (count, 2) `places` on a mesh: each is a neighbour of those within its own range.

    The displacements are in single precision, which nearly halves the memory.
    """
    return _list(_sorted(arrays, places, ranges, ranges.min()), np.float32)


def _list(search: Any, precision: type = float) -> Neighbourhood:
    starts = np.append(0, np.cumsum(_count(search, 1))).astype(np.int32)
    cells, displacements = np.empty(starts[-1], np.int32), np.empty((starts[-1], 2), precision)
    _visit(1, starts[:-1].copy(), cells, displacements, *search)
    return Neighbourhood(starts, cells, displacements)


def count_pairs(arrays: MeshArrays, radius: float, *, touching: bool = False) -> int:
    """About how many pairs `find_neighbours` would list, from a sample of the cells."""
    stride = max(1, arrays.cell_count // 200)
    return int(_count(_search(arrays, radius, touching), stride).sum(dtype=np.int64)) * stride


def cell_reaches(arrays: MeshArrays) -> Array:
    """From each centroid to the cell's furthest corner."""
    spokes = arrays.points[arrays.corners] - arrays.centroids[:, None]
    return (np.hypot(spokes[..., 0], spokes[..., 1]) * (arrays.corners >= 0)).max(axis=1)


def periods(arrays: MeshArrays) -> Array:
    """(0 to 2, 2): the independent shifts under which the mesh repeats."""
    left, right = arrays.left[: arrays.inner], arrays.right[: arrays.inner]
    jumps = arrays.spans[: arrays.inner] - (arrays.centroids[right] - arrays.centroids[left])
    jumps = jumps[np.hypot(*jumps.T) > 1e-6 * np.ptp(arrays.points, axis=0).max()]
    found = []
    while len(jumps):
        found.append(jumps[np.hypot(*jumps.T).argmin()])
        sideways = jumps @ [-found[-1][1], found[-1][0]]
        jumps = jumps[np.abs(sideways) > 1e-6 * found[-1] @ found[-1]]
    return np.reshape(found[:2], (-1, 2))


def image_shifts(arrays: MeshArrays, reach: float) -> Array:
    """(images, 2): zero, and then each shift that brings a periodic copy of the mesh within `reach` of it."""
    basis = periods(arrays)
    if not len(basis):
        return np.zeros((1, 2))
    limit = np.ptp(arrays.points, axis=0) + reach
    most = np.ceil(limit @ np.abs(np.linalg.pinv(basis))).astype(int)
    shifts = (np.indices(2 * most + 1).reshape(len(basis), -1).T - most) @ basis
    shifts = shifts[(np.abs(shifts) <= limit).all(axis=1)]
    return shifts[np.argsort(np.hypot(*shifts.T), kind="stable")]


def _search(arrays: MeshArrays, radius: float, touching: bool) -> tuple:
    ranges = radius + cell_reaches(arrays) if touching else np.full(arrays.cell_count, float(radius))
    return _sorted(arrays, arrays.centroids, ranges, radius)


def _sorted(arrays: MeshArrays, places: Array, ranges: Array, radius: float) -> tuple:
    """The last arguments of `_visit`: the places sorted into square buckets, and how far each is felt."""
    places = places - places.min(axis=0)
    extent = places.max(axis=0)
    width = max(radius / 2, np.sqrt(extent.prod() / len(places)), extent.max() / len(places))
    columns, rows = (extent / width).astype(int) + 1
    buckets = (places / width).astype(int) @ [1, columns]
    order = np.argsort(buckets, kind="stable")
    firsts = np.searchsorted(buckets[order], np.arange(columns * rows + 1))
    return places, ranges, image_shifts(arrays, ranges.max()), float(width), columns, order, firsts


def _count(search: Any, stride: int) -> Array:
    counts = np.zeros(len(search[0]), np.int32)
    _visit(stride, counts, np.empty(0, np.int32), np.empty((0, 2)), *search)
    return counts


@compiled_loop
def _visit(
    stride: int,
    ends: Array,
    cells: Array,
    displacements: Array,
    places: Array,
    ranges: Array,
    shifts: Array,
    width: float,
    columns: int,
    order: Array,
    firsts: Array,
) -> None:
    """Append each cell to the rows of those in its range; with empty `cells`, only advance `ends`.

    Searching from the neighbour's side lets one large cell have a long range at no cost to the small ones.
    """
    rows = (len(firsts) - 1) // columns
    for cell in range(0, len(places), stride):
        reach = ranges[cell]
        for image in range(len(shifts)):
            x, y = places[cell, 0] + shifts[image, 0], places[cell, 1] + shifts[image, 1]
            west, east = max(int((x - reach) / width), 0), min(int((x + reach) / width), columns - 1)
            south, north = max(int((y - reach) / width), 0), min(int((y + reach) / width), rows - 1)
            for row in range(south, north + 1 if west <= east else south):
                for place in range(firsts[row * columns + west], firsts[row * columns + east + 1]):
                    other = order[place]
                    dx, dy = x - places[other, 0], y - places[other, 1]
                    if dx * dx + dy * dy <= reach * reach:
                        if len(cells):
                            cells[ends[other]] = cell
                            displacements[ends[other], 0], displacements[ends[other], 1] = dx, dy
                        ends[other] += 1


def machine_memory() -> float:
    """The bytes that this machine, or this container, has."""
    if not hasattr(os, "sysconf"):
        return 8e9
    physical = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    container = Path("/sys/fs/cgroup/memory.max")
    limit = container.read_text().strip() if container.is_file() else ""
    return min(physical, int(limit)) if limit.isdigit() else physical
