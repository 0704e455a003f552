"""Other sizes of a mesh that has no source to mesh again."""

from itertools import pairwise

import numpy as np

from crowdfv.geometry.mesh import Mesh, build_mesh, inherited_regions
from crowdfv.numerics.arrays import Array, side_ends


def resize_line(mesh: Mesh, size: float) -> Mesh:
    """A 1D mesh with equal cells of about `size` between each two of its named points and regions' ends."""
    x, ends = mesh.points[:, 0], mesh.cells
    whole, *parts = (
        np.flatnonzero(np.bincount(ends[cells].ravel()) == 1)
        for cells in (np.arange(len(ends)), *mesh.regions.values())
    )
    fixed = np.unique(x[np.concatenate([whole, *parts, *(named[:, 0] for named in mesh.curves.values())])])
    stretches = [np.linspace(a, b, max(1, round((b - a) / size)), endpoint=False) for a, b in pairwise(fixed)]
    new = np.concatenate([*stretches, fixed[-1:]])
    order = np.argsort(x[ends[:, 0]])
    parents = order[np.searchsorted(x[ends[order, 0]], (new[1:] + new[:-1]) / 2, "right") - 1]
    return build_mesh(
        new[:, None],
        np.arange(len(new) - 1)[:, None] + [0, 1],
        curves={name: np.searchsorted(new, x[named]) for name, named in mesh.curves.items()},
        regions=inherited_regions(mesh, parents),
        periodic=np.searchsorted(new, x[mesh.periodic]),
        notes=mesh.notes,
        renumber=False,
    )


def split_cells(mesh: Mesh) -> Mesh:
    """A 2D mesh with each cell cut in four, through the middles of its edges."""
    count, cells = len(mesh.points), mesh.cells

    def keys(start: Array, end: Array) -> Array:
        return np.minimum(start, end) * count + np.maximum(start, end)

    sides = keys(*side_ends(cells, 2))
    edges = np.unique(sides[cells >= 0])
    middles = count + np.searchsorted(edges, sides)
    is_quad = (cells >= 0).sum(axis=1) == 4
    old = mesh.arrays.point_places
    points = [old, (old[edges // count] + old[edges % count]) / 2]

    # Rows of corners and then middles; a triangle's ends in the padding, a quad's in its centre.
    children = np.empty((len(cells), 4, 4), int)
    rows = np.column_stack([cells[~is_quad, :3], middles[~is_quad, :3], np.full(np.sum(~is_quad), -1)])
    children[~is_quad] = rows[:, [[0, 3, 5, 6], [1, 4, 3, 6], [2, 5, 4, 6], [3, 4, 5, 6]]]
    if is_quad.any():
        points.append(old[cells[is_quad]].mean(axis=1))
        centres = count + len(edges) + np.arange(is_quad.sum())
        rows = np.column_stack([cells[is_quad], middles[is_quad], centres])
        children[is_quad] = rows[:, [[0, 4, 8, 7], [4, 1, 5, 8], [8, 5, 2, 6], [7, 8, 6, 3]]]

    def halves(ends: Array) -> Array:
        start, end = ends[..., 0], ends[..., 1]
        middle = count + np.searchsorted(edges, keys(start, end))
        return np.concatenate([np.stack([start, middle], axis=-1), np.stack([middle, end], axis=-1)])

    # Periodic edges must run the same way, for their halves to pair up.
    joined = mesh.periodic.copy()
    along = np.diff(mesh.points[joined], axis=2)[:, :, 0]
    opposed = np.einsum("pd,pd->p", along[:, 0], along[:, 1]) < 0
    joined[opposed, 1] = joined[opposed, 1, ::-1]
    new = np.vstack(points)
    return build_mesh(
        new[:, :2],
        children.reshape(-1, 4),
        curves={name: halves(ends) for name, ends in mesh.curves.items()},
        regions=inherited_regions(mesh, np.repeat(np.arange(len(cells)), 4)),
        periodic=halves(joined),
        heights=None if mesh.heights is None else new[:, 2],
        notes=mesh.notes,
    )
