"""`GodunovTerm`: `div(density * speed(density) * w)` for a flux with any number of humps.

Through a face the flux is `area * (w.n) * g`, with `g` the least flux between the two densities if the
density rises along `w`, and the greatest if it falls. That is the greatest of each hump's
`min(sending, receiving)`; see `physics.humps`.
"""

from typing import Any

import numpy as np

from crowdfv.domain.site import Site
from crowdfv.errors import CrowdError
from crowdfv.numerics.arrays import Array
from crowdfv.numerics.fluxes.sending_receiving import godunov_flux, keep_stronger
from crowdfv.numerics.jit.threads import run
from crowdfv.physics.humps import Hump, Humps
from crowdfv.physics.routes import Route
from crowdfv.terms.sending_receiving import SendingReceiving, SendingReceivingTerm


class GodunovTerm(SendingReceivingTerm):
    """`SendingReceivingTerm` for a diagram whose flux may have several humps.

    It converges to the classical solution, whose shocks obey Oleinik's condition.

    Parameters
    ----------
    diagram : Diagram
        The speed at each density.
    route : Route
        Which way people want to walk: `Quickest`, `Shortest` or `Direction`.
    boundaries : mapping of str to rule, optional
        Rules for named curves and regions, as in `Scenario`. By default the outline is a wall, but for curves
        whose names start with "exit".
    order : {1, 2}, default 1
        The order of accuracy.
    max_density : None, default None
        This term has no maximum for each cell, and refuses one.
    time : fipy.Variable, optional
        The time in s, for timed doors and routes. By default the term keeps its own clock, which each solved
        step moves on.
    var : fipy.CellVariable, optional
        The variable that it acts on, as in FiPy. By default the one that is solved for.
    """

    orders = (1, 2)

    def operator(self, site: Site) -> "Godunov":
        if self.max_density is not None:
            raise CrowdError(
                "GodunovTerm has no max_density for each cell. Use SendingReceivingTerm for that."
            )
        return Godunov(site, Humps(self.diagram), self.route, self.order)


class Godunov(SendingReceiving):
    """The operator. Each hump has its own sending and receiving, and everything else is inherited."""

    def __init__(self, site: Site, humps: Humps, route: Route, order: int) -> None:
        super().__init__(site, humps, route, order)
        self.diagram: Humps = humps
        self._humps = [(hump, self._flows.copy()) for hump in humps.parts]
        self._candidate = np.zeros(site.arrays.face_count)
        for door in site.inflows:
            width = site.arrays.areas[door.faces].sum()
            for hump, flows in self._humps:
                flows[self._right[door.faces]] = self._offered_to(hump, door.rule, width)

    def find_supply(self, total: Array) -> None:
        total = self._states(total)
        for hump, flows in self._humps:
            density = np.subtract(total, hump.foot, out=flows[: self._inside]) if hump.foot else total
            self._find_flows(density, hump, hump.max_density, flows)

    def face_flux(self, projection: Array, out: Array) -> None:
        for number, (hump, flows) in enumerate(self._humps):
            flux, capacity = self._candidate if number else out, hump.capacity * self._factor
            run(godunov_flux, len(out), self._left, self._right, projection, flows, capacity, flux)
            if number:
                run(keep_stronger, len(out), flux, out)

    def _offered_to(self, hump: Hump, inflow: Any, width: float) -> float:
        if inflow.rate is None:
            return hump.supply(inflow.density)[0]
        # People who come at a given rate come calm: no denser than at the first peak.
        return min(inflow.rate / width, hump.supply(self.diagram.parts[0].peak)[0])
