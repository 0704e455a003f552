"""A site's people by how they walk, which is finer than the groups by which they are counted.

A *stream* is those of one group who use the same exits, and it has a route of its own. A *cohort* is those of
one stream who have the same free speed, and it is one row of the walking flux. Those who have not yet set off
are in no cohort: they stand.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from crowdfv.numerics.arrays import Array
from crowdfv.physics.crowds import Crowd
from crowdfv.physics.distributions import quantiles, speed_classes

if TYPE_CHECKING:
    from crowdfv.domain.site import Site

USUAL = 0.0  # stands for the diagram's own free speed
_TAIL = np.geomspace(1e-12, 1e-2, 400)
SHARES = np.concatenate([[0], _TAIL, np.linspace(0.01, 0.99, 1961)[1:-1], 1 - _TAIL[::-1]])


class Stream(NamedTuple):
    """A group's row, and the names of the only exits that they use; none if they use all."""

    group: int
    exits: tuple[str, ...] = ()


class Batch(NamedTuple):
    """Crowds with one delay and one `mix` of cohorts. By each of `times`, that of `SHARES` has set off."""

    density: Array
    mix: Array
    times: Array

    def waiting(self, t: float) -> float:
        """The share that has not set off by `t`."""
        return 0.0 if t >= self.times[-1] else 1 - float(np.interp(t, self.times, SHARES))


class Cohorts:
    """The cohorts of some placed crowds, each with its group's row, and of a site's inflows and held regions.

    For each cohort, `followed` is its stream, `groups` its group and `speeds` its free speed. `mixes` has the
    share of each in the people of an inflow or held region, by name. Nobody moves before `start`, and
    `events` are the times at which people begin or cease to set off.
    """

    def __init__(self, site: "Site", crowds: Sequence[tuple[int, Crowd, Array]] = ()) -> None:
        self.site = site
        numbers = [float(density @ site.arrays.volumes) for _, _, density in crowds]
        numbers += [door.rule.people or 1.0 for door in site.inflows]
        stragglers = min(0.01, 0.5 / max(sum(numbers), 1))  # as for the evacuation time

        sources: list[tuple[int, Any]] = [(group, crowd) for group, crowd, _ in crowds]
        sources += [(door.rows[0], door.rule) for door in site.inflows]
        sources += [(int(region.density.argmax()), None) for region in site.held]
        sources += [(group, None) for group in set(range(len(site.groups))) - {row for row, _ in sources}]
        shares = [_shares(group, source, stragglers) for group, source in sources]
        cohorts = sorted({cohort for each in shares for cohort in each})
        mixes = np.array([[each.get(cohort, 0.0) for cohort in cohorts] for each in shares])

        self.streams = sorted({stream for stream, _ in cohorts})
        self.followed = np.array([self.streams.index(stream) for stream, _ in cohorts])
        self.groups = np.array([stream.group for stream, _ in cohorts])
        self.speeds = np.array([speed for _, speed in cohorts])
        self.people = np.array(numbers) @ mixes[: len(numbers)] + 1e-100
        names = [door.name for door in site.inflows] + [region.name for region in site.held]
        self.mixes = dict(zip(names, mixes[len(crowds) :], strict=False))
        self.batches = _batches(crowds, mixes)

        openings = [start for door in site.inflows for start, _ in door.rule.windows]
        firsts = [float(batch.times[0]) for batch in self.batches]
        self.start = min(firsts + openings) if any(firsts) and not site.held else 0.0
        self.events = sorted({time for batch in self.batches for time in _events(batch, stragglers)} - {0.0})

    @property
    def are_groups(self) -> bool:
        """Whether each group is one cohort, and nobody waits."""
        return len(self.groups) == len(self.site.groups) and not self.events

    def paces(self, free_speed: float) -> Array:
        """Each cohort's free speed, over the diagram's."""
        return np.where(self.speeds == USUAL, 1.0, self.speeds / free_speed)

    def mean_pace(self, free_speed: float, stream: int | None = None) -> float:
        """The harmonic mean over a stream, or over everyone. A door's capacity is in proportion to it."""
        people = self.people if stream is None else self.people * (self.followed == stream)
        return float(people.sum() / (people / self.paces(free_speed)).sum())


class Walkers:
    """The cohorts under way: their (cohorts, cells) `values`, and the density that is still `standing`.

    Those who set off at the very start are among the values from the outset.
    """

    def __init__(self, cohorts: Cohorts) -> None:
        self._cohorts, arrays, groups = cohorts, cohorts.site.arrays, len(cohorts.site.groups)
        self.values = np.zeros((len(cohorts.groups), arrays.cell_count))
        self._waiting = np.ones(len(cohorts.batches))  # the share of each batch
        self._rows = [slice(*ends) for ends in pairwise(np.searchsorted(cohorts.groups, range(groups + 1)))]
        self._group_of_batch = [cohorts.groups[batch.mix.argmax()] for batch in cohorts.batches]
        self._standing_by_group = np.zeros((groups, arrays.cell_count))
        self._flux = np.zeros((groups, arrays.face_count))
        self.set_off(cohorts.start)

    @property
    def standing(self) -> Array:
        by_group = self._standing_by_group
        return by_group[0] if len(by_group) == 1 else by_group.sum(axis=0)

    @property
    def anyone_stands(self) -> bool:
        return any(self._waiting.tolist())

    def memory(self) -> dict[str, Array]:
        """The live arrays."""
        return {
            "cohorts": self.values,
            "cohorts_waiting": self._waiting,
            "cohorts_standing": self._standing_by_group,
        }

    def set_off(self, t: float) -> None:
        """Let those walk whose delay is over by `t`, and fill the held regions."""
        cohorts = self._cohorts
        if self.anyone_stands:
            self._standing_by_group[:] = 0
            for number, batch in enumerate(cohorts.batches):
                before = self._waiting[number]
                self._waiting[number] = still = min(batch.waiting(t), before) if before else 0.0
                for row in batch.mix.nonzero()[0] if still < before else ():
                    self.values[row] += (before - still) * batch.mix[row] * batch.density
                if still:
                    self._standing_by_group[self._group_of_batch[number]] += still * batch.density
        for region in cohorts.site.held:
            self.values[:, region.cells] = cohorts.mixes[region.name][:, None] * region.density.sum()

    def add_up(self, flux: Array, density: Array) -> Array:
        """After a step with the cohorts' `flux`: fill in the groups' `density`, and return their flux."""
        for group, rows in enumerate(self._rows):
            _add_rows(self.values[rows], density[group])
            _add_rows(flux[rows], self._flux[group])
        if self.anyone_stands:
            density += self._standing_by_group
        return self._flux

    def waiting(self, t: float, density: Array) -> Array:
        """(groups, cells): those of the groups' `density` who have not set off by `t`."""
        return density.copy() if t < self._cohorts.start else self._standing_by_group.copy()

    def mean(self, vectors: Array, standing: Array) -> Array:
        """From (cohorts, cells, 2) to (groups, cells, 2), by density. Those `standing` count with zeros."""
        means = np.empty((*standing.shape, 2))
        for group, rows in enumerate(self._rows):
            people = self._cohorts.people[rows, None]
            weights = self.values[rows] + 1e-200 * people / people.sum()  # in an empty cell, the usual mix
            weights /= weights.sum(axis=0) + standing[group]
            means[group] = np.einsum("rc,rcd->cd", weights, vectors[rows])
        return means


def _add_rows(rows: Array, out: Array) -> None:
    """`rows.sum(axis=0, out=out)`, which takes several times as long for one row."""
    out[:] = rows[0] if len(rows) else 0
    for row in rows[1:]:
        out += row


def _shares(group: int, source: Any, stragglers: float) -> dict[tuple[Stream, float], float]:
    """The share of each stream and speed in a crowd or inflow. None stands for people who are as usual."""
    stream = Stream(group, tuple(sorted(set(source.exits or ()))) if source else ())
    if source is None or source.speed is None:
        return {(stream, USUAL): 1.0}
    return {
        (stream, speed): share for speed, share in zip(*speed_classes(source.speed, stragglers), strict=True)
    }


def _batches(crowds: Sequence[tuple[int, Crowd, Array]], mixes: Array) -> list[Batch]:
    batches: dict[tuple[Any, bytes], Batch] = {}
    for (_, crowd, density), mix in zip(crowds, mixes, strict=False):
        key = crowd.delay or 0.0, mix.tobytes()
        if key not in batches:
            batches[key] = Batch(np.zeros_like(density), mix, quantiles(key[0], SHARES))
        batches[key].density[:] += density
    return list(batches.values())


def _events(batch: Batch, stragglers: float) -> list[float]:
    """When the first set off, when too few are left to hold up the end, and when many go at one moment."""
    sudden = batch.times[1:][(np.diff(batch.times) == 0) & (np.diff(SHARES) > 1e-5)]
    return [
        float(batch.times[0]),
        float(np.interp(1 - stragglers / 10, SHARES, batch.times)),
        *np.unique(sudden).tolist(),
    ]
