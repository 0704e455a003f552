"""Diffusive fluxes that converge on unstructured meshes.

The line between two centroids is not normal to their face, so a difference along it does not converge. The
line between two circumcentres is normal to it, and gives a positive *conductance*, `area / distance`:

    -area * du/dn  =  conductance * (u[left] - u[right] + gradient . skew)

The two-point part alone keeps bounds, and converges in 1D, on rectangles and on Delaunay triangles. The
*correction*, with `skew = span - distance * normal`, makes the flux exact for linear fields on any mesh.
"""

from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_array, diags_array

from crowdfv.numerics.arrays import Array, MeshArrays
from crowdfv.numerics.jit.compiled import in_lanes
from crowdfv.numerics.jit.lane_arithmetic import where
from crowdfv.numerics.jit.lanes import around, row, set_row
from crowdfv.numerics.jit.threads import run
from crowdfv.numerics.mesh.reconstruction import Stencil, mean_along


def circumcentres(arrays: MeshArrays) -> Array:
    """(cells, 2), from each centroid. For a quad, the point nearest to the bisectors of all its sides."""
    if arrays.dimension == 1:
        return np.zeros((arrays.cell_count, 2))
    tangents = arrays.normals[arrays.cell_faces][..., ::-1] * [-1, 1] * arrays.cell_signs[..., None]
    along = np.einsum("csd,csd->cs", tangents, arrays.offsets)
    matrix = np.einsum("csi,csj->cij", tangents, tangents)
    return np.linalg.solve(matrix, np.einsum("cs,csd->cd", along, tangents)[..., None])[..., 0]


def conductances(arrays: MeshArrays, floor: float = 0.01) -> Array:
    """(faces,): area over the distance between the circumcentres, or from one to a boundary face.

    That distance is zero between right triangles and negative where the mesh is not Delaunay, so it is held
    to at least `floor` times that between the centroids.
    """
    distances = np.einsum("fd,fd->f", _between_circumcentres(arrays), arrays.normals)
    return arrays.areas / np.maximum(distances, floor * arrays.distances)


def two_point_defect(arrays: MeshArrays) -> float:
    """Roughly the relative error that refining does not take out of the two-point flux on such a mesh."""
    misses = _between_circumcentres(arrays) - (arrays.areas / conductances(arrays))[:, None] * arrays.normals
    return float(np.mean(np.hypot(*misses.T) / arrays.distances))


def _between_circumcentres(arrays: MeshArrays) -> Array:
    if np.all(np.hypot(*arrays.spans.T) <= arrays.distances * (1 + 1e-14)):
        return arrays.spans  # the centroids serve as well, and are never at one place
    centres = circumcentres(arrays)
    spans = arrays.spans - centres[arrays.left]
    spans[: arrays.inner] += centres[arrays.right[: arrays.inner]]
    return spans


@in_lanes
def _correction(face: Any, left: Array, right: Array, skews: Array, gradient: Array, out: Array) -> None:
    """`skews` are multiplied by the conductance, and so is the result."""
    out[face] = mean_along(skews, face, gradient, left[face], right[face])


@in_lanes
def _shares(
    cell: Any,
    slots: tuple,
    faces: Array,
    signs: Array,
    neighbours: Array,
    total: Array,
    values: Array,
    correction: Array,
    shares: Array,
) -> None:
    """How much of the corrections each cell can give, and can take, without passing its neighbours.

    `total` is the sum of its faces' conductances.
    """
    own, others = values[cell], around(values, neighbours, cell, slots)
    through = around(correction, faces, cell, slots)
    below = above = 0 * own
    giving = taking = below + 1e-300
    for slot in range(len(slots)):
        below, above = max(below, own - others[slot]), max(above, others[slot] - own)
        giving += max(signs[slot][cell] * through[slot], 0.0)
        taking -= min(signs[slot][cell] * through[slot], 0.0)
    set_row(shares, cell, (min(1.0, total[cell] * below / giving), min(1.0, total[cell] * above / taking)))


@in_lanes
def _limited_flux(
    face: Any, left: Array, right: Array, conductance: Array, values: Array, shares: Array, out: Array
) -> None:
    a, b, correction = left[face], right[face], out[face]
    (a_gives, a_takes), (b_gives, b_takes) = row(shares, a, 2), row(shares, b, 2)
    share = where(correction > 0, min(a_gives, b_takes), min(a_takes, b_gives))
    out[face] = conductance[face] * (values[a] - values[b]) + share * correction


class Diffusion:
    """`-area * du/dn` on the faces that are `passable` (default: every inner face), and zero on the others.

    `conductance` is the two-point part. With a coefficient `D` on the faces, an explicit step with `flux`
    makes no new extremum if `dt * max(D) * rate <= 1` in each cell.
    """

    FLOOR = 0.5  # the correction makes up for it, and a short distance would shorten an explicit step

    def __init__(self, arrays: MeshArrays, passable: Array | None = None) -> None:
        self.arrays = arrays
        self._passable = np.arange(arrays.face_count) < arrays.inner if passable is None else passable
        self._if_open = conductances(arrays, self.FLOOR)
        self.conductance = self._if_open * self._passable
        skews = self._skews()
        self._skewed = bool(np.any(np.abs(skews).max(axis=1) > 1e-9 * arrays.distances))
        self._conducting_skews = skews * self.conductance[:, None]
        self._total = arrays.sum_over_faces(self.conductance)
        self.rate = (1 + self._skewed) * self._total / arrays.volumes
        self._gradient, self._shares = np.zeros((2, arrays.cell_count, 2))

    @cached_property
    def _stencil(self) -> Stencil:
        return Stencil(self.arrays, self._passable)

    def _skews(self) -> Array:
        return self.arrays.spans - (self.arrays.areas / self._if_open)[:, None] * self.arrays.normals

    def flux(self, values: Array, out: Array | None = None) -> Array:
        """(faces,), for a coefficient of 1. The correction is limited, so as to make no new extremum."""
        arrays = self.arrays
        out = np.empty(arrays.face_count) if out is None else out
        cells = arrays.left, arrays.right
        if self._skewed:
            gradient, tables = self._stencil.gradient(values, self._gradient), arrays.faces_by_slot
            run(_correction, len(out), *cells, self._conducting_skews, gradient, out)
            run(
                _shares,
                len(values),
                *tables,
                self._stencil.neighbours.T,
                self._total,
                values,
                out,
                self._shares,
            )
        else:
            out[:] = 0
        run(_limited_flux, len(out), *cells, self.conductance, values, self._shares, out)
        return out

    def matrix(self) -> tuple[csr_array, Array]:
        """`(M, c)` for the unlimited flux `M @ values`, as if each face were open.

        A boundary face has `-c * outside` besides, for the value on it.
        """
        matrix = differences(self.arrays)
        if self._skewed:
            matrix += self.derivative(self._skews())
        return diags_array(self._if_open) @ matrix, self._if_open

    def derivative(self, vectors: Array) -> csr_array:
        """(faces, cells): the derivative along a vector on each face, from its cells' mean gradient."""
        arrays, stencil = self.arrays, self._stencil
        rows = np.repeat(np.arange(arrays.cell_count), arrays.slots)
        mean = (_picker(arrays.left, arrays) + _picker(arrays.right, arrays)) / 2
        matrix = csr_array(mean.shape)
        for weights, components in zip(np.moveaxis(stencil.weights, 2, 0), vectors.T, strict=True):
            gradient = csr_array((weights.ravel(), (rows, stencil.neighbours.ravel())), (len(weights),) * 2)
            matrix += diags_array(components) @ mean @ (gradient - diags_array(weights.sum(axis=1)))
        return matrix


def differences(arrays: MeshArrays) -> csr_array:
    """(faces, cells): left minus right, or left alone on the boundary. Its transpose sums the outflow."""
    inner = np.arange(arrays.face_count) < arrays.inner
    return _picker(arrays.left, arrays) - _picker(arrays.right, arrays, inner)


def _picker(cells: Array, arrays: MeshArrays, weights: Array | float = 1.0) -> csr_array:
    entries = np.ones(len(cells)) * weights, (np.arange(len(cells)), cells)
    return csr_array(entries, (len(cells), arrays.cell_count))
