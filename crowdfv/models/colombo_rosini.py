"""Colombo and Rosini's model of panic: a flux with a calm hump and a panic hump.

    d(rho)/dt + div(rho v(rho) w) = 0

In the classical solution a calm crowd stays calm. In the nonclassical one, which exists only in 1D, a sharp
enough rise in density jumps to the panic density `psi(rho)`, above any that was there before.

R. M. Colombo and M. D. Rosini, Pedestrian flows and nonclassical shocks, Math. Meth. Appl. Sci. 28 (2005).
C. Chalons, Numerical approximation of a macroscopic model of pedestrian flows (2007).
"""

from dataclasses import KW_ONLY
from functools import cached_property
from typing import Any

from numpy.typing import ArrayLike

from crowdfv.errors import CrowdError
from crowdfv.models.base import FluxSolver, Model, Setup, Solver
from crowdfv.physics.diagrams import Diagram
from crowdfv.physics.panic import Kinetics, Quartic
from crowdfv.physics.routes import Direction, Quickest, Route
from crowdfv.terms.godunov import GodunovTerm
from crowdfv.terms.transport_equilibrium import TransportEquilibriumTerm
from crowdfv.values import NonNegative


class ColomboRosini(Model):
    """Panic. Fields: `density`, `velocity`, `speed`, `flux` and `direction`.

    Parameters
    ----------
    nonclassical : bool, default True
        Whether a sharp rise in density starts panic, which is for 1D. If false, any diagram, mesh and route
        will do.
    diagram : Diagram, default Quartic()
        The speed at each density. For panic, its flux has two humps.
    route : Route, optional
        By default `Direction(1)` in 1D and `Quickest()` in 2D.
    s : float, optional
        The least density of a calm crowd that can panic, in people/m². By default the paper's rule.
    delta_s : float, optional
        It panics where it meets a crowd that is denser by more than this, in people/m². By default the
        paper's rule.
    conservative : bool, default False
        Whether nonclassical shocks are tracked within their cells, which loses nobody. By default they are
        sampled, by the paper's scheme, and `Result.imbalance` shows how far the head count is off. The
        classical solution is conservative either way.
    """

    nonclassical: bool = True
    _: KW_ONLY
    diagram: Diagram = Quartic()
    route: Route | None = None
    s: NonNegative | None = None
    delta_s: NonNegative | None = None
    conservative: bool = False

    def check(self) -> None:
        if self.nonclassical or self.s is not None or self.delta_s is not None:
            self._kinetics.check()

    def ignored(self) -> dict[str, str]:
        return (
            {}
            if self.nonclassical
            else dict.fromkeys(("s", "delta_s"), "the classical solution has no panic")
        )

    def psi(self, density: ArrayLike) -> Any:
        """The density in panic that a nonclassical shock leads to from `density`.

        Parameters
        ----------
        density : array_like
            That of a calm crowd, in people/m².

        Returns
        -------
        float or ndarray
            In people/m².
        """
        return self._kinetics.psi(density)[()]

    def phi(self, density: ArrayLike) -> Any:
        """The calm density that the crowd ahead must exceed for one at `density` to panic.

        Parameters
        ----------
        density : array_like
            That of a calm crowd, in people/m².

        Returns
        -------
        float or ndarray
            In people/m².
        """
        return self._kinetics.phi(density)[()]

    def panic_set(self, left: float, right: float) -> str | None:
        """The paper's set that a jump in density belongs to.

        Parameters
        ----------
        left, right : float
            The densities behind and ahead of the jump, in people/m².

        Returns
        -------
        {"A", "B", "C"} or None
            None if its solution is the classical one.
        """
        return self._kinetics.set_of(left, right) if self.nonclassical else None

    def density_limit(self) -> float:
        return self.diagram.max_density

    def start(self, setup: Setup) -> Solver:
        route = self.route or (Direction(1) if setup.site.mesh.dim == 1 else Quickest())
        if not self.nonclassical:
            walking = GodunovTerm(self.diagram, route, order=setup.order)
        elif setup.order == 1:
            walking = TransportEquilibriumTerm(
                self.diagram, route, s=self.s, delta_s=self.delta_s, conservative=self.conservative
            )
        else:
            raise CrowdError("The nonclassical scheme is first order. Use order=1, or nonclassical=False.")
        operator = walking.operator(setup.site)
        if setup.site.mesh.dim == 2:  # in 1D the steps stay the paper's
            operator.use_local_steps(setup.cfl)
        return FluxSolver(setup, operator, self.diagram.free_speed)

    @cached_property
    def _kinetics(self) -> Kinetics:
        return Kinetics(self.diagram, self.s, self.delta_s)
