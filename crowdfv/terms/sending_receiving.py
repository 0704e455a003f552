"""`SendingReceivingTerm`: `div(density * speed(density) * w)`, with `w` the route and its sidestep.

Through a face the flux is `area * (w.n) * min(sending(upwind), receiving(downwind))`; through an exit it is
`area * sending`, whatever the direction.
"""

import warnings
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from crowdfv.domain.site import Site
from crowdfv.errors import CrowdError, CrowdWarning
from crowdfv.numerics.arrays import Array
from crowdfv.physics.boundaries import Boundary
from crowdfv.physics.diagrams import Diagram
from crowdfv.physics.routes import Route, opposite
from crowdfv.terms.base import FluxTerm, check_order
from crowdfv.terms.local_maximum import LocalMaximum
from crowdfv.terms.walking import SendingReceiving

STRAY = 0.01  # of the maximal density: other terms and solvers may overshoot by so much


class SendingReceivingTerm(FluxTerm):
    """People who walk along `route` at the speed that `diagram` gives.

    Explicit. Use it as `TransientTerm() + term`.

    Parameters
    ----------
    diagram : Diagram
        The speed at each density.
    route : Route
        Which way people want to walk: `Quickest`, `Shortest` or `Direction`.
    boundaries : mapping of str to rule, optional
        Rules for named curves and regions, as in `Scenario`. By default the outline is a wall, but for curves
        whose names start with "exit".
    order : {1, 2, 5}, default 1
        The order of accuracy; 5 needs a grid.
    max_density : fipy.CellVariable or array_like, optional
        Raises the diagram's maximum cell by cell, in people/m²: the congested branch is stretched to reach
        it. For orders 1 and 2. By default the diagram's own.
    time : fipy.Variable, optional
        The time in s, for timed doors and routes. By default the term keeps its own clock, which each solved
        step moves on.
    var : fipy.CellVariable, optional
        The variable that it acts on, as in FiPy. By default the one that is solved for.
    """

    orders: ClassVar[tuple[int, ...]] = (1, 2, 5)

    def __init__(
        self,
        diagram: Diagram,
        route: Route,
        boundaries: Mapping[str, Boundary] | None = None,
        *,
        order: int = 1,
        max_density: Any = None,
        time: Any = None,
        var: Any = None,
    ) -> None:
        super().__init__(boundaries, time, var)
        if not (isinstance(diagram, Diagram) and isinstance(route, Route)):
            raise CrowdError(
                "SendingReceivingTerm takes a diagram and a route, such as Weidmann(), Quickest()."
            )
        self.diagram, self.route, self.max_density = diagram, route, max_density
        self.order = check_order(self, order, self.orders if max_density is None else (1, 2))

    def operator(self, site: Site) -> SendingReceiving:
        if self.max_density is not None:
            return LocalMaximum(site, self.diagram, self.route, self.order, self.max_density)
        return SendingReceiving(site, self.diagram, self.route, self.order)

    def _warn_of_values(self, operator: Any, values: Array) -> None:
        if np.abs(operator.occupancy(values[0]) - 0.5).max() > 0.5 + STRAY:
            warnings.warn(
                f"{type(self).__name__} was given a density below 0 or above its diagram's maximum, where "
                "that has no speed. Check the start, its units and the other terms, or raise max_density.",
                CrowdWarning,
                stacklevel=2,
            )

    def _reversed(self) -> FluxTerm | None:
        twin = self.copy()
        twin.route = opposite(self.route)
        return twin if twin.route else None
