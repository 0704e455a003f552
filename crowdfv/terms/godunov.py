"""`GodunovTerm`: `div(density * speed(density) * w)` for a flux with any number of humps.

Through a face the flux is `area * (w.n) * g`, with `g` the least flux between the two densities if the
density rises along `w`, and the greatest if it falls. That is the greatest of each hump's
`min(sending, receiving)`; see `physics.humps`.
"""

from typing import Any

import numpy as np

from crowdfv.errors import CrowdError
from crowdfv.numerics.arrays import Array
from crowdfv.numerics.compiled import kernel, run, span
from crowdfv.numerics.sending_receiving import godunov_flux, supply_and_demand
from crowdfv.physics.humps import Hump, Humps
from crowdfv.physics.routes import Route
from crowdfv.terms.sending_receiving import SendingReceiving, SendingReceivingTerm
from crowdfv.terms.site import Site


class GodunovTerm(SendingReceivingTerm):
    """`SendingReceivingTerm` for a diagram whose flux may have several humps. It takes no `max_density`.

    It converges to the classical solution, whose shocks obey Oleinik's condition.
    """

    orders = (1, 2)

    def operator(self, site: Site) -> "Godunov":
        """This term on plain arrays."""
        if self.max_density is not None:
            raise CrowdError(
                "GodunovTerm has no max_density for each cell. Use SendingReceivingTerm for that."
            )
        return Godunov(site, Humps(self.diagram), self.route, self.order)


class Godunov(SendingReceiving):
    """The operator. Each hump has its own sending and receiving, and everything else is inherited."""

    def __init__(self, site: Site, humps: Humps, route: Route, order: int) -> None:
        super().__init__(site, humps, route, order)
        self._humps = [(hump, self._sending.copy(), self._receiving.copy()) for hump in humps.parts]
        self._above_foot, self._candidate = np.zeros(self._inside), np.zeros(site.arrays.face_count)
        for door in site.inflows:
            width = site.arrays.areas[door.faces].sum()
            for hump, sending, _ in self._humps:
                sending[self._right[door.faces]] = self._offered_to(hump, door.rule, width)

    def find_supply(self, total: Array) -> None:
        if self.order == 2:
            total = self.navigators[0].stencil.side_values(total, 0, self.diagram.max_density, self._sides)
        for hump, sending, receiving in self._humps:
            density = np.subtract(total, hump.foot, out=self._above_foot) if hump.foot else total
            shape = hump.ramps, hump.capacity, hump.peak_density, hump.max_density
            run(supply_and_demand, self._inside, density, *shape, None, self._factor, sending, receiving)

    def face_flux(self, speed: Array, out: Array) -> None:
        for number, (_, sending, receiving) in enumerate(self._humps):
            flux = self._candidate if number else out
            run(godunov_flux, len(out), self._left, self._right, speed, sending, receiving, flux)
            if number:
                run(_keep_stronger, len(out), flux, out)

    def _offered_to(self, hump: Hump, inflow: Any, width: float) -> float:
        if inflow.rate is None:
            return hump.supply(inflow.density)[0]
        # People who come at a given rate come calm: no denser than at the first peak.
        return min(inflow.rate / width, hump.supply(self.diagram.parts[0].peak)[0])


@kernel
def _keep_stronger(start: int, stop: int, flux: Array, out: Array) -> None:
    for face in span(start, stop):
        out[face] = flux[face] if abs(flux[face]) > abs(out[face]) else out[face]
