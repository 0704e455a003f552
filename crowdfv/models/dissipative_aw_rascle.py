"""The dissipative Aw-Rascle model: people keep a desired velocity, and give way to congestion.

    d(rho)/dt + div(rho u) = 0,    dw/dt + (u . grad) w = 0,    u = w - epsilon grad(phi(rho))

Each group has its own `rho` and `w`, and `phi` is that of their total: the paper's system (2.18). A route
adds `(speed * heading - w) / relaxation` to the right of the second equation.

P. Aceves-Sanchez, R. Bailo, P. Degond and Z. Mercier, Pedestrian models with congestion effects,
Mathematical Models and Methods in Applied Sciences 34 (2024).
"""

from collections.abc import Callable
from dataclasses import KW_ONLY
from functools import partial
from typing import Any, ClassVar

import numpy as np

from crowdfv.domain.navigator import Navigator
from crowdfv.domain.site import faces_of
from crowdfv.domain.stairways import Stairways
from crowdfv.errors import CrowdError
from crowdfv.models.base import Model, Setup, Solver
from crowdfv.models.desired_velocity import inflow_velocity, starting_velocity
from crowdfv.numerics.arrays import Array
from crowdfv.numerics.fluxes.carrier import Carrier, in_cells
from crowdfv.physics.congestion import Congestion, Exponent
from crowdfv.physics.diagrams import Greenshields
from crowdfv.physics.routes import Route
from crowdfv.terms.congestion_diffusion import CongestionDiffusion
from crowdfv.terms.upwind import Upwind
from crowdfv.values import Positive

OPEN_TO, SHUT_FROM = 0.95, 0.99  # of the maximum density: an inflow of given rate closes between the two


class DissipativeAwRascle(Model):
    """Crowds that stay below `max_density`, however small `epsilon` is.

    Fields: `density`, `desired_velocity`, `velocity`, `speed`, `flux` and `congestion`.

    Parameters
    ----------
    epsilon : float
        The strength of congestion; `epsilon * phi` is in m²/s.
    gamma : float, default 3
        The exponent of `phi = (1 / rho - 1 / max_density) ** -gamma`, from 1 to 20.
    max_density : float, default 1
        The density at which congestion is infinite, in people/m².
    route : Route, optional
        People turn their desired velocity to it. By default there is none, and each `Crowd` and `Inflow`
        needs a `velocity`.
    speed : float, default 1.34
        The desired speed along the route, in m/s.
    relaxation : float, default 0.5
        About how long they take to turn to the route, in s.
    congestion : callable, optional
        A function of the density to use as `phi`, which rises without bound toward the maximum. By default
        the power law.
    """

    epsilon: Positive
    gamma: Exponent = 3
    max_density: Positive = 1
    route: Route | None = None
    _: KW_ONLY
    speed: Positive = 1.34
    relaxation: Positive = 0.5
    congestion: Callable[..., Any] | None = None

    uses_velocity: ClassVar[bool] = True

    def check(self) -> None:
        self.law()

    def ignored(self) -> dict[str, str]:
        unrouted = {} if self.route else dict.fromkeys(("speed", "relaxation"), "there is no route")
        return unrouted | ({"gamma": "congestion= takes its place"} if self.congestion else {})

    def law(self) -> Congestion:
        """The congestion function and its strength.

        Returns
        -------
        Congestion
            Its `at(density)` gives `phi`.
        """
        return Congestion(self.epsilon, self.gamma, self.max_density, self.congestion)

    def density_limit(self) -> float:
        return self.max_density

    def start(self, setup: Setup) -> Solver:
        check_below_maximum(setup, self.max_density)
        return AwRascleSolver(setup, self)


def check_below_maximum(setup: Setup, max_density: float) -> None:
    """Refuse a start at which congestion is infinite."""
    if setup.density.sum(axis=0).max() >= max_density * (1 - 1e-12):
        raise CrowdError(
            f"The crowd starts at the maximum density, {max_density:g}, where congestion is infinite. Use "
            "fewer people, a larger region or a higher max_density."
        )


class AwRascleSolver(Solver):
    """A step walks at `w` explicitly, spreads implicitly, and carries `w` along with both fluxes."""

    def __init__(self, setup: Setup, model: DissipativeAwRascle) -> None:
        super().__init__(setup)
        self.model, site, arrays = model, setup.site, setup.site.arrays
        self.walking = Upwind(site, (0, 0), setup.order)
        self._law = model.law()
        self.diffusion = CongestionDiffusion(site, self._law, setup.order)
        route, rows = model.route, range(len(site.groups))
        self.guides = [Navigator(route, site, model.speed, row) for row in rows] if route else []
        self.entering = inflow_velocity(site, model.speed if self.guides else None)
        self.desired = starting_velocity(setup, self.entering, route, model.speed)
        fastest = max(np.hypot(*vectors).max() for vectors in (*self.desired, self.entering))
        self.speed = float(max(fastest, model.speed if self.guides else 0)) or 1.0
        self._carrier = Carrier(arrays, self.speed)
        self._longest_step = self._carrier.crossing_time / setup.order
        self._inflows = [faces_of([door for door in site.inflows if row in door.rows]) for row in rows]
        self._inflow_crossing = (self.entering.T * arrays.normals).sum(axis=1) * arrays.areas
        self._crossing = np.zeros((len(site.groups), arrays.face_count))
        self._walked = np.zeros_like(self.density)
        level = Greenshields(model.speed if route else DissipativeAwRascle.speed, model.max_density)
        self._stairs = Stairways(site, level, ("Stair",)) if site.slopes else None

    def prepare(self, t: float) -> float:
        for row, (crossing, doors) in enumerate(zip(self._crossing, self._inflows, strict=True)):
            self._carrier.fill_crossing(self.density[row], self.desired[row], crossing)
            if self._stairs:
                slowing, arrays = self._slowing(row), self.site.arrays
                crossing *= np.where(crossing > 0, slowing[arrays.left], slowing[arrays.right])
            crossing[doors] = self._inflow_crossing[doors]
        self.walking.set_crossing(self._crossing)
        self.diffusion.set_time(t)
        limit = min(self.walking.prepare(t, self.density), self._longest_step)
        for guide in self.guides:
            guide.update(t, partial(self._walking_speed, guide.row), self.density.sum(axis=0))
            rate = self.model.speed * guide.sidestep_rate.max()
            if rate:  # a sidestep diffuses, or if slow makes waves
                limit = min(limit, max(1 / rate, np.sqrt(self.model.relaxation / rate)))
        return limit

    def step(self, t: float, dt: float) -> Array:
        walked = self._walked
        walking = self.walking.mean_flux(self.density, dt)
        self._hold_back_inflows(walking)
        self.walking.apply_flux(self.density, walking, dt, walked)
        diffusing = self.diffusion.solve_step(self.density, walked, dt)
        for row in range(len(walked)):
            self._carry_velocity(row, dt * walking[row])
        self.density[:] = walked
        for guide in self.guides:
            wish = self.model.speed * guide.heading(walked.sum(axis=0) / self.model.max_density).T
            self.desired[guide.row] -= np.expm1(-dt / self.model.relaxation) * (
                wish - self.desired[guide.row]
            )
        walking += diffusing
        return walking

    def fields(self) -> dict[str, Array]:
        return {
            "desired_velocity": self.desired.transpose(0, 2, 1),
            "velocity": np.array(
                [in_cells(self.site.arrays, own + self.diffusion.push) for own in self.walking.open_crossing]
            ),
            "congestion": self._law.at(self.density.sum(axis=0)),
        }

    def memory(self) -> dict[str, Array]:
        routes = {name: live for guide in self.guides for name, live in guide.memory().items()}
        return {"desired_velocity": self.desired} | self.diffusion.memory() | routes

    def _carry_velocity(self, row: int, walking: Array) -> None:
        arrays, doors = self.site.arrays, self._inflows[row]
        for values, entering in zip(self.desired[row], self.entering, strict=True):
            outside = np.full(arrays.face_count - arrays.inner, values[0])
            outside[doors - arrays.inner] = entering[doors]
            if np.any(values != values[0]) or np.any(outside != values[0]):
                scalar = self.diffusion.advected_scalar(self.density[row], values, outside)
                scalar.advect(walking)
                self.diffusion.move_with_people(scalar, row)

    def _hold_back_inflows(self, flux: Array) -> None:
        for door in self.site.inflows:
            if door.rule.rate is not None:
                full = self.density[:, self.site.arrays.left[door.faces]].sum(axis=0) / self.model.max_density
                flux[door.rows[0], door.faces] *= np.interp(full, [OPEN_TO, SHUT_FROM], [1, 0])

    def _walking_speed(self, row: int) -> Array:
        """The free speed, less the push that congestion gives against the desired velocity."""
        desired = self.desired[row].T
        push = (in_cells(self.site.arrays, self.diffusion.push) * desired).sum(axis=1) / (
            np.hypot(*desired.T) + 1e-300
        )
        return self.model.speed * self._slowing(row) + np.minimum(push, 0)

    def _slowing(self, row: int) -> Array:
        """Each cell's speed over the desired one: less on a stair, by the way that a group wants to go."""
        if not self._stairs:
            return np.ones(self.site.arrays.cell_count)
        return self._stairs.slowing(self._stairs.kinds_for(self._stairs.climb(self.desired[row].T)))
