"""`NonlocalTerm`: `div(density * speed(density) * (w + I))`, in which people veer from a crowd.

    I = -epsilon g / sqrt(1 + |g|^2) + discomfort,    g = grad(kernel * density)

`w` is the route with its sidestep, and the flux is that of `SendingReceivingTerm` along `w + I`.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from crowdfv.domain.site import Site
from crowdfv.domain.surroundings import EngineName, Perception, Surroundings, wall_faces
from crowdfv.numerics.arrays import Array
from crowdfv.numerics.convolution.correction import avoid, away_from_walls, onto_faces
from crowdfv.numerics.jit.threads import run
from crowdfv.physics.boundaries import Boundary
from crowdfv.physics.diagrams import Diagram
from crowdfv.physics.kernels import Kernel
from crowdfv.physics.routes import Route
from crowdfv.terms.sending_receiving import SendingReceivingTerm
from crowdfv.terms.walking import SendingReceiving, total_of
from crowdfv.values import NonNegative, Positive, Value


class _Strengths(Value):
    epsilon: NonNegative
    discomfort: NonNegative | None
    discomfort_range: Positive


_Strengths.__name__ = "NonlocalTerm"  # by which its errors go


class NonlocalTerm(SendingReceivingTerm):
    """People who walk along `route`, and veer away from the crowd that they perceive through `kernel`.

    Explicit. Use it as `TransientTerm() + term`.

    Parameters
    ----------
    diagram : Diagram
        The speed at each density.
    route : Route
        Which way people want to walk: `Quickest`, `Shortest` or `Direction`.
    kernel : Kernel
        How much people heed those around them.
    epsilon : float
        How strongly they veer from a crowd, beside the route's unit vector; no unit.
    wall_density : float, optional
        Walls look like a crowd of this density, in people/m². By default people average over the floor alone.
    boundaries : mapping of str to rule, optional
        Rules for named curves and regions, as in `Scenario`. By default the outline is a wall, but for curves
        whose names start with "exit".
    discomfort : float, optional
        A fixed push away from walls, on the scale of `epsilon`. By default `epsilon` without a wall density,
        and zero with one.
    discomfort_range : float, default 0.3
        The distance from a wall at which that push has faded out, in m.
    line_of_sight : bool, default False
        Whether walls hide what is behind them.
    engine : {"auto", "neighbours", "fft"}, default "auto"
        How the average is worked out; by default, in the quicker way.
    order : {1, 2, 5}, default 1
        The order of accuracy; 5 needs a grid.
    time : fipy.Variable, optional
        The time in s, for timed doors and routes. By default the term keeps its own clock, which each solved
        step moves on.
    var : fipy.CellVariable, optional
        The variable that it acts on, as in FiPy. By default the one that is solved for.
    """

    def __init__(
        self,
        diagram: Diagram,
        route: Route,
        kernel: Kernel,
        epsilon: float,
        wall_density: float | None = None,
        boundaries: Mapping[str, Boundary] | None = None,
        *,
        discomfort: float | None = None,
        discomfort_range: float = 0.3,
        line_of_sight: bool = False,
        engine: EngineName = "auto",
        order: int = 1,
        time: Any = None,
        var: Any = None,
    ) -> None:
        super().__init__(diagram, route, boundaries, order=order, time=time, var=var)
        self.perception = Perception(kernel, wall_density, line_of_sight, engine)
        self.strengths = _Strengths(epsilon, discomfort, discomfort_range)

    def operator(self, site: Site) -> "NonlocalFlux":
        return NonlocalFlux(site, self)

    def _reversed(self) -> None:
        return None  # people would seek the crowd


class NonlocalFlux(SendingReceiving):
    """The operator. Every group reacts to the total density, or to what it is told is `seen`.

    One population `among` others is given the site of them all, and the weight with which it sees each.
    """

    def __init__(self, site: Site, term: NonlocalTerm, among: tuple[Site, Array] | None = None) -> None:
        super().__init__(site, term.diagram, term.route, term.order)
        arrays, strengths, perception = site.arrays, term.strengths, term.perception
        whole, heeded = among or (site, None)
        self.seen: Array | None = None
        self.views = [Surroundings(whole, perception, heeded)]
        if self.views[0].follows_route:
            self.views += [Surroundings(site, perception) for _ in site.groups[1:]]
        self._epsilon, discomfort = strengths.epsilon, strengths.discomfort
        if discomfort is None:  # just enough that nobody is pushed into a wall that they cannot see
            discomfort = strengths.epsilon if perception.wall_density is None else 0.0
        self.longest_direction = 1 + self._epsilon + discomfort
        walls = wall_faces(whole) if discomfort else np.empty(0, int)
        self._discomfort = discomfort * away_from_walls(arrays, walls, strengths.discomfort_range)
        self._corrections = np.zeros((len(self.views), arrays.cell_count, 2))
        self._routes = self._routes._replace(extra=np.zeros_like(self._routes.areas))
        self._view_period, self._turns = -1, [0] * len(self.views)

    def prepare(self, t: float, values: Array) -> float:
        site, arrays = self.site, self.site.arrays
        if site.period(t) != self._view_period:
            self._view_period = site.period(t)
            self._open_normals = arrays.normals * (arrays.areas * site.passable(t))[:, None]
            for view in self.views:
                view.set_doors(t)
        limit = super().prepare(t, values)
        for row, (view, navigator) in enumerate(zip(self.views, self.navigators, strict=False)):
            if view.follows_route and self._turns[row] != navigator.changes:
                self._turns[row] = navigator.changes
                view.turn(navigator.direction)
        return limit

    def projection_range(self) -> tuple[Array, Array]:
        (forward, backward), away = super().projection_range(), self._projected(self._discomfort)
        most = self._epsilon * np.hypot(*self._open_normals.T)
        return forward + away + most, backward + away - most

    def fill_flux(self, values: Array, out: Array) -> None:
        self._veer(values)
        super().fill_flux(values, out)

    def advance(self, values: Array, dt: float) -> Array:
        if not self._takes_stages:
            self._veer(values)
        return super().advance(values, dt)

    def fields(self, values: Array) -> dict[str, Array]:
        """Also the `perceived_density`, and the `correction` that it and the discomfort make."""
        total, fields = total_of(values), super().fields(values)
        averages = []
        for view, correction in zip(self.views, self._corrections, strict=True):
            average, gradient = view.perceive(self._seen_in(values))
            averages.append(average)
            self._correct(gradient, correction)
        corrections = self._corrections.copy()
        speed = self.walking_speed(total) * (1 if self.site.speed_factor is None else self.site.speed_factor)
        fields["velocity"] += speed[:, None] * corrections
        return fields | {"perceived_density": np.array(averages), "correction": corrections}

    def _seen_in(self, values: Array) -> Array:
        return total_of(values) if self.seen is None else self.seen

    def _correct(self, gradient: Array, out: Array) -> None:
        run(avoid, len(out), gradient, self._epsilon, self._discomfort, out)

    def _veer(self, values: Array) -> None:
        extra = self._routes.extra
        for view, correction, projection in zip(self.views, self._corrections, extra, strict=False):
            self._correct(view.gradient(self._seen_in(values)), correction)
            self._projected(correction, projection)
        extra[len(self.views) :] = extra[0]

    def _projected(self, vectors: Array, out: Array | None = None) -> Array:
        arrays = self.site.arrays
        out = np.empty(arrays.face_count) if out is None else out
        run(onto_faces, len(out), arrays.left, arrays.right, self._open_normals, vectors, out)
        return out
