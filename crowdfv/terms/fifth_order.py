"""What `order=5` adds to the sending and receiving flux: a WENO flux, limited so that the bounds hold."""

import numpy as np

from crowdfv.domain.site import Site
from crowdfv.numerics.arrays import Array
from crowdfv.numerics.fluxes.flux_limiter import FluxLimiter
from crowdfv.numerics.fluxes.sending_receiving import fill_supply
from crowdfv.numerics.fluxes.weno import Weno, check_grid
from crowdfv.numerics.jit.threads import run
from crowdfv.physics.diagrams import Diagram, hump_table


class FifthOrder:
    """The caller fills `projections` with each group's `area * w.n`. Doors keep their first-order flux."""

    def __init__(self, site: Site, diagram: Diagram) -> None:
        arrays, factor = site.arrays, site.speed_factor
        check_grid(arrays)
        self._site, self._diagram, self._period = site, diagram, -1
        self.projections, self._flux = np.zeros((2, len(site.groups), arrays.face_count))
        self._supply = np.zeros((2, 2 * arrays.cell_count))
        self._factor = None if factor is None else np.minimum(factor[arrays.left], factor[arrays.right])
        self._limiter = FluxLimiter(arrays, len(site.groups), diagram.max_density)

    def set_time(self, t: float) -> None:
        """Let no stencil reach through a gate that is closed at time `t`."""
        site = self._site
        if site.period(t) != self._period:
            self._period, self._passable = site.period(t), site.passable(t)
            self._weno = Weno(site.arrays, self._passable, self._carried, self._diagram.max_density)

    def flux(self, total: Array) -> Array:
        """The whole crowd's flux along each row of `projections`, on the passable faces."""
        self._weno.fill_flux(total, self.projections, max(self._diagram.wave_speeds), self._flux)
        if self._factor is not None:
            self._flux *= self._factor
        return self._flux

    def limit(self, values: Array, dt: float, accurate: Array, flux: Array) -> None:
        """Move the first-order `flux` towards the `accurate` one, as far as a step of `dt` allows."""
        accurate -= flux
        accurate *= self._passable
        self._limiter.limit(values, dt, accurate, flux)

    def _carried(self, density: Array) -> Array:
        diagram, supply = self._diagram, self._supply
        run(fill_supply, len(density), hump_table(diagram), density, float(diagram.max_density), supply)
        return np.minimum(supply[0], supply[1], out=supply[0])
