"""Counterflow: two groups who slow each other down as they pass.

With `u` and `v` their densities as fractions of `max_density`, in 1D,

    du/dt + d(f(u) g(v))/dx = epsilon / 2 * d(g(v) du/dx + (c1 - c2) f(u) dv/dx)/dx
    dv/dt - d(f(v) g(u))/dx = epsilon / 2 * d(g(u) dv/dx + (c1 - c2) f(v) du/dx)/dx

    f(u) = u (1 - u),    g(u) = c0 (1 - u)^2 + (c1 + c2) u (1 - u) + c3 u^2

A. Chertock, A. Kurganov, A. Polizzi and I. Timofeyev, Pedestrian flow models with slowdown interactions,
Mathematical Models and Methods in Applied Sciences (2014): systems (4.7) and (4.10).
"""

from collections.abc import Iterable
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from crowdfv.errors import CrowdError, unknown_name
from crowdfv.models.base import FluxSolver, Model, Setup, Solver
from crowdfv.numerics.fluxes.central_upwind import discriminant
from crowdfv.physics.routes import Direction
from crowdfv.physics.slowdown import GROUPS, Slowdown
from crowdfv.terms.central_upwind import CentralUpwindTerm, default_routes


class Counterflow(Slowdown, Model):
    """Two-way traffic between the groups `"forward"` and `"backward"`.

    Fields: `density`, `velocity`, `speed`, `flux`, `direction`, and `discriminant`, which is negative where
    `is_hyperbolic` is false.

    Parameters
    ----------
    c0 : float
        The speed with no opponent near, in m/s.
    c1 : float
        The speed beside an opponent, in m/s.
    c2 : float
        The speed with an opponent just ahead, in m/s.
    c3 : float
        The speed with both, in m/s.
    epsilon : float, default 0
        The length of the diffusive correction, in m.
    max_density : float, default 1
        The most that each group reaches, in people/m².
    routes : Route, pair or dict of them, optional
        One for both groups, `(forward, backward)`, or a dict by group. By default they walk right and left in
        1D, and in 2D take the `Shortest` way to their own exits.
    theta : float, optional
        The limiter's parameter in (A.4), from 1, which damps most, to 2, which is sharpest. By default the
        paper's 1 in 1D, and 2 in 2D.
    """

    default_order: ClassVar[int] = 2
    groups_share_limit: ClassVar[bool] = False

    def is_hyperbolic(self, forward: ArrayLike, backward: ArrayLike) -> Any:
        """Whether head-on streams have real wave speeds: (4.9) of the paper.

        Parameters
        ----------
        forward, backward : array_like
            The two densities, in people/m², from 0 to `max_density`.

        Returns
        -------
        bool or ndarray of bool
            For each pair of densities.
        """
        filled = np.array(np.broadcast_arrays(forward, backward), float) / self.max_density
        if not np.all((filled >= -1e-12) & (filled <= 1 + 1e-12)):
            raise CrowdError(f"is_hyperbolic: give densities from 0 to max_density={self.max_density}.")
        found = np.empty(filled[0].size)
        discriminant(filled[0].ravel(), filled[1].ravel(), self.speeds, found)
        return found.reshape(filled.shape[1:]) >= 0

    def density_limit(self) -> float:
        return self.max_density

    def group_names(self, given: Iterable[str | None]) -> tuple[str, ...]:
        for group in given:
            if group is None:
                raise CrowdError(
                    "Counterflow must know which way everyone walks. Give each Crowd and Inflow "
                    "group='forward' or group='backward'."
                )
            if group not in GROUPS:
                raise unknown_name("group of Counterflow", group, GROUPS)
        return GROUPS

    def start(self, setup: Setup) -> Solver:
        site, routes = setup.site, list(self.routes or default_routes(setup.site))
        for row in range(2):
            if not (setup.density[row].any() or any(row in door.rows for door in site.inflows)):
                routes[row] = Direction((1 - 2 * row, 0))  # a group with nobody in it needs no exit
        walking = CentralUpwindTerm(
            *self.speeds, self.epsilon, self.max_density, routes=routes, order=setup.order, theta=self.theta
        )
        return FluxSolver(setup, walking.operator(site), self.c0)
