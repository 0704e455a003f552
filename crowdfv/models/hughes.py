"""Hughes's model: people walk at a speed set by the density, along the quickest way out.

    d(rho)/dt + div(rho v(rho) w) = 0,    |grad(phi)| = 1 / v(rho),    mu = -grad(phi) / |grad(phi)|

with `w` the direction `mu` after the route's sidestep. The published model is `Quickest(sidestep=0)`.

R. L. Hughes, A continuum theory for the flow of pedestrians, Transportation Research B 36 (2002).
"""

from typing import ClassVar

from crowdfv.models.base import FluxSolver, Model, Setup, Solver
from crowdfv.physics.diagrams import Diagram, Weidmann
from crowdfv.physics.routes import Quickest, Route
from crowdfv.terms.sending_receiving import SendingReceivingTerm


class Hughes(Model):
    """The standard evacuation model. Fields: `density`, `velocity`, `speed`, `flux` and `direction`.

    Parameters
    ----------
    diagram : Diagram, default Weidmann()
        The speed at each density.
    route : Route, default Quickest()
        Which way people want to walk: `Quickest`, `Shortest` or `Direction`.
    """

    diagram: Diagram = Weidmann()
    route: Route = Quickest()

    orders: ClassVar[tuple[int, ...]] = (1, 2, 5)
    default_order: ClassVar[int] = 2
    _order_with_dt: ClassVar[int | None] = 1

    def gains_from_grading(self) -> bool:
        return self.route.sidestep > 0

    def density_limit(self) -> float:
        return self.diagram.max_density

    def start(self, setup: Setup) -> Solver:
        walking = SendingReceivingTerm(self.diagram, self.route, order=setup.order)
        operator = walking.operator(setup.site)
        operator.use_local_steps(setup.cfl)
        return FluxSolver(setup, operator, self.diagram.free_speed)
