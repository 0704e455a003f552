"""The nonlocal model: people follow a route, and veer away from the crowd and the walls that they see.

    d(rho)/dt + div(rho v(rho) (w + I)) = 0,    I = -epsilon g / sqrt(1 + |g|^2),    g = grad(eta * rho)

with `eta` the kernel and `w` the route's direction after its sidestep. The published model has
`Shortest(sidestep=0)`.

R. Bürger, P. Goatin, D. Inzunza and L. M. Villada, A non-local pedestrian flow model accounting for
anisotropic interactions and domain boundaries, Mathematical Biosciences and Engineering 17 (2020).
"""

from dataclasses import KW_ONLY
from typing import ClassVar

from crowdfv.domain.surroundings import EngineName
from crowdfv.models.base import FluxSolver, Model, Setup, Solver
from crowdfv.physics.diagrams import Diagram, Weidmann
from crowdfv.physics.kernels import Bump, Kernel
from crowdfv.physics.routes import Route, Shortest
from crowdfv.terms.nonlocal_term import NonlocalTerm
from crowdfv.values import NonNegative, Positive


class Nonlocal(Model):
    """People who react to the density that they see around them.

    Fields: those of `Hughes`, `perceived_density` and `correction`.

    Parameters
    ----------
    diagram : Diagram, default Weidmann()
        The speed at each density.
    route : Route, default Shortest()
        Which way people want to walk: `Quickest`, `Shortest` or `Direction`.
    kernel : Kernel, default Bump(1.0)
        How much people heed those around them.
    epsilon : float, default 0.6
        How strongly they veer from a crowd, beside the route's unit vector; no unit.
    wall_density : float, optional
        Walls look like a crowd of this density, in people/m². By default people average over the floor alone.
    discomfort : float, optional
        A fixed push away from walls, on the scale of `epsilon`. By default `epsilon` without a wall density,
        and zero with one.
    discomfort_range : float, default 0.3
        The distance from a wall at which that push has faded out, in m.
    line_of_sight : bool, default False
        Whether walls hide what is behind them.
    engine : {"auto", "neighbours", "fft"}, default "auto"
        How the average is worked out; by default, in the quicker way.
    """

    diagram: Diagram = Weidmann()
    route: Route = Shortest()
    kernel: Kernel = Bump(1.0)
    epsilon: NonNegative = 0.6
    wall_density: NonNegative | None = None
    _: KW_ONLY
    discomfort: NonNegative | None = None
    discomfort_range: Positive = 0.3
    line_of_sight: bool = False
    engine: EngineName = "auto"

    orders: ClassVar[tuple[int, ...]] = (1, 2, 5)
    default_order: ClassVar[int] = 2
    _obeys: ClassVar[tuple[str, ...]] = ("people",)

    def check(self) -> None:
        self._term(self.default_order)

    def ignored(self) -> dict[str, str]:
        default = self.epsilon if self.wall_density is None else 0
        strength = default if self.discomfort is None else self.discomfort
        return {} if strength else {"discomfort_range": "the discomfort is zero"}

    def gains_from_grading(self) -> bool:
        return self.route.sidestep > 0

    def density_limit(self) -> float:
        return self.diagram.max_density

    def start(self, setup: Setup) -> Solver:
        operator = self._term(setup.order).operator(setup.site)
        operator.use_local_steps(setup.cfl, coupled=True)
        return FluxSolver(setup, operator, self.diagram.free_speed)

    def _term(self, order: int) -> NonlocalTerm:
        return NonlocalTerm(
            self.diagram,
            self.route,
            self.kernel,
            self.epsilon,
            self.wall_density,
            discomfort=self.discomfort,
            discomfort_range=self.discomfort_range,
            line_of_sight=self.line_of_sight,
            engine=self.engine,
            order=order,
        )
