"""`Mesh`: a FiPy mesh with named curves and regions, and the plain arrays that the solvers use."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from crowdfv import fipy_access
from crowdfv.errors import CrowdError, unknown_name
from crowdfv.geometry.raw import names_an_exit
from crowdfv.numerics.arrays import Array, MeshArrays, build_mesh_arrays, measure_cells, side_ends
from crowdfv.numerics.mesh.levels import SAME_HEIGHT


class Mesh(fipy_access.CentroidMesh):
    """A 1D or 2D FiPy mesh with named curves and regions. Get one from `load_mesh` or `interval`.

    `physicalFaces[name]` and `physicalCells[name]` are masks, as in FiPy's `Gmsh2D`. The mesh of a building
    lies in plan coordinates, with its floors on top of one another, and each point has a height.

    Attributes
    ----------
    points : ndarray
        (points, dim): the coordinates, in m.
    cells : ndarray
        (cells, most corners): the numbers of each cell's points, anticlockwise and padded with -1.
    curves : dict of str to ndarray
        For each named curve, (edges, 2): the numbers of the points at the ends of its edges.
    regions : dict of str to ndarray
        For each named region, the numbers of its cells.
    periodic : ndarray
        (pairs, 2, 2): the ends of the edges that are joined to each other.
    notes : tuple of str
        What was changed to clean the geometry.
    heights : ndarray or None
        (points,): the height of each point, in m; None for a flat room.
    dim : int
        1 or 2.
    arrays : MeshArrays
        The cells' and faces' geometry as plain arrays, for solvers.
    """

    dim: int

    def __init__(
        self,
        points: Array,
        cells: Array,
        curves: dict[str, Array],
        regions: dict[str, Array],
        periodic: Array,
        notes: tuple[str, ...],
        heights: Array | None = None,
    ) -> None:
        self.points, self.cells, self.curves, self.regions = points, cells, curves, regions
        self.periodic, self.notes, self.heights = periodic, notes, heights
        self.arrays: MeshArrays = self.cut([])

    def cut(self, curves: Iterable[Array]) -> MeshArrays:
        """The arrays of this mesh with some inner faces opened into two boundary faces each.

        Parameters
        ----------
        curves : iterable of ndarray
            For each curve to open, its sides, from `sides_of`.

        Returns
        -------
        MeshArrays
            New arrays. The mesh stays as it is.
        """
        keys = self._side_keys()
        order = np.argsort(keys, kind="stable")[np.count_nonzero(keys < 0) :]
        shared = np.flatnonzero(keys[order[1:]] == keys[order[:-1]])
        if np.any(np.diff(shared) == 1):
            raise CrowdError("Cells of the mesh overlap: more than two share an edge. Mesh each area once.")
        first, second = order[shared], order[shared + 1]
        if len(self.periodic):
            paired = order[np.searchsorted(keys[order], self._keys(*np.moveaxis(self.periodic, -1, 0)))]
            first, second = np.append(first, paired[:, 0]), np.append(second, paired[:, 1])
        twins = np.full(len(keys), -1)
        twins[first], twins[second] = second, first
        for sides in curves:
            joined = sides[twins[sides] >= 0]
            twins[np.append(joined, twins[joined])] = -1
        return build_mesh_arrays(
            np.pad(self.points, ((0, 0), (0, 2 - self.dim))), self.cells, twins, self.dim, self.heights
        )

    def sides_of(self, curve: str) -> Array:
        """The sides of cells that lie on a named curve. An inner face has two.

        Parameters
        ----------
        curve : str
            The curve's name.

        Returns
        -------
        ndarray
            The sides' numbers, `cell * cells.shape[1] + side`.
        """
        if curve not in self.curves:
            raise unknown_name("curve", curve, self.curves)
        sides, keys = self._sides_at_curves
        own = self._keys(*self.curves[curve].T)
        first, last = np.searchsorted(keys, own), np.searchsorted(keys, own, "right") - 1
        found = first <= last  # an edge has one side or two
        return np.unique(sides[np.append(first[found], last[found])])

    @property
    def slopes(self) -> Array:
        """(cells, 2): each cell's rise in a metre of plan, as a vector that points uphill; zero if level."""
        return self.arrays.slopes

    @cached_property
    def flights(self) -> tuple[str, ...]:
        """The names of the regions that slope throughout.

        In a mesh from `load_mesh`, every sloping cell is in one. Those of a gmsh file may overlap.
        """
        sloping = self.arrays.sloping
        return tuple(name for name, cells in self.regions.items() if len(cells) and sloping[cells].all())

    @cached_property
    def floors(self) -> dict[str, float]:
        """The elevation in m of each level region that lies within no other; none in a flat room."""
        if self.heights is None:
            return {}
        heights, taken, found = self.arrays.cell_heights, self.arrays.sloping, {}
        for name, cells in sorted(self.regions.items(), key=lambda item: -len(item[1])):
            if len(cells) and not taken[cells].any() and np.ptp(heights[cells]) <= SAME_HEIGHT:
                taken[cells], found[name] = True, float(heights[cells[0]])
        return {name: found[name] for name in self.regions if name in found}

    @property
    def exit_names(self) -> list[str]:
        """The curves and regions that are exits by name: it starts with "exit", after any floor's name."""
        names = [*self.curves, *(name for name in self.regions if name not in self.flights)]
        return [name for name in names if names_an_exit(self._own_name(name))]

    def _faces_on(self, curve: str, arrays: MeshArrays) -> Array:
        """A curve's faces among some `arrays` of these cells, which a site may have cut open."""
        return np.unique(arrays.cell_faces.ravel()[self.sides_of(curve)])

    def _own_name(self, name: str) -> str:
        """A name without that of its floor."""
        floor, slash, rest = name.partition("/")
        return rest if slash and floor in self.floors else name

    def _place(self, cell: int | np.integer) -> str:
        """Where a cell is, for a message."""
        place = "(" + ", ".join(f"{x:.2f}" for x in self.arrays.centroids[cell, : self.dim]) + ")"
        if self.heights is None:
            return place
        for kind, names in (("floor", self.floors), ("flight", self.flights)):
            for name in names:
                if cell in self.regions[name]:
                    return f"{place} on the {kind} {name!r}"
        return f"{place} at a height of {self.arrays.cell_heights[cell]:.2f} m"

    @property
    def size(self) -> float:
        """The measured mesh size, in m: the edge of a regular cell of the mean volume."""
        if self.dim == 1:
            return float(self.arrays.volumes.mean())
        triangles = (self.cells >= 0).sum(axis=1) == 3
        return float(np.sqrt(self.arrays.volumes.sum() / np.where(triangles, np.sqrt(3) / 4, 1).sum()))

    @cached_property
    def physicalFaces(self) -> dict[str, Any]:
        """For each named curve, a `FaceVariable` that is true on it."""
        keys = np.unique(self._side_keys())
        masks = {name: np.isin(keys[keys >= 0], self._keys(*ends.T)) for name, ends in self.curves.items()}
        variables = {name: fipy_access.FaceVariable(mesh=self, value=mask) for name, mask in masks.items()}
        return _Named("curve", variables)

    @cached_property
    def physicalCells(self) -> dict[str, Any]:
        """For each named region, a `CellVariable` that is true in it."""
        masks = {name: np.isin(np.arange(len(self.cells)), cells) for name, cells in self.regions.items()}
        variables = {name: fipy_access.CellVariable(mesh=self, value=mask) for name, mask in masks.items()}
        return _Named("region", variables)

    def _keys(self, start: Array, end: Array) -> Array:
        return _edge_keys(start, end, len(self.points))

    def _side_keys(self) -> Array:
        return self._keys(*side_ends(self.cells, self.dim)).ravel()

    @cached_property
    def _sides_at_curves(self) -> tuple[Array, Array]:
        """The sides that start on a named curve, and their sorted keys. A building has hundreds of curves."""
        sides = np.flatnonzero(np.isin(self.cells, np.concatenate(list(self.curves.values()))))
        keys = self._side_keys()[sides]
        return sides[np.argsort(keys)], np.sort(keys)

    def __getattr__(self, name: str) -> Any:
        # FiPy's own tables cost more time and memory than a whole run, so they wait until FiPy asks.
        if name.startswith(("__", "_repr_", "_ipython_")) or "communicator" in self.__dict__:
            raise AttributeError(f"'Mesh' object has no attribute {name!r}")
        self._build_fipy_tables()
        return getattr(self, name)

    def _build_fipy_tables(self) -> None:
        start, end = side_ends(self.cells, self.dim)
        # FiPy wants each face to run as it does in its lowest-numbered cell.
        keys, first, faces = np.unique(self._side_keys(), return_index=True, return_inverse=True)
        padded = int(keys[0] < 0)
        ends = np.stack([start.ravel()[first[padded:]], end.ravel()[first[padded:]]])[: self.dim]
        tables = self.points.T.copy(), ends, (faces - padded).reshape(self.cells.shape).T.copy()
        (fipy_access.Mesh1D if self.dim == 1 else fipy_access.Mesh2D).__init__(self, *tables)
        if len(self.periodic):
            pairs = np.searchsorted(keys[padded:], self._keys(*np.moveaxis(self.periodic, -1, 0)))
            fipy_access.connect_faces(self, pairs[:, 0], pairs[:, 1])

    def __reduce__(self) -> tuple[Any, ...]:
        parts = self.points, self.cells, self.curves, self.regions, self.periodic, self.notes
        return type(self), parts if self.heights is None else (*parts, self.heights)

    def __repr__(self) -> str:
        names = f"curves {list(self.curves)}, regions {list(self.regions)}"
        return f"<Mesh: {self.dim}D, {len(self.cells):,} cells of size {self.size:.3g}, {names}>"


class _Line(Mesh, fipy_access.Mesh1D):
    dim = 1


class _Plane(Mesh, fipy_access.Mesh2D):
    dim = 2


class _Named(dict[str, Any]):
    def __init__(self, kind: str = "part", items: Any = ()) -> None:
        super().__init__(items)
        self.kind = kind

    def __missing__(self, name: str) -> Any:
        raise unknown_name(self.kind, name, self)


def build_mesh(
    points: ArrayLike,
    cells: ArrayLike,
    *,
    curves: Mapping[str, ArrayLike] | None = None,
    regions: Mapping[str, ArrayLike] | None = None,
    periodic: ArrayLike | None = None,
    notes: Iterable[str] = (),
    renumber: bool = True,
    ranks: Array | None = None,
    heights: ArrayLike | None = None,
) -> Mesh:
    """A mesh from points (points, dimension) and each cell's corners, in either orientation, padded with -1.

    `curves[name]` holds pairs of points (in 1D, a point twice), `regions[name]` cell numbers, and
    `periodic` is (pairs, 2, 2): the edges to join. `renumber` puts neighbouring cells close in memory, each
    of the `ranks`, if there are any, by itself. `heights` has one for each point, unless the room is flat.
    """
    coordinates, corners = np.array(points, float), np.array(cells, np.int64)
    if not len(corners):
        raise CrowdError("The mesh has no cells. Give it a surface, and put that in a Physical Surface.")
    if np.all(corners[:, -1] < 0):
        corners = corners[:, :-1]
    dimension = coordinates.shape[1]
    used = np.flatnonzero(np.bincount(corners[corners >= 0]))
    new_point = np.full(len(coordinates) + 1, -1)  # the spare entry maps the padding to itself
    new_point[used] = np.arange(len(used))
    coordinates, corners = coordinates[used], new_point[corners]
    if not np.isfinite(coordinates).all():
        raise CrowdError("The mesh has a point whose coordinates are not finite. Mesh the geometry again.")

    corners, centroids = _orient(np.pad(coordinates, ((0, 0), (0, 2 - dimension))), corners, dimension)
    order = _along_a_curve(centroids, unbroken=ranks is not None) if renumber else np.arange(len(corners))
    if heights is not None:
        heights = np.array(heights, float)[used]
        if renumber:  # floor by floor
            order = order[np.argsort(np.round(heights[corners[order, 0]]), kind="stable")]
    if ranks is not None:
        order = order[np.argsort(ranks[order], kind="stable")]
    new_cell = np.argsort(order)
    side_keys = np.sort(_edge_keys(*side_ends(corners, dimension), len(used)), axis=None)

    def cells_on(edges: Array) -> Array:
        keys = _edge_keys(edges[..., 0], edges[..., 1], len(used))
        return (np.searchsorted(side_keys, keys, "right") - np.searchsorted(side_keys, keys)) * (keys >= 0)

    named = {name: new_point[np.array(ends, int).reshape(-1, 2)] for name, ends in (curves or {}).items()}
    pairs = new_point[np.array([] if periodic is None else periodic, int).reshape(-1, 2, 2)]
    if np.any(cells_on(pairs) != 1):
        raise CrowdError("A periodic edge is not on the mesh's outline. Make only outer sides periodic.")
    mesh = (_Line if dimension == 1 else _Plane)(
        coordinates,
        corners[order],
        {name: np.unique(np.sort(ends[cells_on(ends) > 0]), axis=0) for name, ends in named.items()},
        {name: _distinct(new_cell[np.array(ids, int)]) for name, ids in (regions or {}).items()},
        pairs,
        tuple(notes),
        heights,
    )
    _check_periodic(mesh)
    return mesh


def inherited_regions(mesh: Mesh, parents: Array) -> dict[str, Array]:
    """The regions of new cells, each of which is in those of its parent among the mesh's cells."""
    count = len(parents)
    children = csr_array((np.ones(count, bool), (parents, np.arange(count))), (len(mesh.cells), count))
    return {name: np.sort(children[cells].indices).astype(int) for name, cells in mesh.regions.items()}


def _distinct(numbers: Array) -> Array:
    ordered = np.sort(numbers)
    return ordered[np.diff(ordered, prepend=-1) > 0]


def _edge_keys(start: Array, end: Array, point_count: int) -> Array:
    """One number for each edge, whichever way it runs; -1 for padding."""
    low, high = np.minimum(start, end), np.maximum(start, end)
    return np.where(low < 0, -1, low * point_count + high)


def _orient(points: Array, corners: Array, dimension: int) -> tuple[Array, Array]:
    """Turn every cell anticlockwise, and refuse those that are flat or not convex."""
    volumes, centroids = measure_cells(points, corners, dimension)
    count, slot = (corners >= 0).sum(axis=1, keepdims=True), np.arange(corners.shape[1])
    backwards = np.where(slot < count, count - 1 - slot, slot)
    corners = np.where(volumes[:, None] < 0, np.take_along_axis(corners, backwards, axis=1), corners)
    bad = np.abs(volumes) <= 1e-14 * np.abs(volumes).mean()
    if corners.shape[1] == 4:
        edges = np.diff(points[corners[:, [3, 0, 1, 2, 3, 0]]], axis=1)
        turns = edges[:, :-1, 0] * edges[:, 1:, 1] - edges[:, :-1, 1] * edges[:, 1:, 0]
        bad |= (count[:, 0] == 4) & (turns.min(axis=1) < -1e-9 * np.abs(volumes))
    if bad.any():
        x, y = points[corners[bad.argmax(), 0]]
        raise CrowdError(
            f"{bad.sum()} cells of the mesh are flat or not convex, the first at ({x:.6g}, {y:.6g}). "
            "Mend the geometry there, or mesh it with triangles."
        )
    return corners, centroids


def _along_a_curve(centroids: Array, unbroken: bool) -> Array:
    """The cells' order along Morton's curve, or Hilbert's `unbroken` one, whose stretches are more compact.

    Ungraded meshes keep the first, since users' arrays may rest on their order.
    """
    shifted = centroids - centroids.min(axis=0)
    x, y = (shifted / (shifted.max() or 1) * (2**24 - 1)).astype(np.int32).T
    code = np.zeros(len(x), np.int64)
    for bit in reversed(range(24)):
        right, upper = x >> bit & 1, y >> bit & 1
        code = 4 * code + (3 * right ^ upper if unbroken else right + 2 * upper)
        if unbroken:  # in the lower quarters the curve is mirrored
            x, y = np.where(upper, x, y ^ -right), np.where(upper, y, x ^ -right)
    return np.argsort(code, kind="stable")


def _check_periodic(mesh: Mesh) -> None:
    if len(mesh.periodic):
        first, second = np.diff(mesh.points[mesh.periodic], axis=2)[:, :, 0].transpose(1, 0, 2)
        mismatch = np.minimum(np.abs(first - second).max(axis=1), np.abs(first + second).max(axis=1))
        if np.any(mismatch > 1e-6 * mesh.size):
            raise CrowdError("Periodic sides must be shifted copies of each other. Pair them by Translate.")
