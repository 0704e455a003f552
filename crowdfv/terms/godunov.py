"""`GodunovTerm`: `div(density * speed(density) * w)` for a flux with any number of humps.

Through a face the flux is `area * (w.n) * g`, with `g` the least flux between the two densities if the
density rises along `w`, and the greatest if it falls. That is the greatest of each hump's
`min(sending, receiving)`; see `physics.humps`.
"""

from typing import Any

from crowdfv.domain.site import Site
from crowdfv.errors import CrowdError
from crowdfv.numerics.fluxes.sending_receiving import HumpTable
from crowdfv.physics.humps import Humps
from crowdfv.terms.sending_receiving import SendingReceivingTerm
from crowdfv.terms.walking import SendingReceiving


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

    diagram: Humps
    slope_rules = ()

    def humps(self) -> tuple[HumpTable, ...]:
        return tuple(hump.table for hump in self.diagram.parts)

    def offered(self, inflow: Any, width: float) -> list[float]:
        humps = self.diagram.parts
        if inflow.rate is None:
            super().offered(inflow, width)  # which checks the density
            return [hump.supply(inflow.density)[0] for hump in humps]
        # People who come at a given rate come calm: no denser than at the first peak.
        return [min(inflow.rate / width, hump.supply(humps[0].peak)[0]) for hump in humps]
