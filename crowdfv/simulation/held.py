"""Regions held at a fixed density, for any model that allows its density to be overwritten."""

import numpy as np

from crowdfv.domain.site import faces_of
from crowdfv.errors import CrowdError
from crowdfv.models.base import Solver
from crowdfv.numerics.arrays import Array, MeshArrays


class Holder:
    """Puts each `FixedDensity` region back after a step, and books the difference in the head count."""

    def __init__(self, solver: Solver, model: str) -> None:
        site = solver.site
        if site.held and not solver.can_hold:
            raise CrowdError(
                f"{model} cannot hold the region {site.held[0].name!r} at a FixedDensity, which says nothing "
                "of the model's other unknowns there. Use an Inflow or an Exit on its border."
            )
        self._solver = solver
        self._borders = [_border(site.arrays, region.cells, site.counted) for region in site.held]
        doors = np.unique(faces_of(site.exits + site.inflows))
        self._doors = doors[~site.counted[site.arrays.left[doors]]]

    def restore(self, dt: float, flux: Array) -> Array | None:
        """After a step with this flux. Returns the step's `HeadCount.held` columns, if a region is held."""
        solver = self._solver
        if not solver.site.held:
            return None
        added, removed, newcomers = booked = np.zeros((3, len(solver.density)))
        for region, (faces, outwards) in zip(solver.site.held, self._borders, strict=True):
            gained = (region.density - solver.density[:, region.cells]) @ region.volumes
            added += gained.clip(min=0)
            removed -= gained.clip(max=0)
            newcomers += dt * (flux[:, faces] @ outwards).clip(min=0)
            solver.density[:, region.cells] = region.density
        newcomers += dt * flux[:, self._doors].clip(max=0).sum(axis=1)
        solver.added += added
        solver.removed += removed
        return booked.T


def _border(arrays: MeshArrays, cells: Array, counted: Array) -> tuple[Array, Array]:
    """The faces between a region and the counted cells, and the signs that turn their normals outwards."""
    within = np.isin(np.arange(arrays.cell_count), cells)
    left, right = arrays.left, arrays.right
    outwards = 1.0 * (within[left] & counted[right]) - (counted[left] & within[right])
    return np.flatnonzero(outwards), outwards[outwards != 0]
