"""Regions held at a fixed density, for any model that allows its density to be overwritten."""

from crowdfv.errors import CrowdError
from crowdfv.models.base import Solver


class Holder:
    """Puts each `FixedDensity` region back after a step, and books the difference in the head count."""

    def __init__(self, solver: Solver, model: str) -> None:
        regions = solver.site.held
        if regions and not solver.can_hold:
            raise CrowdError(
                f"{model} cannot hold the region {regions[0].name!r} at a FixedDensity, which says nothing "
                "of the model's other unknowns there. Use an Inflow or an Exit on its border."
            )
        self._solver = solver

    def restore(self) -> None:
        solver = self._solver
        for region in solver.site.held:
            gained = (region.density - solver.density[:, region.cells]) @ region.volumes
            solver.added += gained.clip(min=0)
            solver.removed -= gained.clip(max=0)
            solver.density[:, region.cells] = region.density
