"""`CentralUpwindTerm`: two groups who walk against each other, by the scheme of Chertock et al.'s Appendix A.

For a group that fills the fraction `u` of `max_density`, where the other fills `v`, the term is

    max_density * div(f(u) g(v) w - epsilon / 2 * (g(v) grad(u) + (c1 - c2) f(u) grad(v)))

with `w` the group's route after a sidestep away from its own density.
"""

import warnings
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from crowdfv.domain.navigator import Navigator
from crowdfv.domain.site import Site
from crowdfv.errors import CrowdError, CrowdWarning
from crowdfv.fipy_access import CellVariable
from crowdfv.numerics.arrays import Array
from crowdfv.numerics.fluxes.central_upwind import (
    central_upwind_flux,
    discriminant,
    door_flux,
    flatten_slopes,
)
from crowdfv.numerics.fluxes.cross_diffusion import CrossDiffusion
from crowdfv.numerics.fluxes.upwind import face_states
from crowdfv.numerics.jit.threads import run
from crowdfv.physics.boundaries import Boundary
from crowdfv.physics.routes import Direction, Route, Shortest
from crowdfv.physics.slowdown import GROUPS, Slowdown
from crowdfv.terms.base import FluxTerm, check_order
from crowdfv.terms.flux_operator import FluxOperator

# In units of c0 squared. The region touches the axes, where a mere trace of one group should not warn.
NEARLY_HYPERBOLIC = -1e-4


class CentralUpwindTerm(FluxTerm):
    """The flux of `Counterflow`, for either of two variables. Explicit.

    Solve `TransientTerm() + term` for one variable and then the other, or give each a term with `var=` and
    join the equations with `&`.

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
    densities : pair of fipy.CellVariable, default ()
        `(forward, backward)` in people/m², both made with `hasOld=True`. FiPy's `solve` needs them;
        `operator` does not.
    routes : Route, pair or dict of them, optional
        One for both groups, `(forward, backward)`, or a dict by group. By default they walk right and left in
        1D, and in 2D take the `Shortest` way to their own exits.
    boundaries : mapping of str to rule, optional
        Rules for named curves and regions, as in `Scenario`. By default the outline is a wall, but for curves
        whose names start with "exit".
    order : {1, 2}, default 2
        The order of accuracy.
    theta : float, optional
        The limiter's parameter in (A.4), from 1, which damps most, to 2, which is sharpest. By default the
        paper's 1 in 1D, and 2 in 2D.
    time : fipy.Variable, optional
        The time in s, for timed doors and routes. By default the term keeps its own clock, which each solved
        step moves on.
    var : fipy.CellVariable, optional
        The variable that it acts on, as in FiPy. By default the one that is solved for.
    """

    groups = GROUPS

    def __init__(
        self,
        c0: float,
        c1: float,
        c2: float,
        c3: float,
        epsilon: float = 0.0,
        max_density: float = 1.0,
        *,
        densities: Sequence[Any] = (),
        routes: Any = None,
        boundaries: Mapping[str, Boundary] | None = None,
        order: int = 2,
        theta: float | None = None,
        time: Any = None,
        var: Any = None,
    ) -> None:
        super().__init__(boundaries, time, var)
        self.slowdown = Slowdown(c0, c1, c2, c3, epsilon, max_density, routes=routes, theta=theta)
        self.densities, self.order = densities, check_order(self, order)
        if theta is not None and self.order == 1:
            warnings.warn(
                "theta= is ignored, since order=1 has no slopes to limit. Leave one of them out.",
                CrowdWarning,
                stacklevel=2,
            )

    def variables(self, var: Any) -> tuple[Any, ...]:
        pair = tuple(self.densities) if isinstance(self.densities, tuple | list) else ()
        fit = [isinstance(one, CellVariable) and one.mesh is var.mesh and one.old is not one for one in pair]
        if fit != [True, True] or (pair[0] is var) == (pair[1] is var):
            raise CrowdError(
                "CentralUpwindTerm needs densities=(forward, backward): two cell variables on one mesh, made "
                "with hasOld=True, one of which is the variable that is solved for."
            )
        return pair

    def operator(self, site: Site) -> "CentralUpwind":
        return CentralUpwind(site, self.slowdown, self.order)


class CentralUpwind(FluxOperator):
    """The operator. Its rows are the forward and the backward group."""

    def __init__(self, site: Site, slowdown: Slowdown, order: int) -> None:
        super().__init__(site, order)
        self.slowdown, arrays = slowdown, site.arrays
        routes = slowdown.routes or default_routes(site)
        self.navigators = [Navigator(route, site, slowdown.c0, row) for row, route in enumerate(routes)]
        self._left, self._right, states = face_states(arrays, order)
        self._theta = slowdown.theta or (1.0 if arrays.dimension == 1 else 2.0)
        self._filled = np.zeros((2, arrays.cell_count))
        self._states = self._filled if order == 1 else np.zeros((2, states))
        self._factor = np.ones(arrays.cell_count) if site.speed_factor is None else site.speed_factor
        self._scale = slowdown.max_density * np.minimum(self._factor[arrays.left], self._factor[arrays.right])
        self._outside = self._densities_outside()
        self._discriminant = np.zeros(arrays.cell_count)
        self._watching = not slowdown.epsilon
        self._diffusion: CrossDiffusion | None = None
        self._period = -1

    def prepare(self, t: float, values: Array) -> float:
        for row, navigator in enumerate(self.navigators):
            navigator.update(t, partial(self._walking_speed, values, row), values.sum(axis=0))
        if self.site.period(t) != self._period:
            self._set_doors(t)
        if self._watching:
            self._warn_if_not_hyperbolic(t, values)
        return self._limit

    def fill_flux(self, values: Array, out: Array) -> None:
        filled, states, speeds = self._fill(values), self._states, self.slowdown.speeds
        inner = self.site.arrays.inner
        projection = [
            navigator.face_projection(own) for navigator, own in zip(self.navigators, filled, strict=True)
        ]
        if self.order == 2:
            for own, sides in zip(filled, states, strict=True):
                self._reconstruct(own, sides)
        run(
            central_upwind_flux,
            inner,
            self._left,
            self._right,
            *states,
            *projection,
            speeds,
            self._scale,
            *out,
        )
        if self._diffusion:
            self._diffusion.add_flux(filled, out)
        self._fill_doors(out)

    def fields(self, values: Array) -> dict[str, Array]:
        """Each group's `velocity`, diffusion aside, and `direction`; and the `discriminant` of (4.9)."""
        velocity = [
            (self._factor * self._walking_speed(values, row))[:, None] * navigator.heading(own)
            for row, (navigator, own) in enumerate(zip(self.navigators, self._fill(values), strict=True))
        ]
        return {
            "velocity": np.array(velocity),
            "direction": np.array([navigator.direction for navigator in self.navigators]),
            "discriminant": self._find_discriminant(values),
        }

    def memory(self) -> dict[str, Array]:
        return {name: array for navigator in self.navigators for name, array in navigator.memory().items()}

    def _fill(self, values: Array) -> Array:
        """The densities as fractions of the maximum."""
        return np.divide(values, self.slowdown.max_density, out=self._filled)

    def _reconstruct(self, own: Array, sides: Array) -> None:
        stencil = self.navigators[0].stencil
        stencil.side_values(own, 0, 1, sides)  # (A.4) with theta = 2
        if self._theta < 2:
            run(flatten_slopes, len(own), *stencil.by_slot, own, self._theta, sides.reshape(-1, len(own)))

    def _walking_speed(self, values: Array, row: int) -> Array:
        own, other = values[[row, 1 - row]] / self.slowdown.max_density
        return (1 - own) * self.slowdown.hop_speed(other, other)

    def _set_doors(self, t: float) -> None:
        site, arrays, slowdown = self.site, self.site.arrays, self.slowdown
        self._period, doors = site.period(t), slice(arrays.inner, None)
        self._door_projection = np.array([navigator.projection[doors] for navigator in self.navigators])
        for projection, navigator in zip(self._door_projection, self.navigators, strict=True):
            if isinstance(navigator.route, Direction):  # nobody leaves by a door that is behind them
                heading = np.einsum(
                    "fd,fd->f", navigator.direction[arrays.left[doors]], arrays.normals[doors]
                )
                projection[(projection > 0) & (heading < -1e-9)] = 0

        # A cell's mean is that of its sides' values, weighted by the triangles from its centroid to them.
        # No side may give more than its weight, and no face takes more than the fastest speed times a value.
        openness = site.passable(t).astype(float)
        openness[doors] = np.abs(self._door_projection).max(axis=0) / arrays.areas[doors]
        heights = np.abs(np.einsum("csd,csd->cs", arrays.offsets, arrays.normals[arrays.cell_faces]))
        heights[arrays.cell_signs == 0] = np.inf
        rate = arrays.dimension * (openness[arrays.cell_faces] / heights).max(axis=1)
        rate += np.maximum(*(navigator.sidestep_rate for navigator in self.navigators)) / 4
        rate *= max(slowdown.speeds)
        if slowdown.epsilon:
            scale = slowdown.epsilon / 2 * self._scale
            self._diffusion = CrossDiffusion(arrays, site.passable(t), slowdown.speeds, scale)
            rate += slowdown.epsilon / 2 * self._diffusion.rate
        self._limit = float(1 / max((self._factor * rate).max(), 1e-300))

    def _densities_outside(self) -> Array:
        """Beyond each boundary face. An inflow of given rate offers a crowd at capacity, up to that rate."""
        arrays, maximum = self.site.arrays, self.slowdown.max_density
        outside = np.zeros((2, arrays.face_count - arrays.inner))
        for door in self.site.inflows:
            density = maximum if door.rule.density is None else door.rule.density
            if density > maximum:
                raise CrowdError(f"Inflow density {density} is above the maximum {maximum}. Lower it.")
            outside[door.rows, door.faces - arrays.inner] = density / maximum
        return outside

    def _fill_doors(self, out: Array) -> None:
        site, areas, doors = self.site, self.site.arrays.areas, slice(self.site.arrays.inner, None)
        left, speeds, scale = self._left[doors], self.slowdown.speeds, self._scale[doors]
        for row, (projection, outside) in enumerate(zip(self._door_projection, self._outside, strict=True)):
            own, other = self._states[row], self._states[1 - row]
            door_flux(left, own, other, projection, outside, speeds, scale, out[row, doors])
        for door in site.inflows:
            if door.rule.rate is not None:
                through, widths = (door.rows, door.faces), areas[door.faces]
                out[through] = np.maximum(out[through], -door.rule.rate * widths / widths.sum())
        site.hold_to_capacity(out)

    def _find_discriminant(self, values: Array) -> Array:
        forward, backward = self._fill(values)
        discriminant(forward, backward, self.slowdown.speeds, self._discriminant)
        return self._discriminant

    def _warn_if_not_hyperbolic(self, t: float, values: Array) -> None:
        found, bound = self._find_discriminant(values), NEARLY_HYPERBOLIC * self.slowdown.c0**2
        if found.min() >= bound:
            return
        cells = np.flatnonzero(found < bound)
        cells = cells[np.einsum("cd,cd->c", *(guide.direction[cells] for guide in self.navigators)) < 0]
        if len(cells):
            self._watching, cell = False, cells[found[cells].argmin()]
            place = self.site.arrays.centroids[cell, : self.site.mesh.dim].round(2).tolist()
            warnings.warn(
                f"At t = {t:.4g}, near {place}, the groups meet at densities {values[0, cell]:.3g} and "
                f"{values[1, cell]:.3g}, where the equations without diffusion are not hyperbolic. Ripples "
                "can grow there that depend on the mesh. Give epsilon= a length, such as 1.5.",
                CrowdWarning,
                stacklevel=2,
            )


def default_routes(site: Site) -> tuple[Route, Route]:
    """In 1D, right and left. In 2D, the shortest way to the group's own exits."""
    if site.mesh.dim == 1:
        return Direction(1), Direction(-1)
    return Shortest(), Shortest()
