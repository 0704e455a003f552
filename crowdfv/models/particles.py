"""The active particles behind `DissipativeAwRascle`: (2.10) and (2.11) of Aceves-Sanchez et al. (2024).

    dX_k/dt = W_k - epsilon grad(phi(rho_R))(X_k),    rho_R(x) = sum_k m_k K(|x - X_k| / R)

Each particle keeps its desired velocity `W_k`, and stands for `m_k` people. `K` has integral 1 over the
floor.
"""

from dataclasses import KW_ONLY
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from crowdfv.domain.site import faces_of
from crowdfv.errors import CrowdError
from crowdfv.models.base import Setup, Solver
from crowdfv.models.kinetic_form import KineticForm, Repulsion, wendland
from crowdfv.numerics.arrays import Array
from crowdfv.numerics.convolution.point_average import PointAverage
from crowdfv.numerics.mesh.points import EXIT, GONE, OPEN, WALL, Simplices, walk
from crowdfv.physics.functions import vectors_at
from crowdfv.values import Positive

STEPS_IN_RADIUS = 20  # the fewest steps in which anyone covers the radius


class Particles(KineticForm):
    """Particles that keep a desired velocity, and give way to the congestion within `radius` of them.

    Fields: `density`, which counts the particles in each cell, `averaged_density`, `desired_velocity`,
    `velocity`, `speed` and `flux`. In a callback, `run.solver.positions` has their places.

    Parameters
    ----------
    fluid : DissipativeAwRascle
        Gives `epsilon` and the congestion function. It has no route.
    radius : float
        How far the density is averaged, in m.
    count : int, default 10000
        About how many particles are drawn from the crowds. They share the people equally within a crowd.
    seed : int, default 0
        Of the random start.
    spread : float or list of velocities, default 0
        How desired velocities deviate from that of their `Crowd`, in m/s: the standard deviation of a normal
        distribution in each direction, or a list of the deviations that occur.
    weights : list of float, optional
        How common each listed deviation is. By default all are alike.
    """

    radius: Positive
    _: KW_ONLY
    count: Annotated[int, Field(gt=0)] = 10_000
    seed: Annotated[int, Field(ge=0)] = 0

    orders: ClassVar[tuple[int, ...]] = (1,)

    def start(self, setup: Setup) -> Solver:
        for door in setup.site.exits:
            if door.rule.capacity is not None or door.rule.factor not in (0, 1):
                raise CrowdError(
                    f"Particles leave as soon as they reach an open exit, so {door.name!r} can have no "
                    "capacity= or factor=. Leave those out, or use Kinetic."
                )
        return _Swarm(setup, self, *self._draw(setup))

    def _draw(self, setup: Setup) -> list[Array]:
        """Each particle's row, mass, cell, place and desired velocity."""
        arrays, random = setup.site.arrays, np.random.default_rng(self.seed)
        simplices, everyone, drawn = Simplices(arrays), setup.density.sum(axis=0) @ arrays.volumes, []
        for row, crowd, density in self._crowds(setup):
            people = density @ arrays.volumes
            count = max(round(self.count * people / everyone), 1)
            cells, places = simplices.draw(density, count, random)
            desired = vectors_at(crowd.velocity, "the velocity of a crowd", places, arrays.dimension)
            if isinstance(self.spread, tuple):
                deviations, chances = self._listed(arrays.dimension)
                desired += random.choice(deviations, count, p=chances)
            else:
                desired[:, : arrays.dimension] += random.normal(0, self.spread, (count, arrays.dimension))
            drawn.append((np.full(count, row), np.full(count, people / count), cells, places, desired))
        return [np.concatenate(column) for column in zip(*drawn, strict=True)]


class _Swarm(Solver):
    """Euler steps. Once they are drawn, the mesh only gives the particles their walls, and counts them."""

    def __init__(
        self,
        setup: Setup,
        model: Particles,
        rows: Array,
        masses: Array,
        cells: Array,
        places: Array,
        desired: Array,
    ) -> None:
        super().__init__(setup, float(np.hypot(*desired.T).max()) or 1.0)
        arrays = self.site.arrays
        self._rows, self._masses, self.desired, self._radius = rows, masses, desired, model.radius
        self._cells, self._offsets = cells, places - arrays.centroids[cells]
        self._average = PointAverage(arrays, wendland, model.radius)
        self._repulsion = Repulsion(model.fluid.law(), model.radius, self.speed)
        self._period = -1
        self.density[:] = self._per_area(masses)

    @property
    def positions(self) -> Array:
        """(particles, 2), in m. NaN for those who have left."""
        places = self.site.arrays.centroids[self._cells] + self._offsets
        return np.where(self._cells[:, None] == GONE, np.nan, places)

    def prepare(self, t: float) -> float:
        site = self.site
        if self._period < 0:  # not in the constructor, after which a resumed run moves the particles
            self._set_velocity(*self._repulsion.at_start(*self._felt(self._cells, self._offsets)))
        if site.period(t) != self._period:
            self._period = site.period(t)
            self._kinds = np.tile(np.where(site.passable(t), OPEN, WALL), (len(site.groups), 1))
            for row, kinds in enumerate(self._kinds):
                kinds[faces_of(site.open_exits(t, row))] = EXIT
        return self._limit

    def step(self, t: float, dt: float) -> Array:
        cells, offsets = self._cells.copy(), self._offsets.copy()
        moves = dt * self._velocity
        crossed = walk(self.site.arrays, self._kinds, self._rows, self._masses, moves, cells, offsets)
        push, rate = self._repulsion.push(*self._felt(cells, offsets))  # which may fail the step
        self._cells[:], self._offsets[:] = cells, offsets
        self._set_velocity(push, rate)
        self.density[:] = self._per_area(self._masses)
        return crossed / dt

    def fields(self) -> dict[str, Array]:
        def mean(vectors: Array) -> Array:
            sums = np.stack([self._per_area(self._masses * component) for component in vectors.T], axis=2)
            return sums / np.maximum(self.density, 1e-300)[..., None]

        inside = self._cells != GONE
        grid = self._average.on_grid(self.positions[inside], self._masses[inside])
        return {
            "desired_velocity": mean(self.desired),
            "velocity": mean(self._velocity),
            "averaged_density": np.maximum(self._average.read(grid, self.site.arrays.centroids)[0], 0),
        }

    def memory(self) -> dict[str, Array]:
        return {"cells": self._cells, "offsets": self._offsets, "desired_velocity": self.desired}

    def _felt(self, cells: Array, offsets: Array) -> tuple[Array, Array]:
        """The average and its gradient at each particle. Those who have left weigh and feel nothing."""
        inside = cells != GONE
        places = self.site.arrays.centroids.take(cells, axis=0) + offsets * inside[:, None]
        found = self._average.read(self._average.on_grid(places, self._masses * inside), places) * inside
        return found[0], found[1:]

    def _set_velocity(self, push: Array, rate: float) -> None:
        self._velocity, factor = self.desired + push, self.site.speed_factor
        if factor is not None:
            self._velocity *= factor[self._cells, None]
            rate *= factor.max()
        fastest = max(np.sqrt(np.einsum("pd,pd->p", self._velocity, self._velocity).max()), self.speed)
        self._limit = 1 / max(rate, STEPS_IN_RADIUS * fastest / self._radius)

    def _per_area(self, amounts: Array) -> Array:
        """(groups, cells): the sum over the particles in each cell, over its area."""
        groups, cells = self.density.shape
        sums = np.bincount(self._rows * (cells + 1) + self._cells - GONE, amounts, groups * (cells + 1))
        return sums.reshape(groups, -1)[:, 1:] / self.site.arrays.volumes
