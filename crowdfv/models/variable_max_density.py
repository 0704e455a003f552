"""A crowd that packs tighter when pushed from behind: the maximal density `tau` is an unknown.

    d(rho)/dt + div(f(rho, tau) w) = 0
    d(tau)/dt = gamma u + div(smoothing t t^T grad(tau))
    d(u)/dt + div(u**2 / 2 w) = -epsilon u + S

    S = alpha_plus max(theta - beta grad(theta).w, 0) if theta >= 0, else alpha_minus theta
    theta = rho - (tau_ahead - nu)

`f` is the triangular flux that falls to zero at `tau`, `w` is the route's direction, `u` is the
boost, and `tau_ahead` is the mean of `tau` over the half disc of radius `delta` ahead. `t` is square
to the route. The smoothing is not in the paper, whose queues break into streaks in 2D.

L. Bartoli, S. Cacace, E. Cristiani and R. Ferretti, A macroscopic pedestrian model with variable maximal
density, Applied Mathematics and Computation (2025), doi:10.1016/j.amc.2025.129404.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from crowdfv.errors import CrowdError
from crowdfv.models.base import Model, Setup, Solver
from crowdfv.models.varying_diagram import VaryingDiagram
from crowdfv.numerics.arrays import Array
from crowdfv.numerics.convolution.half_disc import HalfDisc
from crowdfv.numerics.fluxes.boost import (
    add_to_boost,
    boost_rate,
    boost_source,
    crowding,
    raise_maximum,
    slope_from_behind,
)
from crowdfv.numerics.fluxes.diffusion_across import DiffusionAcross
from crowdfv.numerics.jit.threads import run
from crowdfv.physics.diagrams import Triangular
from crowdfv.physics.functions import evaluate
from crowdfv.physics.routes import Direction, Route, Shortest
from crowdfv.terms.burgers import Burgers
from crowdfv.terms.sending_receiving import SendingReceivingTerm
from crowdfv.terms.walking import total_of
from crowdfv.values import Finite, NonNegative, Positive

ByMaximum = Positive | tuple[Positive, Positive] | Callable[..., Any]
LEAST_DAMPING = 0.1  # in 1/s: the boost's waves carry it off, however small epsilon is


class VariableMaxDensity(Model):
    """A crowd whose maximal density rises when it is pushed, with the defaults of the paper's Table 1.

    Fields: `max_density`, `boost`, and those of `Hughes`.

    Parameters
    ----------
    route : Route, default Shortest()
        Which way people want to walk. The paper's is `Shortest(sidestep=0)`.
    max_flux : float, (float, float) or callable, default 0.5
        The capacity, in people/(m s). It may follow the maximal density (Remark 1): give its values at
        `tau_min` and `tau_max` for a straight line between them, or a function.
    critical_density : float, (float, float) or callable, default 0.5
        The density at that capacity, in people/m², in the same forms; below the maximal density.
    tau_min : float, default 1
        The maximal density where nobody pushes, in people/m².
    tau_max : float, default 5.5
        The most that it can rise to, in people/m².
    u_min : float, default -1.5
        The least boost, which is also its waves' speed, in m/s.
    u_max : float, default 1
        The greatest boost, in m/s.
    epsilon : float, default 0.1
        The boost's damping, in 1/s.
    alpha_plus : float, default 1
        How hard people push: the boost's rise in m/s² for each person/m² of crowding.
    alpha_minus : float, default 0.1
        How readily they let go, in the same unit.
    beta : float, default 1
        Nobody pushes where the crowding ahead grows e-fold within this length, in m.
    gamma : float, default 0.01
        How fast the boost changes the maximal density, in people/m³.
    delta : float, default 1
        How far people look ahead, in m.
    nu : float, default 0.1
        People push when the density is within this of the maximal density ahead, in people/m²; below
        `tau_min`.
    scale_by_density : bool, default False
        Whether the boost's source is multiplied by the density, so that none arises where nobody stands
        (Remark 3).
    smoothing : float or "auto", default "auto"
        The diffusion of the maximal density across the route, in m²/s; 0 is the paper's model. By default
        `gamma * alpha_plus * delta**2 / (8 * max(epsilon, 0.1))`, which just damps streaks of every width.
        1D has no direction across the route.
    """

    route: Route = Shortest()
    _: KW_ONLY
    max_flux: ByMaximum = 0.5
    critical_density: ByMaximum = 0.5
    tau_min: Positive = 1.0
    tau_max: Positive = 5.5
    u_min: Annotated[Finite, Field(le=0)] = -1.5
    u_max: NonNegative = 1.0
    epsilon: NonNegative = 0.1
    alpha_plus: NonNegative = 1.0
    alpha_minus: NonNegative = 0.1
    beta: NonNegative = 1.0
    gamma: NonNegative = 0.01
    delta: Positive = 1.0
    nu: NonNegative = 0.1
    scale_by_density: bool = False
    smoothing: NonNegative | Literal["auto"] = "auto"

    _obeys: ClassVar[tuple[str, ...]] = ("delay", "speed", "people")
    _when_not_stored: ClassVar[Mapping[str, Any]] = {"smoothing": 0.0}

    def check(self) -> None:
        if self.tau_min > self.tau_max:
            raise CrowdError(
                f"VariableMaxDensity: the lowest maximal density, tau_min={self.tau_min}, is above the "
                f"highest, tau_max={self.tau_max}. Lower the one or raise the other."
            )
        if self.nu >= self.tau_min:
            raise CrowdError(
                f"VariableMaxDensity: with nu={self.nu} not below tau_min={self.tau_min}, even an empty room "
                "would push. Lower nu."
            )
        tau = self._samples()
        capacity, critical = self._shape(tau)
        if min(capacity.min(), critical.min()) <= 0:
            raise CrowdError(
                "VariableMaxDensity: max_flux or critical_density is not positive at the maximal density "
                f"{tau[np.minimum(capacity, critical).argmin()]:.4g}. Make both so from tau_min to tau_max."
            )
        if (too_high := np.flatnonzero(critical >= tau)).size:
            first = too_high[0]
            limit = (
                f"maximal density there, {tau[first]:.4g}"
                if first
                else f"lowest maximal density, tau_min={self.tau_min}"
            )
            raise CrowdError(
                f"VariableMaxDensity: critical_density={critical[first]:.4g} must be below the {limit}. "
                "Lower the one or raise the other."
            )

    @property
    def diagram(self) -> Triangular:
        """The fundamental diagram where nobody pushes."""
        (capacity,), (critical,) = self._shape(np.array([self.tau_min]))
        return Triangular(capacity, critical, self.tau_min)

    def gains_from_grading(self) -> bool:
        return self.route.sidestep > 0 and self._is_fixed

    def density_limit(self) -> float:
        return self.tau_max

    def start(self, setup: Setup) -> Solver:
        return VariableMaxDensitySolver(self, setup)

    @property
    def _is_fixed(self) -> bool:
        """Whether the capacity and the critical density are the same at every maximal density."""
        return isinstance(self.max_flux, float) and isinstance(self.critical_density, float)

    @property
    def _diffusion(self) -> float:
        """The smoothing in m²/s. The half disc's mean of `cos(k y)` is at least `1 - (k delta)**2 / 8`."""
        if self.smoothing != "auto":
            return self.smoothing
        return self.gamma * self.alpha_plus * self.delta**2 / (8 * max(self.epsilon, LEAST_DAMPING))

    def _samples(self) -> Array:
        return np.linspace(self.tau_min, self.tau_max, 1001)

    def _shape(self, tau: Array) -> tuple[Array, Array]:
        """The capacity and the critical density at some maximal densities."""

        def at_tau(given: Any, name: str) -> Array:
            if callable(given):
                return evaluate(given, name, tau)
            return np.interp(tau, (self.tau_min, self.tau_max), np.broadcast_to(given, 2))

        return at_tau(self.max_flux, "max_flux"), at_tau(self.critical_density, "critical_density")


class VariableMaxDensitySolver(Solver):
    """Steps the three equations together, each from the state at the start of the step."""

    can_hold = True

    def __init__(self, model: VariableMaxDensity, setup: Setup) -> None:
        super().__init__(setup, model.diagram.free_speed)
        self.model, site = model, setup.site
        for door in site.exits:
            if len(door.rows) < len(site.groups) and not isinstance(model.route, Direction):
                raise CrowdError(
                    f"VariableMaxDensity has one boost, which runs along one route, but {door.name!r} gives "
                    "a group a route of its own. Open that exit to every group."
                )
        self.tau = np.maximum(total_of(self.density), model.tau_min)
        self._lowest = np.where(site.counted, model.tau_min, self.tau)  # a held region needs room
        self.boost = np.zeros((1, len(self.tau)))
        self.walking = (
            SendingReceivingTerm(
                model.diagram, model.route, order=setup.order, max_density=self.tau
            ).operator(site)
            if model._is_fixed
            else VaryingDiagram(site, model.route, setup.order, self.tau, model._shape, model._samples())
        )
        self.walking.use_local_steps(setup.cfl, coupled=True)
        self.navigator, self._changes = self.walking.navigator(0), 0
        self.waves = Burgers(site, self.navigator, setup.order)
        self.ahead = HalfDisc(site.arrays, model.delta, site.floor)
        self._across: DiffusionAcross | None = None
        self._theta, self._source, self._work = np.empty((3, len(self.tau)))

    def prepare(self, t: float) -> float:
        limit = self.walking.prepare(t, self.density)
        if self.navigator.changes != self._changes:
            self._changes = self.navigator.changes
            self._turn(self.navigator.direction, self.site.passable(t))
        return min(limit, self._swing_time)

    def step(self, t: float, dt: float) -> Array:
        model = self.model
        source = self._find_source(total_of(self.density))
        flux = self.walking.advance(self.density, dt)
        if self._across:
            self._across.spread(self.tau, dt * model._diffusion)
        bounds = total_of(self.density), self._lowest, model.tau_max
        run(raise_maximum, len(self.tau), self.boost[0], dt * model.gamma, *bounds, self.tau)
        self._advance_boost(t, dt, source)
        return flux

    def fields(self) -> dict[str, Array]:
        return {"max_density": self.tau[None], "boost": self.boost} | self.walking.fields(self.density)

    def memory(self) -> dict[str, Array]:
        return {"max_density": self.tau, "boost": self.boost} | self.walking.memory()

    def _turn(self, direction: Array, passable: Array) -> None:
        model, stencil = self.model, self.navigator.stencil
        self.ahead.face(direction)
        slope = slope_from_behind(stencil, direction)
        self._behind = *stencil.by_slot, slope.T
        if model._diffusion and self.site.mesh.dim == 2:
            if not (self._across and np.array_equal(passable, self._across.passable)):
                self._across = DiffusionAcross(self.site.stencil(passable), passable)
            self._across.turn(self.navigator.across, self.navigator.along)
        # The boost and the maximal density drive each other to and fro, and a step must resolve that.
        stiffness = 2 * model.gamma * model.alpha_plus * (1 + model.beta * np.abs(slope).sum(axis=1).max())
        self._swing_time = 1 / math.sqrt(
            stiffness * (model.tau_max if model.scale_by_density else 1) + 1e-300
        )

    def _find_source(self, total: Array) -> Array:
        model, theta = self.model, self._theta
        # Only the excess is averaged, so that the mean is exactly `tau_min` where nobody has pushed.
        self.ahead.mean(np.subtract(self.tau, model.tau_min, out=self._work), out=theta)
        run(crowding, len(total), total, model.tau_min - model.nu, theta)
        rates = model.alpha_plus, model.alpha_minus, model.beta
        run(boost_source, len(total), *self._behind, theta, *rates, self._source)
        if model.scale_by_density:
            self._source *= total
        return self._source

    def _advance_boost(self, t: float, dt: float, source: Array) -> None:
        """In as many parts as the boost's own waves and damping need, so that they never slow the crowd's."""
        model, boost, rate = self.model, self.boost[0], self._work
        while dt > 0:
            part = dt / max(math.ceil(dt * (1 / self.waves.prepare(t, self.boost) + model.epsilon)), 1)
            run(boost_rate, len(boost), source, model.epsilon, boost, rate)
            self.waves.advance(self.boost, part)
            run(add_to_boost, len(boost), rate, part, model.u_min, model.u_max, boost)
            dt -= part
