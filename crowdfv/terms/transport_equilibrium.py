"""`TransportEquilibriumTerm`: `d(density * speed(density))/dx` with the nonclassical shocks of panic."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from crowdfv.domain.site import Site, faces_of
from crowdfv.errors import CrowdError, CrowdWarning
from crowdfv.numerics.arrays import INDEX, Array
from crowdfv.numerics.fluxes.tracked_shocks import tracking_fluxes
from crowdfv.numerics.fluxes.transport_equilibrium import Lane, equilibrium_fluxes, transport, van_der_corput
from crowdfv.physics.boundaries import Boundary
from crowdfv.physics.diagrams import Diagram
from crowdfv.physics.panic import Kinetics
from crowdfv.physics.routes import Direction, Route
from crowdfv.terms.godunov import Godunov, GodunovTerm

REMEDY = "use the classical solution: ColomboRosini(nonclassical=False), or GodunovTerm."


class TransportEquilibriumTerm(GodunovTerm):
    """Walking in 1D, where a sharp rise in density starts panic. Explicit, and of first order.

    Parameters
    ----------
    diagram : Diagram
        One whose flux has two humps, such as `Quartic()`.
    route : Direction
        `Direction(1)` or `Direction(-1)`.
    boundaries : mapping of str to rule, optional
        Rules for named curves and regions, as in `Scenario`. By default the outline is a wall, but for curves
        whose names start with "exit".
    s : float, optional
        The least density of a calm crowd that can panic, in people/m². By default the paper's rule.
    delta_s : float, optional
        It panics where it meets a crowd that is denser by more than this, in people/m². By default the
        paper's rule.
    conservative : bool, default False
        Whether nonclassical shocks are tracked within their cells, which loses nobody. By default they are
        sampled, by Chalons's scheme, which does not conserve people exactly.
    time : fipy.Variable, optional
        The time in s, for timed doors and routes. By default the term keeps its own clock, which each solved
        step moves on.
    var : fipy.CellVariable, optional
        The variable that it acts on, as in FiPy. By default the one that is solved for.
    """

    conservative = False  # also of a term that an earlier release pickled

    def __init__(
        self,
        diagram: Diagram,
        route: Route,
        boundaries: Mapping[str, Boundary] | None = None,
        *,
        s: float | None = None,
        delta_s: float | None = None,
        conservative: bool = False,
        time: Any = None,
        var: Any = None,
    ) -> None:
        super().__init__(diagram, route, boundaries, time=time, var=var)
        self.kinetics, self.conservative = Kinetics(diagram, s, delta_s), conservative

    def operator(self, site: Site) -> "TransportEquilibrium":
        if site.mesh.dim != 1:
            raise CrowdError(
                "Nonclassical shocks exist only in 1D: the rule that starts panic compares the densities "
                f"on either side of a jump in a line, and has no 2D form. Use an interval, or {REMEDY}"
            )
        if not isinstance(self.route, Direction) or callable(self.route.vector_or_function):
            raise CrowdError(
                "The rule that starts panic is for people who all walk one way. "
                f"Give the route Direction(1) or Direction(-1), or {REMEDY}"
            )
        if self.route.sidestep:
            raise CrowdError(f"A sidestep smooths the jumps that start panic. Give sidestep=0, or {REMEDY}")
        if site.speed_factor is not None or len(site.groups) > 1:
            raise CrowdError(
                "The rule that starts panic is for one group on one kind of floor. "
                f"Leave out the groups and any SpeedFactor, or {REMEDY}"
            )
        scheme = ShockTracking if self.conservative else TransportEquilibrium
        return scheme(site, self.kinetics, self.route)


class TransportEquilibrium(Godunov):
    """The operator. Doors and walls keep Godunov's flux where the jump is classical."""

    _ON_SLOPES = "the scheme makes up people, however fine the mesh (see Result.imbalance)"

    def __init__(self, site: Site, kinetics: Kinetics, route: Route) -> None:
        super().__init__(site, kinetics.humps, route, order=1)
        self._kinetics, cells = kinetics, site.arrays.cell_count
        self._flux = np.zeros((1, site.arrays.face_count))
        self._held, self._surplus = np.zeros(cells, INDEX), np.zeros(cells)
        self._clock = np.array([0, np.nan])  # the present step's number, and when it starts
        self._lane_period = -1

    def prepare(self, t: float, values: Array) -> float:
        limit = super().prepare(t, values)
        if self.site.period(t) != self._lane_period:
            self._lane_period, self._lane = self.site.period(t), self._find_lane(t)
        if not self._clock[0]:
            self._warn_of_slopes(values[0])
        if t != self._clock[1]:
            self._clock[:] = self._clock[0] + 1, t
        return limit / 2  # the jumps on a cell's two faces must not meet

    def advance(self, values: Array, dt: float) -> Array:
        """Take a step in place. At a nonclassical jump, the flux returned is that of the crowd behind it."""
        density, lengths, setting = values[0], self.site.arrays.volumes, (self._lane, self._kinetics.tables)
        self.fill_flux(values, self._flux)
        found = self._flux_in_cells(), self._flux[0], self._held, self._surplus
        count = equilibrium_fluxes(*setting, self._kinetics.thresholds, density, *found)
        self.conservation.apply(values, self._flux, dt, values)
        if count:
            held = self._held[:count]
            density[held] += dt * self._surplus[:count] / lengths[held]
            transport(*setting, held, lengths, dt, van_der_corput(int(self._clock[0])), density)
        return self._flux

    def divergence(self, values: Array, dt: float) -> Array:
        if dt <= 0:
            raise CrowdError(
                "TransportEquilibriumTerm is a whole time step. Use TransientTerm() + term, with dt > 0."
            )
        after = values.copy()
        self.advance(after, dt)
        return (values - after) / dt

    def slow_down(self, factor: Array) -> None:
        raise CrowdError(f"The rule that starts panic is for one speed everywhere. To vary it, {REMEDY}")

    def memory(self) -> dict[str, Array]:
        return super().memory() | {"sampling_clock": self._clock}

    def _flux_in_cells(self) -> Array:
        """`q(density)` from the very numbers that the doors use, so that a steady flow stays even."""
        return self._work.supply[:, : self.site.arrays.cell_count].min(axis=2).max(axis=0)

    def _find_lane(self, t: float) -> Lane:
        site, arrays = self.site, self.site.arrays
        # A cell's faces are its left, then its right.
        back = 0 if self.navigators[0].direction[0, 0] > 0 else 1
        rear, closed = arrays.cell_faces[:, back].copy(), ~site.passable(t)[arrays.cell_faces]
        outside, outside_flux = np.zeros((2, arrays.cell_count))  # behind a wall there is nobody
        for door in site.open_inflows(t, 0):
            fed = np.isin(rear, door.faces)
            outside[fed], outside_flux[fed] = self._waiting(door.rule)
        outside[np.isin(rear, faces_of(site.open_exits(t, 0)))] = np.inf  # no rise, so no panic
        inward, behind = -arrays.cell_signs[:, back], arrays.neighbours[:, back].copy()
        return Lane(
            rear, inward, behind, closed[:, back].copy(), closed[:, 1 - back].copy(), outside, outside_flux
        )

    def _warn_of_slopes(self, density: Array) -> None:
        """Just above R the slightest rise starts panic, so on a slope it starts at every face."""
        behind, tables = self._lane.behind, self._kinetics.tables
        calm, *_, noise = self._kinetics.thresholds
        before = density[behind]
        psi = np.interp(before * tables.scale, np.linspace(0, 1, len(tables.psi)), tables.psi)
        starts = (calm < before) & (before + noise < density) & (density < psi)
        if (starts & starts[behind] & starts[behind[behind]]).any():
            warnings.warn(
                f"The density rises smoothly just above the calm maximum {calm:.4g}. There every rise starts "
                f"panic, and {self._ON_SLOPES}. Start from sharp jumps, or {REMEDY}",
                CrowdWarning,
                stacklevel=2,
            )

    def _waiting(self, inflow: Any) -> tuple[float, float]:
        """The density and flux of the crowd outside an inflow."""
        if inflow.rate is None:
            return inflow.density, self.diagram.tabulated_flux(inflow.density)
        calm = self.diagram.parts[0]
        rate, densities = min(inflow.rate, calm.capacity), np.linspace(0, calm.peak, 4097)
        return float(np.interp(rate, calm.flux(densities), densities)), rate


class ShockTracking(TransportEquilibrium):
    """The conservative operator. It remembers which cells hold a nonclassical shock."""

    _ON_SLOPES = "the slope breaks into spikes of panic that depend on the mesh"

    def __init__(self, site: Site, kinetics: Kinetics, route: Route) -> None:
        super().__init__(site, kinetics, route)
        # Before and after the present step, which FiPy may sweep more than once.
        self._shocks = np.zeros((2, site.arrays.cell_count), bool)

    def prepare(self, t: float, values: Array) -> float:
        if t != self._clock[1]:
            self._shocks[0] = self._shocks[1]
        return super().prepare(t, values)

    def advance(self, values: Array, dt: float) -> Array:
        kinetics, (before, after) = self._kinetics, self._shocks
        self.fill_flux(values, self._flux)
        cells = values[0], self._flux_in_cells(), self.site.arrays.volumes
        tracking_fluxes(
            self._lane, kinetics.tables, kinetics.thresholds, *cells, dt, before, self._flux[0], after
        )
        self.conservation.apply(values, self._flux, dt, values)
        return self._flux

    def memory(self) -> dict[str, Array]:
        return super().memory() | {"shocks": self._shocks}
