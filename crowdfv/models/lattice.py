"""The two lattice models behind `Counterflow`: the stochastic automaton, and its mean-field closure.

Each cell of a 1D mesh is a site of length `h`, with room for one walker of each group. A walker whose next
site is free of their own group hops there at the rate `c / h`, where `c` is one of `c0` to `c3`.
Sections 2 and 3 of Chertock, Kurganov, Polizzi and Timofeyev (2014).
"""

import warnings
from collections.abc import Iterable
from dataclasses import KW_ONLY
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from crowdfv.domain.site import Site
from crowdfv.errors import CrowdError, CrowdWarning
from crowdfv.models.base import FluxSolver, Model, Setup, Solver
from crowdfv.models.counterflow import Counterflow
from crowdfv.numerics.arrays import INDEX, Array
from crowdfv.numerics.fluxes.exclusion import CERTAIN, hop
from crowdfv.numerics.jit.threads import run
from crowdfv.terms.flux_operator import FluxOperator

HOPS_PER_STEP = 12  # the automaton is exact at any step; this only spaces its frames and head counts


class LatticeModel(Model):
    """What both share. Of `counterflow` they take the speeds and `max_density`; `h` stands for `epsilon`."""

    counterflow: Counterflow
    groups_share_limit: ClassVar[bool] = False

    def density_limit(self) -> float:
        return self.counterflow.density_limit()

    def group_names(self, given: Iterable[str | None]) -> tuple[str, ...]:
        return self.counterflow.group_names(given)

    def check_lattice(self, setup: Setup) -> None:
        """Raise `CrowdError` for what a lattice cannot do.

        Parameters
        ----------
        setup : Setup
            The site, the starting density and the order.
        """
        site, name = setup.site, type(self).__name__
        if site.mesh.dim != 1 or np.ptp(site.arrays.volumes) > 1e-6 * site.mesh.size:
            raise CrowdError(f"{name} needs a 1D mesh of equal cells, its sites. Use interval(a, b, sites).")
        if site.exits or site.inflows or site.speed_factor is not None or self.counterflow.routes:
            raise CrowdError(
                f"{name} has walls, gates and periodic ends, but no exits, inflows, speed factors or routes. "
                "Leave those out, or use Counterflow."
            )
        ignored = {
            "order=, since it is exact in space": setup.order != 1,
            "the counterflow's theta=, since it has no slopes to limit": self.counterflow.theta is not None,
            "the counterflow's epsilon=, since the length of a site stands for it": (
                self.counterflow.epsilon and not np.isclose(self.counterflow.epsilon, site.mesh.size)
            ),
        }
        for what in filter(ignored.get, ignored):
            warnings.warn(f"{name} ignores {what}. Leave it out.", CrowdWarning, stacklevel=2)


class Mesoscopic(LatticeModel):
    """The automaton's mean densities if all sites were independent: system (3.2). Its field is `density`.

    Parameters
    ----------
    counterflow : Counterflow
        Gives the four speeds and `max_density`. The length of a site stands for its `epsilon`.
    """

    def start(self, setup: Setup) -> Solver:
        self.check_lattice(setup)
        return FluxSolver(setup, _MeanField(setup.site, self.counterflow), self.counterflow.c0)


class _MeanField(FluxOperator):
    def __init__(self, site: Site, model: Counterflow) -> None:
        super().__init__(site, order=3)
        self._model = model

    def prepare(self, t: float, values: Array) -> float:
        self._scale = self._model.max_density * self.site.passable(t)
        # Half of what keeps the bounds, since here the step is the only source of error.
        return self.site.mesh.size / max(self._model.speeds) / 2

    def fill_flux(self, values: Array, out: Array) -> None:
        """(4.2)."""
        model, arrays = self._model, self.site.arrays
        (ul, vl), (ur, vr) = (values[:, cells] / model.max_density for cells in (arrays.left, arrays.right))
        out[0] = self._scale * ul * (1 - ur) * model.hop_speed(vl, vr)
        out[1] = -self._scale * vr * (1 - vl) * model.hop_speed(ur, ul)


class Automaton(LatticeModel):
    """The mean `density` of `runs` independent runs of the stochastic automaton.

    A taken site counts as `max_density`, so a walker is one person if that is `1 / h`. Each run draws its own
    start, in which every `Crowd` has its number of walkers, rounded up or down by chance. One scenario and
    `seed` give the same result on any number of threads.

    Parameters
    ----------
    counterflow : Counterflow
        Gives the four speeds and `max_density`. The length of a site stands for its `epsilon`.
    runs : int, default 1000
        How many runs are averaged.
    seed : int, default 0
        Of the random numbers.
    """

    _: KW_ONLY
    runs: Annotated[int, Field(gt=0)] = 1000
    seed: Annotated[int, Field(ge=0)] = 0

    def start(self, setup: Setup) -> Solver:
        self.check_lattice(setup)
        return _Ensemble(setup, self.counterflow, self.runs, self.seed)


class _Ensemble(Solver):
    def __init__(self, setup: Setup, model: Counterflow, runs: int, seed: int) -> None:
        super().__init__(setup, model.c0)
        self._seed, self._steps, self._walker = seed, np.zeros(1, np.int64), model.max_density / runs
        self._rate = max(model.speeds) / setup.site.mesh.size
        self._odds = np.round(np.pad(model.speeds, (0, 4)) / max(model.speeds) * CERTAIN).astype(np.uint64)
        taken = _draw_start(setup, model.max_density, runs, np.random.default_rng([seed, 0]))
        owners, places = np.nonzero(taken.reshape(runs, -1))
        self._places, self._first = places.astype(INDEX), np.searchsorted(owners, np.arange(runs + 1))
        self.density[:] = self._walker * np.bincount(places, minlength=self.density.size).reshape(-1, 2).T
        self._period = -1

    def prepare(self, t: float) -> float:
        if self.site.period(t) != self._period:
            self._period, arrays = self.site.period(t), self.site.arrays
            faces = self.site.passable(t)
            left, right = 2 * arrays.left[faces], 2 * arrays.right[faces]
            self._ahead = np.arange(self.density.size, dtype=INDEX)  # at a wall, walkers block themselves
            self._ahead[left], self._ahead[right + 1] = right, left + 1
        return HOPS_PER_STEP / self._rate

    def step(self, t: float, dt: float) -> Array:
        self._steps += 1
        random, runs = np.random.default_rng([self._seed, self._steps[0]]), len(self._first) - 1
        tries = random.poisson(np.diff(self._first) * self._rate * dt)
        keys = random.integers(2**64, size=runs, dtype=np.uint64)
        arguments = self._places, self._first, tries, keys, self._ahead, self._odds
        counts: list[Array] = []  # whole numbers, so the order in which the threads finish does not matter
        run(lambda start, stop: counts.append(hop(start, stop, *arguments)), runs, cost=tries.mean())
        hops, present = self._walker * np.sum(counts, axis=0).reshape(2, -1, 2).transpose(0, 2, 1)
        self.density[:] = present
        arrays = self.site.arrays
        crossed = np.array([hops[0, arrays.left], -hops[1, arrays.right]]) * self.site.passable(t)
        return crossed * (self.site.mesh.size / dt)

    def memory(self) -> dict[str, Array]:
        return {"walkers": self._places, "steps": self._steps}


def _draw_start(setup: Setup, max_density: float, runs: int, random: np.random.Generator) -> Array:
    """(runs, sites, 2): which places are taken, each with the chance `density / max_density`.

    The chances are laid end to end, crowd after crowd and shuffled within each, and those are taken that
    hold a mark of a ruler with a random offset. So every crowd keeps its head count.
    """
    taken = np.zeros((runs, *setup.density.T.shape), bool)
    for row, group in enumerate(setup.site.groups):
        unlisted, shuffled = np.ones(setup.density.shape[1], bool), []
        for share in (share for crowd, share in setup.crowds if crowd.group == group):
            sites = np.flatnonzero(unlisted & (share > 1e-9 * max_density))
            unlisted[sites] = False
            shuffled.append(random.permuted(np.tile(sites, (runs, 1)), axis=1))
        if shuffled:
            order, offsets = np.hstack(shuffled), random.random((runs, 1))
            marks = np.floor(offsets + np.cumsum(setup.density[row, order] / max_density, axis=1))
            np.put_along_axis(taken[..., row], order, np.diff(marks, prepend=0) > 0, axis=1)
    return taken
