"""`CongestionDiffusionTerm`: `epsilon div(rho grad(phi(rho)))`, implicit, with a singular `phi`."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy.sparse import diags_array

from crowdfv.domain.site import Site
from crowdfv.errors import CrowdError, StepFailed
from crowdfv.numerics.arrays import INDEX, Array
from crowdfv.numerics.fluxes.advection import AdvectedScalar
from crowdfv.numerics.fluxes.conservation import Conservation, swept_rates
from crowdfv.numerics.fluxes.diffusion import Diffusion, conductances, differences, two_point_defect
from crowdfv.numerics.solvers.congestion import CongestionNewton
from crowdfv.physics.boundaries import Boundary
from crowdfv.physics.congestion import Congestion
from crowdfv.terms.base import CrowdTerm
from crowdfv.terms.coefficients import Outline
from crowdfv.terms.protocols import ImplicitOperator, LinearSystem

# The two-point defect beyond which a mesh gets the correction. Right triangles (0.003) do: without it, their
# near-zero distances would make every cell stiff.
SKEWED = 0.002
ROUNDING = 1e-13  # of the maximum density: how far below zero a sum of fluxes may leave an emptied cell
VACUUM = 1e-60  # thinner tails than this would reach subnormal numbers, whose arithmetic is very slow


class CongestionDiffusionTerm(CrowdTerm["CongestionDiffusion"]):
    """The diffusion of a crowd away from congestion, which keeps its density below `max_density`.

    An open `Inflow` holds its density; the rest of the outline is closed.

    Alone beside a `TransientTerm`, one `solve` is a whole step. With other terms, give the variable
    `hasOld=True` and `sweep` twice in each step: the first sweep finds what they bring to each cell.

    Parameters
    ----------
    epsilon : float
        The strength of congestion; `epsilon * phi` is in m²/s.
    gamma : float, default 3
        The exponent of `phi = (1 / rho - 1 / max_density) ** -gamma`, from 1 to 20.
    max_density : float, default 1
        The density at which congestion is infinite, in people/m².
    boundaries : mapping of str to rule, optional
        Rules for named curves and regions, as in `Scenario`. By default the outline is a wall, but for curves
        whose names start with "exit".
    congestion : callable, optional
        A function of the density to use as `phi`, which rises without bound toward the maximum. By default
        the power law.
    time : fipy.Variable, optional
        The time in s, for timed doors and routes. By default the term keeps its own clock, which each solved
        step moves on.
    var : fipy.CellVariable, optional
        The variable that it acts on, as in FiPy. By default the one that is solved for.
    """

    def __init__(
        self,
        epsilon: float,
        gamma: float = 3,
        max_density: float = 1,
        boundaries: Mapping[str, Boundary] | None = None,
        *,
        congestion: Callable[..., Any] | None = None,
        time: Any = None,
        var: Any = None,
    ) -> None:
        super().__init__(boundaries, time, var)
        self.law = Congestion(epsilon, gamma, max_density, congestion)
        self._sweeps: dict[int, tuple[Array, float, LinearSystem]] = {}  # for each variable, the latest

    def operator(self, site: Site, order: int = 1) -> "CongestionDiffusion":
        """This term on plain arrays.

        Parameters
        ----------
        site : Site
            The mesh with its doors, such as `setup.site`. Its rules hold, and not the term's `boundaries`.
        order : {1, 2}, default 1
            The order to which what people carry is reconstructed.

        Returns
        -------
        ImplicitOperator
            Made for that site.
        """
        return CongestionDiffusion(site, self.law, order)

    def linearise(self, var: Any, dt: float | None, inertia: Any) -> tuple[Any, Array]:
        operator, t = self.bind(var, dt)
        arrays, old, limit = operator.site.arrays, np.array(var.old.value), operator.law.max_density
        pace = 0.0 if inertia is None or not np.all(inertia) else -arrays.volumes / inertia
        if not dt or np.min(pace) <= 0 or np.ptp(pace) > 1e-9 * np.max(pace):
            raise CrowdError(
                "CongestionDiffusionTerm needs dt, and a TransientTerm with a constant coefficient on the "
                "other side: TransientTerm() + ... == CongestionDiffusionTerm(...)."
            )
        operator.constrain(self._binding(var).outline(operator.site, self._fixed_values))
        if not np.all((old >= -1e-9 * limit) & (old < limit)):
            raise CrowdError(
                f"The density runs from {old.min():.6g} to {old.max():.6g}, but must stay from 0 to below "
                f"the maximum, {limit:g}. Start it so; with other terms, sweep twice a step."
            )
        step = dt * float(np.max(pace))
        last_old, last_step, last_system = self._sweeps.get(id(var), (old, 0.0, None))
        same_step = last_step == step and np.array_equal(last_old, old) and var.old is not var
        operator.set_time(t)
        system = operator.linear_system(old, np.asarray(var.value), step, last_system if same_step else None)
        if self._solving:
            self._sweeps[id(var)] = old, step, system
        return system


class CongestionDiffusion(ImplicitOperator):
    """The operator. The total of the groups sets the flux, and each has its upwind share of it.

    The implicit flux is a two-point one. Where that would not converge, as on most quads, an explicit
    correction goes before it. After a step, `push` is `-area * epsilon * d(phi)/dn` on each face.
    """

    def __init__(self, site: Site, law: Congestion, order: int) -> None:
        self.site, self.law, self._order = site, law, order
        arrays, factor = site.arrays, site.speed_factor
        self.newton = CongestionNewton(arrays, law.potential, law.max_density)
        self._conservation = Conservation(arrays)
        self._skewed = two_point_defect(arrays) > SKEWED
        self._if_open = conductances(arrays, Diffusion.FLOOR) if self._skewed else conductances(arrays)
        self._strength: Array | float = law.epsilon
        if factor is not None:
            self._strength *= 2 / (1 / factor[arrays.left] + 1 / factor[arrays.right])
        self._doors = [door for door in site.inflows if door.rule.density is not None]
        for door in self._doors:
            if door.rule.density >= law.max_density:
                raise CrowdError(
                    f"The inflow {door.name!r} has density {door.rule.density:g}, but congestion is infinite "
                    f"from the maximum, {law.max_density:g}, on. Give a lower density."
                )
            self.newton.outside[door.faces - arrays.inner] = law.at(np.array([door.rule.density]))
        self._period = -1
        self.push = np.zeros(arrays.face_count)
        self._corrected, self._moved = np.zeros((2, len(site.groups), arrays.face_count))

    def constrain(self, outline: Outline | None) -> None:
        if outline is not None:
            raise CrowdError(
                "CongestionDiffusionTerm does not read FiPy's constraints or FixedValue. Hold the density on "
                "a curve with boundaries={name: Inflow(density=...)}."
            )

    def set_time(self, t: float) -> None:
        """Set the doors for a step from time `t`, which may be of any length."""
        site = self.site
        if site.period(t) != self._period:
            self._period, passable = site.period(t), site.passable(t)
            self._stencil = site.stencil(passable) if self._order == 2 else None
            self._diffusion = Diffusion(site.arrays, passable) if self._skewed else None
            self._conductance = self._if_open * passable
            for door in self._doors:
                self._conductance[door.faces] = self._if_open[door.faces] * door.rule.is_open(t)
            self.newton.stiff_cells.expect(self._conductance)

    def solve_step(self, old: Array, values: Array, dt: float) -> Array:
        """Spread `values`, (groups, cells), in place, and return the flux.

        `values` is what the other terms have made of `old` in this step, and may exceed the maximum.
        `StepFailed` leaves it unchanged.
        """
        total, spread = old.sum(axis=0), values.copy()
        mobility = dt * self._mobility(total)
        if self._diffusion is not None:
            self._correct(self._diffusion, total, values, self._strength * mobility)
            self._conservation.apply(spread, self._corrected, 1.0, spread)
        weights = self._strength * mobility * self._conductance
        self.newton.solve(spread.sum(axis=0), total, weights, self._moved[0])
        self._downhill: Array | None = None
        self._share_out(spread)
        self._conservation.apply(spread, self._moved, 1.0, spread)
        limit = self.law.max_density
        if not (spread.min() >= -ROUNDING * limit and spread.sum(axis=0).max() < limit):
            raise StepFailed("The density left its bounds, as rounding makes it do too near the maximum.")
        np.multiply(spread, spread > VACUUM, out=values)
        moved = self._corrected + self._moved
        np.divide(moved.sum(axis=0), mobility + 1e-300, out=self.push)
        return moved / dt

    def memory(self) -> dict[str, Array]:
        """Live arrays that carry over from step to step."""
        return {"push": self.push, "stiff_cells": self.newton.stiff_cells.core}

    def advected_scalar(self, density: Array, values: Array, outside: Array) -> AdvectedScalar:
        """Values that people of some density carry, reconstructed to this operator's order."""
        sides = None if self._stencil is None else self._stencil.side_values(values)
        return AdvectedScalar(self.site.arrays, density * self.site.arrays.volumes, values, outside, sides)

    def move_with_people(self, scalar: AdvectedScalar, row: int) -> None:
        """Move a group's scalar as the last step moved its people."""
        if self._skewed:
            scalar.advect(self._corrected[row])
        scalar.advect_downhill(self._moved[row], self._by_falling_congestion())

    def linear_system(
        self, old: Array, latest: Array, dt: float, previous: LinearSystem | None = None
    ) -> LinearSystem:
        """The tangent at the solution of a whole nonlinear step, for one group."""
        arrays = self.site.arrays
        if previous is None:
            density = old.copy()
        else:  # what the other terms alone make of the density: the latest, without this term's part
            density = latest - dt * (previous[0] @ latest - previous[1]) / arrays.volumes
        old, across = np.maximum(old, 0), differences(arrays)
        outflow = across.T @ self.solve_step(old[None], density[None], dt)[0]
        weights = self._strength * self._mobility(old) * self._conductance
        matrix = -across.T @ diags_array(weights) @ across @ diags_array(self.law.slope(density))
        return matrix, matrix @ density + outflow

    def _mobility(self, density: Array) -> Array:
        beyond = density[self.site.arrays.right]
        for door in self._doors:
            beyond[door.faces] = door.rule.density
        return (density[self.site.arrays.left] + beyond) / 2

    def _correct(self, diffusion: Diffusion, old: Array, values: Array, coefficient: Array) -> None:
        """What the two-point flux of the old `phi` misses, as far as each cell has people to give."""
        arrays, phi = self.site.arrays, self.law.at(old)
        moved = coefficient * (
            diffusion.flux(phi) - diffusion.conductance * (phi[arrays.left] - phi[arrays.right])
        )
        held = np.maximum(values, 0)
        scale = np.maximum(held.sum(axis=0), swept_rates(arrays, moved, moved)[0]) + 1e-300
        self._corrected[:] = moved * (held / scale)[:, np.where(moved > 0, arrays.left, arrays.right)]

    def _share_out(self, values: Array) -> None:
        """Split those moved among the groups. In turn, each is a fraction that the remaining ones carry."""
        arrays, parts = self.site.arrays, self._moved
        for row in range(len(values) - 1):
            rest, outside = values[row:].sum(axis=0), np.zeros(arrays.face_count - arrays.inner)
            for door in self._doors:
                outside[door.faces - arrays.inner] = row in door.rows
            scalar = self.advected_scalar(
                rest, np.clip(values[row] / np.maximum(rest, 1e-300), 0, 1), outside
            )
            scalar.advect_downhill(parts[row], self._by_falling_congestion())
            parts[row + 1] = parts[row] * (1 - scalar.crossed)
            parts[row] *= scalar.crossed

    def _by_falling_congestion(self) -> Array:
        if self._downhill is None:
            self._downhill = np.argsort(-self.newton.phi[: self.site.arrays.cell_count]).astype(INDEX)
        return self._downhill
