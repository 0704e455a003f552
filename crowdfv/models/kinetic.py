"""The kinetic forms of `DissipativeAwRascle`: (2.13) and (2.14) of Aceves-Sanchez et al. (2024).

    df/dt + div(f (W - epsilon grad(phi(rho_R)))) = 0

`f(t, x, W)` is the density of people with the desired velocity `W`. `rho_R` is their total, averaged within
the radius `R`, or for `R = 0` as it is. No derivative in `W` appears, so `f` is held as *streams*: a density
for each group and each of a set of velocities.
"""

import copy
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import KW_ONLY, replace
from itertools import product
from typing import Annotated, ClassVar

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from pydantic import Field

from crowdfv.domain.site import Site
from crowdfv.domain.surroundings import Perception, Surroundings
from crowdfv.models.base import Setup, Solver
from crowdfv.models.kinetic_form import KineticForm, Repulsion, wendland
from crowdfv.numerics.arrays import Array
from crowdfv.numerics.fluxes.carrier import Carrier, in_cells
from crowdfv.physics.functions import vectors_at
from crowdfv.physics.kernels import Kernel
from crowdfv.terms.congestion_diffusion import VACUUM, CongestionDiffusion
from crowdfv.terms.upwind import Upwind
from crowdfv.values import NonNegative


class Kinetic(KineticForm):
    """A crowd with many desired velocities at each place: the limit of ever more `Particles`.

    Fields: `density`, `averaged_density`, `desired_velocity`, `velocity`, `speed` and `flux`. The velocities
    are means over the people in a cell.

    Parameters
    ----------
    fluid : DissipativeAwRascle
        Gives `epsilon` and the congestion function. It has no route.
    radius : float, default 0
        How far the density is averaged, in m: the paper's (2.13). With 0 it is local, as in (2.14).
    nodes : int, default 7
        How many velocities in each direction stand for a normal `spread`, or for a `Crowd` whose velocity
        varies from place to place.
    spread : float or list of velocities, default 0
        How desired velocities deviate from that of their `Crowd`, in m/s: the standard deviation of a normal
        distribution in each direction, or a list of the deviations that occur.
    weights : list of float, optional
        How common each listed deviation is. By default all are alike.
    """

    radius: NonNegative = 0.0
    _: KW_ONLY
    nodes: Annotated[int, Field(ge=2, le=100)] = 7

    default_order: ClassVar[int] = 2

    def start(self, setup: Setup) -> Solver:
        streams: dict[tuple[int, float, float], Array] = defaultdict(lambda: np.zeros(setup.density.shape[1]))
        arrays = setup.site.arrays
        for row, crowd, density in self._crowds(setup):
            cells = np.flatnonzero(density)
            means = vectors_at(
                crowd.velocity, "the velocity of a crowd", arrays.cell_places[cells], arrays.dimension
            )
            for (x, y), share in self._velocities(means, arrays.dimension):
                if np.any(share):
                    streams[row, x, y][cells] += share * density[cells]
        keys, densities = np.array(list(streams)), np.array(list(streams.values()))
        form = _Averaged if self.radius else _Local
        return form(setup, self, keys[:, 0].astype(int), keys[:, 1:], densities)

    def _deviations(self, dimension: int) -> tuple[Array, Array]:
        """(count, 2), and their chances. A normal distribution becomes Gauss and Hermite's points."""
        if isinstance(self.spread, tuple):
            return self._listed(dimension)
        x, along = hermegauss(self.nodes if self.spread else 1)
        y, across = (x, along) if dimension == 2 else (np.zeros(1), np.ones(1))
        chances = np.outer(along, across).ravel()
        return self.spread * np.array(list(product(x, y))), chances / chances.sum()

    def _velocities(self, means: Array, dimension: int) -> Iterator[tuple[Array, Array]]:
        """Each velocity in a crowd, and the share of the people who have it: for each cell, or for all.

        If the crowd's own velocity varies, everyone is shared among the nearest nodes of a lattice, in the
        way that keeps the mean.
        """
        deviations, chances = self._deviations(dimension)
        if not np.ptp(means, axis=0).any():
            yield from zip(means[0] + deviations, chances, strict=True)
            return
        wishes = means[:, None] + deviations
        low, high = wishes.min(axis=(0, 1)), wishes.max(axis=(0, 1))
        gaps = (high - low) / (self.nodes - 1)
        on_lattice = (wishes - low) / np.where(gaps > 0, gaps, 1)
        for node in product(range(self.nodes), repeat=2):
            yield low + gaps * node, np.maximum(1 - np.abs(on_lattice - node), 0).prod(axis=2) @ chances


class _Streams(Solver):
    """Each stream has the `rows` of its group, a `desired` velocity and a density, in `streams`."""

    def __init__(self, setup: Setup, rows: Array, desired: Array, streams: Array) -> None:
        super().__init__(setup, float(np.hypot(*desired.T).max()) or 1.0)
        arrays = self.site.arrays
        self.desired, self.streams, self._moved = desired, streams, np.zeros_like(streams)
        self._in_group = (rows == np.arange(len(self.density))[:, None]).astype(float)
        self._walking = Upwind(_with_streams(self.site, rows), (0, 0), setup.order)
        self._crossing = desired @ (arrays.normals.T * arrays.areas)
        self._longest_step = Carrier(arrays, self.speed).crossing_time / setup.order

    def memory(self) -> dict[str, Array]:
        return {"streams": self.streams}

    def _walk(self, dt: float) -> Array:
        """Fill `_moved`, and return the flux."""
        flux = self._walking.mean_flux(self.streams, dt)
        self._walking.apply_flux(self.streams, flux, dt, self._moved)
        return flux

    def _finish_step(self, flux: Array) -> Array:
        self.streams[:] = self._moved
        self.density[:] = self._in_group @ self.streams
        return self._in_group @ flux

    def _mean(self, vectors: Array) -> Array:
        """(groups, cells, 2), from a vector for each stream, or for each stream and cell."""
        sums = np.tensordot(self._in_group, self.streams[..., None] * vectors, 1)
        return sums / np.maximum(self.density, 1e-300)[..., None]

    def _fields(self, push: Array | float, average: Array) -> dict[str, Array]:
        velocity = [in_cells(self.site.arrays, own + push) for own in self._walking.open_crossing]
        return {
            "desired_velocity": self._mean(self.desired[:, None]),
            "velocity": self._mean(np.array(velocity)),
            "averaged_density": average,
        }


class _Local(_Streams):
    """(2.14). A step walks explicitly and spreads implicitly, as that of `DissipativeAwRascle` does."""

    def __init__(self, setup: Setup, model: Kinetic, rows: Array, desired: Array, streams: Array) -> None:
        super().__init__(setup, rows, desired, streams)
        self._diffusion = CongestionDiffusion(self._walking.site, model.fluid.law(), setup.order)
        self._walking.set_crossing(self._crossing)

    def prepare(self, t: float) -> float:
        self._diffusion.set_time(t)
        return min(self._walking.prepare(t, self.streams), self._longest_step)

    def step(self, t: float, dt: float) -> Array:
        flux = self._walk(dt)
        return self._finish_step(flux + self._diffusion.solve_step(self.streams, self._moved, dt))

    def fields(self) -> dict[str, Array]:
        return self._fields(self._diffusion.push, self.density.sum(axis=0))

    def memory(self) -> dict[str, Array]:
        return super().memory() | self._diffusion.memory()


class _Averaged(_Streams):
    """(2.13). The push is smooth, so it joins the desired velocity in one explicit step."""

    def __init__(self, setup: Setup, model: Kinetic, rows: Array, desired: Array, streams: Array) -> None:
        super().__init__(setup, rows, desired, streams)
        kernel = Kernel.from_function(lambda distance: wendland(distance / model.radius), model.radius)
        self._surroundings = Surroundings(self.site, Perception(kernel, None, False, "auto"))
        self._repulsion = Repulsion(model.fluid.law(), model.radius, self.speed)
        self._rate: float | None = None

    def prepare(self, t: float) -> float:
        if self._rate is None:  # not in the constructor, after which a resumed run changes the streams
            self._set_push(*self._repulsion.at_start(*self._surroundings.perceive(self.streams.sum(axis=0))))
        return min(self._walking.prepare(t, self.streams), self._longest_step, 1 / (self._rate or 1e-300))

    def step(self, t: float, dt: float) -> Array:
        flux = self._walk(dt)
        self._moved *= np.abs(self._moved) > VACUUM
        self._set_push(*self._repulsion.push(*self._surroundings.perceive(self._moved.sum(axis=0))))
        return self._finish_step(flux)

    def fields(self) -> dict[str, Array]:
        return self._fields(0.0, self._surroundings.perceive(self.streams.sum(axis=0))[0])

    def _set_push(self, push: Array, rate: float) -> None:
        arrays, factor = self.site.arrays, self.site.speed_factor
        on_faces = np.einsum("fd,fd->f", push[arrays.left] + push[arrays.right], arrays.normals) / 2
        self._walking.set_crossing(self._crossing + arrays.areas * on_faces)
        self._rate = rate if factor is None else rate * factor.max()


def _with_streams(site: Site, rows: Array) -> Site:
    """The site with a group for each stream, which has the exits of the group that it is part of."""
    twin = copy.copy(site)
    twin.groups = tuple(f"stream {number}" for number in range(len(rows)))
    twin.exits = [
        replace(door, rows=served)
        for door in site.exits
        if (served := tuple(np.flatnonzero(np.isin(rows, door.rows)).tolist()))
    ]
    return twin
